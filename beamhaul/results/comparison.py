"""The result of a comparison."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beamhaul.config.model import Scenario
from beamhaul.results.folders import to_json
from beamhaul.results.metrics import choice_name
from beamhaul.results.result import Result
from beamhaul.results.summaries import ComparisonSummary
from beamhaul.results.tables import write_csv
from beamhaul.results.users import write_throughputs
from beamhaul.results.view import View
from scenarios.arrays import Real

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(View):
    """What `compare` returns: several algorithms on the same drops and the same backhaul.

    Attributes:
        summary: the contents of summary.json. Its `results` are the rows of results.csv.
        scenario: the `Scenario` that the algorithms share.
        results: the `Result` of each run on the first drop, by its choice, such as "wmmse:peer".
        drop_rows: the rows of drops.csv, one per drop and choice, if there are several drops.
    """

    summary: ComparisonSummary
    scenario: Scenario
    results: dict[str, Result]
    drop_rows: list[dict[str, Any]]
    #: Over several drops in time, by column and by choice: the (drop, user) of users.csv.
    _users: dict[str, dict[str, Real]] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """In words: the best scheme other than the ideal reference, its gain and its backhaul cost."""
        from beamhaul.report.verdict import findings

        return findings(self.summary)[0]

    def to_dataframe(self) -> "DataFrame":
        """One row per choice, with the columns of results.csv."""
        from pandas import DataFrame

        frame = DataFrame(self.summary["results"])
        empty = [name for name in frame if name not in ("folder", "note") and frame[name].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))

    def __repr__(self) -> str:
        return f"Comparison({', '.join(map(choice_name, self.summary['results']))}: {self.verdict})"

    @property
    def _scenario_text(self) -> str:
        return self.scenario.to_toml()

    def _runs_by_folder(self) -> dict[str, Result]:
        rows = self.summary["results"]
        return {row["folder"]: self.results[choice_name(row)] for row in rows if row["folder"]}

    def _write(self, folder: Path) -> None:
        for name, run in self._runs_by_folder().items():
            (folder / name).mkdir()
            run._write(folder / name)
        for name, table in (("results.csv", self.summary["results"]), ("drops.csv", self.drop_rows)):
            if table:
                write_csv(folder / name, list(table[0]), (row.values() for row in table))
        if self._users:
            write_throughputs(folder, self._users, self.scenario.drop)
        (folder / "scenario.toml").write_text(self._scenario_text, "utf-8")
        (folder / "summary.json").write_text(to_json(self.summary), "utf-8")

    def _write_reports(self, folder: Path, progress: Callable[[str], None]) -> None:
        # The runs first, because the comparison's page links to those reports that exist.
        for name, run in self._runs_by_folder().items():
            run._write_reports(folder / name, progress)
        super()._write_reports(folder, progress)
