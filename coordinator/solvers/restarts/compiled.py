"""`profit.climb`, compiled. Importing this compiles the kernel, or loads it from the cache.

The starts of a subcarrier are the last axis, which shapes below leave out. Every innermost loop runs along
it, on real numbers, so that it vectorises. Covariances are summed before they are factored, so past an uplink
SNR of about 130 dB a start may end anywhere. It is only a proposal, which is judged by its recomputed rate.
"""

import math

import numpy as np

from coordinator.solvers.restarts.profit import FRESH
from scenarios.arrays import Complex, Real
from scenarios.compiling import helper, kernel
from scenarios.normalised.streams import Streams, by_subcarrier


def climb(streams: Streams, price: Real, starts: Real, steps: int) -> tuple[Real, Real]:
    """A `Climb`."""
    power, profit = np.array(starts, order="C"), np.empty((len(starts), starts.shape[2]))
    weight, root = np.ascontiguousarray(by_subcarrier(streams.weight)), np.sqrt(price)[:, None, None]
    for n in range(len(starts)):
        rows = np.ascontiguousarray(streams.gain[:, n] / root)
        _climb_subcarrier(rows, weight[n], power[n], steps, FRESH, profit[n])
    return power, profit


@helper
def _add_user(matrix: Real, row: Complex, power: Real) -> None:
    """Add power·rowᴴ·row to a Hermitian `matrix` (T, T), held with its imaginary parts above the diagonal."""
    antennas, _, starts = matrix.shape
    for a in range(antennas):
        for b in range(a):
            product = row[a].conjugate() * row[b]
            for s in range(starts):
                matrix[a, b, s] += product.real * power[s]
            for s in range(starts):
                matrix[b, a, s] += product.imag * power[s]
        square = row[a].real ** 2 + row[a].imag ** 2
        for s in range(starts):
            matrix[a, a, s] += square * power[s]


@helper
def _factor(matrix: Real) -> None:
    """Replace such a matrix, which is at least I, by its Cholesky factor with the diagonal inverted."""
    antennas, _, starts = matrix.shape
    for k in range(antennas):
        for s in range(starts):
            matrix[k, k, s] = 1.0 / math.sqrt(max(matrix[k, k, s], 1.0))
        for a in range(k + 1, antennas):
            for s in range(starts):
                matrix[a, k, s] *= matrix[k, k, s]
                matrix[k, a, s] *= matrix[k, k, s]
            for b in range(k + 1, a):
                for s in range(starts):
                    matrix[a, b, s] -= matrix[a, k, s] * matrix[b, k, s] + matrix[k, a, s] * matrix[k, b, s]
                for s in range(starts):
                    matrix[b, a, s] -= matrix[k, a, s] * matrix[b, k, s] - matrix[a, k, s] * matrix[k, b, s]
            for s in range(starts):
                matrix[a, a, s] -= matrix[a, k, s] ** 2 + matrix[k, a, s] ** 2


@helper
def _receive(factor: Real, row: Complex, real: Real, imag: Real, gain: Real) -> None:
    """Fill `real` and `imag` (T) with the receiver matrix⁻¹·rowᴴ, and `gain` with row·receiver."""
    antennas, starts = real.shape
    for s in range(starts):
        gain[s] = 0.0
    for a in range(antennas):
        for s in range(starts):
            real[a, s], imag[a, s] = row[a].real, -row[a].imag
    for a in range(antennas):
        for b in range(a):
            for s in range(starts):
                real[a, s] -= factor[a, b, s] * real[b, s] - factor[b, a, s] * imag[b, s]
                imag[a, s] -= factor[a, b, s] * imag[b, s] + factor[b, a, s] * real[b, s]
        for s in range(starts):
            real[a, s] *= factor[a, a, s]
            imag[a, s] *= factor[a, a, s]
            gain[s] += real[a, s] ** 2 + imag[a, s] ** 2
    for back in range(antennas):
        b = antennas - 1 - back
        for a in range(b + 1, antennas):
            for s in range(starts):
                real[b, s] -= factor[a, b, s] * real[a, s] + factor[b, a, s] * imag[a, s]
                imag[b, s] -= factor[a, b, s] * imag[a, s] - factor[b, a, s] * real[a, s]
        for s in range(starts):
            real[b, s] *= factor[b, b, s]
            imag[b, s] *= factor[b, b, s]


@kernel("the search over starts", "complex128 3", "float64 1", "float64 2", "int64", "float64", "float64 1")
def _climb_subcarrier(
    rows: Complex, weight: Real, power: Real, steps: int, fresh: float, profit: Real
) -> None:
    """Take `steps` steps from each column of `power` (K, S), in place, and fill `profit` (S,).

    `rows` (M, K, T) are the channels over the root of their station's price. A step moves the part `fresh`
    of the way to each stream's best power.
    """
    cells, streams, antennas = rows.shape
    layers, starts = streams // cells, len(profit)
    matrix = np.empty((antennas, antennas, starts))
    real, imag = np.empty((antennas, starts)), np.empty((antennas, starts))
    gain, cost = np.zeros((streams, starts)), np.empty((streams, starts))
    worth, heard_real, heard_imag = np.empty(starts), np.empty(starts), np.empty(starts)
    for step in range(steps + 1):
        cost.fill(1.0)
        for m in range(cells):
            matrix.fill(0.0)
            for a in range(antennas):
                for s in range(starts):
                    matrix[a, a, s] = 1.0
            for j in range(streams):
                _add_user(matrix, rows[m, j], power[j])
            _factor(matrix)
            for i in range(m * layers, (m + 1) * layers):
                _receive(matrix, rows[m, i], real, imag, gain[i])
                for s in range(starts):
                    # The stream's own term is in the matrix. Taking it out multiplies by 1 + SINR.
                    boost = 1.0 / max(1.0 - power[i, s] * gain[i, s], 1e-15)
                    gain[i, s] *= boost
                    worth[s] = weight[i] * power[i, s] * boost
                if step == steps:  # the last pass only finds the gains
                    continue
                for j in range(streams):
                    if j == i:
                        continue
                    for s in range(starts):
                        heard_real[s] = heard_imag[s] = 0.0
                    for a in range(antennas):
                        entry_real, entry_imag = rows[m, j, a].real, rows[m, j, a].imag
                        for s in range(starts):
                            heard_real[s] += entry_real * real[a, s] - entry_imag * imag[a, s]
                            heard_imag[s] += entry_real * imag[a, s] + entry_imag * real[a, s]
                    for s in range(starts):
                        cost[j, s] += worth[s] * (heard_real[s] ** 2 + heard_imag[s] ** 2)
        if step == steps:
            break
        for j in range(streams):
            for s in range(starts):
                best = max(weight[j] / cost[j, s] - 1.0 / gain[j, s], 0.0)
                power[j, s] += fresh * (best - power[j, s])
    profit.fill(0.0)
    for j in range(streams):
        for s in range(starts):
            profit[s] += weight[j] * math.log1p(power[j, s] * gain[j, s]) - power[j, s]
