"""Over time: the measure that ranks the schemes, and the baseline that their gains are stated against."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from beamhaul.errors import InputError
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import GAINS, REFERENCE, Yardstick, sends_messages
from beamhaul.results.statistics import gain
from scenarios.arrays import Real

#: The values of --rank-by.
MEASURES = ("geometric-mean", "mean", "edge")
DEFAULT_RANK_BY = "geometric-mean"
#: Results that name no baseline stated their gains against this.
FIRST_BASELINE = "wmmse:none"


class Scheme(NamedTuple):
    """What ranking needs to know of a choice."""

    protocol: str | None
    means: Mapping[str, Estimate]  #: by metric


def checked_rank_by(rank_by: object) -> str:
    """A user's `rank_by` in its one spelling."""
    word = DEFAULT_RANK_BY if rank_by is None else str(rank_by).strip().lower().replace("_", "-")
    if word not in MEASURES:
        raise InputError(f'--rank-by: "{rank_by}" is not a measure. Choose from: {", ".join(MEASURES)}.')
    return word


def measure_of(rank_by: str, yardstick: Yardstick) -> str:
    """The metric that one of `MEASURES` stands for."""
    return str(getattr(yardstick, rank_by.replace("-", "_")))


def deciding_measure(rank_by: str, yardstick: Yardstick, schemes: Sequence[Scheme]) -> str:
    """The metric that was asked for, or the mean if that metric is 0 under every real scheme."""
    measure = measure_of(rank_by, yardstick)
    real = [each for each in schemes if each.protocol != REFERENCE]
    return measure if not real or any(each.means[measure].value for each in real) else yardstick.mean


def best_without_backhaul(schemes: Sequence[Scheme], yardstick: Yardstick, measure: str) -> int | None:
    """The index of the default baseline, if there is one.

    Several may have nothing at the cell edge, so the other throughputs break a tie. Of equals, one that
    never sends comes first.
    """

    def merit(index: int) -> list[float]:
        protocol, means = schemes[index]
        names = measure, yardstick.geometric_mean, yardstick.mean, yardstick.edge
        return [*(means[name].value for name in names), not sends_messages(protocol)]

    unloaded = [
        index
        for index, each in enumerate(schemes)
        if each.protocol != REFERENCE and not each.means["station_load_mbps"].value
    ]
    return max(unloaded, key=merit, default=None)


def gains_over(samples: Mapping[str, Real], baseline: Mapping[str, Real]) -> dict[str, Estimate]:
    """The paired gains that can be stated, from two schemes' samples of each metric of a yardstick."""
    return {GAINS[name]: found for name in samples if (found := gain(samples[name], baseline[name]))}
