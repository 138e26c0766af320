"""A snapshot, from its plan to its result."""

import math

from backhaul.scheduler import Hosts, Scheduler
from backhaul.settings import nanoseconds
from beamhaul.engine.observer import Observer
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.engine.progress import Progress
from beamhaul.engine.summary import summarise
from beamhaul.results.result import Result


def run_snapshot(plan: SnapshotPlan, hosts: Hosts, progress: Progress) -> Result:
    """Run until every node has ended, or the deadline. The summary lacks what depends on the engine."""
    deadline_ms = plan.scenario.backhaul.deadline_ms
    network = plan.network(math.inf if deadline_ms is None else nanoseconds(deadline_ms))
    observer = Observer(plan, progress)
    scheduler = Scheduler(network, hosts, observer)
    scheduler.run()
    history = observer.history(network.ledger)
    sinr = observer.scorer.sinr(observer.precoders)
    summary = summarise(plan, observer, scheduler, network, history, sinr)
    return Result(summary, plan.scenario, plan.problem, observer.precoders, sinr, history, network.ledger)
