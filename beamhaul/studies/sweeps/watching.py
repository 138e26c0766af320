"""How far a study has come, also while its rows are under way in other processes."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from beamhaul.engine.cluster.session import Session
from beamhaul.engine.progress import Advance, Progress, TimeLeft
from beamhaul.studies.sweeps.points import Point

#: Takes news of the row at a point and a drop: a line of progress, or the share of it that is done.
Listener = Callable[[int, int, str | float], None]

_EVERY_S = 0.5


def now_and_then(listener: Listener, point: int, drop: int) -> Progress:
    """The progress of one row. A short row says nothing, unless it has to compile."""
    due_s = time.monotonic() + _EVERY_S

    def progress(text: str) -> None:
        nonlocal due_s
        if text.startswith("Compiling") or time.monotonic() >= due_s:
            due_s = time.monotonic() + _EVERY_S
            listener(point, drop, text.share if isinstance(text, Advance) else text)

    return progress


class Pace:
    """The line of progress. A row over time counts by the share of its slots that have run."""

    def __init__(self, points: list[Point], finished: int, total: int, noun: str, progress: Progress) -> None:
        self._points = points
        self._finished = self._before = finished
        self._total = total
        self._noun = noun
        self._progress = progress
        self._shares: dict[tuple[int, int], float] = {}  #: of the rows under way
        self._left = TimeLeft(total)

    def hear(self, point: int, drop: int, news: str | float) -> None:
        """A `Listener`."""
        if isinstance(news, str):
            self._progress(news if news.startswith("Compiling") else f"{self._points[point].choice}: {news}")
        else:
            # After a row's first line it loads its compiled code, which would spoil the pace.
            self._shares[point, drop] = news if (point, drop) in self._shares else 0.0
            self._show()

    def finish(self, places: Iterable[tuple[int, int]]) -> None:
        """These rows have come, which may be none."""
        for place in places:
            self._finished += 1
            self._shares.pop(place, None)
        self._show()

    def _show(self) -> None:
        done = self._finished + sum(self._shares.values())
        left = self._left.after(done) if done > self._before else ""
        self._progress(f"{self._finished} of {self._total} {self._noun}{left}")


class Board:
    """A Ray actor on which tasks leave their lines of progress. Losing it loses only those."""

    def __init__(self, session: Session) -> None:
        import ray

        # Defined here, so that it travels whole, and its process need not import beamhaul.
        class Lines:
            def __init__(self) -> None:
                self._lines: list[Any] = []

            def add(self, *line: Any) -> None:
                self._lines.append(line)

            def take(self) -> list[Any]:
                lines, self._lines = self._lines, []
                return lines

        here = {"ray.io/node-id": session.node_ids[0]}
        self._actor = ray.remote(num_cpus=0, label_selector=here)(Lines).remote()
        self._asked: Any = None
        self._due_s = 0.0

    def __call__(self, point: int, drop: int, news: str | float) -> None:
        """A `Listener`, for tasks."""
        self._actor.add.remote(point, drop, news)

    def __getstate__(self) -> dict[str, Any]:
        return {"_actor": self._actor}

    def news(self) -> list[tuple[int, int, str | float]]:
        """The lines that have come since the last call. It never waits."""
        import ray

        lines = []
        if self._asked is not None and ray.wait([self._asked], timeout=0)[0]:
            with suppress(ray.exceptions.RayError):
                lines = ray.get(self._asked)
            self._asked = None
        if self._asked is None and time.monotonic() > self._due_s:
            self._asked, self._due_s = self._actor.take.remote(), time.monotonic() + _EVERY_S
        return lines

    def close(self) -> None:
        """End the actor."""
        import ray

        ray.kill(self._actor)
