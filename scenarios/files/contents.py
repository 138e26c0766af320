"""What every format offers: a flat list of entries known from headers, and a way to read some of them."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.problem import limits

Array = NDArray[Any]
Shape = tuple[int, ...]
Part = tuple[slice, ...]  #: a slice for each of the first axes; () is the whole array
Kind = Literal["real", "complex", "logical", "text", "container", "other"]

SUBSCRIPT = r"[{(][\d,]+[})]"

_KINDS: dict[str, Kind] = {"i": "real", "u": "real", "f": "real", "c": "complex", "b": "logical"}
MOST_TEXT_BYTES = 2**27
_LISTED_IN_FULL = 2_000  # entries, after which the fields that nobody asked for are passed over


@dataclass(frozen=True, slots=True)
class FileEntry:
    """One thing in a file. Those of kind "container" and "other" are never read."""

    shape: Shape  #: as the program that wrote it shows it
    kind: Kind
    label: str  #: its type for the user, such as "complex double", or why it cannot be read
    sliceable: bool = False  #: whether a part can be read without the rest
    place: Any = None  #: where its format finds it

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def numeric(self) -> bool:
        return self.kind in ("real", "complex")


class Contents(ABC):
    """A file's entries by name: `h`, `group/h`, and as in MATLAB `cells{2,1}` and `structs(2)/h`.

    `fields` is a regular expression for the names of the fields that matter. A data set keeps many more
    beside each link's channel, and with `fields` those cost no time and do not count towards the limit.
    """

    format_name: str
    matlab = False  #: arrays may have lost trailing axes of length 1, and vectors have two axes
    native = False  #: NumPy's, in which problem files are defined and indices count from 0

    def __init__(self, path: Path, fields: str | None = None) -> None:
        self.path = path
        self.complete = True  #: whether every field is listed
        self._fields = None if fields is None else re.compile(fields)
        self.entries: dict[str, FileEntry] = {}
        self._kept: dict[str, Array] = {}
        self._added = 0
        with reading(path):
            self._list()

    @abstractmethod
    def _list(self) -> None:
        """Call `_add` for each entry, without loading any."""

    @abstractmethod
    def _load(self, names: Sequence[str], part: Part) -> Iterator[tuple[str, Array]]:
        """A part of each named array, in any order. Only sliceable ones are asked for less than all."""

    def _passes_over(self, field: str) -> bool:
        """Whether to leave out a field of a struct or group, with all that it holds."""
        if self._fields is None or self._added < _LISTED_IN_FULL or self._fields.fullmatch(field):
            return False
        self.complete = False
        return True

    def _add(self, name: str, entry: FileEntry) -> None:
        if min(entry.shape, default=0) < 0:
            raise ValueError(f"{name} has a negative length")
        self._added += 1
        if self._added > limits.MAX_ARRAYS:
            raise InputError(
                f"{self.path.name}: holds more than {limits.MAX_ARRAYS:,} arrays. "
                "Name the channel in channel.variable, so that other fields of structs do not count. "
                "Or save the channel alone, as one array."
            )
        self.entries[name] = FileEntry((), "other", "in the file twice") if name in self.entries else entry

    def holds(self, name: str) -> bool:
        """Whether an array was kept in memory."""
        return name in self._kept

    def read(self, names: Sequence[str], part: Part = (), keep: bool = False) -> Iterator[tuple[str, Array]]:
        """The same part of each named array, in any order, not to be written to.

        An array that cannot be sliced is loaded whole. With `keep` it stays in memory for the next call.
        """
        whole = [name for name in names if not self.entries[name].sliceable]
        if (size := sum(self.entries[name].size for name in whole)) > limits.MAX_ENTRIES:
            raise InputError(
                f"{whole[0]}: is compressed, so all {size:,} numbers would be loaded, past the limit of "
                f"{limits.MAX_ENTRIES:,}. Save less, or as .npy, .h5 or -v7.3, which are read in parts."
            )
        with reading(self.path):
            if sliceable := [name for name in names if self.entries[name].sliceable]:
                yield from self._load(sliceable, part)
            yield from ((name, cut(self._kept[name], part)) for name in whole if name in self._kept)
            if missing := [name for name in whole if name not in self._kept]:
                # Nothing is kept until the loader has finished, since checksums come last.
                loaded = {}
                for name, array in self._load(missing, ()):
                    if keep:
                        loaded[name] = array
                    yield name, cut(array, part)
                self._kept |= loaded


class Parsed(Contents):
    """A text format. It has no headers to go by, so listing it loads it."""

    @abstractmethod
    def _parse(self, data: bytes) -> None:
        """Call `_hold` for each array, and `_add` for each other entry."""

    def _list(self) -> None:
        if self.path.stat().st_size > MOST_TEXT_BYTES:
            raise InputError(
                f"{self.path.name}: is not a binary format that beamhaul knows, and is past the limit of "
                f"{MOST_TEXT_BYTES >> 20} MiB for text. Save it with numpy.save, or with save -v7."
            )
        self._parse(self.path.read_bytes())

    def _hold(self, name: str, array: Array, kind: Kind, label: str) -> None:
        self._add(name, FileEntry(array.shape, kind, label, True, array))

    def _load(self, names: Sequence[str], part: Part) -> Iterator[tuple[str, Array]]:
        for name in names:
            yield name, cut(self.entries[name].place, part)


def unknown_format(path: Path) -> InputError:
    """The error for a file that is in none of the formats."""
    return InputError(
        f"{path.name}: is empty, truncated, or neither a NumPy, HDF5, MATLAB or Octave file nor a text with "
        "numbers. Save it with numpy.savez, or in MATLAB and Octave with save -v7."
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a failure to parse as bad input. On damaged bytes the libraries raise errors of every class."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    except Exception as error:
        raise InputError(
            f"{path.name}: cannot be read; it may be truncated or damaged ({error}). Copy or save it again."
        ) from error


def kind_of(dtype: np.dtype[Any]) -> Kind:
    """The kind of a NumPy type."""
    return _KINDS.get(dtype.kind, "other")


def padded(shape: Shape, axes: int) -> Shape:
    """A shape of at least this many axes, with the trailing ones of length 1 that MATLAB drops."""
    return shape + (1,) * (axes - len(shape))


def cut(array: Array, part: Part) -> Array:
    """A view of a part. Slices past the last axis belong to axes of length 1 that were dropped."""
    index: Any = (*part[: array.ndim], ...)
    return np.asarray(array[index])


def combine(real: Array, imaginary: Array) -> Array:
    """One complex array, laid out in memory like its parts."""
    result = np.empty_like(real, dtype=np.result_type(real, imaginary, np.complex64), subok=False)
    result.real, result.imag = real, imaginary
    return result


def stem(name: str) -> str:
    """An entry's name without subscripts, which names all of its cell array or struct array."""
    return re.sub(SUBSCRIPT, "", name)


def subscripts(shape: Shape) -> Iterator[str]:
    """MATLAB's subscripts of every element in column order: "1", "2" in a vector, else "1,1", "2,1"."""
    if len(shape) == 2 and 1 in shape:
        shape = (math.prod(shape),)
    if all(shape):
        for position in np.ndindex(*reversed(shape)):
            yield ",".join(str(index + 1) for index in reversed(position))
