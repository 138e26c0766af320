"""The names that `channel.axes` knows: those of axes, and those of tools with the layouts that they write."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

from scenarios.errors import InputError

PROBLEM_AXES = "user bs subcarrier antenna"
#: The receiver's antenna. In a tool's layout it is read as `_`, unless `network.user_antennas` is set.
RECEIVE = "user_antenna"
MATRIX_AXES = f"user bs subcarrier {RECEIVE} antenna"
CHOICES = (
    f"user (or cell and cell_user), bs, subcarrier, antenna, {RECEIVE}, drop, slot, re_im, "
    "or _ to take one index"
)
_NAMES = ("cell", "cell_user", "user", "bs", "subcarrier", "antenna", RECEIVE, "drop", "slot", "re_im", "_")

#: A panel has rows, columns and polarisations, which are flattened.
_REPEATABLE = ("antenna", RECEIVE, "_")

#: Each layout that a tool writes, in the downlink. Here `_` is always time.
TOOLS = {
    "sionna": (
        f"drop user {RECEIVE} bs antenna _ subcarrier",  # PHY
        f"user {RECEIVE} bs antenna _ subcarrier",  # RT
        f"re_im user {RECEIVE} bs antenna _ subcarrier",  # RT by default returns the two parts
    ),
    "deepmimo": (
        f"bs : user {RECEIVE} antenna subcarrier",  # Python
        f"bs user {RECEIVE} antenna subcarrier",
        f"bs : user {RECEIVE} antenna subcarrier _",  # v4 with times
        f"bs user {RECEIVE} antenna subcarrier _",
        f"bs user : {RECEIVE} antenna subcarrier",  # MATLAB
        f"drop bs user : {RECEIVE} antenna subcarrier",  # a dynamic scenario's scenes
        f"user : {RECEIVE} antenna subcarrier",
        "bs user : antenna subcarrier",  # the first version
    ),
    "quadriga": (f"user bs : {RECEIVE} antenna subcarrier _",),
}
_UPLINK = {"user": "bs", "bs": "user", RECEIVE: "antenna", "antenna": RECEIVE}


class AxisNames(NamedTuple):
    """The names of the axes that pick an array from a grid of them, and of each array's own."""

    outer: tuple[str, ...]
    inner: tuple[str, ...]
    #: 0 if `RECEIVE` is read as `_`. Otherwise its likeliest length, which tells a tool's layouts apart.
    receiving: int = 0

    @classmethod
    def of(cls, text: str, receiving: int = 0) -> "AxisNames":
        """The names in a text, unchecked."""
        before, _, after = text.lower().replace(",", " ").rpartition(":")
        return cls(tuple(before.split()), tuple(after.split()), receiving)

    @property
    def names(self) -> tuple[str, ...]:
        """All names, as the channel is read and as a user would write them."""
        names = self.outer + self.inner
        return names if self.receiving else tuple("_" if name == RECEIVE else name for name in names)

    def suits_grid(self, hints: Sequence[str | None]) -> bool:
        """Whether the names before the colon suit a grid, with what its arrays' own names call each axis."""
        return len(hints) == len(self.outer) and self.contradiction(hints) is None

    def contradiction(self, hints: Sequence[str | None]) -> str | None:
        """What the arrays' own names call an axis of the grid, if this takes users for stations or back."""
        pairs = zip(hints, self.outer, strict=False)
        return next((hint for hint, name in pairs if {hint, name} == {"user", "bs"}), None)

    def as_uplink(self) -> "AxisNames":
        """The same layout if the stations receive. By reciprocity the numbers are the same."""
        outer = tuple(_UPLINK.get(name, name) for name in self.outer)
        inner = tuple(_UPLINK.get(name, name) for name in self.inner)
        return AxisNames(outer, inner, self.receiving)

    def as_trace(self) -> "AxisNames":
        """A tool's layout with its time axis as `slot`."""
        return self._replace(inner=tuple("slot" if name == "_" else name for name in self.inner))

    def __str__(self) -> str:
        grid = len(self.outer)
        return " ".join((*self.names[:grid], ":", *self.names[grid:]) if grid else self.names)


def tool_of(text: str | None) -> str | None:
    """The tool that `channel.axes` names, if it names one."""
    words = AxisNames.of(text or "").inner
    is_tool = words and words[0] in TOOLS and words[1:] in ((), ("slot",)) and ":" not in (text or "")
    return words[0] if is_tool else None


def parse_axes(text: str, take: list[int] | None = None, user_antennas: int | None = None) -> list[AxisNames]:
    """The layouts that `channel.axes` may stand for, which `channel.take` must suit.

    A tool's keep their receive axis if `user_antennas` is above 0. For None, if `take` leaves that axis out.
    """
    if tool := tool_of(text):
        layouts = [AxisNames.of(each) for each in TOOLS[tool]]
        if "slot" in AxisNames.of(text).inner:
            layouts = [axes.as_trace() for axes in layouts if "_" in axes.inner]
        if user_antennas is None:
            user_antennas = 1 if take and len(take) < layouts[0].names.count("_") else 0
        layouts = [axes._replace(receiving=user_antennas) for axes in layouts]
    else:
        layouts = [AxisNames.of(text, 1)]
        _check_names(layouts[0].outer + layouts[0].inner)
    suited = [axes for axes in layouts if take is None or len(take) == axes.names.count("_")]
    if take is not None and not suited:
        raise InputError(
            f'channel.take: has {len(take)} indices, but axes "{layouts[0]}" has '
            f"{layouts[0].names.count('_')} called _. Give one for each, from 0."
        )
    return suited


def _check_names(names: tuple[str, ...]) -> None:
    for name in names or ("nothing",):
        if name not in _NAMES:
            close = difflib.get_close_matches(name, [*_NAMES, *TOOLS], 1) if name not in TOOLS else []
            meant = f" (did you mean {close[0]}?)" if close else ""
            raise InputError(
                f"channel.axes: {name} is not an axis{meant}. "
                f"Call each one {CHOICES}; or give one of {', '.join(TOOLS)}, alone or before slot."
            )
        if name not in _REPEATABLE and names.count(name) > 1:
            raise InputError(
                f"channel.axes: names {name} twice, which only antenna and {RECEIVE} may be. Reshape the "
                "array, or write _ for an axis to take one index of."
            )
    if ("cell" in names) != ("cell_user" in names) or {"cell", "user"} <= set(names):
        raise InputError(
            "channel.axes: cell and cell_user together stand for user. Name both, or user alone; the "
            "transmitting base station is bs."
        )
