"""A user's function as nodes hold it: it travels by value, and its errors show none of our frames."""

import inspect
import io
import linecache
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from backhaul.watch import running_watch
from beamhaul.errors import AlgorithmError, InputError
from beamhaul.provenance import PACKAGES, folder_of
from beamhaul.signals import Ended


class Misuse(Exception):
    """What a user's function did wrong, in words that follow its name."""


class Code:
    """One function. Unpickled, it needs neither the user's files nor their modules."""

    def __init__(
        self,
        label: str,
        function: Callable[..., Any],
        options: Sequence[str] | None,
        modules: Mapping[str, ModuleType],
        imported_late: Mapping[str, ModuleType],
        lines: Mapping[str, list[str]],
    ) -> None:
        self.label = label
        self._options = options  # None if it takes any
        self._lines = lines
        self._by_value = list(modules)
        self._contents: tuple[Callable[..., Any], Mapping[str, ModuleType]] | None = function, imported_late
        self._pickled: bytes | None = None

    def __call__(self, options: Mapping[str, Any], *arguments: Any) -> Any:
        """Call it with those of the options that it takes. Only within `running`."""
        taken = {key: it for key, it in options.items() if self._options is None or key in self._options}
        # A copy, so that a function which changes a list cannot change the scenario.
        return self._opened()[0](*arguments, **pickle.loads(pickle.dumps(taken)))

    @contextmanager
    def running(self, station: str | None = None) -> Iterator[None]:
        """Around all that runs the user's code or judges what it gave, at the node `station` or centrally."""
        with blaming(f"{_place(station, running_watch().slot)}{self.label}", self._lines):
            late = self._opened()[1]
            hidden = {name: sys.modules[name] for name in late if name in sys.modules}
            sys.modules.update(late)
            try:
                yield
            finally:
                for name in late:
                    sys.modules.pop(name, None)
                sys.modules.update(hidden)

    def warn(self, text: str) -> None:
        """Warn in words that follow the function's name. The same words are told once per run."""
        running_watch().warn(f"{self.label} {text}")

    def _opened(self) -> tuple[Callable[..., Any], Mapping[str, ModuleType]]:
        if self._contents is None:
            self._contents = _unpickled(self._pickled)
        return self._contents

    def __getstate__(self) -> dict[str, Any]:
        if self._pickled is None:
            try:
                self._pickled = _by_value(self._contents, self._by_value)
            except Exception as error:
                raise InputError(
                    f"{self.label} cannot be sent to another process ({error}). Create such an object inside "
                    "the function rather than beside it, or use the local engine."
                ) from None
        return vars(self) | {"_contents": None}


@contextmanager
def blaming(label: str, lines: Mapping[str, list[str]]) -> Iterator[None]:
    """Turn what is raised into an AlgorithmError with the user's traceback. `lines` is their source."""
    try:
        yield
    except AlgorithmError as error:
        # The user's code has run another algorithm of theirs.
        raise AlgorithmError(f"{label} started a run that failed: {error}") from None
    except Ended:
        raise
    except (Exception, SystemExit) as error:
        for file, text in lines.items():
            if not linecache.getlines(file):
                linecache.cache[file] = (0, None, text, file)
        shown = _without_our_frames(traceback.TracebackException.from_exception(error))
        if isinstance(error, Misuse):
            parts = [f"{label} {error}\n", *shown.stack.format()]
        else:
            said = str(error).strip().partition("\n")[0]
            raised = f"{type(error).__name__}: {said}" if said else type(error).__name__
            parts = [f"{label} raised {raised}\n", *shown.format()]
        raise AlgorithmError("".join(parts).rstrip()) from None


def described(value: object) -> str:
    """What kind of thing a user gave."""
    kind = type(value).__name__.replace("ndarray", "array")
    return "None" if value is None else f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}"


def at_line(generator: Any) -> str:
    """Where a generator waits."""
    return (
        f" in line {frame.f_lineno}"
        if inspect.isgenerator(generator) and (frame := generator.gi_frame)
        else ""
    )


def _place(station: str | None, slot: int | None) -> str:
    if station is None:
        return "" if slot is None else f"In slot {slot}, "
    return f"At {station}, " if slot is None else f"At {station} in slot {slot}, "


def _without_our_frames(shown: traceback.TracebackException) -> traceback.TracebackException:
    def ours(file: str) -> bool:
        machinery = (
            file.startswith("<frozen")
            or Path(file).name == "contextlib.py"
            or "importlib" in Path(file).parts
        )
        return machinery or any(Path(file).is_relative_to(folder_of(package)) for package in PACKAGES)

    shown.stack[:] = [frame for frame in shown.stack if not ours(frame.filename)]
    for earlier in filter(None, (shown.__cause__, shown.__context__)):
        _without_our_frames(earlier)
    return shown


def _by_value(contents: object, modules: Sequence[str]) -> bytes:
    from ray import cloudpickle

    class Pickler(cloudpickle.CloudPickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            # functools.cache pickles by name, which the other process may not know.
            if isinstance(value, type(_unpickled)) and value.__module__ not in known:
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    registered = cloudpickle.cloudpickle.list_registry_pickle_by_value()
    added = [sys.modules[name] for name in modules if name in sys.modules and name not in registered]
    known = {name for name in sys.modules if name not in (*modules, "__main__")}
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(file := io.BytesIO()).dump(contents)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


@lru_cache(maxsize=8)
def _unpickled(data: bytes) -> Any:
    """Once per process, since a sweep's worker gets the same code with every batch."""
    return pickle.loads(data)
