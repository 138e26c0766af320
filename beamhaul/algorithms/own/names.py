"""The names of users' algorithms. A scenario holds only a name, and nothing here runs a user's code.

A name is FILE.py:FUNCTION or MODULE:FUNCTION. An object that no import would find, such as a function of a
notebook or a closure, is MODULE:FUNCTION@HASH, and this process alone knows it.
"""

import os
import re
import sys
from collections import Counter
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, get_args

from basestation.settings import ProtocolName
from beamhaul.algorithms import HOMES
from beamhaul.algorithms.own.declaration import Algorithm
from beamhaul.algorithms.own.survey import Survey

#: The objects that were given, by the names that they got.
OBJECTS: dict[str, object] = {}
#: The names MODULE:FUNCTION that were made for objects. The user has imported that code, and no scenario has.
IMPORTED: set[str] = set()


def name_of(given: Any) -> Any:
    """The name of a function or an Algorithm, or a name in its one spelling. Anything else stays as it is."""
    if isinstance(given, str):
        return given.strip() if is_own(given.strip()) else given.strip().lower()
    if not callable(given) and not isinstance(given, Algorithm):
        return given
    function = next(iter(given.forms().values())) if isinstance(given, Algorithm) else given
    while isinstance(function, partial):
        function = function.func
    home = getattr(function, "__module__", None) or "__main__"
    title = re.sub(r"\W", "", getattr(function, "__name__", type(function).__name__))
    module = sys.modules.get(home)
    # An Algorithm, a partial or a lambda has no name but that of its variable. Notebooks add some with _.
    aliases = [key for key, it in getattr(module, "__dict__", {}).items() if it is given and key[0] != "_"]
    if aliases and getattr(given, "__name__", "<lambda>") == "<lambda>":
        title = aliases[0]
    name = f"{home}:{title}"
    importable = home != "__main__" and getattr(module, "__spec__", None) is not None and is_own(name)
    if importable and getattr(module, title, None) is given:
        IMPORTED.add(name)
        return name
    # A script or a notebook may bind the same word to another function before the run.
    name += f"@{Survey(given, home).digest()[:8]}"
    OBJECTS[name] = given
    return name


def is_own(name: str) -> bool:
    """Whether a name is that of a user's algorithm, rather than a built-in one with or without a protocol."""
    source, _, title = name.lower().rpartition(":")
    return bool(source) and not (source in HOMES and title in get_args(ProtocolName))


def split_choice(choice: str) -> tuple[str, str | None]:
    """NAME or NAME:PROTOCOL as its two parts, where a user's NAME has a colon of its own."""
    name, _, protocol = choice.strip().rpartition(":")
    if name.strip().lower() in HOMES or re.fullmatch(r"(.+\.py|[\w.]+):[\w.@]+", name, re.IGNORECASE):
        return name_of(name), protocol.strip().lower() or None
    return name_of(choice), None


def file_of(name: str) -> str | None:
    """The path in FILE.py:FUNCTION."""
    source = name.rpartition(":")[0]
    return source if source.lower().endswith(".py") and name not in OBJECTS else None


def anchored(name: str, folder: Path = Path()) -> str:
    """A name whose file, if it has one, is absolute. A relative one starts at `folder`."""
    if (file := file_of(name)) is None:
        return name
    return f"{os.path.abspath(folder / os.path.expanduser(file))}{name[len(file) :]}"


def label_of(name: str) -> str:
    """A name as results show it, without a folder or a hash."""
    return os.path.basename(name) if file_of(name) else re.sub(r"@[0-9a-f]{8}$", "", name)


def labels_of(names: Collection[str]) -> dict[str, str]:
    """Each name's label, or the name itself where two would share a label."""
    sharing = Counter(map(label_of, set(names)))
    return {name: label_of(name) if sharing[label_of(name)] == 1 else name for name in names}
