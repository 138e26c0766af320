"""Compiled sums over users: what beams cause, and what a base station pays for it. Importing compiles."""

import numpy as np

from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import kernel


@kernel("complex128 4 read-only", "int64 1", "complex128 3")
def received(channel: Complex, serving: Index, beams: Complex) -> Real:
    """(3, subcarrier, user) in watts: signal, the own cell's interference, and that of the other cells.

    `channel` is (user, bs, subcarrier, antenna), `serving` (user,) and `beams` (subcarrier, user, antenna).
    """
    users, _, subcarriers, antennas = channel.shape
    power = np.zeros((3, subcarriers, users))
    active, count = np.empty((subcarriers, users), np.int64), np.zeros(subcarriers, np.int64)
    for subcarrier in range(subcarriers):
        for user in range(users):
            for antenna in range(antennas):
                if beams[subcarrier, user, antenna] != 0:
                    active[subcarrier, count[subcarrier]] = user
                    count[subcarrier] += 1
                    break
    for user in range(users):
        for subcarrier in range(subcarriers):
            for index in range(count[subcarrier]):
                meant, amplitude = active[subcarrier, index], 0j
                station = serving[meant]
                for antenna in range(antennas):
                    amplitude += (
                        channel[user, station, subcarrier, antenna] * beams[subcarrier, meant, antenna]
                    )
                part = 0 if meant == user else 1 if station == serving[user] else 2
                power[part, subcarrier, user] += amplitude.real**2 + amplitude.imag**2
    return power


@kernel("complex128 3 read-only", "float64 2")
def leakage(channel: Complex, price: Real) -> Complex:
    """(subcarrier, antenna, antenna) Σ price·gᴴg, with `price` (subcarrier, user)."""
    users, subcarriers, antennas = channel.shape
    matrix = np.zeros((subcarriers, antennas, antennas), np.complex128)
    for user in range(users):
        for subcarrier in range(subcarriers):
            for row in range(antennas if price[subcarrier, user] > 0 else 0):
                factor = price[subcarrier, user] * channel[user, subcarrier, row].conjugate()
                for column in range(row + 1):
                    matrix[subcarrier, row, column] += factor * channel[user, subcarrier, column]
    for subcarrier in range(subcarriers):
        for row in range(antennas):
            for column in range(row):
                matrix[subcarrier, column, row] = matrix[subcarrier, row, column].conjugate()
    return matrix
