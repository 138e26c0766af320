"""Kernel of the structured solver: a subproblem in the layout of `response`, and the prices to begin with."""

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import kernel

#: A power price starts at no less than this part of the station's worth: from below, Newton's method creeps.
LEAST_START = 0.4
#: The floor under the shares, and each power price's barrier, take these parts of the duality gap aimed at.
FLOOR_PART, BARRIER_PART = 0.1, 1e-3


@kernel(
    "the structured solver",
    "int64 3", "boolean 1", "complex128 3", "float64 3", "complex128 3", "float64 3", "float64 3",
    "float64 3", "float64", "float64 2", "complex128 1", "float64 2", "float64 1", "float64 2",
)  # fmt: skip
def begin(
    place: Index,
    moving: Mask,
    signal: Complex,
    caused: Real,
    pull: Complex,
    cost: Real,
    constant: Real,
    share: Real,
    aim: float,
    portion: Real,
    packed_pull: Complex,
    packed_terms: Real,
    worth: Real,
    prices: Real,
) -> float:
    """Returns the size of the objective, to which the duality gap `aim` is relative.

    `place` (M, N, L) is where each stream stands in the layout, and the next seven are the subproblem's.
    `portion` (M, G) divides each station's price among its groups of antennas.
    Fills `packed_pull`, and the two rows of `packed_terms` with cost and constant. Fills `worth` as `certify`
    takes it, and the two rows of `prices` with its `share` and the first prices. Those are the prices of the
    optimum if the current beams are optimal already. The padding is left as it is.
    """
    cells, subcarriers, layers = place.shape
    powers, groups = len(packed_pull), portion.shape[1]
    useful, dear = np.empty(place.shape), np.empty((subcarriers, cells * layers))
    size = 0.0
    for m in range(cells):
        for n in range(subcarriers):
            for k in range(layers):
                # The receiver has the signal's phase, or nearly so after quantisation.
                useful[m, n, k] = abs((pull[m, n, k].conjugate() * signal[m, n, k]).real)
                size += share[m, n, k] * useful[m, n, k]
    floor = FLOOR_PART * aim * size / place.size
    for m in range(cells):
        earned = 0.0
        for n in range(subcarriers):
            for k in range(layers):
                j, raised = place[m, n, k], max(share[m, n, k], floor)
                packed_pull[j] = pull[m, n, k]
                packed_terms[0, j], packed_terms[1, j] = cost[m, n, k], constant[m, n, k]
                prices[0, j] = prices[1, j] = raised if raised else 1.0
                dear[n, m * layers + k] = raised * cost[m, n, k]
                earned += raised * useful[m, n, k]
        worth[m] = max(earned, 1e-30 * size) if moving[m] else 0.0
    for m in range(cells):
        harm = 0.0
        for n in range(subcarriers):
            for k in range(cells * layers):
                harm += caused[m, n, k] * dear[n, k]
        for g in range(groups):
            j, whole = powers + m * groups + g, max(worth[m] - harm, LEAST_START * worth[m])
            prices[0, j] = BARRIER_PART * aim * worth[m] if moving[m] else 1.0
            prices[1, j] = portion[m, g] * whole if moving[m] else 1.0
    return size
