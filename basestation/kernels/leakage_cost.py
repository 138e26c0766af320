"""What a base station pays for the interference that a beam causes. Importing compiles."""

import numpy as np

from scenarios.arrays import Complex, Real
from scenarios.compiling import kernel


@kernel("complex128 3 read-only", "float64 2")
def leakage(channel: Complex, price: Real) -> Complex:
    """(subcarrier, antenna, antenna) Σ price·gᴴg, with `price` (subcarrier, user)."""
    users, subcarriers, antennas = channel.shape
    matrix = np.zeros((subcarriers, antennas, antennas), np.complex128)
    for user in range(users):
        for subcarrier in range(subcarriers):
            if not price[subcarrier, user] > 0:
                continue
            for row in range(antennas):
                factor = price[subcarrier, user] * channel[user, subcarrier, row].conjugate()
                for column in range(row + 1):
                    matrix[subcarrier, row, column] += factor * channel[user, subcarrier, column]
    for subcarrier in range(subcarriers):
        for row in range(antennas):
            for column in range(row):
                matrix[subcarrier, column, row] = matrix[subcarrier, row, column].conjugate()
    return matrix
