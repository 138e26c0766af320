"""A of (1): what a base station pays for the interference that a beam causes. Importing this compiles it."""

import math

import numpy as np

from scenarios.arrays import Complex, Real
from scenarios.compiling import kernel, once
from scenarios.matrices import squared_norm
from scenarios.packs import WIDTH, add_scaled, load, padded, store, turned, zeros

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: fd8fb843a438.

#: The users who are left out add at most this share to any beam's cost. Far ones have estimates near 0.
_NEGLIGIBLE = 0.01


@once
def _gather(channel: Complex, price: Real, subcarrier: int, least: float, blocks: Complex) -> int:
    """Fill `blocks` (pack of antennas, user, WIDTH) with each √price·g whose square exceeds the `least`."""
    antennas, priced = channel.shape[2], 0
    for user in range(len(channel)):
        row = channel[user, subcarrier]
        if price[user] * squared_norm(row) > least:
            root = math.sqrt(price[user])
            for block in range(antennas // WIDTH):
                store(blocks[block, priced], 0, add_scaled(zeros(), root, load(row, block * WIDTH)))
            for antenna in range(antennas - antennas % WIDTH, antennas):
                blocks[-1, priced, antenna % WIDTH] = root * row[antenna]
            priced += 1
    return priced


@once
def _fill_products(blocks: Complex, priced: int, sums: Complex, matrix: Complex) -> None:
    """matrix = Σ gᴴg over those rows. It is Hermitian, so only the packs up to its diagonal are summed."""
    for block in range(len(blocks)):
        for row in range(block * WIDTH, len(matrix)):
            by_real, by_imaginary = zeros(), zeros()
            for user in range(priced):
                pack, factor = load(blocks[block, user], 0), blocks[row // WIDTH, user, row % WIDTH]
                by_real = add_scaled(by_real, factor.real, pack)
                by_imaginary = add_scaled(by_imaginary, factor.imag, pack)
            store(sums, 0, add_scaled(by_real, -1.0, turned(by_imaginary)))
            for column in range(block * WIDTH, min((block + 1) * WIDTH, row + 1)):
                matrix[row, column] = sums[column % WIDTH]
                matrix[column, row] = sums[column % WIDTH].conjugate()


def leakage(channel: Complex, price: Real, variance: Real) -> Complex:
    """(subcarrier, antenna, antenna) Σ price·(gᴴg + variance·I).

    `price` is (subcarrier, user). `variance` (user, subcarrier) is that of the error in each entry of g.
    """
    users, subcarriers, antennas = channel.shape
    matrix = np.empty((subcarriers, antennas, antennas), np.complex128)
    _leakage(
        channel,
        price,
        variance,
        np.zeros((padded(antennas) // WIDTH, users + 1, WIDTH), np.complex128),
        matrix,
    )
    return matrix


@kernel(
    "the cost of leakage",
    *("complex128 3 read-only", "float64 2", "float64 2 read-only", "complex128 3", "complex128 3"),
    short_loops=True,
    makes_arrays=False,
)
def _leakage(channel: Complex, price: Real, variance: Real, blocks: Complex, matrix: Complex) -> None:
    """`blocks` is for `_gather`, and has a spare last row."""
    users, subcarriers, antennas = channel.shape
    for n in range(subcarriers):
        through_error = 0.0
        for user in range(users):
            through_error += price[n, user] * variance[user, n]
        priced = _gather(channel, price[n], n, _NEGLIGIBLE * through_error / users, blocks)
        _fill_products(blocks, priced, blocks[0, users], matrix[n])
        for antenna in range(antennas):
            matrix[n, antenna, antenna] = matrix[n, antenna, antenna].real + through_error
