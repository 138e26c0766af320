"""The radio over time. It tells base stations what they sense, and scores slots on the true channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from backhaul.messages import Body
from backhaul.network import Network
from backhaul.node import Note
from basestation.agreement import COORDINATOR
from basestation.slots.link_adaptation import LEAST_SINR, best_snr, threshold
from basestation.slots.scheduling import SCHEDULERS
from beamhaul.engine.notes import Notes
from beamhaul.engine.progress import Advance, Progress, TimeLeft
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.engine.slots.stocks import Stocks
from beamhaul.results.slots import SLOT_ROW
from scenarios.arrays import Complex, Index, Real, squared, strength
from scenarios.channels.combining import CombinedProcess
from scenarios.channels.process import Soundings
from scenarios.problem.cluster import is_helping, joint_schedule
from scenarios.problem.schedule import by_layer, by_user, schedule_of
from scenarios.problem.scorer import Listeners, Scorer, rates
from scenarios.traffic.queues import Queues, filled


class Radio(Notes):
    """The observer of a run over time. Every protocol, `none` too, is scored here in the same way.

    A slot is scored on what base stations transmit when it ends. So a computation that is shorter than a slot
    costs nothing, and until a longer one ends the last precoders stay on the air.
    """

    def __init__(self, plan: SlotPlan, network: Network, progress: Progress) -> None:
        super().__init__(plan)
        layout, scenario = plan.layout, plan.scenario
        users, senders = len(layout.serving), len(layout.senders.user)
        self.width_mhz = layout.width_hz / 1e6
        self.queues = None if plan.files is None else Queues(plan.files, len(plan.problem.serving))
        self.beams = np.zeros((layout.subcarriers, senders, layout.antennas), np.complex128)  #: on the air
        self.sinr = np.zeros((layout.subcarriers, users))  #: in the last slot
        self.failed_solves = 0
        # Sums over the slots after the warm-up.
        self.rates = np.zeros(users)
        self.spent_w = np.zeros((senders, layout.antennas))
        self.blocks = self.failures = 0
        self.used_resources = 0  #: with queues: how many (slot, bs, subcarrier) had power
        self.slots_in_reach = np.zeros(users, np.int64)  #: those in which a user could have got a block
        self.table = np.zeros(plan.slots, SLOT_ROW)
        shape = plan.slots, len(plan.problem.power_w), layout.subcarriers, layout.most_layers
        self.kept: dict[str, Any] = {}
        if scenario.time.keep_slots:
            self.kept = {
                "schedule": np.full(shape, -1),
                "precoders": np.zeros((*shape, layout.antennas // layout.sectors), np.complex128),
                "sinr": np.zeros(shape),
                "rate": np.zeros(shape),
            }
        self._plan = plan
        self._listeners = Listeners.everyone(
            layout.serving[:: layout.streams_per_user], plan.problem.noise_w, layout.subcarriers
        )
        self._network = network
        self._stocks = Stocks(layout) if layout.routes else None
        self._delivered_bits = np.zeros(users)  #: with helpers that need data: since the start
        self._progress = progress
        self._left = TimeLeft(plan.slots)
        self._held = self.beams  #: what base stations would send if every user had data
        self._efficiency = np.zeros(self.sinr.shape) if scenario.time.link_adaptation == "nr" else None
        self._message_slots: dict[int, int] = {}  #: by base station, the slot of the message that it uses
        time = scenario.time
        self._soundings = Soundings(
            plan.process, time.sounding_period_slots, time.csi_delay_slots, plan.slots
        )
        self._sounded_slot: int | None = None
        self._by_station: list[Complex] = []  #: that sounding
        self._sent_bytes = 0
        self._reports: dict[str, Any] = {}  #: of the last slot, with users along the last axis

    def __call__(self, time_ns: int, node: str, note: Note) -> None:
        """Take in one note."""
        fields = note.fields
        if note.event == "transmit":
            station = fields["station"]
            users, beams = self._plan.layout.users[station], fields["beams"]
            senders = self._plan.layout.senders.of_station[station]
            self._held[:, senders[: beams.shape[1]]] = beams
            if len(senders) > beams.shape[1]:
                self._held[:, senders[beams.shape[1] :]] = 0
            if self._efficiency is not None:
                self._efficiency[:, users] = fields["efficiency"]
            self._message_slots.pop(station, None)
            if fields["message_slot"] is not None:
                self._message_slots[station] = fields["message_slot"]
        elif note.event == "data" and self._stocks is not None:
            self._stocks.receive(**fields)
        elif note.event == "failed":
            self.failed_solves += 1
        else:
            super().__call__(time_ns, node, note)

    def sensed(self, slot: int) -> Mapping[str, Body]:
        """What each node senses as a slot starts: the newest sounding, and its users' reports and queues."""
        plan = self._plan
        sounded_slot, estimate = self._soundings.newest(slot)
        if sounded_slot != self._sounded_slot:
            self._sounded_slot = sounded_slot
            self._by_station = list(np.ascontiguousarray(estimate.swapaxes(0, 1)))
        of_users = self._reports
        if self.queues is not None:
            self.queues.admit(slot * plan.slot_ns)
            backlog_bits = self.queues.backlog_bits.repeat(plan.layout.streams_per_user)
            of_users = of_users | {"backlog_bits": backlog_bits}
        if self._stocks is not None:
            self._stocks.start_slot(self._delivered_bits)
            of_users = of_users | {"delivered_bits": self._delivered_bits}
        stations = [
            {
                "slot": slot,
                "sounded_slot": sounded_slot,
                "sounding": self._by_station[index],
                **{name: values.take(users, axis=-1) for name, values in of_users.items()},
            }
            for index, users in enumerate(plan.layout.users)
        ]
        if list(plan.programs) == [COORDINATOR]:
            return {COORDINATOR: {"slot": slot, "stations": stations}}
        return dict(zip(plan.programs, [*stations, {"slot": slot}], strict=False))

    def score(self, slot: int) -> Real:
        """Score a slot that ends now. Returns (user,) what it delivered, in bit/s/Hz."""
        plan, layout = self._plan, self._plan.layout
        efficiency, self.beams = self._efficiency, self._held
        if self.queues is not None:
            # Precoders stay while a base station computes or is down, but its queues can run empty.
            waiting = (self.queues.backlog_bits > 0).repeat(layout.streams_per_user)
            self.beams = self._held * waiting[layout.senders.user, None]
            efficiency = None if efficiency is None else efficiency * waiting
        if self._stocks is not None:
            self.beams = self._stocks.sendable(self.beams)
        self.sinr, interference_w = self._received(slot, efficiency)
        reports = {"interference_w": interference_w}
        if efficiency is None:
            rate = self._filled(rates(self.sinr))
        else:
            sent, failed = efficiency > 0, self.sinr < threshold(efficiency)
            rate = self._filled(efficiency) * ~failed
            reports |= {"blocks": sent.sum(axis=0), "failures": failed.sum(axis=0)}
            if slot >= plan.warm_up_slots:
                self.blocks += int(sent.sum())
                self.failures += int(failed.sum())
                own = plan.process.true(slot)[np.arange(len(layout.serving)), layout.serving]
                self.slots_in_reach += (
                    best_snr(own, layout.power_w[layout.serving], layout.noise_w) >= LEAST_SINR
                )
        reports["rate"] = rate.sum(axis=0)
        if slot >= plan.warm_up_slots:
            self.rates += reports["rate"]
            self.spent_w += squared(self.beams).sum(axis=0)
        delivered: Real = reports["rate"].reshape(-1, layout.streams_per_user).sum(axis=1)
        if self._stocks is not None:
            self._delivered_bits = self._delivered_bits + delivered * layout.slot_bits
        if self.queues is not None:
            self.queues.serve(delivered * layout.slot_bits, (slot + 1) * plan.slot_ns)
            if slot >= plan.warm_up_slots:
                sent_w = strength(self.beams.reshape(*self.beams.shape[:2], layout.sectors, -1))
                self.used_resources += int(np.count_nonzero(layout.senders.at_station @ sent_w))

        throughput_mbps, used = reports["rate"].sum() * self.width_mhz, self._message_slots.values()
        age_ms = (slot - sum(used) / len(used)) * layout.time.slot_ms if used else np.nan
        wire_bytes, self._sent_bytes = self._network.wire_bytes - self._sent_bytes, self._network.wire_bytes
        self.table[slot] = slot, slot * plan.slot_ns / 1e9, throughput_mbps, wire_bytes, age_ms
        if self.kept:
            for name, values in self.by_layer(sinr=self.sinr, rate=rate).items():
                self.kept[name][slot, :, :, : values.shape[2]] = values
        line = f"slot {slot + 1} of {plan.slots}: {throughput_mbps:.4g} Mb/s in total"
        self._progress(Advance(line + self._left.after(slot + 1), (slot + 1) / plan.slots))
        self._reports = reports
        return delivered

    def _filled(self, rate: Real) -> Real:
        """Of the `rate` (subcarrier, user) that streams have room for, what there is data for."""
        if self._stocks is not None:
            rate = self._stocks.limited(rate, self.beams)
        if self.queues is None:
            return rate
        return filled(rate, self.queues.backlog_bits / self._plan.layout.slot_bits)

    def _received(self, slot: int, efficiency: Real | None) -> tuple[Real, Real]:
        """The SINR, and the noise plus other cells' interference, each (subcarrier, user)."""
        process, layout = self._plan.process, self._plan.layout
        if not isinstance(process, CombinedProcess):
            signal_w, own_cell_w, other_cells_w = layout.senders.powers_w(
                process.true(slot), self._listeners, self.beams
            )
            return signal_w / (own_cell_w + other_cells_w), other_cells_w
        # Nodes take each stream for a user, whose interference is that behind the receiver of its pilots.
        sent = layout.senders.transmission(self.beams)
        streams, scorer = sent.schedule, Scorer(process.matrices.true(slot), self._listeners)
        heard = scorer.receive(sent._replace(schedule=streams // layout.streams_per_user))
        needed = None if efficiency is None else threshold(by_layer(streams, efficiency))
        sinr = by_user(streams, heard.sinr(needed), len(layout.serving))
        return sinr, heard.other_cells_w(process.receivers(slot).swapaxes(0, 1)).reshape(sinr.shape)

    def by_layer(self, **values: Real) -> dict[str, Any]:
        """The `schedule` and `precoders` on the air, and `values` (subcarrier, user), as in results.

        That is (bs, subcarrier, layer) by sector. A helper's layer has the value 0.
        """
        layout, sites = self._plan.layout, self._plan.layout.sites
        schedule = self._schedule()
        own = np.where(is_helping(schedule, layout.serving), -1, schedule)
        arrays = {name: by_layer(own, each) for name, each in values.items()}
        precoders = by_layer(layout.senders.senders_of(schedule), self.beams)
        if sites is not None:
            schedule, precoders = sites.schedule(schedule), sites.precoders(precoders)
            arrays = {name: sites.own_values(each) for name, each in arrays.items()}
        return {"schedule": schedule // layout.streams_per_user, "precoders": precoders, **arrays}

    def _schedule(self) -> Index:
        """(node, subcarrier, layer) the users on the air, or -1. A `fixed` schedule keeps silent users."""
        layout, senders = self._plan.layout, self._plan.layout.senders
        if SCHEDULERS[layout.time.scheduler].keeps_schedule:
            if layout.cluster is None:
                return layout.schedule
            return joint_schedule(layout.schedule, layout.serving, layout.cluster)
        named = senders.named(self.beams)
        if layout.cluster is None:
            return layout.schedule_of(named)
        return senders.users_of(schedule_of(named, senders.station, len(layout.power_w), layout.layers))
