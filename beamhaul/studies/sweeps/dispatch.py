"""Assigning rows to Ray tasks, in batches that are long enough to be cheap and short enough to lose."""

import math
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from itertools import islice
from typing import Any

import psutil

from beamhaul.engine.cluster.hosts import silent
from beamhaul.engine.cluster.session import Session
from beamhaul.engine.progress import Progress
from beamhaul.errors import InputError, RunError
from beamhaul.provenance import source_digest, versions
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.rows import Batch, Row, compute_batch, examine_host
from beamhaul.studies.sweeps.watching import Board, Listener
from scenarios.errors import counted

BATCH_S = 0.3
GRACE_S = 2.0  # for a stopped sweep's tasks to end by themselves
RETRIES = 3  # of a task whose worker died
_POLL_S = 0.5
#: If no task has begun for this long, the rows are long enough to repay the start of another process.
_LONG_S = 4.0
_LEFT_OUT = "The host {} does not answer, so the other hosts do its work."


def examine_hosts(digests: Mapping[str, str], session: Session) -> Iterator[str]:
    """Refuse a cluster in which a host lacks a channel file. Yields a warning for each other version.

    A host that has died is left out.
    """
    import ray

    for node in session.dead:
        yield _LEFT_OUT.format(node["NodeManagerAddress"])
    examine = ray.remote(num_cpus=0)(examine_host)
    asked = [
        (node, examine.options(label_selector={"ray.io/node-id": node["NodeID"]}).remote(digests))
        for node in ray.nodes()
        if node["NodeID"] in session.node_ids and node["Resources"].get("CPU", 0) >= 1
    ]
    for node, answer in asked:
        host = node["NodeManagerAddress"]
        try:
            theirs, faults = ray.get(answer)
        except ray.exceptions.RayError as error:
            if not isinstance(error, ray.exceptions.RayTaskError) and silent([node]):
                yield _LEFT_OUT.format(host)
                continue
            raise RunError(f"{host} cannot run beamhaul. Install its dependencies there.\n{error}") from error
        if faults:
            raise InputError(
                f"traffic.trace or channel.file: on {host}, {faults[0]}. Copy it to that path on every host."
            )
        # beamhaul itself is shipped, so whether it is installed there does not matter.
        if others := version_differences(theirs | {"beamhaul": versions()["beamhaul"]}):
            yield f"Last digits can depend on which host computes a row: {host} has {others}."


def version_differences(theirs: Mapping[str, str | None]) -> str:
    """How other versions differ from this process's; empty if they do not."""
    return ", ".join(
        f"{name} {theirs.get(name) or 'missing'} (here {ours or 'missing'})"
        for name, ours in versions().items()
        if theirs.get(name) != ours
    )


