"""A sweep over choices is a comparison at each combination of its other settings."""

from collections import defaultdict
from dataclasses import replace
from itertools import islice

from beamhaul.report.verdict import findings
from beamhaul.results.summaries import Contests, Pair
from beamhaul.studies.sweeps.contest import Runs, tabulate
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.journal import Journal

#: A comparison holds its rows in memory, so it takes the first drops that make this many.
_MOST_ROWS = 100_000


def contests(grid: Grid, journal: Journal) -> Contests:
    """The verdicts and the paired differences. Empty if no two choices meet the same conditions."""
    by_conditions = defaultdict(list)
    for index, point in enumerate(grid.points):
        by_conditions[point.conditions].append(index)
    verdicts: list[str] = []
    pairs: list[Pair] = []
    for conditions, rivals in by_conditions.items():
        if len(rivals) < 2:
            continue
        drops = min(grid.drops, _MOST_ROWS // len(rivals))
        part = replace(grid, points=[grid.points[index] for index in rivals], drops=drops)
        kinds = ["users"] if part.over_time else []
        choices = [
            Runs(grid.points[it], rows=list(islice(journal.of_point(it, *kinds), drops))) for it in rivals
        ]
        summary = tabulate(choices, part)
        verdict = findings(summary, causes="failures.csv")[0]
        if drops < grid.drops:
            verdict += f" This rests on the first {drops:,} drops."
        verdicts.append(f"With {conditions}: {verdict}" if conditions else verdict)
        pairs += [{**pair, "conditions": conditions} for pair in summary["pairs"]]
    return {"verdict": "\n".join(verdicts), "pairs": pairs} if verdicts else {}
