"""Sweeps at the paper's size: drops per second, the gain of a second worker, and the driver's memory.

Every sweep has a process and a Ray of its own. Its pace is taken once the workers have loaded their solver.
"""

import re
import tempfile
import time
from collections.abc import Iterator
from typing import NamedTuple
from unittest.mock import patch

import beamhaul
from beamhaul.studies.sweeps.rows import compute_row
from benchmarks.harness import Figure, apart, best_time_s, peak_bytes

DROPS = 3000
ECOS_DROPS = 40


class _Cost(NamedTuple):
    drops_per_s: float
    peak_mib: float


def _sweep(solver: str, drops: int, workers: int) -> _Cost:
    reached_s: dict[int, float] = {}

    def clock(text: str) -> None:
        if finished := re.match(r"(\d+) of \d+ rows", text):
            reached_s.setdefault(int(finished[1]), time.perf_counter())

    settings = {"algorithm.protocol": "one-shot", "algorithm.solver": solver}
    with tempfile.TemporaryDirectory() as out:
        summary = beamhaul.sweep(settings=settings, drops=drops, workers=workers, out=out, progress=clock)
    assert summary["points"][0]["drops"] == drops, summary["warnings"]
    warm = min(rows for rows in reached_s if rows >= drops // 10)
    return _Cost((drops - warm) / (reached_s[drops] - reached_s[warm]), peak_bytes() / 2**20)


def _cost_of_appraisal(preset: str) -> Figure:
    settings = {"algorithm.name": "spca", "algorithm.protocol": "one-shot", "algorithm.solver": "auto"}
    scenario = beamhaul.Scenario.load(preset, settings)

    def work() -> None:
        for drop in range(100):
            assert compute_row(scenario, 0, drop).metrics

    turns = []
    for _ in range(3):
        with patch("beamhaul.engine.summary.appraise", lambda *_: []):
            bare_s = best_time_s(work, repeats=1)
        turns.append((bare_s, best_time_s(work, repeats=1)))
    bare_s, whole_s = map(min, zip(*turns, strict=True))
    name = f"{preset}: % of drops per second kept with the baseline and the probe"
    detail = f"{100 / whole_s:.0f} against {100 / bare_s:.0f}"
    return Figure(name, 100 * bare_s / whole_s, at_least=70, detail=detail)


def measure() -> Iterator[Figure]:
    """The targets of a sweep."""
    for preset in ("paper", "interference-limited", "rayleigh"):
        yield _cost_of_appraisal(preset)
    one, ecos = apart(_sweep, "auto", DROPS, 1), apart(_sweep, "ecos", ECOS_DROPS, 1)
    yield Figure(
        "drops per second on one core, over the same sweep through ECOS",
        one.drops_per_s / ecos.drops_per_s,
        at_least=25,
        detail=f"{one.drops_per_s:.1f} against {ecos.drops_per_s:.2f}",
    )
    two = apart(_sweep, "auto", DROPS, 2)
    yield Figure(
        "drops per second of two workers, over one",
        two.drops_per_s / one.drops_per_s,
        at_least=1.7,
        detail=f"{two.drops_per_s:.1f} against {one.drops_per_s:.1f}",
    )
    many = apart(_sweep, "auto", 10 * DROPS, 2)
    yield Figure(
        f"the driver's peak memory for {10 * DROPS} drops, over {DROPS}",
        many.peak_mib / two.peak_mib,
        at_most=1.5,
        detail=f"{many.peak_mib:.0f} MiB against {two.peak_mib:.0f}",
    )