class Dispatcher:
    """Keeps `workers` tasks in flight until every place has its row.

    Long rows that are too few to fill the cores once more would leave some idle at the end. So on a Ray of
    our own they start early, and share the cores.
    """

    def __init__(
        self, grid: Grid, places: Iterator[tuple[int, int]], digests: Mapping[str, str], session: Session
    ) -> None:
        import ray

        self.hosts: set[str] = set()  #: those that have computed a row
        self._session = session
        self._board: Board | None = None
        self._grid = grid
        self._places = places
        self._next: deque[tuple[int, int]] = deque()  #: taken from `places`, to see their end coming
        self._may_share = False
        self._launched_s = 0.0  #: when the newest task began
        self._digests = digests
        self._suspects: deque[tuple[int, int]] = deque()  #: of batches that kept killing their worker
        self._row_s: dict[int, float] = {}  #: by point, what its latest row took
        self._flying: dict[Any, Batch] = {}
        strategy = "SPREAD" if session.networked else "DEFAULT"
        self._options: dict[str, Any] = {"max_retries": RETRIES, "scheduling_strategy": strategy}
        self._dead_ids = [node["NodeID"] for node in session.dead]
        if self._dead_ids:
            self._options["label_selector"] = {"ray.io/node-id": f"!in({','.join(self._dead_ids)})"}
        self._task = ray.remote(compute_batch)

    def fitting(self, most: int | None, wanted_bytes: int, progress: Progress) -> int:
        """How many tasks to keep in flight: `most` or one per core, and fewer if memory is short."""
        import ray

        live = [
            node["Resources"]
            for node in ray.nodes()
            if node["Alive"] and node["NodeID"] not in self._dead_ids
        ]
        hosts = [(int(it["CPU"]), it.get("memory", math.inf)) for it in live if it.get("CPU", 0) >= 1]
        if not hosts:
            raise RunError(
                "The Ray cluster has no CPUs for tasks. Start a host with --num-cpus of 1 or more."
            )
        if not self._session.networked:
            # Ray knows only what was free when it started.
            hosts = [(cores, min(free, psutil.virtual_memory().available)) for cores, free in hosts]
        # With this, Ray puts no more tasks on a host than fit there.
        needed_bytes = int(min(wanted_bytes, max(free for _, free in hosts)))
        self._options["memory"] = needed_bytes or None
        cores = sum(cores for cores, _ in hosts)
        fit = max(int(sum(min(cores, free // max(needed_bytes, 1)) for cores, free in hosts)), 1)
        is_ours = most is None and not (self._session.networked or self._session.borrowed)
        # A snapshot's solver may have a limit on its wall time, so it keeps a whole core.
        self._may_share = is_ours and self._grid.over_time and hosts[0][1] >= 2 * cores * needed_bytes
        if fit >= min(most or cores, cores):
            return most or cores
        progress(
            f"warning: A run needs about {wanted_bytes / 2**30:.1f} GiB, so the free memory allows only "
            f"{counted(fit, 'worker')} on {cores} cores."
        )
        return fit

    def rows(self, workers: int, listener: Listener | None) -> Generator[list[Row], None, None]:
        """Rows as they come; an empty list now and then while none does."""
        import ray

        self._board = Board(self._session) if listener else None
        try:
            self._launch(workers)
            while self._flying:
                ready, _ = ray.wait(list(self._flying), timeout=_POLL_S)
                self._session.health.watch()
                rows = self._collect(ready[0]) if ready else []
                # First, so that no worker waits for the disk.
                self._launch(workers)
                yield rows
                if listener and self._board:
                    self._relay(self._board, listener)
        finally:
            # Tasks end with our own session. If the caller's Ray was shut down, a call would start another.
            if self._session.borrowed and ray.is_initialized():
                self._abandon()

    def _relay(self, board: Board, listener: Listener) -> None:
        for point, drop, news in board.news():
            # A line may come after its row.
            if any((point, drop) in batch.places for batch in self._flying.values()):
                listener(point, drop, news)

    def _abandon(self) -> None:
        """Free the cores. Ray can abort the driver if a task is cancelled just as it ends, so wait first."""
        import ray

        if self._flying:
            _, running = ray.wait(list(self._flying), num_returns=len(self._flying), timeout=GRACE_S)
            for reference in running:
                ray.cancel(reference, force=True)
        if self._board:
            self._board.close()

    def _launch(self, workers: int) -> None:
        while len(self._flying) < workers and (places := self._next_places()):
            self._start(places, cores=1)
        if self._may_share and time.monotonic() > self._launched_s + _LONG_S:
            self._next += islice(self._places, workers - len(self._next))
            while 0 < len(self._next) < workers:
                self._start([self._next.popleft()], cores=0)

    def _start(self, places: list[tuple[int, int]], cores: int) -> None:
        grid = self._grid
        scenarios = {point: grid.points[point].scenario for point, _ in places}
        files = {path for each in scenarios.values() for path in each._files.values()}
        digests = {path: each for path, each in self._digests.items() if path in files}
        own = {point: it for point in scenarios if (it := grid.points[point].algorithm).is_own}
        batch = Batch(places, scenarios, digests, source_digest(), grid.keep, own, grid.problem, self._board)
        task = self._task.options(num_cpus=cores, **self._options)
        self._flying[task.remote(batch)], self._launched_s = batch, time.monotonic()

    def _next_places(self) -> list[tuple[int, int]]:
        if self._suspects:
            return [self._suspects.popleft()]
        places, expected_s = [], 0.0
        while expected_s < BATCH_S and (
            place := self._next.popleft() if self._next else next(self._places, None)
        ):
            places.append(place)
            expected_s += self._row_s.get(place[0], BATCH_S)
        return places

    def _collect(self, reference: Any) -> list[Row]:
        import ray

        batch = self._flying.pop(reference)
        try:
            host, timed = ray.get(reference)
        except (ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError):
            if len(batch.places) > 1:
                self._suspects.extend(batch.places)
                return []
            cause = "its worker died each time, perhaps for lack of memory"
            return [Row(*batch.places[0], "failed", cause=cause, again=True)]
        except ray.exceptions.RayError as error:
            raise RunError(str(getattr(error, "cause", error)).rstrip(". \n") + ".") from error
        self.hosts.add(host)
        self._row_s.update((row.point, took_s) for row, took_s in timed if row.status != "failed")
        return [row for row, _ in timed]
