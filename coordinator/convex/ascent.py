"""One step uphill: build the subproblem, have it solved, and judge the answer by its recomputed rate."""

from collections.abc import Iterator

import numpy as np

from coordinator.convex.conic_form import ConicForm
from coordinator.convex.subproblem import Point, Subproblem, Weighting, approximate, assess
from coordinator.driver import Task
from scenarios.arrays import Complex, Mask, Real
from scenarios.streams import spent

#: The loss in the subproblem's objective, for each stream, that is put down to a solver's tolerance.
ROUNDING = 1e-6


class Ascent:
    """Steps from one point to the next. `method` and `epsilon` shape the conic form of the subproblem."""

    def __init__(self, task: Task, weighting: Weighting, method: int, epsilon: float = 0.0) -> None:
        self._task = task
        self._weighting = weighting
        self._method = method
        self._epsilon = epsilon
        self._conic: ConicForm | None = None
        self._latest: Point | None = None

    def step(self, beams: Complex, signal: Complex, interference: Real, frozen: Mask) -> Point | None:
        """The next point, or None if every solver failed. The arguments are those of `Stepper.step`."""
        point = self._latest
        if point is None or not np.array_equal(point.beams, beams):
            point = self.settle(beams, beams, frozen)
        subproblem = approximate(point, self._weighting, signal, interference, frozen)
        if not subproblem.moving.any():
            return point
        # This is the current rate unless the reports were inexact. The subproblem's optimum has no less.
        promised = np.log1p(subproblem.anchor)
        weight = subproblem.share * self._weighting.steepness
        best = None
        for attempt, (answer, optimal) in enumerate(self._answers(subproblem)):
            candidate = self.settle(answer, point.beams, frozen)
            gain = np.vdot(weight, np.log1p(candidate.sinr) - promised)
            if gain > 0 and (best is None or candidate.rate > best.rate):
                best = candidate
            if optimal and gain >= -ROUNDING * subproblem.live.sum():
                if attempt:
                    self._task.watch.counts["solver_retries"] += 1
                return best or point
        return best

    def settle(self, beams: Complex, before: Complex, frozen: Mask) -> Point:
        """The point of `beams` within the budgets, with the frozen stations as they were `before`."""
        streams = self._task.streams
        beams = streams.into_budget(beams) if spent(beams).max() > 1 + 1e-14 else beams.copy()
        beams[frozen] = before[frozen]
        return assess(streams, beams)

    def hand_out(self, point: Point | None) -> Complex | None:
        """The beams of the point chosen. It is remembered, since the next step mostly starts there."""
        self._latest = point
        return None if point is None else point.beams.copy()

    def _answers(self, subproblem: Subproblem) -> Iterator[tuple[Complex, bool]]:
        if self._conic is None:
            self._conic = ConicForm(self._task, self._method, self._epsilon)
        yield from self._conic.answers(subproblem)
