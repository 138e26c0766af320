"""How a node calls an algorithm, built in or a user's: what it gives, and what it gets back.

All of it is in physical units. Precoders are (bs, subcarrier, layer, antenna) in √W, for the users of
`Knowledge.schedule`.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, Protocol

from backhaul.watch import Watch
from basestation.agreement import Agreement
from basestation.stopping import Status
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Streams
from scenarios.problem.knowledge import Knowledge


class Brief:
    """One snapshot for an algorithm to solve. A node that has the `streams` already passes them on."""

    def __init__(self, known: Knowledge, agreement: Agreement, watch: Watch, streams: Streams | None = None):
        self.agreement = agreement
        self.settings = agreement.settings
        self.watch = watch
        self.noise_w: Real = known.noise_w[known.schedule]  #: (bs, subcarrier, layer) at each layer's user
        self.is_joint = known.cluster is not None  #: whether `streams` lacks helpers that the schedule has
        self._known = known
        self._streams = streams

    @cached_property
    def known(self) -> Knowledge:
        """What the node knows."""
        return self._known

    @cached_property
    def streams(self) -> Streams:
        """The same in normalised units, for the solvers that want them."""
        return normalise(self._known) if self._streams is None else self._streams


class Proposal(NamedTuple):
    """The outcome of one iteration of a centralised algorithm."""

    precoders: Complex
    status: Status | None = None  #: only the last has one, and its precoders are the result
    upper_bound: float | None = None  #: proven, on the weighted sum rate in bit/s/Hz
    findings: Mapping[str, Real] | None = None  #: for the observer: what a verdict on the run can build on


class Stepping(Protocol):
    """An algorithm that takes one step from the base stations' reports: the `iterative` protocol."""

    def step(self, precoders: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex | None:
        """The next precoders, or None if every solver failed. Base stations in `frozen` (bs,) keep theirs.

        `signal` in √W and `interference` plus noise in W, each (bs, subcarrier, layer), were reported for
        `precoders`. With R antennas per user, a signal is (R,) and an interference a `root` (R, R) in √W.
        """


#: From the channels of all base stations to a proposal per iteration, until the stopping rule ends them.
Central = Callable[[Brief], Iterator[Proposal]]
#: From a base station's own channels to its precoders (subcarrier, layer, antenna), with no message.
Alone = Callable[[Brief], Complex]
