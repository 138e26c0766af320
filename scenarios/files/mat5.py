"""MATLAB's v5 format, which `save` writes unless it is given -v7.3.

SciPy reads this format too, but shows nothing inside a cell array or a struct before it has allocated all of
it. Here headers are walked first, so that limits hold before loading and only the wanted arrays are read.

A file is a row of variables, each perhaps deflated. Everything in it is an element: a type, a length, and
data padded to 8 bytes. An array is an element of elements: flags, shape, name, then numbers or more arrays.
"""

import bisect
import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np

from scenarios.files.contents import Array, Contents, FileEntry, Kind, Part, Shape, combine, cut, subscripts
from scenarios.problem import limits

_HEADER_BYTES = 128
_PIECE_BYTES = 2**18
_BOOKMARK_BYTES = 2**23
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TYPES |= {16: "u1", 17: "u2", 18: "u4"}  # Unicode
_CLASSES = (
    *("unknown", "cell", "struct", "object", "char", "sparse", "double", "single", "int8", "uint8"),
    *("int16", "uint16", "int32", "uint32", "int64", "uint64", "function", "opaque object"),
)
_NUMERIC = _CLASSES[6:16]
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


class _Element(NamedTuple):
    type: int
    start: int  #: of its data
    length: int
    end: int  #: where the next one starts


class _Bookmark(NamedTuple):
    """A place from which inflating can go on, so that a large struct is not inflated anew for each field."""

    at: int
    file_at: int
    inflater: Any


