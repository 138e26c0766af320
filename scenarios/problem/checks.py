"""Turn what a user handed over into clean arrays, or say what is wrong with it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.arrays import Index, Real
from scenarios.errors import InputError

Warn = Callable[[str], None]  #: takes a warning for the user


def numbers(name: str, value: ArrayLike) -> NDArray[Any]:
    """`value` as an array of finite numbers, not copied."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name}: its rows differ in length. Give a rectangular array.") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name}: holds {array.dtype.name} values. Give numbers.")
    # A sum is finite if every term is, and needs no array of flags beside a large channel.
    with np.errstate(all="ignore"):
        if not np.isfinite(array.sum()) and not np.isfinite(array).all():
            where = np.argwhere(~np.isfinite(array))[0].tolist()
            place = f" at index {where}" if where else ""
            raise InputError(f"{name}: holds NaN or infinity{place}. Give finite numbers.")
    return array


def real(name: str, value: ArrayLike) -> NDArray[Any]:
    """`value` as an array of finite real numbers, not copied."""
    array = numbers(name, value)
    if array.dtype.kind == "c":
        raise InputError(f"{name}: is complex. Give real numbers.")
    return array


def non_negative(name: str, value: ArrayLike, shape: tuple[int, ...], axes: str) -> Real:
    """`value`, which is one number or has `shape`, as a new array of that shape."""
    array = real(name, value)
    if array.shape != shape and array.size != 1:
        raise InputError(f"{name}: has shape {array.shape}. Give one number, or shape {shape} ({axes}).")
    if (array < 0).any():
        raise InputError(f"{name}: holds {array.min():g}. Give linear values of 0 or more, not decibels.")
    return np.full(shape, array if array.shape == shape else array.item(), dtype=np.float64)


def per_antenna(name: str, value: ArrayLike, cells: int, antennas: int) -> Real:
    """(bs, antenna) budgets, from that shape, from one row for every base station, or from one number."""
    array = real(name, value)
    if array.shape in ((antennas,), (1, antennas)):
        array = np.broadcast_to(array, (cells, antennas))
    return non_negative(name, array, (cells, antennas), "bs, antenna")


def indices(name: str, value: ArrayLike, lowest: int, count: int, what: str, first: int = 0) -> Index:
    """`value` as whole numbers from `lowest` to the last of `count` things that are numbered from `first`."""
    array = real(name, value)
    if (array != np.round(array)).any():
        raise InputError(f"{name}: holds fractions. Give whole numbers: each is the index of a {what}.")
    outside = array[(array < lowest) | (array >= first + count)]
    if outside.size:
        remedy = "Check index_base." if first else "Indices count from 0: subtract 1 from MATLAB's."
        raise InputError(
            f"{name}: names {what} {outside[0]:g}, but the channel has {what}s {first} to "
            f"{first + count - 1}. {remedy}"
        )
    return array.astype(np.int64)
