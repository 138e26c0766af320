"""The structured solver: Newton's method on the dual of the subproblem. Importing this compiles its kernels.

Put a price on each stream's u and on each power budget. The beams that then maximise the Lagrangian
have a closed form, and the maximum is a convex function of the prices that bounds the objective from above.
Its only constraints are that prices stay positive. Scaled into the budgets, the same beams bound the
objective from below, so every Newton step comes with its duality gap.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from coordinator.solvers.convex import crowded_newton
from coordinator.solvers.convex.certificate import certify
from coordinator.solvers.convex.first_prices import begin
from coordinator.solvers.convex.lanes import Lanes
from coordinator.solvers.convex.newton import newton_step
from coordinator.solvers.convex.response import respond
from coordinator.solvers.convex.subproblem import Subproblem
from scenarios.arrays import Complex, Real
from scenarios.normalised.streams import Streams

#: Relative duality gaps: the one aimed for, and the one that passes when rounding stops the steps short.
AIM = 1e-8
ENOUGH = 1e-6
MOST_STEPS = 80
MOST_HALVINGS = 20
#: In one step a price falls to no less than this part of itself.
STEEPEST_FALL = 0.02
#: Armijo's rule: a step must lower the merit by this part of what its slope promises.
SUFFICIENT_FALL = 1e-4
#: A group of antennas begins with no less than this part of its station's price.
LEAST_PORTION = 1e-9


class Score(NamedTuple):
    """What `certify` returns."""

    merit: float
    bound: float
    objective: float

    def within(self, gap: float, size: float) -> bool:
        """Whether the duality gap is at most `gap`, relative to `size` and the gain. False for NaN."""
        return abs(self.bound - self.objective) <= gap * (size + max(self.objective, 0.0)) < np.inf


class Structured:
    """Solves the subproblems of one problem. Only under groups does a first guess come from the last."""

    def __init__(self, streams: Streams, stop: Callable[[], bool] = lambda: False) -> None:
        self._stop = stop  #: asked before each Newton step
        self._lanes = Lanes(streams)
        blocks, _, sharing, antennas, lanes = self._lanes.matched.shape
        self._crowded = crowded_newton.pays(sharing, lanes)
        self._lower = np.empty((blocks, sharing, antennas, antennas, lanes), np.complex128)
        self._pivot = np.empty((blocks, sharing, antennas, lanes))
        self._beams = np.empty((blocks, sharing, antennas, lanes), np.complex128)
        self._amplitude = np.empty((blocks, sharing, sharing, lanes), np.complex128)
        self._portion: Real = np.full(self._lanes.load.shape[:2], 1 / self._lanes.load.shape[1])
        self._system = np.empty((blocks, sharing + self._portion.size + 1, sharing, lanes))
        # The padding keeps these values. It has u = 1 whatever happens, so any positive share leaves it idle.
        self._pull = np.zeros((blocks, sharing, lanes), np.complex128)
        self._terms = np.zeros((2, blocks, sharing, lanes))
        self._prices = np.ones((2, self._pull.size + self._portion.size))

    def solve(self, subproblem: Subproblem) -> tuple[Complex, bool]:
        """Beams within the budgets, and whether they are proven to be within `ENOUGH` of the optimum.

        Unproven beams may be anything, even NaN.
        """
        lanes, moving, pull = self._lanes, subproblem.moving, self._pull
        spent, (scale, worth) = np.empty(self._portion.size), np.empty((2, len(moving)))
        size = self._begin(subproblem, worth)
        (cost, constant), (share, price) = self._terms, self._prices
        # A station that does not move leaves its entries unwritten.
        if not moving.all():
            self._beams.fill(0)
            self._amplitude.fill(0)
        given = lanes.matched, lanes.load, moving, pull, cost
        response = self._lower, self._pivot, self._beams, self._amplitude
        descent, diagonal, step = np.empty((3, len(price)))
        terms = pull, cost, constant, worth, share

        def evaluate(price: Real) -> Score:
            respond(*given, price, *response, spent)
            return Score(*certify(self._amplitude, spent, *terms, price, descent, diagonal, scale))

        def direction() -> tuple[Real, float]:
            if self._crowded:
                # The kernel holds its pivots positive, so it takes over where rounding defeats LAPACK.
                with suppress(np.linalg.LinAlgError):
                    crowded_newton.newton_step(*given, *response, diagonal, descent, step)
                    if 0 < (fall := float(descent @ step)) < np.inf:
                        return step, fall
            newton_step(*given, *response, diagonal, descent, self._system, step)
            return step, float(descent.dot(step))

        with np.errstate(all="ignore"):
            score = _descend(price, size, evaluate, direction, self._stop)
            if self._portion.shape[1] > 1:
                self._remember(price[pull.size :].reshape(self._portion.shape), score.within(ENOUGH, size))
            return lanes.unpack(self._beams) * scale[:, None, None, None], score.within(ENOUGH, size)

    def _remember(self, price: Real, solved: bool) -> None:
        """Keep how the groups (M, G) share their station's price, since that changes slowly."""
        portion = price / price.sum(axis=1, keepdims=True)
        self._portion[:] = np.maximum(portion, LEAST_PORTION) if solved else 1 / price.shape[1]

    def _begin(self, subproblem: Subproblem, worth: Real) -> float:
        """Take in the subproblem, fill `worth` and the first prices, and return the size of the objective."""
        return begin(
            place=self._lanes.place,
            moving=subproblem.moving,
            signal=np.ascontiguousarray(subproblem.point.signal),
            caused=np.ascontiguousarray(subproblem.point.caused),
            pull=np.ascontiguousarray(subproblem.pull),
            cost=np.ascontiguousarray(subproblem.cost),
            constant=np.ascontiguousarray(subproblem.constant()),
            share=np.ascontiguousarray(subproblem.share),
            aim=AIM,
            portion=self._portion,
            packed_pull=self._pull.reshape(-1),
            packed_terms=self._terms.reshape(2, -1),
            worth=worth,
            prices=self._prices,
        )


def _descend(
    price: Real,
    size: float,
    evaluate: Callable[[Real], Score],
    direction: Callable[[], tuple[Real, float]],
    stop: Callable[[], bool],
) -> Score:
    """Lower the merit by moving `price`, and return the score of the prices evaluated last.

    `direction` gives the Newton step from those, and how fast the merit falls along it.
    """
    score = evaluate(price)
    for _ in range(MOST_STEPS):
        if score.within(AIM, size) or stop():
            break
        step, fall = direction()
        ceiling = score.merit + 1e-14 * (size + abs(score.merit))  # with room for rounding
        for _ in range(MOST_HALVINGS):
            trial = np.maximum(price + step, STEEPEST_FALL * price)
            score = evaluate(trial)
            if score.merit <= ceiling - SUFFICIENT_FALL * fall:
                price[:] = trial
                break
            step, fall = step / 2, fall / 2
        else:
            break
    return score
