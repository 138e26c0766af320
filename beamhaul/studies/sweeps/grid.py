"""What a sweep is asked to compute. All of it is checked here, before any work."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from beamhaul.algorithms.own.names import OBJECTS, labels_of, name_of
from beamhaul.api import Source, as_scenario, base_scenario
from beamhaul.config.choosing import chosen, without_spelt_defaults
from beamhaul.config.model import Scenario
from beamhaul.config.overrides import flattened, key_path
from beamhaul.config.spelling import Choice, Parts, listed_choices, parts_of
from beamhaul.errors import InputError, dotted
from beamhaul.results.ranking import DEFAULT_RANK_BY
from beamhaul.results.tables import cell
from beamhaul.studies.sweeps.points import (
    CHOOSING,
    Point,
    Wish,
    asked_ranking,
    blaming_the_baseline,
    label,
    naming,
    points_of,
)
from scenarios.drop import drops_available
from scenarios.problem import Problem

DEFAULT_DROPS = 100
MAX_POINTS = 10_000
MAX_ROWS = 10**8


@dataclass(frozen=True)
class Grid:
    """Rows are numbered drop by drop, so a sweep that is stopped has come equally far at every point."""

    base: Scenario
    vary: dict[str, list[Any]]
    points: list[Point]
    drops: int
    keep: tuple[str, ...] = ()  #: what is kept of each run beside its metrics
    rank_by: str = DEFAULT_RANK_BY
    #: A comparison also keeps the whole runs of its first drop, and goes on without a choice that is refused.
    is_comparison: bool = False
    problem: Problem | None = None  #: one that was given in place of a channel model

    @property
    def kind(self) -> str:
        """What users call this study."""
        return "comparison" if self.is_comparison else "sweep"

    @property
    def noun(self) -> str:
        """And its rows."""
        return "runs" if self.is_comparison else "rows"

    @property
    def varied(self) -> list[str]:
        """The keys that tell the points apart: those of `vary`, and `choice` if choices were named."""
        return list(self.points[0].settings)

    @property
    def over_time(self) -> bool:
        """Whether any point runs over time."""
        return any(point.scenario.over_time for point in self.points)

    @property
    def drop_numbers(self) -> range:
        """The drops of every point."""
        return range(self.base.drop, self.base.drop + self.drops)

    @property
    def rows(self) -> int:
        """How many rows the table has."""
        return self.drops * len(self.points)

    def place(self, row: int) -> tuple[int, int]:
        """A row's point and drop."""
        offset, point = divmod(row, len(self.points))
        return point, self.base.drop + offset

    def row(self, point: int, drop: int) -> int:
        """The inverse of `place`."""
        return (drop - self.base.drop) * len(self.points) + point


def build_grid(
    source: Source,
    settings: Mapping[str, Any],
    vary: Mapping[str, Iterable[Any]],
    drops: int | None,
    *,
    algorithms: str | Iterable[Choice] | None = None,
    baseline: Choice | None = None,
    rank_by: str | None = None,
    problem: Problem | None = None,
) -> Grid:
    """Every point's scenario, and the number of drops. With a `problem`, runs resolve their own scenarios."""
    resolve = problem is None
    settings = {dotted(key_path(key)): value for key, value in flattened(settings).items()}
    values = _tidy_vary(vary, set(settings))
    choices = None if algorithms is None else listed_choices(algorithms)
    if (count := math.prod(map(len, values.values())) * max(len(choices or ()), 1)) > MAX_POINTS:
        raise InputError(f"--vary: makes {count} grid points. Keep to {MAX_POINTS}, or split the sweep.")
    combinations = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    if choices is None:
        base, wishes = _of_combinations(source, settings, values, combinations)
    else:
        if both := sorted({"algorithm", "algorithm.name"} & values.keys()):
            raise InputError(f"--algorithms: --vary {both[0]} chooses the algorithms as well. Keep one.")
        base = base_scenario(source, settings)[0]
        wishes = [
            _wish(base, settings, values, each, choice, resolve)
            for each in combinations
            for choice in choices
        ]

    over_time = [each for each in wishes if each.scenario.over_time]
    ranking = asked_ranking(baseline, rank_by, any_over_time=bool(over_time) or not wishes)
    baselines = [] if baseline is None else _baselines(base, settings, values, over_time, baseline, resolve)
    points = points_of(wishes, baselines)
    if choices is not None or any(point.added for point in points):
        points = [replace(point, settings={**_shown(point), "choice": point.choice}) for point in points]
    grid = Grid(
        base,
        values,
        points,
        count_drops(points, base.drop, drops),
        needed_kinds(points),
        ranking,
        problem=problem,
    )
    if grid.rows > MAX_ROWS or base.drop + grid.drops > 2**32:
        raise InputError(f"--drops: makes {grid.rows} rows from drop {base.drop} on. Give fewer.")
    return grid


def _of_combinations(
    source: Source, settings: dict[str, Any], vary: dict[str, list[Any]], combinations: list[dict[str, Any]]
) -> tuple[Scenario, list[Wish]]:
    """Without --algorithms: the scenario before varying, and a wish for each combination."""
    try:
        base = as_scenario(source, settings)
    except InputError:
        # A setting may be meant for the varied algorithms alone, such as the protocol "peer".
        base = as_scenario(source, {**settings, **combinations[0]})
    if {"algorithm", "algorithm.name"} & vary.keys():
        base = without_spelt_defaults(base, set(settings))
    wishes = []
    for combination in combinations:
        with naming(combination, *bracketed(vary)):
            # With the fixed settings again, which a varied key would otherwise displace without a word.
            scenario = base.with_settings({**settings, **combination}).resolved()
        table = combination.get("algorithm") or {}
        keys = {key: value for key, value in table.items() if key.lower() not in ("name", "protocol")}
        wishes.append(Wish(combination, scenario, keys))
    if names := vary.get("algorithm.name"):
        # In tables a function of a notebook goes without its hash.
        shown = {name: it if name in OBJECTS else name for name, it in labels_of(names).items()}
        names[:] = map(shown.get, names)
        for combination in combinations:
            combination["algorithm.name"] = shown[combination["algorithm.name"]]
    return base, wishes


