"""G_j(q) of `uplink.py`, one stream at a time, compiled, and with the range that rounding leaves."""

import math

from scenarios.arrays import Complex, Real
from scenarios.compiling import helper

#: Relative allowance for the rounding of plain sums, products and logarithms: thousands of ulps.
ROUNDING = 1e-12
_ULP = 2.0**-52


@helper
def uplink_gain(rows: Complex, price: float, uplink: Real, own: int, work: Complex) -> tuple[float, float]:
    """The least and the most that G can be for stream `own`.

    `rows` (K, D) are the channels from its station to every stream's user, and `uplink` (K,) their powers.
    `work` (D + 1, D) is overwritten.

    The covariance is never formed, which at a high SNR would round the price away. Givens rotations without
    square roots add one user at a time to its factors UᴴDU, so only the root of its condition number counts.
    """
    streams, size = rows.shape
    for k in range(size):
        work[k, k] = price
        for column in range(k + 1, size):
            work[k, column] = 0.0
    load = 0.0
    for other in range(streams):
        power = uplink[other]
        if other == own or power == 0.0:
            continue
        for k in range(size):
            entry = work[size, k] = rows[other, k]
            load += power * (entry.real**2 + entry.imag**2)
        for k in range(size):
            entry = work[size, k]
            if entry == 0.0:
                continue
            pivot = work[k, k].real + power * (entry.real**2 + entry.imag**2)
            kept, taken = work[k, k].real / pivot, power / pivot * entry.conjugate()
            work[k, k] = pivot
            power *= kept
            for column in range(k + 1, size):
                later = work[size, column]
                work[size, column] = later - entry * work[k, column]
                work[k, column] = kept * work[k, column] + taken * later
    gain = alone = 0.0
    for k in range(size):
        entry = rows[own, k]
        alone += entry.real**2 + entry.imag**2
        for earlier in range(k):
            entry -= work[size, earlier] * work[earlier, k]
        work[size, k] = entry
        gain += (entry.real**2 + entry.imag**2) / work[k, k].real
    error = ROUNDING + 4 * (streams + size) * _ULP * math.sqrt(1.0 + load / price)
    ceiling = alone / price * (1.0 + ROUNDING)
    if not error < 0.25:
        return alone / (price + load) * (1.0 - ROUNDING), ceiling
    return gain * (1.0 - error), min(gain / (1.0 - error), ceiling)


@helper
def tangent(rows: Complex, own: int, work: Complex, slope: Real) -> float:
    """After `uplink_gain`: the derivative of 1/G by the price, and in `slope` (K,) by each uplink power."""
    streams, size = rows.shape
    beam = work[size]
    gain = length = 0.0
    for k in range(size - 1, -1, -1):
        gain += (beam[k].real ** 2 + beam[k].imag ** 2) / work[k, k].real
        beam[k] = beam[k].conjugate() * (1.0 / work[k, k].real)
        for column in range(k + 1, size):
            beam[k] -= work[k, column] * beam[column]
    for k in range(size):
        beam[k] *= 1.0 / gain
        length += beam[k].real ** 2 + beam[k].imag ** 2
    for other in range(streams):
        leak = 0j
        for k in range(size):
            leak += rows[other, k] * beam[k]
        slope[other] = leak.real**2 + leak.imag**2
    slope[own] = 0.0
    return length
