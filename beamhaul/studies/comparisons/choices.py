"""The points of a comparison, one per choice."""

import re
from collections.abc import Iterable
from typing import Any

from beamhaul.algorithms.choice import find
from beamhaul.algorithms.own.names import is_own, label_of
from beamhaul.config.choosing import chosen
from beamhaul.config.model import Scenario
from beamhaul.config.spelling import Choice, Parts, listed_choices, parts_of
from beamhaul.studies.sweeps.points import Point, Wish, blaming_the_baseline, points_of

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


def points_by_folder(
    base: Scenario,
    algorithms: str | Iterable[Choice] | None,
    baseline: Choice | None,
    preferred: Any,
    resolve: bool,
) -> dict[str, Point]:
    """A point for each choice, by the name of its folder. None chooses the default set.

    `preferred` is as for `chosen`. A scenario whose problem is given apart is not to `resolve`.
    """

    def wish(choice: Parts) -> Wish:
        scenario = chosen(base, choice, preferred)
        return Wish({}, scenario.resolved() if resolve else scenario, choice.keys)

    choices = listed_choices(_default_choices(base) if algorithms is None else algorithms)
    wishes = [wish(each) for each in choices]
    if algorithms is None and wishes[-1] in wishes[:-1]:
        del choices[-1], wishes[-1]
    baselines = []
    if baseline is not None:
        with blaming_the_baseline():
            choices.append(parts_of(baseline))
            baselines.append(wish(choices[-1]))
    found: dict[str, Point] = {}
    # A baseline that is among the choices has no point of its own.
    for choice, point in zip(choices, points_of(wishes, baselines), strict=False):
        found[_folder(point, bool(choice.protocol), found)] = point
    return found


def _default_choices(base: Scenario) -> list[Choice]:
    """The usual methods for the goal of the scenario's own algorithm, and then that one."""
    name, has_helpers = base.algorithm.name, base.algorithm.has_helpers
    if base.over_time:
        usual = _JOINT_OVER_TIME if has_helpers else _OVER_TIME
        # The scenario's default algorithm is slow over time, so only a user's own joins these.
        return [*usual, *_within_site(base), *([name] if is_own(name) else [])]
    usual = (_JOINT if has_helpers else _DEFAULTS)[find(name).goal]
    if base.algorithm.cluster == "site":
        usual = tuple(choice for choice in usual if choice not in _WITHOUT_SITES)
    return [*usual, name]


def _within_site(base: Scenario) -> list[Choice]:
    """What a site's sectors can do together with no backhaul. They send jointly only if the scenario does."""
    sites, algorithm = base.network.sites or [], base.algorithm
    has_sectors = (base.channel.sectors or 1) > 1 or len(set(sites)) < len(sites)
    if not has_sectors or algorithm.cluster == "site":
        return []
    if algorithm.has_helpers:
        return ["wmmse:none:cluster=site"]
    return ["wmmse:peer:neighbours=site"] if base.backhaul.within_site else []


def _folder(point: Point, with_protocol: bool, taken: Iterable[str]) -> str:
    """The choice as it was named. A user's algorithm has its file, without the path, and its function."""
    algorithm = point.scenario.algorithm
    name = label_of(algorithm.name).removeprefix("__main__:")
    protocol, _, keys = point.choice.removeprefix(f"{point.label}:").partition(":")
    text = ":".join(filter(None, (name, protocol if with_protocol else "", keys)))
    stem = re.sub(r"\.py:|(?:[^\w.-]|(?<!\d)\.|\.(?!\d))+", "-", text)[:_MOST_LETTERS].rstrip("-.")
    # Some file systems ignore letter case.
    used = {"figures", *(each.lower() for each in taken)}
    return next(
        each for each in (stem, *(f"{stem}-{n}" for n in range(2, len(used) + 3))) if each.lower() not in used
    )
