"""What `beamhaul inspect` prints: a file's arrays, and a scenario to start from.

All of it is valid TOML. What the file does not settle is left as a comment marked DECIDE.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from beamhaul.cli.offer import comment, scenario
from scenarios.errors import shorten
from scenarios.files.candidates import candidates
from scenarios.files.contents import Array, Contents, FileEntry, Part, stem
from scenarios.files.formats import list_file
from scenarios.problem import limits

_MOST_VALUES = 32  # shown in full; a complex number takes the room of four
_MOST_MEMBERS = 12  # of a cell array, shown one by one
_MOST_ROWS = 200
_SAMPLE = 2**22  # numbers of one row that are looked at, where a part can be read
_MOST_READ = 1_000  # arrays of one row that are looked at


def describe(path: Path) -> str:
    """The arrays in a channel file, with their shapes, values or gains, and a scenario that reads it."""
    contents = list_file(path)
    order = ", shapes as in MATLAB, values in column order" if contents.matlab else ""
    table = [f"{path.name}: {contents.format_name}{order}", "", *_table(contents)]
    return "\n".join([*map(comment, table), "", *scenario(contents)]) + "\n"


def _table(contents: Contents) -> list[str]:
    groups = defaultdict(list)
    for name, entry in contents.entries.items():
        groups[stem(name), entry.kind == "container"].append(name)
    rows = [row for names in groups.values() for row in _rows(names)]
    channels, allowance = set(candidates(contents)), limits.MAX_ENTRIES
    cells = []
    for names in rows[:_MOST_ROWS]:
        entries = [contents.entries[name] for name in names]
        shapes = list(
            dict.fromkeys(str(entry.shape) if entry.shape or entry.numeric else "" for entry in entries)
        )
        cost = sum(min(entry.size, _SAMPLE) if entry.sliceable else entry.size for entry in entries)
        summary = "too large to look at here" if entries[0].numeric else ""
        if cost <= allowance:
            summary = _summary(contents, names, stem(names[0]) in channels)
            allowance -= cost if summary else 0
        title = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        cells.append((title, shorten(shapes, 2), entries[0].label, summary))
    widths = [min(max((len(row[column]) for row in cells), default=0), 32) for column in range(3)]
    lines = ["  ".join(map(str.ljust, row, [*widths, 0])) for row in cells]
    if len(rows) > _MOST_ROWS:
        lines.append(f"and {len(rows) - _MOST_ROWS:,} more")
    return lines or ["It holds no arrays."]


def _rows(names: list[str]) -> list[list[str]]:
    return [names] if len(names) > _MOST_MEMBERS else [[name] for name in names]


def _summary(contents: Contents, names: list[str], may_be_channel: bool) -> str:
    entry = contents.entries[names[0]]
    room = entry.size * (4 if entry.kind == "complex" else 1)
    if len(names) == 1 and 0 < room <= _MOST_VALUES and entry.kind not in ("container", "other"):
        if entry.kind == "text":
            return _text(contents, names[0])
        array = dict(contents.read(names))[names[0]]
        values = " ".join(f"{value:.6g}" for value in array.ravel("F" if contents.matlab else "C").tolist())
        return f"{values}; {_range([array], True)}" if may_be_channel and entry.kind == "complex" else values
    names = [name for name in names if contents.entries[name].numeric and contents.entries[name].size]
    if not names:
        return ""
    as_gains = may_be_channel or any(contents.entries[name].kind == "complex" for name in names)
    largest = max((contents.entries[name] for name in names), key=lambda entry: entry.size)
    part = _sample(largest, contents.matlab)
    summary = _range((array for _, array in contents.read(names[:_MOST_READ], part)), as_gains)
    if len(names) > _MOST_READ:
        return f"{summary}, in the first {_MOST_READ:,}"
    return f"{summary}, in its first part" if part else summary


def _text(contents: Contents, name: str) -> str:
    try:
        codes = dict(contents.read([name]))[name]
        return '"' + "".join(map(chr, codes.astype(int).ravel().tolist())) + '"'
    except (TypeError, ValueError, OverflowError):  # an encoding in which a character is not one number
        return ""


def _sample(entry: FileEntry, matlab: bool) -> Part:
    """The start of a large array, as it lies in the file."""
    if not entry.sliceable or entry.size <= _SAMPLE:
        return ()
    lengths = list(entry.shape)
    for axis in sorted(range(len(lengths)), reverse=matlab):
        lengths[axis] = min(lengths[axis], max(1, _SAMPLE * lengths[axis] // math.prod(lengths)))
    return tuple(map(slice, lengths))


def _range(arrays: Iterable[Array], as_gains: bool) -> str:
    lowest, highest, zeros, broken = math.inf, -math.inf, 0, 0
    for array in arrays:
        flat = array.ravel("K")
        for first in range(0, flat.size, _SAMPLE):
            block = flat[first : first + _SAMPLE]
            values = block[np.isfinite(block)]
            broken += block.size - values.size
            if as_gains:
                zeros += values.size - int(np.count_nonzero(values))
                with np.errstate(all="ignore"):
                    values = 20 * np.log10(abs(values[values != 0].astype(np.complex128)))
            if values.size:
                lowest, highest = min(lowest, float(values.min())), max(highest, float(values.max()))
    span = f"gains {lowest:.1f} to {highest:.1f} dB" if as_gains else f"{lowest:.6g} to {highest:.6g}"
    parts = {span: lowest <= highest, f"{zeros:,} zero": zeros, f"{broken:,} NaN or infinite": broken}
    return ", ".join(text for text, applies in parts.items() if applies)
