"""The models `uma` and `umi` before fading: users, their buildings and their links, by TR 38.901."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Index, Mask, Real
from scenarios.channels import geometry, tr38901
from scenarios.channels.tr38901 import SECTOR_BEARINGS_DEG, USER_HEIGHT_M, Environment

LOS, NLOS, INDOOR = range(3)  #: the states of a link. Behind a wall there is no direct ray
_BLOCK = 2**20  # links drawn at a time


class Users(NamedTuple):
    """Where users are. Outdoors, depth and loss are 0."""

    position_m: Real  #: (user, 2)
    height_m: Real
    depth_m: Real  #: behind the outer wall
    penetration_db: Real

    @classmethod
    def outdoors(cls, position_m: Real) -> "Users":
        """Users in the street at (user, 2)."""
        count = len(position_m)
        return cls(position_m, np.full(count, USER_HEIGHT_M), np.zeros(count), np.zeros(count))


class RadioLinks(NamedTuple):
    """Users, and what is constant across subcarriers on their links. A site's sectors share most of it."""

    position_m: Real  #: (user, 2)
    height_m: Real  #: (user,)
    gain_db: Real  #: (user, bs) `isotropic_db` plus the antenna's gain
    isotropic_db: Real  #: (user, site) shadowing, less path loss and penetration loss
    state: Index  #: (user, site)
    los: Mask  #: (user, site) whether the outdoor part of the link has line of sight
    ground_m: Real  #: (user, site) the distance along the ground
    shadowing: Real  #: (user, site) in standard deviations
    azimuth: Real  #: (user, site) of the user as the site sees it, in radians from east
    elevation: Real  #: (user, site) in radians above the horizon
    clusters: NDArray[np.void]  #: (user, site) as `clusters.draw` gives them; (user, 0) if there are none


