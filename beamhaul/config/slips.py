"""Settings that are allowed, but much more likely to be a slip, as of the unit, than to be meant."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from beamhaul.config.model import Scenario
from scenarios.settings import THERMAL_NOISE_DBM_PER_HZ


class _Slip(NamedTuple):
    """Values of `key` from `low` to `high` were probably given in `unit`, which is `scale` of the key's."""

    key: str
    low: float
    high: float
    unit: str
    scale: float


_ANY = float("inf")
_SLIPS = (
    _Slip("channel.subcarrier_spacing_khz", 7_500, _ANY, "Hz", 1e-3),
    _Slip("channel.subcarrier_spacing_khz", 0, 0.96, "MHz", 1e3),
    _Slip("channel.carrier_ghz", 400, _ANY, "MHz", 1e-3),
    _Slip("channel.noise_bandwidth_hz", 0, 960, "kHz", 1e3),
    _Slip("network.bandwidth_mhz", 1e4, _ANY, "kHz", 1e-3),
    _Slip("backhaul.rate_mbps", 1e6, _ANY, "bit/s", 1e-6),
    _Slip("time.slot_ms", 0, 0.002, "seconds", 1e3),
)
#: More than any macro base station sends on one carrier.
_MOST_W = 500.0


def likely_slips(scenario: Scenario) -> list[str]:
    """A warning for each, with what was probably meant."""
    tables = scenario.model_dump(exclude_none=True)
    warnings = [
        f"{key} = {value:g} is unusual. If that is in {slip.unit}, write {key} = {value * slip.scale:g}."
        for slip in _SLIPS
        for key, value in _given(tables, slip.key)
        if slip.low <= value <= slip.high
    ]
    channel = tables["channel"]
    if "vertical_spacing" in channel and channel.get("vertical_elements", 1) == 1:
        warnings.append("channel.vertical_spacing has no effect without channel.vertical_elements above 1.")
    if "high_loss_share" in channel and not channel.get("indoor_share"):
        warnings.append("channel.high_loss_share has no effect without channel.indoor_share above 0.")
    # The other models have normalised gains, for which any power is plausible.
    if channel.get("model") in ("uma", "umi") or channel.keys() & {"noise_dbm", "noise_bandwidth_hz"}:
        warnings += _power_slips(tables)
    return warnings


def _power_slips(tables: dict[str, Any]) -> Iterator[str]:
    for key, value in _given(tables, "network.power_dbw"):
        if (power_w := 10 ** (value / 10)) > _MOST_W:
            yield (
                f"{key} = {value:g} is {power_w / 1e3:.3g} kW per base station. "
                f"If that is in dBm, write network.power_dbm = {value:g}."
            )
    for key, value in _given(tables, "network.power_w"):
        if value > _MOST_W:
            yield (
                f"{key} = {value:g} is {value / 1e3:.3g} kW per base station. "
                f"If that is in mW, write {key} = {value / 1e3:g}."
            )
    for key, value in _given(tables, "channel.noise_dbm"):
        if abs(value - THERMAL_NOISE_DBM_PER_HZ) < 0.5:
            yield (
                f"{key} = {value:g} is the thermal noise in 1 Hz, but the key is the noise on a whole "
                "subcarrier. Give channel.noise_bandwidth_hz instead."
            )
        elif value >= 60:
            yield f"{key} = {value:g} is at least a kilowatt of noise. Did you mean {-value:g}?"


def _given(tables: dict[str, Any], key: str) -> Iterator[tuple[str, float]]:
    """The key's value, or the largest of its list, and then its values in the links of a listed topology."""
    name, inner = key.split(".")
    table = tables.get(name, {})
    if (value := table.get(inner)) not in (None, []):
        yield key, max(value) if isinstance(value, list) else value
    if isinstance(links := table.get("topology"), list):
        for index, link in enumerate(links):
            if inner in link:
                yield f"{name}.topology[{index}].{inner}", link[inner]
