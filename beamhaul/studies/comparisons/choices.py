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
    name = base.algorithm.name
    if base.over_time:
        # The scenario's default algorithm is slow over time, so only a user's own joins these.
        return [*_OVER_TIME, *_within_site(base), *([name] if is_own(name) else [])]
    return [*_DEFAULTS[find(name).goal], name]


def _within_site(base: Scenario) -> list[Choice]:
    """The best that a site can do with no backhaul, if it has sectors with links of their own."""
    sites = base.network.sites or []
    has_sectors = (base.channel.sectors or 1) > 1 or len(set(sites)) < len(sites)
    return ["wmmse:peer:neighbours=site"] if has_sectors and base.backhaul.within_site else []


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
