"""How a run tells the user how far it has come: one line of text at a time."""

import time
from collections.abc import Callable
from datetime import timedelta

from beamhaul.errors import InputError

Progress = Callable[[str], None]

#: Two reports that are closer than this say nothing of the pace.
_LEAST_S = 0.25


def silent(text: str) -> None:
    """Show no progress."""


def as_progress(given: Progress | None) -> Progress:
    """A user's `progress` argument."""
    if given and not callable(given):
        raise InputError("progress: should be a function of one line of text, such as print.")
    return given or silent


class Advance(str):
    """A line of progress that also says, as a number, how far a run has come."""

    share: float  #: from 0 to 1

    def __new__(cls, text: str, share: float = 0.0) -> "Advance":
        line = super().__new__(cls, text)
        line.share = share
        return line


class TimeLeft:
    """From the pace so far. The clock starts with the first work done, which also paid for the imports."""

    def __init__(self, total: float) -> None:
        self._total = total
        self._first: tuple[float, float] | None = None

    def after(self, done: float) -> str:
        """The end of a line of progress. It is empty until there is a pace."""
        self._first = self._first or (time.monotonic(), done)
        first_s, first = self._first
        spent_s = time.monotonic() - first_s
        if done <= first or spent_s < _LEAST_S:
            return ""
        left_s = spent_s * (self._total - done) / (done - first)
        return f", about {timedelta(seconds=round(left_s))} left"
