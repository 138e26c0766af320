"""Values from several drops, with their 95 % confidence intervals."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self


class Estimate(NamedTuple):
    """A value, and the ends of its interval. One drop has none."""

    value: float
    low: float | None = None
    high: float | None = None

    @classmethod
    def around(
        cls, value: float, ci95: float | None, least: float = -math.inf, most: float = math.inf
    ) -> Self:
        """From a half-width. The interval is cut off at the values that the quantity can have."""
        if ci95 is None:
            return cls(value)
        return cls(value, max(value - ci95, min(least, value)), min(value + ci95, max(most, value)))

    @classmethod
    def from_stored(cls, value: float, interval: Mapping[str, Any], least: float) -> Self:
        """The inverse of `interval`. Earlier releases stored `ci95` alone."""
        if interval.get("low") is None:
            return cls.around(value, interval.get("ci95"), least)
        return cls(value, interval["low"], interval["high"])

    @property
    def ci95(self) -> float | None:
        """Half the width of the interval."""
        return None if self.low is None or self.high is None else (self.high - self.low) / 2

    @property
    def interval(self) -> dict[str, float | None]:
        """The parts in `INTERVAL`, as files hold them."""
        return {"ci95": self.ci95, "low": self.low, "high": self.high}


#: In a comparison, the endings of an interval's columns. In a sweep, the keys beside `mean`.
INTERVAL = ("ci95", "low", "high")


def student(drops: int) -> float:
    """How many standard errors a 95 % interval reaches to each side."""
    from scipy.special import stdtrit

    return float(stdtrit(drops - 1, 0.975))
