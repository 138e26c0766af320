"""The rows behind a sweep's means, read from its tables as far as a report needs them."""

import tomllib
from itertools import islice

import numpy as np

from beamhaul.results.metrics import YARDSTICKS
from beamhaul.results.statistics import COUNTED
from beamhaul.results.stored import Sweep
from beamhaul.results.study_summaries import pools_users
from beamhaul.results.tables import cell, read_csv
from beamhaul.results.users import read_users
from scenarios.arrays import Real

#: Paired tests and distributions over drops read no more of results.csv than this.
_MOST_ROWS = 100_000
#: Nor do they begin another drop after this many rows of users.csv.
_MOST_USER_ROWS = 1_000_000


def samples(sweep: Sweep, name: str) -> Real:
    """(point, drop) one metric of the first drops, with NaN in the rows that the means leave out."""
    summary = sweep._summary
    points = len(summary["points"])
    drops = min(summary["drops"], _MOST_ROWS // points)
    # The table goes drop by drop, and through the grid in order within each.
    rows = islice(read_csv(sweep.folder / "results.csv"), drops * points)
    values = np.array([float(row[name] or "nan") if row["status"] in COUNTED else np.nan for row in rows])
    if len(values) < drops * points:
        raise ValueError("results.csv is cut short")
    return values.reshape(drops, points).T


def user_samples(sweep: Sweep, column: str) -> tuple[list[Real], int]:
    """For each point, a column of users.csv as (drop, user), with NaN as above. And the number of drops."""
    summary = sweep._summary
    first = tomllib.loads(sweep._scenario_text).get("drop", 0)
    drops = range(first, first + summary["drops"])
    tables, count = read_users(sweep.folder, summary["varied"], column, drops, _MOST_USER_ROWS)
    cells = [tuple(str(cell(each)) for each in point["settings"].values()) for point in summary["points"]]
    return [tables.get(each, np.full((count, 1), np.nan)) for each in cells], count


def paired_samples(sweep: Sweep, name: str) -> list[Real]:
    """For each point, what a paired test of one metric needs."""
    for yardstick in YARDSTICKS:
        if name == yardstick.edge and pools_users(sweep._summary):
            return user_samples(sweep, yardstick.column)[0]
    return list(samples(sweep, name))
