"""The results whose tables stay on disk: sweeps and reproductions."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np

from beamhaul.errors import InputError
from beamhaul.results.folders import read_scenario_text, read_summary, whole
from beamhaul.results.metrics import SWEPT
from beamhaul.results.summaries import ReproductionSummary, SweepSummary
from beamhaul.results.tables import check_rows, plain_name, read_csv, read_frame
from beamhaul.results.view import View
from scenarios.arrays import Real

if TYPE_CHECKING:
    from pandas import DataFrame

    from beamhaul.report.page import Page


class _Stored(dict[str, Any], View):
    """The dict of a folder's summary.json. The tables stay on disk, since they may not fit in memory."""

    _TABLE: ClassVar[str]

    def __init__(self, summary: Any = (), folder: Path = Path()) -> None:
        super().__init__(summary)
        self.folder = folder.absolute()  #: where its files are

    def to_dataframe(self) -> "DataFrame":
        """The rows of results.csv, one per grid point and drop. For `reproduce`, those of claims.csv."""
        with whole(self._checked().folder, self["kind"]):
            check_rows(self.folder / self._TABLE, self._rows())
            frame = read_frame(self.folder / self._TABLE)
            for column in self._figures(list(frame)):
                if frame[column].dtype.kind not in "biuf" and len(frame):
                    raise ValueError(f"the column {column} of {self._TABLE} holds text")
        return frame

    def _rows(self) -> int:
        """How many the table should have."""
        raise NotImplementedError

    def _figures(self, columns: list[str]) -> list[str]:
        """Those of the table's columns that never hold text."""
        raise NotImplementedError

    def _names(self) -> list[str]:
        raise NotImplementedError

    def _write(self, folder: Path) -> None:
        source = self._checked().folder
        # A copy would get a new list of files, which would vouch for the damage.
        with whole(source, self["kind"]):
            check_rows(source / self._TABLE, self._rows())
        for name in ("summary.json", self._TABLE, *self._names()):
            if (source / name).exists():
                shutil.copyfile(source / name, folder / name)

    def _write_reports(self, folder: Path, progress: Callable[[str], None]) -> None:
        View._write_reports(self._checked(), folder, progress)

    def _page(self) -> "Page":
        stored = self._checked()
        with whole(self.folder, self["kind"]):
            return View._page(stored)

    def _checked(self) -> Self:
        """The result in the folder, unless that is another one by now.

        This one is the user's to change, and with its points sorted it would no longer fit the tables.
        """
        now = read_summary(self.folder)
        if any(json.dumps(now.get(key)) != json.dumps(self.get(key)) for key in ("kind", "rows", "varied")):
            raise InputError(f"{self.folder}: has changed since. Open it again with load_result.")
        return type(self)(now, self.folder)


class Sweep(_Stored):
    """What `sweep` returns. It is the dict of summary.json, with the means per grid point in `["points"]`.

    Attributes:
        folder: the folder that holds its files.
    """

    _TABLE = "results.csv"

    @property
    def verdict(self) -> str | None:
        """With several choices: a comparison's verdict, in a line for each combination of other settings."""
        return self._summary.get("verdict")

    @property
    def _summary(self) -> SweepSummary:
        return cast(SweepSummary, self)

    @property
    def _scenario_text(self) -> str:
        return read_scenario_text(self.folder)

    def _rows(self) -> int:
        return self._summary["rows"]

    def _figures(self, columns: list[str]) -> list[str]:
        if "status" not in columns:
            raise ValueError("results.csv has no column status")
        return ["drop", *(name for name in columns if name in SWEPT)]

    def _names(self) -> list[str]:
        return [
            "scenario.toml",
            "failures.csv",
            "users.csv",
            "dataset.h5",
            "sweep.json",
            "journal.log",
            "kept.log",
        ]


class Reproduction(_Stored):
    """What `beamhaul reproduce` wrote: the dict of its summary.json, with the verdicts in `["claims"]`."""

    _TABLE = "claims.csv"

    @property
    def _summary(self) -> ReproductionSummary:
        return cast(ReproductionSummary, self)

    def _series(self, figure: str) -> dict[str, Real]:
        """A figure's table by series, as (3, mark): x, y and ci95, with NaN for an empty cell."""
        marks: dict[str, list[list[float]]] = {}
        for row in read_csv(self.folder / f"{plain_name(figure)}.csv"):
            numbers = [float(row[column] or "nan") for column in ("x", "y", "ci95")]
            marks.setdefault(row["series"], []).append(numbers)
        return {series: np.array(rows).T for series, rows in marks.items()}

    def _rows(self) -> int:
        return len(self._summary["claims"])

    def _figures(self, columns: list[str]) -> list[str]:
        return ["holds"]

    def _names(self) -> list[str]:
        stems = [plain_name(figure["name"]) for figure in self._summary["figures"]]
        return [f"{stem}.{suffix}" for stem in stems for suffix in ("csv", "png", "pdf")]
