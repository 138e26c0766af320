"""The Scenario, assembled from each package's settings."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field, ValidationError

from backhaul.settings import BackhaulSettings, Fault
from basestation.settings import AlgorithmSettings
from basestation.slots.settings import TimeSettings
from beamhaul.algorithms.choice import with_defaults
from beamhaul.algorithms.own.names import anchored
from beamhaul.config import text
from beamhaul.config.overrides import FILE_KEYS, flattened, key_path, overridden
from beamhaul.config.presets import presets
from beamhaul.config.schema import explain, tidy
from beamhaul.errors import KeyInputError
from scenarios import drop as drops
from scenarios.errors import InputError
from scenarios.files import SUFFIXES
from scenarios.settings import ChannelSettings, NetworkSettings, Settings
from scenarios.traffic.settings import TrafficSettings


class Scenario(Settings):
    """All the settings of a run, with the same tables and keys as a scenario file. It cannot be changed.

    Args:
        **values: `seed`, `drop`, a dict for each of the tables `network`, `channel`, `algorithm`, `backhaul`,
            `time` and `traffic`, and a list of dicts for `faults`. A key that is left out has its default.

    Raises:
        InputError: if a key or a value is not valid.

    Examples:
        >>> import beamhaul
        >>> scenario = beamhaul.Scenario(seed=1, network={"cells": 7, "power_dbw": 40})
        >>> scenario.with_settings({"network.cells": 3}).network.cells
        3
        >>> beamhaul.Scenario.load("urban-21").over_time
        True
    """

    seed: int = Field(0, ge=0, lt=2**63)
    """The seed of all random numbers."""
    drop: int = Field(0, ge=0, lt=2**32)
    """The number of the drop (one random draw of users and channels), or the index on a file's `drop` axis. A
    sweep starts from it."""
    network: NetworkSettings = NetworkSettings()
    channel: ChannelSettings = ChannelSettings()
    algorithm: AlgorithmSettings = AlgorithmSettings()
    backhaul: BackhaulSettings = BackhaulSettings()
    time: TimeSettings = TimeSettings()
    traffic: TrafficSettings = TrafficSettings()
    faults: list[Fault] = Field(default_factory=list)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**tidy(Scenario, values))
        except ValidationError as error:
            raise explain(Scenario, error) from None

    @classmethod
    def load(
        cls, source: str | os.PathLike[str] = "paper", settings: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """Read a preset or a file.

        Args:
            source: a preset's name, or the path of a TOML file or a problem file.
            settings: scenario keys to change, such as `{"network.power_dbw": 40}`.
        """
        settings = flattened(settings or {})
        path = Path(source).expanduser()
        if isinstance(source, str) and source.lower() in (known := presets()):
            return cls._from_text(known[source.lower()], source, Path(), settings)
        if not os.path.exists(path):
            meant = f" Did you mean {source}.toml?" if os.path.isfile(f"{path}.toml") else ""
            raise InputError(
                f"{source}: is neither a file nor a preset.{meant} Presets: {', '.join(presets())}."
            )
        if path.is_dir():
            raise InputError(f"{source}: is a folder. To run a result again, give its scenario.toml.")
        if path.suffix.lower() in SUFFIXES:
            return cls(**overridden({"channel": {"file": path.absolute()}}, settings))
        return cls._from_text(text.read_text(path), str(source), path.absolute().parent, settings)

    @classmethod
    def _from_text(cls, toml: str, origin: str, folder: Path, settings: Mapping[str, Any]) -> "Scenario":
        try:
            values = tidy(cls, text.parse(toml, origin))
            for first, key in FILE_KEYS:
                if isinstance(table := values.get(first), dict) and isinstance(file := table.get(key), str):
                    table[key] = folder / Path(file).expanduser()
                    if "\\" in file and not os.path.exists(table[key]):
                        raise KeyInputError((first, key), "has backslashes. Write forward slashes.")
            algorithm = values.get("algorithm")
            if isinstance(algorithm, dict) and isinstance(name := algorithm.get("name"), str):
                algorithm["name"] = anchored(name, folder)
            scenario = cls(**overridden(values, settings))
            # Slots may still be set later, so a protocol that needs them passes here.
            with_defaults(scenario.algorithm, over_time=scenario.over_time or None)
            return scenario
        except KeyInputError as error:
            from_settings = any(key_path(key)[:2] == error.path[:2] for key in settings)
            line = None if from_settings or origin in presets() else text.line_of(toml, error.path)
            if line is None:
                raise
            raise InputError(f"{origin}, line {line}: {error}") from None

    @property
    def over_time(self) -> bool:
        """Whether it runs slot by slot, rather than as one snapshot."""
        return self.time.slots is not None or self.channel.has_slots

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """Make a copy with some keys changed.

        Args:
            settings: the new values, such as `{"network.power_dbw": 40}`.
        """
        return Scenario(**overridden(self._values(), settings)) if settings else self

    def resolved(self) -> "Scenario":
        """A copy with every default filled in that does not come from a channel file."""
        network, channel = drops.resolve(self.network, self.channel)
        if channel.file is not None:
            channel = channel.model_copy(update={"file": os.path.abspath(channel.file)})
        algorithm = with_defaults(self.algorithm, over_time=self.over_time)
        tables = {
            "algorithm": algorithm,
            "backhaul": self.backhaul.resolved(),
            "traffic": self.traffic.resolved(),
        }
        return self.model_copy(update={"network": network, "channel": channel, **tables})

    def to_toml(self) -> str:
        """The scenario as TOML text. `load` reads a file with this text back."""
        return tomli_w.dumps({key: value for key, value in self._values().items() if value != []})

    @property
    def _files(self) -> dict[str, str]:
        """The paths of the files that a run reads, by their keys."""
        paths = {f"{name}.{key}": getattr(getattr(self, name), key) for name, key in FILE_KEYS}
        return {key: path for key, path in paths.items() if path is not None}

    def _values(self) -> dict[str, Any]:
        unset: dict[str, Any] = {
            "algorithm": {"options": not self.algorithm.options, "cluster": self.algorithm.cluster == 1},
            "channel": {"phase_error_deg": not self.channel.phase_error_deg},
        }
        unset = {table: {key for key in keys if keys[key]} for table, keys in unset.items()}
        if self.time == TimeSettings():
            unset["time"] = True
        if self.traffic == TrafficSettings():
            unset["traffic"] = True
        return self.model_dump(mode="json", exclude_none=True, exclude=unset)
