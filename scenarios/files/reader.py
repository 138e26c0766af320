"""From the [channel] table of a scenario with a file to the arrays of a Problem."""

from typing import Any

import numpy as np

from scenarios.arrays import link_gains
from scenarios.files import impulses, suspicions
from scenarios.files.companions import check_names, read_companions
from scenarios.files.slots import SlotReader
from scenarios.files.survey import TraceSurvey, survey
from scenarios.problem.checks import Warn
from scenarios.settings import Halves


def read_arrays(reader: SlotReader, slots: range, warn: Warn) -> tuple[dict[str, Any], TraceSurvey | None]:
    """The first slot of a drop as the arguments of `Problem` that the file gives, and a trace's survey.

    `slots` are those that will be run.
    """
    channel, contents, layout, drop = reader.settings, reader.contents, reader.layout, reader.drop
    prefix = layout.prefix(drop)
    is_problem = channel.axes is None and not isinstance(channel.variable, Halves)
    check_names(contents, prefix, layout.members(drop)[0], is_problem, warn)
    arrays = read_companions(contents, layout, drop, channel.index_base)
    if f"{prefix}cluster" in contents.entries and "cluster" not in arrays:
        warn(f"{contents.path.name}: `cluster` is not read, as it is not an array (user, bs) of 0 and 1.")
    if channel.axes is None and "power_w" not in arrays:
        warn(
            f"{contents.path.name} is read as a problem file: {layout.variable} has the axes {layout.axes}. "
            f"That gives {layout.sizes}. If its axes are others, name them in channel.axes."
        )
    first = reader.read(range(1))[0]
    gains = link_gains(first)
    if not np.isfinite(gains).all():
        reader.require_finite(slots)
    trace = survey(reader) if channel.has_slots else None
    scale = np.float64(10 ** ((channel.gain_db or 0) / 10))
    doubts = [*suspicions.of_layout(channel, layout), *suspicions.of_values(channel, contents, layout)]
    if f"{prefix}precoders" not in contents.entries:
        doubts += suspicions.of_dropped_axes(channel, layout)
    with np.errstate(all="ignore"):
        if channel.axes is not None and channel.values in (None, "amplitude"):
            stored_gains = (gains if trace is None else trace.gains) / scale
            doubts += suspicions.of_normalisation(contents, layout, drop, stored_gains)
            doubts += impulses.of_paths(channel, contents, layout, prefix)
            doubts += impulses.of_taps(layout, first)
        if channel.gain_db and "large_scale_gain" in arrays:
            arrays["large_scale_gain"] = arrays["large_scale_gain"] * scale
    for doubt in doubts:
        warn(doubt)
    if trace is not None:
        arrays.setdefault("large_scale_gain", np.broadcast_to(trace.gains[..., None], first.shape[:3]))
    return arrays | {"channel": first}, trace
