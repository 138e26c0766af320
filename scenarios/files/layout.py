"""A variable with named axes, and the one copy that puts them in the order of a Problem's channel."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scenarios.arrays import Complex, Index
from scenarios.errors import InputError, counted
from scenarios.files.axes import RECEIVE, AxisNames
from scenarios.files.contents import Contents, Shape, padded
from scenarios.files.variables import Variable
from scenarios.problem import limits
from scenarios.settings import Skipped

#: The axes of one slot's channel, and what each counts.
_COUNTED = {
    "user": "user",
    "bs": "base station",
    "subcarrier": "subcarrier",
    RECEIVE: "user antenna",
    "antenna": "antenna",
}
_ORDER = ("slot", "cell", "cell_user", *_COUNTED, "re_im")


@dataclass(frozen=True)
class ArrayLayout:
    """A variable with a name for each axis. One in two parts has a first axis more, `re_im`."""

    variable: Variable
    axes: AxisNames
    take: list[int] | None = None
    skip: Skipped = field(default_factory=dict)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Those of the grid's axes, then those of each array's."""
        return ("re_im", *self.axes.names) if self.variable.imaginary else self.axes.names

    @cached_property
    def lengths(self) -> Shape:
        """One for each name. Trailing axes of length 1 need not be both in the file and named."""
        parts = (2,) if self.variable.imaginary else ()
        return padded(parts + self.variable.outer + self.variable.inner, len(self.names))[: len(self.names)]

    @cached_property
    def arrays(self) -> dict[Shape, str]:
        """Each entry's name, by its indices along the axes that tell the entries apart."""
        if self.variable.imaginary is None:
            return self.variable.members
        parts = enumerate((self.variable.members, self.variable.imaginary))
        return {(part, *place): name for part, names in parts for place, name in names.items()}

    @property
    def is_exact(self) -> bool:
        """Whether the arrays have just as many axes as are named."""
        return len(self.axes.inner) == len(self.variable.inner)

    @property
    def has_several_channels(self) -> bool:
        """Whether other drops or slots may be read later."""
        return self.length("drop") * self.length("slot") > 1

    @property
    def receive_antennas(self) -> int:
        """How many the file has per user, if a tool's layout tells."""
        inner = self.axes.inner
        return self.lengths[inner.index(RECEIVE) - len(inner)] if RECEIVE in inner else 1

    @property
    def instants(self) -> int:
        """The length of the longest axis that is written as `_`. In a tool's layout that is time."""
        written = reversed(self.axes.outer + self.axes.inner)
        pairs = zip(written, reversed(self.lengths), strict=False)
        return max((length for name, length in pairs if name == "_"), default=1)

    @property
    def sizes(self) -> str:
        """The numbers of users, stations and so on, for a message."""
        counts = {_COUNTED[name]: self.count(name) for name in self.channel_axes}
        counts |= {name: self.count(name) for name in ("drop", "slot") if self.count(name) > 1}
        return ", ".join(counted(count, name) for name, count in counts.items())

    def as_uplink(self) -> "ArrayLayout | None":
        """The reading in which the stations receive, if the receivers have the larger arrays."""
        if self.receive_antennas > self.length("antenna"):
            return replace(self, axes=self.axes.as_uplink(), skip={})
        return None

    def length(self, name: str) -> int:
        """Of all the file's axes that make up this one. An axis that is not named has length 1."""
        parts = ("cell", "cell_user", "user") if name == "user" else (name,)
        return math.prod(size for each, size in zip(self.names, self.lengths, strict=True) if each in parts)

    def count(self, name: str) -> int:
        """How many indices of an axis remain."""
        return self.length(name) - len(self.skip.get(name, ()))

    def in_file(self, name: str, index: int) -> int:
        """Where the file has one of the indices that remain."""
        return index + int(np.searchsorted(self._remaining_before.get(name, ()), index, side="right"))

    @cached_property
    def _remaining_before(self) -> dict[str, Index]:
        """For each index that is skipped, how many of those before it remain."""
        return {name: np.array(gone) - np.arange(len(gone)) for name, gone in self.skip.items()}

    @cached_property
    def channel_axes(self) -> tuple[str, ...]:
        """Of one slot's channel: user, bs, subcarrier, antenna, with user_antenna if there are several."""
        return tuple(name for name in _COUNTED if name != RECEIVE or self.count(name) > 1)

    @property
    def shape(self) -> Shape:
        """Of one slot's channel, without what is skipped."""
        return tuple(map(self.count, self.channel_axes))

    @property
    def stored_shape(self) -> Shape:
        """Of one slot in the file: (user, bs, subcarrier, user_antenna, antenna)."""
        return tuple(map(self.length, _COUNTED))

    def check(self, drop: int) -> None:
        """Refuse indices that the file does not have, and a channel that is too large."""
        for name, gone in self.skip.items():
            if name not in self.names and self.length(name) == 1:
                raise InputError(
                    f'channel.skip: leaves out part of {name}, but the axes "{self.axes}" have none of that '
                    "name. Name it in channel.axes, or remove it here."
                )
            if gone[-1] >= self.length(name):
                raise InputError(
                    f"channel.skip: names {name} {gone[-1]}, but {self.variable} has {name} 0 to "
                    f"{self.length(name) - 1}. Indices count from 0."
                )
            if not self.count(name):
                raise InputError(f"channel.skip: leaves out every {name}. Keep at least one.")
        blanks = [length for name, length in zip(self.names, self.lengths, strict=True) if name == "_"]
        for index, length in zip(self.take or (), blanks, strict=False):
            if index >= length:
                raise InputError(
                    f"channel.take: asks for index {index} of an axis of length {length} in "
                    f"{self.variable}. Indices count from 0."
                )
        if "drop" in self.names and drop >= self.count("drop"):
            after = " after channel.skip" if "drop" in self.skip else ""
            raise InputError(
                f"drop: is {drop}, but {self.variable} holds drops 0 to {self.count('drop') - 1}{after}. "
                "Ask for one of those."
            )
        users, cells, subcarriers, user_antennas, antennas = self.stored_shape
        link = (user_antennas, antennas) if user_antennas > 1 else (antennas,)
        limits.check_channel_size(users, cells, subcarriers, *link)

    def serving(self) -> Index | None:
        """(user,) each user's station as the file numbers them, if the axes tell."""
        if "cell" not in self.names:
            return None
        return np.repeat(np.arange(self.length("cell")), self.length("cell_user"))

    def members(self, drop: int) -> list[str]:
        """The arrays that make up the first slot of a drop."""
        first = self.in_file("slot", 0)
        return list(self._places(self._spans(drop, range(first, first + 1))))

    def prefix(self, drop: int) -> str:
        """Where a drop's other arrays stand: in the innermost struct or group that holds all its channel."""
        first, *others = self.members(drop)
        prefix = first[: first.rfind("/") + 1]
        while not all(name.startswith(prefix) for name in others):
            prefix = prefix[: prefix.rfind("/", 0, -1) + 1]
        return prefix

    def read(self, contents: Contents, drop: int, slots: range) -> Complex:
        """Consecutive ones of the slots that remain of a drop, as a new array (slot, *shape)."""
        channel = np.empty((len(slots), *self.stored_shape), dtype=np.complex128)
        # The file is read in one piece between one skipped slot and the next.
        gaps = np.unique(self._remaining_before.get("slot", ()))
        inside = gaps[(slots.start < gaps) & (gaps < slots.stop)].tolist()
        for start, stop in itertools.pairwise([slots.start, *inside, slots.stop]):
            first = self.in_file("slot", start)
            spans = self._spans(drop, range(first, first + stop - start))
            self._fill(channel[start - slots.start : stop - slots.start], contents, spans)
        for axis, name in enumerate(_COUNTED, 1):
            if name in self.skip:
                channel = np.delete(channel, self.skip[name], axis)
        return np.ascontiguousarray(channel).reshape(len(slots), *self.shape)

    def _fill(self, channel: Complex, contents: Contents, spans: list[range]) -> None:
        """Copy `spans` of the file into `channel` (slot, *stored_shape)."""
        target = channel.view(np.float64) if "re_im" in self.names else channel
        # The sort is stable, so of several axes of one name the last varies fastest.
        ranks = [_ORDER.index(name) if name in _ORDER else -1 for name in self.names]
        order = np.argsort(ranks, kind="stable")
        # A view of the channel with the file's axes, in which those with one chosen index have length 1.
        view = target.reshape([len(spans[axis]) for axis in order]).transpose(np.argsort(order))
        grid, places = self._grid_axes, self._places(spans)
        part = tuple(slice(span.start, span.stop) for span in spans[grid:])
        names, keep = list(places), self.has_several_channels
        if keep and {"drop", "slot"} & set(self.names[:grid]) and not contents.holds(names[0]):
            # Other drops are other arrays, but MATLAB compresses a cell array as one: load them all, once.
            count, first = len(self.arrays), contents.entries[names[0]]
            keep = contents.matlab and not first.sliceable and count * first.size <= limits.MAX_ENTRIES
            names = list(self.arrays.values()) if keep else names
        with np.errstate(all="ignore"):  # what is not finite is named later
            for name, array in contents.read(names, part, keep):
                if name in places:
                    view[places[name]] = array.reshape(view.shape[grid:])

    @property
    def _grid_axes(self) -> int:
        return len(self.names) - len(self.axes.inner)

    def _places(self, spans: list[range]) -> dict[str, Shape]:
        """The arrays within `spans` that are not skipped, each with its place among them."""
        return {
            self.arrays[place]: tuple(index - span.start for index, span in zip(place, spans, strict=False))
            for place in itertools.product(*spans[: self._grid_axes])
            if place in self.arrays
        }

    def _spans(self, drop: int, slots: range) -> list[range]:
        """The indices that are read of each axis, for these of the file's own slots."""
        taken, spans = iter(self.take or ()), []
        for name, length in zip(self.names, self.lengths, strict=True):
            if name in ("_", "drop"):
                index = next(taken, 0) if name == "_" else self.in_file("drop", drop)
                spans.append(range(index, index + 1))
            else:
                spans.append(slots if name == "slot" else range(length))
        return spans
