"""WMMSE's beams under budgets for groups of antennas. Importing this compiles its kernels.

On each subcarrier the weighted error of a base station's beams F (T, L) is ‖R·F - C‖² plus a constant, with
R upper triangular. A multiplier on each group's load adds Σ d_t·‖F_t‖², with d = multipliers @ `Groups.cost`:
the single multiplier of a base station's budget becomes a diagonal matrix (Yu and Lan, 2007).
Subcarriers are the last axis, so that every innermost loop vectorises.
"""

import numpy as np

from scenarios.arrays import Complex, Real
from scenarios.compiling import helper, kernel, summing
from scenarios.normalised.multipliers import is_optimal, merit, newton_step, stepped

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: b37960a09c9c.

#: The duality gap, relative to the sum of the multipliers at the start, and the excess load that is left.
_GAP = 1e-9
_MOST_TRIALS = 100


@helper
def _times(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)


@summing
def _inner(left: Complex, right: Complex) -> float:
    """Re Σ conj(left)·right."""
    total = 0.0
    for n in range(len(left)):
        total += left[n].real * right[n].real + left[n].imag * right[n].imag
    return total


@helper
def _absorb(
    upper: Complex, pivot: Real, row: Complex, weight: Real, first: int, turn: Complex, kept: Real
) -> None:
    """Add the equation √weight·`row` (T + L), zero before `first`, to [R | C] = √pivot·upper.

    These are Givens rotations without square roots, which keep a small multiplier beside strong interference.
    `upper` (T, T + L) has a unit diagonal, which is not stored. `weight` and the last L entries of `row` are
    left as the residual.
    """
    antennas, width, lanes = upper.shape
    for k in range(first, antennas):
        for n in range(lanes):
            raised = pivot[k, n] + weight[n] * (row[k, n].real ** 2 + row[k, n].imag ** 2)
            inverse = 1.0 / raised
            kept[n], turn[n] = pivot[k, n] * inverse, _times(weight[n] * inverse, row[k, n].conjugate())
            pivot[k, n], weight[n] = raised, weight[n] * kept[n]
        for column in range(k + 1, width):
            for n in range(lanes):
                entry, above = row[column, n], upper[k, column, n]
                row[column, n] = entry - row[k, n] * above
                upper[k, column, n] = _times(kept[n], above) + turn[n] * entry


@helper
def _respond(
    rows: Complex, weight: Real, diagonal: Real, upper: Complex, pivot: Real, power: Real
) -> tuple[float, float]:
    """The least Σ weight·|rows·[F; -I]|² + Σ diagonal·‖F_t‖², and by how much that is less than at F = 0.

    F replaces C in `upper`, and `power` (T,) becomes each antenna's.
    """
    antennas, width, lanes = upper.shape
    row, turn = np.empty((width, lanes), np.complex128), np.empty(lanes, np.complex128)
    left, kept = np.empty(lanes), np.empty(lanes)
    upper[:] = 0.0
    for t in range(antennas):
        pivot[t] = diagonal[t]
    error = saving = 0.0
    for j in range(len(rows)):
        for n in range(lanes):
            left[n] = weight[j, n]
        for column in range(width):
            for n in range(lanes):
                row[column, n] = rows[j, column, n]
        _absorb(upper, pivot, row, left, j if len(rows) == antennas else 0, turn, kept)
        for column in range(antennas, width):
            for n in range(lanes):
                turn[n] = _times(left[n], row[column, n])
            error += _inner(turn, row[column])
    for t in range(antennas - 1, -1, -1):
        power[t] = 0.0
        for column in range(antennas, width):
            for n in range(lanes):
                turn[n] = _times(pivot[t, n], upper[t, column, n])
            saving += _inner(turn, upper[t, column])
            for k in range(t + 1, antennas):
                for n in range(lanes):
                    upper[t, column, n] -= upper[t, k, n] * upper[k, column, n]
            power[t] += _inner(upper[t, column], upper[t, column])
    return error, saving


