"""One run, a snapshot or over time, from its plan to its result on either engine."""

import time
from typing import Any, Protocol

from backhaul.scheduler import Hosts
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.engine.progress import Progress, silent
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.engine.slots.run import run_slots
from beamhaul.engine.snapshot import run_snapshot
from beamhaul.errors import AlgorithmError
from beamhaul.results.result import Result


class Engine(Hosts, Protocol):
    """Hosts that can say where they ran."""

    name: str
    restarts: int

    def nodes(self) -> list[dict[str, Any]]:
        """Each node's name, host and pid."""


def simulate(
    plan: SnapshotPlan | SlotPlan, engine: Engine, progress: Progress = silent, started_s: float | None = None
) -> Result:
    """Run a plan on an engine whose nodes are waiting. `wall_s` counts from `started_s` (perf_counter)."""
    started_s = started_s or time.perf_counter()
    try:
        result = (
            run_slots(plan, engine, progress)
            if isinstance(plan, SlotPlan)
            else run_snapshot(plan, engine, progress)
        )
    except AlgorithmError as error:
        # Its message has the user's traceback, which the scheduler's frames would bury.
        raise error.with_traceback(None) from None
    return stamp(result, engine, started_s)


def stamp(result: Result, engine: Engine, started_s: float) -> Result:
    """Add to the summary where the run took place, and how long it took."""
    result.summary.update({"engine": engine.name, "nodes": engine.nodes(), "restarts": engine.restarts})
    result.summary["timing"]["wall_s"] = time.perf_counter() - started_s
    return result
