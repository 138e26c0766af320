"""Block floating point, really bit-packed.

A block shares one signed byte of exponent e, the least with every |number| < 2^e. Each real number is then
the middle of one of 2^bits equal steps across [-2^e, 2^e). A block of zeros stays exactly zero.
"""

from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_BITS = 32
_ZERO_BLOCK, _MOST_EXPONENT = -128, 127
#: A block's e, by the 11 bits of exponent that its largest double has stored.
_EXPONENTS = (np.arange(2**11) - 1022).clip(_ZERO_BLOCK, _MOST_EXPONENT).astype(np.int8)
_WHOLE_WORDS = {8: "u1", 16: ">u2", 32: ">u4"}


@dataclass(frozen=True)
class Quantised:
    """A packed array: the blocks' exponents, then all the codes, most significant bit first."""

    shape: tuple[int, ...]
    is_complex: bool
    bits: int
    block: int  #: real numbers that share an exponent
    data: bytes

    def values(self) -> NDArray[Any]:
        """The array that the receiver computes on. Raises ValueError if the fields do not fit together."""
        reals = prod(self.shape) * (2 if self.is_complex else 1)
        if not 1 <= self.bits <= MAX_BITS or self.block < 1 or reals % self.block:
            raise ValueError("impossible bit width or block length")
        blocks = reals // self.block
        if len(self.data) != blocks + (reals * self.bits + 7) // 8:
            raise ValueError("the data does not match the shape")
        data = np.frombuffer(self.data, np.uint8)
        exponent, packed = data[:blocks], data[blocks:]
        numbers = _unpacked(packed, reals, self.bits).astype(np.float64).reshape(blocks, self.block)
        numbers += 0.5 - 2.0 ** (self.bits - 1)
        numbers *= _steps(self.bits).take(exponent)[:, None]
        if self.data.find(_ZERO_BLOCK % 256, 0, blocks) >= 0:
            numbers += 0.0  # which turns -0 into 0
        flat = numbers.reshape(-1)
        return (flat.view(np.complex128) if self.is_complex else flat).reshape(self.shape)


#: An array in a message. It is always a plain one on arrival.
Numbers = NDArray[Any] | Quantised


def quantise(values: NDArray[Any], bits: int | None, *, per_vector: bool) -> Numbers:
    """`values` at `bits` a real number, or unchanged for None.

    A block is a vector along the last axis if `per_vector`, else one real or complex number.
    """
    if bits is None:
        return values
    is_complex = values.dtype.kind == "c"
    numbers = np.ascontiguousarray(values, "<c16" if is_complex else "<f8").view("<f8")
    block = (2 if is_complex else 1) * (values.shape[-1] if per_vector else 1)
    numbers = numbers.reshape(-1, block)
    # A double has its exponent in its top 16 bits. A maximum along a short last axis is several times slower.
    tops = np.bitwise_and(numbers.view("<u2")[:, 3::4].T, 0x7FF0, order="C")
    stored = (tops[0] if block == 1 else np.maximum.reduce(tops)) >> 4
    exponents = _EXPONENTS.take(stored).tobytes()
    codes = numbers * _inverse_steps(bits).take(stored)[:, None]
    np.floor(codes, out=codes)
    codes += 2.0 ** (bits - 1)
    if _MOST_EXPONENT in exponents:
        codes = codes.clip(0, 2.0**bits - 1)
    return Quantised(values.shape, is_complex, bits, block, exponents + _packed(codes, bits))


@cache
def _inverse_steps(bits: int) -> NDArray[np.float64]:
    """The steps per unit, by the exponent that a block's largest double has stored."""
    steps: NDArray[np.float64] = np.ldexp(1.0, bits - 1 - _EXPONENTS.astype(np.int64))
    return steps


@cache
def _steps(bits: int) -> NDArray[np.float64]:
    """The width of a step, by the byte of the exponent."""
    exponent = np.arange(256, dtype=np.uint8).view(np.int8).astype(np.int64)
    steps: NDArray[np.float64] = np.ldexp(1.0 * (exponent != _ZERO_BLOCK), exponent - (bits - 1))
    return steps


def _packed(codes: NDArray[Any], bits: int) -> bytes:
    if bits in _WHOLE_WORDS:
        return codes.astype(_WHOLE_WORDS[bits]).tobytes()
    digits = np.unpackbits(codes.astype(">u4").view(np.uint8)).reshape(-1, MAX_BITS)
    return np.packbits(digits[:, -bits:]).tobytes()


def _unpacked(packed: NDArray[np.uint8], count: int, bits: int) -> NDArray[Any]:
    if bits in _WHOLE_WORDS:
        return packed.view(_WHOLE_WORDS[bits])
    digits = np.zeros((count, MAX_BITS), dtype=np.uint8)
    digits[:, -bits:] = np.unpackbits(packed, count=count * bits).reshape(count, bits)
    return np.packbits(digits).view(">u4")


def as_received(sent: Numbers) -> NDArray[Any]:
    """What the other end will decode, for a sender that has to know."""
    return sent.values() if isinstance(sent, Quantised) else sent
