"""Warnings about a channel that can be read as the scenario says, but is probably meant otherwise."""

import math
from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Real
from scenarios.files.axes import PROBLEM_AXES, tool_of
from scenarios.files.contents import Contents
from scenarios.files.fitting import grid_readings, rivals, show
from scenarios.files.halves import halves_advice
from scenarios.files.impulses import IF_PATHS
from scenarios.files.layout import ArrayLayout
from scenarios.settings import ChannelSettings

_UNIT_TOLERANCE = 1e-3  # single precision, and files that were rounded
_MOST_ENTRIES = 2**24  # read again for the sake of a warning


def of_layout(channel: ChannelSettings, layout: ArrayLayout) -> Iterator[str]:
    """Users and stations that may be swapped, and what a tool's layout leaves out."""
    variable = layout.variable
    if hint := layout.axes.contradiction(variable.hints):
        example = next(iter(variable.members.values()))
        meant = show(grid_readings(variable, layout.axes.inner, layout.axes.receiving))
        yield (
            f"{variable} is read as {layout.sizes}, but names such as {example} "
            f"say that another axis is `{hint}`." + (f" Probably you mean {meant}." if meant else "")
        )
    if (tool := tool_of(channel.axes)) is None:
        return
    if others := rivals(layout, channel.axes or tool):
        cause = "Since MATLAB drops trailing axes of length 1"
        if layout.is_exact and others[0].is_exact:
            cause = "Since DeepMIMO v4 with times has as many axes as stacked base stations"
        yield (
            f"{variable} is read as {show([layout])}. {cause}, it may also be {show(others)}. Write out the "
            "axes that you mean."
        )
    if uplink := layout.as_uplink():
        yield (
            f"{variable} looks like an uplink, as its receivers have more antennas than its transmitters. "
            f"It is read as a downlink of {layout.sizes}. If the base stations receive, set "
            f"{show([uplink])}."
        )
    elif channel.take is None:
        yield from _of_unused_indices(tool, layout)
    if tool == "deepmimo" and channel.gain_db is None:
        yield (
            "DeepMIMO divides power gains by its total number of subcarriers. To undo that, set "
            "channel.gain_db to 10 log10 of the number (27.09 for 512); to keep the gains, to 0."
        )


def _of_unused_indices(tool: str, layout: ArrayLayout) -> Iterator[str]:
    """The receive antennas and instants that a tool's layout leaves out."""
    keys = f"channel.take = {[0] * layout.names.count('_')}"
    if "slot" in layout.names:
        keys += f' and channel.axes = "{tool} slot"'
    if layout.receive_antennas > 1 and not layout.axes.receiving:
        yield (
            f"{layout.variable} has several receive antennas, and only the first is used. To choose, set "
            f"{keys}. To use every antenna, set network.user_antennas = {layout.receive_antennas}."
        )
    if layout.instants > 1:
        yield (
            f"{layout.variable} has {layout.instants:,} instants, and only the first is used. To choose, set "
            f'{keys}. To run through them as slots, set channel.axes = "{tool} slot". {IF_PATHS[tool]}'
        ).strip()


def of_dropped_axes(channel: ChannelSettings, layout: ArrayLayout) -> Iterator[str]:
    """A problem file's channel with fewer than four axes."""
    if channel.axes is None and len(layout.variable.inner) < 4:
        yield (
            f"{layout.variable} is read as ({PROBLEM_AXES}) = {layout.shape}, since MATLAB drops trailing "
            "axes of length 1. If its axes are others, name them in channel.axes."
        )


def of_values(channel: ChannelSettings, contents: Contents, layout: ArrayLayout) -> Iterator[str]:
    """A real array that may be something else than amplitudes, and power gains that lack phases."""
    variable = layout.variable
    if channel.values in ("power", "db") and layout.length("antenna") > 1:
        yield (
            f"{variable} gives power gains for {layout.length('antenna')} antennas per base station. All "
            "phases are 0, so beams can hardly tell users apart. For beamforming, save complex amplitudes."
        )
    if channel.values is None and variable.is_real and "re_im" not in layout.names:
        halves = halves_advice(contents, list(variable.members.values()))
        if not halves and 2 in layout.lengths:
            halves = "If an axis of length 2 holds the real and imaginary parts, call it re_im."
        yield (
            f'{variable} is real, and is read as amplitudes. For power gains set channel.values = "power" '
            f'or "db", and to confirm amplitudes, "amplitude". {halves}'
        ).strip()


def of_normalisation(contents: Contents, layout: ArrayLayout, drop: int, gains: Real) -> Iterator[str]:
    """Links that all have unit power. `gains` (user, bs) are the means of what is read, before `gain_db`."""
    coefficients = math.prod(layout.shape[2:]) * layout.count("slot")
    if gains.size == 1 or coefficients == 1 or not 0.01 < gains[0].max() < 100:
        return
    powers = _powers_over_all_axes(contents, layout, drop)
    if _are_unit(gains if powers is None else powers):
        yield (
            f"Every link of {layout.variable} has unit power, as Sionna's normalize=True or "
            "normalize_channel=True makes it. That erases path loss, so each interferer is as strong as the "
            "serving base station. Generate the channel without that option."
        )


def _are_unit(powers: Real) -> bool:
    """A link with no path stays zero."""
    return bool((abs(powers[powers != 0] - 1) < _UNIT_TOLERANCE).all())


def _powers_over_all_axes(contents: Contents, layout: ArrayLayout, drop: int) -> Real | None:
    """Each link's mean power, with the indices that are not read, over which Sionna normalises too."""
    variable, names = layout.variable, layout.axes.names
    named = dict(enumerate(zip(names, variable.inner, strict=False)))
    left_out = layout.skip or any(name == "_" and length > 1 for name, length in named.values())
    if variable.outer or not left_out or math.prod(variable.inner) > _MOST_ENTRIES * layout.length("drop"):
        return None
    drop = layout.in_file("drop", drop)
    part = tuple(slice(drop, drop + 1) if name == "drop" else slice(None) for name in names)
    over = tuple(axis for axis, (name, _) in named.items() if name not in ("user", "cell", "cell_user", "bs"))
    arrays = contents.read(list(layout.arrays.values()), part, layout.has_several_channels)
    with np.errstate(all="ignore"):
        means = [np.mean(abs(array.astype(np.complex128)) ** 2, axis=over) for _, array in arrays]
    return np.asarray(np.sum(means, axis=0) * (2 if "re_im" in names else 1))
