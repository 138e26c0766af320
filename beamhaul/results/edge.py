"""The cell edge of several drops: a percentile of all their users together.

Every `user_mbps` of several drops is (drop, user), with NaN for a user who has no file. The users of one
drop are not independent, so the intervals resample whole drops. They are Student's intervals with the
bootstrap's standard error: the percentiles of the resamples themselves are far too narrow for a few drops.
"""

import math

import numpy as np

from beamhaul.results.intervals import Estimate, student
from scenarios.arrays import Real

EDGE_PERCENTILE = 5
_RESAMPLES = 1000
#: Resamples are drawn in batches of about this many throughputs.
_BATCH = 10**6
#: An edge below this share of the mean throughput counts as nothing, and is no base for a gain.
_NOTHING = 1e-3


def user_figures(user_mbps: Real, floor_mbps: float) -> tuple[float, float, float]:
    """The mean, the edge and the geometric mean of one drop (user,). The last has a floor per user."""
    geometric_mean = np.exp(np.log(np.maximum(user_mbps, floor_mbps)).mean())
    return float(user_mbps.mean()), _edge(user_mbps), float(geometric_mean)


def pooled_edge(user_mbps: Real) -> Estimate:
    """The edge in Mb/s."""
    return Estimate.around(_edge(user_mbps), _half_width(_resampled(user_mbps), len(user_mbps)), least=0.0)


def edge_difference(first_mbps: Real, second_mbps: Real) -> Estimate:
    """The first edge less the second, on the same drops."""
    ci95 = _half_width(_resampled(first_mbps) - _resampled(second_mbps), len(first_mbps))
    return Estimate.around(_edge(first_mbps) - _edge(second_mbps), ci95)


def edge_gain(user_mbps: Real, reference_mbps: Real) -> Estimate | None:
    """The ratio of two edges on the same drops, less 1. None if the reference has nothing at its edge.

    The interval is that of the ratio's logarithm, and so never reaches below -1.
    """
    edge, reference = _edge(user_mbps), _edge(reference_mbps)
    floor = _NOTHING * float(np.nanmean(reference_mbps))
    if reference <= floor:
        return None
    value = edge / reference - 1
    # A resample may have nothing at its edge, and then its logarithm needs a floor.
    ratios = np.maximum(_resampled(user_mbps), floor) / np.maximum(_resampled(reference_mbps), floor)
    if (width := _half_width(np.log(ratios), len(user_mbps))) is None:
        return Estimate(value)
    ratio = max(edge, floor) / reference
    low = ratio * math.exp(-width) - 1 if edge > floor else -1.0
    return Estimate(value, low, ratio * math.exp(width) - 1)


def _edge(user_mbps: Real) -> float:
    return float(_edges(user_mbps.reshape(1, -1))[0])


def _edges(user_mbps: Real) -> Real:
    """Of each row, as `np.nanpercentile` would give it. That loops over the rows in Python."""
    rising, last = np.sort(user_mbps), np.count_nonzero(~np.isnan(user_mbps), axis=1) - 1
    place = np.maximum(last, 0) * (EDGE_PERCENTILE / 100)
    low, high = (rising[np.arange(len(rising)), it.astype(int)] for it in (np.floor(place), np.ceil(place)))
    result: Real = low + (high - low) * (place % 1)
    return result


def _resampled(user_mbps: Real) -> Real:
    """(resample,) edges. The seed is fixed, so results repeat and all schemes get the same resamples."""
    drops, rng = len(user_mbps), np.random.default_rng(0)
    if drops == 1:
        return np.array([_edge(user_mbps)])
    # A generator gives the same numbers however they are split into batches.
    batch = max(1, _BATCH // user_mbps.size)
    edges = []
    for start in range(0, _RESAMPLES, batch):
        picks = (drops * rng.random((min(batch, _RESAMPLES - start), drops))).astype(int)
        edges.append(_edges(user_mbps[picks].reshape(len(picks), -1)))
    return np.concatenate(edges)


def _half_width(resampled: Real, drops: int) -> float | None:
    if drops == 1:
        return None
    # The bootstrap's variance is too small by the factor (drops - 1) / drops.
    return student(drops) * float(resampled.std()) * math.sqrt(drops / (drops - 1))
