"""Choices on the same drops: their means, their gains, and the paired differences between them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, cast

import numpy as np

from beamhaul.engine.progress import silent
from beamhaul.report.verdict import entries_of, findings, ranked_groups
from beamhaul.results.folders import FORMAT
from beamhaul.results.intervals import INTERVAL, Estimate
from beamhaul.results.metrics import KNOWN, REFERENCE, THROUGHPUT, UPT, YARDSTICKS
from beamhaul.results.statistics import COUNTED, difference, distinct, gain, ratio
from beamhaul.results.study_summaries import merged_notes
from beamhaul.results.summaries import ChoiceRow, ComparisonSummary, Pair, Ranking
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.points import Point
from beamhaul.studies.sweeps.rows import Row
from beamhaul.studies.sweeps.standings import samples_of, standings
from beamhaul.studies.sweeps.tally import Tally, Warnings, needless
from scenarios.arrays import Real

#: Every table begins with these columns.
_FIRST = (
    "algorithm",
    "protocol",
    "status",
    "iterations",
    "weighted_sum_rate",
    "delivered_rate",
    "total_power_w",
    "gain_over_mrt",
    "gap_to_bound",
    "upper_bound",
    "wire_bytes",
    "latency_s",
    "solve_s",
    "folder",
    "note",
    "goal",
    "drops",
    "missed_targets",
    "choice",
)


@dataclass(eq=False)
class Runs:
    """One choice's rows."""

    point: Point
    folder: str | None = None  #: of the first drop, if that has a result
    incidents: Sequence[str] = ()  #: of the first drop
    rows: list[Row] = field(default_factory=list)

    def counted(self, drops: range) -> list[Row]:
        """The rows to average, by drop. A single drop is shown as it ended."""
        rows = [row for row in self.rows if row.status in COUNTED or (len(drops) == 1 and row.metrics)]
        return sorted(rows, key=lambda row: row.drop)

    def values(self, name: str, drops: range) -> Real:
        """One metric's sample, as `statistics` takes it: (drop,), or for the cell edge (drop, user)."""
        for yardstick in YARDSTICKS:
            if name in yardstick.metrics:
                return samples_of(self.rows, drops, yardstick)[name]
        by_drop = {row.drop: row.metrics.get(name) for row in self.counted(drops)}
        return np.array([by_drop.get(drop) for drop in drops], dtype=np.float64)


def tabulate(choices: Sequence[Runs], grid: Grid) -> ComparisonSummary:
    """The summary of a comparison whose runs have all ended."""
    drops = grid.drop_numbers
    _share_the_baseline(choices)
    found = standings(grid, [_means(each, drops) for each in choices], lambda index: choices[index].rows)
    baseline = next((choices[each.baseline] for each in found if each.baseline is not None), None)
    estimates = [
        standing.means | {name: it for name, it in _shares(runs, choices, baseline, drops) if it}
        for runs, standing in zip(choices, found, strict=True)
    ]
    names = [name for name in KNOWN if any(name in each for each in estimates)]
    ran = {it.point.choice: [text for row in it.rows for text in row.warnings] for it in choices if it.folder}
    muted = needless(ran, grid.points)
    notes = [_notes(each, muted) for each in choices]
    rows = []
    for runs, means, texts in zip(choices, estimates, notes, strict=True):
        metrics = _columns(means, names, INTERVAL if len(drops) > 1 else ())
        rows.append(cast(ChoiceRow, {**dict.fromkeys(_FIRST), **_outcome(runs, drops, texts), **metrics}))
    # A baseline that the user named is stated even if it has no result.
    baseline = baseline or next((each for each in choices if each.point.is_baseline), None)
    ranking: Ranking = {"baseline": baseline.point.choice if baseline else None}
    if grid.over_time:
        ranking["rank_by"] = grid.rank_by
    summary: ComparisonSummary = {
        "format": FORMAT,
        "kind": "comparison",
        "drops": grid.drops,
        **ranking,
        "results": rows,
        "warnings": merged_notes(rows, notes),
        "pairs": [],
        "verdict": "",
    }
    if grid.drops > 1:
        summary["pairs"] = list(_pairs(summary, choices, drops))
    summary["verdict"] = findings(summary)[0]
    return summary


def _share_the_baseline(choices: Sequence[Runs]) -> None:
    """A snapshot whose sites send jointly has a stronger baseline. That holds for all choices of the drop."""
    best: dict[int, float] = {}
    for row in (row for runs in choices for row in runs.rows):
        best[row.drop] = max(best.get(row.drop, 0.0), row.metrics.get("baseline_rate", 0.0))
    for runs in choices:
        for place, row in enumerate(runs.rows):
            if (rate := best[row.drop]) > row.metrics.get("baseline_rate", math.inf):
                anew = {"baseline_rate": rate, "gain_over_baseline": row.metrics["delivered_rate"] / rate - 1}
                runs.rows[place] = row._replace(metrics={**row.metrics, **anew})


def _columns(means: Mapping[str, Estimate], names: Sequence[str], parts: Sequence[str]) -> dict[str, Any]:
    """The values of `names`, and then each of these parts of their intervals."""
    return {name: means[name].value if name in means else None for name in names} | {
        f"{name}_{part}": means[name].interval[part] if name in means else None
        for part in parts
        for name in names
    }


