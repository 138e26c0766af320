"""Fading in every slot of a run of any length.

Fading is band-limited, so it is computed only at *anchors*, a few per Doppler period. A slot is a weighted
sum of the anchors w_m around it: x(t) = Σ_m g(t - m)·w_m, where the time t counts anchors.

- For `rays`, w_m is their sum at that time, and g interpolates.
- For `scattering`, w_m is white noise with the link's correlation across subcarriers, and g is a Doppler
  filter. So every slot is exactly Gaussian, and a coefficient's mean over time is its large-scale gain.

Slots in a row have nearly the same weights. So a *span* of slots first sums the anchors into a few arrays,
one for each singular value of its weights, and each of its slots then sums only those.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby

import numpy as np

from scenarios.arrays import Complex, Floats, Real, ratio
from scenarios.channels.normals import Normals
from scenarios.channels.rays import Rays
from scenarios.channels.scattering import Scattering, Single, mean_gain
from scenarios.compiling import kernel
from scenarios.problem import Problem
from scenarios.seeds import Seed

#: A span of slots covers at most this many anchors and this many slots. A block is computed at once.
_SPAN_ANCHORS, _SPAN_SLOTS, _BLOCK_SLOTS = 6, 96, 16
#: A singular value of a span's weights below this share of the largest is left out. That is 110 dB down.
_NEGLIGIBLE = 3e-6


class Fading:
    """`fading[slot]` is the channel, in the shape of the problem's. Rising order is the fastest.

    Its memory, like that of all arrays here, goes station by station. That is how slots use it.
    """

    taps: int  #: the length of g, in anchors

    def __init__(self, problem: Problem, anchors_per_slot: float, fixed_rows: int = 0) -> None:
        users, stations, subcarriers, *link = problem.channel.shape
        self._link = link
        self._shape = stations, users, subcarriers, math.prod(link)
        self._step = anchors_per_slot
        self._span_slots = int(min(_SPAN_SLOTS, 1 + _SPAN_ANCHORS / self._step))
        self._amplitude = np.ascontiguousarray(np.sqrt(mean_gain(problem)).swapaxes(0, 1))
        self._direct = np.zeros((stations, users, math.prod(link)), np.complex128)
        # A ring of anchors, and after it rows that stay.
        self._ring = self.taps + math.ceil(self._step * (self._span_slots - 1)) + 1
        self._samples = np.zeros((self._ring + fixed_rows, *self._shape), np.complex64)
        self._rows = self._samples.view(np.float32).reshape(len(self._samples), -1)
        self._held: list[int | None] = [None] * self._ring
        self._span = self._block = range(0)  # the slots that the next arrays are for
        self._mixing: Floats  #: (slot of the span, component)
        self._components: Floats  #: (component, part)
        self._scattered = np.empty((min(_BLOCK_SLOTS, self._span_slots), self._rows.shape[1]), np.float32)

    def __getitem__(self, slot: int) -> Complex:
        if slot not in self._span:
            self._begin_span(slot - slot % self._span_slots)
        if slot not in self._block:
            first = (slot - self._span.start) // _BLOCK_SLOTS * _BLOCK_SLOTS
            places = slice(first, first + _BLOCK_SLOTS)
            self._block, mixing = self._span[places], self._mixing[places]
            np.matmul(mixing, self._components, out=self._scattered[: len(mixing)])
        stations, users, subcarriers, _ = self._shape
        channel = np.empty((stations, users, subcarriers, *self._link), np.complex128)
        parts = stations * users, subcarriers, -1
        _compose(
            self._scattered[slot - self._block.start].reshape(parts),
            self._direct_at(slot).view(np.float64).reshape(users * stations, -1),
            self._amplitude.reshape(parts[:2]),
            channel.view(np.float64).reshape(parts),
        )
        return channel.swapaxes(0, 1)

    def _begin_span(self, first: int) -> None:
        self._span = range(first, first + self._span_slots)
        weights = self._row_weights(self._step * np.array(self._span, np.float64))
        left, values, right = np.linalg.svd(weights, full_matrices=False)
        kept = values > _NEGLIGIBLE * values[0]
        self._mixing = (left * values)[:, kept].astype(np.float32)
        self._components = self._rows[:0]  # which frees the old ones first
        self._components = right[kept].astype(np.float32) @ self._rows

    def _anchor(self, anchor: int) -> Iterator[Single]:
        """(user, subcarrier, antenna) w_m of each station in turn."""
        raise NotImplementedError

    def _weights(self, times: Real, anchors: Real) -> Real:
        """(time, anchor) g(t - m), and then a column for each fixed row."""
        raise NotImplementedError

    def _direct_at(self, slot: int) -> Complex:
        """(bs, user, antenna) what is added to the anchors' sum on every subcarrier."""
        return self._direct

    def _row_weights(self, times: Real) -> Real:
        """(time, row) weights of the rows, after computing the anchors that these times need."""
        anchors = np.arange(math.floor(times[0]) + 1 - self.taps // 2, math.ceil(times[-1]) + self.taps // 2)
        for anchor in anchors.tolist():
            row = anchor % self._ring
            if self._held[row] != anchor:
                for station, value in enumerate(self._anchor(anchor)):
                    self._samples[row, station] = value
                self._held[row] = anchor
        result = np.zeros((len(times), len(self._rows)))
        rows = np.append(anchors % self._ring, np.arange(self._ring, len(self._rows)))
        result[:, rows] = self._weights(times, anchors)
        return result


def in_slots(
    problem: Problem, propagation: Callable[[int], Scattering | Rays], periods_per_slot: float, seed: Seed
) -> Fading:
    """The fading of a problem whose stations have that `propagation`."""
    paths = [propagation(station) for station in range(len(problem.power_w))]
    if rays := [each for each in paths if isinstance(each, Rays)]:
        return RayFading(problem, rays, periods_per_slot)
    return GaussianFading(problem, [it for it in paths if isinstance(it, Scattering)], periods_per_slot, seed)


class RayFading(Fading):
    """g is a sinc in a Kaiser window. The error is about 100 dB below the channel."""

    taps = 20
    _ANCHORS_PER_PERIOD, _KAISER_SHAPE = 3.0, 10.4

    def __init__(self, problem: Problem, rays: Sequence[Rays], periods_per_slot: float) -> None:
        # Where slots are further apart than anchors, each slot is an anchor.
        super().__init__(problem, min(periods_per_slot * self._ANCHORS_PER_PERIOD, 1.0))
        self._sites = [list(sectors) for _, sectors in groupby(rays, lambda it: it.site)]
        self._periods_per_anchor = periods_per_slot / self._step

    def _anchor(self, anchor: int) -> Iterator[Single]:
        for sectors in self._sites:
            rotation = sectors[0].rotation(anchor * self._periods_per_anchor)
            yield from (sector.summed(rotation) for sector in sectors)

    def _weights(self, times: Real, anchors: Real) -> Real:
        distance = times[:, None] - anchors
        inside = np.maximum(1 - (2 * distance / self.taps) ** 2, 0)
        window = np.i0(self._KAISER_SHAPE * np.sqrt(inside)) / np.i0(self._KAISER_SHAPE)
        return np.where(inside > 0, np.sinc(distance) * window, 0.0)


class GaussianFading(Fading):
    """g is the root of Clarke's spectrum. The one fixed row holds what x(0) lacks of the drop's own value."""

    taps = 40
    _ANCHORS_PER_PERIOD = 2.25
    _TAPER_PERIODS = 6.0  # J0 is tapered by a Gaussian this wide, so that the filter can be short

    def __init__(
        self, problem: Problem, scatterings: Sequence[Scattering], periods_per_slot: float, seed: Seed
    ) -> None:
        super().__init__(problem, periods_per_slot * self._ANCHORS_PER_PERIOD, fixed_rows=1)
        self._periods_per_slot = periods_per_slot
        self._scatterings = scatterings
        rng = seed.rng("fading in time")
        self._normals = [Normals(each.draws(self._shape[2]), rng) for each in scatterings]
        direct = np.stack([each.direct for each in scatterings])
        self._sighted = np.nonzero(direct[..., 0])
        self._direct_at_0 = direct[self._sighted]
        self._direct_doppler = np.stack([each.direct_doppler for each in scatterings])[self._sighted]

        unit = problem.channel.swapaxes(0, 1).reshape(self._shape) * ratio(1.0, self._amplitude)[..., None]
        drawn = self._row_weights(np.zeros(1)).astype(np.float32) @ self._rows  # the fixed row is still 0
        self._samples[-1] = unit - direct[:, :, None] - drawn.view(np.complex64).reshape(self._shape)

    def _anchor(self, anchor: int) -> Iterator[Single]:
        for scattering, normals in zip(self._scatterings, self._normals, strict=True):
            yield scattering.scattered(normals[anchor])

    def _weights(self, times: Real, anchors: Real) -> Real:
        own = self._filtered(times, anchors)
        # Conditioning a Gaussian process on its value at 0 adds the mismatch times the correlation with it.
        around_zero = np.arange(-self.taps // 2, self.taps // 2 + 1.0)
        at_zero = np.interp(anchors, around_zero, self._filtered(np.zeros(1), around_zero)[0])
        return np.column_stack([own, own @ at_zero])

    def _direct_at(self, slot: int) -> Complex:
        turn = np.exp(2j * np.pi * self._periods_per_slot * slot * self._direct_doppler)
        self._direct[self._sighted] = self._direct_at_0 * turn[:, None]
        return self._direct

    def _filtered(self, times: Real, anchors: Real) -> Real:
        """(time, anchor) g(t - m), each row of length 1. The anchors must cover `taps` / 2 on both sides."""
        values = np.interp(times[:, None] - anchors, *self._filter())
        result: Real = values / np.linalg.norm(values, axis=1, keepdims=True)
        return result

    @classmethod
    @cache
    def _filter(cls) -> tuple[Real, Real]:
        """Times and values of g, with its last tenth on each side faded out."""
        from scipy.special import j0

        time = np.fft.fftfreq(2**14, 2**-8)
        periods = time / cls._ANCHORS_PER_PERIOD
        spectrum = np.fft.rfft(j0(2 * np.pi * periods) * np.exp(-((periods / cls._TAPER_PERIODS) ** 2) / 2))
        edge = np.clip(5 * (1 - abs(time) / (cls.taps / 2)), 0, 1)
        values = np.fft.irfft(np.sqrt(abs(spectrum))) * np.sin(np.pi / 2 * edge) ** 2
        return np.fft.fftshift(time), np.fft.fftshift(values)


@kernel("the channels over time", "float32 3", "float64 2", "float64 2", "float64 3")
def _compose(scattered: Floats, direct: Real, amplitude: Real, result: Real) -> None:
    """(link, subcarrier, part) amplitude · (scattered + direct), with real and imaginary parts in turn."""
    for link in range(result.shape[0]):
        for subcarrier in range(result.shape[1]):
            scale = amplitude[link, subcarrier]
            for part in range(result.shape[2]):
                result[link, subcarrier, part] = scale * (
                    scattered[link, subcarrier, part] + direct[link, part]
                )
