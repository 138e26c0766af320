"""Arrays that come from a user's code, which may be the tensors of a learning library."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul.messages import MAX_AXES
from backhaul.quantise import quantise

#: PyTorch gives NumPy no tensor that records gradients, lies on a GPU, or is a lazy conjugate or negative.
_RELEASES = ("detach", "cpu", "resolve_conj", "resolve_neg")


def as_array(value: Any) -> NDArray[Any]:
    """`numpy.asarray`, also for a tensor or lists of tensors. It may share its memory with `value`."""
    return np.asarray(_released(value))


def as_array_or_object(value: Any) -> NDArray[Any]:
    """`as_array`, but what NumPy refuses becomes an array of objects, which fails any check for numbers."""
    try:
        return as_array(value)
    except (ValueError, TypeError, RuntimeError):
        return np.asarray(None)


def sendable(value: Any, term_bits: int | None) -> Any:
    """A value in a scheme's own message, as it travels. Real and complex numbers are quantised.

    Raises TypeError for what no message can carry, and ValueError for what cannot be quantised.
    """
    if value is None or isinstance(value, str | bytes):
        return value
    try:
        array = as_array(value)
    except ValueError:  # its rows differ in length
        array = np.asarray(None)
    if array.dtype.kind not in "biufc" or array.ndim > MAX_AXES:
        raise TypeError(f"a message cannot carry {type(value).__name__}. Send numbers, arrays, or text")
    if isinstance(value, int):
        return value
    if array.dtype.kind not in "fc":
        return array.astype(np.int64) if array.dtype.kind == "u" else array
    if term_bits and not np.isfinite(array).all():
        raise ValueError("backhaul.term_bits cannot quantise NaN or infinity")
    return quantise(array, term_bits, per_vector=False)


def _released(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_released(each) for each in value]
    # A file has a `detach` too, which must not be called.
    if not hasattr(value, "__array__"):
        return value
    for method in _RELEASES:
        if hasattr(value, method):
            value = getattr(value, method)()
    return np.asarray(value)
