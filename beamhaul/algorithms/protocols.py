"""The table of protocols. Nothing else compares their names."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from backhaul.messages import Typed
from backhaul.node import Program
from basestation.settings import ProtocolName
from basestation.slots import messages as update
from basestation.slots import programs as slot_station
from basestation.slots.layout import Layout
from basestation.slots.node import SlotNode
from basestation.slots.station import StationNode
from basestation.snapshot import programs as station
from basestation.snapshot.messages import Csi, Interference, Precoders, Probe, Report, Stop
from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms.contract import Contract
from beamhaul.algorithms.slots.alone import uncoordinated_slot
from coordinator import programs as coordinator
from coordinator.programs import SnapshotCoordinator
from coordinator.slots import programs as slot_coordinator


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


def _planned(
    follower: Callable[[Layout, int], SlotNode] | None, planner: Callable[..., SlotNode], it: Contract
) -> SlotSides | None:
    return it.central and SlotSides(
        follower, partial(planner, form=None if it.is_slot_kernel else it.central)
    )


def _alone_over_time(it: Contract) -> SlotSides | None:
    scheme = it.slot or it.slot_alone or (it.alone and partial(uncoordinated_slot, form=it.alone))
    return SlotSides(partial(StationNode, scheme=scheme)) if scheme else None


#: An algorithm's default is the first that it can run under.
PROTOCOLS: dict[ProtocolName, Protocol] = {
    "iterative": Protocol(
        lambda it: it.stepper and Sides(station.iterative, partial(coordinator.iterative, form=it.stepper)),
        (Csi, Precoders, Interference, Report, Probe, Stop),
        lambda it: (
            it.stepper
            and SlotSides(
                slot_station.IterativeStation, partial(slot_coordinator.IterativeCoordinator, form=it.stepper)
            )
        ),
        (update.CsiUpdate, update.PrecoderUpdate, update.InterferenceUpdate),
    ),
    "one-shot": Protocol(
        lambda it: it.central and Sides(station.one_shot, partial(coordinator.one_shot, form=it.central)),
        (Csi, Precoders, Stop),
        partial(_planned, slot_station.OneShotStation, slot_coordinator.OneShotCoordinator),
        (update.CsiUpdate, update.PrecoderUpdate),
    ),
    "peer": Protocol(
        lambda it: it.peer and Sides(it.peer),
        (Interference,),
        lambda it: it.slot and SlotSides(partial(StationNode, scheme=it.slot, talks=True)),
        (update.PriceUpdate,),
        between_peers=True,
    ),
    "none": Protocol(
        lambda it: it.alone and Sides(partial(station.alone, form=it.alone)), (), _alone_over_time
    ),
    "guided": Protocol(
        over_time=partial(_planned, slot_station.GuidedStation, slot_coordinator.GuidedCoordinator),
        updates=(update.CsiUpdate, update.PlanUpdate),
    ),
    "ideal": Protocol(over_time=partial(_planned, None, slot_coordinator.Ideal)),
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
