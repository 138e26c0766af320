"""The guessed price: what a base station pays for users of whom it knows little.

A served user loses weight/z · SINR/(1 + SINR) nats per watt, where z is its noise plus interference. The base
station takes other cells' users to be like its own, and so guesses

    price = served · signal_share · headroom / (typical + felt)

- `served` is the chance that the user is served on the subcarrier.
- `signal_share` is SINR/(1 + SINR) of its own streams. It keeps the guess stable: if all base stations lower
  their power, z falls, but so does the SINR.
- `headroom` is 1 - (the SINR that a block needs) / SINR, of the same streams. It is 1 with ideal link
  adaptation. Where streams barely get a block, a price switches them off and on instead of lowering their
  power. Interference then becomes hard to predict, which costs more than the price saves.
- `typical` is the mean of z/weight over its own users. With a mean of weight/z, the huge weight of one
  starved user would silence the cell. Users differ by tens of dB in what they hear, as indoors and outdoors,
  so z may be scaled from user to user by what the large-scale gains say of it.
- `felt` is what this base station adds to z/weight. A user whom it hits hard has more interference than the
  mean, unless there are antennas to spare for nulls.
"""

import numpy as np

from basestation.slots.layout import Layout
from scenarios.arrays import Complex, Index, Real, ratio


class PriceGuess:
    """That of one base station. It starts from half of the layers in use, at an SINR of 1."""

    def __init__(self, layout: Layout, index: int) -> None:
        self._layout = layout
        self._index = index
        self._streams = min(layout.layers, len(layout.users[index])) / 2  #: per subcarrier, lately
        self._signal_share = 0.5
        self.headroom = 1.0  #: from 0 to 1, lately
        self._exposure = layout.unsteered_interference_w**layout.tuning.guess_exposure_exponent  #: (user,)

    def learn(self, sinr: Real, least_sinr: Real) -> None:
        """Take in the SINRs (subcarrier, own user) that it expects in a slot, and those that blocks need."""
        newest, served = self._layout.tuning.guess_smoothing, sinr[sinr > 0]
        self._streams += newest * (len(served) / len(sinr) - self._streams)
        if len(served):
            share = float(served @ (1 / (1 + served))) / len(served)
            self._signal_share += newest * (share - self._signal_share)
            spare = np.maximum(1 - ratio(least_sinr, sinr), 0)[sinr > 0].mean()
            self.headroom += newest * (float(spare) - self.headroom)

    def price(
        self,
        weights: Real,
        channel: Complex,
        error_variance: Real | None,
        interference_w: Real,
        imposed: Index | None,
    ) -> Real:
        """(subcarrier, user) in weighted nats per watt.

        `weights` (own user,) and `interference_w` (subcarrier, own user) are its own users'. `channel` and
        `error_variance` are as in `ChannelKnowledge`, and `imposed` as in `UserScheduler`.
        """
        layout, tuning, power_w = self._layout, self._layout.tuning, self._layout.power_w[self._index]
        if not (weighted := np.count_nonzero(weights)):
            return np.zeros((layout.subcarriers, len(channel)))
        per_weight = ratio(1 / weighted, weights)  # a product with it is the mean of something / weight
        own_exposure = self._exposure[layout.users[self._index]]
        typical = self._exposure * (interference_w / own_exposure @ per_weight).sum() / layout.subcarriers

        if imposed is None:
            served = np.full((layout.subcarriers, 1), self._streams / weighted)
        else:
            # Not every user whose turn it is gets power.
            eligible = layout.eligible(imposed)
            own_eligible = eligible[:, layout.users[self._index]].sum()
            served = eligible * self._streams * layout.subcarriers / max(own_eligible, 1)

        flat = channel.reshape(len(channel), -1)
        unsteered_w = np.vecdot(flat, flat).real * (power_w / layout.subcarriers**2 / layout.antennas)
        felt_w = tuning.guess_felt_share * (self._streams / layout.antennas) ** 2 * unsteered_w
        if error_variance is not None:
            # No beam can spare a user what passes through the error of the estimate.
            felt_w = felt_w + tuning.guess_error_factor * error_variance.T * power_w / layout.subcarriers
        felt = per_weight.sum() * felt_w
        result: Real = tuning.guess_scale * self.headroom * self._signal_share * served / (typical + felt)
        return result
