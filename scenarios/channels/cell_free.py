"""The cell-free network: base stations and users at random in a wrapped square, with correlated fading.

Source: Ö. T. Demir, E. Björnson and L. Sanguinetti, "Foundations of user-centric cell-free massive MIMO",
Foundations and Trends in Signal Processing 14(3-4), 162-472, 2021. The set-up is its running example.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Real
from scenarios.channels.scattering import Scattering
from scenarios.problem.schedule import schedule_of
from scenarios.seeds import Seed

HEIGHT_M = 10.0  #: of a base station above the users
SHADOWING_DB = 4.0
#: Two users this far apart have the correlation 1/2 in their shadowing from one base station.
_DECORRELATION_M = 9.0
SPREAD_DEG = 15.0  #: the standard deviation of both azimuth and elevation


class CellFreeDrop:
    """The positions and the links of one drop. Antennas form a line, half a wavelength apart."""

    def __init__(
        self, users: int, cells: int, antennas: int, user_antennas: int, side_m: float, seed: Seed
    ) -> None:
        self._seed = seed
        self._antennas, self._user_antennas = antennas, user_antennas
        self._stations_m = side_m * seed.rng("stations").random((cells, 2))
        self._users_m = side_m * seed.rng("positions").random((users, 2))
        offset_m = _wrapped(self._users_m[:, None] - self._stations_m, side_m)
        distance_m = np.hypot(abs(offset_m), HEIGHT_M)
        self._azimuth, self._elevation = np.angle(offset_m), np.arcsin(HEIGHT_M / distance_m)
        apart_m = abs(_wrapped(self._users_m[:, None] - self._users_m, side_m))
        independent = seed.rng("shadowing").normal(size=offset_m.shape)
        shadowing = _root(2 ** (-apart_m / _DECORRELATION_M)) @ independent
        #: (user, bs) the large-scale gain
        self.gain: Real = 10 ** ((-30.5 - 36.7 * np.log10(distance_m) + SHADOWING_DB * shadowing) / 10)

    def scattering(self, station: int) -> Scattering:
        """The fading of one base station's links. A user's antennas fade independently."""
        root = _root(correlation(self._azimuth[:, station], self._elevation[:, station], self._antennas))
        users, pairs = len(root), self._user_antennas * self._antennas
        mixing = np.kron(np.eye(self._user_antennas), root.swapaxes(1, 2)).astype(np.complex64)
        return Scattering(np.zeros((users, pairs), np.complex128), np.zeros(users), mixing=mixing)

    def arrays(self, subcarriers: int, streams: int | None) -> dict[str, Any]:
        """Those of a problem file. Given their `streams`, all users are served on every subcarrier."""
        (users, cells), rng = self.gain.shape, self._seed.rng("fading")
        pairs, serving = self._user_antennas * self._antennas, self.gain.argmax(axis=1)
        channel = rng.standard_normal((users, cells, subcarriers, 2 * pairs)).view(np.complex128)
        for station in range(cells):
            channel[:, station] = self.scattering(station).mixed(channel[:, station])
        channel *= np.sqrt(self.gain / 2)[..., None, None]
        arrays = {
            "channel": channel,
            "serving": serving,
            "large_scale_gain": np.broadcast_to(self.gain[..., None], channel.shape[:3]),
            "bs_position_m": self._stations_m,
            "user_position_m": self._users_m,
        }
        if streams is not None:
            arrays["schedule"] = schedule_of(np.full((subcarriers, users), streams), serving, cells)
        return arrays


def correlation(azimuth: Real, elevation: Real, antennas: int) -> Complex:
    """(link, T, T) E[g_s·conj(g_t)] under local scattering: Gaussian angles around those given (link,).

    This is (2.18) of the source. The trapezoidal rule is accurate while its steps resolve the array's phase.
    """
    deviation = np.linspace(-6, 6, 24 + 3 * antennas)
    weight = np.exp(-(deviation**2) / 2)
    turn = np.radians(SPREAD_DEG) * deviation
    sine, cosine = np.sin(azimuth[:, None] + turn), np.cos(elevation[:, None] + turn)
    step = np.exp(1j * np.pi * sine[:, :, None] * cosine[:, None]).reshape(len(azimuth), -1)
    term = np.broadcast_to(np.outer(weight, weight).ravel() / weight.sum() ** 2, step.shape)
    by_lag = np.empty((len(azimuth), antennas), np.complex128)
    for lag in range(antennas):
        by_lag[:, lag], term = term.sum(axis=1), term * step
    lags = np.arange(antennas)[:, None] - np.arange(antennas)
    by_pair = by_lag.take(abs(lags), axis=1)
    return np.where(lags >= 0, by_pair, by_pair.conj())


def _root(covariance: NDArray[Any]) -> NDArray[Any]:
    """The Hermitian square root, which unlike eigenvectors is unique."""
    values, vectors = np.linalg.eigh(covariance)
    root: NDArray[Any] = vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.conj().swapaxes(-1, -2)
    return root


def _wrapped(offset_m: Real, side_m: float) -> Complex:
    """Offsets (..., 2) to the nearest copy of the square, as x + iy."""
    nearest_m = (offset_m + side_m / 2) % side_m - side_m / 2
    return nearest_m[..., 0] + 1j * nearest_m[..., 1]
