"""The stopwatch that a node's host lends to its solver."""

import time
from collections import Counter
from collections.abc import Callable
from contextvars import ContextVar

_RUNNING: ContextVar["Watch"] = ContextVar("watch")


class Watch:
    """Times a node's computing and carries what a solver has to say. No other node hears any of it."""

    def __init__(self, progress: Callable[[str], None] = lambda _: None) -> None:
        self.progress = progress  #: shows one line about a long computation
        self.counts: Counter[str] = Counter()  #: added to the summary, such as "fallbacks"
        self.warnings: list[str] = []
        self.slot: int | None = None  #: over time, the slot that the node has reached
        self._total_s = 0.0
        self._since_s: float | None = None
        #: Processor time in the blocks that have ended. This is `solve_s`: wall time would charge nodes
        #: that work side by side for their wait for a core.
        self.busy_s = 0.0
        self._busy_since_s = 0.0

    @property
    def elapsed_s(self) -> float:
        """Wall time spent computing so far. This is what `time_limit_s` limits."""
        return self._total_s + (0.0 if self._since_s is None else time.perf_counter() - self._since_s)

    def restart(self) -> None:
        """Begin a new problem, which has its whole time limit."""
        self._switch(on=self._since_s is not None)
        self._total_s = 0.0

    def warn(self, text: str) -> None:
        """Tell the user something, once."""
        if text not in self.warnings:
            self.warnings.append(text)

    def running(self) -> "_Block":
        """Count the time spent in this block, in which this is the `running_watch`."""
        return _Block(self, on=True)

    def paused(self) -> "_Block":
        """Leave imports and compilation out of the count."""
        return _Block(self, on=False)

    def _switch(self, on: bool) -> bool:
        """Returns whether it was on."""
        since_s, now_s, busy_s = self._since_s, time.perf_counter(), time.thread_time()
        if since_s is not None:
            self._total_s += now_s - since_s
            self.busy_s += busy_s - self._busy_since_s
        self._since_s, self._busy_since_s = now_s if on else None, busy_s
        return since_s is not None


class _Block:
    """A class, because a generator would cost as much as a small step of a slot."""

    def __init__(self, watch: Watch, on: bool) -> None:
        self._watch, self._on = watch, on

    def __enter__(self) -> None:
        self._token, self._was_on = _RUNNING.set(self._watch), self._watch._switch(self._on)

    def __exit__(self, *error: object) -> None:
        self._watch._switch(self._was_on)
        _RUNNING.reset(self._token)


def running_watch() -> Watch:
    """That of the node which is computing, for code that is handed none. Outside a node nobody reads it."""
    return _RUNNING.get(None) or Watch()
