"""From a base station's soundings to its estimate of a later slot: `time.csi_predictor`.

`linear` is a Wiener filter over the last 32 soundings. It needs each link's correlation in time, and learns
that from the soundings themselves. See `spectra`. Nobody tells it how fast users move.
"""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from basestation.kernels import compiled
from basestation.slots.layout import Layout
from basestation.slots.spectra import FEATURES, LINK_BYTES, SPANS, Spectra
from scenarios.arrays import Complex, Real, ratio

#: Successive windows of soundings overlap, so this many of them count as one independent sample.
_WINDOWS_PER_SAMPLE = 2
#: Once the history is full the spectra change slowly, and one fit in this many soundings is enough.
_SOUNDINGS_PER_FIT = 4
#: At this SNR of the pilots (-25 dB), all 32 soundings would explain a tenth of a link that stood still.
_LEAST_SNR = 1 / 300


class Estimate(NamedTuple):
    """One base station's channels towards every user."""

    channel: Complex  #: (user, subcarrier, antenna)
    error_variance: Real | None  #: (user, subcarrier) of the error in each entry. None if it expects none.


class Hold:
    """`hold`: the newest sounding, however old it is. It expects only the error of the pilots."""

    def __init__(self, layout: Layout, index: int) -> None:
        self.sounded_slot: int | None = None  #: that of the newest sounding
        self._pilot_variance = (
            None if layout.pilots is None else layout.pilots.error_variance[:, index].copy()
        )
        self._newest: Estimate

    def take(self, slot: int, sounding: Complex) -> None:
        """Take in what the pilots of a slot gave (user, subcarrier, antenna)."""
        self.sounded_slot, self._newest = slot, Estimate(sounding, self._pilot_variance)

    def predict(self, slots: range) -> Estimate:
        """One estimate to be used in all of these slots."""
        return self._newest


