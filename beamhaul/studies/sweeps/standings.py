"""Over time: each point's pooled cell edge, its baseline and its gains, for comparisons and sweeps alike."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import THROUGHPUT, Yardstick, yardstick_of
from beamhaul.results.ranking import Scheme, best_without_backhaul, deciding_measure, gains_over
from beamhaul.results.statistics import COUNTED, estimate
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.rows import Row
from scenarios.arrays import Real


class Standing(NamedTuple):
    """What a point has come to."""

    means: dict[str, Estimate]  #: by metric, with the gains
    baseline: int | None = None  #: the point that the gains are stated against


def samples_of(rows: Iterable[Row], drops: range, yardstick: Yardstick) -> dict[str, Real]:
    """One point's sample of each of its metrics: (drop, user) for the edge, and (drop,) for the means."""
    samples = {name: np.full(len(drops), np.nan) for name in (yardstick.mean, yardstick.geometric_mean)}
    user_mbps = None
    for row in rows:
        if row.status in COUNTED:
            for name, sample in samples.items():
                sample[drops.index(row.drop)] = row.metrics.get(name, np.nan)
            of_drop = row.kept["users"][yardstick.column]
            if user_mbps is None:
                user_mbps = np.full((len(drops), len(of_drop)), np.nan)
            user_mbps[drops.index(row.drop)] = of_drop
    return samples | {yardstick.edge: np.full((len(drops), 1), np.nan) if user_mbps is None else user_mbps}


def standings(
    grid: Grid, means: Sequence[Mapping[str, Estimate]], rows_of: Callable[[int], Iterable[Row]]
) -> list[Standing]:
    """From each point's means over its rows. The users of only two points are in memory at a time."""

    def samples(index: int, yardstick: Yardstick) -> dict[str, Real]:
        return samples_of(rows_of(index), grid.drop_numbers, yardstick)

    found = [Standing(dict(each)) for each in means]
    schemes: dict[Yardstick, dict[int, Scheme]] = defaultdict(dict)
    for index, (own, _) in enumerate(found):
        if (judge := yardstick_of(own)) is None:
            continue
        for yardstick in dict.fromkeys((THROUGHPUT, judge)):
            # The edge is pooled. A drop with no file has no UPT under any choice, so it is passed over.
            for name, sample in samples(index, yardstick).items():
                if (name == yardstick.edge or name not in own) and (value := estimate(sample)):
                    own[name] = value
        if judge.mean in own:
            schemes[judge][index] = Scheme(grid.points[index].protocol, own)
    for judge, judged in schemes.items():
        for best, rivals in _baselines(grid, judge, judged):
            baseline = samples(best, judge)
            for index in rivals:
                found[index] = Standing(
                    found[index].means | gains_over(samples(index, judge), baseline), best
                )
    return found


def _baselines(
    grid: Grid, yardstick: Yardstick, schemes: Mapping[int, Scheme]
) -> Iterator[tuple[int, list[int]]]:
    """Of the points in `schemes`: each baseline, and the points that meet the same conditions."""
    by_conditions = defaultdict(list)
    for index in schemes:
        by_conditions[grid.points[index].conditions].append(index)
    measure = deciding_measure(grid.rank_by, yardstick, list(schemes.values()))
    is_named = any(point.is_baseline for point in grid.points)
    for rivals in by_conditions.values():
        # A named baseline that has no result is not replaced by another.
        if is_named:
            best = next((place for place, index in enumerate(rivals) if grid.points[index].is_baseline), None)
        else:
            best = best_without_backhaul([schemes[index] for index in rivals], yardstick, measure)
        if best is not None:
            yield rivals[best], rivals
