"""Which of a file's arrays make up the channel."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scenarios.errors import InputError, shorten
from scenarios.files.axes import AxisNames
from scenarios.files.contents import SUBSCRIPT, Contents, Shape, stem
from scenarios.files.ragged import alike
from scenarios.problem import ARRAYS
from scenarios.settings import Halves, Skipped

#: What a problem file holds beside `channel`, and what else a result or a sweep's data set does.
COMPANIONS = (*(name for name in ARRAYS if name != "channel"), "index_base")
RESULTS = ("precoders", "sinr", "drop", "user_precoders", "joint_precoders", "weighted_sum_rate")

#: The word before an index, where it says what the index counts: user{3}, or the 2 in bs2_ue7.
_INDEXED = re.compile(r"(?i)(?:(?<![a-z])(?:(user|ue)|(bs|basestation|station))s?_?)?[{(]?(\d+(?:,\d+)*)")


@dataclass(frozen=True)
class Variable:
    """One array, or a grid of arrays of one shape."""

    name: str
    members: dict[Shape, str]  #: each entry's name, by its place in the grid; skipped ones are absent
    outer: Shape  #: the grid; () for one array
    inner: Shape  #: each array
    is_real: bool
    matlab: bool  #: whether the arrays may have lost trailing axes of length 1
    hints: tuple[str | None, ...]  #: for each axis of the grid, "user" or "bs" if the entries' names say so
    imaginary: dict[Shape, str] | None = None  #: if `members` are only the real parts

    def __str__(self) -> str:
        grid = f"{' x '.join(map(str, self.outer))} arrays of " if self.outer else ""
        return f"{self.name} ({grid}shape {self.inner})"

    def blank_axes(self) -> str:
        """A value of `axes` with a ? for each axis that the user must name."""
        inner = " ".join("_" if length == 1 else "?" for length in self.inner)
        return f"{' '.join(hint or '?' for hint in self.hints)} : {inner}" if self.outer else inner


def fields_of(wanted: str | list[str] | Halves) -> str:
    """A regular expression for the fields of structs and groups that reading a variable may need."""
    if isinstance(wanted, Halves):
        wanted = [wanted.real, wanted.imag]
    text = "/".join(wanted) if isinstance(wanted, list) else wanted
    steps = {
        *text.split("/"),
        *stem(text.replace(" ", "")).replace(".", "/").split("/"),
        *stem(text).split("/"),
    }
    return "|".join(map(_numbered, sorted({*steps, *COMPANIONS, *RESULTS})))


def _numbered(step: str) -> str:
    """A regular expression for a name in which * stands for a number."""
    return re.escape(re.sub(r"\*+", "*", step)).replace(r"\*", r"(\d+)")


def choose(
    contents: Contents,
    wanted: str | list[str] | Halves,
    layouts: Sequence[AxisNames] = (),
    skip: Skipped | None = None,
) -> Variable:
    """The variable that `channel.variable` names, without the arrays that `skip` leaves out of `layouts`."""
    if isinstance(wanted, Halves):
        return _join(*(choose(contents, part, layouts, skip) for part in (wanted.real, wanted.imag)))
    if isinstance(wanted, list):
        members: dict[Shape, str] = {(place,): _only(contents, name) for place, name in enumerate(wanted)}
        if len(set(members.values())) < len(wanted):
            raise InputError("channel.variable: names an array twice. List each once.")
        return _grid(contents, ", ".join(wanted), members, layouts, skip or {})
    return _grid(contents, wanted, _matches(contents, wanted), layouts, skip or {})


def _join(real: Variable, imaginary: Variable) -> Variable:
    if (real.outer, real.inner) != (imaginary.outer, imaginary.inner):
        raise InputError(
            f"channel.variable: the real part {real} and the imaginary part {imaginary} differ in shape. "
            "Name the two parts of one channel."
        )
    if set(real.members.values()) & set(imaginary.members.values()):
        raise InputError("channel.variable: real and imag name the same array. Name each part once.")
    for part in (real, imaginary):
        if not part.is_real:
            raise InputError(f"channel.variable: {part} is complex already. Name it alone.")
    return replace(real, name=f"{real.name} + j {imaginary.name}", is_real=False, imaginary=imaginary.members)


def listing(contents: Contents, names: list[str]) -> str:
    """Entries with their shapes, for a message."""
    entries = contents.entries
    described = [
        f"{name} {entries[name].shape}" if entries[name].numeric else f"{name} ({entries[name].label})"
        for name in names
    ]
    return shorten(described) or "nothing"


def _only(contents: Contents, wanted: str) -> str:
    first, *others = _matches(contents, wanted).values()
    if others:
        raise InputError(
            f'channel.variable: {wanted} is several arrays. List single ones, such as "{first}".'
        )
    return first


def _matches(contents: Contents, wanted: str) -> dict[Shape, str]:
    """The entries that a name stands for, by the numbers that fill its stars and missing subscripts."""
    entries = contents.entries
    if wanted in entries and entries[wanted].kind != "container":
        return {(): wanted}
    for spelling in (wanted, wanted.replace(".", "/").replace(" ", "").strip("/")):
        steps = map(_numbered, spelling.split("/"))
        pattern = re.compile("/".join(f"{step}((?:{SUBSCRIPT})*)" for step in steps))
        found: dict[Shape, str] = {}
        for name, entry in entries.items():
            if entry.kind != "container" and (match := pattern.fullmatch(name)):
                numbers = tuple(map(int, re.findall(r"\d+", " ".join(match.groups()))))
                if found.setdefault(numbers, name) != name:
                    raise InputError(
                        f"channel.variable: {found[numbers]} and {name} have the same number. "
                        "List the arrays by name."
                    )
        if found:
            return found
    present = [name for name, entry in entries.items() if entry.kind != "container"]
    raise InputError(
        f"channel.variable: {contents.path.name} has no array {wanted}. "
        f"Name one of {listing(contents, present)}; `beamhaul inspect` lists them all."
    )


def _grid(
    contents: Contents, name: str, found: dict[Shape, str], layouts: Sequence[AxisNames], skip: Skipped
) -> Variable:
    axes = [sorted(set(numbers)) for numbers in zip(*found, strict=False)]
    outer = tuple(map(len, axes))
    if math.prod(outer) != len(found) or len(set(map(len, found))) > 1:
        raise InputError(
            f"channel.variable: the {len(found):,} arrays of {name} do not fill a grid {outer}. "
            "Save one for every link, with zeros where there is no path."
        )
    places = [{number: place for place, number in enumerate(axis)} for axis in axes]
    members = {
        tuple(place[number] for place, number in zip(places, numbers, strict=True)): member
        for numbers, member in found.items()
    }
    hints = _hints(members, outer)
    axes_of_grid = next((each for each in layouts if each.suits_grid(hints)), None)
    members = alike(contents, name, members, axes_of_grid, skip)
    entries = [contents.entries[member] for member in members.values()]
    is_real = all(entry.kind == "real" for entry in entries)
    return Variable(name, members, outer, entries[0].shape, is_real, contents.matlab, hints)


def _hints(members: dict[Shape, str], outer: Shape) -> tuple[str | None, ...]:
    """What each axis of a grid counts, going by the word before the number that changes along it."""

    def numbers(place: Shape) -> list[tuple[str | None, str]]:
        found: list[tuple[str | None, str]] = []
        for user, station, indices in _INDEXED.findall(members[place]):
            if "," in indices or not (user or station):
                found += [(None, index) for index in indices.split(",")]
            else:
                found.append(("user" if user else "bs", indices))
        return found

    first = numbers((0,) * len(outer))
    if len(first) == len(outer):
        return tuple(hint for hint, _ in first)
    hints = []
    for axis, length in enumerate(outer):
        second = numbers(tuple(1 if each == axis and length > 1 else 0 for each in range(len(outer))))
        changed = [own[0] for own, other in zip(first, second, strict=False) if own != other]
        hints.append(changed[0] if len(changed) == 1 else None)
    return tuple(hints)