class Linear(Hold):
    """`linear`. A *link* is all entries of one user, or of one of its subcarriers if their gains differ.

    What a shared pilot brings fades as a channel does. So the filter follows the sum of its users' channels,
    of which each user has its share. A link to another cell's user that is lost in the noise of its pilots is
    not followed, and keeps the estimate of `hold`.
    """

    def __init__(self, layout: Layout, index: int) -> None:
        super().__init__(layout, index)
        self._period_slots = layout.time.sounding_period_slots
        self._smoothing = layout.tuning.predictor_smoothing
        self._has_past = layout.has_past
        pilots, by_sector = layout.pilots, layout if layout.sites is None else layout.sites
        assert by_sector.large_scale_gain is not None, "a run over time fills it in"
        gain = heard = by_sector.large_scale_gain[:, index]
        if pilots is not None and pilots.index is not None:
            heard = gain + np.asarray(pilots.others)[:, index]
        gain, heard = _by_link(np.stack([gain, heard]))
        noise: Real = np.zeros(gain.size)
        if pilots is None:
            # The gain is then only a unit, and one that is given as 0 must not hide a channel.
            gain = heard = np.where(gain > 0, gain, gain.max() or 1.0)
        else:
            noise = pilots.noise.repeat(gain.shape[1])
        is_own = (by_sector.serving == index)[:, None] & np.ones(gain.shape, np.bool_)
        self._links = gain.size
        self._followed = np.flatnonzero(is_own.ravel() | (gain.ravel() >= _LEAST_SNR * noise))
        gain, heard, noise = (it.take(self._followed) for it in (gain, heard, noise))
        unit = np.sqrt(heard + noise)  # (link,) the amplitude of 1 in `Spectra`
        # A sounding comes shrunk by gain / (heard + noise). See `channels.pilots`.
        self._to_unit = ratio(unit, gain)
        share = np.where(heard > gain, ratio(gain, heard), 1.0)
        self._from_unit, self._contamination = unit * share, gain * (1 - share)
        self._spectra = Spectra(heard / unit**2, noise / unit**2)
        entries = len(layout.serving) * layout.subcarriers * layout.antennas // layout.sectors // self._links
        #: (link, sounding, entry) a ring
        self._history = np.zeros((len(gain), FEATURES.shape[1], entries), np.complex64)
        self._in_a_row = 0  #: how many soundings have come without a gap
        self._features = np.zeros((len(gain), 0, 2 * entries), np.float32)  #: (link, feature, part)
        self._covariance: Complex  #: (link, feature, feature)
        self._windows = 0.0  #: that it is the mean of

    def take(self, slot: int, sounding: Complex) -> None:
        """See `Hold`. After a gap, as when it was down, it keeps the spectra and starts a new history."""
        follows = self.sounded_slot == slot - self._period_slots and (slot > 0 or self._has_past)
        super().take(slot, sounding)
        self._in_a_row = self._in_a_row + 1 if follows else 1
        links, length, entries = self._history.shape
        newest = self._in_a_row % length
        self._history[:, newest] = (
            sounding.reshape(-1, entries).take(self._followed, axis=0) * self._to_unit[:, None]
        )

        count = bisect_right(list(accumulate(SPANS)), self._in_a_row)
        if count != self._features.shape[1]:
            self._features = np.zeros((links, count, 2 * entries), np.float32)
            self._covariance, self._windows = np.zeros((links, count, count), np.complex128), 0.0
        self._windows = min(self._windows + 1, 1 / self._smoothing)
        history, share = self._history.view(np.float32), 1 / self._windows
        spare = np.empty((count + 1, 2 * entries))
        compiled.filters.renew_features(
            history, newest, np.array(SPANS), share, self._features, self._covariance, spare
        )
        if self._in_a_row <= length or self._in_a_row % _SOUNDINGS_PER_FIT == 0:
            self._spectra.fit(self._covariance, entries * (1 + (self._windows - 1) / _WINDOWS_PER_SAMPLE))

    def predict(self, slots: range) -> Estimate:
        """See `Hold`."""
        newest, shape = self._newest, self._newest.channel.shape
        assert self.sounded_slot is not None, "every slot brings a sounding"
        leads = tuple((slot - self.sounded_slot) / self._period_slots for slot in slots)
        if newest.error_variance is None and leads == (0,):
            return Estimate(newest.channel, np.zeros(shape[:2]))
        channel = newest.channel.copy()
        by_link = channel.reshape(self._links, -1)
        found = self._spectra.wiener(leads, self._features, self._from_unit, by_link, self._followed)
        variance = np.empty(shape[:2]) if newest.error_variance is None else newest.error_variance.copy()
        variance.reshape(self._links, -1)[self._followed] = (found + self._contamination)[:, None]
        return Estimate(channel, variance)


class BySector(Hold):
    """A site's: one predictor for each sector, since their links differ. It expects their mean error."""

    def __init__(self, layout: Layout, index: int) -> None:
        assert layout.sites is not None, "only a site has sectors"
        self.sounded_slot = None
        self._sites = layout.sites
        self._share = ratio(layout.sites.power_w[index], layout.power_w[index])
        sectors = [sector for sector in layout.sites.sectors[index].tolist() if sector >= 0]
        self._predictors = {it: PREDICTORS[layout.time.csi_predictor](layout, it) for it in sectors}

    def take(self, slot: int, sounding: Complex) -> None:
        """See `Hold`."""
        self.sounded_slot = slot
        for sector, predictor in self._predictors.items():
            predictor.take(slot, self._sites.of_sector(sounding, sector))

    def predict(self, slots: range) -> Estimate:
        """See `Hold`."""
        channels, variances = zip(*(it.predict(slots) for it in self._predictors.values()), strict=True)
        absent = [np.zeros_like(channels[0])] * (len(self._share) - len(channels))
        variance = None if variances[0] is None else np.tensordot(self._share[: len(channels)], variances, 1)
        return Estimate(np.concatenate([*channels, *absent], axis=2), variance)


def _by_link(gain: Real) -> Real:
    """Gains (..., subcarrier), with one subcarrier if all have the same."""
    return gain[..., :1] if (gain == gain[..., :1]).all() else gain


def linear_bytes(gain: Real, antennas: int) -> int:
    """The memory that `linear` takes at all base stations, for the gains (user, bs, subcarrier)."""
    return 8 * sum(FEATURES.shape) * gain.size * antennas + LINK_BYTES * _by_link(gain).size


#: By their names in `time.csi_predictor`.
PREDICTORS = {"hold": Hold, "linear": Linear}
