"""Drops of the models `uma` and `umi`: the fading of TR 38.901's links across subcarriers and antennas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Real
from scenarios.channels import clusters
from scenarios.channels.links import Deployment, RadioLinks
from scenarios.channels.multipath import TDL_C, TDL_D, laws
from scenarios.channels.scattering import Scattering, Single
from scenarios.channels.tr38901 import element_gain_db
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

    def scattering(self, station: int) -> Scattering:
        """What that station's fading is made of."""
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
    def _arrival(self) -> Real:
        """(user, site, user_antenna) the direct ray's phase along each user's row, which points anywhere."""
        bearing = 2 * np.pi * self.seed.rng("user arrays").random((len(self.links.state), 1))
        along = np.sin(self.links.azimuth - bearing) * np.cos(self.links.elevation)
        result: Real = np.pi * along[..., None] * np.arange(self.user_antennas)
        return result

    def _direct_doppler(self, site: int) -> Real:
        """(user,) the cosine between each user's heading and the direct ray."""
        heading = 2 * np.pi * self.seed.rng("heading").random(len(self.links.state))
        return np.cos(heading - self.links.azimuth[:, site]) * np.cos(self.links.elevation[:, site])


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
        return Scattering(self._direct[:, station], self._direct_doppler(site), response)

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


class ClusteredDrop(UrbanDrop):
    """Each link has its own clusters, with their delays and angles. Each ray fades independently."""

    def fading(self) -> Complex:
        """(user, bs, subcarrier, antenna) of mean power 1, at time 0."""
        users, stations = self.links.gain_db.shape
        fading = np.empty((users, stations, len(self.offsets_hz), self._pairs), np.complex128)
        rng = self.seed.rng("fading")
        for station in range(stations):
            scattering = self.scattering(station)
            fading[:, station] = scattering.sample(len(self.offsets_hz), rng) + scattering.direct[:, None]
        return fading

    def scattering(self, station: int) -> Scattering:
        """What that station's fading is made of. A site's sectors see the same clusters."""
        deployment, links = self.deployment, self.links
        site, sector = divmod(station, deployment.sectors)
        rng = self.seed.rng(f"clusters {site}")
        states = laws(deployment.environment.name, deployment.carrier_ghz)
        paths = clusters.draw(states, links.state[:, site], links.shadowing[:, site], rng)
        azimuth, elevation = links.azimuth[:, site] - deployment.bearings()[sector], links.elevation[:, site]
        ray_azimuth = azimuth[:, None, None] + np.radians(paths.azimuth_deg)
        ray_power = paths.power[..., None] / 2
        if deployment.sectors > 1:
            # The antenna favours some rays. Its gain on the direct line is already in the large-scale gain.
            ray_db = element_gain_db(np.degrees(ray_azimuth), np.degrees(elevation)[:, None, None])
            ray_db -= element_gain_db(np.degrees(azimuth), np.degrees(elevation))[:, None, None]
            ray_power = ray_power * 10 ** (ray_db / 10)
        total = paths.direct + np.broadcast_to(ray_power, ray_azimuth.shape).sum(axis=(1, 2))

        along = np.pi * np.cos(elevation)[:, None] * np.arange(self.antennas)
        phase = 2 * np.pi * rng.random((len(total), 1)) + np.sin(azimuth)[:, None] * along
        direct = np.sqrt(paths.direct / total)[:, None] * np.exp(1j * _paired(self._arrival[:, site], phase))
        steering = _turned(np.sin(ray_azimuth)[..., None] * along[:, None, None])
        steering *= np.sqrt(ray_power / total[:, None, None]).astype(np.float32)[..., None]
        response = _turned(-2 * np.pi * self.offsets_hz[:, None] * paths.delay_s[:, None])
        return Scattering(direct, self._direct_doppler(site), response, steering)


def _paired(at_user: Real, at_station: Real) -> Real:
    """(link, pair) the phases of a ray, from those along the two rows of antennas."""
    return (at_user[:, :, None] + at_station[:, None]).reshape(len(at_user), -1)


def _turned(phase: Real) -> Single:
    """exp(i·phase). In single precision, sine and cosine are ten times as fast."""
    angle = phase.astype(np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
