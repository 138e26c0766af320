"""A site as one node: a base station with the antennas of all its sectors, and a budget for each sector.

With S sectors of T antennas and L layers, sector s has the antennas from s·T on. Its own users have the
layers from s·L on. A site with fewer sectors is filled up with sectors that have no channel and no budget.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Index, Number, Real, ratio
from scenarios.problem.definition import Problem


class Sites:
    """From arrays by sector to arrays by site, and back. `site` (bs,) counts from 0. It holds no channel."""

    def __init__(self, site: Index, problem: Problem) -> None:
        self.site = site
        self.serving: Index = problem.serving  #: (user,) each user's sector
        self.large_scale_gain = problem.large_scale_gain  #: (user, bs, subcarrier)
        #: (bs,) each sector's place in its site
        self.place: Index = np.tril(site[:, None] == site, -1).sum(axis=1)
        #: (site, S) the sectors, and then -1
        self.sectors: Index = np.full((site.max() + 1, self.place.max() + 1), -1)
        self.sectors[site, self.place] = np.arange(len(site))
        self.power_w: Real = self._by_site(problem.power_w)  #: (site, S)

    def merged(self, problem: Problem) -> Problem:
        """A problem with no helpers, by site. It has the sum of the sectors' budgets, and not each one."""
        gain, antenna_w, target = problem.large_scale_gain, problem.antenna_power_w, problem.sinr_target
        return Problem(
            self.channel(problem.channel),
            self.power_w.sum(axis=1),
            serving=self.site[problem.serving],
            schedule=self.layers(problem.schedule, empty=-1),
            weights=problem.weights,
            noise_w=problem.noise_w,
            antenna_power_w=None if antenna_w is None else self._by_site(antenna_w).reshape(len(self), -1),
            sinr_target=None if target is None else self.layers(target),
            rate_target=problem.rate_target,
            large_scale_gain=None if gain is None else self.mean(gain),
        )

    def __len__(self) -> int:
        return len(self.sectors)

    def channel(self, channel: Complex) -> Complex:
        """(user, site, ..., S·T) from (user, bs, ..., T)."""
        users, _, *inner, antennas = channel.shape
        merged = np.zeros((users, len(self), *inner, self.sectors.shape[1], antennas), np.complex128)
        for sector, (site, place) in enumerate(zip(self.site, self.place, strict=True)):
            merged[:, site, ..., place, :] = channel[:, sector]
        return merged.reshape(users, len(self), *inner, -1)

    def sector_channel(self, merged: Complex) -> Complex:
        """The inverse of `channel`."""
        return np.stack(
            [self.of_sector(merged[:, self.site[bs]], bs) for bs in range(len(self.site))], axis=1
        )

    def of_sector(self, values: NDArray[Number], sector: int) -> NDArray[Number]:
        """(..., T) one sector's part of its site's `values` (..., S·T)."""
        return values.reshape(*values.shape[:-1], self.sectors.shape[1], -1)[..., self.place[sector], :]

    def mean(self, gain: Real) -> Real:
        """(user, site, ...) from power gains (user, bs, ...). It keeps what an unsteered beam delivers."""
        share = ratio(self.power_w, self.power_w.sum(axis=1, keepdims=True))
        result: Real = np.einsum("ms,ums...->um...", share, gain[:, self.sectors])
        return result

    def layers(self, values: NDArray[Number], empty: Any = 0) -> NDArray[Number]:
        """(site, subcarrier, S·L) from one value per stream (bs, subcarrier, L)."""
        return self._by_site(values, empty).swapaxes(1, 2).reshape(len(self), values.shape[1], -1)

    def schedule(self, merged: Index) -> Index:
        """(bs, subcarrier, S·L): every sector names all users of its site, and its own come first."""
        return self._own_first(merged[self.site])

    def own_values(self, merged: Real) -> Real:
        """One value per stream, such as its SINR, in the layers of `schedule`. Helpers have 0."""
        values = self._own_first(merged[self.site])
        values[:, :, merged.shape[2] // self.sectors.shape[1] :] = 0
        return values

    def precoders(self, merged: Complex) -> Complex:
        """(bs, subcarrier, S·L, T) in the layers of `schedule`, from (site, subcarrier, S·L, S·T)."""
        return self._own_first(self.antennas(merged))

    def antennas(self, merged: NDArray[Number]) -> NDArray[Number]:
        """(bs, ..., T) from (site, ..., S·T)."""
        return np.stack([self.of_sector(merged[site], sector) for sector, site in enumerate(self.site)])

    def merged_precoders(self, precoders: Complex) -> Complex:
        """The inverse of `precoders`."""
        by_site = self._by_site(self._own_first(precoders, undo=True))  # site, S, subcarrier, S·L, T
        return np.moveaxis(by_site, 1, 3).reshape(len(self), *precoders.shape[1:3], -1)

    def _own_first(self, values: NDArray[Number], undo: bool = False) -> NDArray[Number]:
        """Values (bs, subcarrier, S·L, ...), with the layers turned until each sector's own come first."""
        shifts = self.place * (values.shape[2] // self.sectors.shape[1]) * (1 if undo else -1)
        return np.stack([np.roll(each, shift, axis=1) for each, shift in zip(values, shifts, strict=True)])

    def _by_site(self, values: NDArray[Number], empty: Any = 0) -> NDArray[Number]:
        """(site, S, ...) from (bs, ...)."""
        by_site = values[self.sectors]
        by_site[self.sectors < 0] = empty
        return by_site
