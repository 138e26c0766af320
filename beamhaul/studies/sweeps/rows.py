"""One drop of one grid point, as a worker computes it."""

import math
import os
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from beamhaul.algorithms.contract import Contract
from beamhaul.config.model import Scenario
from beamhaul.engine.plan import prepare
from beamhaul.engine.progress import silent
from beamhaul.engine.runner import runner
from beamhaul.errors import AlgorithmError, InputError, RunError
from beamhaul.provenance import folder_of, source_digest, versions
from beamhaul.results import gains, ownership
from beamhaul.results.metrics import metrics_of, misses_targets
from beamhaul.results.result import Result
from beamhaul.results.statistics import COUNTED
from beamhaul.results.summaries import SnapshotSummary
from beamhaul.studies.sweeps.kept import Kept, arrays_to_keep
from beamhaul.studies.sweeps.watching import Listener, now_and_then
from scenarios.problem import Problem

#: The probe takes several times as long as a small drop, so a sweep runs it on one drop in this many.
PROBE_EVERY = 50
#: The kind that a comparison keeps beside those of `kept`: the whole result of its first drop.
RUN = "run"
#: The status of that drop where the choice does not suit the scenario.
REFUSED = "refused"
#: What a sweep counts per grid point, by a snapshot's summary.
MARKS: dict[str, Callable[[SnapshotSummary], bool]] = {
    "below_baseline": gains.ends_below_baseline,
    "probed": lambda summary: gains.probe_gain(summary) is not None,
    "below_probe": gains.falls_short_of_probe,
}


class Row(NamedTuple):
    """What a sweep or a comparison keeps of a run."""

    point: int
    drop: int
    status: str  #: a run's, or "failed" or `REFUSED` if there was no result
    metrics: Mapping[str, float] = {}
    cause: str | None = None  #: of "failed"
    warnings: Sequence[str] = ()
    missed_targets: bool = False  #: power was minimised, but a stream is short of its SINR target
    again: bool = False  #: it failed through the machine's fault, so the next attempt repeats it
    kept: Kept = {}  # noqa: RUF012 (a NamedTuple's default, never changed)
    marks: Sequence[str] = ()  #: those of `MARKS` that hold
    result: Result | None = None  #: with the kind `RUN`, on the first drop


class Batch(NamedTuple):
    """The work of one task."""

    places: list[tuple[int, int]]  #: point and drop
    scenarios: dict[int, Scenario]  #: by point
    digests: Mapping[str, str]  #: of the files of channels and traffic, by path
    source: str  #: the digest of the driver's code
    keep: Sequence[str] = ()
    own: Mapping[int, Contract] = {}  #: by point, a user's algorithm with its code
    problem: Problem | None = None  #: as in `Grid`
    listener: Listener | None = None


def compute_row(
    scenario: Scenario,
    point: int,
    drop: int,
    keep: Sequence[str] = (),
    algorithm: Contract | None = None,
    problem: Problem | None = None,
    listener: Listener | None = None,
) -> Row:
    """Run one drop in this process. Whatever goes wrong is the row's status."""
    if (drop - scenario.drop) % PROBE_EVERY:
        unprobed = scenario.algorithm.model_copy(update={"probe": False})
        scenario = scenario.model_copy(update={"algorithm": unprobed})
    is_whole = RUN in keep and drop == scenario.drop
    try:
        with runner("local", None, now_and_then(listener, point, drop) if listener else silent) as run_plan:
            result = run_plan(prepare(scenario.model_copy(update={"drop": drop}), problem, algorithm))
        return _row_of(result, point, keep)._replace(result=result if is_whole else None)
    except Exception as error:
        row = failed_row(error, point, drop)
        is_refused = is_whole and isinstance(error, InputError) and not isinstance(error, AlgorithmError)
        return row._replace(status=REFUSED) if is_refused else row


def _row_of(result: Result, point: int, keep: Sequence[str]) -> Row:
    summary, drop = result.summary, result.scenario.drop
    metrics = metrics_of(summary)
    if not all(map(math.isfinite, metrics.values())):
        return Row(point, drop, "failed", cause="a figure is not a finite number")
    kept = arrays_to_keep(result, keep) if result.status in COUNTED else {}
    row = Row(point, drop, result.status, metrics, warnings=summary["warnings"], kept=kept)
    if "kind" in summary:
        return row
    marks = [name for name, holds in MARKS.items() if holds(summary)]
    return row._replace(missed_targets=misses_targets(summary), marks=marks)


def failed_row(error: Exception, point: int, drop: int) -> Row:
    """The row of a run that raised."""
    cause = str(error) if isinstance(error, InputError | RunError) else repr(error)
    machine = MemoryError | OSError | ImportError
    again = isinstance(error, machine) or isinstance(error.__context__, machine)
    return Row(point, drop, "failed", cause=cause, again=again)


def compute_batch(batch: Batch) -> tuple[str, list[tuple[Row, float]]]:
    """The host's address, and each row with the seconds that it took."""
    import ray

    if source_digest() != batch.source:
        raise RunError(
            f"a worker has other code, in {folder_of('beamhaul').parent}, than the study began with"
        )
    _keep_to_one_thread()
    timed = []
    for point, drop in batch.places:
        started_s = time.perf_counter()
        row = compute_row(
            batch.scenarios[point],
            point,
            drop,
            batch.keep,
            batch.own.get(point),
            batch.problem,
            batch.listener,
        )
        if row.result is not None:
            row.result.summary["engine"] = "ray"
        timed.append((row, time.perf_counter() - started_s))
    host = ray.util.get_node_ip_address()
    check_files(batch.digests, host)
    return host, timed


def check_files(digests: Mapping[str, str], host: str) -> None:
    """Call after computing, so that no row is kept that was read from a file which changed meanwhile."""
    if faults := file_faults(digests):
        raise RunError(f"on {host}, {faults[0]}. Put the file back.")


def examine_host(digests: Mapping[str, str]) -> tuple[dict[str, str | None], list[str]]:
    """This host's versions, and what is wrong with its files."""
    return versions(), file_faults(digests)


def file_faults(digests: Mapping[str, str]) -> list[str]:
    """The files that are not here with the contents expected."""
    faults = []
    for path, expected in digests.items():
        try:
            if file_digest(path) != expected:
                faults.append(f"{path} has other contents than the study began with")
        except OSError as error:
            faults.append(f"{path} cannot be read ({error.strerror})")
    return faults


def file_digest(path: str) -> str:
    """A file's SHA-256. A process reads the file again only if it was touched."""
    status = os.stat(path)
    return _digest(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@cache
def _digest(path: str, stamp: tuple[int, ...]) -> str:
    return ownership.digest(Path(path))


@cache
def _keep_to_one_thread() -> None:
    """A task has one core, and the number of threads can change the last digits."""
    # The variables are for the libraries that a solver has yet to load.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threadpool_limits(1)
