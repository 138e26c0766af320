"""Computing rows on either engine, for sweeps and for comparisons over several drops."""

import pickle
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from backhaul.transport import whereabouts
from beamhaul.engine.cluster.session import ray_session
from beamhaul.engine.progress import Progress
from beamhaul.engine.runner import check_engine, reaching_ray
from beamhaul.studies.sweeps.dispatch import Dispatcher, examine_hosts
from beamhaul.studies.sweeps.grid import Grid, positive_count
from beamhaul.studies.sweeps.rows import Row, check_files, compute_row, file_digest
from beamhaul.studies.sweeps.tally import Warnings
from scenarios.files.contents import reading


@dataclass
class Workers:
    """Where rows are computed: in Ray tasks, or one after another in this process."""

    engine: str
    address: str | None = None
    most: int | None = None  #: tasks at a time
    hosts: set[str] = field(default_factory=set)  #: those that have computed a row

    def __post_init__(self) -> None:
        self.engine = check_engine(self.engine, self.address)
        if self.most is not None:
            self.most = positive_count("--workers", self.most)

    def rows(
        self,
        grid: Grid,
        places: Iterator[tuple[int, int]],
        digests: Mapping[str, str],
        warnings: Warnings,
        progress: Progress,
        afterwards: str = "",
    ) -> Generator[list[Row], None, None]:
        """The row of each point and drop in `places`, as they come. A list may be empty.

        `afterwards` is as for `ray_session`.
        """
        if self.engine == "local":
            if (self.most or 1) > 1:
                warnings.tell(["--workers has no effect on the local engine, which uses one process."])
            host = whereabouts()["host"]
            self.hosts.add(host)
            for point, drop in places:
                row = compute_row(
                    grid.points[point].scenario, point, drop, grid.keep, grid.points[point].algorithm
                )
                check_files(digests, host)
                yield [row]
            return
        # Code that cannot be sent is refused here, in our words and before Ray starts.
        pickle.dumps([point.algorithm for point in grid.points if point.algorithm.is_own])
        progress(reaching_ray(self.address))
        with ray_session(self.address, afterwards) as session:
            if session.networked:
                progress("checking the hosts")
                warnings.tell(list(examine_hosts(digests, session)))
            dispatcher = Dispatcher(grid, places, digests, session)
            with closing(dispatcher.rows(self.most)) as arrivals:
                yield from arrivals
        self.hosts |= dispatcher.hosts


def file_digests(grid: Grid, progress: Progress) -> dict[str, str]:
    """The SHA-256 of each file of channels or traffic that the grid reads."""
    digests = {}
    for file in sorted({path for point in grid.points for path in point.scenario._files.values()}):
        progress(f"reading {file}")
        with reading(Path(file)):
            digests[file] = file_digest(file)
    return digests


class Pace:
    """The line of progress. The clock starts with the first rows, which also paid for the imports."""

    def __init__(self, finished: int, total: int, noun: str = "rows") -> None:
        self._noun = noun
        self._finished = finished
        self._total = total
        self._first: tuple[float, int] | None = None

    def after(self, rows: int) -> str:
        """What to show when this many more have come."""
        self._finished += rows
        text = f"{self._finished} of {self._total} {self._noun}"
        if self._first is None:
            self._first = (time.monotonic(), self._finished) if rows else None
        elif self._finished > self._first[1]:
            row_s = (time.monotonic() - self._first[0]) / (self._finished - self._first[1])
            text += f", about {timedelta(seconds=round(row_s * (self._total - self._finished)))} left"
        return text
