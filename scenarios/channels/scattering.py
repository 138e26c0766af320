"""Gaussian fading, and how it changes when the user moves. It is that of every model but `rays`.

A channel of mean power 1 is h(t) = direct·exp(2πi·f·direct_doppler·t) + scattered(t), at the largest Doppler
shift f. The direct ray only turns. The scattered part is Gaussian with the autocorrelation J0(2π·f·t)
(Clarke's model), and passes through the drop's value at t = 0. `ageing` samples this law at the moments of
a snapshot, and `fading` in every slot.

Where users have several antennas, the axis `antenna` counts pairs: (user_antenna, antenna), flattened.

Source: R. H. Clarke, "A statistical theory of mobile-radio reception", Bell System Technical Journal 47(6),
957-1000, 1968.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Number, Real, link_gains
from scenarios.problem import Problem

Single = NDArray[np.complex64]
LIGHT_M_PER_S = 299_792_458.0


def doppler_hz(speed_kmh: float, carrier_ghz: float) -> float:
    """The largest Doppler shift."""
    return speed_kmh / 3.6 * carrier_ghz * 1e9 / LIGHT_M_PER_S


@dataclass(frozen=True)
class Scattering:
    """The links from one station to every user, each of mean power 1."""

    direct: Complex  #: (user, antenna) the direct ray at time 0, the same on every subcarrier
    direct_doppler: Real  #: (user,) its Doppler shift as a share of the largest, from -1 to 1
    response: Single | None = None  #: (user, subcarrier, tap). None: subcarriers are independent
    mixing: Single | None = None  #: (user, antenna, antenna). None: antennas are independent

    @classmethod
    def rayleigh(cls, users: int, antennas: int) -> "Scattering":
        """No direct ray, and independent coefficients."""
        return cls(np.zeros((users, antennas), dtype=np.complex128), np.zeros(users))

    def draws(self, subcarriers: int) -> tuple[int, int, int]:
        """The shape of the independent numbers that make one sample of the scattered part."""
        users, antennas = self.direct.shape
        return users, subcarriers if self.response is None else self.response.shape[2], antennas

    def scattered(self, white: Single) -> Single:
        """(user, subcarrier, antenna) one sample, from CN(0, 1) numbers in the shape of `draws`."""
        return self.mixed(white if self.response is None else self.response @ white)

    def mixed(self, white: NDArray[Number]) -> NDArray[Number]:
        """Independent numbers (user, any, antenna), with the correlation between antennas."""
        return white if self.mixing is None else np.matmul(white, self.mixing, dtype=white.dtype)


def mean_gain(problem: Problem, stations: slice = slice(None)) -> Real:
    """(user, bs, subcarrier) the large-scale gain or, where none is given, each link's mean power."""
    if problem.large_scale_gain is not None:
        return problem.large_scale_gain[:, stations]
    channel = problem.channel[:, stations]
    return np.broadcast_to(link_gains(channel)[..., None], channel.shape[:3])
