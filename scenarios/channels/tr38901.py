"""Large-scale formulas and tables of 3GPP TR 38.901 (Release 16): path loss, buildings and antennas.

Source: 3GPP TR 38.901, "Study on channel model for frequencies from 0.5 to 100 GHz", Release 16.
"""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Mask, Real

USER_HEIGHT_M = 1.5  # outdoors, and on the ground floor
FLOOR_HEIGHT_M = 3.0
FLOORS = (4, 8)  # the fewest and the most in a building
DEEPEST_M = 25.0  # behind the outer wall
INDOOR_LOSS_DB_PER_M = 0.5
INDOOR_SHADOWING_DB = 7.0
WALL_DEVIATION_DB = (4.4, 6.5)  # low loss, high loss
ENVIRONMENT_HEIGHT_M = 1.0  # always, for users below 13 m
LIGHT_M_PER_S = 3e8  # as the standard rounds it
CARRIER_RANGE_GHZ = (0.5, 100.0)
SECTOR_BEARINGS_DEG = (30.0, 150.0, 270.0)


@dataclass(frozen=True)
class Environment:
    """Urban macro or urban micro (street canyon). Pairs are (line of sight, none)."""

    name: str
    bs_height_m: float
    site_distance_m: float
    nearest_m: float  #: no user stands closer to a site
    power_dbw: float  #: the default budget
    los_decay_m: float
    los_db: tuple[float, float, float]  #: at 1 m and 1 GHz; per decade of distance; the breakpoint's term
    nlos_db: tuple[float, float, float]  #: at 1 m and 1 GHz; per decade of distance; per decade of frequency
    height_gain_db_per_m: float  #: without line of sight
    shadowing_db: tuple[float, float]
    above_roofs: bool  #: whether users on high floors see over their surroundings

    def clearance(self, ground_m: Real, height_m: Real | float) -> Real:
        """C(d, h) of Table 7.4.1-1, note 1. It is 0 for users below 13 m."""
        if not self.above_roofs:
            return np.zeros_like(ground_m)
        above = (np.maximum(height_m - 13, 0) / 10) ** 1.5
        return np.where(ground_m > 18, above * 1.25 * (ground_m / 100) ** 3 * np.exp(-ground_m / 150), 0.0)

    def los_probability(self, ground_m: Real, height_m: Real | float = USER_HEIGHT_M) -> Real:
        """Table 7.4.2-1, at the outdoor part of the distance along the ground."""
        near = 18 / np.maximum(ground_m, 18)
        low: Real = near + np.exp(-ground_m / self.los_decay_m) * (1 - near)
        return low * (1 + self.clearance(ground_m, height_m))

    def environment_height_m(self, ground_m: Real, height_m: Real, rng: np.random.Generator) -> Real:
        """Draw the effective height of Table 7.4.1-1, note 1: 1 m, or one of 12, 15, ... m below the user."""
        raised = rng.random(ground_m.shape) * (1 + self.clearance(ground_m, height_m)) > 1
        choices = np.floor((height_m - USER_HEIGHT_M - 12) / 3) + 1
        return np.where(raised, 12 + 3 * np.floor(rng.random(ground_m.shape) * choices), ENVIRONMENT_HEIGHT_M)

    def path_loss_db(
        self,
        ground_m: Real,
        los: Mask,
        carrier_ghz: float,
        height_m: Real | float = USER_HEIGHT_M,
        environment_m: Real | float = ENVIRONMENT_HEIGHT_M,
    ) -> Real:
        """Table 7.4.1-1, at a distance along the ground."""
        below_m = self.bs_height_m - height_m
        heights = (self.bs_height_m - environment_m) * (height_m - environment_m)
        breakpoint_m = 4 * heights * carrier_ghz * 1e9 / LIGHT_M_PER_S
        distance, frequency = np.log10(np.hypot(ground_m, below_m)), math.log10(carrier_ghz)
        start, slope, correction = self.los_db
        far_db = 40 * distance - correction * np.log10(breakpoint_m**2 + below_m**2)
        los_db = start + 20 * frequency + np.where(ground_m <= breakpoint_m, slope * distance, far_db)
        start, slope, frequency_slope = self.nlos_db
        nlos_db = start + slope * distance + frequency_slope * frequency
        nlos_db -= self.height_gain_db_per_m * (height_m - USER_HEIGHT_M)
        return np.where(los, los_db, np.maximum(los_db, nlos_db))


ENVIRONMENTS = {
    "uma": Environment(
        name="uma",
        bs_height_m=25.0,
        site_distance_m=500.0,
        nearest_m=35.0,
        power_dbw=9.0,
        los_decay_m=63.0,
        los_db=(28.0, 22.0, 9.0),
        nlos_db=(13.54, 39.08, 20.0),
        height_gain_db_per_m=0.6,
        shadowing_db=(4.0, 6.0),
        above_roofs=True,
    ),
    "umi": Environment(
        name="umi",
        bs_height_m=10.0,
        site_distance_m=200.0,
        nearest_m=10.0,
        power_dbw=4.0,
        los_decay_m=36.0,
        los_db=(32.4, 21.0, 9.5),
        nlos_db=(22.4, 35.3, 21.3),
        height_gain_db_per_m=0.3,
        shadowing_db=(4.0, 7.82),
        above_roofs=False,
    ),
}


def wall_loss_db(carrier_ghz: float) -> tuple[float, float]:
    """Tables 7.4.3-1 and 7.4.3-2: the mean loss through the low-loss and the high-loss outer wall."""
    glass, coated_glass, concrete = (
        10 ** (-(start + slope * carrier_ghz) / 10) for start, slope in ((2, 0.2), (23, 0.3), (5, 4))
    )
    low, high = 0.3 * glass + 0.7 * concrete, 0.7 * coated_glass + 0.3 * concrete
    return 5 - 10 * math.log10(low), 5 - 10 * math.log10(high)


def element_gain_db(azimuth_deg: Real, elevation_deg: Real) -> Real:
    """Table 7.3-1: a sector antenna's gain in dBi, at angles from its boresight."""
    azimuth_deg = azimuth_deg - 360 * np.round(azimuth_deg / 360)
    # Each cut is capped at 30 dB too, which the cap on their sum makes redundant.
    return 8 - np.minimum(12 * (azimuth_deg / 65) ** 2 + 12 * (elevation_deg / 65) ** 2, 30)


def column_gain_db(elevation_deg: Real, elements: int, downtilt_deg: float, spacing: float = 0.5) -> Real:
    """Section 7.3.1: the gain of a column of elements `spacing` wavelengths apart, steered downwards."""
    # Half the phase step between elements, in units of π.
    step = (np.sin(np.radians(elevation_deg)) + math.sin(math.radians(downtilt_deg))) * spacing
    step -= np.round(step)
    return 10 * np.log10(elements * (np.sinc(elements * step) / np.sinc(step)) ** 2)
