"""A comparison's summary.json, as today's readers expect it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from beamhaul.results.folders import read_summary
from beamhaul.results.metrics import choice_name, misses_targets
from beamhaul.results.ranking import FIRST_BASELINE
from beamhaul.results.tables import plain_name


def merged_notes(rows: Sequence[Mapping[str, Any]], notes: Sequence[Sequence[str]]) -> list[str]:
    """Each choice's notes, with the choices that share one named before it, unless all do."""
    shared = defaultdict(list)
    for row, texts in zip(rows, notes, strict=True):
        for text in texts:
            shared[text].append(choice_name(row))
    return [
        text if len(names) == len(rows) > 1 else f"{', '.join(names)}: {text}"
        for text, names in shared.items()
    ]


def pools_users(summary: Mapping[str, Any]) -> bool:
    """Whether a comparison or a sweep over time has the pooled cell edge, and so names its measure.

    Earlier releases averaged the edges of the drops.
    """
    return "rank_by" in summary and summary["drops"] > 1


def upgraded(folder: Path, summary: dict[str, Any]) -> dict[str, Any]:
    """A summary of any release, with the names of today and the numbers that it was made with."""
    if "drops" not in summary:
        summary = _with_facts_of_runs(folder, summary)
    if "baseline" in summary:
        return summary
    rows = [row | {"choice": choice_name(row)} for row in summary["results"]]
    gained = any(row.get("mean_gain") is not None for row in rows)
    return summary | {"results": rows, "baseline": FIRST_BASELINE if gained else None}


def _with_facts_of_runs(folder: Path, summary: dict[str, Any]) -> dict[str, Any]:
    """The first release compared on one drop, and left some facts in the folders of the runs."""
    rows = []
    for row in summary["results"]:
        run = read_summary(folder / plain_name(row["folder"])) if row["folder"] else {}
        gap = row["gap_to_bound"]
        added = {
            "goal": "rate" if run.get("worst_target_ratio") is None else "power",
            "drops": int(row["weighted_sum_rate"] is not None),
            "missed_targets": int(misses_targets(run)),
            "stations_over_budget": len(run.get("budgets_exceeded", ())),
            "share_of_bound": None if gap is None else 1 / (1 + gap),
        }
        rows.append(row | added)
    warnings = merged_notes(rows, [[row["note"]] if row["note"] else [] for row in rows])
    return summary | {"results": rows, "drops": 1, "warnings": warnings, "pairs": []}
