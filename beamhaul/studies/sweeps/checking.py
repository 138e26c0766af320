"""Before a study resumes: whether today's code still gives the rows that it has finished."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from beamhaul.errors import InputError
from beamhaul.results.metrics import GAINS
from beamhaul.results.statistics import COUNTED
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.points import Point
from beamhaul.studies.sweeps.rows import Row

TOLERANCE = 1e-4
_RATES = ("weighted_sum_rate", "delivered_rate", *GAINS)
_COSTS = ("wire_bytes", "latency_s", "station_load_mbps")

#: Computes the row of each point and drop, in any order.
Compute = Callable[[Sequence[tuple[int, int]]], Iterable[Row]]


def check_rows(grid: Grid, finished: Iterable[Row], compute: Compute, other_code: bool) -> list[str]:
    """Compute one finished row of each algorithm again. Returns a warning for each that cannot be checked.

    `other_code` says that beamhaul or a library has changed. Raises InputError if a row has changed.
    """
    old = {row.point: row for row in _witnesses(grid, finished, other_code)}
    doubts = {at: "it depends on a clock" for at, row in old.items() if _is_timed(row, grid.points[at])}

    def again(points: Iterable[int]) -> dict[int, Row]:
        places = [(at, old[at].drop) for at in points]
        return {row.point: row for row in compute(places)} if places else {}

    new = again(at for at in old if at not in doubts)
    changed = {at: text for at, row in new.items() if (text := _change(old[at], row, grid.points[at]))}
    for at, repeated in sorted(again(changed).items()):
        point = grid.points[at]
        if _is_timed(new[at], point) or _is_timed(repeated, point):
            doubts[at] = "it depends on a clock"
        elif _change(new[at], repeated, point):
            doubts[at] = "it differs from one computation to the next"
        else:
            cause = (
                "Its code, or a file that it reads," if point.algorithm.is_own else "beamhaul or a library"
            )
            if point.algorithm.is_own and other_code:
                cause = "Its code, a file that it reads, beamhaul or a library"
            raise InputError(
                f"{_place(old[at], point)} {changed[at]}. {cause} has changed, so old and new rows cannot be "
                "averaged. Undo the change, or name a new folder."
            )
    for at in new.keys() - changed.keys():
        if not _has_rate(old[at]):
            doubts[at] = "it has no rate to compare"
    return [
        *(
            f"{_place(old[at], grid.points[at])} cannot be checked, because {why}. If the algorithm has "
            "changed, old and new rows are mixed."
            for at, why in sorted(doubts.items())
        ),
        *_other_costs(grid, old, {at: row for at, row in sorted(new.items()) if at not in doubts}),
    ]


def _witnesses(grid: Grid, finished: Iterable[Row], other_code: bool) -> list[Row]:
    """Of each algorithm, the row in which a change is most likely to show."""

    def kind(point: Point) -> tuple[object, ...]:
        # An option of a user's algorithm may name its file of weights, and a varied word may name a model.
        own = point.scenario.algorithm.model_dump_json() if point.algorithm.is_own else None
        words = [value for value in point.settings.values() if other_code and isinstance(value, str)]
        return point.choice, point.scenario.over_time, own, *words

    def merit(row: Row) -> tuple[object, ...]:
        # A run that was cut short, or that warns, may never have used what the algorithm computed.
        is_whole = row.status in ("converged", "completed", "max_iterations")
        is_timed = _is_timed(row, grid.points[row.point])
        return _has_rate(row), not is_timed, is_whole, -len(row.warnings), -row.drop, -row.point

    kinds = [kind(point) for point in grid.points]
    best: dict[tuple[object, ...], Row] = {}
    for row in finished:
        best[kinds[row.point]] = max(best.get(kinds[row.point], row), row, key=merit)
    return sorted(best.values(), key=lambda row: row.point)


def _has_rate(row: Row) -> bool:
    return row.status in COUNTED and any(row.metrics.get(name) for name in _RATES)


def _is_timed(row: Row, point: Point) -> bool:
    scenario = point.scenario
    # Over time, the status does not say whether a plan met its time limit.
    has_limit = scenario.over_time and scenario.algorithm.time_limit_s is not None
    return row.status == "time_limit" or has_limit or scenario.backhaul.compute == "measured"


def _change(old: Row, new: Row, point: Point) -> str | None:
    """How a row's answer has changed, in words that follow its place."""
    if (old.status in COUNTED) != (new.status in COUNTED) or bool(old.cause) != bool(new.cause):
        cause = f" ({new.cause.splitlines()[0]})" if new.cause else ""
        return f"had the status {old.status}, and now has {new.status}{cause}"
    # Where power is minimised, the rates are the targets, whatever the algorithm does.
    return _first_difference(
        old, new, [*_RATES, "total_power_w"] if point.algorithm.goal == "power" else _RATES
    )


def _first_difference(old: Row, new: Row, names: Iterable[str]) -> str | None:
    for name in names:
        if name in old.metrics and name in new.metrics:
            before, now = old.metrics[name], new.metrics[name]
            # A user with next to nothing has only rounding errors.
            noise = 1e-9 * old.metrics["mean_mbps"] if name in GAINS else 0.0
            if not math.isclose(before, now, rel_tol=TOLERANCE, abs_tol=noise):
                return f"had {name} = {before:.6g}, and now has {now:.6g}"
    return None


def _other_costs(grid: Grid, old: Mapping[int, Row], new: Mapping[int, Row]) -> Iterator[str]:
    for at, row in new.items():
        if change := _first_difference(old[at], row, _COSTS):
            yield f"{_place(row, grid.points[at])} {change}. Its rates agree, but the costs are mixed."


def _place(row: Row, point: Point) -> str:
    where = f" at {point.conditions}" if point.conditions else ""
    return f"Drop {row.drop} of {point.choice}{where}"
