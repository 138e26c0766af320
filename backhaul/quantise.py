"""Block floating point, really bit-packed.

A block shares one signed byte of exponent e, the least with every |number| < 2^e. Each real number is then
the middle of one of 2^bits equal steps across [-2^e, 2^e). A block of zeros stays exactly zero.
"""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_BITS = 32
_ZERO_BLOCK = -128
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
        exponent = np.frombuffer(self.data, np.int8, blocks).astype(np.int64)[:, None]
        packed = np.frombuffer(self.data[blocks:], np.uint8)
        codes = _unpacked(packed, reals, self.bits).reshape(blocks, self.block)
        numbers = codes + (0.5 - 2.0 ** (self.bits - 1))
        numbers *= np.ldexp(np.where(exponent == _ZERO_BLOCK, 0.0, 1.0), exponent - (self.bits - 1))
        # Adding 0 turns the -0 of a zero block into 0.
        numbers = numbers.reshape(-1) + 0.0
        return np.reshape(numbers.view(np.complex128) if self.is_complex else numbers, self.shape)


#: An array in a message. It is always a plain one on arrival.
Numbers = NDArray[Any] | Quantised


def quantise(values: NDArray[Any], bits: int | None, *, per_vector: bool) -> Numbers:
    """`values` at `bits` a real number, or unchanged for None.

    A block is a vector along the last axis if `per_vector`, else one real or complex number.
    """
    if bits is None:
        return values
    is_complex = values.dtype.kind == "c"
    numbers = np.ascontiguousarray(values, np.complex128 if is_complex else np.float64).view(np.float64)
    block = (2 if is_complex else 1) * (values.shape[-1] if per_vector else 1)
    numbers = numbers.reshape(-1, block)
    # A maximum along a short last axis is several times slower.
    largest = np.abs(numbers.T, order="C").max(axis=0)[:, None]
    exponent = np.where(largest > 0, np.frexp(largest)[1], _ZERO_BLOCK).clip(_ZERO_BLOCK, 127)
    codes = np.floor(numbers * np.ldexp(1.0, bits - 1 - exponent)) + 2.0 ** (bits - 1)
    data = exponent.astype(np.int8).tobytes() + _packed(codes.clip(0, 2.0**bits - 1), bits)
    return Quantised(values.shape, is_complex, bits, block, data)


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
