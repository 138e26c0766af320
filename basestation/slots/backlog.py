"""What a base station knows of its own queues, and how it keeps from sending more than they hold."""

import math
from collections.abc import Callable

import numpy as np

from basestation.kernels.selection import Choice
from basestation.slots.layout import Layout
from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.traffic.queues import filled


class Backlog:
    """The queues of K users. Nobody is told the traffic model, so the rest is learnt from their past."""

    def __init__(self, layout: Layout, users: Index) -> None:
        self.bits = np.full(len(users), np.inf)  #: (K,) the streams of one user each have all of its bits
        self.waiting = np.ones(len(users), np.bool_)  #: (K,) who has any
        self.idle_users = 0  #: how many have no data
        self.is_empty = False  #: whether the base station is idle
        self.empty_slot = 0  #: the last in which it was
        self._layout = layout
        self._rate = layout.usual_rate[users]  #: (K,) lately, in the slots in which it waited
        self._is_first_slot = True
        # (K,) counts of slots.
        self._waiting_count, self._emptied_count = np.zeros((2, len(users)), np.int64)
        self._slots = 0
        self._emptied_per_slot = 0.0  #: of a user who waits

    def observe(self, slot: int, bits: Real, delivered: Real) -> None:
        """Take in the backlog (K,) at the start of a slot, and the rates (K,) of the last."""
        waiting = bits > 0
        if not self._is_first_slot:
            # The last slot of a queue is not full, so it says nothing of the rate.
            newest = self._layout.tuning.backlog_rate_smoothing * (self.waiting & waiting)
            self._rate = self._rate + newest * (delivered - self._rate)
            self._emptied_count += self.waiting & ~waiting
        self.bits, self.waiting, self.idle_users = bits, waiting, int(np.count_nonzero(~waiting))
        self.is_empty = self.idle_users == len(bits)
        if self.is_empty:
            self.empty_slot = slot
        self._is_first_slot = False
        self._waiting_count += waiting
        self._slots += 1
        self._emptied_per_slot = int(self._emptied_count.sum()) / max(int(self._waiting_count.sum()), 1)

    @property
    def idle_share(self) -> float:
        """Of the time so far, that for which its users were idle."""
        count = self._slots * len(self.bits)
        return (count - int(self._waiting_count.sum())) / max(count, 1)

    def lasting(self, slots: int) -> Mask:
        """(K,) who will still have data after that many slots at its recent rate."""
        if not self._layout.has_queues:
            return self.waiting
        result: Mask = self.bits > slots * self._layout.slot_bits * self._layout.by_real_user(self._rate)
        return result

    def staying(self, age_slots: float) -> float:
        """The chance that a user who has data still has some after that many slots."""
        return math.exp(-age_slots * self._emptied_per_slot)

    def turnover(self, age_slots: float) -> float:
        """1 - `staying`, but in the mean over its users. One who always waits does not hide the others."""
        if not self._emptied_count.any():
            return 0.0
        had_data = self._waiting_count > 0
        per_slot = self._emptied_count[had_data] / self._waiting_count[had_data]
        return 1 - float(np.exp(-age_slots * per_slot).mean())


def within_backlog(
    choose: Callable[[Real], Choice],
    weight: Real,
    rates_of: Callable[[Complex], Real],
    backlog_bits: Real,
    layout: Layout,
    senders: Index | None = None,
) -> Choice:
    """`choose(weight)`, with no more streams for a user than its backlog (user,) can fill.

    `weight` is (subcarrier, user), and so are the rates that `rates_of` expects of a choice's beams. A user
    who would get too much is kept to its best streams, and the kernel chooses again for the others' sake.
    `senders` is as for `Choice.without`.
    """
    choice = choose(weight)
    if not layout.has_queues or not np.isfinite(backlog_bits).any():
        return choice
    wanted_rate = layout.tuning.backlog_margin * backlog_bits[:: layout.streams_per_user] / layout.slot_bits
    is_free = weight.any(axis=0)
    while True:
        rates = rates_of(choice.beams)
        is_empty = filled(rates, wanted_rate) == 0
        is_spare = is_empty & (rates > 0)
        is_sated = is_free & is_spare.any(axis=0)
        is_free = is_free & ~is_sated
        if not (is_sated.any() and is_free.any()):
            return choice.without(is_spare, senders)
        weight = weight * ~(is_empty & is_sated)
        choice = choose(weight)
