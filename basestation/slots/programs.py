"""A base station's side of the protocols that have a coordinator. coordinator/slots has the other side.

Each works alone until the coordinator's first message, and again whenever the coordinator has fallen silent.
An idle one uploads nothing, unless it helps to serve other stations' users.
"""

from typing import Any

import numpy as np

from backhaul.messages import Body
from basestation.agreement import COORDINATOR
from basestation.slots.csi import within_cell
from basestation.slots.layout import Layout
from basestation.slots.messages import (
    CsiUpdate,
    Data,
    InterferenceUpdate,
    PrecoderUpdate,
    as_bits,
    served_by,
    spread,
)
from basestation.slots.node import Update
from basestation.slots.prediction import Estimate
from basestation.slots.prices import price_kinds
from basestation.slots.station import Scheme, StationNode
from basestation.slots.supply import Supply
from scenarios.arrays import Complex, Real, ratio, strength


class Coordinated(StationNode):
    """It uploads the channels that it expects in the slots in which the answer will be used."""

    def __init__(self, layout: Layout, index: int, scheme: Scheme | None = None) -> None:
        super().__init__(layout, index, scheme)
        self._uploaded_sounding: int | None = None  #: the slot of the newest one behind an upload
        self._answered_round: int | None = None
        #: The last answer came into use this long after its upload, and this long after the answer before it.
        self._lead_slots, self._span_slots = 0, layout.upload_slots
        self._supply = None if layout.cluster is None else Supply(layout, index)
        #: By each station whose users it may help: the round of the newest data from it.
        self._received = {
            layout.agreement.name(home): -1 for home, helper in layout.routes if helper == index
        }
        self._helps_until_slot = -1

    @property
    def has_news(self) -> bool:
        """Whether a sounding has come since its last upload."""
        return self.cell.csi.sounded_slot != self._uploaded_sounding

    def on_slot(self, sensed: Body) -> None:
        """Users' data goes to their helpers first, so that an upload can offer it."""
        if self._supply is not None:
            backlog_bits = sensed.get("backlog_bits", self.cell.backlog.bits)
            sent = self._supply.messages(
                self.slot, sensed["delivered_bits"], backlog_bits, self.least_strength()
            )
            for helper, data in sent:
                self.node.send_bulk(self.layout.agreement.name(helper), data, data.size_bytes)
        super().on_slot(sensed)

    def least_strength(self) -> float:
        """From 0 to 1: that which a helper must exceed to be fed. See `Supply`. At 1 none is."""
        # Before the first answer it cannot know when plans will come, or whether any will.
        return float(self._answered_round is None or COORDINATOR in self.silent)

    def on_data(self, sender: str, data: Data) -> None:
        """From now on it is a helper, also while it has no data of its own."""
        self._received[sender] = max(self._received[sender], data.round)
        self._helps_until_slot = self.slot + self.layout.idle_time_out_slots
        self.node.observe("data", station=self.index, **data.body)

    def on_update(self, sender: str) -> None:
        """The next answers should take as long as this one, and come as often."""
        if sender == COORDINATOR and not self.updates[sender].is_idle:
            for helper, upload_slot, newest_round in self.updates[sender].body.get("receipts", ()):
                assert self._supply is not None, "only helpers give receipts"
                self._supply.feeds[helper].confirm(upload_slot, newest_round)
            round_, before = self.updates[sender].round, self._answered_round
            self._answered_round, self._lead_slots = round_, self.slot + 1 - round_
            # A longer gap was a fault, which says nothing of the next.
            if before is not None and 0 < round_ - before <= self.layout.time_out_slots:
                self._span_slots = round_ - before

    def choose(self) -> None:
        """Follow the protocol, or say that it has nothing to send."""
        if not self.idle:
            self.follow()
        elif self.slot <= self._helps_until_slot:
            self.say_idle(self.kinds_for_stations())
            self.follow()
            if self.slot == self._helps_until_slot:
                self.lull = None
        else:
            self.say_idle({COORDINATOR: CsiUpdate.kind} | self.kinds_for_stations())
            self.hold(self.silence, None)

    def follow(self) -> None:
        """Choose for a slot in which it has data, its own or that of users whom it helps."""
        raise NotImplementedError

    def work_alone(self) -> None:
        """Choose as if there were no coordinator."""
        super().choose()

    def kinds_for_stations(self) -> dict[str, str]:
        """The kind of update that other base stations expect of it, by their names."""
        return price_kinds(self)

    def foreseen(self) -> Estimate:
        """The channels to plan for."""
        return self.cell.csi.predicted(self._lead_slots, self._span_slots)

    def upload(self, foreseen: Estimate, weights: Real, **report: Any) -> None:
        """Send the coordinator the channels and the weights."""
        layout, agreement, shared = self.layout, self.layout.agreement, self.layout.shared[:, self.index]
        channel, variance = foreseen
        update = CsiUpdate(
            self.slot, agreement.csi(channel.compress(shared, axis=0)), agreement.terms(weights), **report
        )
        if layout.predicts and variance is not None:
            share = ratio(variance[shared].mean(axis=1), layout.mean_gain[shared, self.index])
            update.error_share = agreement.terms(share)
        if layout.has_queues and not (waiting := self.cell.backlog.waiting).all():
            update.waiting = as_bits(waiting)
        if self._supply is not None:
            update.offers = as_bits(self._supply.offers(self._lead_slots))
            update.received = list(self._received.values())
        self.node.send(COORDINATOR, update)
        self._uploaded_sounding = self.cell.csi.sounded_slot

    def beams_of(self, order: Update) -> Complex:
        """(subcarrier, sender, antenna) from `PrecoderUpdate`."""
        if order.is_idle:
            return self.silence
        sent = PrecoderUpdate(order.round, **order.body)
        shape = self.layout.subcarriers, len(self.layout.senders.of_station[self.index])
        return self.layout.into_budget(self.index, spread(sent.served, sent.beams, shape))

    def obey(self) -> None:
        """Use the newest precoders, however old they are."""
        if order := self.updates.get(COORDINATOR):
            beams, from_helpers = self.beams_of(order), None
            if "others" in order.body:
                served = served_by(beams[:, : len(self.users)])
                from_helpers = np.zeros((*served.shape, len(self.users)), np.complex128)
                from_helpers[served[:, :, None] & served[:, None]] = order.body["others"]
            self.hold(beams, order.age_slots(self.slot), from_helpers=from_helpers)
        else:
            self.work_alone()


