"""Output folders that are whole or absent, and that never replace anything unasked."""

import csv
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from beamhaul.errors import InputError, RunError
from beamhaul.results.drafts import drafting, free_name
from beamhaul.results.ownership import seal, survey
from beamhaul.signals import uninterrupted

#: Of every summary.json. It is also the newest that this release reads.
FORMAT = 1
#: What reading a damaged file raises.
DAMAGE = (OSError, ValueError, LookupError, TypeError, EOFError, csv.Error, zipfile.BadZipFile)
#: The folder inside `out` in which a comparison keeps its finished runs, until the result replaces it.
UNFINISHED = "unfinished"
#: The creator that our PDF figures name.
PDF_MARK = "beamhaul"


def check_destination(out: Path, overwrite: bool = False, is_resumed: bool = False) -> None:
    """Refuse, before any work, a folder that could not take the result.

    If it `is_resumed`, the folder `UNFINISHED` in it is the caller's own work.
    """
    out = Path(os.path.realpath(out))
    if os.path.isdir(out):
        own_work = out / UNFINISHED if is_resumed else None
        if any(path != own_work for path in out.iterdir()):
            if not is_resumed and (out / UNFINISHED / "sweep.json").exists():
                raise InputError(
                    f"{out}: holds an unfinished comparison. Its command resumes it. Name a new folder."
                )
            if not overwrite:
                raise InputError(
                    f"{out}: is not empty. Name a new folder, or add --overwrite (in Python, overwrite=True)."
                )
            others = (path for path, ours in survey(out) if not ours)
            if foreign := next((it for it in others if own_work not in (it, *it.parents)), None):
                if (out / ".sweep.lock").exists():
                    raise InputError(f"{out}: holds a sweep, which is never overwritten. Name a new folder.")
                raise InputError(
                    f"{out}: holds {foreign.relative_to(out)}, which is not part of a result there or was "
                    "changed since, so the folder is not overwritten. Move that away, or name a new folder."
                )
        if out == Path.cwd() or os.path.ismount(out):
            raise InputError(f"{out}: cannot be replaced as a whole. Name a new folder inside it.")
    elif os.path.exists(out):
        raise InputError(f"{out}: is a file. Name a new folder.")
    parent = next(folder for folder in out.parents if os.path.exists(folder))
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"{out}: cannot be made, because {parent} is not a writable folder. Name another.")


@contextmanager
def staged(out: Path, overwrite: bool = False, is_resumed: bool = False) -> Iterator[Path]:
    """A hidden folder to fill, which becomes `out` in one step if the block ends well.

    Whatever the block writes there is entered in the manifest, so a later `overwrite` may replace it. Call
    `check_destination` before the work: if `out` cannot take the result now, it is kept beside `out`.
    """
    out = Path(os.path.realpath(out))
    with drafting(out) as hidden:
        stage, earlier = hidden / "new", hidden / "earlier"
        stage.mkdir()
        yield stage
        seal(stage)
        try:
            check_destination(out, overwrite, is_resumed)
            with uninterrupted():
                _swap(stage, out, earlier)
        except (OSError, InputError) as error:
            kept = stage.rename(free_name(out))
            raise RunError(f"{out}: could not take the result, which is kept in {kept}. {error}") from error


def _swap(stage: Path, out: Path, earlier: Path) -> None:
    if out.exists():
        out.rename(earlier)
    try:
        stage.rename(out)
    except OSError:
        if earlier.exists():
            earlier.rename(free_name(out) if out.exists() else out)
        raise


def to_json(summary: Mapping[str, object]) -> str:
    """The text of a summary.json. NaN is not JSON, and would be a fault of ours."""
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def read_summary(folder: Path) -> dict[str, Any]:
    """A folder's summary.json, if this release can read it. Its `kind` says which of `summaries` it is."""
    try:
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        stored = int(summary["format"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        if (folder / "sweep.json").exists():
            raise InputError(f"{folder}: is a sweep that has not finished. Its command resumes it.") from None
        if (folder / UNFINISHED / "sweep.json").exists():
            raise InputError(
                f"{folder}: is a comparison that has not finished. Its command resumes it."
            ) from None
        raise InputError(f"{folder}: has no readable summary.json ({error}). Give a result folder.") from None
    if stored > FORMAT:
        raise InputError(f"{folder}: has format {stored}, from a later release. Upgrade beamhaul.")
    return dict(summary)


@contextmanager
def whole(folder: Path, kind: str) -> Iterator[None]:
    """Turn what goes wrong in reading a damaged folder into the user's error."""
    try:
        yield
    except DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{folder}: is not a whole {kind} ({cause}). Restore it, or run it again."
        ) from error


def read_scenario_text(folder: Path) -> str:
    """scenario.toml as it stands. A report shows it, even if this release would not accept it."""
    return (folder / "scenario.toml").read_text("utf-8-sig")
