"""Whether old prices still say what the new ones are, or have begun to say the opposite.

Prices arrive late. Where many base stations hear each other well, all of them go silent at a high price. The
price then falls to 0, and one latency later all of them transmit. A base station sees this in what it pays:
the level now and that of one latency ago are negatively correlated.
"""

from collections import deque

import numpy as np

from basestation.slots.layout import Layout
from scenarios.arrays import Real


class Herding:
    """Follows the level of the prices that one base station is asked to pay."""

    def __init__(self, layout: Layout, index: int) -> None:
        self._tuning = layout.tuning
        self._leaked = np.where(layout.serving == index, 0.0, layout.mean_gain[:, index])  #: (user,) per watt
        self._levels: deque[Real] = deque(maxlen=layout.stale_slots + 1)
        self._mean: Real | float = 0.0
        self._covariance = self._variance = 0.0

    def observe(self, price: Real, guess: Real, age_slots: int) -> None:
        """Take in prices (subcarrier, user) of that age, and what it would pay by its guess.

        The level is the ratio of what a watt costs at each. That leaves out the slow changes of weights and
        power, which would hide the swings.
        """
        cost, guessed = price @ self._leaked, guess @ self._leaked
        if np.count_nonzero(cost) < len(cost) or np.count_nonzero(guessed) < len(cost):
            return
        newest = self._tuning.herding_smoothing
        self._levels.append(np.log(cost / guessed))
        self._mean = self._mean + max(newest, 1 / len(self._levels)) * (self._levels[-1] - self._mean)
        if len(self._levels) > age_slots:
            now, then = self._levels[-1] - self._mean, self._levels[-1 - age_slots] - self._mean
            self._covariance += newest * (float(now @ then) / len(now) - self._covariance)
            self._variance += newest * (float(now @ now + then @ then) / (2 * len(now)) - self._variance)

    @property
    def belief(self) -> float:
        """From 0 to 1: how far to believe the prices. It is 1 until their correlation is known."""
        if not self._variance:
            return 1.0
        return min(max(self._tuning.herding_belief + self._covariance / self._variance, 0.0), 1.0)
