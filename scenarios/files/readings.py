"""The readings to offer for a variable whose axes the scenario does not name."""

from collections.abc import Iterator
from typing import NamedTuple

from scenarios.files.axes import RECEIVE, TOOLS, parse_axes
from scenarios.files.fitting import grid_readings, tool_layouts
from scenarios.files.layout import ArrayLayout
from scenarios.files.variables import Variable


class Reading(NamedTuple):
    """A value of `channel.axes`, and what it gives under which condition."""

    axes: str
    meaning: str


def readings(variable: Variable) -> Iterator[Reading]:
    """The tools' layouts that the variable resembles, each with those that swap users and stations."""
    seen = set()
    for tool in TOOLS:
        found = tool_layouts(variable, parse_axes(tool), tool)
        for layout in [each for each in found if _resembles(each, tool)]:
            is_default = layout is found[0] and (len(found) == 1 or RECEIVE in layout.axes.inner)
            ways = [(tool if is_default else str(layout.axes), layout, f", if {tool} wrote it")]
            if uplink := layout.as_uplink():
                ways.append((str(uplink.axes), uplink, f", if {tool} wrote it as an uplink"))
            if {"user", "bs"} <= set(layout.axes.outer):
                ways += [(str(each.axes), each, "") for each in grid_readings(variable, layout.axes.inner)]
            for axes, each, condition in ways:
                if (each.sizes, each.axes.outer) not in seen:
                    seen.add((each.sizes, each.axes.outer))
                    yield Reading(axes, each.sizes + condition)


def _resembles(layout: ArrayLayout, tool: str) -> bool:
    """Any array of four axes fits some tool's layout, so more than that must speak for it."""
    variable, (users, cells, *_) = layout.variable, layout.shape
    if users * cells == 1 or (variable.is_real and "re_im" not in layout.names):
        return False
    if variable.outer:
        return True
    # Few arrays but Sionna's have six axes or more.
    return layout.is_exact and (tool == "sionna" or layout.receive_antennas == 1)
