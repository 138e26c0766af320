"""NumPy's .npy and .npz. Nothing is unpickled."""

import io
import math
import struct
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.lib import format as npy

from scenarios.errors import InputError
from scenarios.files.contents import Array, Contents, FileEntry, Part, cut, kind_of

_HEADER_BYTES = 16_384  # more than NumPy accepts; a header's own length field may claim gigabytes


class _Member(NamedTuple):
    member: str
    dtype: np.dtype[Any]
    order: Literal["C", "F"]
    offset: int  #: of the numbers, from the start of the member
    spare_bytes: int  #: how much longer the member is than its header says


def _entry(stream: IO[bytes], member: str, length: int, sliceable: bool) -> FileEntry:
    head = io.BytesIO(stream.read(_HEADER_BYTES))
    read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about files from Python 2
        shape, fortran, dtype = read_header(head)
    if dtype.hasobject:
        return FileEntry(shape, "other", "pickled Python objects, which are never loaded")
    spare_bytes = length - head.tell() - math.prod(shape) * dtype.itemsize
    place = _Member(member, dtype, "F" if fortran else "C", head.tell(), spare_bytes)
    return FileEntry(shape, kind_of(dtype), "text" if dtype.kind in "SU" else dtype.name, sliceable, place)


def _check_length(name: str, entry: FileEntry) -> None:
    if entry.place.spare_bytes:
        raise ValueError(f"{name} is not as long as its shape {entry.shape} needs")


def _mapped(path: Path, entry: FileEntry, start: int) -> Array:
    place: _Member = entry.place
    return np.asarray(np.memmap(path, place.dtype, "r", start + place.offset, entry.shape, place.order))


class Npy(Contents):
    """One array, named `array`."""

    format_name = "NumPy .npy"
    native = True

    def _list(self) -> None:
        with self.path.open("rb") as file:
            self._add("array", _entry(file, "", self.path.stat().st_size, sliceable=True))

    def _load(self, names: Sequence[str], part: Part) -> Iterator[tuple[str, Array]]:
        for name in names:
            _check_length(name, self.entries[name])
            yield name, cut(_mapped(self.path, self.entries[name], 0), part)


class Npz(Contents):
    """A zip archive of .npy files."""

    format_name = "NumPy .npz"
    native = True

    def _list(self) -> None:
        with zipfile.ZipFile(self.path) as archive:
            for member in archive.infolist():
                if not member.filename.endswith(".npy"):
                    self._add(member.filename, FileEntry((), "other", "not a NumPy array"))
                    continue
                # zipfile bounds what it unpacks at a time for these two methods only.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f"{self.path.name}: NumPy did not pack this. Save it with numpy.savez.")
                stored = member.compress_type == zipfile.ZIP_STORED
                with archive.open(member) as stream:
                    entry = _entry(stream, member.filename, member.file_size, stored)
                self._add(member.filename.removesuffix(".npy"), entry)

    def _load(self, names: Sequence[str], part: Part) -> Iterator[tuple[str, Array]]:
        with self.path.open("rb") as file, zipfile.ZipFile(file) as archive:
            for name in names:
                entry = self.entries[name]
                _check_length(name, entry)
                member = archive.getinfo(entry.place.member)
                lengths = [
                    len(range(length)[taken]) for length, taken in zip(entry.shape, part, strict=False)
                ]
                if tuple(lengths) == entry.shape[: len(lengths)]:
                    # All of it is wanted, so let zipfile verify the checksum.
                    with archive.open(member) as stream, warnings.catch_warnings(action="ignore"):
                        array = npy.read_array(stream, allow_pickle=False)
                    yield name, array
                else:
                    # A member's 30-byte local header ends with the lengths of the two fields that follow it.
                    file.seek(member.header_offset + 26)
                    start = member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
                    yield name, cut(_mapped(self.path, entry, start), part)
