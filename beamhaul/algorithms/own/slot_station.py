"""A base station over time, as a user's scheme sees it."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backhaul.messages import Message
from basestation.given import as_array_or_object, sendable
from basestation.slots.station import Received, StationNode, Step
from beamhaul.algorithms.own.code import Misuse, described
from scenarios.arrays import Index, Real


class StationView:
    """It hands out copies, and checks what it is given. So nothing that a scheme does reaches the simulator.

    `StationNode` describes each member.
    """

    def __init__(self, station: StationNode) -> None:
        self._station = station
        self.memory: dict[Any, Any] = {}

    def _renew(self) -> None:
        """A slot starts. Whatever the scheme has written over is as it should be again."""
        station = self._station
        self.index, self.slot, self.turn = station.index, station.slot, station.turn
        self.power_w, self.layers, self.update_due = station.power_w, station.layers, station.update_due
        self.peers = list(station.peers)
        self.users, self.serving = station.users.copy(), station.serving.copy()
        self.antenna_power_w = deepcopy(station.antenna_power_w)
        self.channel, self.interference_w = station.channel.copy(), station.interference_w.copy()
        vars(self).pop("received", None)

    @cached_property
    def received(self) -> dict[int, Received]:
        """Each peer's newest message."""
        return deepcopy(self._station.received)

    @property
    def weights(self) -> Real:
        """(own user,)"""
        return self._station.weights.copy()

    @property
    def imposed(self) -> Index | None:
        """(subcarrier, layer), or None."""
        return deepcopy(self._station.imposed)

    @property
    def guessed_price(self) -> Real:
        """(subcarrier, user)"""
        return self._station.guessed_price

    def send(self, peers: int | Iterable[int], body: Mapping[str, Any]) -> None:
        """Send an update to one peer or several, if one is due."""
        station = self._station
        targets = [peers] if isinstance(peers, int | np.integer) else list(peers)
        if strangers := set(targets) - set(station.peers):
            raise ValueError(f"{min(strangers)} is not among station.peers, which are {station.peers}")
        if targets and station.update_due:
            sent = {name: sendable(it, station.layout.agreement.term_bits) for name, it in body.items()}
            station.send(targets, Message("update", station.slot, sent))

    def correlation(self, age_slots: float) -> float:
        """The squared correlation of its own users' channels over that age."""
        age = _numbers("correlation", "age_slots", age_slots, (), "one number")
        if not 0 <= age < np.inf:
            raise Misuse(f"gave station.correlation the age {age}. Give a number of slots from 0 on.")
        return self._station.cell.csi.correlation(float(age))

    def local_step(self, price: ArrayLike | None = None, interference_w: ArrayLike | None = None) -> Step:
        """The local step. Compiled code checks no shape and no value, so that is done here."""
        station, paid, expected_w = self._station, None, None
        subcarriers, own_users = station.interference_w.shape
        if price is not None:
            shape = subcarriers, len(station.serving)
            paid = _numbers("local_step", "price", price, shape, f"{shape}: subcarrier, user")
            paid[:, station.users] = 0
            _refuse_any(~np.isfinite(paid), "price", paid, "Give finite prices.")
            # A reward for interference could make power free, and the step would have no optimum.
            paid = np.maximum(paid, 0)
        if interference_w is not None:
            shape = subcarriers, own_users
            wanted = f"{shape}: subcarrier, own user"
            expected_w = _numbers("local_step", "interference_w", interference_w, shape, wanted)
            wrong = ~(np.isfinite(expected_w) & (expected_w > 0))
            _refuse_any(wrong, "interference_w", expected_w, "It includes the noise, so give watts above 0.")
        return station.local_step(paid, expected_w)


def view_of(station: StationNode) -> StationView:
    """The same object in every slot, with what this slot has brought."""
    if station.memory is None:
        station.memory = StationView(station)
    view: StationView = station.memory
    view._renew()
    return view


def _numbers(method: str, name: str, given: Any, shape: tuple[int, ...], wanted: str) -> Real:
    """A new array of that shape, from real numbers that broadcast to it."""
    array = as_array_or_object(given)
    if array.dtype.kind not in "biuf":
        kind = "complex numbers" if array.dtype.kind == "c" else described(given)
        raise Misuse(f"gave station.{method} {kind} as {name}, which must be real. Give {wanted}.")
    try:
        return np.array(np.broadcast_to(array, shape), float, order="C")
    except ValueError:
        raise Misuse(f"gave station.{method} {name} of shape {array.shape}. Give {wanted}.") from None


def _refuse_any(wrong: Any, name: str, values: Real, remedy: str) -> None:
    if wrong.any():
        where = np.argwhere(wrong)[0].tolist()
        raise Misuse(f"gave station.local_step {values[*where]} in {name}, at index {where}. {remedy}")
