"""What users with two antennas and two streams cost, and how `spca` compares with matrix WMMSE."""

import time
from collections.abc import Iterator

import numpy as np

import beamhaul
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import ALGORITHMS
from benchmarks.harness import Figure
from coordinator.driver import Task, drive
from scenarios.drop import build_problem
from scenarios.normalised.normalising import normalise
from scenarios.problem import Problem
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings

#: Cells, subcarriers, antennas, and streams per subcarrier in each cell.
SIZES = ((3, 1, 4, 4), (3, 64, 2, 2), (3, 64, 4, 4), (7, 16, 8, 4))
ITERATIONS = 20
DROPS = 20


def measure() -> Iterator[Figure]:
    """Every figure of this benchmark."""
    for size in SIZES:
        for name in ("wmmse", "spca", "spca-fast"):
            single_s, double_s = (_iteration_s(name, _drop(0, *size, each)) for each in (1, 2))
            yield Figure(
                f"{name} at {size}: an iteration with 2 x 2 users over one with single-antenna users",
                double_s / single_s,
                at_most=4,
                detail=f"{1e3 * double_s:.2f} ms, {1e3 * single_s:.2f} ms",
            )
    weights = [1, 1.5, 0.5, 1, 2, 1]
    problems = [_drop(seed, *SIZES[0], 2).replace(weights=weights) for seed in range(DROPS)]
    reference = _rates("wmmse", problems, max_iterations=100, tolerance=0)
    for name in ("spca", "spca-fast", "search"):
        shares = _rates(name, problems) / reference
        yield Figure(
            f"{name} at its defaults: mean share of wmmse's rate after 100 iterations, {DROPS} drops",
            float(shares.mean()),
            at_least=0.95,
            detail=f"{shares.min():.3f} to {shares.max():.3f}",
        )


def _drop(seed: int, cells: int, subcarriers: int, antennas: int, layers: int, each: int) -> Problem:
    network = NetworkSettings(
        cells=cells, subcarriers=subcarriers, antennas=antennas, users_per_cell=layers // each,
        users_per_subcarrier=layers // each, user_antennas=each, streams_per_user=each, snr_db=10,
    )  # fmt: skip
    return build_problem(network, ChannelSettings(model="rayleigh"), Seed(seed))


def _iteration_s(name: str, problem: Problem) -> float:
    central, streams, times_s = ALGORITHMS[name].central.iterates, normalise(problem), []
    assert central is not None
    for _ in range(5):
        task = Task(streams, AlgorithmSettings(tolerance=0, max_iterations=ITERATIONS))
        started_s = time.process_time()
        *_, last = drive(central, task, "rate")
        times_s.append(time.process_time() - started_s)
        assert last.status == "max_iterations"
    return min(times_s) / ITERATIONS


def _rates(name: str, problems: list[Problem], **settings: float) -> np.ndarray:
    return np.array([beamhaul.solve(it, name, probe=False, **settings).weighted_sum_rate for it in problems])
