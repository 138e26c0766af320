"""SPCA-WSRM: sequential parametric convex approximation for the weighted sum rate.

The paper maximises the product of (1 + SINR)^exponent, with the weights scaled to exponents above 1. Each
iteration bounds every factor from below by a concave function that is tight at the current beams.

A large exponent makes that bound loose. So with r = w / max(min w, max w / 10), a stream has the exponent
1.01·max(r, 1) and the share min(r, 1) in `subproblem`. If the weights differ by at most a factor of ten,
every share is 1, and this is the paper's subproblem with its auxiliary variables eliminated. Method 1 is
solved as Σ log u, since cvxpy's `geo_mean` does not scale. Method 2 pads its tree with ones. There a stream
with a share k < 1 has the leaf 1 + k·(1 - 1/u), a lower bound on u^k, so the two methods then differ.

Source: M. G. Kibria, H. Murata and S. Yoshida, "An efficient algorithm for weighted sum-rate maximization in
multicell OFDMA downlink", arXiv:1309.4203, 2013.
It builds on A. Beck, A. Ben-Tal and L. Tetruashvili, "A sequential parametric convex approximation method
with applications to nonconvex truss topology design problems", Journal of Global Optimization 47(1), 29-51,
2010.
See also L.-N. Tran, M. F. Hanif, A. Tölli and M. Juntti, "Fast converging algorithm for weighted sum rate
maximization in multicell MISO downlink", IEEE Signal Processing Letters 19(12), 872-875, 2012.
"""

from functools import partial

import numpy as np

from beamhaul.algorithms.alternating import alternating
from beamhaul.algorithms.contract import JOINT, Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver, SteppingSolver
from beamhaul.algorithms.slots.alone import priced_alone_slot
from coordinator.driver import Task, stepped
from coordinator.solvers.convex.ascent import Ascent
from coordinator.solvers.convex.sizes import check
from coordinator.solvers.convex.subproblem import Weighting, weigh
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.streams import Streams

LEAST_EXPONENT = 1.01
#: A large exponent makes the bound loose and the steps short, so exponents span no more than this. The
#: streams that weigh less still are light: their factor enters the product to a power below 1.
WIDEST_SPREAD = 10.0


def weighting(streams: Streams) -> Weighting:
    """The paper's exponents as steepness, and for light streams a share below 1."""
    weight = streams.weight * streams.active
    heaviest = weight.max() or 1.0
    relative = weight / max(weight.min(where=streams.active, initial=heaviest), heaviest / WIDEST_SPREAD)
    return weigh(streams, np.minimum(relative, 1.0), LEAST_EXPONENT * np.maximum(relative, 1.0))


class SpcaStepper:
    """One subproblem a step. With exact reports the rate never falls."""

    def __init__(self, task: Task) -> None:
        self._ascent = Ascent(task, weighting(task.streams), task.settings.method, task.settings.epsilon)
        self.received = self._ascent.received

    def step(self, beams: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex | None:
        """The next beams, or None if every solver failed."""
        return self._ascent.hand_out(self._ascent.step(beams, signal, interference, frozen))


stepper = partial(alternating, SpcaStepper)
iterates = partial(stepped, stepper)
_SUPPORTS = (Feature.ANTENNA_BUDGETS, Feature.METHOD, Feature.EPSILON, Feature.START, Feature.FROZEN)
SPCA = Contract(
    central=CentralSolver(iterates),
    stepper=partial(SteppingSolver, stepper),
    slot_alone=partial(priced_alone_slot, form=iterates),
    supports=(*_SUPPORTS, Feature.USER_ANTENNAS, *JOINT),
    check=check,
    max_iterations=20,
)