def drop_rows(choices: Sequence[Runs]) -> list[dict[str, Any]]:
    """The rows of drops.csv, drop by drop."""
    rows = sorted((row for each in choices for row in each.rows), key=lambda row: (row.drop, row.point))
    names = [name for name in KNOWN if any(name in row.metrics for row in rows)]

    def line(row: Row, point: Point) -> dict[str, Any]:
        what = {"drop": row.drop, "algorithm": point.label, "protocol": point.protocol, "status": row.status}
        return what | {name: row.metrics.get(name) for name in names} | {"choice": point.choice}

    return [line(row, choices[row.point].point) for row in rows]


def user_throughputs(choices: Sequence[Runs], grid: Grid) -> dict[str, dict[str, Real]]:
    """Over time, by column and by choice: (drop, user) in Mb/s, with NaN where a drop is left out."""
    if not grid.over_time:
        return {}
    return {
        it.column: {each.point.choice: each.values(it.edge, grid.drop_numbers) for each in choices}
        for it in (YARDSTICKS if grid.base.traffic.is_bursty else [THROUGHPUT])
    }


def _notes(runs: Runs, muted: set[str]) -> list[str]:
    rows = sorted(runs.rows, key=lambda row: row.drop)
    statuses, notes = Counter(row.status for row in rows), Warnings(silent, muted)
    if len(statuses) > 1:
        left_out = {status: "" if status in COUNTED else " (left out)" for status in statuses}
        notes.tell([f"Drops: {', '.join(f'{n} {each}{left_out[each]}' for each, n in statuses.items())}."])
    repeats = Counter(text for row in rows for text in (row.cause, *row.warnings))
    for row in rows:
        for text in [row.cause] if row.cause else row.warnings:
            notes.tell([text if repeats[text] == len(rows) or text in muted else f"Drop {row.drop}: {text}"])
    return [*notes.texts(), *(f"{text}." for text in runs.incidents[:3])]


def _outcome(runs: Runs, drops: range, notes: Sequence[str]) -> ChoiceRow:
    counted = runs.counted(drops)
    statuses = Counter(row.status for row in sorted(runs.rows, key=lambda row: row.drop))
    return {
        "algorithm": runs.point.label,
        "protocol": runs.point.protocol,
        "note": " ".join(notes) or None,
        "choice": runs.point.choice,
        "status": statuses.most_common(1)[0][0],
        "folder": runs.folder,
        "goal": runs.point.algorithm.goal,
        "drops": sum(row.status != "infeasible" for row in counted),
        "missed_targets": sum(row.missed_targets for row in counted),
    }


def _means(runs: Runs, drops: range) -> dict[str, Estimate]:
    rows = runs.counted(drops)
    if len(drops) == 1:
        # Its counts stay whole numbers.
        return {name: Estimate(value) for row in rows for name, value in row.metrics.items()}
    tally = Tally(runs.point)
    for row in rows:
        tally.add(row)
    return tally.means()


def _shares(
    runs: Runs, choices: Sequence[Runs], baseline: Runs | None, drops: range
) -> Iterator[tuple[str, Estimate | None]]:
    """What only a comparison works out: a snapshot's gains, and the shares of a bound or the ideal gain."""

    def own(name: str) -> Real:
        return runs.values(name, drops)

    if baseline is not None:
        measure = (UPT if runs.point.scenario.traffic.is_bursty else THROUGHPUT).geometric_mean
        floor = baseline.values(measure, drops)
        ideals = [each.values(measure, drops) for each in choices if each.point.protocol == REFERENCE]
        # The largest gain that a reference shows, and only if it is more than chance.
        if ideals := [each for each in ideals if distinct(each, floor)]:
            ideal = max(ideals, key=lambda each: float(np.nanmean(each - floor)))
            yield "share_of_ideal_gain", ratio(own(measure) - floor, ideal - floor, least=-math.inf)
    # Power minimisation may exceed the budgets, under which baselines and bounds hold.
    elif runs.point.algorithm.goal == "rate" and not runs.point.scenario.over_time:
        if runs.point.scenario.algorithm.start == "mrt":
            yield "gain_over_mrt", gain(own("delivered_rate"), own("start_rate"))
        yield "gain_over_baseline", gain(own("delivered_rate"), own("baseline_rate"))
        # A bound for base stations that send alone says nothing of a cluster.
        cluster = runs.point.scenario.algorithm.cluster
        alike = [each for each in choices if each.point.scenario.algorithm.cluster == cluster]
        bound = np.fmin.reduce([each.values("upper_bound", drops) for each in alike])
        yield "gap_to_bound", gain(bound, own("weighted_sum_rate"), least=0.0)
        yield "share_of_bound", ratio(own("weighted_sum_rate"), bound)


def _pairs(summary: ComparisonSummary, choices: Sequence[Runs], drops: range) -> Iterator[Pair]:
    for group in ranked_groups(entries_of(summary), summary):
        values = {each: choices[each.index].values(group.measure, drops) for each in group.entries}
        for first, second in combinations(group.ranked(group.entries), 2):
            if found := difference(values[first], values[second]):
                yield {
                    "first": first.choice,
                    "second": second.choice,
                    "measure": group.measure,
                    "difference": found.value,
                    "ci95": found.ci95,
                    "distinct": found.ci95 is not None and distinct(values[first], values[second]),
                }
