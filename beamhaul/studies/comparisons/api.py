"""`beamhaul.compare`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from beamhaul.algorithms.own.loading import reload_files
from beamhaul.api import Source, base_scenario
from beamhaul.config.spelling import Choice
from beamhaul.engine.plan import prepare
from beamhaul.engine.progress import Progress, as_progress
from beamhaul.engine.runner import runner
from beamhaul.errors import AlgorithmError, InputError
from beamhaul.results.comparison import Comparison
from beamhaul.results.folders import check_destination
from beamhaul.results.result import Result
from beamhaul.results.view import save_or_keep
from beamhaul.studies.comparisons.choices import points_by_folder
from beamhaul.studies.comparisons.table import Runs, drop_rows, tabulate, user_throughputs
from beamhaul.studies.sweeps.computing import Pace, Workers, file_digests
from beamhaul.studies.sweeps.grid import Grid, count_drops, needed_kinds, positive_count
from beamhaul.studies.sweeps.points import Point, asked_ranking
from beamhaul.studies.sweeps.rows import failed_row, row_of
from beamhaul.studies.sweeps.tally import Warnings
from scenarios.problem import Problem


def compare(
    scenario: Source | Problem = "paper",
    algorithms: str | Iterable[Choice] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    drops: int | None = 1,
    baseline: Choice | None = None,
    rank_by: str | None = None,
    engine: str = "ray",
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run several algorithms on the same drops and the same backhaul.

    Args:
        scenario: a preset's name, a TOML file, a problem file, a `Scenario`, a dict of its keys, or a
            `Problem`.
        algorithms: each is a choice `NAME[:PROTOCOL][:KEY=VALUE]...`, a function, an `Algorithm`, or a pair
            such as `(rzf, "one-shot:options.alpha=0.1")`. Default: the standard methods for the scenario,
            and its own algorithm.
        settings: scenario keys to change, as with `--set`, such as `{"network.power_dbw": 40}`.
        drops: the number of drops, starting at the scenario's `drop`. Two or more give paired confidence
            intervals.
        baseline: over time, the choice that gains are stated against. It is added if it is not among the
            algorithms. Default: the best choice that loads no backhaul.
        rank_by: over time, the measure that picks the winner and the baseline: "geometric-mean" (the
            default), "mean" or "edge".
        engine: "ray" runs the first drop with one Ray actor per node, and further drops in parallel. "local"
            gives the same result in this process.
        address: "HOST:PORT" or "auto" joins a cluster that was started with `ray start`. If your program
            has already started Ray, that Ray is used and is left running.
        out: a new folder for the result and its report. Without it, nothing is written.
        overwrite: whether to replace an earlier result in `out`.
        progress: a function that is called with each line of progress, such as `print`.

    Returns:
        One row per choice, and a verdict. A choice that is refused or fails has a row with a note,
            and the others still run.

    Raises:
        InputError: if the input cannot be used.

    Examples:
        >>> import beamhaul
        >>> comparison = beamhaul.compare("rayleigh", ["mrt", "wmmse:peer"], drops=2, engine="local")
        >>> list(comparison.results)
        ['mrt:none', 'wmmse:peer']
        >>> table = comparison.to_dataframe()
    """
    progress = as_progress(progress)
    workers = Workers(engine, address)
    # A copy, because a user's function could change the caller's arrays before the next choice runs.
    problem = deepcopy(scenario) if isinstance(scenario, Problem) else None
    count = 1 if drops is None else positive_count("--drops", drops)
    if problem is not None and count > 1:
        raise InputError(
            "drops: a Problem is one drop. For several, give a scenario or a file with a drop axis."
        )
    base, protocol = base_scenario({} if isinstance(scenario, Problem) else scenario, settings)
    ranking = asked_ranking(baseline, rank_by, base.over_time)
    reload_files()
    by_folder = points_by_folder(base, algorithms, baseline, protocol, resolve=problem is None)
    points = list(by_folder.values())
    count = 1 if count == 1 else count_drops(points, base.drop, count)
    grid = Grid(base, {}, points, count, needed_kinds(points), ranking)
    if out is not None:
        check_destination(Path(out).expanduser(), overwrite)

    choices, results = _first_drop(by_folder, grid.keep, problem, workers, progress)
    if grid.drops > 1:
        _further_drops(grid, choices, workers, progress)
    summary = tabulate(choices, grid)
    if grid.drops > 1:
        comparison = Comparison(summary, base, results, drop_rows(choices), user_throughputs(choices, grid))
    else:
        comparison = Comparison(summary, base, results, [])
    if out is not None:
        progress("writing the results")
        save_or_keep(comparison, Path(out).expanduser(), overwrite, progress)
    return comparison


def _first_drop(
    points: Mapping[str, Point],
    keep: Sequence[str],
    problem: Problem | None,
    workers: Workers,
    progress: Progress,
) -> tuple[list[Runs], dict[str, Result]]:
    """Each choice's whole result. Where all are refused, that is the user's error."""
    choices = [Runs(point) for point in points.values()]
    results: dict[str, Result] = {}
    refusals = []
    running = ""

    def named(text: str) -> None:
        progress(text if text.startswith("warning") else f"{running}: {text}")

    with runner(workers.engine, workers.address, named) as run_plan:
        for index, (folder, runs) in enumerate(zip(points, choices, strict=True)):
            running = f"{runs.point.choice} ({index + 1} of {len(choices)})"
            progress(f"running {running}")
            try:
                result = run_plan(prepare(runs.point.scenario, problem, runs.point.algorithm))
            except Exception as error:
                row = failed_row(error, index, runs.point.scenario.drop)
                if isinstance(error, InputError) and not isinstance(error, AlgorithmError):
                    refusals.append(error)
                    row = row._replace(status="refused")
                runs.rows.append(row)
                continue
            # The channel may be huge, so one copy serves all.
            first = next(iter(results.values()), result).problem
            if np.array_equal(first.channel, result.problem.channel):
                result.problem.channel = first.channel
            results[runs.point.choice] = result
            runs.folder, runs.incidents = folder, result.summary["incidents"]
            runs.rows.append(row_of(result, index, keep))
    if len(refusals) == len(choices):
        raise refusals[0]
    return choices, results


def _further_drops(grid: Grid, choices: Sequence[Runs], workers: Workers, progress: Progress) -> None:
    """Only their rows are kept, as in a sweep."""
    able = [index for index, runs in enumerate(choices) if runs.rows[0].status != "refused"]
    places = ((index, grid.base.drop + offset) for offset in range(1, grid.drops) for index in able)
    pace = Pace(len(able), len(able) * grid.drops, "runs")
    digests = file_digests(grid, progress)
    with closing(workers.rows(grid, places, digests, Warnings(progress), progress)) as arrivals:
        for rows in arrivals:
            for row in rows:
                choices[row.point].rows.append(row)
            progress(pace.after(len(rows)))