@helper
def _curvature(upper: Complex, pivot: Real, curvature: Real) -> None:
    """Fill `curvature` (T, T) with minus the derivative of each antenna's power by each entry of d."""
    antennas, width, lanes = upper.shape
    whitened, root = np.empty((antennas, antennas, lanes), np.complex128), np.sqrt(2.0 / pivot)
    curvature[:] = 0.0
    for column in range(antennas, width):
        for t in range(antennas):
            # Row t holds R⁻ᴴ·e_t·F_t, which is zero before t.
            vector = whitened[t]
            for k in range(t, antennas):
                for n in range(lanes):
                    vector[k, n] = upper[t, column, n] if k == t else 0.0
                for i in range(t, k):
                    for n in range(lanes):
                        vector[k, n] -= upper[i, k, n].conjugate() * vector[i, n]
            for k in range(t, antennas):
                for n in range(lanes):
                    vector[k, n] = _times(root[k, n], vector[k, n])
            for s in range(t + 1):
                curvature[t, s] += _inner(vector[t:].ravel(), whitened[s, t:].ravel())
                curvature[s, t] = curvature[t, s]


@helper
def _descend(rows: Complex, weight: Real, cost: Real, multiplier: Real, upper: Complex, pivot: Real) -> None:
    """Find the multipliers (G,), from those given. `upper` ends with F."""
    antennas, size = cost.shape[1], multiplier.sum()
    power, curvature = np.empty(antennas), np.empty((antennas, antennas))
    step, fall, ceiling = np.zeros(len(cost)), 0.0, np.inf
    faint = False
    for done in range(_MOST_TRIALS):
        trial = stepped(multiplier, step)
        error, saving = _respond(rows, weight, (cost.T * trial).sum(axis=1), upper, pivot, power)
        # The two add up to a constant. The smaller keeps its digits: at a low SNR that is the saving.
        faint = faint if done else saving < error
        reached = merit(trial, saving if faint else -error, _GAP * size)
        if not reached <= ceiling - 1e-4 * fall:
            step, fall = step / 2, fall / 2
            continue
        multiplier[:], slack = trial, 1.0 - (cost * power).sum(axis=1)
        if is_optimal(multiplier, slack, _GAP * size, _GAP):
            return
        _curvature(upper, pivot, curvature)
        step, fall = newton_step(cost, curvature, multiplier, slack, _GAP * size)
        ceiling = reached + 1e-13 * (size + min(saving, error))


@kernel(
    "WMMSE for budgets per antenna", "complex128 3", "float64 2", "float64 2", "float64 1", "complex128 3"
)
def least_error(rows: Complex, weight: Real, cost: Real, multiplier: Real, beams: Complex) -> None:
    """Fill one base station's `beams` F (T, L, N) with the least Σ weight·|g·F - wanted|² within budget.

    `rows` (K, T + L, N) are each user's gains g, and then the amplitudes that it wants of each beam. `weight`
    is (K, N) and `cost` (G, T). `multiplier` (G,) holds a positive guess, and then the multipliers.
    """
    streams, width, lanes = rows.shape
    antennas = cost.shape[1]
    upper, pivot = np.zeros((antennas, width, lanes), np.complex128), np.empty((antennas, lanes))
    if streams >= antennas:
        # T equations say as much as K do. Their pivots begin just above 0, where a rotation is undefined.
        turn, kept = np.empty(lanes, np.complex128), np.empty(lanes)
        pivot[:] = 1e-30 * multiplier.sum()
        for j in range(streams):
            _absorb(upper, pivot, rows[j].copy(), weight[j].copy(), 0, turn, kept)
        for t in range(antennas):
            upper[t, t] = 1.0
        rows, weight = upper.copy(), pivot.copy()
    _descend(rows, weight, cost, multiplier, upper, pivot)
    for t in range(antennas):
        for layer in range(width - antennas):
            for n in range(lanes):
                beams[t, layer, n] = upper[t, antennas + layer, n]
