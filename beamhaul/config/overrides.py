"""Changing settings by dotted key, as `--set` and `--vary` do."""

import copy
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backhaul.settings import PRESETS
from beamhaul.algorithms.own.names import anchored, name_of
from beamhaul.config.text import MAX_DEPTH
from beamhaul.errors import KeyInputError
from scenarios.defaults import MODELS_OF_KEY, POWER_DBW
from scenarios.errors import InputError
from scenarios.settings import ALTERNATIVES

#: The keys that name a file of data.
FILE_KEYS = (("channel", "file"), ("traffic", "trace"))
#: Two ways to give a subcarrier's width, in different tables.
_WIDTH_KEYS = {("network", "bandwidth_mhz"), ("channel", "subcarrier_spacing_khz")}


def key_path(key: str) -> tuple[str | int, ...]:
    """faults[0].at_ms or faults.0.at_ms as its parts, in lower case but for the name of an option."""
    written = re.split(r"[.\[]", str(key).strip().replace("]", ""))
    parts = [part.lower() for part in written]
    if parts[:2] == ["algorithm", "options"]:
        parts[2:] = written[2:]
    if len(parts) > MAX_DEPTH:
        raise InputError(f"{str(key)[:40]}...: is nested too deeply to be a key.")
    return tuple(int(part) if part.isdecimal() else part for part in parts)


def flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A table among the settings changes the keys that it names, and leaves the table's others alone."""
    if not isinstance(settings, Mapping):
        raise InputError('settings: should be a dict, such as {"network.power_dbw": 40}.')
    flat = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and len(key_path(key)) == 1 and key_path(key) != ("faults",):
            flat.update({f"{key}.{inner}": each for inner, each in value.items()})
        else:
            flat[key] = value
    return flat


def overridden(values: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's tidy `values` with `settings` applied. The result is not yet checked."""
    changed = copy.deepcopy(dict(values))
    paths = {key_path(key): value for key, value in flattened(settings).items()}
    if paths.get(("channel", "file")) is not None:
        _leave_the_model(changed)
    # All displacing comes first, so that two settings that contradict each other are still refused.
    for path in paths:
        if len(path) == 2 and isinstance(table := changed.get(str(path[0])), dict):
            for key in _displaced(str(path[0]), str(path[1]), table):
                table.pop(key, None)
        if path in _WIDTH_KEYS:
            ((name, key),) = _WIDTH_KEYS - {path}
            if isinstance(table := changed.get(name), dict):
                table.pop(key, None)
    for path, value in paths.items():
        if path in FILE_KEYS and isinstance(value, str | Path):
            value = Path(value).expanduser().absolute()
        if path == ("algorithm", "name") and isinstance(value := name_of(value), str):
            value = anchored(value)
        _assign(changed, path, copy.deepcopy(value))
    return changed


def _displaced(name: str, key: str, table: Mapping[str, Any]) -> list[str]:
    """The keys that would contradict or hide a new value of `key`."""
    for ways in ALTERNATIVES.get(name, []):
        if any(key in way for way in ways):
            return [other for way in ways if key not in way for other in way]
    if (name, key) == ("backhaul", "link") and table.get("link") in PRESETS:
        # A result's scenario.toml spells out its preset's values, which would hide the new preset's.
        spelt = zip(("latency_ms", "rate_mbps"), PRESETS[table["link"]], strict=True)
        return [other for other, value in spelt if table.get(other) == value]
    return ["compute"] if (name, key) == ("backhaul", "compute_ms") else []


def _leave_the_model(values: dict[str, Any]) -> None:
    """A file takes the place of a channel model, with the sizes and keys that describe what that draws."""
    channel, network = values.get("channel"), values.get("network")
    if not isinstance(channel, dict) or (model := channel.pop("model", None)) in (None, "file"):
        return
    for key, models in MODELS_OF_KEY.items():
        if "file" not in models:
            channel.pop(key, None)
    if isinstance(network, dict):
        for key in ("cells", "users_per_cell", "users", "antennas", "subcarriers"):
            network.pop(key, None)
        # The default preset spells out the default budget, which would hide a problem file's own.
        if model == "paper" and network.get("power_dbw") == POWER_DBW:
            del network["power_dbw"]


def _assign(values: dict[str, Any], path: tuple[str | int, ...], value: Any) -> None:
    holder: Any = values
    for depth, part in enumerate(path):
        if isinstance(part, int) and not (isinstance(holder, list) and part < len(holder)):
            raise KeyInputError(path[: depth + 1], "does not exist. Set the whole list instead.")
        if depth == len(path) - 1:
            holder[part] = value
            return
        inner = holder[part] if isinstance(part, int) else holder.get(part)
        if not isinstance(inner, list if isinstance(path[depth + 1], int) else dict):
            inner = holder[part] = {}
        holder = inner
