"""`search` against the proven bound, `spca-fast` and WMMSE, and what the probe lets pass."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

import beamhaul
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import certified
from beamhaul.algorithms.choice import with_defaults
from benchmarks.harness import Figure
from coordinator.driver import Task, drive
from scenarios.normalised.normalising import normalise

DROPS = 30
LARGE_DROPS = 5
SINGLE_CARRIER_PROBLEMS = 100


def measure() -> Iterator[Figure]:
    """Every figure of this benchmark."""
    _run("search")
    yield from _near_the_bound()
    yield _over_spca_fast(cells=7, layers=2)
    yield _over_spca_fast(cells=19, layers=1)
    yield _at_57_cells("uma-57", {})
    yield _at_57_cells("interference-limited", {"network.cells": 57, "network.antennas": 4})
    yield _overshoot()
    yield from _silent_shortfalls()


def _run(name: str, settings: dict[str, Any] | None = None, preset: str = "interference-limited") -> Any:
    chosen = {"algorithm.name": name, "algorithm.protocol": "one-shot", "algorithm.probe": False}
    return beamhaul.run(preset, settings=chosen | (settings or {}), engine="local")


def _solve_s(result: beamhaul.Result) -> float:
    return float(result.summary["timing"]["solve_s"])


def _near_the_bound() -> Iterator[Figure]:
    shares, search_s, wmmse_s = [], [], []
    for drop in range(DROPS):
        found = _run("search", {"drop": drop})
        shares.append(100 * found.weighted_sum_rate / _run("global", {"drop": drop}).upper_bound)
        search_s.append(_solve_s(found))
        wmmse_s.append(_solve_s(_run("wmmse", {"drop": drop, "algorithm.tolerance": 0})))
    detail = f"mean of {DROPS} drops, the least {min(shares):.2f}"
    yield Figure("3 x 64: % of the proven bound", fmean(shares), at_least=99.5, detail=detail)
    detail = f"{1e3 * fmean(search_s):.0f} ms against {1e3 * fmean(wmmse_s):.0f} ms"
    name = "3 x 64: solve_s over 200 iterations of WMMSE"
    yield Figure(name, fmean(search_s) / fmean(wmmse_s), at_most=1, detail=detail)


def _over_spca_fast(cells: int, layers: int) -> Figure:
    sizes = {"network.cells": cells, "network.users_per_subcarrier": layers, "network.antennas": 4}
    gains = []
    for drop in range(LARGE_DROPS):
        found, usual = (_run(name, sizes | {"drop": drop}) for name in ("search", "spca-fast"))
        gains.append(100 * (found.weighted_sum_rate / usual.weighted_sum_rate - 1))
    detail = f"mean of {LARGE_DROPS} drops, from {min(gains):.1f} to {max(gains):.1f}"
    return Figure(
        f"{cells} cells, {layers} layers: % over spca-fast", fmean(gains), at_least=4, detail=detail
    )


def _at_57_cells(preset: str, sizes: dict[str, Any]) -> Figure:
    found, usual = (_run(name, sizes | {"network.subcarriers": 8}, preset) for name in ("search", "wmmse"))
    detail = (
        f"{_solve_s(found):.2f} s against {_solve_s(usual):.2f} s, for {found.weighted_sum_rate:.0f} and "
        f"{usual.weighted_sum_rate:.0f} bit/s/Hz"
    )
    name = f"{preset}, 57 x 8: solve_s over WMMSE"
    return Figure(name, _solve_s(found) / _solve_s(usual), at_most=5, detail=detail)


def _overshoot() -> Figure:
    sizes = {"network.users_per_cell": 4, "network.users_per_subcarrier": 4, "network.subcarriers": 8}
    streams = normalise(_run("mrt", sizes | {"algorithm.protocol": "none"}, "uma-57").problem)
    task = Task(streams, with_defaults(AlgorithmSettings(name="global", time_limit_s=2)))
    with task.watch.running():
        *_, last = drive(certified.iterates, task, "rate")
    name = "global at 57 cells with 4 layers: wall time over a limit of 2 s"
    return Figure(name, task.watch.elapsed_s / 2, at_most=1.25, detail=str(last.status))


def _single_carrier(seed: int) -> beamhaul.Problem:
    """Rayleigh links as strong as the own ones, with 2 to 8 cells of 1 to 3 users, at 30 to 40 dB."""
    rng = np.random.default_rng(seed)
    cells, users, antennas = rng.integers(2, 9), rng.integers(1, 4), rng.choice([1, 2, 4])
    channel = rng.standard_normal((cells * users, cells, 1, 2 * antennas)).view(complex) / np.sqrt(2)
    return beamhaul.Problem(channel, 10 ** rng.uniform(3, 4), serving=np.arange(cells).repeat(users))


def _silent_shortfalls() -> Iterator[Figure]:
    short, silent = dict.fromkeys(("spca", "wmmse"), 0), dict.fromkeys(("spca", "wmmse"), 0)
    for seed in range(SINGLE_CARRIER_PROBLEMS):
        problem = _single_carrier(seed)
        for name in short:
            run = beamhaul.solve(problem, name)
            long = beamhaul.solve(problem, name, tolerance=0, max_iterations=1000, probe=False)
            if run.weighted_sum_rate < 0.9 * long.weighted_sum_rate:
                short[name] += 1
                silent[name] += not any("probe" in it or "baseline" in it for it in run.summary["warnings"])
    for name, count in short.items():
        yield Figure(
            f"{name}: % of single-carrier problems that end silently over 10 % short of 1,000 iterations",
            100 * silent[name] / SINGLE_CARRIER_PROBLEMS,
            at_most=1.99,
            detail=f"{count} of {SINGLE_CARRIER_PROBLEMS} end short",
        )
