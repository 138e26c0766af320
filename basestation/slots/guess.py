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

With bursty traffic, `served` has the chance that the user's cell transmits at all,

    activity = heard / (heard + idle · (1 - heard))

`heard`, from 0 to 1, is how much of that cell's interference its own users report, and `idle` is the share of
the time for which they have had no data. So it spares nobody while it hears nothing. If its queues never
empty, it takes weak interference for the others' nulls, as it does with full buffers. The price is also
scaled by the scheduler's estimate of the user's weight, since its few users with data are no typical sample.
"""

import numpy as np

from basestation.kernels import compiled
from basestation.slots.cell import Cell
from basestation.slots.layout import Layout
from scenarios.arrays import Complex, Index, Real, ratio

#: A report within this share of the noise is the noise alone.
_ROUNDING = 1e-9


class PriceGuess:
    """That of one base station. It starts from half of the layers in use, at an SINR of 1."""

    def __init__(self, layout: Layout, index: int, cell: Cell) -> None:
        self._layout = layout
        self._cell = cell
        self._index = index
        self._hearing = _hearing(layout, index)
        self._streams = min(layout.layers, len(layout.users[index])) / 2  #: per subcarrier, lately
        self._signal_share = 0.5
        self.headroom = 1.0  #: from 0 to 1, lately
        self._exposure = layout.unsteered_interference_w**layout.tuning.guess_exposure_exponent  #: (user,)

    def learn(self, sinr: Real, least_sinr: Real) -> None:
        """Take in the SINRs (subcarrier, own user) that it expects in a slot, and those that blocks need."""
        newest = self._layout.tuning.guess_smoothing
        streams, signal_share, headroom = compiled.sums.over_streams(sinr, least_sinr)
        self._streams += newest * (streams / len(sinr) - self._streams)
        if streams:
            self._signal_share += newest * (signal_share / streams - self._signal_share)
            self.headroom += newest * (headroom / streams - self.headroom)

    def price(
        self, weights: Real, channel: Complex, error_variance: Real | None, imposed: Index | None
    ) -> Real:
        """(subcarrier, user) in weighted nats per watt.

        `weights` (own user,) are its own users'. `channel` and `error_variance` are as in `ChannelKnowledge`,
        and `imposed` as in `UserScheduler`.
        """
        layout, cell, tuning = self._layout, self._cell, self._layout.tuning
        if not (weighted := np.count_nonzero(weights)):
            return np.zeros((layout.subcarriers, len(channel)))
        idle_users = cell.backlog.idle_users
        served: Real | float
        # Whose turn it is depends on the queues, and it knows only its own.
        if imposed is None or (idle_users and cell.scheduler.takes_turns):
            served = self._streams / (weighted + idle_users)
        else:
            # Not every user whose turn it is gets power.
            eligible = layout.eligible(imposed)
            served = eligible * self._streams * layout.subcarriers / max(eligible[:, cell.users].sum(), 1)
        if layout.has_queues:
            served = served * self._activity()[layout.serving] * cell.scheduler.relative_weights(weights > 0)

        scale = tuning.guess_scale * self.headroom * self._signal_share
        return scale * served / self._watts_per_weight(weights, channel, error_variance, cell.interference_w)

    def felt(self, weights: Real, channel: Complex, error_variance: Real | None) -> Real:
        """(subcarrier, user) in watts per weight. The arguments are those of `price`."""
        return self._watts_per_weight(weights, channel, error_variance, 0 * self._cell.interference_w)

    def _watts_per_weight(
        self, weights: Real, channel: Complex, error_variance: Real | None, interference_w: Real
    ) -> Real:
        """(subcarrier, user) `typical` + `felt`, if its own users meet `interference_w`."""
        layout, tuning, own = self._layout, self._layout.tuning, self._cell.users
        power_w = layout.power_w.item(self._index) / layout.subcarriers
        unsteered_w = power_w / layout.subcarriers / layout.antennas
        per_gain_w = tuning.guess_felt_share * (self._streams / layout.antennas) ** 2 * unsteered_w
        # No beam can spare a user what passes through the error of the estimate.
        per_variance_w = tuning.guess_error_factor * power_w
        variance = layout.no_error if error_variance is None else error_variance
        result = np.empty((layout.subcarriers, len(channel)))
        terms = weights, interference_w, self._exposure, own, per_gain_w, per_variance_w
        compiled.sums.watts_per_weight(result, channel, variance, *terms)
        return result

    def _activity(self) -> Real:
        """(bs,) the chance that each transmits, from what its own users heard in the last slot."""
        layout, cell = self._layout, self._cell
        if cell.reported_w is None:
            return np.full(len(layout.power_w), 1 - cell.backlog.idle_share)
        heard_w = np.maximum(cell.reported_w - (1 + _ROUNDING) * layout.noise_w[cell.users], 0).mean(axis=0)
        heard = np.minimum(layout.tuning.guess_hearing_factor * heard_w @ self._hearing, 1)
        return ratio(heard, heard + cell.backlog.idle_share * (1 - heard))


def _hearing(layout: Layout, index: int) -> Real:
    """(own user, bs) from the watts that users hear to the share of its power that each other cell sends.

    That share is the mean over the users of what they hear, over what they would if all cells sent unsteered
    beams. A user counts for a cell as much as that cell has of its interference.
    """
    unsteered_w = layout.mean_gain[layout.users[index]] * layout.power_w / layout.subcarriers
    unsteered_w[:, index] = 0
    total_w = unsteered_w.sum(axis=1, keepdims=True)
    share = ratio(unsteered_w, total_w)
    return ratio(ratio(share, share.sum(axis=0)), total_w)
