"""Computing rows on either engine, for sweeps and comparisons."""

import pickle
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from backhaul.transport import whereabouts
from beamhaul.engine.cluster.session import ray_session
from beamhaul.engine.progress import Progress
from beamhaul.engine.runner import check_engine, reaching_ray
from beamhaul.errors import InputError
from beamhaul.studies.sweeps.dispatch import Dispatcher, examine_hosts
from beamhaul.studies.sweeps.grid import Grid, positive_count
from beamhaul.studies.sweeps.rows import REFUSED, RUN, Row, check_files, compute_row, failed_row, file_digest
from beamhaul.studies.sweeps.tally import Warnings
from beamhaul.studies.sweeps.watching import Listener
from scenarios.files.contents import reading


@dataclass
class Workers:
    """Where rows are computed: in Ray tasks, or one after another in this process."""

    engine: str
    address: str | None = None
    most: int | None = None  #: tasks at a time
    needed_bytes: int = 0  #: by one task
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
        listener: Listener | None = None,
    ) -> Generator[list[Row], None, None]:
        """The row of each point and drop in `places`, as they come. A list may be empty.

        `afterwards` is as for `ray_session`. The `listener` hears from rows that take long.
        """
        if self.engine == "local":
            if (self.most or 1) > 1:
                warnings.tell(["--workers has no effect on the local engine, which uses one process."])
            host = whereabouts()["host"]
            self.hosts.add(host)
            for point, drop in places:
                asked = grid.points[point]
                row = compute_row(
                    asked.scenario, point, drop, grid.keep, asked.algorithm, grid.problem, listener
                )
                check_files(digests, host)
                yield [row]
            return
        # Code that cannot be sent is refused here, in our words and before Ray starts.
        unsent = _unsendable(grid)
        if unsent and (not grid.is_comparison or len(unsent) == len(grid.points)):
            raise next(iter(unsent.values()))
        if unsent and RUN in grid.keep:
            yield [
                failed_row(it, point, grid.base.drop)._replace(status=REFUSED) for point, it in unsent.items()
            ]
        places = (place for place in places if place[0] not in unsent)
        progress(reaching_ray(self.address))
        with ray_session(self.address, afterwards) as session:
            if session.networked:
                progress("checking the hosts")
                warnings.tell(list(examine_hosts(digests, session)))
            dispatcher = Dispatcher(grid, places, digests, session)
            workers = dispatcher.fitting(self.most, self.needed_bytes, progress)
            with closing(dispatcher.rows(workers, listener)) as arrivals:
                yield from arrivals
        self.hosts |= dispatcher.hosts


def _unsendable(grid: Grid) -> dict[int, InputError]:
    errors = {}
    for index, point in enumerate(grid.points):
        try:
            if point.algorithm.is_own:
                pickle.dumps(point.algorithm)
        except InputError as error:
            errors[index] = error
    return errors


def file_digests(grid: Grid, progress: Progress) -> dict[str, str]:
    """The SHA-256 of each file of channels or traffic that the grid reads."""
    digests = {}
    for file in sorted({path for point in grid.points for path in point.scenario._files.values()}):
        progress(f"reading {file}")
        with reading(Path(file)):
            digests[file] = file_digest(file)
    return digests
