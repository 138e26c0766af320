"""Base stations whose scheme is the caller of a `Simulation`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from typing import Any

from backhaul.messages import Body, Message, Typed
from basestation.slots.station import StationNode
from beamhaul.algorithms.own.code import Misuse
from beamhaul.algorithms.own.slot_station import SlotStation
from beamhaul.errors import InputError
from scenarios.arrays import Complex


class SteppedNode(StationNode):
    """It senses a slot as any base station does, and then waits where a scheme would be called."""

    waiting = False
    sensed_slot = -1  #: the last that it was up for

    def on_slot(self, sensed: Body) -> None:
        """See `StationNode`."""
        self.sensed_slot = self.slot
        super().on_slot(sensed)

    def choose(self) -> None:
        """The caller will. The compute time starts now, so that what the caller sends leaves after it."""
        with self.node.computing():
            self.waiting = True

    def send(self, peers: Iterable[int], update: Message | Typed) -> None:
        """In a run, a base station that does not choose sends nothing."""
        if self.waiting:
            super().send(peers, update)

    def answer(self, precoders: Complex, warnings: list[str]) -> None:
        """Go on as if a scheme had returned `precoders`."""
        self.waiting = False
        if warnings:
            with self.node.computing(iterations=lambda: 0):
                self.node.watch.warnings += warnings
        self.take_turn(precoders)

    def stand_in(self, sensed: Body) -> "SteppedNode":
        """A copy that is in the slot of `sensed`. What is asked of it leaves this node as it is."""
        copy = deepcopy(self, {id(self.layout): self.layout})
        if self.sensed_slot < sensed["slot"]:
            copy.slot = sensed["slot"]
            copy.cell.sense(sensed)
        return copy


class CallersStation(SlotStation):
    """The caller may run its scheme on every base station, but a run would call it only on the active ones.

    So an inactive one shows a stand-in and a copy of its memory, and whatever the scheme does there is lost.
    """

    def __init__(self) -> None:
        super().__init__()
        self._memory = self.memory

    @cached_property
    def memory(self) -> dict[Any, Any]:  # type: ignore[override]
        """That of an inactive base station, which is copied only if it is asked for."""
        try:
            return deepcopy(self._memory)
        except (TypeError, RuntimeError):  # it holds an open file, a lock, or a tensor with gradients
            return dict(self._memory)

    def _follow(self, node: SteppedNode, sensed: Body) -> None:
        """Show `node` in the slot of `sensed`."""
        used = vars(self).pop("memory", self._memory)
        if self.active:
            self._memory = used
        self.active = node.waiting
        if self.active:
            self.memory = self._memory
        self._show(node if self.active else node.stand_in(sensed))

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except Misuse as error:
            raise refusal(self, str(error)) from None
        except (TypeError, ValueError) as error:
            raise refusal(self, f"gave it what it cannot use: {error}.") from None


def refusal(station: StationNode | SlotStation, what: str) -> InputError:
    """The error for `what` the caller did, in the words of a `Misuse`."""
    node = station if isinstance(station, StationNode) else station._station
    return InputError(f"At {node.name} in slot {station.slot}, your code {what}")
