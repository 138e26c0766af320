"""The summaries of comparisons and sweeps of any release, as today's readers expect them."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from beamhaul.results.folders import read_summary
from beamhaul.results.metrics import choice_name, minimises_power, misses_targets
from beamhaul.results.ranking import FIRST_BASELINE
from beamhaul.results.summaries import ChoiceRow, ComparisonSummary, SnapshotSummary, StudySummary
from beamhaul.results.tables import plain_name


def merged_notes(rows: Sequence[ChoiceRow], notes: Sequence[Sequence[str]]) -> list[str]:
    """Each choice's notes, with the choices that share one named before it.

    A note that all choices have on every drop is about the scenario, and names none.
    """
    shared = defaultdict(list)
    for row, texts in zip(rows, notes, strict=True):
        for text in texts:
            shared[text].append(choice_name(row))
    merged = []
    for text, names in shared.items():
        if len(names) < len(rows) or len(rows) == 1:
            merged.append(f"{', '.join(names)}: {text}")
        else:
            merged.append(f"Every choice: {text}" if text.startswith("Drop ") else text)
    return merged


def pools_users(summary: StudySummary) -> bool:
    """Whether a comparison or a sweep over time has the pooled cell edge, and so names its measure.

    Earlier releases averaged the edges of the drops.
    """
    return "rank_by" in summary and summary["drops"] > 1


def upgraded(folder: Path, stored: dict[str, Any]) -> ComparisonSummary:
    """A summary.json of any release, with the names of today and the numbers that it was made with."""
    if "drops" not in stored:
        stored = _with_facts_of_runs(folder, stored)
    if "baseline" not in stored:
        rows = [row | {"choice": choice_name(row)} for row in stored["results"]]
        gained = any(row.get("mean_gain") is not None for row in rows)
        stored = stored | {"results": rows, "baseline": FIRST_BASELINE if gained else None}
    return cast(ComparisonSummary, stored)


def _with_facts_of_runs(folder: Path, stored: dict[str, Any]) -> dict[str, Any]:
    """The first release compared on one drop, and left some facts in the folders of the runs."""
    rows = []
    for row in stored["results"]:
        run = (
            cast(SnapshotSummary, read_summary(folder / plain_name(row["folder"]))) if row["folder"] else None
        )
        gap = row["gap_to_bound"]
        added = {
            "goal": "power" if run and minimises_power(run) else "rate",
            "drops": int(row["weighted_sum_rate"] is not None),
            "missed_targets": int(misses_targets(run)) if run else 0,
            "stations_over_budget": len(run["budgets_exceeded"]) if run else 0,
            "share_of_bound": None if gap is None else 1 / (1 + gap),
        }
        rows.append(row | added)
    warnings = merged_notes(rows, [[row["note"]] if row["note"] else [] for row in rows])
    return stored | {"results": rows, "drops": 1, "warnings": warnings, "pairs": []}
