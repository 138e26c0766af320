"""The sums that a base station takes in every slot. Importing this compiles them.

They are small, so NumPy would spend most of its time on its calls. K counts the own users, and U all users.
The first argument gets the result: a kernel that makes an array is slower, both to call and to compile.
"""

from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import kernel
from scenarios.matrices import squared, squared_norm

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: fd8fb843a438.

_WHAT = "a base station's sums"


@kernel(
    _WHAT,
    *("float64 2", "complex128 3 read-only", "float64 2 read-only", "float64 1 read-only"),
    *("float64 2 read-only", "float64 1", "int64 1", "float64", "float64"),
    short_loops=True,
    makes_arrays=False,
)
def watts_per_weight(
    result: Real,
    channel: Complex,
    variance: Real,
    weights: Real,
    interference_w: Real,
    exposure: Real,
    own: Index,
    per_gain_w: float,
    per_variance_w: float,
) -> None:
    """(N, U) `typical` + `felt` of the guessed price, in the mean over the own users who have a weight.

    `channel` is (U, N, T), `variance` (U, N), `weights` (K,), `interference_w` (N, K), `exposure` (U,) and
    `own` (K,). A user feels `per_gain_w` times its gain on all subcarriers and antennas, and `per_variance_w`
    times the variance.
    """
    users, subcarriers, _ = channel.shape
    weighted, per_weight, typical = 0, 0.0, 0.0
    for k in range(len(own)):
        if weights[k] > 0:
            weighted += 1
            per_weight += 1 / weights[k]
            for n in range(subcarriers):
                typical += interference_w[n, k] / (exposure[own[k]] * weights[k] * subcarriers)
    per_weight, typical = per_weight / max(weighted, 1), typical / max(weighted, 1)
    for user in range(users):
        gain = 0.0
        for n in range(subcarriers):
            gain += squared_norm(channel[user, n])
        for n in range(subcarriers):
            felt_w = per_gain_w * gain + per_variance_w * variance[user, n]
            result[n, user] = exposure[user] * typical + per_weight * felt_w


@kernel(
    _WHAT,
    *("float64 2", "complex128 3 read-only", "float64 2 read-only", "complex128 3", "complex128 3"),
    *("float64 2 read-only", "float64 1"),
    short_loops=True,
    makes_arrays=False,
)
def expected_sinr(
    sinr: Real,
    own: Complex,
    variance: Real,
    beams: Complex,
    from_helpers: Complex,
    interference_w: Real,
    power_w: Real,
) -> None:
    """(N, K) with what passes through the error of the estimate, in the mean.

    `own` is (K, N, T) and its `variance` (K, N). `beams` (N, K, T) and `from_helpers` are as for
    `within_cell`, but the latter is empty if there are none. `interference_w` (N, K) is all the rest.
    `power_w` (K,) is spare.
    """
    users, subcarriers, antennas = own.shape
    is_helped = len(from_helpers) > 0
    for n in range(subcarriers):
        for k in range(users):
            power_w[k] = squared_norm(beams[n, k])
        for k in range(users):
            signal_w = inside_w = 0.0
            for stream in range(users):
                if is_helped or (power_w[k] > 0 and power_w[stream] > 0):
                    amplitude = from_helpers[n, k, stream] if is_helped else 0j
                    for antenna in range(antennas):
                        amplitude += own[k, n, antenna] * beams[n, stream, antenna]
                    heard_w = squared(amplitude) + variance[k, n] * power_w[stream]
                    signal_w, inside_w = (
                        (heard_w, inside_w) if k == stream else (signal_w, inside_w + heard_w)
                    )
            sinr[n, k] = signal_w / (inside_w + interference_w[n, k])


@kernel(_WHAT, "float64 2", "float64 1", short_loops=True, makes_arrays=False)
def over_streams(sinr: Real, least_sinr: Real) -> tuple[int, float, float]:
    """Over the positive entries of `sinr` (N, K): their count, Σ SINR/(1 + SINR), and Σ headroom."""
    streams, signal_share, headroom = 0, 0.0, 0.0
    for n in range(sinr.shape[0]):
        for k in range(sinr.shape[1]):
            if sinr[n, k] > 0:
                streams += 1
                signal_share += sinr[n, k] / (1 + sinr[n, k])
                headroom += max(1 - least_sinr[k] / sinr[n, k], 0.0)
    return streams, signal_share, headroom


@kernel(_WHAT, "float64 2", "complex128 3", "float64 2", short_loops=True, makes_arrays=False)
def where_served(result: Real, beams: Complex, price: Real) -> None:
    """`price` (N, U), with 0 for the users whose beam in (N, U, T) has no power."""
    for n in range(price.shape[0]):
        for user in range(price.shape[1]):
            result[n, user] = price[n, user] if squared_norm(beams[n, user]) > 0 else 0.0
