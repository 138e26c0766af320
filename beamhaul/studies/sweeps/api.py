"""`beamhaul.sweep`."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from beamhaul.algorithms.own.loading import reload_files
from beamhaul.api import Source
from beamhaul.config.spelling import Choice
from beamhaul.engine.progress import Progress, as_progress
from beamhaul.errors import InputError
from beamhaul.provenance import versions
from beamhaul.report import add_report
from beamhaul.results.drafts import whole_file
from beamhaul.results.folders import FORMAT, to_json
from beamhaul.results.stored import Sweep
from beamhaul.results.summaries import GridPoint, Ranking, SweepSummary
from beamhaul.studies.sweeps.computing import Workers
from beamhaul.studies.sweeps.grid import Grid, build_grid
from beamhaul.studies.sweeps.kept import kinds_asked
from beamhaul.studies.sweeps.outputs import write_tables
from beamhaul.studies.sweeps.study import Study
from beamhaul.studies.sweeps.tally import Warnings, needless
from beamhaul.studies.sweeps.trials import try_points
from beamhaul.studies.sweeps.verdicts import contests


def sweep(
    scenario: Source = "paper",
    *,
    algorithms: str | Iterable[Choice] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    drops: int | None = None,
    settings: Mapping[str, Any] | None = None,
    baseline: Choice | None = None,
    rank_by: str | None = None,
    keep: str | Iterable[str] | None = None,
    engine: str = "ray",
    workers: int | None = None,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run every combination of the varied values on the same drops, and average over the drops.

    Args:
        scenario: a preset's name, a TOML file, a problem file, a `Scenario`, or a dict of its keys.
        algorithms: choices, as for `compare`. Each runs at every combination of `vary`. Default: the
            scenario's algorithm.
        vary: the values of each key, as with `--vary`, such as `{"network.power_dbw": [20, 40, 60]}`. Each
            combination is a grid point.
        drops: the number of drops per grid point, starting at the scenario's `drop`. Default: all the drops
            of a channel file, otherwise 100.
        settings: scenario keys to change at every grid point, as with `--set`.
        baseline: over time, the choice that gains are stated against. It is added if it is not in the grid.
            Default: at each combination of the other settings, the best choice that loads no backhaul.
        rank_by: over time, the measure that picks the winner and the baseline: "geometric-mean" (the
            default), "mean" or "edge".
        keep: "users" writes each user's rate to users.csv, and "precoders" writes a training set to
            dataset.h5. A list may name both. A sweep over time always keeps its users.
        engine: "ray" computes rows in parallel. "local" computes the same rows in this process.
        workers: the largest number of Ray tasks that run at the same time. Default: one per CPU, as far as
            the memory allows.
        address: "HOST:PORT" or "auto" joins a cluster that was started with `ray start`. If your program
            has already started Ray, that Ray is used and is left running.
        out: a new folder, or the folder of this same sweep, which is then resumed or extended to more drops.
            Without it, the files are temporary and last as long as the result, and nothing can be resumed.
        progress: a function that is called with each line of progress, such as `print`.

    Returns:
        The means per grid point, and a table with one row per grid point and drop. A drop that fails has a
            row with its status. With several choices it also has a `verdict` and paired differences.

    Raises:
        InputError: before any work, if the input cannot be used, or if a finished row in `out` now comes
            out differently.
        RunError: if the sweep could not be carried out.

    Examples:
        >>> import beamhaul
        >>> vary = {"network.snr_db": [0, 10], "algorithm.name": ["mrt", "wmmse"]}
        >>> study = beamhaul.sweep("rayleigh", vary=vary, drops=3, engine="local")
        >>> len(study["points"]), len(study.to_dataframe())
        (4, 12)
    """
    progress = as_progress(progress)
    pool = Workers(engine, address, workers)
    reload_files()
    vary = {} if vary is None else vary
    grid = build_grid(
        scenario, settings or {}, vary, drops, algorithms=algorithms, baseline=baseline, rank_by=rank_by
    )
    grid = replace(grid, keep=kinds_asked([*kinds_asked(keep), *grid.keep]))
    if "precoders" in grid.keep and grid.over_time:
        raise InputError(
            "--keep precoders: is for snapshots, and this scenario runs over time. "
            "For the precoders of every slot, use `beamhaul run` with time.keep_slots = true."
        )
    if out is not None:
        return _sweep_into(Path(out).expanduser(), grid, pool, progress, is_named=True)
    folder = tempfile.mkdtemp(prefix="beamhaul-sweep-")
    try:
        result = _sweep_into(Path(folder), grid, pool, progress, is_named=False)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    return result


def _sweep_into(out: Path, grid: Grid, pool: Workers, progress: Progress, is_named: bool) -> Sweep:
    by_choice, pool.needed_bytes = try_points(grid, progress)
    warnings = Warnings(progress, needless(by_choice, grid.points))
    warnings.tell(text for texts in by_choice.values() for text in texts)
    study = Study(out, pool, warnings, progress, out if is_named else None, warnings.tell_of)
    with study.finished(grid) as (grid, journal, reused, first_versions):
        progress("writing the table")
        points = write_tables(out, grid, journal, warnings)
        summary: SweepSummary = {
            "format": FORMAT,
            "kind": "sweep",
            "varied": grid.varied,
            "drops": grid.drops,
            "rows": grid.rows,
            "reused": reused,
            "keep": list(grid.keep),
            **_ranking(grid, points),
            "points": points,
            **contests(grid, journal),
            "warnings": warnings.texts(),
            "hosts": sorted(pool.hosts),
            "versions": first_versions if reused == grid.rows else dict(versions()),
        }
        with whole_file(out / "summary.json", within=out) as draft:
            draft.write_text(to_json(summary), "utf-8")
        result = Sweep(summary, out)
        add_report(out, result, progress)
    return result


def _ranking(grid: Grid, points: Iterable[GridPoint]) -> Ranking:
    """What summary.json has over time. It names a baseline only if all points that have one agree."""
    if not grid.over_time:
        return {}
    baselines = {point.get("baseline") for point in points} - {None}
    return {"baseline": baselines.pop() if len(baselines) == 1 else None, "rank_by": grid.rank_by}
