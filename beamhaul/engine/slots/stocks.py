"""The users' data that helpers hold. No user is credited with a bit that a sender of its stream lacked."""

from bisect import insort

import numpy as np

from basestation.slots.layout import Layout
from scenarios.arrays import Complex, Real
from scenarios.traffic.queues import filled

#: Less than this is left over only by rounding.
_ROUNDING_BITS = 1e-3


class Stocks:
    """A user's bits are delivered in order, and in each slot its joint streams carry the first of them."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._senders = layout, layout.senders
        helpers = self._senders.helpers
        self._user = self._senders.user[helpers]
        pairs = zip(self._user.tolist(), self._senders.station[helpers].tolist(), strict=True)
        self._helper = {pair: index for index, pair in enumerate(pairs)}  #: by user and base station
        #: For each helper, the first and the end of each range of bits that it has, in order.
        self._ranges: list[list[tuple[int, int]]] = [[] for _ in self._user]
        self._next_bits = np.zeros(len(self._user))  #: (helper,) how many of its user's next bits it has

    def receive(self, station: int, users: list[int], first: list[int], end: list[int]) -> None:
        """A base station has got those bytes of each of the `users`."""
        for user, first_byte, end_byte in zip(users, first, end, strict=True):
            insort(self._ranges[self._helper[user, station]], (8 * first_byte, 8 * end_byte))

    def start_slot(self, delivered_bits: Real) -> None:
        """What arrives from now on is too late for this slot. `delivered_bits` (user,) is since slot 0."""
        for helper, next_bit in enumerate(delivered_bits[self._user].tolist()):
            ranges, reach = self._ranges[helper], next_bit
            while ranges and ranges[0][0] <= reach + _ROUNDING_BITS:
                reach = max(reach, ranges.pop(0)[1])
            if reach > next_bit:
                ranges.insert(0, (0, int(reach)))
            self._next_bits[helper] = reach - next_bit

    def sendable(self, beams: Complex) -> Complex:
        """Beams (subcarrier, sender, antenna), in which a helper that lacks a user's next bit is silent."""
        has_data = np.ones(beams.shape[1], np.bool_)
        has_data[self._senders.helpers] = self._next_bits > _ROUNDING_BITS
        return beams * has_data[:, None]

    def limited(self, rate: Real, beams: Complex) -> Real:
        """Of the `rate` (subcarrier, user) that streams have room for, what all their senders can fill."""
        sending = np.asarray(beams.any(axis=2))
        is_helping, is_joint = sending[:, self._senders.helpers].any(axis=0), self._senders.is_helped(sending)
        common_bits = np.full(rate.shape[1], np.inf)
        np.minimum.at(common_bits, self._user[is_helping], self._next_bits[is_helping])
        return np.where(is_joint, filled(rate * is_joint, common_bits / self._layout.slot_bits), rate)
