"""The points of a comparison or a sweep: each is one choice at one combination of the other settings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.choice import find, with_defaults
from beamhaul.algorithms.contract import Contract
from beamhaul.algorithms.options import check_options, own_share
from beamhaul.algorithms.own.names import labels_of
from beamhaul.config.model import Scenario
from beamhaul.config.spelling import spelt
from beamhaul.errors import InputError
from beamhaul.results.ranking import checked_rank_by
from beamhaul.results.tables import cell

#: The varied keys that say which choice a point is. The others are the conditions that it meets.
CHOOSING = ("choice", "algorithm", "algorithm.name", "algorithm.protocol")


class Wish(NamedTuple):
    """A point as it is asked for."""

    settings: dict[str, Any]  #: the varied values
    scenario: Scenario
    keys: Mapping[str, Any] = {}  #: those of [algorithm] that its choice names


@dataclass(frozen=True)
class Point:
    """One combination of the varied values."""

    settings: dict[str, Any]
    scenario: Scenario  #: resolved, at the sweep's first drop
    algorithm: Contract  #: as it was when the study began, whatever happens to a user's file
    label: str  #: the algorithm's name in tables
    keys: Mapping[str, Any] = field(default_factory=dict)  #: those of [algorithm] that its choice names
    is_baseline: bool = False  #: whether the user named it as that
    added: bool = False  #: whether it is there only as the baseline

    @property
    def protocol(self) -> str | None:
        """That of its algorithm."""
        return self.scenario.algorithm.protocol

    @property
    def choice(self) -> str:
        """NAME:PROTOCOL, and any keys."""
        return spelt(self.label, self.protocol, self.keys)

    @property
    def conditions(self) -> str:
        """What the points that share a baseline have in common."""
        return label({key: value for key, value in self.settings.items() if key not in CHOOSING})


def asked_ranking(baseline: object, rank_by: object, any_over_time: bool) -> str:
    """`rank_by` in its one spelling. Refuses both arguments for a study of snapshots."""
    for flag, given in (("--baseline", baseline), ("--rank-by", rank_by)):
        if given is not None and not any_over_time:
            raise InputError(
                f"{flag}: is for runs over time. Snapshots are ranked by their rate or power, and their "
                "gains are against the best method without messages. Set time.slots, or leave it out."
            )
    return checked_rank_by(rank_by)


@contextmanager
def blaming_the_baseline() -> Iterator[None]:
    """Say that the bad choice is the baseline."""
    try:
        yield
    except InputError as error:
        raise InputError(f"--baseline: {error}") from None


def points_of(wishes: Sequence[Wish], baselines: Sequence[Wish] = ()) -> list[Point]:
    """A point for each wish, and after them one for each baseline that is not among those.

    Each algorithm gets the options that are meant for it.
    """
    if not wishes:
        raise InputError(f"--algorithms: is empty. Choose from: {', '.join(ALGORITHMS)}.")
    every = [*wishes, *baselines]
    algorithms = {name: find(name) for name in dict.fromkeys(each.scenario.algorithm.name for each in every)}
    labels = labels_of(algorithms)

    def point_of(wish: Wish) -> Point:
        name = wish.scenario.algorithm.name
        with naming(wish.settings):
            settings = own_share(wish.scenario.algorithm, algorithms[name], algorithms.values())
            check_options(algorithms[name], settings)
            settings = with_defaults(settings, algorithms[name], wish.scenario.over_time)
        scenario = wish.scenario.model_copy(update={"algorithm": settings})
        return Point(wish.settings, scenario, algorithms[name], labels[name], wish.keys)

    def identity(point: Point) -> tuple[str, str]:
        return point.conditions, point.scenario.algorithm.model_dump_json()

    points = [point_of(each) for each in wishes]
    _refuse_twins(wishes, points)
    named = {identity(point): point for point in map(point_of, baselines)}
    points = [replace(point, is_baseline=identity(point) in named) for point in points]
    present = set(map(identity, points))
    return points + [
        replace(it, is_baseline=True, added=True) for key, it in named.items() if key not in present
    ]


def _refuse_twins(wishes: Sequence[Wish], points: Sequence[Point]) -> None:
    seen: dict[str, Point] = {}
    for wish, point in zip(wishes, points, strict=True):
        twin = seen.setdefault(wish.scenario.model_dump_json(), point)
        if point.settings and twin.settings is not point.settings:
            raise InputError(
                f"--vary: {label(twin.settings)} and {label(point.settings)} are the same. Keep one."
            )
        if twin is not point:
            again = "" if twin.choice == point.choice else f", also as {point.choice}"
            raise InputError(f"--algorithms: {twin.choice} is named twice{again}. Keep one.")


def label(settings: Mapping[str, Any]) -> str:
    """A grid point as users would type it."""
    return ", ".join(f"{key}={cell(value)}" for key, value in settings.items())


@contextmanager
def naming(settings: Mapping[str, Any], *hints: str) -> Iterator[None]:
    """Say at which grid point the input is bad."""
    try:
        yield
    except InputError as error:
        text = f"at {label(settings)}: {error}" if settings else str(error)
        raise InputError(" ".join([text, *hints])) from None
