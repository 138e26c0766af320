"""`beamhaul.SlotStation`: a base station over time, as a user's code sees it."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backhaul.messages import Message
from basestation.given import as_array_or_object, sendable
from basestation.slots.settings import MAX_SLOTS
from basestation.slots.station import Received, StationNode
from beamhaul.algorithms.own.code import Misuse, described
from beamhaul.algorithms.own.tries import Step, Tries
from scenarios.arrays import Complex, Index, Real


class SlotStation:
    """A base station at the start of a slot. A `slot=` scheme gets one, and a `Simulation` gives them all.

    beamhaul creates it for you, and it is the same object in every slot. Its arrays are copies, so you may
    write to them, and that changes nothing else. If users have several antennas, each stream counts as one
    user here.

    Attributes:
        index: the number of this base station, counted from 0.
        slot: the number of this slot, counted from 0.
        active: whether it chooses precoders in this slot. A scheme is called only then. In a `Simulation` it
            is False while the base station is down or still computing, after the last slot, and after
            another `reset`.
        peers: the base stations that it may send to. Under the protocol `none` there are none.
        users: (own user,) the numbers of its own users.
        serving: (user,) each user's base station.
        channel: (user, subcarrier, antenna) its estimate of this slot's channel to every user.
        interference_w: (subcarrier, own user) noise plus other cells' interference, as users have reported.
        delivered: (own user,) the rates of the last slot in bit/s/Hz, summed over subcarriers. In slot 0
            they are 0.
        backlog_bits: (own user,) what is waiting to be sent. It is infinite with full buffers. A user with 0
            is not served, whatever its precoders are. The streams of one user share its bits.
        power_w: its power budget, summed over subcarriers.
        antenna_power_w: (antenna,) its power budget per antenna, or None.
        sector_power_w: (sector,) with `cluster = "site"`, the budget of each equal part of its antennas.
            Otherwise None.
        sector: (own user,) each user's sector, as a place in `sector_power_w`. Without sites it is 0.
        layers: the most users that it may serve on one subcarrier. Each sector has an equal share of them.
        update_due: whether `time.period_slots` lets it send in this slot.
        memory: a dict that lasts from slot to slot. Keep a scheme's state here.

    Examples:
        The local step with equal weights maximises the cell's sum rate, whatever the scheduler asks for:

        >>> import beamhaul
        >>> def greedy(station):
        ...     return station.local_step(weights=1).precoders
        >>> settings = {"time.slots": 50, "channel.speed_kmh": 3}
        >>> mine, fair = (
        ...     beamhaul.run("rayleigh", algorithm=choice, settings=settings, engine="local")
        ...     for choice in (beamhaul.Algorithm(slot=greedy), "wmmse:none")
        ... )
        >>> mine.sum_rate > fair.sum_rate
        True
    """

    def __init__(self) -> None:
        self.memory: dict[Any, Any] = {}
        self.active = True
        self._tries = Tries()

    def _show(self, station: StationNode) -> None:
        """A slot starts. Whatever the user's code has written over is as it should be again."""
        self._station = station
        self._tries.forget()
        self.index, self.slot, self.turn = station.index, station.slot, station.turn
        self.power_w, self.layers, self.update_due = station.power_w, station.layers, station.update_due
        self.peers = list(station.peers)
        self.users, self.serving = station.users.copy(), station.serving.copy()
        self.antenna_power_w = deepcopy(station.antenna_power_w)
        sites, self.sector = station.layout.sites, station.layout.sector[station.users]
        self.sector_power_w = None if sites is None else sites.power_w[station.index].copy()
        self.channel, self.interference_w = station.channel.copy(), station.interference_w.copy()
        self.delivered, self.backlog_bits = station.cell.delivered.copy(), station.cell.backlog.bits.copy()
        vars(self).pop("received", None)

    @cached_property
    def received(self) -> dict[int, Received]:
        """`{peer: (age_slots, body)}`: each peer's newest message, unless it is stale or the peer is lost."""
        return deepcopy(self._station.received)

    @cached_property
    def noise_w(self) -> Real:
        """(user,) the noise power per subcarrier. It is the same array in every slot."""
        return self._station.layout.noise_w.copy()

    @cached_property
    def large_scale_gain(self) -> Real:
        """(user, bs, subcarrier) the power gains without fading. It is the same array in every slot."""
        return self._station.layout.large_scale_gain.copy()

    @property
    def weights(self) -> Real:
        """(own user,) the scheduler's weights."""
        return self._station.weights.copy()

    @property
    def error_variance(self) -> Real:
        """(user, subcarrier) the variance of the error that it expects in each entry of `channel`."""
        variance = self._station.cell.csi.error_variance
        return np.zeros(self._station.channel.shape[:2]) if variance is None else variance.copy()

    @property
    def imposed(self) -> Index | None:
        """(subcarrier, layer) the users that `round-robin` or `fixed` has chosen, or -1. Otherwise None."""
        return deepcopy(self._station.imposed)

    @property
    def guessed_price(self) -> Real:
        """(subcarrier, user) the price per watt of interference that it pays when it has no message."""
        return self._station.guessed_price

    def send(self, peers: int | Iterable[int], body: Mapping[str, Any]) -> None:
        """Send a message over the backhaul, if `update_due`. It can be read from a later slot on.

        A peer keeps only the newest message, so put all that it needs into one.

        Args:
            peers: one of `peers`, or several.
            body: `{name: value}`, where a value is a number, an array or text. Real and complex numbers are
                quantised to `backhaul.term_bits`.
        """
        station = self._station
        with self._checking():
            targets = [peers] if isinstance(peers, int | np.integer) else list(peers)
            if strangers := set(targets) - set(station.peers):
                raise ValueError(f"{min(strangers)} is not among station.peers, which are {station.peers}")
            if not targets or not station.update_due:
                return
            if not isinstance(body, Mapping) or not all(isinstance(name, str) for name in body):
                raise Misuse(f"sent {described(body)} that is not a dict of names, such as {{'x': 1}}.")
            sent = {name: sendable(it, station.layout.agreement.term_bits) for name, it in body.items()}
        station.send(targets, Message("update", station.slot, sent))

    def predicted(self, lead_slots: int) -> Complex:
        """(user, subcarrier, antenna) its estimate of the channel in a later slot.

        With `time.csi_predictor = "hold"` it equals `channel`.

        Args:
            lead_slots: how many slots after this one, from 0 on.
        """
        with self._checking():
            lead = _numbers("predicted", "lead_slots", lead_slots, (), "")
            if not (0 <= lead <= MAX_SLOTS and lead == np.round(lead)):
                raise Misuse(
                    f"gave station.predicted the lead {lead:g}. Give a whole number of slots from 0 on."
                )
        return self._station.cell.csi.predicted(int(lead)).channel.copy()

    def correlation(self, age_slots: float) -> float:
        """The squared correlation of its own users' channels over an age, from 0 to 1.

        It is 0 until that many slots after you first ask for that age.

        Args:
            age_slots: the age in slots.
        """
        with self._checking():
            age = _numbers("correlation", "age_slots", age_slots, (), "")
            if not 0 <= age < np.inf:
                raise Misuse(f"gave station.correlation the age {age}. Give a number of slots from 0 on.")
        return self._station.cell.csi.correlation(float(age))

    def local_step(
        self,
        price: ArrayLike | None = None,
        interference_w: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        channel: ArrayLike | None = None,
        error_variance: ArrayLike | None = None,
    ) -> Step:
        """Choose the users and beams that maximise its own weighted rate, less the price of what it leaks.

        All arguments but `channel` may be anything that broadcasts to their shape. You may try any number of
        steps in a slot. Those that you do not transmit change nothing.

        Args:
            price: (subcarrier, user) in weighted nats per watt that reaches another cell's user. A negative
                one counts as 0. Default: `guessed_price`, which then follows your weights and your channel.
            interference_w: (subcarrier, own user) the noise plus interference to expect, above 0. Default:
                as reported.
            weights: (own user,) or (subcarrier, own user), from your own scheduler. A user with 0 is not
                served. Only their ratios matter, but prices are in their unit. Default: the scheduler's.
            channel: (user, subcarrier, antenna), from your own predictor. Default: its estimate.
            error_variance: (user, subcarrier) the variance of the error in each entry of the channel, for
                which the step allows. 0 takes the channel as exact. Default: `error_variance`, even if you
                give a `channel`.

        Returns:
            Its `precoders` are (subcarrier, own user, antenna) in √W. Its `price` (subcarrier, own user) is
                what each own user loses per watt of interference.
        """
        # Compiled code checks no shape and no value, so that is done here.
        with self._checking():
            paid = None if price is None else self._price(price)
            expected_w = None if interference_w is None else self._interference_w(interference_w)
            weight = None if weights is None else self._weights(weights)
            estimate = None if channel is None else self._channel(channel)
            variance = None if error_variance is None else self._error_variance(error_variance)
        return self._tries.step(self._station, paid, expected_w, weight, estimate, variance)

    def _settle(self, precoders: Complex) -> None:
        """These are what the base station transmits in this slot."""
        self._tries.settle(self._station, precoders)

    def _checking(self) -> AbstractContextManager[None]:
        """Around the checks of a method. In a run, the scheme's caller reports what they raise."""
        return nullcontext()

    def _price(self, given: ArrayLike) -> Real:
        shape = self._station.layout.subcarriers, len(self._station.serving)
        price = _numbers("local_step", "price", given, shape, "subcarrier, user")
        price[:, self._station.users] = 0
        _refuse_any(~np.isfinite(price), "price", price, "Give finite prices.")
        # A reward for interference could make power free, and the step would have no optimum.
        return np.maximum(price, 0)

    def _interference_w(self, given: ArrayLike) -> Real:
        shape = self._station.interference_w.shape
        expected_w = _numbers("local_step", "interference_w", given, shape, "subcarrier, own user")
        wrong = ~(np.isfinite(expected_w) & (expected_w > 0))
        _refuse_any(wrong, "interference_w", expected_w, "It includes the noise, so give watts above 0.")
        return expected_w

    def _weights(self, given: ArrayLike) -> Real:
        shape = self._station.interference_w.shape
        weights = _numbers("local_step", "weights", given, shape, "subcarrier, own user; or own user alone")
        _refuse_any(~(np.isfinite(weights) & (weights >= 0)), "weights", weights, "Give weights from 0 on.")
        return weights

    def _channel(self, given: ArrayLike) -> Complex:
        channel, shape = as_array_or_object(given), self._station.channel.shape
        if channel.dtype.kind not in "iufc" or channel.shape != shape:
            what = f"the shape {channel.shape}" if channel.dtype.kind in "iufc" else described(given)
            raise Misuse(
                f"gave station.local_step {what} as channel. Give {shape}: user, subcarrier, antenna."
            )
        _refuse_any(~np.isfinite(channel), "channel", channel, "Give finite amplitudes.")
        return np.array(channel, np.complex128, order="C")

    def _error_variance(self, given: ArrayLike) -> Real:
        shape = self._station.channel.shape[:2]
        variance = _numbers("local_step", "error_variance", given, shape, "user, subcarrier")
        wrong = ~(np.isfinite(variance) & (variance >= 0))
        _refuse_any(wrong, "error_variance", variance, "Give variances from 0 on.")
        return variance


def view_of(station: StationNode) -> SlotStation:
    """The same object in every slot, with what this slot has brought."""
    if station.memory is None:
        station.memory = SlotStation()
    view: SlotStation = station.memory
    view._show(station)
    return view


def _numbers(method: str, name: str, given: Any, shape: tuple[int, ...], axes: str) -> Real:
    """A new array of that shape, from real numbers that broadcast to it."""
    array, wanted = as_array_or_object(given), f"{shape}: {axes}" if shape else "one number"
    if array.dtype.kind not in "biuf":
        kind = "complex numbers" if array.dtype.kind == "c" else described(given)
        raise Misuse(f"gave station.{method} {kind} as {name}, which must be real. Give {wanted}.")
    try:
        return np.array(np.broadcast_to(array, shape), float, order="C")
    except ValueError:
        raise Misuse(f"gave station.{method} {name} of shape {array.shape}. Give {wanted}.") from None


def _refuse_any(wrong: Any, name: str, values: NDArray[Any], remedy: str) -> None:
    if wrong.any():
        where = np.argwhere(wrong)[0].tolist()
        raise Misuse(f"gave station.local_step {values[*where]} in {name}, at index {where}. {remedy}")
