"""From the name of a user's algorithm to its code. This runs their file or imports their module."""

import hashlib
import importlib
import importlib.util
import linecache
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from beamhaul.algorithms import HOMES, contract
from beamhaul.algorithms.own.code import Misuse, blaming
from beamhaul.algorithms.own.declaration import Algorithm
from beamhaul.algorithms.own.forms import adapted
from beamhaul.algorithms.own.names import IMPORTED, OBJECTS, anchored, file_of, label_of
from beamhaul.algorithms.own.survey import Survey, is_installed
from beamhaul.errors import KeyInputError
from beamhaul.notices import tell_once
from beamhaul.provenance import PACKAGES

_KEY = ("algorithm", "name")
#: By name, an algorithm from a file and the contents of the files that it came from.
_LOADED: dict[str, tuple[contract.Contract, dict[Path, bytes]]] = {}
_RUNNING: set[Path] = set()
#: Loading changes sys.path and sys.modules for a moment.
_LOCK = threading.RLock()


def load(name: str) -> contract.Contract:
    """A user's algorithm as it is now. A file runs again only if it, or one that it imports, has changed."""
    source, _, title = name.rpartition(":")
    with _LOCK:
        if name in OBJECTS:
            return _from_object(name, OBJECTS[name], source)
        name = anchored(name)
        if file := file_of(name):
            if os.path.isfile(file):
                _announce(file)
            if name not in _LOADED or any(_read(path) != data for path, data in _LOADED[name][1].items()):
                _LOADED[name] = _from_file(name, Path(file), title)
            return _LOADED[name][0]
        if "@" in title:
            raise KeyInputError(
                _KEY,
                f"{label_of(name)} was an object of another Python session. Give it again, as algorithm=.",
            )
        # The `beamhaul` command does not have the current folder on its path, as `python` does.
        with _on_path(os.getcwd(), len(sys.path)):
            importlib.invalidate_caches()
            if name not in IMPORTED and (origin := _origin(source)):
                _announce(origin)
            return _from_object(name, _member(_imported(source), source, title), source)


def reload_files() -> None:
    """Let users' files run again, because the weights that they read while they load may have changed."""
    _LOADED.clear()


def _announce(origin: str) -> None:
    """A scenario may come from someone else, and nothing else shows that it brings code to run."""
    tell_once(f"The algorithm runs the Python code in {origin}")


def _origin(source: str) -> str | None:
    """A module's file, or that of the innermost of its packages that exists. Nothing is imported."""
    if source in sys.modules:
        return getattr(sys.modules[source], "__file__", None) or f"the module {source}"
    package, *parts = source.split(".")
    spec = importlib.util.find_spec(package) if package.isidentifier() and package != "__main__" else None
    origin = spec.origin if spec else None
    # `find_spec` with the whole name would run the packages on the way.
    for part in parts:
        folders = spec.submodule_search_locations if spec else None
        spec = PathFinder.find_spec(part, list(folders)) if folders else None
        if spec and spec.origin:
            origin = spec.origin
    return f"the module {source}" if origin in ("built-in", "frozen") else origin


def _from_object(name: str, given: object, home: str) -> contract.Contract:
    survey = Survey(given, home)
    return adapted(label_of(name), given, survey, survey.digest())


def _from_file(name: str, path: Path, title: str) -> tuple[contract.Contract, dict[Path, bytes]]:
    if (text := _read(path)) is None:
        raise KeyInputError(_KEY, f"{path} is not a file that can be read. Check the path.")
    # Under a name of its own, since the file may be called scenarios.py, or like a library.
    module = ModuleType(f"_beamhaul_own_{path.stem.replace('.', '_')}")
    module.__file__ = str(path)
    linecache.checkcache()
    with _beside(path) as neighbours:
        sys.modules[module.__name__] = module
        try:
            with blaming(path.name, {}):
                if path in _RUNNING:
                    raise Misuse(
                        'runs itself when it is loaded. Put that under `if __name__ == "__main__":`.'
                    )
                _RUNNING.add(path)
                try:
                    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
                finally:
                    _RUNNING.remove(path)
            given = _member(module, str(path), title)
            survey = Survey(given, module.__name__)
        finally:
            sys.modules.pop(module.__name__, None)
    sources = {path: text} | _sources([*neighbours, *survey.modules.values()])
    # Of a file that stands alone this is its own SHA-256.
    sha256 = hashlib.sha256(b"\0".join(sources.values())).hexdigest()
    return adapted(label_of(name), given, survey, sha256), sources


def _imported(source: str) -> ModuleType:
    with blaming(source, {}):
        try:
            if all(part.isidentifier() for part in source.split(".")):
                return importlib.import_module(source)
        except ModuleNotFoundError as error:
            if not f"{source}.".startswith(f"{error.name}."):
                raise
    raise KeyInputError(
        _KEY,
        f'"{source}" is neither a .py file nor a module that Python finds. Choose from: {", ".join(HOMES)}, '
        "or name your own as FILE.py:FUNCTION or MODULE:FUNCTION.",
    )


def _member(module: ModuleType, source: str, title: str) -> object:
    given: object = module
    for part in title.split("."):
        given = getattr(given, part, None)
    if callable(given) or isinstance(given, Algorithm):
        return given
    defined = [
        key
        for key, value in vars(module).items()
        if isinstance(value, Algorithm)
        or (callable(value) and getattr(value, "__module__", "") == module.__name__)
    ]
    raise KeyInputError(
        _KEY, f'{source} has no function or Algorithm "{title}". It defines: {", ".join(defined) or "none"}.'
    )


@contextmanager
def _beside(path: Path) -> Iterator[list[ModuleType]]:
    """Let a file import the modules in its folder afresh, and forget them after. The list is filled then."""

    def take_out() -> dict[str, ModuleType]:
        names = [name for name, module in list(sys.modules.items()) if _lies_in(path.parent, name, module)]
        return {name: sys.modules.pop(name) for name in names}

    neighbours: list[ModuleType] = []
    hidden, writing = take_out(), sys.dont_write_bytecode
    # Cached bytecode goes by whole seconds, and could hide an edit.
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        with _on_path(str(path.parent), 0):
            yield neighbours
    finally:
        sys.dont_write_bytecode = writing
        neighbours += take_out().values()
        sys.modules.update(hidden)


def _lies_in(folder: Path, name: str, module: ModuleType) -> bool:
    package, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str) or package in (*PACKAGES, "__main__"):
        return False
    base = f"{folder}{os.sep}{package}"
    return (file == f"{base}.py" or file.startswith(base + os.sep)) and not is_installed(file)


@contextmanager
def _on_path(folder: str, place: int) -> Iterator[None]:
    sys.path.insert(place, folder)
    try:
        yield
    finally:
        sys.path.remove(folder)


def _sources(modules: Iterable[ModuleType]) -> dict[Path, bytes]:
    files = {module.__name__: Path(file) for module in modules if (file := getattr(module, "__file__", None))}
    return {path: text for _, path in sorted(files.items()) if (text := _read(path)) is not None}


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() else None
    except (OSError, ValueError):
        return None
