"""The arrays beside the channel: budgets, weights, who is served where."""

import difflib
import math

import numpy as np

from scenarios.errors import InputError, shorten
from scenarios.files.alignment import drop_axis, fits, forms_of, read_drop, without_skipped
from scenarios.files.candidates import is_data_set
from scenarios.files.contents import Array, Contents, FileEntry, padded, stem
from scenarios.files.layout import ArrayLayout
from scenarios.files.variables import COMPANIONS, RESULTS
from scenarios.problem import checks, limits
from scenarios.problem.checks import Warn

# How alike two names are when one is taken for a slip, with the right one absent and with it present.
_ALIKE, _VERY_ALIKE = 0.7, 0.9
#: Channel models have clusters too, so an array with a name like that is no slip.
_UNMISTAKABLE = [name for name in COMPANIONS if name != "cluster"]


def check_names(contents: Contents, prefix: str, channel: str, strict: bool, warn: Warn) -> None:
    """Speak up about arrays that are not read. In a problem file (`strict`) a misspelt one is an error."""
    beside = dict.fromkeys(name.removeprefix(prefix) for name in contents.entries if name.startswith(prefix))
    known = {*COMPANIONS, *RESULTS, stem(channel.removeprefix(prefix))}
    unknown = [name for name in beside if name not in known and "/" not in name and stem(name) == name]
    for name in unknown:
        for meant in difflib.get_close_matches(name.lower(), _UNMISTAKABLE, 1, _ALIKE):
            if meant in beside and not difflib.get_close_matches(name.lower(), [meant], 1, _VERY_ALIKE):
                continue
            if strict:
                units = ", in linear units" if "db" in name.lower() else ""
                raise InputError(
                    f"{name}: is not an array of a problem file. Call it `{meant}`{units}, or drop it."
                )
            warn(f"{contents.path.name}: `{name}` is not read. An array called `{meant}` would be.")
    for name in contents.entries:
        last = name.rpartition("/")[2]
        if last in _UNMISTAKABLE and last not in beside:
            warn(
                f"{contents.path.name}: `{name}` is not read, as it is not in the same group or struct as "
                "the channel."
            )
            break
    ignored = [name for name in unknown if contents.entries[prefix + name].kind != "text"]
    if strict and ignored and "precoders" not in beside:
        warn(f"{contents.path.name}: not read, as no part of a problem file: {shorten(ignored)}.")


def read_companions(
    contents: Contents, layout: ArrayLayout, drop: int, index_base: int | None
) -> dict[str, Array]:
    """The arrays of a problem file that stand beside a drop's channel, with indices that count from 0."""
    prefix = layout.prefix(drop)
    names = [name for name in COMPANIONS if prefix + name in contents.entries]
    if "cluster" in names and not _fits_a_cluster(contents.entries[f"{prefix}cluster"], layout):
        names.remove("cluster")
    arrays = {}
    for name in names:
        entry = contents.entries[prefix + name]
        axis = drop_axis(name, entry.shape, layout)
        _check_size(name, entry, layout, 1 if axis is None else layout.length("drop"))
        if axis is not None:
            arrays[name] = read_drop(contents, prefix + name, axis, layout, drop)
    shared = [prefix + name for name in names if name not in arrays]
    for path, array in contents.read(shared, keep=layout.has_several_channels):
        arrays[path.removeprefix(prefix)] = array
    if contents.matlab:
        arrays = {name: _restore_axes(array, len(forms_of(name)[0])) for name, array in arrays.items()}
    if "cluster" in arrays and not np.isin(arrays["cluster"], (0, 1)).all():
        del arrays["cluster"]
    if index_base is None and is_data_set(contents, layout.members(drop)[0]):
        index_base = 0
    _count_from_zero(arrays, contents, layout.length("bs"), layout.length("user"), index_base)
    serving = layout.serving()
    if serving is not None and not np.array_equal(arrays.setdefault("serving", serving), serving):
        raise InputError("serving: contradicts the axes cell and cell_user. Leave the array out of the file.")
    return {name: without_skipped(name, array, layout) for name, array in arrays.items()}


