"""Over time: each point's pooled cell edge, its baseline and its gains, for comparisons and sweeps alike."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import THROUGHPUTS
from beamhaul.results.ranking import Scheme, best_without_backhaul, deciding_measure, gains_over
from beamhaul.results.statistics import COUNTED, estimate
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.rows import Row
from scenarios.arrays import Real


class Standing(NamedTuple):
    """What a point has come to."""

    means: dict[str, Estimate]  #: by metric, with the gains
    baseline: int | None = None  #: the point that the gains are stated against


def throughput_samples(rows: Iterable[Row], drops: range) -> dict[str, Real]:
    """One point's sample of each of `THROUGHPUTS`: (drop, user) for the edge, and (drop,) for the means."""
    samples = {name: np.full(len(drops), np.nan) for name in THROUGHPUTS if name != "edge_mbps"}
    user_mbps = None
    for row in rows:
        if row.status in COUNTED:
            for name, sample in samples.items():
                sample[drops.index(row.drop)] = row.metrics[name]
            of_drop = row.kept["users"]["throughput_mbps"]
            if user_mbps is None:
                user_mbps = np.full((len(drops), len(of_drop)), np.nan)
            user_mbps[drops.index(row.drop)] = of_drop
    return samples | {"edge_mbps": np.full((len(drops), 1), np.nan) if user_mbps is None else user_mbps}


def standings(
    grid: Grid, means: Sequence[Mapping[str, Estimate]], rows_of: Callable[[int], Iterable[Row]]
) -> list[Standing]:
    """From each point's means over its rows. The users of only two points are in memory at a time."""

    def samples(index: int) -> dict[str, Real]:
        return throughput_samples(rows_of(index), grid.drop_numbers)

    found = [Standing(dict(each)) for each in means]
    schemes: dict[int, Scheme] = {}
    by_conditions = defaultdict(list)
    for index, point in enumerate(grid.points):
        if "edge_mbps" in means[index] and (edge := estimate(samples(index)["edge_mbps"])):
            found[index].means["edge_mbps"] = edge
            schemes[index] = Scheme(point.protocol, found[index].means)
            by_conditions[point.conditions].append(index)
    measure = deciding_measure(grid.rank_by, list(schemes.values()))
    is_named = any(point.is_baseline for point in grid.points)
    for rivals in by_conditions.values():
        # A named baseline that has no result is not replaced by another.
        if is_named:
            best = next((place for place, index in enumerate(rivals) if grid.points[index].is_baseline), None)
        else:
            best = best_without_backhaul([schemes[index] for index in rivals], measure)
        if best is not None:
            baseline = samples(rivals[best])
            for index in rivals:
                found[index] = Standing(
                    found[index].means | gains_over(samples(index), baseline), rivals[best]
                )
    return found