class _VariableBytes:
    """The bytes of one variable, inflated on the way if need be. Reads may only move forwards."""

    def __init__(self, file: BinaryIO, start: int, bookmarks: list[_Bookmark]) -> None:
        self._bookmarks = bookmarks
        file.seek(_HEADER_BYTES - 2)
        self._order: Literal["little", "big"] = "little" if file.read(2) == b"IM" else "big"
        self._file, self.start, self.compressed = file, start, False
        outer = self.element(0)
        self.file_end = start + outer.start + outer.length
        if self.file_end > file.seek(0, 2):
            raise EOFError("it ends inside a variable")
        self.matrix = outer
        if outer.type == _COMPRESSED:
            self.compressed = True
            self._inflater, self._next = zlib.decompressobj(), start + outer.start
            self._piece, self._piece_start = b"", 0
            self.matrix = self.element(0)

    def element(self, at: int) -> _Element:
        """The element whose tag is at `at`."""
        word = self.integer(at)
        if word >> 16:  # up to four bytes share the tag
            return _Element(word & 0xFFFF, at + 4, min(word >> 16, 4), at + 8)
        length = self.integer(at + 4)
        return _Element(word, at + 8, length, at + 8 + length + -length % 8)

    def integer(self, at: int) -> int:
        """Four bytes, unsigned."""
        return int.from_bytes(self._read(at, 4), self._order)

    def field(self, element: _Element) -> bytes:
        """The data of an element of a header."""
        if element.length > _PIECE_BYTES:
            raise ValueError("a header is too long")
        return bytes(self._read(element.start, element.length))

    def shape(self, element: _Element) -> Shape:
        """The lengths that an element lists."""
        return tuple(np.frombuffer(self.field(element), self._dtype("i4")).tolist())

    def numbers(self, element: _Element, shape: Shape) -> Array:
        """An element's numbers, in the type they are stored in, which may be smaller than their class."""
        dtype = self._dtype(_TYPES[element.type])
        if element.length != math.prod(shape) * dtype.itemsize or element.end > self.matrix.end:
            raise ValueError(f"an array is not as long as its shape {shape} needs")
        if self.compressed or element.length < _PIECE_BYTES:
            return np.frombuffer(self._read(element.start, element.length), dtype).reshape(shape, order="F")
        return np.asarray(np.memmap(self._file, dtype, "r", self.start + element.start, shape, "F"))

    def verify(self) -> None:
        """Inflate the rest: the checksum is at the end."""
        while self.compressed and not self._inflater.eof:
            if self._piece_start > self.matrix.end:
                raise ValueError("a variable is longer than it says")
            self._inflate(self.matrix.end)

    def _dtype(self, code: str) -> np.dtype[np.generic]:
        return np.dtype(("<" if self._order == "little" else ">") + code)

    def _read(self, at: int, count: int) -> memoryview:
        if not self.compressed:
            self._file.seek(self.start + at)
            if len(data := self._file.read(count)) < count:
                raise EOFError("it ends inside a variable")
            return memoryview(data)
        if 0 <= (offset := at - self._piece_start) <= len(self._piece) - count:
            return memoryview(self._piece)[offset : offset + count]
        out, filled = np.empty(count, np.uint8).data, 0
        while filled < count:
            offset = at + filled - self._piece_start
            if offset < 0:
                raise ValueError("its arrays overlap")
            taken = memoryview(self._piece)[offset : offset + count - filled]
            out[filled : filled + len(taken)] = taken
            filled += len(taken)
            if filled < count:
                self._inflate(at + filled)
        return out

    def _inflate(self, towards: int) -> None:
        """Move on by one piece, from the last bookmark before `towards` if that is further on."""
        self._piece_start += len(self._piece)
        passed = bisect.bisect(self._bookmarks, towards, key=lambda bookmark: bookmark.at)
        if passed and (bookmark := self._bookmarks[passed - 1]).at > self._piece_start:
            self._piece_start, self._next = bookmark.at, bookmark.file_at
            self._inflater = bookmark.inflater.copy()
        ended = self._inflater.eof
        if not ended and self._piece_start >= _BOOKMARK_BYTES * (len(self._bookmarks) + 1):
            self._bookmarks.append(_Bookmark(self._piece_start, self._next, self._inflater.copy()))
        data = self._inflater.unconsumed_tail
        if not data:
            self._file.seek(self._next)
            data = self._file.read(min(_PIECE_BYTES // 2, self.file_end - self._next))
            self._next += len(data)
        self._piece = self._inflater.decompress(data, _PIECE_BYTES)
        if ended or not (data or self._piece or self._inflater.eof):
            raise EOFError("a compressed variable ends early")


class Mat5(Contents):
    """A MATLAB v5 file."""

    format_name = "MATLAB v5"
    matlab = True

    def _list(self) -> None:
        self._walked_bytes = 0
        self._bookmarks: dict[int, list[_Bookmark]] = defaultdict(list)
        with self.path.open("rb") as file:
            start, end = _HEADER_BYTES, file.seek(0, 2)
            while start < end:
                variable = _VariableBytes(file, start, self._bookmarks[start])
                self._walk(variable, variable.matrix, None, 0)
                start = variable.file_end

    def _walk(self, variable: _VariableBytes, matrix: _Element, name: str | None, depth: int) -> None:
        if matrix.type != _MATRIX or matrix.end > variable.matrix.end:
            raise ValueError("no array is where one should be")
        if name and not matrix.length:
            self._add(name, FileEntry((0, 0), "real", "double"))
            return
        element = variable.element(matrix.start)
        flags = variable.integer(element.start)
        label = _CLASSES[flags & 0xFF]
        shape: Shape = ()
        if label != _CLASSES[-1]:
            element = variable.element(element.end)
            shape = variable.shape(element)
        element = variable.element(element.end)
        name = name or variable.field(element).decode(errors="replace")
        if not name:  # MATLAB's private store of objects
            self._add(f"#{variable.start}", FileEntry(shape, "other", "internal to MATLAB"))
        elif label in ("cell", "struct"):
            self._walk_members(variable, element.end, name, FileEntry(shape, "container", label), depth)
        else:
            kind, label = _kind_and_label(label, flags)
            place = variable.start, element.end
            self._add(name, FileEntry(shape, kind, label, sliceable=not variable.compressed, place=place))

    def _walk_members(
        self, variable: _VariableBytes, at: int, name: str, entry: FileEntry, depth: int
    ) -> None:
        if variable.compressed and not depth:
            self._walked_bytes += variable.matrix.length
        too_long = variable.compressed and self._walked_bytes > 16 * limits.MAX_ENTRIES
        if too_long or entry.size > limits.MAX_ARRAYS or depth > limits.MAX_NESTING:
            self._add(name, FileEntry(entry.shape, "other", f"{entry.label}, past the limits on size"))
            return
        self._add(name, entry)
        members = (f"{name}{{{subscript}}}" for subscript in subscripts(entry.shape))
        if entry.label == "struct":
            element = variable.element(at)
            width = variable.integer(element.start)
            element = variable.element(element.end)
            text, at = variable.field(element), element.end
            padded = [text[first : first + width] for first in range(0, len(text), width or 1)]
            fields = [field.partition(b"\0")[0].decode(errors="replace") for field in padded]
            if not fields:
                return
            owners = [name] if entry.size == 1 else (f"{name}({each})" for each in subscripts(entry.shape))
            members = (f"{owner}/{field}" for owner in owners for field in fields)
        for member in members:
            element = variable.element(at)
            if entry.label == "cell" or not self._passes_over(member.rpartition("/")[2]):
                self._walk(variable, element, member, depth + 1)
            at = element.end

    def _load(self, names: Sequence[str], part: Part) -> Iterator[tuple[str, Array]]:
        by_variable = defaultdict(list)
        for name in sorted(names, key=lambda name: self.entries[name].place):
            by_variable[self.entries[name].place[0]].append(name)
        with self.path.open("rb") as file:
            for start, members in by_variable.items():
                variable = _VariableBytes(file, start, self._bookmarks[start])
                for name in members:
                    yield name, _values(variable, self.entries[name], part)
                variable.verify()


def _kind_and_label(matlab_class: str, flags: int) -> tuple[Kind, str]:
    if matlab_class not in _NUMERIC:
        return "text" if matlab_class == "char" else "other", matlab_class
    if flags & _COMPLEX_FLAG:
        return "complex", f"complex {matlab_class}"
    return ("logical", "logical") if flags & _LOGICAL_FLAG else ("real", matlab_class)


def _values(variable: _VariableBytes, entry: FileEntry, part: Part) -> Array:
    element = variable.element(entry.place[1])
    real = cut(variable.numbers(element, entry.shape), part)
    if entry.kind != "complex":
        return real
    return combine(real, cut(variable.numbers(variable.element(element.end), entry.shape), part))
