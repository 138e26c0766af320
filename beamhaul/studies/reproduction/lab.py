"""Runs on the paper's network, and the time that an iteration takes."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.config.model import Scenario
from beamhaul.engine.plan import SnapshotPlan, prepare_snapshot
from beamhaul.engine.progress import Progress
from beamhaul.errors import RunError
from beamhaul.results.result import Result
from beamhaul.studies.reproduction.findings import held
from beamhaul.studies.sweeps.tally import Warnings
from coordinator.driver import Task
from scenarios.arrays import Real

Changes = Mapping[str, Any]

#: The one power that the paper's text names, and one at which interference outweighs noise.
PAPER_DBW, HIGHEST_DBW = 20, 60
#: The paper's limit on SPCA's iterations.
ITERATIONS = 20
#: SPCA as the paper runs it, through a modelling layer and a general solver.
CONIC = {"algorithm.solver": "ecos"}
#: The weights of the paper's figures of convergence.
WEIGHTED = {"network.weights": {"uniform": [0.1, 0.6]}}
_TIMED_ITERATIONS = 2


@dataclass(frozen=True)
class Averaging:
    """How much is averaged."""

    drops: int  #: where a run takes milliseconds
    slow_drops: int  #: where it goes through a conic solver
    slow_iterations: int  #: of such a run
    power_step_db: int
    repeats: int  #: of a timing


QUICK = Averaging(drops=8, slow_drops=2, slow_iterations=10, power_step_db=20, repeats=2)
FULL = Averaging(drops=100, slow_drops=20, slow_iterations=ITERATIONS, power_step_db=10, repeats=7)


class Lab:
    """The preset `paper` with changes. The backhaul plays no part in the paper, so all runs are one-shot."""

    def __init__(
        self, effort: Averaging, run_plan: Callable[[SnapshotPlan], Result], progress: Progress
    ) -> None:
        self.effort = effort
        self.warnings = Warnings(progress)
        self._run_plan = run_plan
        self._progress = progress
        self._paper = Scenario.load("paper", {"algorithm.protocol": "one-shot", "algorithm.solver": "auto"})

    def counted(self, what: str, count: int) -> Iterator[int]:
        """0 to `count` - 1, shown as progress."""
        for index in range(count):
            self._progress(f"{what}: {index + 1} of {count}")
            yield index

    def plan(self, changes: Changes, drop: int = 0) -> SnapshotPlan:
        """One drop, ready to run."""
        return prepare_snapshot(self._paper.with_settings({**changes, "drop": drop}))

    def run(self, changes: Changes, drop: int) -> Result:
        """One drop's result."""
        result = self._run_plan(self.plan(changes, drop))
        self.warnings.tell(result.summary["warnings"])
        if result.status in ("solver_failed", "infeasible"):
            name = result.summary["algorithm"]
            self.warnings.tell(
                [f"{name} ended as {result.status} on drop {drop}. Its last iterate is counted."]
            )
        return result

    def rates(self, changes: Changes, drop: int, iterations: int = ITERATIONS) -> Real:
        """(1 + iterations,) the weighted sum rate from the start on, with no stopping rule."""
        result = self.run({**changes, "algorithm.tolerance": 0, "algorithm.max_iterations": iterations}, drop)
        return held((row.weighted_sum_rate for row in result.history), 1 + iterations)

    def iteration_s(self, what: str, cases: Sequence[Changes]) -> Real:
        """(case,) the CPU time of an iteration: for each of the first few the least of repeats, averaged.

        The cases take turns, so that a busy spell of the machine falls on all of them.
        """
        plans = [self.plan(changes) for changes in cases]
        times_s = [[_timed(plan) for plan in plans] for _ in self.counted(what, self.effort.repeats)]
        result: Real = np.min(times_s, axis=0).mean(axis=1)
        return result


def _timed(plan: SnapshotPlan) -> Real:
    """The CPU time of each iteration after the first, which also pays for imports and setting up."""
    settings = plan.scenario.algorithm
    assert isinstance(plan.algorithm.central, CentralSolver), "the lab times built-in centralised algorithms"
    iterates = islice(plan.algorithm.central.iterates(Task(plan.streams, settings)), 1 + _TIMED_ITERATIONS)
    stamps_s = [time.process_time() for iterate in iterates if iterate.status is None]
    if len(stamps_s) <= _TIMED_ITERATIONS:
        raise RunError(f"{settings.name} ended before its iterations could be timed.")
    return np.diff(stamps_s)
