"""Drops of the models `uma` and `umi`: the fading of TR 38.901's links across subcarriers and antennas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Real
from scenarios.channels.links import Deployment, RadioLinks
from scenarios.channels.multipath import TDL_C, TDL_D, laws
from scenarios.channels.scattering import Scattering, Single
from scenarios.seeds import Seed

_BLOCK = 2**20  # numbers drawn at a time, so that nothing but the channel is large


@dataclass(frozen=True, eq=False)
class UrbanDrop:
    """What both kinds of fading share. Antennas stand in a row, half a wavelength apart.

    The axis `antenna` counts pairs of antennas, as in `Scattering`.
    """

    deployment: Deployment
    links: RadioLinks
    offsets_hz: Real  #: (subcarrier,)
    antennas: int
    seed: Seed
    user_antennas: int = 1

    def fading(self) -> Complex:
        """(user, bs, subcarrier, antenna) of mean power 1, at time 0."""
        raise NotImplementedError

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The drop, as arrays of a problem file."""
        gain = 10 ** (self.links.gain_db / 10)
        channel = self.fading()
        channel *= np.sqrt(gain)[..., None, None]
        return {
            "channel": channel,
            "serving": self.links.gain_db.argmax(axis=1),
            "large_scale_gain": np.broadcast_to(gain[..., None], channel.shape[:3]),
            "bs_position_m": np.repeat(self.deployment.sites_m(), self.deployment.sectors, axis=0),
            "user_position_m": self.links.position_m,
        }

    @property
    def _pairs(self) -> int:
        return self.user_antennas * self.antennas

    @cached_property
    def _heading(self) -> Real:
        """(user,) where each user goes, in radians from east."""
        return 2 * np.pi * self.seed.rng("heading").random(len(self.links.state))

    @cached_property
    def _user_bearing(self) -> Real:
        """(user,) where each user's row of antennas faces."""
        return 2 * np.pi * self.seed.rng("user arrays").random(len(self.links.state))


class TappedDrop(UrbanDrop):
    """TDL-D with line of sight, else TDL-C, at the median delay spread. Taps differ between antennas."""

    def fading(self) -> Complex:
        """(user, bs, subcarrier, antenna) of mean power 1, at time 0."""
        fading = np.empty((*self.links.gain_db.shape, len(self.offsets_hz), self._pairs), np.complex128)
        self._draw(fading.reshape(-1, *fading.shape[2:]))
        return fading

    def scattering(self, station: int) -> Scattering:
        """What that station's fading is made of."""
        site = station // self.deployment.sectors
        response = self._fewest_taps[self.links.state[:, site]]
        azimuth, elevation = self.links.azimuth[:, site], self.links.elevation[:, site]
        direct_doppler = np.cos(self._heading - azimuth) * np.cos(elevation)
        return Scattering(self._direct[:, station], direct_doppler, response)

    @cached_property
    def _arrival(self) -> Real:
        """(user, site, user_antenna) the direct ray's phase along each user's row."""
        along = np.sin(self.links.azimuth - self._user_bearing[:, None]) * np.cos(self.links.elevation)
        result: Real = np.pi * along[..., None] * np.arange(self.user_antennas)
        return result

    @cached_property
    def _profiles(self) -> list[tuple[Complex, float]]:
        """For each state, the response (subcarrier, tap) to taps of power 2, and the direct ray's share."""
        profiles = []
        states = laws(self.deployment.environment.name, self.deployment.carrier_ghz)
        for profile, law in zip((TDL_D, TDL_C, TDL_C), states, strict=True):
            shares, direct_share = profile.shares()
            delays_s = np.array(profile.delays) * 10 ** law.log_delay_spread[0]
            response = np.sqrt(shares / 2) * np.exp(-2j * np.pi * self.offsets_hz[:, None] * delays_s)
            profiles.append((response, direct_share))
        return profiles

    @cached_property
    def _fewest_taps(self) -> Single:
        """(state, subcarrier, tap) with the same covariances, and no more taps than subcarriers."""
        subcarriers = len(self.offsets_hz)
        result = np.zeros((3, subcarriers, min(subcarriers, len(TDL_C.delays))), np.complex64)
        for padded, (response, _) in zip(result, self._profiles, strict=True):
            padded[:, : min(response.shape)] = np.linalg.qr(np.sqrt(2) * response.T).R.T
        return result

    @cached_property
    def _direct(self) -> Complex:
        return self._draw(None)

    def _draw(self, fading: Complex | None) -> Complex:
        """The direct rays (user, bs, antenna). Also fills `fading` (link, subcarrier, antenna), if given."""
        links, rng = self.links, self.seed.rng("fading")
        azimuth = links.azimuth[..., None] - self.deployment.bearings()
        along_array = (np.sin(azimuth) * np.cos(links.elevation)[..., None]).ravel()
        states = np.repeat(links.state, self.deployment.sectors, axis=1)
        arrival = np.repeat(self._arrival, self.deployment.sectors, axis=1).reshape(states.size, -1)
        direct = np.zeros((states.size, self._pairs), np.complex128)
        for state, (response, direct_share) in enumerate(self._profiles):
            if fading is None and not direct_share:
                break
            chosen = np.flatnonzero(states == state)
            step = max(1, _BLOCK // (max(response.shape) * self._pairs))
            for first in range(0, len(chosen), step):
                block = chosen[first : first + step]
                # One more draw than taps, for the direct ray's phase: then blocks do not change the drop.
                shape = (len(block), response.shape[1] + 1, 2 * self._pairs)
                drawn = rng.standard_normal(shape).view(np.complex128)
                if direct_share:
                    steering = np.pi * along_array[block, None] * np.arange(self.antennas)
                    direct[block] = np.sqrt(direct_share) * np.exp(
                        1j * (np.angle(drawn[:, 0, :1]) + _paired(arrival[block], steering))
                    )
                if fading is not None:
                    fading[block] = response @ drawn[:, 1:] + direct[block, None]
        return direct.reshape(*states.shape, self._pairs)


def _paired(at_user: Real, at_station: Real) -> Real:
    """(link, pair) the phases of a ray, from those along the two rows of antennas."""
    return (at_user[:, :, None] + at_station[:, None]).reshape(len(at_user), -1)
