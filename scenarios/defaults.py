"""Each channel model's defaults, and the keys that it has no use for."""

from typing import Any, TypeVar

from scenarios.channels.geometry import whole_rings
from scenarios.channels.tr38901 import CARRIER_RANGE_GHZ, ENVIRONMENTS
from scenarios.errors import InputError
from scenarios.files.axes import parse_axes
from scenarios.settings import SUBCARRIER_SPACING_KHZ, ChannelSettings, NetworkSettings, Settings

Table = TypeVar("Table", bound=Settings)
Tables = tuple[NetworkSettings, ChannelSettings]

POWER_DBW = 20.0
FILE_KEYS = ("file", "variable", "values", "axes", "take", "skip", "conjugate", "gain_db", "index_base")
URBAN_KEYS = (
    *("sectors", "site_distance_m", "wrap_around", "subcarrier_spacing_khz"),
    *("indoor_share", "high_loss_share", "vertical_elements", "vertical_spacing", "downtilt_deg", "fading"),
)
#: The keys of [channel] that only some models read.
MODELS_OF_KEY = {
    "gain_reading": ("paper",),
    "cross_gain_db": ("rayleigh",),
    "side_m": ("cell-free",),
    **dict.fromkeys(URBAN_KEYS, ("uma", "umi")),
    **dict.fromkeys(FILE_KEYS, ("file",)),
}


def resolve(network: NetworkSettings, channel: ChannelSettings) -> Tables:
    """The two tables with the channel model's defaults filled in. Reads no file; idempotent."""
    model = channel.model or ("paper" if channel.file is None else "file")
    for key, models in MODELS_OF_KEY.items():
        if model not in models and getattr(channel, key) is not None:
            raise InputError(
                f"channel.{key}: is for model {' or '.join(models)}, and model {model} would ignore it. "
                "Leave it out, or change channel.model."
            )
    if model != "file" and network.serving is not None:
        raise InputError(
            f"network.serving: is for channel files; model {model} places each cell's users itself. "
            "Leave it out."
        )
    if model != "cell-free" and network.users is not None:
        raise InputError(
            "network.users: is for model cell-free. Give network.users_per_cell, or leave it out."
        )
    channel = _fill(channel, model=model)
    if model == "cell-free":
        return _cell_free(network, channel)
    if model in ENVIRONMENTS:
        return _urban(network, channel, model)
    check_thermal_noise(channel, model == "file" and network.bandwidth_mhz is not None)
    if model == "file":
        _check_file(channel, network.user_antennas)
        return network, channel
    if channel.noise_power_w() is None:
        channel = _fill(channel, noise_w=1.0)
    channel = _fill(channel, gain_reading="power") if model == "paper" else _fill(channel, cross_gain_db=0.0)
    return _sized(network, cells=3, antennas=2, power_dbw=POWER_DBW), channel


def check_thermal_noise(channel: ChannelSettings, has_width: bool) -> None:
    """Outside `uma` and `umi`, thermal noise needs a noise figure, and a width unless it `has_width`."""
    if has_width and channel.noise_bandwidth_hz is None:
        return
    if (channel.noise_bandwidth_hz is None) != (channel.noise_figure_db is None):
        raise InputError(
            "channel.noise_bandwidth_hz and channel.noise_figure_db: thermal noise needs both. "
            "Give the width of one subcarrier and the receiver's noise figure."
        )


def _fill(table: Table, **defaults: Any) -> Table:
    missing = {key: value for key, value in defaults.items() if getattr(table, key) is None}
    return table.model_copy(update=missing) if missing else table


def _sized(network: NetworkSettings, cells: int, antennas: int, power_dbw: float) -> NetworkSettings:
    power = {} if network.has_budget() else {"power_dbw": power_dbw}
    return _fill(
        network, cells=cells, users_per_cell=2, antennas=antennas, subcarriers=64, weights=1.0, **power
    )


def _cell_free(network: NetworkSettings, channel: ChannelSettings) -> Tables:
    if network.users_per_cell is not None:
        raise InputError(
            "network.users_per_cell: model cell-free places its users anywhere. Give network.users instead."
        )
    power = {} if network.has_budget() else {"power_w": 0.2}
    sizes = {"cells": 100, "users": 40, "antennas": 4, "subcarriers": 20, "bandwidth_mhz": 20.0}
    if channel.noise_w is None and channel.noise_dbm is None:
        channel = _fill(channel, noise_figure_db=7.0)
    return _fill(network, **sizes, weights=1.0, **power), _fill(channel, side_m=1000.0)


def _check_file(channel: ChannelSettings, user_antennas: int | None) -> None:
    if channel.file is None:
        raise InputError('channel.file: model file needs one. Add a line such as file = "channel.mat".')
    if channel.axes is not None:
        parse_axes(channel.axes, channel.take, user_antennas or 0)
    elif channel.take is not None:
        raise InputError(
            "channel.take: chooses along the axes called _ in channel.axes. Give channel.axes too."
        )


def _urban(network: NetworkSettings, channel: ChannelSettings, model: str) -> Tables:
    environment = ENVIRONMENTS[model]
    sectors = channel.sectors or 1
    if network.sites is not None:
        raise InputError(
            f"network.sites: model {model} has its own sites. Leave it out, and set channel.sectors."
        )
    if sectors == 2:
        raise InputError("channel.sectors: is 2. Give 1 or 3.")
    network = _sized(network, cells=7 * sectors, antennas=4, power_dbw=environment.power_dbw)
    sites, spare = divmod(network.cells or 0, sectors)
    if spare:
        raise InputError(
            f"network.cells: is {network.cells}, but each site has 3 sectors. "
            "Give a multiple of 3, or channel.sectors = 1."
        )
    if channel.wrap_around and not whole_rings(sites):
        raise InputError(
            f"channel.wrap_around: needs whole rings of sites (7, 19, 37, ...), and there are {sites}. "
            "Change network.cells, or set it to false."
        )
    lowest, highest = CARRIER_RANGE_GHZ
    if not lowest <= channel.carrier_ghz <= highest:
        raise InputError(
            f"channel.carrier_ghz: is {channel.carrier_ghz:g}. "
            f"Give {lowest:g} to {highest:g}, where model {model} holds."
        )
    if channel.downtilt_deg and (channel.vertical_elements or 1) == 1:
        raise InputError(
            f"channel.downtilt_deg: is {channel.downtilt_deg:g}, but a single element cannot be steered. "
            "Set channel.vertical_elements to 2 or more, or the tilt to 0."
        )
    if network.bandwidth_mhz is None:
        channel = _fill(channel, subcarrier_spacing_khz=SUBCARRIER_SPACING_KHZ)
    elif channel.subcarrier_spacing_khz is not None:
        raise InputError(
            "network.bandwidth_mhz and channel.subcarrier_spacing_khz: both set the spacing. Keep one."
        )
    if channel.noise_w is None and channel.noise_dbm is None:
        channel = _fill(channel, noise_figure_db=9.0)
    return network, _fill(
        channel,
        sectors=sectors,
        site_distance_m=environment.site_distance_m,
        wrap_around=whole_rings(sites) > 0,
    )
