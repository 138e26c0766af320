"""The scenario's [network] and [channel] tables."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, model_validator

from scenarios.arrays import Index, Real

Decibels = Annotated[float, Field(ge=-400, le=400)]
THERMAL_NOISE_DBM_PER_HZ = -174.0
SUBCARRIER_SPACING_KHZ = 30.0

#: Keys that say the same thing in different ways. Overriding a key drops those of the other ways.
ALTERNATIVES: dict[str, list[list[tuple[str, ...]]]] = {
    "network": [[("power_dbw",), ("power_dbm",), ("power_w",), ("snr_db",)]],
    "channel": [
        [("noise_w",), ("noise_dbm",), ("noise_bandwidth_hz", "noise_figure_db")],
        [("pilot_power_w",), ("pilot_power_dbm",)],
    ],
    "traffic": [[("model", "size_mb", "offered_mbps"), ("trace",)]],
}


class Settings(BaseModel):
    """A table of a scenario: immutable, with finite numbers and no unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def _refuse_alternatives(self, table: str) -> None:
        for ways in ALTERNATIVES[table]:
            given = [key for way in ways for key in way if getattr(self, key) is not None]
            if not any(set(given) <= set(way) for way in ways):
                raise ValueError(f"{' and '.join(given)} say the same thing. Keep one")


class UniformWeights(Settings):
    """Weights drawn for each user."""

    uniform: tuple[NonNegativeFloat, NonNegativeFloat]
    """The lowest and highest weight."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.uniform[0] > self.uniform[1]:
            raise ValueError("give the lowest weight first")
        return self


class NetworkSettings(Settings):
    """Sizes, budgets and weights. A key left out comes from the channel file or the channel model."""

    cells: int | None = Field(None, ge=1)
    """The number of base stations, where each sector is one. Default 3; for `uma` and `umi`, those of 7
    sites; for `cell-free` 100."""
    users_per_cell: int | None = Field(None, ge=1)
    """Users per cell. Default 2."""
    users: int | None = Field(None, ge=1)
    """For model `cell-free`, in place of `users_per_cell`: the number of users. Default 40."""
    antennas: int | None = Field(None, ge=1)
    """Antennas per base station. Default 2; for `uma`, `umi` and `cell-free` 4."""
    user_antennas: int | None = Field(None, ge=1)
    """Antennas per user. Default 1. If it is set, the layouts `sionna`, `deepmimo` and `quadriga` keep their
    receive axis."""
    streams_per_user: int | None = Field(None, ge=1)
    """Streams per user and subcarrier, at most one per antenna of the user. Default 1."""
    subcarriers: int | None = Field(None, ge=1)
    """The number of subcarriers. Default 64; for `cell-free` 20."""
    bandwidth_mhz: float | None = Field(None, ge=1e-6, le=1e6)
    """The total bandwidth, which the subcarriers share equally. Default: `channel.noise_bandwidth_hz` per
    subcarrier, or else 30 kHz. It converts rates to Mb/s. For `uma` and `umi` it also sets their spacing and
    the thermal noise, and for a file the thermal noise if `channel.noise_figure_db` is given."""
    users_per_subcarrier: int | None = Field(None, ge=1)
    """Users that a base station serves at once on a subcarrier. With joint transmission it counts its own
    users only. Default: the fewest that serve every user; for `cell-free`, all users."""
    power_dbw: Decibels | list[Decibels] | None = None
    """The power budget of a base station, summed over subcarriers: one value, or one per cell. Default 20; 9
    for `uma`, 4 for `umi`, and 0.2 W for `cell-free`."""
    power_dbm: Decibels | list[Decibels] | None = None
    """The power budget in dBm."""
    power_w: NonNegativeFloat | list[NonNegativeFloat] | None = None
    """The power budget in watts."""
    snr_db: Decibels | list[Decibels] | None = None
    """Sets the power budget to subcarriers x noise x 10^(snr/10), where noise is the users' mean noise
    power."""
    antenna_power_w: NonNegativeFloat | list[NonNegativeFloat] | list[list[NonNegativeFloat]] | None = None
    """A power budget per antenna, summed over subcarriers, in addition to that of the base station: one
    value, one per antenna, or such a list per cell."""
    weights: NonNegativeFloat | list[NonNegativeFloat] | UniformWeights | None = None
    """The weights of the users' rates: one value, one per user, or `{uniform = [0.1, 0.6]}`. Default 1."""
    serving: list[NonNegativeInt] | None = None
    """For a channel file: each user's serving base station, counted from 0. Default: the strongest, in the
    mean over the file's slots."""
    sites: list[NonNegativeInt] | None = None
    """Each base station's site, such as `[0, 0, 0, 1, 1, 1]`. Default: each has its own. For `uma` and `umi`
    the sites follow from `channel.sectors`."""

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        self._refuse_alternatives("network")
        return self

    def budget_w(self) -> Real | None:
        """The budget in watts, one value or one per cell, if a key gives it as a power."""
        if self.power_w is not None:
            return np.asarray(self.power_w, dtype=np.float64)
        if self.power_dbm is not None:
            return np.asarray(10 ** (np.asarray(self.power_dbm) / 10 - 3))
        return None if self.power_dbw is None else np.asarray(10 ** (np.asarray(self.power_dbw) / 10))

    def has_budget(self) -> bool:
        """Whether any key gives the budget."""
        return self.snr_db is not None or self.budget_w() is not None


