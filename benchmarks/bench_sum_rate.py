"""What an iteration of `wmmse`, `icbf` and `sin` costs, against one of SPCA through cvxpy and ECOS."""

import importlib.util
from collections.abc import Iterator

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import ALGORITHMS
from benchmarks.harness import Figure, best_time_s
from coordinator.driver import Task, drive
from scenarios.drop import build_problem
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Streams
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings


def measure() -> Iterator[Figure]:
    """Speed-ups per iteration, the driver's scoring included."""
    baseline = "ECOS" if importlib.util.find_spec("ecos") else "Clarabel"
    for cells, subcarriers in ((3, 64), (6, 256)):
        network = NetworkSettings(cells=cells, subcarriers=subcarriers)
        streams = normalise(build_problem(network, ChannelSettings(), Seed(0)))
        baseline_s = _iteration_s("spca", streams, 5)
        for name, iterations, at_least in (("wmmse", 30, 20.0), ("icbf", 30, None), ("sin", 3, None)):
            method_s = _iteration_s(name, streams, iterations)
            yield Figure(
                f"{name} iterations per cvxpy and {baseline} iteration, {cells} x {subcarriers}",
                baseline_s / method_s,
                at_least=at_least,
                detail=f"{method_s * 1e3:.2f} ms against {baseline_s * 1e3:.1f} ms",
            )


def _iteration_s(name: str, streams: Streams, iterations: int) -> float:
    iterates = ALGORITHMS[name].central.iterates
    settings = AlgorithmSettings(name=name, solver="ecos", max_iterations=iterations, tolerance=0)
    # The best of several runs leaves out the first one's imports.
    return best_time_s(lambda: list(drive(iterates, Task(streams, settings), "rate"))) / iterations
