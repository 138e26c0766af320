"""The Doppler spectrum of each link, learnt from noisy soundings. Time is counted in sounding periods.

THE MODEL. A link's spectrum is flat within each of G bands, and has the power S_g in band g. A band with the
centre f and the width w has the autocorrelation exp(2πi·f·τ)·sinc(w·τ), so the spectrum gives the correlation
at any lag, also between soundings. Each entry of a link has L *features* z, which are orthonormal sums of its
past soundings. With the noise power σ², their covariance is

    K = Σ_g S_g·R_g + σ²·I                                                                           (1)

THE FIT. C is the covariance that n independent samples of z have shown. Their likelihood rises with S_g where
Q_g exceeds D_g, and it has its maximum where the two are equal:

    Q_g = n·S_g·tr(R_g·K⁻¹·C·K⁻¹),   D_g = n·S_g·tr(R_g·K⁻¹)                                        (2)

A weak link cannot show its own spectrum. So each S_g has a gamma prior with the shape κ, whose mean P_g is
common to all links. One step towards the most probable spectrum is

    S_g ← S_g·(Q_g + κ) / (D_g + κ·S_g/P_g)                                                          (3)

A strong link thus follows its own soundings, and a weak one follows P. P is the mean of what the links would
choose alone, S_g·Q_g/D_g, weighted by the share D_g / (D_g + κ·S_g/P_g) that their soundings have in (3).
Without a prior, (3) is the fixed-point rule of sparse Bayesian learning.

Source: M. E. Tipping, "Sparse Bayesian learning and the relevance vector machine", Journal of Machine
Learning Research 1, 211-244, 2001.
"""

from functools import cache, lru_cache

import numpy as np

from basestation.kernels import compiled
from scenarios.arrays import Complex, Floats, Index, Real, ratio

#: How many soundings each feature sums, from the newest on. Old ones matter only where the channel is slow.
SPANS = (1, 1, 1, 1, 1, 1, 2, 4, 4, 8, 8)
#: (feature, sounding) with the newest sounding first
FEATURES = np.diag(np.array(SPANS) ** -0.5).repeat(SPANS, axis=1)

#: In cycles per sounding. Bands are narrow near 0, where slow users have all their power.
_EDGES = np.sinh(4 * np.linspace(-1, 1, 98)) / np.sinh(4) / 2
_CENTRES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
#: A link has its spectrum, C and K⁻¹.
LINK_BYTES = 8 * len(_WIDTHS) + 2 * 16 * len(SPANS) ** 2
#: What is assumed before any sounding: the same power in each band, since slow users are as likely as fast.
_UNKNOWN = np.full(len(_WIDTHS), 1 / len(_WIDTHS))
#: The least σ², as a share of a link's power. Exact soundings of a smooth channel would make K singular.
_LEAST_NOISE = 1e-6
#: The least S_g. From 0, (3) could not bring a band back.
_LEAST_POWER = 1e-12
#: κ. A larger one blurs what strong links show, and a smaller one lets a link with few entries fit its noise.
_PRIOR_SHAPE = 0.5
#: `_UNKNOWN` counts as this many links in P, so that no band is ever ruled out.
_UNKNOWN_LINKS = 0.005
_STEPS = 2  # of (3) in one fit. The next fit goes on from there.


def _correlation(lags: Real) -> Complex:
    """(band, ...) each band's E[x(t + lag)·x(t)*]."""
    turn = np.exp(2j * np.pi * np.multiply.outer(_CENTRES, lags))
    result: Complex = turn * np.sinc(np.multiply.outer(_WIDTHS, lags))
    return result


@cache
def _band_covariances(features: int) -> Real:
    """(band, L²) R_g for the first L features, each as its real part plus its imaginary part.

    One part is symmetric and the other is not. So their sum keeps both, and tr(R·M) is an inner product.
    """
    sums, past = FEATURES[:features], np.arange(FEATURES.shape[1], dtype=np.float64)
    covariances: Complex = sums @ _correlation(past - past[:, None]) @ sums.T
    return (covariances.real + covariances.imag).reshape(len(_WIDTHS), -1)


