"""The structured solver against cvxpy and ECOS, how it grows with size, and `spca-fast` against WMMSE."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import beamhaul
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import spca, spca_fast, wmmse
from benchmarks.harness import Figure, best_time_s
from coordinator.driver import Iterates, Task, drive
from scenarios.drop import build_problem
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Streams
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings

ITERATIONS = 20
SIZES = ((3, 64), (6, 256))

TRIVIAL_PROCESS = """
import numba

@numba.njit(cache=True)
def increment(number):
    return number + 1

increment(1)
"""
SOLVING_PROCESS = """
import beamhaul

beamhaul.solve(beamhaul.Problem([[[[1.0, 1.0]]]], 1.0), solver="structured", max_iterations=1)
"""


def measure() -> Iterator[Figure]:
    """Every figure of this benchmark."""
    for solver in ("structured", "ecos"):
        _timed(_drop(subcarriers=2), solver, repeats=1)
    for cells, subcarriers in SIZES:
        yield from _against_conic(cells, subcarriers)
    for cells, subcarriers in SIZES:
        yield from _growth(cells, subcarriers)
    yield _fallbacks()
    yield from _against_wmmse()
    yield _many_streams()
    yield _readiness()


def _drop(seed: int = 0, power_dbw: float = 40, **network: Any) -> Streams:
    settings = NetworkSettings(power_dbw=power_dbw, **network)
    return normalise(build_problem(settings, ChannelSettings(), Seed(seed)))


def _task(streams: Streams, solver: Any = "auto", iterations: int = ITERATIONS) -> Task:
    return Task(streams, AlgorithmSettings(solver=solver, max_iterations=iterations, tolerance=0))


def _timed(streams: Streams, solver: str, repeats: int) -> tuple[float, float]:
    """The least `solve_s` of several runs of `spca`, and its rate."""
    times_s = []
    for _ in range(repeats):
        task = _task(streams, solver)
        with task.watch.running():
            *_, last = drive(spca.iterates, task, "rate")
        times_s.append(task.watch.busy_s)
    return min(times_s), streams.rate(last.beams)


def _against_conic(cells: int, subcarriers: int) -> Iterator[Figure]:
    streams, size = _drop(cells=cells, subcarriers=subcarriers), f"{cells} x {subcarriers}"
    conic_s, conic_rate = _timed(streams, "ecos", repeats=2)
    # One interruption doubles a run of a few milliseconds, so its least time takes more runs to find.
    structured_s, rate = _timed(streams, "structured", repeats=10)
    detail = f"{conic_s * 1e3:.0f} ms against {structured_s * 1e3:.1f} ms for {ITERATIONS} iterations"
    yield Figure(
        f"{size}: solve_s of ECOS over structured", conic_s / structured_s, at_least=200, detail=detail
    )
    detail = f"{conic_rate:.4f} and {rate:.4f} bit/s/Hz"
    yield Figure(
        f"{size}: relative difference in rate", abs(rate / conic_rate - 1), at_most=1e-3, detail=detail
    )


def _growth(cells: int, subcarriers: int) -> Iterator[Figure]:
    pair = [_drop(cells=cells, subcarriers=count) for count in (subcarriers, 10 * subcarriers)]
    name = f"{cells} x {subcarriers}, ten times the subcarriers"
    small_s, large_s = (_timed(streams, "structured", repeats=5)[0] for streams in pair)
    detail = f"{small_s * 1e3:.1f} ms to {large_s * 1e3:.1f} ms"
    yield Figure(f"{name}: growth in solve_s", large_s / small_s, at_most=12, detail=detail)
    small, large = map(_peak_bytes, pair)
    detail = f"{small / 1e6:.2f} MB to {large / 1e6:.2f} MB"
    yield Figure(f"{name}: growth in peak memory", large / small, at_most=12, detail=detail)


def _peak_bytes(streams: Streams) -> int:
    tracemalloc.start()
    try:
        _timed(streams, "structured", repeats=1)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _fallbacks() -> Figure:
    steps = fallbacks = 0
    for seed, power_dbw in enumerate(np.linspace(-20, 90, 100)):
        task = _task(_drop(seed, float(power_dbw)))
        steps += len(list(drive(spca.iterates, task, "rate")))
        fallbacks += task.watch.counts["fallbacks"]
    name, detail = (
        "100 drops, -20 to 90 dBW: % of subproblems passed to a conic solver",
        f"{fallbacks} of {steps}",
    )
    return Figure(name, 100 * fallbacks / steps, at_most=1, detail=detail)


def _rates(algorithm: Iterates, streams: Streams) -> list[float]:
    """The rate at the start, and after each of 100 iterations."""
    iterates = drive(algorithm, _task(streams, iterations=100), "rate")
    return [streams.rate(beams) for beams in (streams.start(), *(iterate.beams for iterate in iterates))]


def _against_wmmse() -> Iterator[Figure]:
    for power_dbw in (20, 40, 60):
        needed = []
        for seed in range(10):
            streams = _drop(seed, power_dbw)
            curves = [_rates(module.iterates, streams) for module in (wmmse, spca_fast)]
            goal = 0.99 * curves[0][-1]
            needed.append(
                [next((i for i, rate in enumerate(curve) if rate >= goal), np.inf) for curve in curves]
            )
        slow, fast = np.mean(needed, axis=0)
        name = f"{power_dbw} dBW: iterations of spca-fast over WMMSE's, to 99 % of WMMSE's rate"
        yield Figure(
            name, fast / slow, at_most=0.5, detail=f"{fast:.1f} against {slow:.1f}, mean of 10 drops"
        )


def _many_streams() -> Figure:
    sizes = {"users_per_cell": 4, "users_per_subcarrier": 4, "subcarriers": 2}
    settings = {f"network.{key}": value for key, value in sizes.items()}
    fast, slow = (
        beamhaul.run(
            "uma-57",
            settings=settings | {"algorithm.name": name, "algorithm.protocol": "one-shot"},
            engine="local",
        )
        for name in ("spca-fast", "wmmse")
    )
    fast_s, slow_s = (run.summary["timing"]["solve_s"] for run in (fast, slow))
    detail = (
        f"{fast_s:.2f} s against {slow_s:.2f} s, for {fast.weighted_sum_rate:.0f} and "
        f"{slow.weighted_sum_rate:.0f} bit/s/Hz"
    )
    return Figure(
        "57 cells, 4 layers: solve_s of spca-fast over WMMSE", fast_s / slow_s, at_most=2, detail=detail
    )


def _readiness() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        # numba caches only what comes from a file.
        trivial = Path(folder, "trivial.py")
        trivial.write_text(TRIVIAL_PROCESS)
        # In turns, so that other load falls on both. The first turn warms the caches, and is never the best.
        turns = [
            (_process_s(folder, str(trivial)), _process_s(folder, "-c", SOLVING_PROCESS)) for _ in range(7)
        ]
    trivial_s, solving_s = np.min(turns, axis=0)
    name = "a process that solves, over one that calls a trivial cached numba function"
    return Figure(
        name, solving_s / trivial_s, at_most=1.5, detail=f"{solving_s:.2f} s against {trivial_s:.2f} s"
    )


def _process_s(folder: str, *arguments: str) -> float:
    """The wall time of a Python process that keeps its bytecode, as an installed package does."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
    command = [sys.executable, *arguments]
    return best_time_s(lambda: subprocess.run(command, env=environment, check=True), repeats=1)
