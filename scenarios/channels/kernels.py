"""The compiled loops that run over every coefficient in every slot."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from scenarios.arrays import Complex, Floats, Index, Real
from scenarios.channels.scattering import Single
from scenarios.compiling import kernel

_QUANTILES = ndtri((np.arange(2**16) + 0.5) / 2**16)
_TABLE = (_QUANTILES / np.sqrt(2 * np.mean(_QUANTILES**2))).astype(np.float32)


class Normals:
    """An endless row of arrays of CN(0, 1) numbers, any of which can be had without those before it.

    SplitMix64 (Steele, Lea and Flood, 2014) turns a counter into 64 bits, and each 16 of them choose one of
    65,536 quantiles. That is several times as fast as NumPy's generators, and exact to 4.3 deviations.
    """

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self._shape, self._size = shape, math.prod(shape)
        self._words = math.ceil(self._size / 2)
        self._start = int(rng.integers(2**63))

    def __getitem__(self, index: int) -> Single:
        parts = np.empty((self._words, 4), np.float32)
        _fill(np.array([(self._start + index * self._words) % 2**64], np.uint64), _TABLE, parts)
        return parts.view(np.complex64).ravel()[: self._size].reshape(self._shape)


@kernel("uint64 1", "float32 1", "float32 2")
def _fill(counter: NDArray[np.uint64], table: Floats, parts: Floats) -> None:
    step, low = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xFFFF)
    state = counter[0] * step
    for word in range(len(parts)):
        state += step
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        parts[word, 0] = table[bits & low]
        parts[word, 1] = table[(bits >> np.uint64(16)) & low]
        parts[word, 2] = table[(bits >> np.uint64(32)) & low]
        parts[word, 3] = table[bits >> np.uint64(48)]


def composed(scattered: Floats, direct: Complex, amplitude: Real) -> Complex:
    """(user, bs, subcarrier, antenna) amplitude · (scattered + direct).

    `scattered` is flat, with real and imaginary parts in turn. `direct` is (user, bs, antenna), and
    `amplitude` (user, bs, subcarrier).
    """
    users, stations, antennas = direct.shape
    result = np.empty((*amplitude.shape, antennas), np.complex128)
    links, parts = users * stations, (users * stations, -1, 2 * antennas)
    _compose(
        scattered.reshape(parts),
        direct.view(np.float64).reshape(links, -1),
        amplitude.reshape(links, -1),
        result.view(np.float64).reshape(parts),
    )
    return result


@kernel("float32 3", "float64 2", "float64 2", "float64 3")
def _compose(scattered: Floats, direct: Real, amplitude: Real, result: Real) -> None:
    for link in range(result.shape[0]):
        for subcarrier in range(result.shape[1]):
            scale = amplitude[link, subcarrier]
            for part in range(result.shape[2]):
                result[link, subcarrier, part] = scale * (
                    scattered[link, subcarrier, part] + direct[link, part]
                )


def mixed(channel: Complex, kept: Real, noise: Single, deviation: Real) -> Complex:
    """kept · channel + deviation · noise. The two factors are (user, bs, subcarrier)."""
    result = np.empty(channel.shape, np.complex128)
    rows = (kept.size, -1)
    given, parts = channel.view(np.float64).reshape(rows), result.view(np.float64).reshape(rows)
    _mix(given, kept.ravel(), noise.view(np.float32).reshape(rows), deviation.ravel(), parts)
    return result


@kernel("float64 2 read-only", "float64 1", "float32 2", "float64 1", "float64 2")
def _mix(channel: Real, kept: Real, noise: Floats, deviation: Real, result: Real) -> None:
    for row in range(result.shape[0]):
        first, second = kept[row], deviation[row]
        for part in range(result.shape[1]):
            result[row, part] = first * channel[row, part] + second * noise[row, part]


@kernel("complex64 2", "complex64 2", "int64 1", "complex64 3")
def add_rays(first: Single, step: Single, tap: Index, taps: Single) -> None:
    """Add each ray to its `tap` in `taps` (antenna, tap, user).

    A ray has the amplitude `first` (ray, user) at antenna 0, and turns by `step` from antenna to antenna.
    """
    for ray in range(len(tap)):
        amplitude, turn = first[ray].copy(), step[ray]
        for antenna in range(len(taps)):
            total = taps[antenna, tap[ray]]
            for user in range(len(total)):
                total[user] += amplitude[user]
                amplitude[user] *= turn[user]
