"""The table of protocols. Nothing else compares their names."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from backhaul.messages import Typed
from backhaul.node import Program
from basestation.settings import ProtocolName
from basestation.slots.guided import GuidedStation
from basestation.slots.layout import Layout
from basestation.slots.messages import CsiUpdate, InterferenceUpdate, PlanUpdate, PrecoderUpdate, PriceUpdate
from basestation.slots.node import SlotNode
from basestation.slots.programs import IterativeStation, OneShotStation
from basestation.slots.station import StationNode
from basestation.snapshot import programs as station
from basestation.snapshot.messages import Csi, Interference, Precoders, Probe, Report, Stop
from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms.contract import Contract
from beamhaul.algorithms.slots.alone import uncoordinated_slot
from coordinator import programs as coordinator
from coordinator.programs import SnapshotCoordinator
from coordinator.slots.programs import GuidedCoordinator, Ideal, IterativeCoordinator, OneShotCoordinator


class Sides(NamedTuple):
    """The nodes' programs. Only the side that runs the algorithm is handed its form, and so imports it."""

    station: Callable[[SnapshotStation], Program]
    coordinator: Callable[[SnapshotCoordinator], Program] | None = None


class SlotSides(NamedTuple):
    """The same over time. Without base stations' programs, one node acts for them all."""

    station: Callable[[Layout, int], SlotNode] | None
    coordinator: Callable[[Layout], SlotNode] | None = None


class Protocol(NamedTuple):
    """How nodes cooperate. The two functions give None for an algorithm that lacks the form needed."""

    snapshot: Callable[[Contract], Sides | None] = lambda _: None
    messages: tuple[type[Typed], ...] = ()  #: of a snapshot; none if base stations work alone
    over_time: Callable[[Contract], SlotSides | None] = lambda _: None
    updates: tuple[type[Typed], ...] = ()  #: the messages over time
    between_peers: bool = False  #: then the algorithm adds messages of its own
    feeds_helpers: bool = False  #: whether base stations can agree on joint streams over time


def _iterative(it: Contract) -> Sides | None:
    if it.stepper is None:
        return None
    return Sides(station.iterative, partial(coordinator.iterative, form=it.stepper))


def _iterative_over_time(it: Contract) -> SlotSides | None:
    if it.stepper is None:
        return None
    return SlotSides(IterativeStation, partial(IterativeCoordinator, form=it.stepper))


def _one_shot(it: Contract) -> Sides | None:
    if it.central is None:
        return None
    return Sides(station.one_shot, partial(coordinator.one_shot, form=it.central))


def _planned(
    follower: Callable[[Layout, int], SlotNode] | None, planner: Callable[..., SlotNode], it: Contract
) -> SlotSides | None:
    if it.central is None:
        return None
    return SlotSides(follower, partial(planner, form=None if it.is_slot_kernel else it.central))


def _alone_over_time(it: Contract) -> SlotSides | None:
    scheme = it.slot or it.slot_alone
    if scheme is None and it.alone is not None:
        scheme = partial(uncoordinated_slot, form=it.alone)
    return SlotSides(partial(StationNode, scheme=scheme)) if scheme else None


#: An algorithm's default is the first that it can run under.
PROTOCOLS: dict[ProtocolName, Protocol] = {
    "iterative": Protocol(
        snapshot=_iterative,
        messages=(Csi, Precoders, Interference, Report, Probe, Stop),
        over_time=_iterative_over_time,
        updates=(CsiUpdate, PrecoderUpdate, InterferenceUpdate),
    ),
    "one-shot": Protocol(
        snapshot=_one_shot,
        messages=(Csi, Precoders, Stop),
        over_time=partial(_planned, OneShotStation, OneShotCoordinator),
        updates=(CsiUpdate, PrecoderUpdate),
        feeds_helpers=True,
    ),
    "peer": Protocol(
        snapshot=lambda it: Sides(it.peer) if it.peer else None,
        messages=(Interference,),
        over_time=lambda it: SlotSides(partial(StationNode, scheme=it.slot, talks=True)) if it.slot else None,
        updates=(PriceUpdate,),
        between_peers=True,
    ),
    "none": Protocol(
        snapshot=lambda it: Sides(partial(station.alone, form=it.alone)) if it.alone else None,
        over_time=_alone_over_time,
    ),
    "guided": Protocol(
        over_time=partial(_planned, GuidedStation, GuidedCoordinator),
        updates=(CsiUpdate, PlanUpdate),
        feeds_helpers=True,
    ),
    "ideal": Protocol(over_time=partial(_planned, None, Ideal), feeds_helpers=True),
}


def protocols_of(algorithm: Contract, over_time: bool | None = False) -> list[ProtocolName]:
    """Those that an algorithm can run under, its default first. Over time the goal is always rate.

    With None, those of a snapshot and then the others that it has over time.
    """
    if over_time is None:
        return list(dict.fromkeys([*protocols_of(algorithm), *protocols_of(algorithm, over_time=True)]))
    if over_time:
        return [
            name for name, it in PROTOCOLS.items() if algorithm.goal == "rate" and it.over_time(algorithm)
        ]
    return [name for name, it in PROTOCOLS.items() if it.snapshot(algorithm)]
