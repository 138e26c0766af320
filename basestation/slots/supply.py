"""The users' data that a base station sends to their helpers, ahead of need.

A user's bytes are numbered in the order in which it receives them. The serving station keeps each helper
supplied up to a *window* beyond the last byte that was delivered. It offers the coordinator only those
helpers that will have data when the plan arrives.

A station knows the latency and the rate of the route to each helper, but not what else uses it. So helpers
say in their uploads which message came last, and the coordinator passes these *receipts* on. If data is late,
the station pauses, and then allows itself less: TCP's additive increase and multiplicative decrease.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from basestation.slots.layout import Layout
from basestation.slots.messages import Data
from scenarios.arrays import Index, Mask, Real, ratio

#: Data may take this much longer than the route's latency before it is late. The window covers as much.
_SPARE_SLOTS = 3
#: After late data the allowance falls to this share of what was in use. It grows by this share of the route's
#: rate in each slot.
_DECREASE, _INCREASE = 0.7, 0.002
#: A user is fed while the allowance has room for its mean rate times the first, and starts at the second.
#: Rates come in bursts, and a user who is dropped wastes what was sent ahead.
_STAYING_ROOM, _STARTING_ROOM = 1.1, 1.3
#: A user's peak rate is forgotten by this share in each slot.
_FORGETTING = 0.005


class Supply:
    """That of one base station. K counts its own users, and bytes are those of their data."""

    def __init__(self, layout: Layout, index: int) -> None:
        assert layout.cluster is not None, "only helpers need data"
        self._layout = layout
        users = layout.users[index]
        helps = layout.cluster[users] & (np.arange(len(layout.power_w)) != index)
        received_w = layout.mean_gain[users] * layout.power_w
        strength = ratio(received_w, received_w + received_w[:, index, None])
        #: By helper.
        self.feeds = {
            helper: _Feed(layout, index, helper, np.where(helps[:, helper], strength[:, helper], 0.0))
            for helper in np.flatnonzero(helps.any(axis=0)).tolist()
        }
        self._delivered_bytes = np.zeros(len(users))
        self._peak_bytes = layout.usual_rate[users] * layout.slot_bits / 8  #: (K,) per slot
        self._mean_bytes = self._peak_bytes * min(layout.layers / 2 / max(len(users), 1), 1)
        self._waiting = np.ones(len(users), np.bool_)
        self._slot = -1

    def messages(
        self, slot: int, delivered_bits: Real, backlog_bits: Real, least_strength: float
    ) -> Iterator[tuple[int, Data]]:
        """Each helper with its data for this slot. `delivered_bits` (K,) counts from the start of the run.

        A helper's *strength* is its share of what a user receives from it and from this station. Those up to
        `least_strength` are not fed.
        """
        waiting, delivered_bytes = backlog_bits > 0, delivered_bits / 8
        if slot == self._slot + 1 and slot:
            last_bytes, was_busy = delivered_bytes - self._delivered_bytes, self._waiting & waiting
            self._peak_bytes = np.maximum(last_bytes, self._peak_bytes * (1 - _FORGETTING * was_busy))
            smoothing = self._layout.tuning.backlog_rate_smoothing * was_busy
            self._mean_bytes += smoothing * (last_bytes - self._mean_bytes)
        self._slot, self._waiting, self._delivered_bytes = slot, waiting, delivered_bytes
        for helper, feed in self.feeds.items():
            feed.admit(slot, waiting & (feed.strength > least_strength), self._mean_bytes)
            window_bytes = self._peak_bytes * (feed.latency_slots + _SPARE_SLOTS)
            if data := feed.send(slot, delivered_bytes, np.minimum(window_bytes, backlog_bits / 8)):
                yield helper, data

    def offers(self, lead_slots: int) -> Mask:
        """(K, helper) who will have a user's data after that many slots."""
        ready = [feed.ready(self._slot + lead_slots) for feed in self.feeds.values()]
        return np.array(ready, np.bool_).reshape(len(self.feeds), len(self._waiting)).T


