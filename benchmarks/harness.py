"""What a benchmark reports, and how it measures."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Figure:
    """One measured figure. A benchmark module yields these from its `measure()`."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""  #: the raw measurements behind the figure

    @property
    def met(self) -> bool:
        """Whether the figure is on the right side of its target."""
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def best_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several runs, which is the one that other processes disturbed least."""
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s)


def apart(work: Callable[..., Any], *arguments: object) -> Any:
    """What `work` returns in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_bytes() -> int:
    """This process's most resident memory, on Linux. getrusage would count its parent's too."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[0])
