"""The loops of (1) and (3) in `streams`. Importing this compiles them."""

import numpy as np

from coordinator.solvers.joint.matrices import Priced, allocate, find_direction, load
from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import kernel

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 7cdf40430b67.


@kernel("the joint precoders", Priced, "float64 2", "complex128 4", "float64 2")
def aim(problem: Priced, antenna_price: Real, direction: Complex, mmse_gain: Real) -> None:
    """Fill the zeros `direction` (N, K, C, T) and `mmse_gain` (N, K) with v and r."""
    subcarriers, streams, size, antennas = direction.shape
    work, vectors = allocate(problem), direction.reshape(subcarriers, streams, size * antennas)
    for n in range(subcarriers):
        load(work, problem, n)
        for k in range(streams):
            mmse_gain[n, k] = find_direction(work, problem, antenna_price, n, k, vectors[n, k])


@kernel(
    "the joint precoders", "complex128 4", "int64 3", "complex128 4", "complex128 2", "float64 2", "float64 3"
)
def receive(
    gain: Complex, member: Index, beams: Complex, signal: Complex, interference: Real, power: Real
) -> None:
    """Fill `signal` (N, K), and add to the zeros `interference` (N, K) and `power` (N, bs, T)."""
    subcarriers, streams, size, antennas = beams.shape
    amplitude = np.empty(streams, np.complex128)
    for n in range(subcarriers):
        for k in range(streams):
            amplitude[:] = 0.0
            for place in range(size):
                station = member[n, k, place]
                if station < 0:
                    break
                for t in range(antennas):
                    entry = beams[n, k, place, t]
                    power[n, station, t] += entry.real**2 + entry.imag**2
                    for listener in range(streams):
                        amplitude[listener] += gain[n, station, t, listener] * entry
            signal[n, k], amplitude[k] = amplitude[k], 0.0
            for listener in range(streams):
                interference[n, listener] += amplitude[listener].real ** 2 + amplitude[listener].imag ** 2
