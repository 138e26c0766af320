"""MATLAB's v4 format, which `save -v4` and many instruments and simulators write.

A file is a row of matrices. Each has five integers (a type, rows, columns, whether it is complex, and the
length of its name), its name, its real parts in column order, and then any imaginary parts.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scenarios.files.contents import Array, Contents, FileEntry, Kind, Part, combine, cut

_HEADER_BYTES = 20
_LONGEST_NAME = 256
_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_TEXT, _SPARSE = 1, 2


class _Header(NamedTuple):
    dtype: np.dtype[np.generic]
    storage: int
    shape: tuple[int, int]
    parts: int
    name_bytes: int


def header(data: bytes) -> _Header | None:
    """The header that `data` starts with, if it does. The format has no signature but a plausible header."""
    if len(data) < _HEADER_BYTES:
        return None
    for machine, order in enumerate("<>"):
        code, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{order}5I", data)
        number, storage = divmod(code - 1000 * machine, 10)
        known = 0 <= number < len(_TYPES) and storage <= _SPARSE
        if known and is_complex <= 1 and 1 < name_bytes <= _LONGEST_NAME:
            dtype, parts = np.dtype(order + _TYPES[number]), 2 if is_complex else 1
            return _Header(dtype, storage, (rows, columns), parts, name_bytes)
    return None


class Mat4(Contents):
    """A MATLAB v4 file."""

    format_name = "MATLAB v4"
    matlab = True

    def _list(self) -> None:
        with self.path.open("rb") as file:
            start, end = 0, file.seek(0, 2)
            while file.seek(start) < end:
                if (found := header(file.read(_HEADER_BYTES))) is None:
                    raise ValueError("no matrix is where one should be")
                name = file.read(found.name_bytes).partition(b"\0")[0].decode(errors="replace")
                at = start + _HEADER_BYTES + found.name_bytes
                start = at + found.parts * found.shape[0] * found.shape[1] * found.dtype.itemsize
                if start > end:
                    raise EOFError("it ends inside a matrix")
                kind: Kind = "complex" if found.parts == 2 else "real"
                label = f"complex {found.dtype.name}" if found.parts == 2 else found.dtype.name
                if found.storage:
                    kind, label = ("text", "char") if found.storage == _TEXT else ("other", "sparse")
                self._add(name, FileEntry(found.shape, kind, label, True, (at, found)))

    def _load(self, names: Sequence[str], part: Part) -> Iterator[tuple[str, Array]]:
        for name in names:
            at, found = self.entries[name].place
            stored = np.memmap(self.path, found.dtype, "r", at, (*found.shape, found.parts), "F")
            real, *imaginary = (cut(stored[..., index], part) for index in range(found.parts))
            yield name, combine(real, *imaginary) if imaginary else real
