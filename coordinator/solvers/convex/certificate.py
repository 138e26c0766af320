"""Kernel of the structured solver: the dual function at given prices, and the duality gap that it proves.

The layout is that of `response`. A vector of prices holds the streams', block by block, then the groups'.
"""

import math

import numpy as np

from scenarios.arrays import Complex, Real
from scenarios.compiling import helper, kernel

#: A very light stream's best u is closer to 0 than rounding can hold it. Within this, it counts as feasible.
EDGE = 1e-8
#: Groups that overlap make the Hessian singular. They are damped by this part of their excess load, which
#: vanishes at the optimum.
DAMPING = 0.3


@helper
def _grow(amplitude: Complex, scale: Real, pull: Complex, cost: Real, constant: Real, growth: Real) -> None:
    """Fill `growth` (K) with u - 1, when each station's beams are multiplied by its `scale`."""
    blocks, streams, _, lanes = amplitude.shape
    layers = streams // len(scale)
    for b in range(blocks):
        for j in range(streams):
            for n in range(lanes):
                signal = (pull[b, j, n].conjugate() * amplitude[b, j, j, n]).real
                growth[b, j, n] = constant[b, j, n] + 2 * scale[j // layers] * signal
            for i in range(streams):
                if i != j:
                    factor = scale[i // layers] ** 2
                    for n in range(lanes):
                        heard = amplitude[b, i, j, n]
                        growth[b, j, n] -= factor * cost[b, j, n] * (heard.real**2 + heard.imag**2)


@helper
def _divergence(price: float, share: float) -> float:
    """price - share - share·log(price/share), without cancellation where the two are close."""
    excess = (price - share) / share
    return share * (excess - (math.log1p(excess) if abs(excess) < 1e-3 else math.log(price / share)))


@kernel(
    "the structured solver",
    "complex128 4", "float64 1", "complex128 3", "float64 3", "float64 3", "float64 1", "float64 1",
    "float64 1", "float64 1", "float64 1", "float64 1",
)  # fmt: skip
def certify(
    amplitude: Complex,
    spent: Real,
    pull: Complex,
    cost: Real,
    constant: Real,
    worth: Real,
    share: Real,
    price: Real,
    descent: Real,
    diagonal: Real,
    scale: Real,
) -> tuple[float, float, float]:
    """Score the response to `price`, which has `amplitude` and `spent`.

    `share` is laid out like `price`, with the weights of the barrier for the groups. `worth` (M,) is the
    sum of a station's prices where its budgets bind, and 0 if it does not move.

    Fills `descent` and `diagonal` for the next Newton step, and `scale` (M,) with the factors that bring
    the response into the budgets. Returns the merit that Newton's method lowers, an upper bound on the
    subproblem's objective, and the objective of the scaled response.
    """
    cells, groups, powers = len(worth), len(spent) // len(worth), cost.size
    growth = np.empty(cost.shape)
    flat = growth.reshape(powers)
    for m in range(cells):
        scale[m] = 1.0 if worth[m] else 0.0
    _grow(amplitude, scale, pull, cost, constant, growth)
    bound = 0.0
    for j in range(powers):
        bound += price[j] * flat[j] + _divergence(price[j], share[j])
    merit = bound
    for j in range(len(price)):
        # What the price multiplies, less 1: u for a stream, and for a group the budget that it leaves.
        change = flat[j] if j < powers else -spent[j - powers]
        descent[j] = (share[j] - price[j]) / price[j] - change
        # Where a price is too high, primal-dual curvature takes it to its target in one step.
        diagonal[j] = max(1.0 + change, share[j] / price[j]) / price[j]
    for m in range(cells):
        if worth[m]:
            fullest = paid = 0.0
            for p in range(m * groups, (m + 1) * groups):
                j = powers + p
                bound += price[j] * (1.0 - spent[p])
                merit += _divergence(price[j], share[j]) - price[j] * spent[p]
                fullest, paid = max(fullest, spent[p]), paid + price[j]
            if groups > 1:
                for p in range(m * groups, (m + 1) * groups):
                    diagonal[powers + p] = max(diagonal[powers + p], DAMPING * (spent[p] - 1.0) / paid)
            # Filling a budget that binds leaves a gap of second order in the slack.
            if 1.0 - fullest < min(0.5, paid / worth[m]):
                scale[m] = 1.0 / math.sqrt(fullest)
    _grow(amplitude, scale, pull, cost, constant, growth)
    objective = 0.0
    for j in range(powers):
        objective += share[j] * math.log1p(max(flat[j], EDGE - 1.0)) if flat[j] > -1.0 - EDGE else -math.inf
    return merit, bound, objective
