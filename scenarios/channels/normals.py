"""Gaussian numbers from a counter. Importing this compiles their generator.

SplitMix64 (Steele, Lea and Flood, 2014) turns a counter into 64 bits, and each 16 of them choose one of
65,536 quantiles. That is several times as fast as NumPy's generators, and exact to 4.3 deviations.
"""

import math

import numpy as np
from scipy.special import ndtri

from scenarios.arrays import Floats
from scenarios.channels.scattering import Single
from scenarios.compiling import inner, kernel

Four = tuple[float, float, float, float]

_QUANTILES = ndtri((np.arange(2**16) + 0.5) / 2**16)
TABLE = (_QUANTILES / np.sqrt(2 * np.mean(_QUANTILES**2))).astype(np.float32)


class Normals:
    """An endless row of arrays of CN(0, 1) numbers, any of which can be had without those before it."""

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self._shape, self._size = shape, math.prod(shape)
        self._words = math.ceil(self._size / 2)
        self._start = int(rng.integers(2**63))

    def counter(self, index: int) -> np.uint64:
        """That at which one of the arrays begins."""
        return np.uint64((self._start + index * self._words) % 2**64)

    def __getitem__(self, index: int) -> Single:
        parts = np.empty((self._words, 4), np.float32)
        _fill(self.counter(index), TABLE, parts)
        return parts.view(np.complex64).ravel()[: self._size].reshape(self._shape)


@inner
def four_parts(counter: np.uint64, table: Floats) -> Four:
    """The real and imaginary parts of the two numbers that follow a counter."""
    bits, low = (counter + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15), np.uint64(0xFFFF)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (
        table[bits & low],
        table[(bits >> np.uint64(16)) & low],
        table[(bits >> np.uint64(32)) & low],
        table[bits >> np.uint64(48)],
    )


@kernel("the random numbers of the channels", "uint64", "float32 1", "float32 2", short_loops=True)
def _fill(counter: np.uint64, table: Floats, parts: Floats) -> None:
    for word in range(len(parts)):
        drawn = four_parts(counter + np.uint64(word), table)
        parts[word, 0], parts[word, 1], parts[word, 2], parts[word, 3] = drawn