@dataclass(frozen=True)
class Deployment:
    """Sites on a hexagonal grid. Station site · sectors + sector is one sector of a site."""

    environment: Environment
    sites: int
    sectors: int
    site_distance_m: float
    wrap_around: bool
    carrier_ghz: float
    indoor_share: float = 0.0
    vertical_elements: int = 1
    downtilt_deg: float = 0.0
    vertical_spacing: float = 0.5  #: in wavelengths
    high_loss_share: float = 0.5

    def sites_m(self) -> Real:
        """(site, 2)."""
        return geometry.hexagonal_sites(self.sites, self.site_distance_m)

    def bearings(self) -> Real:
        """(sector,) where the antennas face, in radians from east."""
        return np.radians(SECTOR_BEARINGS_DEG[: self.sectors])

    def antenna_gain_db(
        self, azimuth: NDArray[Any], elevation: NDArray[Any], sectors: slice = slice(None)
    ) -> NDArray[Any]:
        """(sector, ...) towards directions (...), in radians from east and above the horizon."""
        elevation_deg, gain_db = np.degrees(elevation), np.zeros_like(elevation)
        if self.vertical_elements > 1:
            gain_db = tr38901.column_gain_db(
                elevation_deg, self.vertical_elements, self.downtilt_deg, self.vertical_spacing
            )
        if self.sectors == 1:
            return gain_db[None]
        azimuths_deg = (np.degrees(azimuth - bearing) for bearing in self.bearings()[sectors].tolist())
        return np.array([gain_db + tr38901.element_gain_db(each, elevation_deg) for each in azimuths_deg])

    def scatter(self, count: int, rng: np.random.Generator) -> Users:
        """Users uniform over the network, `indoor_share` of them in buildings (section 7.4.3.1)."""
        offsets_m = geometry.in_hexagon(count, self.site_distance_m, self.environment.nearest_m, rng)
        position_m = self.sites_m()[rng.integers(self.sites, size=count)] + offsets_m
        if not self.indoor_share:
            return Users.outdoors(position_m)
        indoor = rng.random(count) < self.indoor_share
        floor = rng.integers(rng.integers(*tr38901.FLOORS, size=count, endpoint=True))
        depth_m = tr38901.DEEPEST_M * rng.random((2, count)).min(axis=0)
        # In single precision: a draw of another size would move the users of published drops.
        wall = (rng.random(count, np.float32) >= 1 - self.high_loss_share).astype(np.int64)
        loss_db = rng.normal(
            np.take(tr38901.wall_loss_db(self.carrier_ghz), wall), np.take(tr38901.WALL_DEVIATION_DB, wall)
        )
        loss_db += tr38901.INDOOR_LOSS_DB_PER_M * depth_m
        for values in (floor, depth_m, loss_db):
            values[~indoor] = 0
        return Users(position_m, USER_HEIGHT_M + tr38901.FLOOR_HEIGHT_M * floor, depth_m, loss_db)

    def links(self, users: Users, rng: np.random.Generator) -> RadioLinks:
        """Draw line of sight and shadowing for these users. The antenna gain is that of the direct line."""
        environment = self.environment
        offsets_m = users.position_m[:, None] - self.sites_m()
        if self.wrap_around:
            offsets_m = geometry.wrapped(offsets_m, geometry.whole_rings(self.sites), self.site_distance_m)
        east_m, north_m = offsets_m[..., 0], offsets_m[..., 1]
        ground_m = np.hypot(east_m, north_m)
        height_m, depth_m = users.height_m[:, None], users.depth_m[:, None]
        los = rng.random(ground_m.shape) < environment.los_probability(ground_m - depth_m, height_m)
        state = np.where(depth_m > 0, INDOOR, np.where(los, LOS, NLOS))
        shadowing = rng.standard_normal(los.shape)
        environment_m: Real | float = tr38901.ENVIRONMENT_HEIGHT_M
        if self.indoor_share:  # only then: a draw more would move the users of every outdoor drop
            environment_m = environment.environment_height_m(ground_m, height_m, rng)
        isotropic_db = np.take((*environment.shadowing_db, tr38901.INDOOR_SHADOWING_DB), state) * shadowing
        isotropic_db -= environment.path_loss_db(ground_m, los, self.carrier_ghz, height_m, environment_m)
        isotropic_db -= users.penetration_db[:, None]
        azimuth = np.arctan2(north_m, east_m)
        elevation = np.arctan2(height_m - environment.bs_height_m, ground_m)
        antenna_db = np.moveaxis(self.antenna_gain_db(azimuth, elevation), 0, -1)
        return RadioLinks(
            position_m=users.position_m,
            height_m=users.height_m,
            gain_db=(isotropic_db[..., None] + antenna_db).reshape(len(los), -1),
            isotropic_db=isotropic_db,
            state=state,
            los=los,
            ground_m=ground_m,
            shadowing=shadowing,
            azimuth=azimuth,
            elevation=elevation,
            clusters=np.empty((len(los), 0), np.void),
        )

    def attach(
        self,
        users_per_cell: int,
        rng: np.random.Generator,
        refined: Callable[[RadioLinks], RadioLinks] = lambda links: links,
    ) -> RadioLinks:
        """Scatter users, who join their strongest cell, and keep each cell's first. Sorted by cell.

        The gains by which they choose are those of the `refined` links.
        """
        cells = self.sites * self.sectors
        room = np.full(cells, users_per_cell)
        batches = []
        while room.any():
            users = self.scatter(min(3 * cells * users_per_cell, _BLOCK // cells), rng)
            links = refined(self.links(users, rng))
            admitted = []
            for user, cell in enumerate(links.gain_db.argmax(axis=1)):
                if room[cell]:
                    room[cell] -= 1
                    admitted.append(user)
            batches.append([array[admitted] for array in links])
        kept = RadioLinks(*map(np.concatenate, zip(*batches, strict=True)))
        order = np.argsort(kept.gain_db.argmax(axis=1), kind="stable")
        return RadioLinks._make(array[order] for array in kept)
