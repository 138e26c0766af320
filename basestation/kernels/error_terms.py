"""The terms that the error of CSI adds to a problem: (16) in `selection`. Importing this compiles them."""

import math

from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import kernel
from scenarios.matrices import squared_norm

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: fd8fb843a438.

_WHAT = "the allowance for errors of CSI"


@kernel(
    _WHAT,
    *("float64 2", "float64 2", "complex128 4", "complex128 4", "int64 1"),
    *("float64 3 read-only", "float64", "float64 2", "float64 2"),
    short_loops=True,
    makes_arrays=False,
)
def add_error(
    own_scale: Real,
    noise: Real,
    leakage: Complex,
    gain: Complex,
    serving: Index,
    variance: Real,
    own_share: float,
    mean_power_w: Real,
    mean_price: Real,
) -> None:
    """Change the first three. The first five are as in `SlotProblem`.

    `variance` is (U, B, N), `mean_power_w` (B, N) and `mean_price` (N, U).
    """
    users, stations, subcarriers, antennas = gain.shape
    for station in range(stations):
        for subcarrier in range(subcarriers):
            leak_price = 0.0
            for user in range(users):
                error = variance[user, station, subcarrier]
                if serving[user] == station:
                    # Without this signal, a user whose estimate is mostly error would look far too weak.
                    strength = squared_norm(gain[user, station, subcarrier])
                    own_scale[subcarrier, user] = math.sqrt(1 + error / strength) if strength > 0 else 1.0
                    error *= own_share
                noise[subcarrier, user] += error * mean_power_w[station, subcarrier]
                leak_price += error * mean_price[subcarrier, user]
            for antenna in range(antennas):
                leakage[station, subcarrier, antenna, antenna] += leak_price


@kernel(
    _WHAT,
    *("float64 2", "float64 2", "complex128 3", "float64 2", "int64 1", "float64"),
    short_loops=True,
    makes_arrays=False,
)
def move_means(
    mean_power_w: Real, mean_price: Real, beams: Complex, price: Real, serving: Index, smoothing: float
) -> None:
    """Change the first two by a slot with these `beams` (N, U, T) and prices (N, U)."""
    for n in range(len(price)):
        for station in range(len(mean_power_w)):
            mean_power_w[station, n] *= 1 - smoothing
        for user in range(len(serving)):
            mean_power_w[serving[user], n] += smoothing * squared_norm(beams[n, user])
            mean_price[n, user] += smoothing * (price[n, user] - mean_price[n, user])
