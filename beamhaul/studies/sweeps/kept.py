"""What `--keep` adds to a sweep: each user's rate in users.csv, and a training set in dataset.h5.

A row's arrays are appended to kept.log when they arrive, and its line in the journal says where. The two
files are written from that log at the end, because an HDF5 file does not survive a kill while it is open.
"""

import os
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from beamhaul.errors import InputError
from beamhaul.results.result import Result, user_columns
from beamhaul.results.tables import cell, number_cell

#: The arrays of one row, by name, under each kind that is kept.
Kept = dict[str, dict[str, NDArray[Any]]]

FILES = {"users": "users.csv", "precoders": "dataset.h5"}
_PROBLEM_ARRAYS = ("channel", "serving", "weights", "noise_w", "power_w")


def kinds_asked(keep: str | Iterable[str] | None) -> tuple[str, ...]:
    """A user's `keep` argument, checked."""
    given = [keep] if isinstance(keep, str) or not isinstance(keep, Iterable) else list(keep)
    asked = {word.strip().lower() for each in given if each is not None for word in str(each).split(",")}
    if unknown := sorted(asked - FILES.keys()):
        raise InputError(f'--keep: "{unknown[0]}" cannot be kept. Choose from: {", ".join(FILES)}.')
    return tuple(kind for kind in FILES if kind in asked)


def arrays_to_keep(result: Result, kinds: Sequence[str]) -> Kept:
    """What a worker sends back beside a row's metrics."""
    kept: Kept = {}
    if "users" in kinds:
        kept["users"] = user_columns(result)
    if "precoders" in kinds:
        # Each of a point's drops has the same arrays, whatever its cluster came to be.
        is_joint = result.scenario.algorithm.cluster != 1
        names = ("cluster",) if is_joint else ()
        precoders = "joint_precoders" if is_joint else "user_precoders"
        kept["precoders"] = {
            **{name: getattr(result.problem, name) for name in (*_PROBLEM_ARRAYS, *names)},
            precoders: getattr(result, precoders),
            "weighted_sum_rate": np.array(result.weighted_sum_rate),
        }
    return kept


class Place(NamedTuple):
    """Where the log has one kind of one row."""

    start: int
    length: int
    crc: int


class Log:
    """kept.log: msgpack records, appended and never overwritten."""

    def __init__(self, path: Path) -> None:
        self._file = FileIO(path, "a+")

    def append(self, arrays: Mapping[str, NDArray[Any]]) -> Place:
        """Hand arrays to the operating system."""
        record = {name: (each.dtype.str, each.shape, each.tobytes()) for name, each in arrays.items()}
        data = memoryview(msgpack.packb(record))
        place = Place(self._file.seek(0, os.SEEK_END), len(data), zlib.crc32(data))
        while data:
            data = data[self._file.write(data) :]
        return place

    def read(self, place: Place) -> dict[str, NDArray[Any]] | None:
        """The arrays, or None if their record is torn, damaged or gone."""
        self._file.seek(place.start)
        with open(self._file.fileno(), "rb", closefd=False) as whole:
            data = whole.read(place.length)
        if len(data) != place.length or zlib.crc32(data) != place.crc:
            return None
        return {
            name: np.frombuffer(content, dtype).reshape(shape)
            for name, (dtype, shape, content) in msgpack.unpackb(data).items()
        }

    def sync(self) -> None:
        """Bring all to the disk."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()


def user_lines(
    columns: Sequence[str], settings: Sequence[Mapping[str, Any]], rows: Iterable[tuple[int, int, Any]]
) -> Iterator[tuple[Any, ...]]:
    """The lines of users.csv, from each row's point, drop and arrays."""
    cells = [[cell(value) for value in each.values()] for each in settings]
    for point, drop, arrays in rows:
        empty = [None] * len(arrays["user"])
        numbers = (map(number_cell, arrays[name]) if name in arrays else empty for name in columns)
        for values in zip(*numbers, strict=True):
            yield drop, *cells[point], *values


def write_dataset(
    path: Path,
    settings: Sequence[Mapping[str, Any]],
    counts: Sequence[int],
    rows: Iterable[tuple[int, int, Any]],
) -> None:
    """dataset.h5: a group per grid point, with its settings as attributes and `counts[point]` drops."""
    import h5py

    with ExitStack() as stack:
        # Through a Python file, so that a full disk is an OSError like any other.
        file = stack.enter_context(h5py.File(stack.enter_context(path.open("w+b")), "w", track_order=True))
        groups = [file.create_group(f"point{index}") for index in range(len(settings))]
        for group, values in zip(groups, settings, strict=True):
            group.attrs.update({key: cell(value) for key, value in values.items()})
        datasets: list[dict[str, Any]] = [{} for _ in groups]
        filled = [0] * len(groups)
        for point, drop, arrays in rows:
            for name, array in {"drop": np.array(drop), **arrays}.items():
                if name not in datasets[point]:
                    shape = (counts[point], *array.shape)
                    datasets[point][name] = groups[point].create_dataset(name, shape, array.dtype)
                datasets[point][name][filled[point]] = array
            filled[point] += 1
