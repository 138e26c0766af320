"""What every algorithm declares: its forms, its defaults and the features that it supports.

A built-in algorithm writes its `Contract`, and `own.forms` makes one of a user's functions. Nodes call both
in the same way, in physical units. See `basestation.forms`.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from backhaul.node import Program
from basestation.forms import Alone, Brief, Central, Stepping
from basestation.settings import AlgorithmSettings, ProtocolName
from basestation.slots.station import Scheme
from basestation.snapshot.station import SnapshotStation
from scenarios.normalised.streams import Goal, Streams
from scenarios.problem.knowledge import Knowledge


class Feature(StrEnum):
    """What only some algorithms can do, by the scenario key that asks for it. See `choice.CONSTRAINTS`."""

    METHOD = "algorithm.method"
    EPSILON = "algorithm.epsilon"
    GAP = "algorithm.gap"
    SINR_TARGET = "algorithm.sinr_target_db"
    RATE_TARGET = "algorithm.rate_target"
    WATER_FILLING = "algorithm.water_filling"
    START = "algorithm.start"
    FROZEN = "algorithm.frozen"
    ENFORCE_BUDGET = "algorithm.enforce_budget"
    NEIGHBOURS = "algorithm.neighbours"
    ANTENNA_BUDGETS = "network.antenna_power_w"
    USER_ANTENNAS = "network.user_antennas"
    CLUSTER = "algorithm.cluster"  #: around each user. A site needs `ANTENNA_BUDGETS` instead.


#: Clusters for the form `central`, under every protocol that calls it.
JOINT: tuple[tuple[Feature, ProtocolName], ...] = (
    (Feature.CLUSTER, "one-shot"),
    (Feature.CLUSTER, "guided"),
    (Feature.CLUSTER, "ideal"),
)


@dataclass(frozen=True)
class Contract:
    """An algorithm in each of the forms that it has. A protocol runs it if it has the form that it needs."""

    central: Central | None = None  #: from all channels to a proposal per iteration
    stepper: Callable[[Brief], Stepping] | None = None  #: takes one step from the base stations' reports
    peer: Callable[[SnapshotStation], Program] | None = None  #: a base station's program, with no coordinator
    alone: Alone | None = None  #: from a base station's own channels to its precoders
    slot: Scheme | None = None  #: over time, a base station's choice in each slot. It may send messages.
    slot_alone: Scheme | None = None  #: the same, for an algorithm that has no form between peers
    is_slot_kernel: bool = False  #: over time the scheduler's beams are its own, so `central` is not called
    goal: Goal = "rate"
    #: Each is a feature, or a feature with one protocol under which it holds.
    supports: Collection[Feature | tuple[Feature, ProtocolName]] = ()
    check: Callable[[Streams, AlgorithmSettings], None] | None = None  #: raises InputError before any work
    #: The defaults of what its forms read from `settings.options`. One whose default is ... must be given,
    #: and the name ** admits all others.
    options: Mapping[str, object] = field(default_factory=dict)
    max_iterations: int = 200
    tolerance: float = 0.01
    time_limit_s: float | None = None
    message_bytes: Callable[[Knowledge], int] | None = None  #: bounds a peer's message, if not a few terms
    sha256: str | None = None  #: of the code of a user's algorithm; None for a built-in one

    @property
    def is_own(self) -> bool:
        """Whether it is a user's own."""
        return self.sha256 is not None

    @property
    def is_formula(self) -> bool:
        """Whether it is a built-in precoder such as `zf`, which optimises nothing."""
        return self.goal == "rate" and self.max_iterations == 1 and not self.is_own

    def can(self, feature: Feature, protocol: ProtocolName | None) -> bool:
        """Whether it supports a feature under a protocol."""
        return feature in self.supports or (feature, protocol) in self.supports
