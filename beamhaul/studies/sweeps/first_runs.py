"""The whole runs of a comparison's first drop, beside its journal: a run's folder for each point."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from beamhaul.errors import InputError
from beamhaul.results.opening import load_run
from beamhaul.results.result import Result
from scenarios.problem import Problem

RUNS = "runs"


class FirstRuns:
    """By the points' numbers in the journal. Without a `folder` they are only in memory."""

    def __init__(self, folder: Path | None, problem: Problem | None) -> None:
        self._folder = folder
        self._is_given = problem is not None
        self.results: dict[int, Result] = {}

    def keep(self, number: int, result: Result) -> None:
        """Call before the row's line is written, since that line vouches for the folder."""
        if self._folder is not None:
            shutil.rmtree(self._folder / str(number), ignore_errors=True)
            (self._folder / str(number)).mkdir(parents=True)
            result._write(self._folder / str(number))
        self._hold(number, result)

    def restore(self, number: int) -> bool:
        """Read one that an earlier attempt has kept. False if it is damaged or gone."""
        if self._folder is None:
            return False
        try:
            result = load_run(self._folder / str(number))
        except InputError:
            return False
        if self._is_given:
            # It names the arrays beside it, wherever it is saved.
            channel = result.scenario.channel.model_copy(update={"file": "arrays.npz"})
            result = replace(result, scenario=result.scenario.model_copy(update={"channel": channel}))
        self._hold(number, result)
        return True

    def _hold(self, number: int, result: Result) -> None:
        # The channel may be huge, so one copy serves all.
        first = next(iter(self.results.values()), result).problem
        if np.array_equal(first.channel, result.problem.channel):
            result.problem.channel = first.channel
        self.results[number] = result
