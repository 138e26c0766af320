"""The arguments that several commands share."""

import os
import re
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from beamhaul.cli import completion
from beamhaul.config.text import parse_assignment, parse_value
from beamhaul.results.ranking import MEASURES

Source = Annotated[
    str,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A preset (see `beamhaul scenarios`), a TOML file or a problem file.",
        autocompletion=completion.scenarios,
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, such as network.power_dbw=40. It can be repeated.",
        autocompletion=completion.keys,
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        metavar="CHOICE",
        help=(
            "Over time: the choice that gains are stated against. It is added if it is missing. Default: the "
            "best choice that loads no backhaul."
        ),
        autocompletion=completion.algorithms,
    ),
]
RankBy = Annotated[
    str | None,
    typer.Option(
        metavar="MEASURE",
        help="Over time: what picks the winner and the baseline. geometric-mean (the default), mean or edge.",
        autocompletion=lambda: list(MEASURES),
    ),
]
Engine = Annotated[
    str,
    typer.Option(
        "--engine",
        metavar="ray|local",
        help="ray uses several processes. local gives the same result in this process, and starts faster.",
        autocompletion=lambda: ["ray", "local"],
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The most Ray tasks at the same time. Default: one per CPU, as far as the memory allows.",
    ),
]
Address = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT|auto", help="Join a Ray cluster that was started with `ray start`."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder for the result. Default: under results/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result in --out.")]


def settings(assignments: Sequence[str] | None) -> dict[str, Any]:
    """Every --set, by key."""
    return {key: parse_value(value) for key, value in map(parse_assignment, assignments or ())}


def earlier_outs(name: str) -> list[Path]:
    """The folders that `default_out` has given for this name, the newest first."""
    return sorted(Path("results").glob(f"{name}-*"), reverse=True)


def default_out(name: str) -> Path:
    """A folder under results/ that does not exist yet."""
    name = re.split(r"[:/\\]", name)[-1]  # of a user's algorithm, the function
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    paths = (Path("results", stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(path for path in paths if not os.path.exists(path))
