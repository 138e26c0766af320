"""A queue per user. It is two running sums, so the work of a slot does not grow with its length."""

import numpy as np

from scenarios.arrays import Real
from scenarios.traffic.arrivals import Arrivals

#: Less than this is left over only by rounding, and must not keep a file for one more slot.
_ROUNDING_BITS = 1e-3


class Queues:
    """Each user's files are sent in the order of their arrival."""

    def __init__(self, files: Arrivals, users: int) -> None:
        self.files = files
        self.finished_ns = np.full(len(files.user), np.nan)  #: (file,) NaN until it has finished
        self._admitted = 0  #: how many files
        self._arrived_bits = np.zeros(users)
        self._served_bits = np.zeros(users)
        counts = np.bincount(files.user, minlength=users)
        #: For each user: its files, and how many bits it has been served when each of them is whole.
        self._of_user = np.split(np.argsort(files.user, kind="stable"), counts.cumsum()[:-1])
        self._ends_bits = [np.cumsum(8.0 * files.size_bytes[own]) for own in self._of_user]
        self._finished = np.zeros(users, np.int64)  #: how many of each user's files

    @property
    def backlog_bits(self) -> Real:
        """(user,) what is waiting."""
        return self._arrived_bits - self._served_bits

    def admit(self, now_ns: int) -> None:
        """A slot starts, and can carry the files that have arrived by now."""
        new = slice(self._admitted, int(self.files.time_ns.searchsorted(now_ns, side="right")))
        np.add.at(self._arrived_bits, self.files.user[new], 8.0 * self.files.size_bytes[new])
        self._admitted = new.stop

    def serve(self, bits: Real, now_ns: int) -> None:
        """A slot ends, which has delivered `bits` (user,) of the backlog."""
        for user in np.flatnonzero(bits):
            served_bits, before = self._served_bits[user] + bits[user], self._finished[user]
            if self._arrived_bits[user] - served_bits < _ROUNDING_BITS:
                served_bits = self._arrived_bits[user]
            finished = self._ends_bits[user].searchsorted(served_bits + _ROUNDING_BITS, side="right")
            self.finished_ns[self._of_user[user][before:finished]] = now_ns
            self._served_bits[user], self._finished[user] = served_bits, finished

    def served_bytes(self) -> Real:
        """(file,) how much of each has been delivered."""
        size_bytes = self.files.size_bytes
        left_bits = np.zeros(len(size_bytes))
        for own, ends_bits, served_bits in zip(
            self._of_user, self._ends_bits, self._served_bits, strict=True
        ):
            left_bits[own] = ends_bits - served_bits
        return np.where(np.isnan(self.finished_ns), np.maximum(size_bytes - left_bits / 8, 0), size_bytes)


def filled(room: Real, backlog: Real) -> Real:
    """How much of each stream's `room` (subcarrier, stream) the users' `backlog` (user,) fills, in one unit.

    The streams of a user are neighbours. Its largest is filled first, so the bits lie in the fewest blocks.
    """
    by_user = room.T.reshape(len(backlog), -1)
    order = np.argsort(-by_user, axis=1, kind="stable")
    ranked = np.take_along_axis(by_user, order, axis=1)
    left = backlog[:, None] - (ranked.cumsum(axis=1) - ranked)
    result = np.empty(by_user.shape)
    np.put_along_axis(result, order, np.clip(left, 0, ranked), axis=1)
    return np.ascontiguousarray(result.reshape(room.T.shape).T)