def _fits_a_cluster(entry: FileEntry, layout: ArrayLayout) -> bool:
    """Any other array of that name is something else, such as the clusters of a channel model."""
    has_axes = fits("cluster", entry.shape, layout) or drop_axis("cluster", entry.shape, layout) is not None
    return has_axes and entry.kind in ("real", "logical")


def _check_size(name: str, entry: FileEntry, layout: ArrayLayout, drops: int) -> None:
    is_readable = entry.numeric or (name, entry.kind) == ("cluster", "logical")
    if not is_readable or not entry.size:
        what = "empty" if is_readable else entry.label
        raise InputError(f"{name}: is {what}. Save a plain array of numbers, or leave it out.")
    layers = math.isqrt(limits.MAX_ENTRIES // (layout.length("bs") ** 2 * layout.length("subcarrier")))
    shape = tuple({"layer": layers, "xy": 2}.get(axis, layout.length(axis)) for axis in forms_of(name)[0])
    # A small array of the wrong shape is left to Problem, which says more about it.
    if entry.size > drops * max(math.prod(shape), limits.MAX_USERS):
        raise InputError(
            f"{name}: has shape {entry.shape}, past the limit of {shape} for a channel of shape "
            f"{layout.shape}. Save one that fits the channel."
        )


def _restore_axes(array: Array, count: int) -> Array:
    """Undo MATLAB's habits: a vector is a row or a column, and trailing axes of length 1 are dropped."""
    if count == 1 and array.size == max(array.shape, default=1):
        return array.ravel()
    return array.reshape(padded(array.shape, count))


def _count_from_zero(
    arrays: dict[str, Array], contents: Contents, cells: int, users: int, base: int | None
) -> None:
    if "index_base" in arrays:
        stated = arrays.pop("index_base").ravel().tolist()
        if stated not in ([0], [1]):
            raise InputError("index_base: is neither 0 nor 1. Save the index of the first base station.")
        if base not in (None, stated[0]):
            raise InputError(f"channel.index_base: is {base}, but the file says {stated[0]:g}. Leave it out.")
        base = int(stated[0] == 1)
    elif base is not None and not {"serving", "schedule"} & set(arrays):
        raise InputError(
            f"channel.index_base: {contents.path.name} has no `serving` or `schedule` for it to apply to. "
            "Leave it out; network.serving always counts from 0."
        )
    found: dict[str, Array] = {
        name: checks.real(name, arrays[name]) for name in ("serving", "schedule") if name in arrays
    }
    if base is None and found and not _surely_from_zero(found):
        too_high = any(found[name].max() == (cells if name == "serving" else users) for name in found)
        if too_high or not contents.native:
            held = " and ".join(
                f"{name} (shape {array.shape}, values {array.min():g} to {array.max():g})"
                for name, array in found.items()
            )
            raise InputError(
                f"{held} might count from 1, with {cells} base stations and {users} users. Under [channel] "
                f"add index_base = 1 if so{'' if too_high else ', or else index_base = 0'}."
            )
    if base == 1:
        if "serving" in found:
            serving = checks.indices("serving", found["serving"], 1, cells, "base station", first=1)
            arrays["serving"] = serving - 1
        if "schedule" in found:
            schedule = checks.indices("schedule", found["schedule"], -1, users, "user", first=1)
            arrays["schedule"] = np.maximum(schedule - 1, -1)


def _surely_from_zero(found: dict[str, Array]) -> bool:
    if "serving" in found and (found["serving"] == 0).any():
        return True
    # In a schedule that counts from 1, a 0 may be an empty slot, unless -1 is.
    return "schedule" in found and all((found["schedule"] == value).any() for value in (0, -1))
