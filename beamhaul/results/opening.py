"""From a folder to the result that it holds."""

import json
import os
import tomllib
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from backhaul.ledger import Ledger
from beamhaul.config.model import Scenario
from beamhaul.errors import InputError
from beamhaul.results.comparison import Comparison
from beamhaul.results.folders import DAMAGE, read_scenario_text, read_summary, whole
from beamhaul.results.messages import read_messages
from beamhaul.results.metrics import choice_name
from beamhaul.results.result import Iteration, Result
from beamhaul.results.slots import FILE_ROW, SLOT_ROW, read_columns
from beamhaul.results.stored import Reproduction, Sweep
from beamhaul.results.study_summaries import upgraded
from beamhaul.results.summaries import ComparisonSummary, RunSummary
from beamhaul.results.tables import check_rows, plain_name, read_csv, read_rows
from beamhaul.results.users import read_throughputs
from beamhaul.results.view import View
from scenarios.arrays import Real
from scenarios.problem import ARRAYS, Problem

#: The columns of drops.csv that are not numbers.
_TEXTS = ("algorithm", "protocol", "status", "choice")


def load_result(folder: str | os.PathLike[str]) -> Any:
    """Open a folder that `run`, `compare`, `sweep` or `reproduce` wrote, in this or an earlier release.

    If the scenario names a user's own algorithm, its code is not run.

    Args:
        folder: the folder that holds summary.json.

    Returns:
        A `Result`, a `Comparison` or a `Sweep`. For `reproduce` it is the dict of summary.json, with the
            methods of a `Sweep`.

    Raises:
        InputError: if the folder does not hold a complete result.

    Examples:
        >>> import beamhaul
        >>> result = beamhaul.run("rayleigh", algorithm="mrt", engine="local", out="first-run")
        >>> beamhaul.load_result("first-run").sum_rate == result.sum_rate
        True
    """
    folder = Path(folder).expanduser()
    opened = open_to_draw(folder, read_summary(folder))
    if isinstance(opened, _OpenComparison):
        with whole(folder, "comparison"):
            return opened.loaded()
    return load_run(folder) if isinstance(opened, _OpenRun) else opened


def open_to_draw(folder: Path, stored: dict[str, Any]) -> View:
    """A folder's result, for its report alone.

    It reads a file only when that is needed. A report therefore neither waits for the files that it does not
    show, such as the message logs of a comparison, nor misses them.
    """
    match stored.get("kind"):
        case None | "slots":
            return _OpenRun(folder)
        case "comparison":
            return _OpenComparison(folder, stored)
        case "sweep":
            return Sweep(stored, folder)
        case "reproduction":
            return Reproduction(stored, folder)
        case kind:
            raise InputError(f'{folder}: holds a "{kind}", which is not a result. Give a result folder.')


def load_run(folder: Path) -> Result:
    """All files of one run."""
    run = _OpenRun(folder)
    if (kind := run.summary.get("kind", "slots")) != "slots":
        raise InputError(f"{folder}: holds a {kind}, not one run. Its table is results.csv.")
    try:
        problem, outcome = run.problem, _read_arrays(folder / "arrays.npz", ("precoders", "sinr"))
        precoders, sinr = outcome["precoders"], outcome["sinr"]
        history, slots, files = run.history, run.slots, run.files
        slot_arrays = _read_arrays(folder / "slots.npz") if run.summary.get("keep_slots") else {}
        messages = run._ledger
    except DAMAGE as error:
        raise InputError(
            f"{folder}: is damaged ({error}). Restore it, or run its scenario.toml again."
        ) from None
    scenario = Scenario.load(folder / "scenario.toml")
    return Result(
        run.summary, scenario, problem, precoders, sinr, history, messages, slots, slot_arrays, files
    )


class _OpenRun(Result):
    """Only the parts of a run that reports show, each read at its first use. Users never get one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @cached_property
    def summary(self) -> RunSummary:
        return cast(RunSummary, read_summary(self._folder))

    @cached_property
    def problem(self) -> Problem:
        return Problem(**_read_arrays(self._folder / "arrays.npz", ARRAYS))

    @cached_property
    def history(self) -> list[Iteration]:
        if "kind" in self.summary:
            return []
        history = list(map(_iteration, read_rows(self._folder / "iterations.csv", Iteration._fields)))
        if not history or history[-1].iteration != self.summary["iterations"]:
            raise ValueError("iterations.csv is cut short")
        return history

    @cached_property
    def slots(self) -> dict[str, NDArray[Any]]:
        summary = self.summary
        return (
            read_columns(self._folder / "slots.csv", SLOT_ROW, summary["slots"]) if "kind" in summary else {}
        )

    @cached_property
    def files(self) -> dict[str, NDArray[Any]]:
        if "kind" not in self.summary or "traffic" not in self.summary:
            return {}
        return read_columns(self._folder / "files.csv", FILE_ROW, self.summary["file_rows"])

    @cached_property
    def _ledger(self) -> Ledger:
        return read_messages(self._folder, self.summary["backhaul"]["messages"])

    @cached_property
    def _scenario_text(self) -> str:
        return read_scenario_text(self._folder)


class _OpenComparison(Comparison):
    """The same for a comparison, of any release."""

    def __init__(self, folder: Path, stored: dict[str, Any]) -> None:
        self._folder = folder
        self._stored = stored

    @cached_property
    def summary(self) -> ComparisonSummary:
        return upgraded(self._folder, self._stored)

    @cached_property
    def results(self) -> dict[str, Result]:
        return {choice: _OpenRun(folder) for choice, folder in self._run_folders()}

    @cached_property
    def _users(self) -> dict[str, dict[str, Real]]:
        first_drop = tomllib.loads(self._scenario_text).get("drop", 0)
        return read_throughputs(self._folder, self.summary, first_drop)

    @cached_property
    def _scenario_text(self) -> str:
        return read_scenario_text(self._folder)

    def loaded(self) -> Comparison:
        """With all of its files read."""
        results = {choice: load_run(folder) for choice, folder in self._run_folders()}
        drop_rows = self._drop_rows() if self.summary["drops"] > 1 else []
        scenario = Scenario.load(self._folder / "scenario.toml")
        return Comparison(self.summary, scenario, results, drop_rows, self._users)

    def _run_folders(self) -> Iterator[tuple[str, Path]]:
        for row in self.summary["results"]:
            if row["folder"]:
                yield choice_name(row), self._folder / plain_name(row["folder"])

    def _drop_rows(self) -> list[dict[str, Any]]:
        path, drops = self._folder / "drops.csv", self.summary["drops"]
        # A choice that is refused is tried on the first drop only.
        check_rows(path, sum(1 if row["status"] == "refused" else drops for row in self.summary["results"]))
        rows: list[Any] = [
            {name: text if name in _TEXTS else json.loads(text or "null") for name, text in row.items()}
            for row in read_csv(path)
        ]
        return [row | {"choice": choice_name(row)} for row in rows]


def _read_arrays(path: Path, names: Collection[str] | None = None) -> dict[str, Any]:
    """Those of `names` that a .npz file has. Default: all that it has."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return {name: arrays[name] for name in arrays if names is None or name in names}


def _iteration(cells: Sequence[str]) -> Iteration:
    number, time_s, wire_bytes, rate, delivered, power_w = cells
    delivered_rate = float(delivered) if delivered else None
    return Iteration(int(number), float(time_s), int(wire_bytes), float(rate), delivered_rate, float(power_w))
