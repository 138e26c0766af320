"""Simulated time: a heap of events in whole nanoseconds."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import Any


class Clock:
    """Runs events in order of time. Events at the same time run in the order they were scheduled."""

    def __init__(self) -> None:
        self.now_ns = 0
        self._events: list[tuple[int, int, Callable[..., None] | None, tuple[Any, ...]]] = []
        self._sequence = count()

    def at(self, time_ns: int, action: Callable[..., None], *arguments: Any) -> None:
        """Schedule `action(*arguments)`."""
        heapq.heappush(self._events, (time_ns, next(self._sequence), action, arguments))

    def pause_at(self, time_ns: int) -> None:
        """Schedule a return from `run`. It has its place among the events of that time, as any other has."""
        heapq.heappush(self._events, (time_ns, next(self._sequence), None, ()))

    def run(self, until_ns: float) -> None:
        """Run every event up to and including `until_ns`, or up to a pause."""
        events = self._events
        while events and events[0][0] <= until_ns:
            self.now_ns, _, action, arguments = heapq.heappop(events)
            if action is None:
                return
            action(*arguments)

    def clear(self) -> None:
        """Forget the events that are left."""
        self._events.clear()
