"""Kernel of the structured solver: the beams that maximise the Lagrangian at given prices.

Subcarriers are split into blocks, and within a block they are the last axis, the lanes. Every innermost
loop runs along the lanes, so that it vectorises whatever the numbers of cells and antennas are. Shapes
below leave out the first axis, the blocks, and the last.
"""

import numpy as np

from scenarios.arrays import Complex, Mask, Real
from scenarios.compiling import helper, kernel, summing


@helper
def _times(factor: float, value: complex) -> complex:
    # numba would promote the factor and multiply two complex numbers.
    return complex(factor * value.real, factor * value.imag)


@helper
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@summing
def _total(values: Real) -> float:
    total = 0.0
    for n in range(len(values)):
        total += values[n]
    return total


@helper
def _add_victim(
    lower: Complex, pivot: Real, vector: Complex, weight: Real, turn: Complex, kept: Real
) -> None:
    """Make L·D·Lᴴ greater by weight·vector·vectorᴴ, using up both. `turn` and `kept` are scratch.

    These are Givens rotations without square roots. Unlike summing the matrix first, they keep a small
    power price beside interference that is 1e20 times greater.
    """
    antennas, lanes = pivot.shape
    for column in range(antennas):
        for n in range(lanes):
            inverse = 1.0 / (pivot[column, n] + weight[n] * _squared(vector[column, n]))
            kept[n] = pivot[column, n] * inverse
            turn[n] = _times(weight[n] * inverse, vector[column, n].conjugate())
            pivot[column, n] += weight[n] * _squared(vector[column, n])
            weight[n] *= kept[n]
        for row in range(column + 1, antennas):
            for n in range(lanes):
                entry, below = vector[row, n], lower[row, column, n]
                vector[row, n] = entry - vector[column, n] * below
                lower[row, column, n] = _times(kept[n], below) + turn[n] * entry


@helper
def _copy(target: Complex, source: Complex) -> None:
    for row in range(target.shape[0]):
        for n in range(target.shape[1]):
            target[row, n] = source[row, n]


@helper
def _solve(lower: Complex, pivot: Real, vector: Complex) -> None:
    """Replace `vector` by (L·D·Lᴴ)⁻¹·vector."""
    antennas, lanes = pivot.shape
    for row in range(antennas):
        for column in range(row):
            for n in range(lanes):
                vector[row, n] -= lower[row, column, n] * vector[column, n]
    for back in range(antennas):
        column = antennas - 1 - back
        for n in range(lanes):
            vector[column, n] = _times(1.0 / pivot[column, n], vector[column, n])
        for row in range(column + 1, antennas):
            for n in range(lanes):
                vector[column, n] -= lower[row, column, n].conjugate() * vector[row, n]


@kernel(
    "the structured solver",
    "complex128 5", "float64 3", "boolean 1", "complex128 3", "float64 3", "float64 1",
    "complex128 5", "float64 4", "complex128 4", "complex128 4", "float64 1",
)  # fmt: skip
def respond(
    matched: Complex,
    load: Real,
    moving: Mask,
    pull: Complex,
    cost: Real,
    price: Real,
    lower: Complex,
    pivot: Real,
    beams: Complex,
    amplitude: Complex,
    spent: Real,
) -> None:
    """Each beam is A⁻¹·gᴴ·price·pull, with A = diag(Σ price·load) + Σ price·cost·gᴴg over the others.

    Takes `matched` (M, K, T), the conjugate gains, and `load`, which is `Groups.cost` (M, G, T) and has
    neither blocks nor lanes. Fills, for the streams of the stations that move,
    `lower` (K, T, T) and `pivot` (K, T) with A = L·D·Lᴴ, `beams` (K, T), and `amplitude` (K, K), by beam
    and then by the stream that hears it. `spent` (M·G) is each group's load.
    """
    blocks, cells, streams, antennas, lanes = matched.shape
    layers, groups = streams // cells, load.shape[1]
    stream_price, power_price = price[: cost.size].reshape(cost.shape), price[cost.size :]
    vector, turn = np.empty((antennas, lanes), np.complex128), np.empty(lanes, np.complex128)
    weight, kept, power = np.empty(lanes), np.empty(lanes), np.empty((antennas, lanes))
    antenna_price = np.zeros((cells, antennas))
    for m in range(cells):
        for g in range(groups):
            spent[m * groups + g] = 0.0
            for t in range(antennas):
                antenna_price[m, t] += power_price[m * groups + g] * load[m, g, t]
    for b in range(blocks):
        for m in range(cells):
            if not moving[m]:
                continue
            first, last = m * layers, (m + 1) * layers - 1
            # A station's beams all spare the other cells' streams, so those are factored once, for the last.
            for row in range(antennas):
                for n in range(lanes):
                    pivot[b, last, row, n] = antenna_price[m, row]
                    power[row, n] = 0.0
                for column in range(row):
                    for n in range(lanes):
                        lower[b, last, row, column, n] = 0.0
            for j in range(streams):
                if not first <= j <= last:
                    _copy(vector, matched[b, m, j])
                    for n in range(lanes):
                        weight[n] = stream_price[b, j, n] * cost[b, j, n]
                    _add_victim(lower[b, last], pivot[b, last], vector, weight, turn, kept)
            for i in range(first, last + 1):
                factor, diagonal, beam = lower[b, i], pivot[b, i], beams[b, i]
                if i < last:
                    for row in range(antennas):
                        _copy(factor[row], lower[b, last, row])
                        for n in range(lanes):
                            diagonal[row, n] = pivot[b, last, row, n]
                for j in range(first, last + 1):
                    if j != i:
                        _copy(vector, matched[b, m, j])
                        for n in range(lanes):
                            weight[n] = stream_price[b, j, n] * cost[b, j, n]
                        _add_victim(factor, diagonal, vector, weight, turn, kept)
                for t in range(antennas):
                    for n in range(lanes):
                        beam[t, n] = _times(stream_price[b, i, n], pull[b, i, n]) * matched[b, m, i, t, n]
                _solve(factor, diagonal, beam)
                for t in range(antennas):
                    for n in range(lanes):
                        power[t, n] += _squared(beam[t, n])
                for j in range(streams):
                    for n in range(lanes):
                        amplitude[b, i, j, n] = 0.0
                    for t in range(antennas):
                        for n in range(lanes):
                            amplitude[b, i, j, n] += matched[b, m, j, t, n].conjugate() * beam[t, n]
            for t in range(antennas):
                radiated = _total(power[t])
                for g in range(groups):
                    spent[m * groups + g] += load[m, g, t] * radiated
