"""The `local` engine: every node in this process."""

from typing import Any

from backhaul.messages import decode, sharing_decoder
from backhaul.node import Input, Node, Reply
from backhaul.transport import whereabouts
from backhaul.watch import Watch
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.engine.progress import Progress, silent
from beamhaul.engine.setup import Setup
from beamhaul.engine.simulation import simulate
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.results.result import Result


class LocalEngine:
    """Every node in this process."""

    name = "local"
    concurrent = False
    restarts = 0

    def __init__(self, plan: Setup, progress: Progress = silent) -> None:
        compute_ns = plan.links.settings.compute_ns
        # A snapshot's solvers may write to what they receive.
        decoder = sharing_decoder(len(plan.programs)) if isinstance(plan, SlotPlan) else decode
        self._nodes = {
            name: Node(program, compute_ns, Watch(progress), decoder)
            for name, program in plan.programs.items()
        }

    def begin(self, name: str, given: Input) -> None:
        """Nothing works ahead in one process."""

    def step(self, name: str, given: Input) -> Reply:
        """The node's reply."""
        return self._nodes[name].step(given)

    def nodes(self) -> list[dict[str, Any]]:
        """Each node's name, host and pid."""
        return [{"name": name, **whereabouts()} for name in self._nodes]


def simulate_locally(plan: SnapshotPlan | SlotPlan, progress: Progress = silent) -> Result:
    """Run a plan on the `local` engine."""
    return simulate(plan, LocalEngine(plan, progress), progress)