class OneShotStation(Coordinated):
    """Channels and weights go up, and precoders come down, in a pipeline."""

    def follow(self) -> None:
        """Upload, and use what has come down."""
        if self.update_due and self.has_news:
            self.upload(self.foreseen(), self.weights)
        self.obey()


class IterativeStation(Coordinated):
    """The paper's rounds: precoders down, interference terms across, then a report up with new channels."""

    def __init__(self, layout: Layout, index: int) -> None:
        super().__init__(layout, index)
        self._neighbours = np.flatnonzero(layout.neighbours[index]).tolist()
        self._uploaded: int | None = None  #: the slot of the last upload
        self._owes_report = False

    def on_update(self, sender: str) -> None:
        """Tell the neighbours what new precoders will do to their users."""
        super().on_update(sender)
        if sender == COORDINATOR and not (self.idle or self.updates[sender].is_idle):
            order, channel = self.updates[sender], self.foreseen().channel
            caused_w = strength(channel.swapaxes(0, 1) @ self.beams_of(order).swapaxes(1, 2))
            for peer in self._neighbours:
                power = self.layout.agreement.terms(caused_w[:, self.layout.users[peer]])
                update = InterferenceUpdate(self.slot, order.body["turn"], power)
                self.node.send(self.layout.agreement.name(peer), update)
            self._owes_report = True

    def kinds_for_stations(self) -> dict[str, str]:
        """Its neighbours wait for interference terms."""
        return {self.layout.agreement.name(peer): InterferenceUpdate.kind for peer in self._neighbours}

    def follow(self) -> None:
        """Report once the neighbours' terms are in. Start a round if none has come back for long."""
        if self._uploaded is not None and self._uploaded < self.cell.backlog.empty_slot:
            self._uploaded, self._owes_report = None, False
        waited = np.inf if self._uploaded is None else self.slot - self._uploaded
        report = self._report() if self._owes_report else None
        due_slots = 2 * self.layout.time_out_slots if report is None else self.layout.period_slots
        if waited >= due_slots and self.has_news:
            self.upload(self.foreseen(), self.weights, **report or {})
            self._uploaded, self._owes_report = self.slot, False
        self.obey()

    def _report(self) -> dict[str, Any] | None:
        """None while it waits. A sum that lacks a neighbour would mislead, so then the report is empty."""
        if (order := self.updates.get(COORDINATOR)) is None or order.is_idle:
            return {}
        turn, names = order.body["turn"], list(map(self.layout.agreement.name, self._neighbours))
        heard = {
            name: it.body.get("power", 0.0)
            for name in names
            if (it := self.updates.get(name)) and (it.is_idle or it.body["turn"] == turn)
        }
        if len(heard) < len(names):
            late = self.slot - order.arrived > self.layout.time_out_slots // 2
            return {} if late or self.silent.union(heard).issuperset(names) else None
        beams = self.beams_of(order)
        signal, own_cell_w = within_cell(self.foreseen().channel[self.users], beams)
        served = served_by(beams)
        interference_w = own_cell_w + sum(heard.values())
        return {
            "turn": turn,
            "signal": self.layout.agreement.terms(signal[served]),
            "interference": self.layout.agreement.terms(interference_w[served]),
        }
