"""Preparing a drop of each point in this process, before any worker starts."""

from collections import defaultdict
from typing import NamedTuple

from beamhaul.algorithms.contract import Feature
from beamhaul.engine.memory import needed_bytes
from beamhaul.engine.plan import SnapshotPlan, prepare
from beamhaul.engine.progress import Progress
from beamhaul.engine.runner import load_kernels_of
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.errors import InputError
from beamhaul.studies.sweeps.grid import Grid, bracketed
from beamhaul.studies.sweeps.points import Point, naming
from scenarios.announcing import announced


class Trials(NamedTuple):
    """What they have shown."""

    warnings: dict[str, list[str]]  #: by choice
    needed_bytes: int  #: by the largest run


def try_points(grid: Grid, progress: Progress) -> Trials:
    """A sweep's: every point, which finds the bad input that needs a channel."""
    warnings: dict[str, list[str]] = defaultdict(lambda: list(bracketed(grid.vary)))
    # One damaged drop of a file is a row that fails; only what fails everywhere is bad input.
    drops = sorted({grid.base.drop + offset for offset in (0, grid.drops // 2, grid.drops - 1)})
    most_bytes = 0
    for number, point in enumerate(grid.points, 1):
        progress(f"checking grid point {number} of {len(grid.points)}")
        with naming(point.settings, *bracketed(grid.vary)):
            plan = _first_accepted(grid, [(point, drop) for drop in drops], progress)
        warnings[point.choice] += plan.warnings
        most_bytes = max(most_bytes, needed_bytes(plan))
    return Trials(dict(warnings), most_bytes)


def try_any_point(grid: Grid, progress: Progress) -> int:
    """A comparison's, whose choices share one network. Returns the bytes that a run needs."""
    progress("checking the scenario")
    return needed_bytes(_first_accepted(grid, [(point, grid.base.drop) for point in grid.points], progress))


def _first_accepted(
    grid: Grid, places: list[tuple[Point, int]], progress: Progress
) -> SnapshotPlan | SlotPlan:
    """Raises the first refusal if all are refused. Kernels compile here once, and not in every worker."""
    refusals = []
    for point, drop in places:
        scenario, settings = point.scenario, point.scenario.algorithm
        if point.algorithm.can(Feature.SINR_TARGET, settings.protocol) and settings.sinr_target_db is None:
            # The default targets would take a whole run of SPCA.
            scenario = scenario.with_settings({"algorithm.sinr_target_db": 0})
        try:
            with announced(progress):
                plan = prepare(scenario.model_copy(update={"drop": drop}), grid.problem, point.algorithm)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            load_kernels_of(plan, progress)
            return plan
    raise refusals[0]
