"""The users.csv of a comparison or a sweep: a line for each user of each run that is averaged."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from beamhaul.results.study_summaries import pools_users
from beamhaul.results.summaries import ComparisonSummary
from beamhaul.results.tables import read_csv, write_csv
from scenarios.arrays import Real


def read_users(
    folder: Path, keys: Sequence[str], column: str, drops: range, most_lines: int | None = None
) -> tuple[dict[tuple[str, ...], Real], int]:
    """By the cells of `keys`, a column as (drop, user), with NaN where a drop is left out.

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
        if line[column]:
            cells = tuple(line[key] for key in keys)
            values[cells].append(float(line[column]))
            places[cells][place] = None
    tables = {}
    for cells, present in places.items():
        lines = np.reshape(values[cells], (len(present), -1))
        tables[cells] = np.full((count, lines.shape[1]), np.nan)
        tables[cells][list(present)] = lines
    return tables, count


def write_throughputs(folder: Path, user_mbps: Mapping[str, Real], first_drop: int) -> None:
    """A comparison's file, from each choice's (drop, user)."""

    def lines() -> Iterator[tuple[int, str, int, float]]:
        for drop, of_drop in enumerate(zip(*user_mbps.values(), strict=True), first_drop):
            for choice, values in zip(user_mbps, of_drop, strict=True):
                if np.isfinite(values).all():
                    yield from ((drop, choice, *each) for each in enumerate(values.tolist()))

    write_csv(folder / "users.csv", ("drop", "choice", "user", "throughput_mbps"), lines())


def read_throughputs(folder: Path, summary: ComparisonSummary, first_drop: int) -> dict[str, Real]:
    """The inverse of `write_throughputs`. Empty for a comparison that has no such file."""
    if not pools_users(summary):
        return {}
    drops = range(first_drop, first_drop + summary["drops"])
    tables, _ = read_users(folder, ["choice"], "throughput_mbps", drops)
    found = {choice: int(np.isfinite(table[:, 0]).sum()) for (choice,), table in tables.items()}
    if found != {row["choice"]: row["drops"] for row in summary["results"] if row["drops"]}:
        raise ValueError("users.csv does not have the drops that summary.json counts")
    return {choice: table for (choice,), table in tables.items()}
