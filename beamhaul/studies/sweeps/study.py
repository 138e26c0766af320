"""What a sweep and a comparison both do: bring every row of a grid into the journal of a folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from beamhaul.engine.progress import Progress
from beamhaul.errors import InputError, RunError
from beamhaul.results.summaries import Versions
from beamhaul.signals import Ended
from beamhaul.studies.sweeps.checking import check_rows
from beamhaul.studies.sweeps.computing import Workers, file_digests
from beamhaul.studies.sweeps.dispatch import version_differences
from beamhaul.studies.sweeps.folder import JOURNAL, HeldFolder, OtherStudy, claimed
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.journal import Journal, stored_rows
from beamhaul.studies.sweeps.points import Point
from beamhaul.studies.sweeps.rows import REFUSED, Row
from beamhaul.studies.sweeps.tally import Warnings
from beamhaul.studies.sweeps.watching import Pace

_WITHOUT_USERS = (
    "Some finished rows lack their users' throughputs, which the cell edge needs, so they are computed again."
)


class Finished(NamedTuple):
    """A study whose rows are all there."""

    grid: Grid  #: with the kinds that its folder keeps
    journal: Journal
    reused: int  #: rows from an earlier attempt
    first_versions: Versions  #: those that it began with


@dataclass(frozen=True)
class Study:
    """The work on one folder."""

    folder: Path
    pool: Workers
    warnings: Warnings
    progress: Progress
    shown: Path | None  #: the folder that the user named. Without one, nothing can be resumed.
    on_row: Callable[[Row, Point], None] = lambda row, point: None  #: for each that is computed

    @contextmanager
    def finished(self, grid: Grid) -> Iterator[Finished]:
        """Compute the missing rows. The folder is held until the block ends.

        Whatever stops this says what is kept: a RunError in its text, and Ctrl-C in a note.
        """
        digests, journal = file_digests(grid, self.progress), None
        name = self.shown or self.folder

        def remedy() -> str:
            if self.shown is None:
                return f"With out= a {grid.kind} can be resumed."
            if journal is None or not journal.finished:
                return "The same command resumes it."
            return (
                f"{journal.finished:,} of {grid.rows:,} {grid.noun} are kept in {self.shown}, and the same "
                f"command resumes the {grid.kind}."
            )

        try:
            with claimed(
                self.folder, name, grid, digests, lambda it: self._check(grid, it, digests)
            ) as claim:
                grid, versions = (
                    replace(grid, keep=tuple(claim.definition["keep"])),
                    claim.definition["versions"],
                )
                with closing(
                    Journal(self.folder / JOURNAL, grid, claim.numbers, self.shown is not None)
                ) as journal:
                    reused = journal.finished
                    if 0 < reused < grid.rows and (others := version_differences(versions)):
                        self.warnings.tell(
                            [f"Old and new rows may not be comparable: the {grid.kind} began with {others}."]
                        )
                    if grid.over_time and journal.lacks_arrays:
                        self.warnings.tell([_WITHOUT_USERS])
                    self._compute(grid, journal, digests)
                    yield Finished(grid, journal, reused, versions)
        except RunError as error:
            raise RunError(f"The {grid.kind} stopped: {error} {remedy()}") from error
        except OSError as error:
            cause = error.strerror or error
            raise RunError(f"{name}: could not be written ({cause}). {remedy()}") from error
        except (KeyboardInterrupt, Ended) as stop:
            stop.add_note(f"Interrupted. {remedy()}")
            raise

    def _check(self, grid: Grid, claim: HeldFolder, digests: Mapping[str, str]) -> None:
        """Refuse to resume if the finished rows no longer hold."""
        has_own = any(point.algorithm.is_own for point in grid.points)
        if not has_own and not claim.other_code:
            return
        # A user's function is checked where it will run: a worker may read other weights than this process.
        workers = replace(self.pool, hosts=set()) if has_own else Workers("local")

        def again(places: Sequence[tuple[int, int]]) -> list[Row]:
            self.progress("computing finished rows again, to check them")
            new = workers.rows(replace(grid, keep=()), iter(places), digests, self.warnings, self.progress)
            with closing(new):
                return [row for rows in new for row in rows]

        finished = stored_rows(self.folder / JOURNAL, grid, claim.numbers)
        try:
            doubts = check_rows(grid, finished, again, claim.other_code)
        except InputError as error:
            raise OtherStudy(f"{self.shown or self.folder}: cannot be resumed. {error}") from None
        self.warnings.tell_each(doubts)

    def _compute(self, grid: Grid, journal: Journal, digests: Mapping[str, str]) -> None:
        if journal.finished == grid.rows:
            return
        pace = Pace(grid.points, journal.finished, grid.rows, grid.noun, self.progress)
        refused: set[int] = set()

        def wanted() -> Iterator[tuple[int, int]]:
            for place in journal.missing():
                if place[0] in refused:
                    pace.finish([place])
                else:
                    yield place

        afterwards = f"Finished {grid.noun} are kept, and the same command resumes." if self.shown else ""
        new = self.pool.rows(grid, wanted(), digests, self.warnings, self.progress, afterwards, pace.hear)
        with closing(new):
            for rows in new:
                journal.append(rows)
                refused |= {row.point for row in rows if row.status == REFUSED}
                for row in rows:
                    self.on_row(row, grid.points[row.point])
                pace.finish((row.point, row.drop) for row in rows)
