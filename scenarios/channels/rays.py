"""`correlated` fading: the sum of a link's rays, as in steps 10 and 11 of TR 38.901, section 7.5.

From antenna a of a base station to antenna b of a user, at the frequency f and the time t, the channel is

    h = Σ_rays √(P·G) · exp(i·φ) · exp(i·π·(a·d + b·e)) · exp(2πi·f_d·v·t) · exp(-2πi·f·τ)

A ray has the power P, the random phase φ and the delay τ. G is the antenna's gain where the ray leaves. d, e
and v are the cosines between the ray and the base station's row, the user's row and the user's heading. f_d
is the largest Doppler shift. A site's sectors share all of this but G and d. The link's antenna gain, by
which its user chooses a cell, is Σ P·G.
"""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Complex, Floats, Real
from scenarios.channels import clusters
from scenarios.channels.links import Deployment, RadioLinks
from scenarios.channels.scattering import Single
from scenarios.channels.urban import UrbanDrop

_TAP = np.repeat(np.arange(len(clusters.TAP_RAYS)), clusters.TAP_RAYS)  #: (ray,) the tap of each


def with_clusters(deployment: Deployment, rng: np.random.Generator, links: RadioLinks) -> RadioLinks:
    """The links with their clusters, and with their rays' antenna gain in place of the direct line's."""
    drawn = np.empty(links.state.shape, clusters.CLUSTERS)
    antenna_gain = np.empty((*drawn.shape, deployment.sectors))
    for site in range(deployment.sites):
        drawn[:, site] = clusters.draw(deployment, links, site, rng)
        gain = _linear(deployment.antenna_gain_db(*clusters.departures(drawn[:, site])))
        antenna_gain[:, site] = np.vecdot(gain, clusters.ray_powers(drawn[:, site])).T
    gain_db = links.isotropic_db[..., None] + 10 * np.log10(antenna_gain)
    return links._replace(gain_db=gain_db.reshape(len(drawn), -1), clusters=drawn)


@dataclass(frozen=True, eq=False)
class Rays:
    """The links from one base station to every user, each of mean power 1."""

    site: int  #: its sectors have the same `doppler`
    amplitude: Single  #: (ray, user) at time 0, between the first antennas
    doppler: Floats  #: (ray, user) v
    station_step: Single  #: (ray, user) exp(i·π·d)
    user_step: Single  #: (ray, user) exp(i·π·e)
    response: Single  #: (user, subcarrier, tap)
    antennas: int
    user_antennas: int

    def at(self, periods: float) -> Single:
        """(user, subcarrier, pair of antennas) at the time f_d·t."""
        return self.summed(self.rotation(periods))

    def rotation(self, periods: float) -> Single:
        """(ray, user) exp(2πi·f_d·v·t)."""
        return _turned(np.float64(periods) * self.doppler)

    def summed(self, rotation: Single) -> Single:
        """(user, subcarrier, pair of antennas) at the time of that `rotation`."""
        from scenarios.channels.ray_sums import add_rays  # compiles, so only where it is needed

        users, _, count = self.response.shape
        taps = np.zeros((self.user_antennas, self.antennas, count, users), np.complex64)
        ray = rotation * self.amplitude
        for user_antenna in range(self.user_antennas):
            if user_antenna:
                ray *= self.user_step
            add_rays(ray, self.station_step, _TAP, taps[user_antenna])
        return self.response @ np.ascontiguousarray(taps.reshape(-1, count, users).T)


class ClusteredDrop(UrbanDrop):
    """A drop whose links come from `with_clusters`."""

    def fading(self) -> Complex:
        """(user, bs, subcarrier, antenna) of mean power 1, at time 0."""
        users, stations = self.links.gain_db.shape
        fading = np.empty((users, stations, len(self.offsets_hz), self._pairs), np.complex128)
        for station in range(stations):
            fading[:, station] = self.rays(station).at(0)
        return fading

    def rays(self, station: int) -> Rays:
        """What that station's fading is made of."""
        site, sector = divmod(station, self.deployment.sectors)
        drawn, rng = self.links.clusters[:, site], self.seed.rng(f"rays {site}")
        azimuth, elevation = clusters.departures(drawn)
        gain_db = self.deployment.antenna_gain_db(azimuth, elevation, slice(sector, sector + 1))[0]
        power = clusters.ray_powers(drawn) * _linear(gain_db)
        amplitude = np.sqrt(power / power.sum(axis=1, keepdims=True)) * _turned(rng.random(power.shape))
        along_station = np.cos(elevation) * np.sin(azimuth - float(self.deployment.bearings()[sector]))

        azimuth, elevation = clusters.arrivals(drawn, rng)
        along_user = np.cos(elevation) * np.sin(azimuth - self._user_bearing[:, None].astype(np.float32))
        along_heading = np.cos(elevation) * np.cos(azimuth - self._heading[:, None].astype(np.float32))
        return Rays(
            site=site,
            amplitude=amplitude.T.copy(),
            doppler=along_heading.T.copy(),
            station_step=_turned(along_station.T / 2),
            user_step=_turned(along_user.T / 2),
            response=_turned(-self.offsets_hz[:, None] * clusters.tap_delays_s(drawn)[:, None]),
            antennas=self.antennas,
            user_antennas=self.user_antennas,
        )


def _linear(gain_db: Floats) -> Floats:
    """10^(dB/10), by the faster exponential."""
    result: Floats = np.exp(math.log(10) / 10 * gain_db)
    return result


def _turned(turns: Real | Floats) -> Single:
    """exp(2πi·turns). In single precision, sine and cosine are ten times as fast."""
    angle = 2 * np.pi * (turns - np.round(turns)).astype(np.float32)
    result = np.empty(turns.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
