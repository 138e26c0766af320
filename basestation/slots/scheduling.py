"""The schedulers: the weight of each user in a slot, and whom a base station may serve.

The slot kernel maximises Σ weight · rate among the users that may be served, so a scheduler never looks at a
channel. Only this module knows what each name in `time.scheduler` means.

Proportional fairness: P. Viswanath, D. N. C. Tse and R. Laroia, "Opportunistic beamforming using dumb
antennas", IEEE Transactions on Information Theory 48(6), 1277-1294, 2002.
"""

from itertools import product

import numpy as np

from basestation.slots.layout import Layout
from scenarios.arrays import Index, Mask, Real, ratio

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
        self._users = users
        self._priority = layout.weights[users]
        #: (user,) who has data. Users who are not among its K count as having some.
        self._waiting = np.ones(len(layout.serving), np.bool_)

    @property
    def weights(self) -> Real:
        """(K,) for the next slot."""
        return self._priority

    def charge(self, rate: Real) -> None:
        """Take in the rates (K,) of one slot, in bit/s/Hz."""

    def wait(self, waiting: Mask) -> None:
        """Take in who (K,) has data from now on."""
        self._waiting[self._users] = waiting

    def imposed(self, turn: int) -> Index | None:
        """(bs, subcarrier, layer) whom base stations must serve in their `turn`-th choice, if anyone."""
        return None

    def maturity(self, slot: int) -> float:
        """From 0 to 1: how far the weights have settled. They and the prices fall as it grows."""
        return 1.0

    def relative_weights(self, own: Mask) -> Real | float:
        """(user,) what it takes each user's weight to be, over that of its `own` (K,) users."""
        return 1.0

    def foreseen(self, weights: Real, rate: Real, lead_slots: int) -> Real:
        """(K,) what another node's `weights` will be after `lead_slots` at `rate` (K,)."""
        return weights


class ProportionalFair(UserScheduler):
    """weight = priority / average, where average ← average + (rate - average) / window in each slot.

    That maximises Σ priority · log(throughput). With a window of 100 slots, a user who has had 2 bit/s/Hz and
    then gets 4 has the average 2.02, and its weight falls by 1 %.

    An average stands still while its user is idle. If some are idle in the first slot, averages start from
    the rates that large-scale gains promise. From the floor, a user's first file would outweigh all others.
    """

    evens_out = True

    def __init__(self, layout: Layout, users: Index) -> None:
        super().__init__(layout, users)
        self._window_slots = layout.time.fairness_window_slots
        self._average = np.full(len(users), RATE_FLOOR)
        self._usual_rate = np.maximum(layout.by_real_user(layout.usual_rate), RATE_FLOOR)
        self._is_first_slot = self._starts_from_floor = True

    @property
    def weights(self) -> Real:
        """See the class."""
        result: Real = self._priority / self._average
        return result

    def charge(self, rate: Real) -> None:
        """Fairness is between users, so each stream is charged the rate of all its user's streams."""
        moved = self._average + (self._layout.by_real_user(rate) - self._average) / self._window_slots
        moved = np.maximum(moved, RATE_FLOOR)
        has_queues = self._layout.has_queues
        self._average = np.where(self._waiting[self._users], moved, self._average) if has_queues else moved

    def wait(self, waiting: Mask) -> None:
        """See the class."""
        super().wait(waiting)
        if self._is_first_slot and not waiting.all():
            self._average = self._usual_rate[self._users]
            self._starts_from_floor = False
        self._is_first_slot = False

    def maturity(self, slot: int) -> float:
        """The share of the average that rates have filled."""
        return 1 - self._kept(slot + 1) if self._starts_from_floor else 1.0

    def relative_weights(self, own: Mask) -> Real | float:
        """With idle users, averages stay near the rates that they started from, which everyone knows."""
        usual_rate = self._usual_rate
        return 1.0 if self._starts_from_floor else usual_rate[self._users[own]].mean() / usual_rate

    def foreseen(self, weights: Real, rate: Real, lead_slots: int) -> Real:
        """A weight of 0 says that a user is idle or out of reach, and nothing of its average rate."""
        kept = self._kept(lead_slots)
        average = kept * ratio(self._priority, weights) + (1 - kept) * rate
        return np.where(weights > 0, self._priority / np.maximum(average, RATE_FLOOR), 0.0)

    def _kept(self, slots: int) -> float:
        return (1 - 1 / self._window_slots) ** slots


class RoundRobin(UserScheduler):
    """Each cell goes through its users with data in order, across subcarriers and then slots."""

    takes_turns = True

    def imposed(self, turn: int) -> Index:
        """See the class."""
        layout = self._layout
        schedule = np.full(layout.schedule.shape, -1)
        layers = layout.layers // layout.sectors
        for (station, own), sector in product(enumerate(layout.users), range(layout.sectors)):
            users = own[self._waiting[own] & (layout.sector[own] == sector)]
            if filled := min(layers, len(users)):
                places = (turn + np.arange(layout.subcarriers))[:, None] * filled + np.arange(filled)
                schedule[station, :, sector * layers :][:, :filled] = users[places % len(users)]
        return schedule


class Fixed(UserScheduler):
    """The schedule and the weights of a snapshot. The place of an idle user stays empty."""

    keeps_schedule = True

    def imposed(self, turn: int) -> Index:
        """See the class."""
        schedule = self._layout.schedule
        return np.where(self._waiting[schedule], schedule, -1)


#: By their names in `time.scheduler`.
SCHEDULERS: dict[str, type[UserScheduler]] = {
    "proportional-fair": ProportionalFair,
    "round-robin": RoundRobin,
    "max-rate": UserScheduler,
    "fixed": Fixed,
}
