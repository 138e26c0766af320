"""The prices that one base station has had from its peers, in arrays over all users."""

from collections.abc import Mapping

import numpy as np

from basestation.slots.layout import Layout
from basestation.slots.scheduling import UserScheduler
from basestation.slots.station import Received
from scenarios.arrays import Index


class PeerPrices:
    """The newest price of each user, and their average, in units that do not fall as weights mature.

    The messages of a slot are taken in together, since NumPy's calls would cost more than its work on each.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        shape = layout.subcarriers, len(layout.serving)
        self.newest, self.average = np.zeros(shape), np.zeros(shape)  #: (subcarrier, user)
        self.filled = [0.0] * len(
            layout.users
        )  #: by peer, the share of the average that messages have filled
        self._sent_slots: dict[int, int] = {}  #: by peer
        self._places: dict[int, Index] = {}

    def learn(self, slot: int, received: Mapping[int, Received], scheduler: UserScheduler) -> None:
        """Take in those `PriceUpdate`s that are new."""
        tuning = self._layout.tuning
        shares, places, bits, prices, maturities = np.zeros(len(self.filled)), [], [], [], []
        for peer, (age_slots, body) in received.items():
            sent_slot = slot - age_slots
            if body and (gap_slots := sent_slot - self._sent_slots.get(peer, sent_slot - 1)) > 0:
                self._sent_slots[peer], maturity = sent_slot, scheduler.maturity(sent_slot)
                if maturity > tuning.price_maturity:
                    shares[peer] = share = min(gap_slots / tuning.price_average_slots, 1.0)
                    self.filled[peer] += share * (1 - self.filled[peer])
                places.append(self._places_of(peer))
                bits.append(body["served"])
                prices.append(body["price"])
                maturities.append(maturity)
        if not places:
            return
        place, served = np.concatenate(places), np.unpackbits(np.frombuffer(b"".join(bits), np.uint8))
        flat = self.newest.reshape(-1)
        flat[place[place >= 0]] = 0.0
        flat[place[served.view(np.bool_)]] = np.concatenate(prices) * np.repeat(
            maturities, list(map(len, prices))
        )
        self.average += shares[self._layout.serving] * (self.newest - self.average)

    def _places_of(self, peer: int) -> Index:
        """For each bit of a peer's `served`, its place in the flattened arrays. The spare bits have -1."""
        if peer not in self._places:
            subcarriers, users = self.newest.shape
            places = (users * np.arange(subcarriers)[:, None] + self._layout.users[peer]).ravel()
            self._places[peer] = np.pad(places, (0, -len(places) % 8), constant_values=-1)
        return self._places[peer]