@lru_cache(1024)
def _band_crosses(features: int, leads: tuple[float, ...]) -> Real:
    """(band, 2·L) the parts of E[x·z*], where x is the channel at a random one of `leads`."""
    lags = np.add.outer(leads, np.arange(FEATURES.shape[1]))
    crosses: Complex = _correlation(lags).mean(axis=1) @ FEATURES[:features].T
    return crosses.view(np.float64)


class Spectra:
    """Those of one base station's links, with the expected powers `signal` and `noise` (link,)."""

    def __init__(self, signal: Real, noise: Real) -> None:
        self._expected, self._noise = signal, noise
        self._shape = np.tile(_UNKNOWN, (len(noise), 1))  #: (link, band) S over the link's power
        self._common = _UNKNOWN  #: (band,) P, likewise
        self._power = signal  #: (link,) as measured
        self._inverse: Complex  #: (link, L, L) K⁻¹
        self._crosses: dict[tuple[float, ...], Real] = {}  #: since the last fit, by leads

    def fit(self, covariance: Complex, samples: float) -> None:
        """Take steps of (3) for C = `covariance` (link, L, L) and n = `samples`."""
        links, features, _ = covariance.shape
        bands, terms = _band_covariances(features), np.empty((2, links, features, features))
        self._power = self._measured_power(covariance[:, 0, 0].real, samples)
        for _ in range(_STEPS):
            self._invert(covariance, terms)
            traces = (terms.reshape(2 * links, features**2) @ bands.T).reshape(2, links, len(bands))
            shown, explained = samples * self._power[:, None] * self._shape * np.maximum(traces, 0)
            total = explained + _PRIOR_SHAPE / self._common * self._shape
            chosen = (self._shape * shown / total).sum(axis=0) + _UNKNOWN_LINKS * _UNKNOWN
            self._common = chosen / ((explained / total).sum(axis=0) + _UNKNOWN_LINKS)
            self._shape *= (shown + _PRIOR_SHAPE) / (explained + _PRIOR_SHAPE / self._common * self._shape)
            self._shape = np.maximum(self._shape / self._shape.sum(axis=1, keepdims=True), _LEAST_POWER)
        self._invert(covariance[:0], terms)
        self._crosses = {}

    def wiener(
        self, leads: tuple[float, ...], features: Floats, scale: Real, channel: Complex, rows: Index
    ) -> Real:
        """Predict from `features` (link, L, part) into `rows` of `channel`. Returns the error's variance.

        One prediction serves all of `leads`, which count from the newest sounding. It is in the unit in which
        1 here is `scale` (link,).
        """
        links, count, parts = features.shape
        if leads not in self._crosses:
            self._crosses[leads] = self._power[:, None] * (self._shape @ _band_crosses(count, leads))
        cross = self._crosses[leads].view(np.complex128)
        explained, spare = np.empty(links), np.empty((2, parts), np.float32)
        compiled.filters.filtered(
            cross, self._inverse, features, scale, channel.view(np.float64), rows, explained, spare
        )
        return np.maximum(self._power - explained, 0) * scale**2

    def _measured_power(self, received: Real, samples: float) -> Real:
        """(link,) what is `received` beyond the noise, or the expected power where noise would hide that."""
        doubt = self._noise**2 / samples
        belief = ratio(self._expected**2, self._expected**2 + doubt)
        return belief * np.maximum(received - self._noise, 0) + (1 - belief) * self._expected

    def _invert(self, covariance: Complex, terms: Real) -> None:
        """Renew K⁻¹. With a `covariance`, fill `terms` with the two matrices whose traces (2) takes."""
        shape = terms.shape[1:]
        signal = (self._power[:, None] * self._shape) @ _band_covariances(shape[1])
        noise = np.maximum(self._noise, _LEAST_NOISE * self._power)
        noise[noise == 0] = 1  # a link that is exactly 0
        self._inverse = np.empty(shape, np.complex128)
        compiled.filters.invert_links(signal.reshape(shape), noise, covariance, self._inverse, terms)
