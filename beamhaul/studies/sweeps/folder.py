"""A study's folder: whose it is, and who may write to it."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from basestation.tuning import Tuning
from beamhaul.algorithms.own.names import label_of
from beamhaul.config.model import Scenario
from beamhaul.errors import InputError
from beamhaul.provenance import versions
from beamhaul.results.drafts import DRAFT, whole_file
from beamhaul.results.folders import FORMAT, check_destination, read_summary, to_json
from beamhaul.results.tables import cell
from beamhaul.studies.sweeps.dispatch import version_differences
from beamhaul.studies.sweeps.first_runs import RUNS
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.journal import KEPT_LOG
from beamhaul.studies.sweeps.kept import kinds_asked
from beamhaul.studies.sweeps.points import Point
from scenarios.problem import Problem

DEFINITION = "sweep.json"
JOURNAL = "journal.log"
_LOCK = ".sweep.lock"
#: All that a study writes before its rows are finished.
WORKING = (DEFINITION, JOURNAL, KEPT_LOG, RUNS, "scenario.toml", _LOCK)


class OtherStudy(InputError):
    """The folder has rows that this study cannot use."""


class HeldFolder(NamedTuple):
    """A folder that a sweep holds."""

    definition: dict[str, Any]  #: as sweep.json has it
    numbers: list[int]  #: each grid point's place in the definition, which is its number in the journal
    other_code: bool  #: whether another beamhaul or other libraries may have computed some of its rows


@contextmanager
def claimed(
    out: Path, name: Path, grid: Grid, digests: Mapping[str, str], check: Callable[[HeldFolder], None]
) -> Iterator[HeldFolder]:
    """Hold a new folder, or this same sweep's. `check` may refuse the latter before anything is written.

    `name` is the folder that the user knows. A comparison works in one inside it.
    """
    from filelock import FileLock, Timeout

    # Before the lock too, whose file must not appear in a folder that is refused.
    _examine(out, name, grid, digests)
    new_folders = list(takewhile(lambda folder: not folder.exists(), (out, *out.parents)))
    had_lock = (out / _LOCK).exists()
    out.mkdir(parents=True, exist_ok=True)
    # The operating system lets go of the lock however this process ends.
    lock = FileLock(out / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{name}: another {grid.kind} is writing to it. Wait for it, or name a new folder."
        ) from None
    begun = accepted = False
    try:
        stored = _examine(out, name, grid, digests)
        begun = stored is None
        claim = _extended(stored or _definition(grid, digests), grid, digests)
        if not begun:
            check(claim)
        accepted = True
        if claim.definition != stored:
            _write(out / DEFINITION, to_json(claim.definition))
        if not (out / "scenario.toml").exists():
            _write(out / "scenario.toml", grid.base.to_toml())
        yield claim
    finally:
        # A sweep that never came to a row, say for a wrong address, leaves its folder free.
        unused = begun and not ((out / JOURNAL).exists() and (out / JOURNAL).stat().st_size)
        if unused:
            clear(out)
        lock.release()
        with suppress(OSError):
            if (unused and new_folders) or not (accepted or had_lock):
                (out / _LOCK).unlink(missing_ok=True)
            for folder in new_folders if unused else ():
                folder.rmdir()


def clear(out: Path) -> None:
    """Delete a study's rows, and last its definition, which must not be mistaken for theirs."""
    for name in (JOURNAL, KEPT_LOG, "scenario.toml"):
        (out / name).unlink(missing_ok=True)
    shutil.rmtree(out / RUNS, ignore_errors=True)
    (out / DEFINITION).unlink(missing_ok=True)


def is_free_to_resume(out: Path, grid: Grid, digests: Mapping[str, str]) -> bool:
    """Whether the folder holds this very study, by this very code, and nobody is writing to it."""
    from filelock import FileLock, Timeout

    try:
        stored, wanted = _examine(out, out, grid, digests), _definition(grid, digests)
        with FileLock(out / _LOCK).acquire(blocking=False) if stored else nullcontext():
            return stored is not None and all(
                stored[key] == wanted[key] for key in ("versions", "algorithm_sha256")
            )
    except (InputError, Timeout):
        return False


def _write(path: Path, text: str) -> None:
    with whole_file(path, replace=True) as draft:
        draft.write_text(text, "utf-8")


def _definition(grid: Grid, digests: Mapping[str, str]) -> dict[str, Any]:
    asked = [point for point in grid.points if not point.added]
    return {
        "format": FORMAT,
        "vary": grid.vary,
        "keep": list(grid.keep),
        "channel_files": dict(digests),
        "algorithm_sha256": [point.algorithm.sha256 for point in asked],
        "versions": dict(versions()),
        "points": [_dumped(point) for point in asked],
    } | ({} if grid.problem is None else {"problem": _digest(grid.problem)})


