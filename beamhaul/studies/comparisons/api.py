"""`beamhaul.compare`."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from beamhaul.api import Source
from beamhaul.config.spelling import Choice
from beamhaul.engine.progress import Progress, as_progress, silent
from beamhaul.errors import InputError
from beamhaul.results.comparison import Comparison
from beamhaul.results.drafts import DRAFT
from beamhaul.results.folders import UNFINISHED, check_destination
from beamhaul.results.view import save_or_keep
from beamhaul.signals import Ended
from beamhaul.studies.comparisons.choices import comparison_grid
from beamhaul.studies.sweeps.computing import Workers, file_digests
from beamhaul.studies.sweeps.contest import Runs, drop_rows, tabulate, user_throughputs
from beamhaul.studies.sweeps.folder import WORKING, OtherStudy, clear, is_free_to_resume
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.journal import Journal
from beamhaul.studies.sweeps.rows import REFUSED
from beamhaul.studies.sweeps.study import Study
from beamhaul.studies.sweeps.tally import Warnings
from beamhaul.studies.sweeps.trials import try_any_point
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
    workers: int | None = None,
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
        engine: "ray" spreads the runs over all cores, or over the cluster. "local" gives the same result in
            this process.
        workers: the largest number of runs at the same time. Default: one per CPU, as far as the memory
            allows.
        address: "HOST:PORT" or "auto" joins a cluster that was started with `ray start`. If your program
            has already started Ray, that Ray is used and is left running.
        out: a new folder for the result and its report, or that of this same comparison if it has not
            finished, which is then resumed. Without it, nothing is kept.
        overwrite: whether to replace an earlier result in `out`, or another unfinished comparison.
        progress: a function that is called with each line of progress, such as `print`.

    Returns:
        One row per choice, and a verdict. A choice that is refused or fails has a row with a note,
            and the others still run.

    Raises:
        InputError: if the input cannot be used, or if `out` holds another unfinished comparison.
        RunError: if the comparison could not be carried out.

    Examples:
        >>> import beamhaul
        >>> comparison = beamhaul.compare("rayleigh", ["mrt", "wmmse:peer"], drops=2, engine="local")
        >>> list(comparison.results)
        ['mrt:none', 'wmmse:peer']
        >>> table = comparison.to_dataframe()
    """
    progress = as_progress(progress)
    pool = Workers(engine, address, workers)
    grid, folders = comparison_grid(scenario, algorithms, settings, drops, baseline, rank_by)
    place = None if out is None else Path(out).expanduser()
    if place is not None:
        check_destination(place, overwrite, is_resumed=_has_only_work(place / UNFINISHED))
    if pool.engine == "ray":
        pool.needed_bytes = try_any_point(grid, progress)
    if place is None:
        with tempfile.TemporaryDirectory(prefix="beamhaul-comparison-") as folder:
            return _compared(Study(Path(folder), pool, Warnings(progress), progress, None), grid, folders)

    study = Study(place / UNFINISHED, pool, Warnings(progress), progress, place)
    try:
        comparison = _compared(study, grid, folders)
    except OtherStudy:
        if not overwrite:
            raise
        progress(f"warning: {place} held another unfinished comparison, which is now replaced.")
        clear(study.folder)
        comparison = _compared(study, grid, folders)
    try:
        progress("writing the results")
        save_or_keep(comparison, place, overwrite, progress, _has_only_work(study.folder))
    except (KeyboardInterrupt, Ended) as stop:
        if study.folder.exists():
            stop.add_note(
                f"Interrupted. All runs are kept in {place}, and the same command resumes the comparison."
            )
        raise
    return comparison


def unfinished_among(places: Sequence[Path], *asked: Any) -> Path | None:
    """The first of some folders that the same command left. `asked` is as for `comparison_grid`."""
    if places := [place for place in places if (place / UNFINISHED).is_dir()]:
        grid, _ = comparison_grid(*asked)
        digests = file_digests(grid, silent)
        return next((it for it in places if is_free_to_resume(it / UNFINISHED, grid, digests)), None)
    return None


def _has_only_work(folder: Path) -> bool:
    """Whether a folder can be deleted with the comparison's end, because a user has put nothing there."""
    with suppress(OSError):
        return all(name in WORKING or name.startswith(DRAFT) for name in os.listdir(folder))
    return False


def _compared(study: Study, grid: Grid, folders: Sequence[str]) -> Comparison:
    with study.finished(grid) as (_, journal, reused, _):
        choices = [_runs(grid, journal, index, folder) for index, folder in enumerate(folders)]
        if all(runs.rows[0].status == REFUSED for runs in choices):
            journal.forget()
            raise InputError(choices[0].rows[0].cause)
    if reused:
        study.progress(f"{reused} of {grid.rows} runs come from an earlier attempt")
    summary = tabulate(choices, grid)
    summary["warnings"] += study.warnings.texts()
    results = {runs.point.choice: runs.rows[0].result for runs in choices if runs.rows[0].result}
    if grid.drops == 1:
        return Comparison(summary, grid.base, results, [])
    return Comparison(summary, grid.base, results, drop_rows(choices), user_throughputs(choices, grid))


def _runs(grid: Grid, journal: Journal, index: int, folder: str) -> Runs:
    first, *others = journal.of_point(index, *(["users"] if grid.over_time else []))
    if first.result is None:
        # Other drops may have begun before a refusal came.
        return Runs(grid.points[index], rows=[first] if first.status == REFUSED else [first, *others])
    return Runs(grid.points[index], folder, first.result.summary["incidents"], [first, *others])