class Halves(Settings):
    """A channel that is stored as two arrays."""

    real: str = Field(min_length=1)
    """The name of the real part."""
    imag: str = Field(min_length=1)
    """The name of the imaginary part."""


class Skip(Settings):
    """The indices of a file, from 0, that are left out of each axis."""

    drop: list[NonNegativeInt] | None = None
    slot: list[NonNegativeInt] | None = None
    user: list[NonNegativeInt] | None = None
    bs: list[NonNegativeInt] | None = None
    subcarrier: list[NonNegativeInt] | None = None
    user_antenna: list[NonNegativeInt] | None = None
    antenna: list[NonNegativeInt] | None = None


#: For each axis that loses some, those indices in rising order.
Skipped = Mapping[str, Sequence[int]]


class ChannelSettings(Settings):
    """Where the channels come from, and how they age."""

    model: Literal["paper", "uma", "umi", "rayleigh", "cell-free", "file"] | None = None
    """The channel model. Default: `file` if the key `file` is given, otherwise `paper`."""
    gain_reading: Literal["power", "amplitude"] | None = None
    """For model `paper`: whether path loss and shadowing multiply the power (default) or the amplitude."""
    cross_gain_db: Decibels | None = None
    """For model `rayleigh`: the gain of links to other cells' users. Default 0."""
    side_m: float | None = Field(None, ge=1, le=1e6)
    """For model `cell-free`: the side of the square. Default 1000."""
    sectors: int | None = Field(None, ge=1, le=3)
    """For `uma` and `umi`: cells per site, 1 (default) or 3."""
    site_distance_m: float | None = Field(None, ge=100, le=5_000)
    """For `uma` and `umi`: the distance between neighbouring sites. Default 500 and 200."""
    wrap_around: bool | None = None
    """For `uma` and `umi`: wrap the layout around, so that the network has no edge. Default: true with 7, 19,
    37, ... sites."""
    subcarrier_spacing_khz: float | None = Field(None, ge=0.001, le=1e6)
    """For `uma` and `umi`: the subcarrier spacing. Default 30, or from `network.bandwidth_mhz`."""
    indoor_share: float | None = Field(None, ge=0, le=1)
    """For `uma` and `umi`: the share of users who are in buildings, from 0 (default) to 1."""
    high_loss_share: float | None = Field(None, ge=0, le=1)
    """For `uma` and `umi`: the share of the indoor users who are behind a high-loss wall. Default 0.5."""
    vertical_elements: int | None = Field(None, ge=1, le=1_024)
    """For `uma` and `umi`: the elements in the vertical column that makes up each antenna. Default 1."""
    vertical_spacing: float | None = Field(None, gt=0, le=10)
    """For `uma` and `umi`: the distance between those elements, in wavelengths. Default 0.5."""
    downtilt_deg: float | None = Field(None, ge=-90, le=90)
    """For `uma` and `umi`: how far below the horizon that column is steered. Default 0."""
    fading: Literal["tdl", "correlated"] | None = None
    """For `uma` and `umi`: `tdl` (default) has one delay profile and independent antennas. `correlated` has
    the clusters and rays of TR 38.901, each with its own angles, antenna gain and Doppler shift."""
    file: str | None = Field(None, min_length=1)
    """A channel or problem file, relative to the scenario file."""
    variable: str | Annotated[list[str], Field(min_length=1)] | Halves | None = None
    """The array that holds the channel: a name, a name with `*` for a number, a list, or `{real = "H_r", imag
    = "H_i"}`. Default: the only candidate."""
    values: Literal["amplitude", "power", "db"] | None = None
    """What the file's array holds: amplitudes (default), or power gains with phase 0, linear or in dB."""
    axes: str | None = None
    """The file's axes in order, such as `"_ antenna user bs"`; or `sionna`, `deepmimo` or `quadriga`,
    with `slot` after it to run through that tool's time axis."""
    take: list[NonNegativeInt] | None = None
    """The index to take of each axis called `_`, from 0. Default: the first."""
    skip: Skip | None = None
    """Indices of the file, from 0, to leave out, such as `{subcarrier = [0, 15], slot = [12]}`. The axes are
    `drop`, `slot`, `user`, `bs`, `subcarrier`, `user_antenna` and `antenna`. All other keys describe what
    remains."""
    conjugate: bool | None = None
    """Set it if the file follows the convention received = hᴴ·precoder. Default false."""
    gain_db: Decibels | None = None
    """A gain that is added to every power gain in the file. Default 0."""
    index_base: int | None = Field(None, ge=0, le=1)
    """Whether the file's `serving` and `schedule` count from 0 or 1. It is needed when their values fit
    both."""
    noise_w: Annotated[float, Field(gt=0)] | None = None
    """The noise power per subcarrier. Default 1; for `uma`, `umi` and `cell-free`, thermal noise."""
    noise_dbm: Decibels | None = None
    """The noise power per subcarrier in dBm."""
    noise_bandwidth_hz: float | None = Field(None, ge=1, le=1e12)
    """For thermal noise: the width of one subcarrier. Without `network.bandwidth_mhz` it also converts
    rates to Mb/s. For `uma` and `umi` the default is their spacing."""
    noise_figure_db: float | None = Field(None, ge=0, le=100)
    """For thermal noise: the receiver's noise figure. For `uma` and `umi` the default is 9, and for
    `cell-free` 7."""
    pilot_power_w: Annotated[float, Field(ge=1e-43, le=1e37)] | None = None
    """A user's pilot power per subcarrier, from which base stations estimate channels. Default: exact CSI."""
    pilot_power_dbm: Decibels | None = None
    """The pilot power per subcarrier in dBm."""
    pilots: int | None = Field(None, ge=1)
    """The number of orthogonal pilots, which users share. It needs a pilot power. Default: one per user."""
    phase_error_deg: float = Field(0.0, ge=0, le=1e4)
    """The standard deviation of a phase per site and drop, by which the site's estimates are turned. Nobody
    knows it. It harms only joint transmission between sites."""
    speed_kmh: float = Field(0.0, ge=0, le=10_000)
    """The users' speed, which ages the channel while messages travel."""
    carrier_ghz: float = Field(3.5, gt=0, le=1_000)
    """The carrier frequency."""

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        self._refuse_alternatives("channel")
        return self

    def pilot_w(self) -> float | None:
        """The pilot power per subcarrier in watts, or None if channels are known exactly."""
        return self.pilot_power_w if self.pilot_power_dbm is None else 10 ** (self.pilot_power_dbm / 10 - 3)

    @property
    def has_slots(self) -> bool:
        """Whether a file supplies the channel of each slot."""
        return self.file is not None and "slot" in re.findall(r"\w+", (self.axes or "").lower())

    @property
    def skipped(self) -> Skipped:
        """What `skip` leaves out."""
        return {axis: sorted(set(indices)) for axis, indices in self.skip or () if indices}

    def noise_power_w(self, subcarrier_hz: float | None = None) -> float | None:
        """The noise on one subcarrier of that width in watts, if any key gives it."""
        noise_dbm = self.noise_dbm
        bandwidth_hz = self.noise_bandwidth_hz or subcarrier_hz or 1e3 * (self.subcarrier_spacing_khz or 0)
        if self.noise_figure_db is not None and bandwidth_hz:
            noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + self.noise_figure_db
        return self.noise_w if noise_dbm is None else 10 ** (noise_dbm / 10 - 3)


def sites_of(network: NetworkSettings, channel: ChannelSettings, cells: int) -> Index:
    """(bs,) each base station's site, counted from 0."""
    if network.sites is None:
        return np.arange(cells) // (channel.sectors or 1)
    names = sorted(set(network.sites))
    return np.array([names.index(site) for site in network.sites])


def subcarrier_spacing_hz(network: NetworkSettings, channel: ChannelSettings, subcarriers: int) -> float:
    """How far apart in frequency a model draws its subcarriers."""
    if network.bandwidth_mhz is not None:
        return 1e6 * network.bandwidth_mhz / subcarriers
    return 1e3 * (channel.subcarrier_spacing_khz or SUBCARRIER_SPACING_KHZ)


def subcarrier_width_hz(network: NetworkSettings, channel: ChannelSettings, subcarriers: int) -> float:
    """The width of each of a problem's subcarriers, which converts bit/s/Hz to bit/s."""
    if network.bandwidth_mhz is None and channel.noise_bandwidth_hz is not None:
        return channel.noise_bandwidth_hz
    return subcarrier_spacing_hz(network, channel, subcarriers)