class _Feed:
    """The data for one helper, whose `strength` (K,) is 0 at the users that it does not help."""

    def __init__(self, layout: Layout, index: int, helper: int, strength: Real) -> None:
        self.strength = strength
        self._users = layout.users[index]
        self.latency_slots, self._most_bytes = layout.routes[index, helper]
        self._time_out_slots = 2 * layout.time_out_slots + self.latency_slots
        self._order: Index = np.argsort(-strength, kind="stable")
        self._allowed_bytes = self._most_bytes  #: per slot
        self._used_bytes = 0.0  #: the mean rates of the users who are fed, per slot
        self._is_fed = np.zeros(len(strength), np.bool_)
        self._is_ahead = self._is_fed
        self._since_slot = np.zeros(len(strength))  #: since when each is fed
        self._end = np.zeros(len(strength), np.int64)  #: of what each was sent
        self._unconfirmed: deque[int] = deque()  #: the rounds of messages
        self._is_late = False

    def confirm(self, upload_slot: int, newest_round: int) -> None:
        """Take in a receipt: the newest message that the helper had in that slot."""
        while self._unconfirmed and self._unconfirmed[0] <= newest_round:
            self._unconfirmed.popleft()
        if not self._unconfirmed:
            self._is_late = False
        elif upload_slot - self._unconfirmed[0] > self.latency_slots + _SPARE_SLOTS:
            self._pause()

    def admit(self, slot: int, wanted: Mask, mean_bytes: Real) -> None:
        """Choose among the `wanted` (K,) as many as the route has room for, where the helper is strongest."""
        if self._unconfirmed and slot - self._unconfirmed[0] > self._time_out_slots:
            self._pause()
        if not self._is_late:
            self._allowed_bytes = min(self._allowed_bytes + _INCREASE * self._most_bytes, self._most_bytes)
        was_fed, self._is_fed, self._used_bytes = self._is_fed, np.zeros_like(wanted), 0.0
        for user in self._order[wanted[self._order]].tolist():
            needed_bytes = self._used_bytes + mean_bytes[user]
            if needed_bytes * (_STAYING_ROOM if was_fed[user] else _STARTING_ROOM) < self._allowed_bytes:
                self._is_fed[user], self._used_bytes = True, needed_bytes
        self._since_slot[self._is_late | ~was_fed] = slot

    def send(self, slot: int, delivered_bytes: Real, window_bytes: Real) -> Data | None:
        """What fills the windows (K,), or the same share of each if the route cannot take it all."""
        # While it pauses, a rare message finds out whether a route that was cut has healed.
        if self._is_late and slot - self._unconfirmed[-1] <= self._time_out_slots:
            return None
        first = np.maximum(self._end, delivered_bytes.astype(np.int64))
        lacking = np.maximum(np.ceil(np.round(delivered_bytes + window_bytes, 3)) - first, 0) * self._is_fed
        size = (lacking * min(self._allowed_bytes / (lacking.sum() or 1.0), 1.0)).astype(np.int64)
        self._end = first + size
        self._is_ahead = self._end - delivered_bytes >= np.minimum(window_bytes, self._allowed_bytes) / 2
        if not (users := np.flatnonzero(size)).size:
            return None
        self._unconfirmed.append(slot)
        return Data(slot, self._users[users].tolist(), first[users].tolist(), self._end[users].tolist())

    def ready(self, slot: int) -> Mask:
        """(K,) the users whose data the helper should have in a later slot."""
        has_arrived = self._since_slot + self.latency_slots <= slot
        result: Mask = self._is_fed & self._is_ahead & has_arrived & (not self._is_late)
        return result

    def _pause(self) -> None:
        if not self._is_late:
            in_use_bytes = min(self._allowed_bytes, _STARTING_ROOM * self._used_bytes or np.inf)
            self._allowed_bytes = _DECREASE * in_use_bytes
        self._is_late = True
