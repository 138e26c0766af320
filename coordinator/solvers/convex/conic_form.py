"""The subproblem as a conic program, through cvxpy. Each family of cones is one vectorised constraint."""

from collections.abc import Callable
from typing import Any

import numpy as np

from coordinator.driver import Task
from coordinator.solvers import conic
from coordinator.solvers.convex.subproblem import Subproblem
from scenarios.arrays import Complex, Mask, Real


class ConicForm:
    """Solves subproblems by Method 1, a sum of logarithms, or Method 2, a tree of second-order cones."""

    def __init__(self, task: Task, method: int, epsilon: float) -> None:
        self._cvxpy = conic.load_cvxpy(task.watch)
        self._watch = task.watch
        self._method = method
        # ECOS often fails on the exponential cones that logarithms become.
        self._solvers = conic.choose_solvers(task.settings, task.watch, "ecos" if method == 2 else "clarabel")
        self._terms = conic.stream_terms(task.streams)
        self._groups = task.streams.groups
        self._epsilon = epsilon
        self._floored = task.streams.sinr(task.streams.start()) >= epsilon if epsilon else None

    def solve(self, subproblem: Subproblem, accept: Callable[[Complex, bool], bool]) -> None:
        """Offer each solver's beams, and whether it takes them for optimal, until `accept` is content."""
        cp = self._cvxpy
        shape, moving, live = subproblem.point.beams.shape, subproblem.moving, subproblem.live
        stations = int(moving.sum())
        beams = cp.Variable(stations * 2 * subproblem.point.beams[0].size)
        ratio = cp.Variable(int(live.sum()))
        constraints = [*self._budgets(moving, shape[1:], beams), self._bound(subproblem, beams, ratio)]
        if self._floored is not None and (floored := np.flatnonzero(self._floored[live])).size:
            # Where rounding or quantisation has left a stream under the floor, it only may not sink further.
            room = subproblem.slope * np.maximum(subproblem.anchor - self._epsilon, 0.0)
            constraints.append(ratio[floored] >= 1.0 - room[live][floored])
        share = subproblem.share[live]
        objective = share @ cp.log(ratio) if self._method == 1 else self._tree(ratio, share, constraints)
        program = cp.Problem(cp.Maximize(objective), constraints)
        for attempt, solver in enumerate(self._solvers):
            if not conic.solve_quietly(program, solver):
                continue
            found = np.zeros(shape, dtype=np.complex128)
            found[moving] = conic.as_beams(beams.value, (stations, *shape[1:]))
            if accept(found * live[..., None], program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)):
                if attempt:
                    self._watch.counts["solver_retries"] += 1
                return

    def _budgets(self, moving: Mask, shape: tuple[int, ...], beams: Any) -> list[Any]:
        """A ball for each station that moves, or for each of its groups of antennas."""
        cp, stations = self._cvxpy, int(moving.sum())
        if self._groups is None:
            return [cp.SOC(np.ones(stations), cp.reshape(beams, (-1, stations), order="F"))]
        balls = conic.balls(self._groups[moving], (stations, *shape))
        return [cp.SOC(np.ones(len(some.group)), some.terms(cp, beams)) for some in balls]

    def _bound(self, subproblem: Subproblem, beams: Any, ratio: Any) -> Any:
        """ratio ≤ u for every live stream, as ‖√cost · cross terms‖² ≤ what is affine in u - ratio."""
        cp, terms, live = self._cvxpy, self._terms, subproblem.live
        rows = np.flatnonzero(live)
        columns = np.flatnonzero(np.repeat(subproblem.moving, 2 * subproblem.point.beams[0].size))
        pull = 2 * subproblem.pull[live][:, None]
        signal = terms.signal_real[rows].multiply(pull.real) + terms.signal_imag[rows].multiply(pull.imag)
        room = signal.tocsc()[:, columns] @ beams + (1.0 + subproblem.constant()[live]) - ratio
        if not terms.width:
            return room >= 0
        cross = terms.cross[(rows[:, None] * terms.width + np.arange(terms.width)).ravel()]
        cross = cross.multiply(np.repeat(2 * np.sqrt(subproblem.cost[live]), terms.width)[:, None])
        amplitudes = cp.reshape(cross.tocsc()[:, columns] @ beams, (terms.width, len(rows)), order="F")
        return cp.SOC(room + 1, cp.vstack([amplitudes, cp.reshape(room - 1, (1, len(rows)), order="F")]))

    def _tree(self, ratio: Any, share: Real, constraints: list[Any]) -> Any:
        """The root of a tree of hyperbolic constraints over Π ratio^share. Extends `constraints`."""
        cp = self._cvxpy
        light, whole = np.flatnonzero(share < 1), np.flatnonzero(share >= 1)
        leaves = [ratio[whole]] if whole.size else []
        if light.size:
            # u^share ≥ 1 + share·(1 - 1/u), with the same value and slope at u = 1.
            inverse = cp.Variable(light.size)
            constraints.append(self._hyperbolic(np.ones(light.size), inverse, ratio[light]))
            leaves.append(1 + cp.multiply(share[light], 1 - inverse))
        if padding := (1 << (len(share) - 1).bit_length()) - len(share):
            leaves.append(np.ones(padding))
        level = cp.hstack(leaves)
        while level.size > 1:
            parents = cp.Variable(level.size // 2)
            constraints.append(self._hyperbolic(parents, level[0::2], level[1::2]))
            level = parents
        return level[0]

    def _hyperbolic(self, mean: Any, left: Any, right: Any) -> Any:
        """mean² ≤ left·right, entry by entry."""
        return self._cvxpy.SOC(left + right, self._cvxpy.vstack([2 * mean, left - right]))
