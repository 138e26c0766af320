"""Newton's method on the multipliers of one base station's groups of antennas, for compiled kernels.

The multipliers put the price d = multipliers @ `Groups.cost` on each antenna's power. The caller answers d
with its best beams, their value less the priced power, and each antenna's power. The dual function is that
value plus the sum of the multipliers. It is convex, and least where the beams keep every budget. Its
gradient is each group's `slack`, which is 1 - load, and its Hessian is cost·curvature·costᵀ.
"""

import math

import numpy as np

from scenarios.arrays import Real
from scenarios.compiling import helper

#: In one step a multiplier falls to no less than this part of itself.
_STEEPEST_FALL = 0.01
#: The barrier's weight, as a share of the duality gap that is allowed. Each group adds this to the gap.
BARRIER_SHARE = 1e-3
#: Groups that overlap make the Hessian singular. An excess load damps the step with this factor.
_EXCESS_DAMPING = 0.3


@helper
def stepped(multiplier: Real, step: Real) -> Real:
    """(G,) the multipliers after a step. They stay positive."""
    return np.maximum(multiplier + step, _STEEPEST_FALL * multiplier)


@helper
def merit(multiplier: Real, value: float, gap: float) -> float:
    """The dual function, with a barrier that takes a small part of the duality `gap` that is allowed."""
    return float(multiplier.sum() + value - BARRIER_SHARE * gap * np.log(multiplier).sum())


@helper
def is_optimal(multiplier: Real, slack: Real, gap: float, excess: float) -> bool:
    """Whether no load is over 1 + `excess`, and the duality gap is within `gap`."""
    return bool(slack.min() >= -excess and (multiplier * np.abs(slack)).sum() <= gap)


@helper
def newton_step(cost: Real, curvature: Real, multiplier: Real, slack: Real, gap: float) -> tuple[Real, float]:
    """The step (G,), and how fast the merit falls along it.

    `curvature` (T, T) is minus the derivative of each antenna's power by each antenna's price.
    """
    target_slack = BARRIER_SHARE * gap / multiplier  # Here the merit's gradient is 0.
    # The barrier's curvature is target_slack / multiplier. Where the slack is larger, the multiplier is too
    # high, and the primal-dual curvature slack / multiplier takes it to its target in one step.
    barrier_curvature = np.maximum(slack, target_slack) / multiplier
    damping = np.maximum(barrier_curvature, -_EXCESS_DAMPING * slack / multiplier.sum())
    descent = target_slack - slack
    step = _solve(cost, curvature, damping, descent)
    return step, (descent * step).sum()


@helper
def _solve(cost: Real, curvature: Real, diagonal: Real, descent: Real) -> Real:
    """Solve (cost·curvature·costᵀ + diag(diagonal))·step = descent, by Cholesky's method."""
    groups, antennas = cost.shape
    system, step = np.zeros((groups, groups)), descent.copy()
    for g in range(groups):
        for t in range(antennas):
            if cost[g, t]:
                for other in range(g + 1):
                    for s in range(antennas):
                        system[g, other] += cost[g, t] * curvature[t, s] * cost[other, s]
    for k in range(groups):
        # The system is positive semidefinite, so only rounding can make its part negative.
        system[k, k] = math.sqrt(max(system[k, k], 0.0) + diagonal[k])
        step[k] /= system[k, k]
        for g in range(k + 1, groups):
            system[g, k] /= system[k, k]
            step[g] -= system[g, k] * step[k]
            for other in range(k + 1, g + 1):
                system[g, other] -= system[g, k] * system[other, k]
    for k in range(groups - 1, -1, -1):
        for g in range(k + 1, groups):
            step[k] -= system[g, k] * step[g]
        step[k] /= system[k, k]
    return step
