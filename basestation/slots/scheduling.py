"""The schedulers: the weight of each user in a slot, and whom a base station may serve.

The slot kernel maximises Σ weight · rate among the users that may be served, so a scheduler never looks at a
channel. Only this module knows what each name in `time.scheduler` means.

Proportional fairness: P. Viswanath, D. N. C. Tse and R. Laroia, "Opportunistic beamforming using dumb
antennas", IEEE Transactions on Information Theory 48(6), 1277-1294, 2002.
"""

import numpy as np

from basestation.slots.layout import Layout
from scenarios.arrays import Index, Real, ratio

#: In bit/s/Hz. A user's average rate starts here, and never falls below.
RATE_FLOOR = 1e-3


class UserScheduler:
    """`max-rate`, on which the others build: the drop's weights, and a free choice of users.

    It keeps the weights of K `users`, who are those of one base station or of the whole network.
    """

    evens_out = False  #: whether a user who gets little gains weight, over `time.fairness_window_slots`
    keeps_schedule = False  #: whether every slot has the drop's schedule
    takes_turns = False  #: whether the users of one slot make way for others in the next

    def __init__(self, layout: Layout, users: Index) -> None:
        self._layout = layout
        self._priority = layout.weights[users]

    @property
    def weights(self) -> Real:
        """(K,) for the next slot."""
        return self._priority

    def charge(self, rate: Real) -> None:
        """Take in the rates (K,) of one slot, in bit/s/Hz."""

    def imposed(self, turn: int) -> Index | None:
        """(bs, subcarrier, layer) whom base stations must serve in their `turn`-th choice, if anyone."""
        return None

    def maturity(self, slot: int) -> float:
        """From 0 to 1: how far the weights have settled. They and the prices fall as it grows."""
        return 1.0

    def foreseen(self, weights: Real, rate: Real, lead_slots: int) -> Real:
        """(K,) what another node's `weights` will be after `lead_slots` at `rate` (K,)."""
        return weights


class ProportionalFair(UserScheduler):
    """weight = priority / average, where average ← average + (rate - average) / window in each slot.

    That maximises Σ priority · log(throughput). With a window of 100 slots, a user who has had 2 bit/s/Hz and
    then gets 4 has the average 2.02, and its weight falls by 1 %.
    """

    evens_out = True

    def __init__(self, layout: Layout, users: Index) -> None:
        super().__init__(layout, users)
        self._window_slots = layout.time.fairness_window_slots
        self._average = np.full(len(users), RATE_FLOOR)

    @property
    def weights(self) -> Real:
        """See the class."""
        result: Real = self._priority / self._average
        return result

    def charge(self, rate: Real) -> None:
        """Fairness is between users, so each stream is charged the rate of all its user's streams."""
        each = self._layout.streams_per_user
        user_rate = rate if each == 1 else rate.reshape(-1, each).sum(axis=1).repeat(each)
        moved = self._average + (user_rate - self._average) / self._window_slots
        self._average = np.maximum(moved, RATE_FLOOR)

    def maturity(self, slot: int) -> float:
        """The share of the average that rates have filled."""
        return 1 - self._kept(slot + 1)

    def foreseen(self, weights: Real, rate: Real, lead_slots: int) -> Real:
        """A weight of 0 says that a user is out of reach, and nothing of its average rate."""
        kept = self._kept(lead_slots)
        average = kept * ratio(self._priority, weights) + (1 - kept) * rate
        return np.where(weights > 0, self._priority / np.maximum(average, RATE_FLOOR), 0.0)

    def _kept(self, slots: int) -> float:
        return (1 - 1 / self._window_slots) ** slots


class RoundRobin(UserScheduler):
    """Each base station goes through its users in order, across the subcarriers and then the slots."""

    takes_turns = True

    def imposed(self, turn: int) -> Index:
        """See the class."""
        layout = self._layout
        schedule = np.full(layout.schedule.shape, -1)
        for station, users in enumerate(layout.users):
            if filled := min(layout.layers, len(users)):
                places = (turn + np.arange(layout.subcarriers))[:, None] * filled + np.arange(filled)
                schedule[station, :, :filled] = users[places % len(users)]
        return schedule


class Fixed(UserScheduler):
    """The schedule and the weights of a snapshot."""

    keeps_schedule = True

    def imposed(self, turn: int) -> Index:
        """See the class."""
        return self._layout.schedule


#: By their names in `time.scheduler`.
SCHEDULERS: dict[str, type[UserScheduler]] = {
    "proportional-fair": ProportionalFair,
    "round-robin": RoundRobin,
    "max-rate": UserScheduler,
    "fixed": Fixed,
}
