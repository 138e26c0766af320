"""Kernel of the structured solver: the Newton step on the prices. The layout is that of `response`.

The Hessian has a K by K block for each subcarrier's stream prices, bordered by the P = M·G prices of the
groups of antennas. Each subcarrier is eliminated on its own, which leaves one P by P system.
"""

import math

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import helper, kernel, summing


@helper
def _whiten(lower: Complex, root: Real, vector: Complex, leading: int, whitened: Real) -> None:
    """Fill `whitened` (2·T) with the real and imaginary parts of root·L⁻¹·vector, using up `vector`."""
    antennas, lanes = root.shape
    for row in range(antennas):
        for column in range(leading, row):
            for n in range(lanes):
                vector[row, n] -= lower[row, column, n] * vector[column, n]
        for n in range(lanes):
            whitened[2 * row, n] = root[row, n] * vector[row, n].real
            whitened[2 * row + 1, n] = root[row, n] * vector[row, n].imag


@summing
def _add_gram(target: Real, first: int, sign: float, rows: Real) -> None:
    """Add sign·rows·rowsᵀ to the lower triangle of `target` (.., .., 1), from row and column `first` on."""
    for p in range(len(rows)):
        for q in range(min(p + 1, target.shape[1] - first)):
            total = 0.0
            for n in range(rows.shape[1]):
                total += rows[p, n] * rows[q, n]
            target[first + p, first + q, 0] += sign * total


@helper
def _add_products(system: Real, whitened: Real, leading: Index, first_group: int) -> None:
    """Add the inner products of K + G whitened vectors with the first K. The G are from `first_group` on."""
    vectors, parts, lanes = whitened.shape
    streams = system.shape[1]
    for p in range(vectors):
        row = p if p < streams else p + first_group
        for column in range(min(p + 1, streams)):
            for t in range(leading[p], parts // 2):
                for n in range(lanes):
                    system[row, column, n] += (
                        whitened[p, 2 * t, n] * whitened[column, 2 * t, n]
                        + whitened[p, 2 * t + 1, n] * whitened[column, 2 * t + 1, n]
                    )


@helper
def _eliminate(system: Real, diagonal: Real) -> None:
    """Cholesky of the square top of system + diag(diagonal), carried through the rows below it.

    The factor's diagonal is stored inverted.
    """
    rows, columns, lanes = system.shape
    for k in range(columns):
        for n in range(lanes):
            # The system is positive semidefinite, so only rounding can make its part negative.
            system[k, k, n] = 1.0 / math.sqrt(max(system[k, k, n], 0.0) + diagonal[k, n])
        for row in range(k + 1, rows):
            for n in range(lanes):
                system[row, k, n] *= system[k, k, n]
            for column in range(k + 1, min(row + 1, columns)):
                for n in range(lanes):
                    system[row, column, n] -= system[row, k, n] * system[column, k, n]


@helper
def _substitute(system: Real, known: Real, step: Real) -> None:
    """Fill `step` from a system that `_eliminate` has factored, given the steps `known` of its border."""
    size, lanes = step.shape
    for back in range(size):
        k = size - 1 - back
        for n in range(lanes):
            step[k, n] = system[size + len(known), k, n]
        for p in range(len(known)):
            for n in range(lanes):
                step[k, n] -= system[size + p, k, n] * known[p]
        for row in range(k + 1, size):
            for n in range(lanes):
                step[k, n] -= system[row, k, n] * step[row, n]
        for n in range(lanes):
            step[k, n] *= system[k, k, n]


@kernel(
    "the structured solver",
    "complex128 5", "float64 3", "boolean 1", "complex128 3", "float64 3", "complex128 5", "float64 4",
    "complex128 4", "complex128 4", "float64 1", "float64 1", "float64 4", "float64 1",
)  # fmt: skip
def newton_step(
    matched: Complex,
    load: Real,
    moving: Mask,
    pull: Complex,
    cost: Real,
    lower: Complex,
    pivot: Real,
    beams: Complex,
    amplitude: Complex,
    diagonal: Real,
    descent: Real,
    system: Real,
    step: Real,
) -> None:
    """Solve (H + diag(diagonal))·step = descent, where H is the Hessian of the Lagrangian's maximum.

    H[p, q] = 2·Re Σ vᴴ[p]·A⁻¹·v[q] over the beams, with v[p] the derivative by that beam of what price p
    multiplies. The three vectors hold the stream prices' entries, block by block, then the groups'.
    `system` (K + P + 1, K) is scratch.
    """
    blocks, cells, streams, antennas, lanes = matched.shape
    layers, groups, powers = streams // cells, load.shape[1], blocks * streams * lanes
    border = cells * groups
    vector, root = np.empty((antennas, lanes), np.complex128), np.empty((antennas, lanes))
    whitened, factor = np.empty((streams + groups, 2 * antennas, lanes)), np.empty(lanes, np.complex128)
    stream_diagonal = diagonal[:powers].reshape(blocks, streams, lanes)
    stream_descent = descent[:powers].reshape(blocks, streams, lanes)
    stream_step = step[:powers].reshape(blocks, streams, lanes)
    schur, of_groups = np.zeros((border + 1, border, 1)), whitened.reshape(len(whitened), -1)[streams:]
    # Whitening keeps the zeros before a group's first antenna, and the products pass over them.
    leading = np.zeros((cells, streams + groups), np.int64)
    for m in range(cells):
        for g in range(groups):
            while leading[m, streams + g] < antennas and not load[m, g, leading[m, streams + g]]:
                leading[m, streams + g] += 1
    for b in range(blocks):
        block = system[b]
        for row in range(streams + border):
            for column in range(min(row + 1, streams)):
                for n in range(lanes):
                    block[row, column, n] = 0.0
        for i in range(streams):
            m = i // layers
            for n in range(lanes):
                block[streams + border, i, n] = stream_descent[b, i, n]
            if not moving[m]:
                continue
            triangle, first = lower[b, i], m * groups
            for t in range(antennas):
                for n in range(lanes):
                    root[t, n] = math.sqrt(2.0 / pivot[b, i, t, n])
            for g in range(groups):
                for t in range(antennas):
                    for n in range(lanes):
                        beam = beams[b, i, t, n]
                        vector[t, n] = complex(-load[m, g, t] * beam.real, -load[m, g, t] * beam.imag)
                _whiten(triangle, root, vector, leading[m, streams + g], whitened[streams + g])
            _add_gram(schur, first, 1.0, of_groups)
            for j in range(streams):
                for n in range(lanes):
                    factor[n] = pull[b, j, n] if j == i else -cost[b, j, n] * amplitude[b, i, j, n]
                for t in range(antennas):
                    for n in range(lanes):
                        vector[t, n] = factor[n] * matched[b, m, j, t, n]
                _whiten(triangle, root, vector, 0, whitened[j])
            _add_products(block, whitened, leading[m], first)
        _eliminate(block, stream_diagonal[b])
        _add_gram(schur, 0, -1.0, block.reshape(len(block), -1)[streams:])
    for p in range(border):
        schur[border, p, 0] += descent[powers + p]
    _eliminate(schur, diagonal[powers:].reshape(border, 1))
    _substitute(schur, step[:0], step[powers:].reshape(border, 1))
    for b in range(blocks):
        _substitute(system[b], step[powers:], stream_step[b])