def _digest(problem: Problem | None) -> str | None:
    if problem is None:
        return None
    digest = hashlib.sha256()
    for name, array in problem.arrays().items():
        digest.update(f"{name}{np.shape(array)}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _as_stored(values: dict[str, Any], grid: Grid) -> Scenario:
    return Scenario(**values).resolved() if grid.problem is None else Scenario(**values)


def _dumped(point: Point) -> dict[str, Any]:
    """Resolved, so that a default which a later release changes shows as another setting."""
    return point.scenario.model_dump(mode="json", exclude_none=True)


def _extended(stored: dict[str, Any], grid: Grid, digests: Mapping[str, str]) -> HeldFolder:
    """The definition with what a sweep may add when it resumes: kinds to keep, and baselines."""
    # Once asked for, a kind is always kept, so that its file never falls behind the table.
    definition = stored | {"keep": list(dict.fromkeys([*stored["keep"], *grid.keep]))}
    if other_code := bool(stored.get("other_code") or version_differences(stored["versions"])):
        definition["other_code"] = True
    # An earlier baseline keeps its number and its rows, so that it can be named again.
    baselines = list(stored.get("baselines", ()))
    numbers = list(range(len(stored["points"])))
    known = {
        repr(_by_key(_as_stored(values, grid), stored["channel_files"])): number
        for number, values in enumerate(baselines, len(numbers))
    }
    for point in grid.points[len(numbers) :]:
        if (number := known.get(repr(_by_key(point.scenario, digests)))) is None:
            number = len(stored["points"]) + len(baselines)
            baselines.append(_dumped(point))
            definition |= {"baselines": baselines, "channel_files": {**stored["channel_files"], **digests}}
        numbers.append(number)
    return HeldFolder(definition, numbers, other_code)


def _examine(out: Path, name: Path, grid: Grid, digests: Mapping[str, str]) -> dict[str, Any] | None:
    """The stored definition if it is this sweep's, or None for a new folder. Refuses any other folder."""
    if not os.path.isdir(out):
        check_destination(out)
        return None
    if not os.access(out, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"{out}: cannot be written to. Name another folder.")
    if not (out / DEFINITION).exists():
        # A sweep that was killed at its start leaves a draft, which the first release named otherwise.
        ours = (_LOCK, DEFINITION, f".{DEFINITION}.draft")
        if foreign := sorted(
            name for name in os.listdir(out) if name not in ours and not name.startswith(DRAFT)
        ):
            raise InputError(f"{out}: holds {foreign[0]}, and is not a sweep's folder. Name a new folder.")
        return None
    try:
        stored: dict[str, Any] = json.loads((out / DEFINITION).read_text("utf-8"))
        if not (later := stored["format"] > FORMAT):
            difference = _difference(stored, grid, digests)
            stored["versions"] = dict(stored["versions"])
            stored["keep"] = list(grid.keep if grid.is_comparison else kinds_asked(stored.get("keep")))
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{out}: its {DEFINITION} is damaged or not a sweep's ({error!r}). Name a new folder."
        ) from None
    if later:
        raise InputError(f"{out}: has format {stored['format']}, from a later release. Upgrade beamhaul.")
    if difference:
        kind, again = "a sweep", ""
        if grid.is_comparison:
            kind, again = "an unfinished comparison", " add --overwrite to start again,"
        raise OtherStudy(
            f"{name}: holds {kind} {difference}. Repeat the first command to resume it,{again} "
            "or name a new folder."
        )
    if (tabled := _tabled_drops(out)) > grid.drops:
        raise InputError(
            f"--drops: is {grid.drops}, but the table in {out} has {tabled} already. "
            "Give at least as many, or name a new folder."
        )
    return stored


def _tabled_drops(out: Path) -> int:
    try:
        return int(read_summary(out).get("drops", 0))
    except InputError:
        return 0


def _difference(stored: dict[str, Any], grid: Grid, digests: Mapping[str, str]) -> str | None:
    if list(stored["vary"].items()) != list(grid.vary.items()):
        typed = [f"{key}={','.join(str(cell(each)) for each in row)}" for key, row in stored["vary"].items()]
        return f"that varies {' and '.join(typed) or 'nothing'}"
    asked = [point for point in grid.points if not point.added]
    if len(asked) != len(stored["points"]):
        settings = (values["algorithm"] for values in stored["points"])
        names = dict.fromkeys(f"{label_of(each['name'])}:{each.get('protocol')}" for each in settings)
        return f"with other --algorithms: {', '.join(names)}"
    if stored.get("problem") != _digest(grid.problem):
        return "of another Problem"
    for values, point in zip(stored["points"], asked, strict=True):
        before = _by_key(_as_stored(values, grid), stored["channel_files"])
        now, files = _by_key(point.scenario, digests), point.scenario._files
        for key, value in before.items():
            if value != now[key] and key not in files:
                return f"with {key} = {cell(value)}, not {cell(now[key])}"
        for key, path in files.items():
            if before[key] != now[key]:
                return f"of a {key.replace('.', ' ')} with other contents than {path} has now"
    return None


def _by_key(scenario: Scenario, digests: Mapping[str, str]) -> dict[str, Any]:
    """A file of data is known by its contents, and a user's algorithm by its rows, so both may move."""
    found: dict[str, Any] = {}
    for name, value in scenario.model_dump(mode="json").items():
        found |= (
            {f"{name}.{key}": each for key, each in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
    del found["algorithm.tuning"]
    found |= {f"algorithm.tuning.{name}": value for name, value in scenario.algorithm.tuning or Tuning()}
    found |= {key: digests.get(path) for key, path in scenario._files.items()}
    return found | {"algorithm.name": label_of(found["algorithm.name"])}
