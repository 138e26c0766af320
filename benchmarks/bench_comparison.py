"""The default comparison of `urban-21`: the gain of a second worker."""

import re
import time
from collections.abc import Iterator

import beamhaul
from benchmarks.harness import Figure, apart

DROPS = 8


def _running_s(workers: int) -> float:
    """From the start of the first run to the end of the last."""
    times_s = []

    def clock(text: str) -> None:
        if re.match(r"\d+ of \d+ runs", text):
            times_s.append(time.perf_counter())

    comparison = beamhaul.compare("urban-21", drops=DROPS, workers=workers, progress=clock)
    assert all(row["drops"] == DROPS for row in comparison.summary["results"])
    return times_s[-1] - times_s[0]


def measure() -> Iterator[Figure]:
    """Each comparison has a process and a Ray of its own."""
    two_s, one_s = apart(_running_s, 2), apart(_running_s, 1)
    detail = f"{two_s:.0f} s against {one_s:.0f} s"
    yield Figure("speed of two workers, over one", one_s / two_s, at_least=1.7, detail=detail)
