"""The files that a finished sweep writes from its journal. Each is streamed, and whole or absent."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from beamhaul.results.drafts import clear_away, whole_file
from beamhaul.results.metrics import ALWAYS, GAIN_NAMES, SWEPT
from beamhaul.results.statistics import COUNTED
from beamhaul.results.summaries import GridPoint
from beamhaul.results.tables import cell, write_csv
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.journal import Journal
from beamhaul.studies.sweeps.kept import FILES, user_lines, write_dataset
from beamhaul.studies.sweeps.standings import standings
from beamhaul.studies.sweeps.tally import Tally, Warnings


def write_tables(out: Path, grid: Grid, journal: Journal, warnings: Warnings) -> list[GridPoint]:
    """results.csv, failures.csv if a drop failed, and what is kept. Returns each point's means."""
    tallies = [Tally(point) for point in grid.points]
    present = set(ALWAYS)
    # In the grid's order, because a sum's last digits depend on the order.
    for row in journal.in_order():
        tallies[row.point].add(row)
        warnings.tell_of(row, grid.points[row.point])
        present.update(row.metrics)
    names = [name for name in SWEPT if name in present]
    points = _summaries(grid, journal, tallies, names)
    cells = [[cell(value) for value in point.settings.values()] for point in grid.points]

    with whole_file(out / "results.csv", within=out) as draft:
        # Unless it is varied, the choice comes last, which leaves the earlier columns in their places.
        last = [] if "choice" in grid.varied else ["choice"]
        ends = [[point["choice"]] if last else [] for point in points]
        lines = (
            (row.drop, *cells[row.point], row.status, *map(row.metrics.get, names), *ends[row.point])
            for row in journal.in_order()
        )
        write_csv(draft, ("drop", *grid.varied, "status", *names, *last), lines)
        # Those of an earlier table must not stand beside this one.
        clear_away(out, ("report.html", "summary.json", "failures.csv"))
    if any("failed" in point["statuses"] for point in points):
        with whole_file(out / "failures.csv", within=out) as draft:
            causes = ((row.drop, *cells[row.point], row.cause) for row in journal.in_order() if row.cause)
            write_csv(draft, ("drop", *grid.varied, "cause"), causes)
    _write_kept(out, grid, journal, [point["drops"] for point in points])
    return points


def _summaries(grid: Grid, journal: Journal, tallies: list[Tally], names: list[str]) -> list[GridPoint]:
    found = standings(grid, [tally.means() for tally in tallies], lambda at: journal.of_point(at, "users"))
    summaries = []
    for point, tally, (means, baseline) in zip(grid.points, tallies, found, strict=True):
        if point.scenario.over_time:
            summary = tally.summary([*names, *GAIN_NAMES], means)
            summary["baseline"] = None if baseline is None else grid.points[baseline].choice
        else:
            summary = tally.summary(names, means)
        summaries.append(summary)
    return summaries


def _write_kept(out: Path, grid: Grid, journal: Journal, counts: list[int]) -> None:
    settings = [point.settings for point in grid.points]

    def rows(kind: str) -> Iterator[tuple[int, int, Any]]:
        for row in journal.in_order(kind):
            if row.status in COUNTED:
                yield row.point, row.drop, row.kept[kind]

    if "users" in grid.keep:
        # A grid may mix snapshots, whose users have a rate, and runs over time.
        columns = {"user": None, "cell": None} | {
            name: None for *_, arrays in rows("users") for name in arrays
        }
        with whole_file(out / FILES["users"], within=out) as draft:
            write_csv(
                draft, ("drop", *grid.varied, *columns), user_lines(list(columns), settings, rows("users"))
            )
    if "precoders" in grid.keep:
        with whole_file(out / FILES["precoders"], within=out) as draft:
            write_dataset(draft, settings, counts, rows("precoders"))
