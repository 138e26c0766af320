"""Which layout a variable has. Where that is in doubt, each reading is shown with its sizes."""

import itertools
from collections.abc import Iterable

from scenarios.errors import InputError
from scenarios.files.axes import RECEIVE, TOOLS, AxisNames, parse_axes, tool_of
from scenarios.files.layout import ArrayLayout
from scenarios.files.variables import Variable

_NAME_ALL = "Name all {} axes in order, with _ for one to take a single index of."


def arrange(variable: Variable, text: str, layouts: list[AxisNames]) -> ArrayLayout:
    """Match a variable's axes to `channel.axes`, which stands for `layouts`."""
    tool = tool_of(text)
    layout = _choose(variable, tool, layouts) if tool else fit(variable, layouts[0])
    if isinstance(layout, str):
        written = f'{text}, which is "{layouts[0]}" or the like,' if tool else f'"{layouts[0]}"'
        raise InputError(f"channel.axes: {written} does not fit {variable}. {layout}")
    return layout


def fit(variable: Variable, axes: AxisNames) -> ArrayLayout | str:
    """The variable under these names, or the remedy if they do not fit."""
    if len(axes.outer) != len(variable.outer):
        return _grid_remedy(variable, axes)
    count, lengths = len(axes.inner), variable.inner
    if any(length > 1 for length in lengths[count:]) or (count > len(lengths) and not variable.matlab):
        return _NAME_ALL.format(len(lengths))
    layout = ArrayLayout(variable, axes)
    if "cell" in layout.names and layout.length("cell") != layout.length("bs"):
        return "Axes cell and bs must be equally long: each cell has one base station."
    if "re_im" in axes.names and not variable.is_real:
        return "It is complex already, so leave re_im out."
    if "re_im" in axes.names and layout.length("re_im") != 2:
        return "Axis re_im must have length 2: the real and the imaginary part."
    return layout


def tool_layouts(variable: Variable, layouts: Iterable[AxisNames], tool: str) -> list[ArrayLayout]:
    """Those of a tool's layouts that fit and that differ in their result, the likeliest first."""
    fitting = []
    for axes in layouts:
        if all(length == 1 for length in variable.outer) and (tool != "deepmimo" or axes.outer == ("bs",)):
            axes = axes._replace(outer=axes.outer[: len(variable.outer)])  # one station or one link
        # DeepMIMO keeps a link in user{j}. Any other grid of links could be in either order.
        vouched = tool != "deepmimo" or "user" not in axes.outer or variable.hints[-1:] == ("user",)
        if vouched and axes.suits_grid(variable.hints):
            fitting.append(fit(variable, axes))
    found = [layout for layout in fitting if isinstance(layout, ArrayLayout)]
    if not variable.matlab:
        found = [layout for layout in found if layout.is_exact] or found
    # A tool's channel is complex, so a real array with room for two parts holds them.
    found = [layout for layout in found if "re_im" in layout.axes.names] or found
    found.sort(key=_unlikeliness)
    distinct: dict[tuple[str, ...], ArrayLayout] = {}
    for layout in found:
        named = zip(layout.names, layout.lengths, strict=True)
        distinct.setdefault(tuple(name for name, length in named if length > 1), layout)
    return list(distinct.values())


def rivals(layout: ArrayLayout, text: str) -> list[ArrayLayout]:
    """The other layouts of the tool in `text` that the file may have just as well."""
    layouts = parse_axes(text, None, layout.axes.receiving)
    others = tool_layouts(layout.variable, layouts, tool_of(text) or "")
    return [other for other in others if other.axes != layout.axes and _is_rival(other, layout)]


def _is_rival(other: ArrayLayout, layout: ArrayLayout) -> bool:
    if _is_confirmed(other):
        return True
    if other.is_exact and layout.is_exact:
        # DeepMIMO's five axes begin with the stations or end with time. An uplink is the less likely one.
        return layout.instants > 1 or not other.as_uplink()
    return not (_is_confirmed(layout) and (layout.is_exact or bool(layout.variable.outer)))


def grid_readings(variable: Variable, inner: tuple[str, ...], receiving: int = 0) -> list[ArrayLayout]:
    """The ways to name the grid of a variable whose arrays have the axes `inner`."""
    count = len(variable.outer)
    if count > 3:
        return []
    free = [name for name in ("bs", "user", "drop") if name not in inner] + ["_"] * count
    orders = dict.fromkeys(itertools.permutations(free[: max(count, 2)], count))
    ways = (AxisNames(outer, inner, receiving) for outer in orders)
    fitting = [fit(variable, axes) for axes in ways if _follows_hints(variable, axes)]
    return [layout for layout in fitting if isinstance(layout, ArrayLayout)]


def show(readings: Iterable[ArrayLayout]) -> str:
    """Readings for a message."""
    return " or ".join(f'axes = "{layout.axes}" ({layout.sizes})' for layout in readings)


def _is_confirmed(layout: ArrayLayout) -> bool:
    """Whether the receive antenna's axis has the length given, or else 1, as most files have it."""
    return RECEIVE in layout.axes.inner and layout.receive_antennas == (layout.axes.receiving or 1)


def _unlikeliness(layout: ArrayLayout) -> tuple[bool, bool, bool]:
    """Between layouts that name every axis, a downlink with more users than stations is the likelier."""
    is_confirmed = _is_confirmed(layout)
    is_odd = layout.as_uplink() is not None or layout.length("bs") > layout.length("user")
    return not is_confirmed, not layout.is_exact, is_odd and layout.is_exact and not is_confirmed


def _follows_hints(variable: Variable, axes: AxisNames) -> bool:
    pairs = zip(variable.hints, axes.outer, strict=True)
    return all(hint in (None, name) for hint, name in pairs)


def _choose(variable: Variable, tool: str, layouts: list[AxisNames]) -> ArrayLayout | str:
    found = tool_layouts(variable, layouts, tool)
    # DeepMIMO's first version has no receive axis, so its matrices are like later ones of one subcarrier.
    if len(found) > 1 and RECEIVE not in found[0].axes.inner:
        raise InputError(
            f"channel.axes: {tool} may mean several things for {variable}. Choose {show(found)}."
        )
    if found:
        return found[0]
    if not variable.outer:
        return _NAME_ALL.format(len(variable.inner))
    for inner in dict.fromkeys(AxisNames.of(text).inner for text in TOOLS[tool]):
        if "user" not in inner and (readings := grid_readings(variable, inner, layouts[0].receiving)):
            return f"Say what tells its arrays apart: {show(readings)}."
    return _grid_remedy(variable, layouts[0])


def _grid_remedy(variable: Variable, axes: AxisNames) -> str:
    if not variable.outer:
        return f"It is one array, so name its {len(variable.inner)} axes with no colon."
    if readings := grid_readings(variable, axes.inner, axes.receiving):
        return f"Say before a colon what tells its arrays apart: {show(readings)}."
    return (
        f"Before a colon name the {len(variable.outer)} axes that tell its arrays apart, and after it the "
        f'{len(variable.inner)} of each array: axes = "{variable.blank_axes()}".'
    )
