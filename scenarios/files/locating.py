"""From the [channel] table of a scenario to the channel's place in its file, by headers alone."""

from dataclasses import replace
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.axes import CHOICES, MATRIX_AXES, PROBLEM_AXES, TOOLS, parse_axes, tool_of
from scenarios.files.candidates import (
    DEEPMIMO_CHANNEL,
    candidates,
    data_set_axes,
    is_data_set,
    problem_channels,
    the_candidate,
)
from scenarios.files.contents import Contents
from scenarios.files.fitting import arrange
from scenarios.files.formats import list_file
from scenarios.files.layout import ArrayLayout
from scenarios.files.readings import readings
from scenarios.files.variables import Variable, choose, fields_of
from scenarios.settings import ChannelSettings, Halves


def locate(channel: ChannelSettings, user_antennas: int | None = None) -> tuple[Contents, ArrayLayout]:
    """Find the channel and name its axes. See `parse_axes`, and `ArrayLayout.check` for what is left."""
    contents = _list(channel)
    wanted = the_candidate(contents) if channel.variable is None else channel.variable
    layouts = [] if channel.axes is None else parse_axes(channel.axes, channel.take, user_antennas)
    variable = choose(contents, wanted, layouts, channel.skipped)
    axes = channel.axes or _own_axes(contents, variable, isinstance(wanted, Halves))
    layout = arrange(variable, axes, layouts or parse_axes(axes, channel.take))
    return contents, replace(layout, take=channel.take, skip=channel.skipped)


def _own_axes(contents: Contents, variable: Variable, in_halves: bool) -> str:
    """The axes of a problem file or a data set. No other file may leave them unsaid."""
    # Two halves cannot be called `channel`, so with a problem file's four axes they pass for it.
    passes = in_halves and len(variable.inner) == 4
    if variable.outer or not (passes or variable.members[()] in problem_channels(contents)):
        offered = " or ".join(f'axes = "{axes}" ({meaning})' for axes, meaning in readings(variable))
        raise InputError(
            f"channel.axes: nothing says what the axes of {variable} mean. Under [channel] add "
            f'axes = "{variable.blank_axes()}" with each ? named {CHOICES}; '
            f"or {offered or 'one of ' + ', '.join(TOOLS)}. "
            f"Only a problem file, which holds `channel` ({PROBLEM_AXES}) and `power_w`, needs no axes."
        )
    if is_data_set(contents, variable.members[()]):
        return data_set_axes(variable.inner)
    if len(variable.inner) > 5 or (len(variable.inner) < 4 and not contents.matlab):
        raise InputError(
            f"channel: has shape {variable.inner}. Give four axes: user, bs, subcarrier, antenna. "
            "Or five, with user_antenna before antenna. "
            "Or name those it has, with `axes` under [channel]."
        )
    return MATRIX_AXES if len(variable.inner) == 5 else PROBLEM_AXES


def _list(channel: ChannelSettings) -> Contents:
    """The file's contents, without fields that cannot matter if it has very many."""
    assert channel.file is not None
    path = Path(channel.file)
    if channel.variable is not None:
        return list_file(path, fields_of(channel.variable))
    if tool_of(channel.axes) == "deepmimo":
        contents = list_file(path, fields_of(DEEPMIMO_CHANNEL))
        if contents.complete or any(name.endswith(DEEPMIMO_CHANNEL) for name in candidates(contents)):
            return contents
    return list_file(path)
