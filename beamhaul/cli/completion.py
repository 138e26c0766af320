"""What the shell offers when Tab is pressed."""

import glob
import os
from collections.abc import Iterable

from pydantic import BaseModel

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.protocols import protocols_of
from beamhaul.config.model import Scenario
from beamhaul.config.presets import presets

#: Keys of [algorithm] that a choice spells in another way.
_NOT_KEYS = ("name", "protocol", "options")


def scenarios(incomplete: str) -> list[str]:
    """Presets, and paths."""
    paths = sorted(glob.glob(f"{glob.escape(incomplete)}*"))
    paths = [path + os.sep if os.path.isdir(path) else path for path in paths]
    return _starting(incomplete, [*presets(), *paths])


def keys(incomplete: str) -> list[str]:
    """Dotted keys, for --set and --vary."""
    found: list[str] = []
    for name, field in Scenario.model_fields.items():
        table = field.default
        if isinstance(table, BaseModel):
            found += [f"{name}.{key}" for key in type(table).model_fields]
        else:
            found.append(name)
    return _starting(incomplete, found)


def algorithms(incomplete: str) -> list[str]:
    """The last part of the last choice in a list: its name, its protocol or a key."""
    name, *others = incomplete.rpartition(",")[2].split(":")
    words = list(ALGORITHMS)
    if others:
        words = [f"{key}=" for key in AlgorithmSettings.model_fields if key not in _NOT_KEYS]
        words.append("options.")
    if len(others) == 1 and name in ALGORITHMS:
        protocols = _starting(others[0], protocols_of(ALGORITHMS[name], None))
        words = protocols or words
    before = incomplete.removesuffix(others[-1] if others else name)
    return _starting(incomplete, (before + word for word in words))


def _starting(incomplete: str, words: Iterable[str]) -> list[str]:
    return [word for word in words if word.startswith(incomplete)]
