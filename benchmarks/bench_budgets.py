"""What budgets per antenna cost beside budgets per base station, and what they gain over scaling down."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import beamhaul
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import ALGORITHMS
from benchmarks import bench_slots
from benchmarks.harness import Figure
from coordinator.driver import Task, drive
from scenarios.drop import build_problem
from scenarios.normalised.normalising import normalise
from scenarios.problem import Problem
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings

#: Cells, subcarriers, antennas and users per subcarrier.
SIZES = ((3, 64, 2, 1), (7, 64, 4, 1), (7, 16, 8, 2))
#: Far more antennas than streams. Without antenna budgets a solver works in their span, so no limit is set.
LARGE_ARRAYS = ((3, 16, 16, 1), (3, 16, 64, 2))
#: Each antenna's budget over an equal share of its base station's. Above 1, both kinds of budget bind.
HEADROOM = (1.0, 1.1)


def measure() -> Iterator[Figure]:
    """Every figure of this benchmark."""
    for size in SIZES:
        for name in ("spca", "spca-fast", "wmmse"):
            yield _cost(name, size, max_iterations=20)
    for size in LARGE_ARRAYS:
        for name in ("spca", "wmmse"):
            yield replace(_cost(name, size, max_iterations=10), at_most=None)
    yield from _over_time()
    for solver in ("ecos", "clarabel"):
        yield _cost("spca", SIZES[0], max_iterations=2, solver=solver)
    for name in ("power-min", "power-minmax"):
        yield _cost(name, SIZES[0], max_iterations=1, enforce_budget=True)
    for name in ("spca", "spca-fast", "wmmse"):
        yield _gain(name)
    yield from _rate_targets()


def _drop(seed: int, cells: int, subcarriers: int, antennas: int, layers: int) -> Problem:
    network = NetworkSettings(
        cells=cells, subcarriers=subcarriers, antennas=antennas, users_per_subcarrier=layers, power_dbw=40
    )
    return build_problem(network, ChannelSettings(), Seed(seed))


def _limited(problem: Problem, headroom: float) -> Problem:
    return problem.replace(antenna_power_w=headroom * problem.power_w[0] / problem.channel.shape[3])


def _time_s(name: str, problem: Problem, **settings: Any) -> float:
    algorithm, times_s = ALGORITHMS[name], []
    assert algorithm.central is not None
    streams = normalise(problem, algorithm.goal, enforce_budget=True)
    for _ in range(3):
        task, started_s = Task(streams, AlgorithmSettings(tolerance=0, **settings)), time.process_time()
        *_, last = drive(algorithm.central.iterates, task, algorithm.goal)
        times_s.append(time.process_time() - started_s)
        assert last.status in ("converged", "max_iterations")
    return min(times_s)


def _cost(name: str, size: tuple[int, int, int, int], **settings: Any) -> Figure:
    plain = _drop(0, *size)
    limited = [_limited(plain, headroom) for headroom in HEADROOM]
    if name.startswith("power"):
        # Targets near the edge of each problem's own budgets, so that they bind in both.
        plain, *limited = (_near_the_edge(problem) for problem in (plain, *limited))
    plain_s, limited_s = _time_s(name, plain, **settings), [_time_s(name, it, **settings) for it in limited]
    solver = f" with {settings['solver']}" if "solver" in settings else ""
    return Figure(
        f"{name}{solver} at {size}: time with antenna budgets over time without",
        max(limited_s) / plain_s,
        at_most=3,
        detail=f"{' and '.join(f'{1e3 * each:.1f}' for each in limited_s)} ms, {1e3 * plain_s:.1f} ms",
    )


def _over_time() -> Iterator[Figure]:
    plain = bench_slots.drop(0, **bench_slots.LARGE)
    bench_slots.ours(_limited(bench_slots.drop(0), 1.0), "guided")
    for protocol in ("none", "guided"):
        times_s, rates = [], []
        for problem in (plain, _limited(plain, 1.0)):
            started_s = time.process_time()
            rates.append(bench_slots.geometric_mean(bench_slots.ours(problem, protocol)))
            times_s.append(time.process_time() - started_s)
        name = f"wmmse:{protocol} over time: time with antenna budgets over time without"
        yield Figure(
            name, times_s[1] / times_s[0], at_most=3, detail=f"{rates[1] / rates[0]:.1%} of the rate"
        )


def _near_the_edge(problem: Problem) -> Problem:
    return problem.replace(sinr_target=0.999 * beamhaul.solve(problem, "spca-fast", probe=False).sinr)


def _gain(name: str) -> Figure:
    gains = []
    for seed in range(10):
        plain = _drop(seed, 3, 4, 4, 1)
        limited = _limited(plain, 1.0)
        streams, free = normalise(limited), beamhaul.solve(plain, name, probe=False).precoders
        scaled = streams.into_budget(free / np.sqrt(plain.power_w[0]))
        gains.append(beamhaul.solve(limited, name, probe=False).weighted_sum_rate / streams.rate(scaled))
    detail = f"mean {np.mean(gains):.4f}"
    return Figure(f"{name}: least rate over its own solution scaled down", min(gains), 1, detail=detail)


def _rate_targets() -> Iterator[Figure]:
    for bits in (1, 3, 5):
        runs = [
            beamhaul.solve(_drop(seed, 3, 16, 2, 1), "power-rates", rate_target=8 * bits).summary
            for seed in range(10)
        ]
        gaps = [run["gap"] for run in runs]
        detail = (
            f"largest {max(gaps):.4f}; {np.mean([run['timing']['solve_s'] for run in runs]):.2f} s per run"
        )
        yield Figure(f"power-rates at {bits} bit/s/Hz per stream: median gap", np.median(gaps), detail=detail)
