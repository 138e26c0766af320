"""How well a base station foresees its channels, and so which helpers are worth using under `guided`.

A joint stream keeps the users and the amplitudes of its plan, while a station that sends alone chooses
afresh. So joint transmission pays only while little of the channel is unforeseen. This is a heuristic.
"""

import numpy as np

from basestation.slots.layout import Layout
from scenarios.arrays import Complex, ratio, squared

#: At this SNR an unforeseen change counts half. Far below it, the noise hides the change.
_HALF_SNR = 3.0
#: How steeply helpers are dropped as the loss nears `Tuning.joint_most_loss`.
_STEEPNESS = 4


class Foresight:
    """One forecast at a time is kept until its slot has come, and is then compared with the estimate."""

    def __init__(self, layout: Layout, index: int) -> None:
        users, self._tuning = layout.users[index], layout.tuning
        power_w = layout.power_w[index] / layout.subcarriers
        snr = layout.mean_gain[users, index] * power_w / layout.noise_w[users]
        self._exposure = snr / (snr + _HALF_SNR) / max(len(users), 1)
        self._forecast: tuple[int, Complex] | None = None
        #: The smoothed share of its users' channels that was unforeseen. Unlike in `Coherence`, phase counts.
        self.loss: float | None = None

    def expect(self, slot: int, own: Complex) -> None:
        """An upload has foreseen the channels (own user, subcarrier, antenna) for a later slot."""
        self._forecast = self._forecast or (slot, own)

    def observe(self, slot: int, own: Complex) -> None:
        """Take in a slot's estimate of the same channels."""
        if self._forecast is None or slot < self._forecast[0]:
            return
        error, power = (squared(it).sum(axis=(1, 2)) for it in (own - self._forecast[1], own))
        found = float(self._exposure @ np.minimum(ratio(error, power), 1))
        before = found if self.loss is None else self.loss
        self.loss, self._forecast = before + self._tuning.correlation_smoothing * (found - before), None

    def least_strength(self, turnover: float) -> float:
        """From 0 to 1, as `Supply` takes it. A helper as strong as the serving station has the strength ½.

        `turnover` is the share of users who finish while a plan is under way. As many come whom the plan does
        not know, and so does not protect from the helpers.
        """
        if self.loss is None:
            return 1.0
        loss = self.loss + self._tuning.joint_turnover_share * turnover
        return min((loss / self._tuning.joint_most_loss) ** _STEEPNESS / 2, 1.0)
