"""One step uphill: build the subproblem, have it solved, and judge the answer by its recomputed rate."""

import numpy as np

from basestation.loading import loading_kernels
from coordinator.driver import Task
from coordinator.solvers.convex import sizes
from coordinator.solvers.convex.conic_form import ConicForm
from coordinator.solvers.convex.subproblem import BeamPoint, Subproblem, Weighting, approximate, assess
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.streams import Streams, spent

#: The loss in the subproblem's objective, for each stream, that is put down to a solver's tolerance.
ROUNDING = 1e-6


class Ascent:
    """Steps from one point to the next. `method` and `epsilon` shape the conic form of the subproblem."""

    def __init__(self, task: Task, weighting: Weighting, method: int, epsilon: float = 0.0) -> None:
        self._task = task
        self._weighting = weighting
        self._method = method
        self._epsilon = epsilon
        self._falls_back = task.settings.solver in ("auto", "structured") and not task.streams.is_stacked
        self._structured = None
        if self._falls_back and not epsilon:
            with loading_kernels(task.watch):
                from coordinator.solvers.convex.structured import Structured
            self._structured = Structured(task.streams, lambda: task.out_of_time)
            task.watch.counts.setdefault("fallbacks", 0)  # so that the summary shows that there were none
        self._conic: ConicForm | None = None
        self._latest: BeamPoint | None = None

    def step(self, beams: Complex, signal: Complex, interference: Real, frozen: Mask) -> BeamPoint | None:
        """The next point, or None if every solver failed. The arguments are those of `Stepper.step`."""
        task, point = self._task, self._latest
        if point is None or not _are_same(point.beams, beams):
            point = settle(task.streams, beams, beams, frozen)
        subproblem = approximate(point, self._weighting, signal, interference, frozen)
        if not subproblem.moving.any():
            return point
        judge = _Judge(task.streams, subproblem, self._weighting)
        if self._structured is not None and judge.accept(*self._structured.solve(subproblem)):
            return judge.best
        if self._structured is not None and task.out_of_time:
            return judge.best or point
        if self._falls_back:
            if sizes.conic_bytes(task.streams) > sizes.MOST_BYTES:
                task.watch.warn(
                    "A subproblem was not solved to its tolerance by the structured solver, and is too "
                    "large for a conic solver."
                )
                return judge.best
            task.watch.counts["fallbacks"] += 1
        self._conic = self._conic or ConicForm(task, self._method, self._epsilon)
        self._conic.solve(subproblem, judge.accept)
        return judge.best

    def received(self, beams: Complex) -> tuple[Complex, Real]:
        """`Streams.received`, which is at hand for the beams that were handed out last."""
        if (point := self._latest) is not None and (point.beams == beams).all():
            return point.signal, point.interference
        return self._task.streams.received(beams)

    def hand_out(self, point: BeamPoint | None) -> Complex | None:
        """The beams of the point chosen. It is remembered, since the next step mostly starts there."""
        self._latest = point
        return None if point is None else point.beams.copy()


def _are_same(beams: Complex, other: Complex) -> bool:
    """Beams that have been through physical units and back differ by rounding, and are still the same."""
    return np.array_equal(beams, other) or bool((abs(beams - other) <= 1e-15 * abs(beams)).all())


def settle(streams: Streams, beams: Complex, before: Complex, frozen: Mask) -> BeamPoint:
    """The point of `beams` within the budgets, with the frozen stations as they were `before`."""
    fits = streams.groups is None and spent(beams).max() <= 1 + 1e-14
    beams = beams.copy() if fits else streams.into_budget(beams)
    if frozen.any():
        beams[frozen] = before[frozen]
    return assess(streams, beams)


class _Judge:
    """Keeps the best of the answers to one subproblem. One that lowers the rate is never kept."""

    def __init__(self, streams: Streams, subproblem: Subproblem, weighting: Weighting) -> None:
        self._streams = streams
        self._subproblem = subproblem
        self._weight = subproblem.share * weighting.steepness
        self.best: BeamPoint | None = None

    def accept(self, beams: Complex, optimal: bool) -> bool:
        """Consider an answer, and say whether it ends the search."""
        subproblem = self._subproblem
        if not optimal and not np.isfinite(beams).all():
            return False
        answer = settle(self._streams, beams, subproblem.point.beams, subproblem.frozen)
        # An optimum has at least the rate of the anchors, which with exact reports are the current SINRs.
        gain = np.vdot(self._weight, np.log1p(answer.sinr) - np.log1p(subproblem.anchor))
        if gain > 0 and (self.best is None or answer.rate > self.best.rate):
            self.best = answer
        if not (optimal and gain >= -ROUNDING * self._weight.size):
            return False
        self.best = self.best or subproblem.point
        return True
