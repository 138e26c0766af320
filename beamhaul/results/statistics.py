"""Which runs are averaged, and the paired differences and gains of two schemes.

A sample is (drop,) and stands for its mean, or it is (drop, user) and stands for its pooled cell edge.
A drop that is left out is NaN throughout. So is, by itself, a user who has no file.
"""

import math
from collections.abc import Iterable

import numpy as np

from beamhaul.results.edge import edge_difference, edge_gain, pooled_edge
from beamhaul.results.intervals import Estimate, student
from scenarios.arrays import Mask, Real

#: A deadline, a limit or a lost node is what the modelled system does, and leaving such drops out would
#: flatter it. The other statuses have no answer, or one that says more about a solver than about the system.
COUNTED = ("converged", "completed", "max_iterations", "time_limit", "deadline", "degraded")
#: Values that differ by a smaller share are called the same.
SAME = 1e-6


class Mean:
    """Welford's running mean, which does not cancel where values lie close together."""

    def __init__(self, values: Iterable[float] = ()) -> None:
        self.count = 0
        self.value = 0.0
        self._squares = 0.0
        for value in values:
            self.add(value)

    def add(self, value: float) -> None:
        """Take in one more independent sample."""
        self.count += 1
        step = value - self.value
        self.value += step / self.count
        self._squares += step * (value - self.value)

    @property
    def ci95(self) -> float | None:
        """The half-width of the 95 % confidence interval, by Student's t. One sample has none."""
        if self.count < 2:
            return None
        return student(self.count) * math.sqrt(self._squares / (self.count - 1) / self.count)


def present(sample: Real) -> Mask:
    """(drop,) those that a sample does not leave out."""
    return np.isfinite(sample) if sample.ndim == 1 else np.asarray(np.isfinite(sample).any(axis=1))


def shared(*samples: Real) -> list[Real]:
    """The samples with only the drops that none of them leaves out."""
    kept = np.all([present(each) for each in samples], axis=0)
    return [each[kept] for each in samples]


def estimate(sample: Real) -> Estimate | None:
    """What a sample stands for, of a quantity that cannot be negative."""
    (sample,) = shared(sample)
    if not sample.size:
        return None
    if sample.ndim == 2:
        return pooled_edge(sample)
    mean = Mean(sample.tolist())
    return Estimate.around(mean.value, mean.ci95, least=0.0)


def difference(first: Real, second: Real) -> Estimate | None:
    """First less second, over the drops that both have. For means the interval is Student's paired one."""
    first, second = shared(first, second)
    if not first.size:
        return None
    if first.ndim == 2:
        return edge_difference(first, second)
    mean = Mean((first - second).tolist())
    return Estimate.around(mean.value, mean.ci95)


def distinct(first: Real, second: Real) -> bool:
    """Whether the paired interval of the difference excludes zero. One drop has no interval to doubt it."""
    found = difference(first, second)
    if found is None:
        return False
    return abs(found.value) > max(found.ci95 or 0.0, SAME * abs(float(np.nanmean(second))))


def ratio(top: Real, bottom: Real, least: float = 0.0) -> Estimate | None:
    """The ratio of two means over the drops that both have; None unless the lower mean is positive.

    The interval is the first-order one of a ratio estimator: Student's for top - ratio · bottom, over the
    mean of bottom. What the two share from drop to drop therefore cancels. It is cut off at `least`.
    """
    top, bottom = shared(top, bottom)
    if not bottom.size or (scale := float(bottom.mean())) <= 0:
        return None
    value = float(top.mean()) / scale
    ci95 = Mean((top - value * bottom).tolist()).ci95
    return Estimate.around(value, None if ci95 is None else ci95 / scale, least)


def gain(sample: Real, reference: Real, least: float = -1.0) -> Estimate | None:
    """The ratio of what two samples stand for, less 1. None if the reference has nothing."""
    sample, reference = shared(sample, reference)
    if sample.ndim == 2 and sample.size:
        return edge_gain(sample, reference)
    found = ratio(sample, reference, least=-math.inf)
    return found and Estimate.around(found.value - 1, found.ci95, least)
