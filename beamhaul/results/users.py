"""The users.csv of a comparison or a sweep: a line for each user of each run that is averaged."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from beamhaul.results.metrics import THROUGHPUT, UPT, YARDSTICKS, yardstick_of
from beamhaul.results.statistics import present
from beamhaul.results.study_summaries import pools_users
from beamhaul.results.summaries import ComparisonSummary
from beamhaul.results.tables import number_cell, read_csv, write_csv
from scenarios.arrays import Real


def read_users(
    folder: Path, keys: Sequence[str], column: str, drops: range, most_lines: int | None = None
) -> tuple[dict[tuple[str, ...], Real], int]:
    """By the cells of `keys`, a column as (drop, user), with NaN for an empty cell or a drop left out.

    Also returns how many drops were read: no further one is begun after `most_lines`.
    """
    values: dict[tuple[str, ...], array[float]] = defaultdict(lambda: array("d"))
    places: dict[tuple[str, ...], dict[int, None]] = defaultdict(dict)
    count, latest = len(drops), None
    for number, line in enumerate(read_csv(folder / "users.csv")):
        place = drops.index(int(line["drop"]))
        if most_lines is not None and number >= most_lines and place != latest:
            count = place
            break
        latest = place
        cells = tuple(line[key] for key in keys)
        values[cells].append(float(line[column] or "nan"))
        places[cells][place] = None
    tables = {}
    for cells, found in places.items():
        lines = np.reshape(values[cells], (len(found), -1))
        tables[cells] = np.full((count, lines.shape[1]), np.nan)
        tables[cells][list(found)] = lines
    return tables, count


def write_throughputs(folder: Path, users: Mapping[str, Mapping[str, Real]], first_drop: int) -> None:
    """A comparison's file, from (drop, user) by column and by choice."""

    def lines() -> Iterator[tuple[object, ...]]:
        by_choice = users[THROUGHPUT.column]
        for place in range(len(next(iter(by_choice.values())))):
            for choice in (choice for choice, table in by_choice.items() if np.isfinite(table[place]).all()):
                for user, values in enumerate(
                    zip(*(it[choice][place] for it in users.values()), strict=True)
                ):
                    yield first_drop + place, choice, user, *map(number_cell, values)

    write_csv(folder / "users.csv", ("drop", "choice", "user", *users), lines())


def read_throughputs(folder: Path, summary: ComparisonSummary, first_drop: int) -> dict[str, dict[str, Real]]:
    """The inverse of `write_throughputs`. Empty for a comparison that has no such file."""
    if not pools_users(summary):
        return {}
    drops, users = range(first_drop, first_drop + summary["drops"]), {}
    for yardstick in YARDSTICKS if yardstick_of(summary["results"][0]) is UPT else [THROUGHPUT]:
        tables, _ = read_users(folder, ["choice"], yardstick.column, drops)
        users[yardstick.column] = {choice: table for (choice,), table in tables.items()}
    found = {choice: int(present(table).sum()) for choice, table in users[THROUGHPUT.column].items()}
    if found != {row["choice"]: row["drops"] for row in summary["results"] if row["drops"]}:
        raise ValueError("users.csv does not have the drops that summary.json counts")
    return users
