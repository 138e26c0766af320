"""All that a user's function depends on: to know what must travel with it, and to tell it from others."""

import dis
import hashlib
import importlib.util
import linecache
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from beamhaul.provenance import PACKAGES

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_EXTENSIONS = (".so", ".pyd")


class Survey:
    """Follows an object through closures, defaults and the globals that its code names, but not into
    installed libraries. The package of the module `home` counts as the user's even if it is installed.

    A pickle would not do as a hash: it holds line numbers and a notebook's temporary file names.
    """

    def __init__(self, root: object, home: str) -> None:
        self.modules: dict[str, ModuleType] = {}  #: the user's own that it reaches
        self.imported_late: dict[str, ModuleType] = {}  #: those that a function imports when it is called
        self.lines: dict[str, list[str]] = {}  #: its source by file name, for a traceback on another host
        self._package = home.partition(".")[0]
        self._hash = hashlib.sha256()
        seen: dict[int, object] = {}
        pending = [root]
        while pending:
            value = pending.pop()
            self._hash.update(f"<{type(value).__qualname__}>".encode())
            # Of what cannot be taken apart, such as a lock or a proxy, only the type counts.
            with suppress(Exception):
                if type(value) in _PLAIN:
                    self._hash.update(repr(value).encode())
                elif id(value) not in seen or isinstance(value, tuple | frozenset):
                    seen[id(value)] = value
                    pending += self._parts(value)

    def digest(self) -> str:
        """The SHA-256 of the code and of the values that it reads."""
        return self._hash.hexdigest()

    def _parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, ModuleType):
            yield value.__name__
            if self._is_users(value.__name__):
                yield {key: each for key, each in vars(value).items() if not key.startswith("__")}
        elif isinstance(value, FunctionType | type) and not self._is_users(value.__module__):
            # A library's decorator may hold a function of the user's.
            yield from (value.__module__, value.__qualname__, _wrapped(value), *_closed_over(value))
        elif isinstance(value, FunctionType):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__, *_closed_over(value))
            yield from self._named(value.__code__, value.__globals__)
        elif isinstance(value, type):
            yield value.__bases__
            yield {key: it for key, it in vars(value).items() if callable(it) or not key.startswith("_")}
        elif isinstance(value, CodeType):
            self.lines[value.co_filename] = linecache.getlines(value.co_filename)
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, dict):
            yield list(value.items())
        elif isinstance(value, list | tuple):
            yield from (len(value), *value)
        elif isinstance(value, set | frozenset):
            yield from (len(value), *sorted(value, key=repr))
        elif isinstance(value, property):
            yield value.fget
        else:
            yield _wrapped(value) or value.__reduce_ex__(4)[:3]

    def _named(self, code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
        """The globals that code reads, and the user's modules that it imports.

        `co_names` would not do: it lists attributes too, so `model.train()` would run a train.py. Nor would
        the source, which a function that was typed at the prompt does not have.
        """
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
                yield namespace.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, members = steps[index - 2].argval, steps[index - 1].argval
                # An import that fails will fail again where the user's code expects it.
                with suppress(Exception):
                    package = (namespace["__package__"] if level else step.argval).partition(".")[0]
                    if self._is_users(package):
                        __import__(step.argval, namespace, None, members, level)
                        found = {k: it for k, it in sys.modules.items() if k.partition(".")[0] == package}
                        self.imported_late |= found
                        yield found[package]
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from self._named(constant, namespace)

    def _is_users(self, name: str | None) -> bool:
        """Whether a module is the user's own. If it is, and has been imported, it joins `modules`."""
        if name is None or name == "__main__":
            return True
        package = name.partition(".")[0]
        if package in PACKAGES:
            return False
        if (module := sys.modules.get(name)) is None:
            spec = importlib.util.find_spec(name) if name == package else None
            if spec is None:
                return True
            file = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
            return file is None or not is_installed(file)
        file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
        # A compiled extension cannot travel.
        if not file or file.endswith(_EXTENSIONS) or (is_installed(file) and package != self._package):
            return False
        self.modules[name] = module
        return True


@cache
def is_installed(file: str) -> bool:
    """Whether a module's file belongs to Python or to an installed library."""
    path = Path(file)
    return (
        file in ("built-in", "frozen")
        or path.is_relative_to(sysconfig.get_path("stdlib"))
        or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        or any(path.relative_to(folder).parts[0] in _compiled_libraries(folder) for folder in path.parents)
    )


@cache
def _compiled_libraries(folder: Path) -> set[str]:
    """The packages with compiled extensions that pip has put into a folder, as it does with --target."""
    return {
        file.parts[0]
        for library in metadata.distributions(path=[str(folder)])
        for file in library.files or ()
        if file.suffix in _EXTENSIONS
    }


def _wrapped(value: object) -> object:
    """What a decorator wraps. `getattr` would never end on a proxy, which makes up any attribute."""
    try:
        return object.__getattribute__(value, "__wrapped__")
    except AttributeError:
        return None


def _closed_over(function: object) -> Iterator[object]:
    if isinstance(function, FunctionType):
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                yield cell.cell_contents
