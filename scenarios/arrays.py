"""Array types, and small operations on them that every package needs."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Floats = NDArray[np.float32]
Index = NDArray[np.int64]
Mask = NDArray[np.bool_]
Number = TypeVar("Number", bound=np.generic)


def squared(values: Complex) -> Real:
    """|values|², without the square root that `abs` would take."""
    result: Real = values.real**2 + values.imag**2
    return result


def strength(vectors: Complex) -> Real:
    """‖vector‖² along the last axis, in one pass and with no copy."""
    result: Real = np.vecdot(vectors, vectors).real
    return result


def ratio(top: Real | float, bottom: Real) -> Real:
    """top / bottom, and 0 where bottom is not positive."""
    out = np.zeros(np.broadcast(top, bottom).shape)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


def unit(vectors: Complex) -> Complex:
    """Vectors along the last axis scaled to length 1. Zero vectors stay zero."""
    result: Complex = vectors * ratio(1.0, np.sqrt(squared(vectors).sum(-1, keepdims=True)))
    return result


def link_gains(channel: Complex) -> Real:
    """(user, bs) mean power gain over subcarriers and antennas, without a copy of a contiguous channel."""
    parts = np.ascontiguousarray(channel).reshape(*channel.shape[:2], -1).view(np.float64)
    with np.errstate(over="ignore"):
        mean: Real = np.einsum("ubx,ubx->ub", parts, parts) / (parts.shape[2] // 2)
    return mean
