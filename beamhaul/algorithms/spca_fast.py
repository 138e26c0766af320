"""`spca-fast`: SPCA with a tighter bound and extrapolation. It goes beyond the paper.

Each iteration maximises Σ weight·log(1 + p), which needs no scaling of the weights. It then tries going
further the same way, and keeps that only if the rate rises.

It builds on M. G. Kibria, H. Murata and S. Yoshida, "An efficient algorithm for weighted sum-rate
maximization in multicell OFDMA downlink", arXiv:1309.4203, 2013.
"""

from functools import partial

import numpy as np

from beamhaul.algorithms.alternating import alternating
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver, SteppingSolver
from beamhaul.algorithms.slots.alone import priced_alone_slot
from coordinator.driver import Task, stepped
from coordinator.solvers.convex.ascent import Ascent, settle
from coordinator.solvers.convex.sizes import check
from coordinator.solvers.convex.subproblem import weigh
from scenarios.arrays import Complex, Mask, Real

#: How much further a trial goes, in steps. The reach grows when the trial gains, and halves when it does not.
FIRST_REACH, LONGEST_REACH, GROWTH = 0.5, 4.0, 1.5


class FastStepper:
    """One subproblem and one trial a step. With exact reports the rate never falls."""

    def __init__(self, task: Task) -> None:
        self._streams = streams = task.streams
        weight = streams.weight * streams.active
        share = weight / (weight.max() or 1.0)
        # With equal shares the tree of second-order cones is exact, and both conic solvers do well on it.
        method = 2 if np.all(share == 1, where=streams.active) else 1
        self._ascent = Ascent(task, weigh(streams, share, 1.0), method)
        self.received = self._ascent.received
        self._reach = FIRST_REACH

    def follow(self, earlier: "FastStepper") -> None:
        """Go on from a stepper whose users had other receivers."""
        self._reach = earlier._reach

    def step(self, beams: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex | None:
        """The next beams, or None if every solver failed."""
        point = self._ascent.step(beams, signal, interference, frozen)
        if point is not None:
            further = settle(self._streams, point.beams + self._reach * (point.beams - beams), beams, frozen)
            if further.rate > point.rate:
                point, self._reach = further, min(GROWTH * self._reach, LONGEST_REACH)
            else:
                self._reach /= 2
        return self._ascent.hand_out(point)


stepper = partial(alternating, FastStepper)
iterates = partial(stepped, stepper)
SPCA_FAST = Contract(
    central=CentralSolver(iterates),
    stepper=partial(SteppingSolver, stepper),
    slot_alone=partial(priced_alone_slot, form=iterates),
    supports=(Feature.START, Feature.FROZEN, Feature.ANTENNA_BUDGETS, Feature.USER_ANTENNAS),
    check=check,
    max_iterations=20,
)
