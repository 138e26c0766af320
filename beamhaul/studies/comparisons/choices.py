"""The grid of a comparison, with a point per choice."""

import re
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from beamhaul.algorithms.choice import find
from beamhaul.algorithms.own.loading import reload_files
from beamhaul.algorithms.own.names import is_own, label_of
from beamhaul.api import Source, base_scenario
from beamhaul.config.choosing import chosen, within_site
from beamhaul.config.model import Scenario
from beamhaul.config.spelling import Choice, listed_choices, parts_of
from beamhaul.errors import InputError
from beamhaul.results.folders import UNFINISHED
from beamhaul.studies.sweeps.grid import Grid, build_grid, positive_count
from beamhaul.studies.sweeps.points import Point
from beamhaul.studies.sweeps.rows import RUN
from scenarios.problem import Problem

_DEFAULTS = {
    "rate": ("mrt", "rzf", "slnr", "wmmse:one-shot", "wmmse:peer", "spca:iterative"),
    "power": ("power-min:one-shot", "duality:peer", "admm:peer"),
}
_OVER_TIME = ("wmmse:none", "slnr:none", "wmmse:ideal", "wmmse:one-shot", "wmmse:guided", "wmmse:peer")
# Where the scenario has a cluster around each user.
_JOINT = {
    "rate": ("mrt", "local-mmse", "central-mmse", "wmmse:one-shot", "wmmse:one-shot:cluster=1"),
    "power": ("power-min:one-shot", "power-min:one-shot:cluster=1"),
}
_JOINT_OVER_TIME = (
    *(f"{choice}:cluster=1" for choice in ("wmmse:none", "slnr:none", "wmmse:guided", "wmmse:peer")),
    *("wmmse:ideal", "wmmse:one-shot", "wmmse:guided"),
)
#: These have no budget per sector.
_WITHOUT_SITES = ("duality:peer", "admm:peer")
#: Of a folder's name. A key's value may be a long path.
_MOST_LETTERS = 80


def comparison_grid(
    scenario: Source | Problem,
    algorithms: str | Iterable[Choice] | None,
    settings: Mapping[str, Any] | None,
    drops: int | None,
    baseline: Choice | None,
    rank_by: str | None,
) -> tuple[Grid, list[str]]:
    """A sweep whose only axis is the choice, and the name of each point's folder. See `compare`."""
    # A copy, because a user's function could change the caller's arrays before the next choice runs.
    source, problem = ({}, deepcopy(scenario)) if isinstance(scenario, Problem) else (scenario, None)
    count = 1 if drops is None else positive_count("--drops", drops)
    if problem is not None and count > 1:
        raise InputError(
            "drops: a Problem is one drop. For several, give a scenario or a file with a drop axis."
        )
    reload_files()
    choices = listed_choices(_standard(source, settings) if algorithms is None else algorithms)
    grid = build_grid(
        source,
        settings or {},
        {},
        count,
        algorithms=choices,
        baseline=baseline,
        rank_by=rank_by,
        problem=problem,
    )
    folders: list[str] = []
    # A baseline that is among the choices has no point of its own.
    for choice, point in zip(
        [*choices, *([] if baseline is None else [parts_of(baseline)])], grid.points, strict=False
    ):
        folders.append(_folder(point, bool(choice.protocol), folders))
    return replace(grid, keep=(*grid.keep, RUN), is_comparison=True), folders


def _standard(source: Source, settings: Mapping[str, Any] | None) -> list[Choice]:
    """The default choices. The last is left out if it repeats another."""
    base, protocol = base_scenario(source, settings)
    choices = _default_choices(base)
    *others, last = (chosen(base, parts, protocol) for parts in listed_choices(choices))
    return choices[:-1] if last in others else choices


def _default_choices(base: Scenario) -> list[Choice]:
    """The usual methods for the goal of the scenario's own algorithm, and then that one."""
    name, has_helpers = base.algorithm.name, base.algorithm.has_helpers
    if base.over_time:
        usual = _JOINT_OVER_TIME if has_helpers else _OVER_TIME
        # The scenario's default algorithm is slow over time, so only a user's own joins these.
        return [*usual, *within_site(base), *([name] if is_own(name) else [])]
    usual = (_JOINT if has_helpers else _DEFAULTS)[find(name).goal]
    if base.algorithm.cluster == "site":
        usual = tuple(choice for choice in usual if choice not in _WITHOUT_SITES)
    return [*usual, name]


def _folder(point: Point, with_protocol: bool, taken: Iterable[str]) -> str:
    """The choice as it was named. A user's algorithm has its file, without the path, and its function."""
    algorithm = point.scenario.algorithm
    name = label_of(algorithm.name).removeprefix("__main__:")
    protocol, _, keys = point.choice.removeprefix(f"{point.label}:").partition(":")
    text = ":".join(filter(None, (name, protocol if with_protocol else "", keys)))
    stem = re.sub(r"\.py:|(?:[^\w.-]|(?<!\d)\.|\.(?!\d))+", "-", text)[:_MOST_LETTERS].rstrip("-.")
    # Some file systems ignore letter case.
    used = {"figures", UNFINISHED, *(each.lower() for each in taken)}
    return next(
        each for each in (stem, *(f"{stem}-{n}" for n in range(2, len(used) + 3))) if each.lower() not in used
    )
