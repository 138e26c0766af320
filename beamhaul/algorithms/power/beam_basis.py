"""Coordinates for beams in which a power program is well scaled, whatever its targets and gains.

One drop holds targets of 1e-60 beside 1e8, and a null that must be 80 dB deep beside a link that does not
matter. So each beam gets its own axes, those of the interference that it causes, and each axis is scaled so
that a coordinate of 1 neither spends more than a reference power nor causes more than a reference
interference. The change is invertible: it alters what a solver can resolve, never the optimum.
"""

import numpy as np

from coordinator.solvers.conic import Sparse
from scenarios.arrays import Complex, Real
from scenarios.normalised.streams import Streams


class BeamBasis:
    """Axes for the J beams that have a reference power, in the order (B, N, L). The others stay zero.

    Args:
        power: (B, N, L) about what each beam will spend.
        sensitivity: (N, K) one over about the amplitude that each user can bear; 0 if it can bear any.
    """

    def __init__(self, streams: Streams, power: Real, sensitivity: Real) -> None:
        self._shape = streams.own.shape
        self.present = power > 0
        #: (J,) where each beam is: its station among those held, subcarrier, and stream on that subcarrier.
        self.station, self.subcarrier, layer = np.nonzero(self.present)
        self.stream = (self.station + streams.first) * power.shape[2] + layer

        size = np.sqrt(power[self.present])[:, None]
        gain = streams.gain[self.station, self.subcarrier] * sensitivity[self.subcarrier, :, None]
        cross = gain * size[..., None]
        cross[np.arange(len(gain)), self.stream] = 0
        # Under budgets per antenna a beam also needs the axes along which nobody hears it.
        unheard = max(cross.shape[2] - cross.shape[1], 0)
        _, strength, rotation = np.linalg.svd(cross, full_matrices=unheard > 0)
        strength = np.pad(strength, ((0, 0), (0, unheard)))
        #: (J, T) the length of each axis: a beam spends Σ |length · coordinate|².
        self.length: Real = size / np.hypot(1.0, strength)
        self._axes = rotation.conj().swapaxes(1, 2) * self.length[:, None, :]
        #: (J, K, T) from a beam's coordinates to what each user hears of it, times that user's sensitivity.
        self.heard: Complex = gain @ self._axes

    def beams(self, coordinates: Complex) -> Complex:
        """The beams (B, N, L, T) at coordinates (J, T)."""
        beams = np.zeros(self._shape, dtype=np.complex128)
        beams[self.present] = (self._axes @ coordinates[..., None])[..., 0]
        return beams

    def matrix(self) -> Sparse:
        """From the coordinates' vector to the beams', each laid out as in `conic`."""
        from scipy import sparse

        count, antennas, _ = self._axes.shape
        blocks = real_rows(self._axes).reshape(count, 2 * antennas, 2 * antennas)
        starts = np.concatenate([[0], np.cumsum(self.present)])
        return sparse.bsr_array((blocks, np.arange(count), starts)).tocsr()


def real_rows(rows: Complex) -> Real:
    """Complex rows (..., T) as (..., 2, 2·T): the maps from the vector of x to Re and Im of row · x."""
    return np.ascontiguousarray(rows.conj()[..., None, :] * np.array([[1], [1j]])).view(np.float64)
