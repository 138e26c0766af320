"""Whether old prices still say what the new ones are, or have begun to say the opposite.

Prices arrive late. Where many base stations hear each other well, all of them go silent at a high price. The
price then falls to 0, and one latency later all of them transmit. A base station sees this in what it pays:
the level now and that of one latency ago are negatively correlated.
"""

from collections import deque

import numpy as np

from basestation.tuning import Tuning
from scenarios.arrays import Real


class Herding:
    """Follows the level of the prices that one base station is asked to pay."""

    def __init__(self, most_age_slots: int, tuning: Tuning) -> None:
        self._tuning = tuning
        self._levels: deque[Real] = deque(maxlen=most_age_slots + 1)
        self._mean: Real | float = 0.0
        self._covariance = self._variance = 0.0

    def observe(self, cost: Real, age_slots: int) -> None:
        """Take in `cost` (subcarrier,): what a watt costs at prices of that age, over what it costs by guess.

        The ratio leaves out the slow changes of weights and power, which would hide the swings.
        """
        if not cost.all():
            return
        newest = self._tuning.herding_smoothing
        self._levels.append(np.log(cost))
        self._mean = self._mean + max(newest, 1 / len(self._levels)) * (self._levels[-1] - self._mean)
        if len(self._levels) > age_slots:
            now, then = self._levels[-1] - self._mean, self._levels[-1 - age_slots] - self._mean
            self._covariance += newest * (float(np.mean(now * then)) - self._covariance)
            self._variance += newest * (float(np.mean(now**2 + then**2)) / 2 - self._variance)

    @property
    def belief(self) -> float:
        """From 0 to 1: how far to believe the prices. It is 1 until their correlation is known."""
        if not self._variance:
            return 1.0
        return float(np.clip(self._tuning.herding_belief + self._covariance / self._variance, 0, 1))
