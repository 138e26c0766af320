"""The finished rows on disk, in the order in which they came. Nothing in the file is ever overwritten."""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from beamhaul.results.metrics import SWEPT
from beamhaul.results.statistics import COUNTED
from beamhaul.studies.sweeps.first_runs import RUNS, FirstRuns
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.kept import Log, Place
from beamhaul.studies.sweeps.rows import REFUSED, RUN, Row

KEPT_LOG = "kept.log"
_SYNC_EVERY_S = 1.0


class _Line(NamedTuple):
    row: Row  #: without its arrays and its run
    places: dict[str, list[int]]  #: of its arrays in the log, by kind
    has_run: bool


class Journal:
    """A line per row: a CRC-32, a space and JSON.

    A row is yet to compute if its line is torn or damaged, or if the arrays to keep of it are.
    `numbers` are the numbers of the grid's points in the file, which may also hold rows of other points.
    If it is not `lasting`, nobody will resume it, so nothing needs to reach the disk.
    """

    def __init__(
        self, path: Path, grid: Grid, numbers: Sequence[int] | None = None, lasting: bool = True
    ) -> None:
        self._path = path
        self._lasting = lasting
        self._grid = grid
        self._numbers = range(len(grid.points)) if numbers is None else numbers
        self._points = {number: point for point, number in enumerate(self._numbers)}
        self._file = FileIO(path, "a")
        kinds = [kind for kind in grid.keep if kind != RUN]
        self._log = Log(path.with_name(KEPT_LOG)) if kinds else None
        self._runs = FirstRuns(path.with_name(RUNS) if lasting else None, grid.problem)
        self._synced_s = time.monotonic()
        # All that the driver keeps of a row: where its line starts, plus 1; 0 while it has none.
        self._starts = np.zeros(grid.rows, dtype=np.int64)
        self._end = 0
        self._torn = False
        bare = set()
        with path.open("rb") as file:
            for text in file:
                line = _parse(text, self._points)
                if line and _is_finished(line.row, grid) and self._restore_run(line):
                    number = grid.row(line.row.point, line.row.drop)
                    if self._whole(line, kinds):
                        self._starts[number] = self._end + 1
                    else:
                        bare.add(number)
                self._end += len(text)
                self._torn = not text.endswith(b"\n")
        #: Whether some row has to be computed again only because its arrays are missing.
        self.lacks_arrays = not self._starts[list(bare)].all()

    @property
    def finished(self) -> int:
        """How many of the grid's rows are here."""
        return int(np.count_nonzero(self._starts))

    def missing(self) -> Iterator[tuple[int, int]]:
        """The point and drop of each row yet to compute."""
        return (self._grid.place(number) for number, start in enumerate(self._starts) if not start)

    def append(self, rows: Iterable[Row]) -> None:
        """Hand rows to the operating system at once, and to the disk itself about every second."""
        data = bytearray(b"\n" if self._torn else b"")
        starts = {}
        for row in rows:
            starts[self._grid.row(row.point, row.drop)] = self._end + len(data) + 1
            text = json.dumps(self._fields(row), separators=(",", ":")).encode()
            data += b"%08x %s\n" % (zlib.crc32(text), text)
        self._end += len(data)
        self._torn = False
        while data:
            del data[: self._file.write(data)]
        self._starts[list(starts)] = list(starts.values())
        if time.monotonic() - self._synced_s > _SYNC_EVERY_S:
            self._sync()

    def in_order(self, *kinds: str) -> Iterator[Row]:
        """Every row that is here, in the grid's order, with these kinds of what it keeps."""
        return self._read(self._starts, kinds)

    def of_point(self, point: int, *kinds: str) -> Iterator[Row]:
        """Those of one point."""
        return self._read(self._starts[point :: len(self._grid.points)], kinds)

    def _read(self, starts: Iterable[int], kinds: Sequence[str]) -> Iterator[Row]:
        with self._path.open("rb") as file:
            for start in filter(None, starts):
                file.seek(int(start) - 1)
                line = _parse(file.readline(), self._points)
                if line is None or (row := self._whole(line, kinds)) is None:
                    raise OSError(f"{self._path.name} or {KEPT_LOG} was changed while the study ran")
                yield row

    def forget(self) -> None:
        """Delete every line, so that the folder counts as unused."""
        self._file.truncate(0)

    def close(self) -> None:
        """Bring all to the disk."""
        with self._file:
            self._sync()
        if self._log:
            self._log.close()

    def _sync(self) -> None:
        if not self._lasting:
            return
        if self._log:
            self._log.sync()
        os.fsync(self._file.fileno())
        self._synced_s = time.monotonic()

    def _fields(self, row: Row) -> dict[str, Any]:
        fields = row._replace(point=self._numbers[row.point])._asdict()
        del fields["metrics"], fields["kept"], fields["result"]
        fields["figures"] = [row.metrics.get(name) for name in SWEPT]
        fields["compared"] = {name: value for name, value in row.metrics.items() if name not in SWEPT}
        if row.result is not None:
            self._runs.keep(fields["point"], row.result)
            fields["has_run"] = True
        if self._log and row.kept:
            fields["kept"] = {kind: self._log.append(arrays) for kind, arrays in row.kept.items()}
        return fields

    def _restore_run(self, line: _Line) -> bool:
        """False if the line vouches for a run that is damaged or gone."""
        return not line.has_run or self._runs.restore(self._numbers[line.row.point])

    def _whole(self, line: _Line, kinds: Iterable[str]) -> Row | None:
        """The row with its run and these kinds of arrays, or None if one of those is missing."""
        row, places, has_run = line
        if has_run:
            row = row._replace(result=self._runs.results[self._numbers[row.point]])
        if row.status not in COUNTED:
            return row
        kept = {}
        for kind in kinds:
            arrays = self._log.read(Place(*places[kind])) if self._log and kind in places else None
            if arrays is None:
                return None
            kept[kind] = arrays
        return row._replace(kept=kept)


def stored_rows(path: Path, grid: Grid, numbers: Sequence[int]) -> Iterator[Row]:
    """The grid's rows in a journal, whether or not their arrays are kept. This writes nothing."""
    if path.exists():
        points = {number: point for point, number in enumerate(numbers)}
        with path.open("rb") as file:
            for text in file:
                if (line := _parse(text, points)) and _is_finished(line.row, grid):
                    yield line.row


def _is_finished(row: Row, grid: Grid) -> bool:
    # Earlier releases let one starved user make the geometric mean 0, which must not enter a mean of today.
    is_zeroed = row.metrics.get("geometric_mean_mbps") == 0
    # A refusal costs nothing to repeat, and its cause may have been mended.
    is_final = not row.again and row.status != REFUSED
    return is_final and not is_zeroed and grid.row(row.point, row.drop) < grid.rows


def _parse(line: bytes, points: Mapping[int, int]) -> _Line | None:
    """None if it is damaged, or of another point."""
    checksum, _, text = line.rstrip().partition(b" ")
    if not text or checksum != b"%08x" % zlib.crc32(text):
        return None
    fields = json.loads(text)
    if (point := points.get(fields.pop("point"))) is None:
        return None
    # An earlier release wrote fewer.
    values = zip(SWEPT, fields.pop("figures"), strict=False)
    metrics = {name: each for name, each in values if each is not None} | fields.pop("compared", {})
    places, has_run = fields.pop("kept", {}), fields.pop("has_run", False)
    return _Line(Row(point, metrics=metrics, **fields), places, has_run)
