"""The prices that one base station has had from its peers, in arrays over all users."""

from collections.abc import Mapping

import numpy as np

from basestation.slots.layout import Layout
from basestation.slots.scheduling import UserScheduler
from basestation.slots.station import Received
from scenarios.arrays import Real


class PeerPrices:
    """The newest price of each user, and the average of its prices.

    The messages of a slot are taken in together, since NumPy's calls would cost more than its work on each.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        shape = layout.subcarriers, len(layout.serving)
        self._flat = np.zeros(shape[0] * shape[1] + 1)  #: `newest`, and a place for the spare bits
        #: (subcarrier, user) times the maturity at their sending, so that it does not fall as weights mature
        self.average = np.zeros(shape)
        # By peer.
        self.maturity = [0.0] * len(layout.users)  #: when its newest message was sent
        self.filled = [0.0] * len(layout.users)  #: the share of the average that messages have filled
        self._sent_slots: dict[int, int] = {}

    @property
    def newest(self) -> Real:
        """(subcarrier, user)."""
        return self._flat[:-1].reshape(self.average.shape)

    def learn(self, slot: int, received: Mapping[int, Received], scheduler: UserScheduler) -> None:
        """Take in those `PriceUpdate`s that are new."""
        layout, tuning = self._layout, self._layout.tuning
        factors, news = np.zeros((2, len(self.filled))), {}
        for peer, (age_slots, body) in received.items():
            sent_slot = slot - age_slots
            if body and (gap_slots := sent_slot - self._sent_slots.get(peer, sent_slot - 1)) > 0:
                news[peer], self._sent_slots[peer] = body, sent_slot
                self.maturity[peer] = maturity = scheduler.maturity(sent_slot)
                if maturity > tuning.price_maturity:
                    share = min(gap_slots / tuning.price_average_slots, 1.0)
                    factors[0, peer], factors[1, peer] = share, share * maturity
                    self.filled[peer] += share * (1 - self.filled[peer])
        if not news:
            return
        places = np.concatenate([layout.bit_places[peer] for peer in news])
        served = np.unpackbits(np.frombuffer(b"".join([it["served"] for it in news.values()]), np.uint8))
        self._flat[places] = 0.0
        self._flat[places.compress(served)] = np.concatenate([it["price"] for it in news.values()])
        of_average, of_newest = factors.take(layout.serving, axis=1)
        self.average += of_newest * self.newest - of_average * self.average
