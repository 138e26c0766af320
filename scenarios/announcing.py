"""Who is told when a kernel has to be compiled. This module does not load numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PROGRESS: ContextVar[Callable[[str], None]] = ContextVar("progress", default=lambda text: None)


@contextmanager
def announced(progress: Callable[[str], None]) -> Iterator[None]:
    """Tell `progress` of whatever this block has to compile."""
    token = _PROGRESS.set(progress)
    try:
        yield
    finally:
        _PROGRESS.reset(token)


def announce(what: str) -> None:
    """It is about to be compiled."""
    _PROGRESS.get()(f"Compiling {what}. Later runs load it from the cache.")
