"""What a base station learns over the air, slot by slot, and what it puts on the air.

Proportional fairness: P. Viswanath, D. N. C. Tse and R. Laroia, "Opportunistic beamforming using dumb
antennas", IEEE Transactions on Information Theory 48(6), 1277-1294, 2002.
"""

from typing import Any

import numpy as np

from backhaul.messages import Body
from basestation.slots.layout import Layout
from basestation.slots.link_adaptation import OuterLoop, best_snr
from scenarios.arrays import Complex, Real, squared

#: In bit/s/Hz. A user's average rate starts here, and never falls below.
RATE_FLOOR = 1e-3
#: The share of the newest report in the interference that a base station expects.
_NEWEST_REPORT = 0.3


class Cell:
    """One base station and its own users. K counts those, in the order of `users`."""

    def __init__(self, layout: Layout, index: int) -> None:
        self.users = layout.users[index]
        count, subcarriers = len(self.users), layout.subcarriers
        self.channel: Complex = np.empty(0, np.complex128)  #: (user, subcarrier, antenna), estimated
        self.own: Complex = self.channel  #: (K, 1, subcarrier, antenna) the same towards its own users
        #: (subcarrier, K) noise plus other cells' interference, as users have reported it
        self.interference_w = np.tile(layout.noise_w[self.users], (subcarriers, 1))
        self.sinr = np.zeros((subcarriers, count))  #: what it expects of the beams that it last chose
        self._layout = layout
        self._index = index
        self._priority = layout.weights[self.users]
        #: (subcarrier, K) of the error in each entry of `own`
        self._variance = np.zeros((subcarriers, count))
        if layout.error_variance is not None:
            self._variance = layout.error_variance[self.users, index].T
        fair = layout.time.scheduler == "proportional-fair"
        self._window = layout.time.fairness_window_slots if fair else None
        self._average = np.full(count, RATE_FLOOR if fair else 1.0)
        self._loop = OuterLoop(count, subcarriers) if layout.time.link_adaptation == "nr" else None

    @property
    def least_sinr(self) -> Real:
        """(K,) the expected SINR below which a stream carries nothing."""
        return np.zeros(len(self.users)) if self._loop is None else self._loop.least_sinr

    @property
    def weights(self) -> Real:
        """(K,) the drop's weights; under proportional fairness, divided by each user's average rate.

        A user has 0 while not even the whole budget, with no interference, would get it a block.
        """
        weights: Real = self._priority / self._average
        if self._loop is None:
            return weights
        layout = self._layout
        snr = best_snr(
            self.own[:, 0], layout.power_w[self._index], layout.noise_w[self.users], self._variance.T
        )
        return np.where(snr >= self.least_sinr, weights, 0.0)

    def sense(self, sensed: Body) -> None:
        """Take in the new channel estimate, and what users report of the last slot."""
        self.channel = sensed["channel"]
        self.own = self.channel[self.users, None]
        if "rate" not in sensed:
            return
        self.interference_w = self.interference_w + _NEWEST_REPORT * (
            sensed["interference_w"] - self.interference_w
        )
        rate = sensed["rate"]
        if self._loop is not None:
            self._loop.learn(sensed["blocks"], sensed["failures"])
            # Users are chosen by Shannon's rate, so that is what counts against their share. Charged only for
            # what it decodes, a user whose blocks fail would keep the highest weight and take the cell.
            rate = np.log2(1 + self.sinr).sum(axis=0)
        if self._window is not None:
            # Fairness is between users, so each stream has its user's rate.
            each = self._layout.streams_per_user
            user_rate = rate.reshape(-1, each).sum(axis=1).repeat(each)
            moved = self._average + (user_rate - self._average) / self._window
            self._average = np.maximum(moved, RATE_FLOOR)

    def transmission(self, beams: Complex, interference_w: Real, message_slot: int | None) -> dict[str, Any]:
        """The observer's note of beams (subcarrier, K, antenna), sent in expectation of `interference_w`.

        `message_slot` is the round of the newest message that the beams rest on. A stream that gets no block
        is not sent.
        """
        self.sinr, efficiency = self._expected_sinr(beams, interference_w), None
        if self._loop is not None:
            beams = beams * (self._loop.efficiency(self.sinr) > 0)[..., None]
            efficiency = self._loop.efficiency(self._expected_sinr(beams, interference_w))
        return {
            "station": self._index,
            "beams": beams,
            "efficiency": efficiency,
            "message_slot": message_slot,
        }

    def _expected_sinr(self, beams: Complex, interference_w: Real) -> Real:
        """(subcarrier, K) with what passes through the error of the estimate, in the mean."""
        from basestation.kernels.reception import received

        signal, inside, _ = received(self.own, np.zeros(len(self.users), np.int64), beams)
        if self._layout.error_variance is not None:
            power_w = squared(beams).sum(-1)
            signal += self._variance * power_w
            inside += self._variance * (power_w.sum(axis=1, keepdims=True) - power_w)
        result: Real = signal / (inside + interference_w)
        return result
