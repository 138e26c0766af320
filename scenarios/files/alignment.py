"""The arrays beside the channel share its axes: they may have its drops, and they lose what it skips."""

import numpy as np

from scenarios.errors import InputError
from scenarios.files.contents import Array, Contents, Shape, padded
from scenarios.files.layout import ArrayLayout
from scenarios.files.skipping import skip_advice
from scenarios.problem import checks

Form = tuple[str, ...]

_STREAMS = ("bs", "subcarrier", "layer")
#: The axes that an array may have, the fullest first. Any other has one number per user.
_FORMS: dict[str, tuple[Form, ...]] = {
    "power_w": (("bs",),),
    "antenna_power_w": (("bs", "antenna"), ("antenna",)),
    "schedule": (_STREAMS,),
    "sinr_target": (_STREAMS, ("user",)),
    "large_scale_gain": (("user", "bs", "subcarrier"),),
    "cluster": (("user", "bs"),),
    "bs_position_m": (("bs", "xy"),),
    "user_position_m": (("user", "xy"),),
    "precoders": ((*_STREAMS, "antenna"),),
    "index_base": ((),),
}


def forms_of(name: str) -> tuple[Form, ...]:
    """The axes that an array of a problem file may have, the fullest first."""
    return _FORMS.get(name, (("user",),))


def fits(name: str, shape: Shape, layout: ArrayLayout) -> bool:
    """Whether an array of this shape has the axes that it should, for one drop of the file's channel."""
    return _form(name, shape, layout) is not None


def drop_axis(name: str, shape: Shape, layout: ArrayLayout) -> int | None:
    """Where an array has the channel's drops: last if the channel has them last, and otherwise first."""
    if "drop" not in layout.names or not shape:
        return None
    # An array that fits as it is serves all drops. But a single drop of a vector looks like a row.
    if layout.length("drop") > 1 and fits(name, shape, layout):
        return None
    axis = len(shape) - 1 if layout.names[-1] == "drop" and layout.axes.inner else 0
    has_drops = shape[axis] == layout.length("drop")
    return axis if has_drops and fits(name, shape[:axis] + shape[axis + 1 :], layout) else None


def read_drop(contents: Contents, path: str, axis: int, layout: ArrayLayout, drop: int) -> Array:
    """One drop of an entry that has them along `axis`."""
    index = layout.in_file("drop", drop)
    part = (*[slice(None)] * axis, slice(index, index + 1))
    return dict(contents.read([path], part, keep=True))[path].squeeze(axis)


def without_skipped(name: str, array: Array, layout: ArrayLayout) -> Array:
    """An array for the channel that remains. Its users and stations, which count from 0, are renumbered."""
    if not any(axis in layout.skip for form in forms_of(name) for axis in form):
        form: Form | None = ()
    elif (form := _form(name, array.shape, layout)) is None and array.size > 1:
        lengths = ", ".join(f"{axis} ({layout.length(axis)})" for axis in _shared(forms_of(name)[0]))
        raise InputError(
            f"{name}: has shape {array.shape}, but the file's channel has {lengths}. Save it for the whole "
            "channel; channel.skip then cuts both."
        )
    if form:
        array = array.ravel() if len(form) == 1 else array.reshape(padded(array.shape, len(form)))
        for axis, each in enumerate(form):
            array = np.delete(array, list(layout.skip.get(each, ())), axis)
    if name == "schedule" and "user" in layout.skip:
        return _renumbered(name, array, "user", layout, lowest=-1)
    if name == "serving" and "bs" in layout.skip:
        array = _renumbered(name, array, "bs", layout, lowest=0)
        if stranded := [layout.in_file("user", user) for user in np.flatnonzero(array < 0).tolist()]:
            raise InputError(
                f"channel.skip: leaves out the base station that serves user {stranded[0]}. To leave out "
                f"its users too, {skip_advice(layout.skip, 'user', stranded)}."
            )
    return array


def _renumbered(name: str, array: Array, axis: str, layout: ArrayLayout, lowest: int) -> Array:
    """Indices along an axis as those among the remaining ones, and -1 for what is skipped."""
    what = "user" if axis == "user" else "station"
    indices = checks.indices(name, array, lowest, layout.length(axis), what)
    gone = layout.skip[axis]
    return np.where(np.isin(indices, gone), -1, indices - np.searchsorted(gone, indices))


def _form(name: str, shape: Shape, layout: ArrayLayout) -> Form | None:
    """The axes of an array of this shape, if it fits the file's channel."""
    for form in forms_of(name):
        # MATLAB keeps a vector as a row or a column, and drops trailing axes of length 1.
        lengths = tuple(length for length in shape if length > 1) if len(form) <= 1 else shape
        if len(form) <= 1 or layout.variable.matlab:
            lengths = padded(lengths, len(form))
        named = dict(zip(form, lengths, strict=False))
        if len(lengths) == len(form) and all(named[axis] == layout.length(axis) for axis in _shared(form)):
            return form
    return None


def _shared(form: Form) -> list[str]:
    """The axes that the channel has too."""
    return [axis for axis in form if axis not in ("layer", "xy")]