def _wish(
    base: Scenario,
    settings: Mapping[str, Any],
    vary: Mapping[str, list[Any]],
    combination: dict[str, Any],
    choice: Parts,
    resolve: bool,
) -> Wish:
    """One choice at one combination. Its keys take the place of fixed settings, but not of varied ones."""
    named = {**choice.settings, "algorithm.protocol": None} if choice.protocol else choice.settings
    if twice := sorted(named.keys() & combination.keys()):
        raise InputError(f"--vary {twice[0]}: is also given in a choice. Keep one.")
    common = {**settings, **combination}
    protocol = common.pop("algorithm.protocol", None)
    if "algorithm.protocol" in combination:
        choice = choice._replace(protocol=protocol)
    with naming(combination, *bracketed(vary)):
        scenario = chosen(base.with_settings(common), choice, protocol)
        return Wish(combination, scenario.resolved() if resolve else scenario, choice.keys)


def _baselines(
    base: Scenario,
    settings: Mapping[str, Any],
    vary: Mapping[str, list[Any]],
    wishes: Iterable[Wish],
    choice: Choice,
    resolve: bool,
) -> list[Wish]:
    """The baseline at each of the wishes' conditions."""
    base, found = without_spelt_defaults(base, set(settings)), {}
    for wish in wishes:
        conditions = {key: value for key, value in wish.settings.items() if key not in CHOOSING}
        if label(conditions) not in found:
            with blaming_the_baseline():
                baseline = _wish(base, settings, vary, conditions, parts_of(choice), resolve)
            found[label(conditions)] = baseline._replace(settings=wish.settings)
    return list(found.values())


def _shown(point: Point) -> dict[str, Any]:
    """A point's varied values. A baseline that was added has its own, where they choose the algorithm."""
    if not point.added:
        return point.settings
    protocol = point.protocol
    table = {"name": point.label, "protocol": protocol, **point.keys}
    own = {"algorithm": table, "algorithm.name": point.label, "algorithm.protocol": protocol}
    return {key: own.get(key, value) for key, value in point.settings.items()}


def needed_kinds(points: Iterable[Point]) -> tuple[str, ...]:
    """What a study keeps without being asked: over time its users, whom the cell edge pools."""
    return ("users",) if any(point.scenario.over_time for point in points) else ()


def bracketed(vary: Mapping[str, list[Any]]) -> Iterator[str]:
    """A warning for KEY=[0,10,20], which is one value where three were probably meant."""
    for key, (first, *others) in vary.items():
        if not others and isinstance(first, list) and len(first) > 1:
            meant = ",".join(str(cell(each)) for each in first)
            yield (
                f"--vary {key}={cell(first)} is one value, a list, so the key is not varied. "
                f"For {len(first)} grid points leave out the brackets: {key}={meant}."
            )


def positive_count(name: str, value: Any) -> int:
    """A number of drops or workers."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name}: is {value!r}. Give a whole number, at least 1.")
    return int(value)


def _tidy_vary(vary: Mapping[str, Iterable[Any]], fixed: set[str]) -> dict[str, list[Any]]:
    """Keys in their one spelling, and values as JSON holds them."""
    if not isinstance(vary, Mapping):
        raise InputError('vary: should be a dict, such as {"network.power_dbw": [20, 40]}.')
    tidied: dict[str, list[Any]] = {}
    for written, values in vary.items():
        key = dotted(key_path(str(written)))
        if key == "drop":
            raise InputError(
                "--vary drop: a sweep counts drops itself. Use --drops, from --set drop=FIRST on."
            )
        if key == "choice":
            raise InputError(
                "--vary choice: is not a key of the scenario. Name the choices with --algorithms."
            )
        if key in tidied or key in fixed:
            raise InputError(f"--vary {key}: is given twice, with --vary or --set. Keep one.")
        if isinstance(values, str | bytes | Mapping | set) or not isinstance(values, Iterable):
            raise InputError(f"--vary {key}: is {values!r}. Give a list of values.")
        try:
            tidied[key] = json.loads(json.dumps(list(values), default=_plain, allow_nan=False))
        except (TypeError, ValueError):
            raise InputError(f"--vary {key}: give finite numbers, words, lists or tables.") from None
        if not tidied[key]:
            raise InputError(f"--vary {key}: has no values. Give at least one.")
    return tidied


def _plain(value: Any) -> Any:
    if isinstance(name := name_of(value), str):
        return name
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else os.fspath(value)


def count_drops(points: Iterable[Point], first: int, asked: int | None) -> int:
    """How many drops to run from `first` on. Refuses more than a channel file has."""
    channels = {point.scenario.channel.model_dump_json(): point.scenario.channel for point in points}
    lengths = [(length, each.file) for each in channels.values() if (length := drops_available(each))]
    if not lengths:
        return DEFAULT_DROPS if asked is None else positive_count("--drops", asked)
    length, file = min(lengths)
    if first >= length:
        raise InputError(f"drop: is {first}, but {file} has drops 0 to {length - 1}. Start at one of those.")
    if asked is not None and positive_count("--drops", asked) > length - first:
        raise InputError(
            f"--drops: is {asked}, but {file} has only {length - first} from drop {first} on. "
            "Give fewer, or name the file's axis of drops `drop` in channel.axes."
        )
    return length - first if asked is None else int(asked)
