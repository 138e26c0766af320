"""A run over time, from its plan to its result."""

from backhaul.scheduler import Hosts, Scheduler
from beamhaul.engine.progress import Progress
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.engine.slots.radio import Radio
from beamhaul.engine.slots.summary import summarise_slots
from beamhaul.results.result import Result
from beamhaul.results.slots import SLOT_COLUMNS
from scenarios.problem.schedule import by_layer


def run_slots(plan: SlotPlan, hosts: Hosts, progress: Progress) -> Result:
    """Run every slot. The summary lacks what depends on the engine."""
    network = plan.network(plan.slots * plan.slot_ns - 1, updates=True)
    radio = Radio(plan, network.ledger, progress)
    Scheduler(network, hosts, radio).run_slots(plan.slots, plan.slot_ns, radio.sensed)
    radio.score(plan.slots - 1)
    schedule = radio.schedule()
    return Result(
        summarise_slots(plan, radio, network),
        plan.scenario,
        plan.problem.replace(schedule=schedule // plan.layout.streams_per_user, sinr_target=None),
        by_layer(schedule, radio.beams),
        by_layer(schedule, radio.sinr),
        [],
        network.ledger,
        {name: radio.table[name] for name in SLOT_COLUMNS},
        radio.kept,
    )
