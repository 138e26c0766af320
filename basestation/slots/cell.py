"""What a base station learns over the air, slot by slot, and what it puts on the air."""

from functools import cached_property
from typing import Any

import numpy as np

from backhaul.messages import Body
from basestation.kernels import compiled
from basestation.slots.backlog import Backlog
from basestation.slots.csi import ChannelKnowledge
from basestation.slots.layout import Layout
from basestation.slots.link_adaptation import OuterLoop, best_snr
from basestation.slots.scheduling import SCHEDULERS
from scenarios.arrays import Complex, Real

_NO_HELPERS = np.zeros((0, 0, 0), np.complex128)


class Cell:
    """One base station and its own users. K counts those, in the order of `users`."""

    def __init__(self, layout: Layout, index: int) -> None:
        self.users = layout.users[index]
        count, subcarriers = len(self.users), layout.subcarriers
        self.csi = ChannelKnowledge(layout, index)
        self.backlog = Backlog(layout, self.users)
        self.scheduler = SCHEDULERS[layout.time.scheduler](layout, self.users)
        #: (subcarrier, K) noise plus other cells' interference, as users have reported it
        self.interference_w = np.tile(layout.noise_w[self.users], (subcarriers, 1))
        self.reported_w: Real | None = None  #: the same in the last slot alone
        self.sinr = np.zeros((subcarriers, count))  #: what it expects of the beams that it last chose
        self.delivered = np.zeros(count)  #: (K,) in the last slot, in bit/s/Hz
        self._layout = layout
        self._index = index
        self._spare = np.empty(count)
        self._loop = None
        if layout.time.link_adaptation == "nr":
            self._loop = OuterLoop(count, subcarriers, layout.tuning)
        #: (K,) the expected SINR below which a stream carries nothing
        self.least_sinr = np.zeros(count) if self._loop is None else self._loop.least_sinr

    @cached_property
    def weights(self) -> Real:
        """(K,) the scheduler's, in this slot.

        A user has 0 while it is idle, or while not even the whole budget would get it a block without
        interference.
        """
        weights: Real = self.scheduler.weights * self.backlog.waiting
        if self._loop is None or self.backlog.is_empty:
            return weights
        power_w, noise_w = self._layout.power_w[self._index], self._layout.noise_w[self.users]
        snr = best_snr(self.csi.own, power_w, noise_w, self.csi.own_variance)
        return weights * (snr >= self.least_sinr)

    def sense(self, sensed: Body) -> None:
        """Take in the newest sounding, what users report of the last slot, and the queues."""
        vars(self).pop("weights", None)
        self.csi.start_slot(sensed["slot"], sensed["sounded_slot"], sensed["sounding"])
        if "rate" in sensed:
            self._learn(sensed)
        if "backlog_bits" in sensed:
            self.backlog.observe(sensed["slot"], sensed["backlog_bits"], self.delivered)
            self.scheduler.wait(self.backlog.waiting)

    def _learn(self, sensed: Body) -> None:
        self.delivered, self.reported_w = sensed["rate"], sensed["interference_w"]
        change_w = sensed["interference_w"] - self.interference_w
        self.interference_w = self.interference_w + self._layout.tuning.interference_smoothing * change_w
        if self._loop is None:
            self.scheduler.charge(self.delivered)
        else:
            self._loop.learn(sensed["blocks"], sensed["failures"], self.backlog.waiting)
            self.least_sinr = self._loop.least_sinr
            # Users are chosen by Shannon's rate, so that is what counts against their share. Charged only for
            # what it decodes, a user whose blocks fail would keep the highest weight and take the cell.
            self.scheduler.charge(np.log2(1 + self.sinr).sum(axis=0))

    def transmission(
        self,
        beams: Complex,
        interference_w: Real,
        message_slot: int | None,
        from_helpers: Complex | None = None,
    ) -> dict[str, Any]:
        """The observer's note of beams (subcarrier, K, antenna), sent in expectation of `interference_w`.

        Beams for the users whom it helps may follow its own. `message_slot` is the round of the newest
        message that the beams rest on, and `from_helpers` is as for `within_cell`. A stream that has no data
        or gets no block is not sent.
        """
        beams, helping = beams[:, : len(self.users)], beams[:, len(self.users) :]
        if self._layout.has_queues:
            beams = beams * self.backlog.waiting[:, None]
            from_helpers = None if from_helpers is None else from_helpers * self.backlog.waiting
        self.sinr, efficiency = self._expected_sinr(beams, interference_w, from_helpers), None
        if self._loop is not None:
            has_block, sinr = self.sinr >= self.least_sinr, self.sinr
            if from_helpers is not None or np.count_nonzero(has_block) < np.count_nonzero(sinr):
                beams = beams * has_block[..., None]
                sinr = self._expected_sinr(beams, interference_w, from_helpers) * has_block
            efficiency = self._loop.efficiency(sinr)
        return {
            "station": self._index,
            "beams": np.concatenate([beams, helping], axis=1) if helping.size else beams,
            "efficiency": efficiency,
            "message_slot": message_slot,
        }

    def expected_rates(self, beams: Complex, interference_w: Real) -> Real:
        """(subcarrier, K) in bit/s/Hz. The arguments are those of `transmission`."""
        sinr = self._expected_sinr(beams, interference_w)
        return np.log2(1 + sinr) if self._loop is None else self._loop.efficiency(sinr)

    def _expected_sinr(
        self, beams: Complex, interference_w: Real, from_helpers: Complex | None = None
    ) -> Real:
        """(subcarrier, K) with what passes through the error of the estimate, in the mean."""
        if self.backlog.is_empty:
            return np.zeros(interference_w.shape)
        helped = _NO_HELPERS if from_helpers is None else np.ascontiguousarray(from_helpers)
        beams, interference_w = np.ascontiguousarray(beams), np.ascontiguousarray(interference_w)
        sinr, csi = np.empty(interference_w.shape), self.csi
        compiled.sums.expected_sinr(
            sinr, csi.own, csi.own_variance, beams, helped, interference_w, self._spare
        )
        return sinr
