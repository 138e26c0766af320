"""A run over time, from its plan to its result."""

from collections.abc import Mapping

import numpy as np

from backhaul.messages import Body
from backhaul.scheduler import Hosts, Scheduler
from beamhaul.engine.progress import Progress
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.engine.slots.radio import Radio
from beamhaul.engine.slots.summary import summarise_slots
from beamhaul.engine.slots.traffic import Perceived
from beamhaul.results.result import Result
from beamhaul.results.slots import SLOT_COLUMNS
from scenarios.arrays import Real


class SlotRun:
    """The caller owns the loop: it calls `start_slot` and `end_slot` in turn, until the run is `done`."""

    def __init__(self, plan: SlotPlan, hosts: Hosts, progress: Progress) -> None:
        self.slot = 0  #: the one under way, or the next
        self._plan = plan
        self._network = plan.network(plan.slots * plan.slot_ns - 1, updates=True)
        self.radio = Radio(plan, self._network, progress)
        self.scheduler = Scheduler(self._network, hosts, self.radio)

    @property
    def done(self) -> bool:
        """Whether the last slot has ended."""
        return self.slot == self._plan.slots

    def start_slot(self) -> Mapping[str, Body]:
        """Nodes sense the slot, and choose for it. Returns what there was to sense, by node."""
        sensed = self.radio.sensed(self.slot)
        self.scheduler.start_slot(self._plan.slot_ns, sensed)
        return sensed

    def end_slot(self) -> Real:
        """Messages travel for the length of the slot. Returns what it delivered, as `Radio.score` does."""
        self.scheduler.finish_slot()
        rates = self.radio.score(self.slot)
        self.slot += 1
        if self.done:
            self.scheduler.close()
        return rates

    def result(self) -> Result:
        """Once it is `done`. The summary lacks what depends on the engine."""
        plan, radio = self._plan, self.radio
        last, kept = radio.by_layer(sinr=radio.sinr), radio.kept
        if kept and plan.layout.cluster is not None:
            used = np.flatnonzero((kept["schedule"] >= 0).any(axis=(0, 1, 2)))
            layers = max(used.max(initial=0) + 1, last["schedule"].shape[2])
            kept = {name: values[:, :, :, :layers].copy() for name, values in kept.items()}
        perceived = None if radio.queues is None else Perceived(plan, radio.queues)
        return Result(
            summary=summarise_slots(plan, radio, self._network, perceived),
            scenario=plan.scenario,
            problem=plan.problem.replace(schedule=last["schedule"], sinr_target=None),
            precoders=last["precoders"],
            sinr=last["sinr"],
            history=[],
            messages=self._network.ledger,
            slots={name: radio.table[name] for name in SLOT_COLUMNS},
            slot_arrays=kept,
            files={} if perceived is None else perceived.table,
        )


def run_slots(plan: SlotPlan, hosts: Hosts, progress: Progress) -> Result:
    """Run every slot."""
    run = SlotRun(plan, hosts, progress)
    while not run.done:
        run.start_slot()
        run.end_slot()
    return run.result()
