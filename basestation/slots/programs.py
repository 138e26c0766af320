"""A base station's side of the protocols that have a coordinator. coordinator/slots has the other side.

Each works alone until the coordinator's first message, and again whenever the coordinator has fallen silent.
"""

from typing import Any

import numpy as np

from backhaul.quantise import as_received
from basestation.agreement import COORDINATOR, station_name
from basestation.slots.layout import Layout
from basestation.slots.messages import (
    CsiUpdate,
    InterferenceUpdate,
    PlanUpdate,
    PrecoderUpdate,
    served_by,
    spread,
)
from basestation.slots.node import Update
from basestation.slots.station import StationNode
from scenarios.arrays import Complex, squared


class _Coordinated(StationNode):
    def upload(self, **report: Any) -> None:
        """Send the coordinator the channels and the weights."""
        channel = self.channel[self.layout.shared[:, self.index]]
        sent = self.layout.agreement.csi(channel)
        self.node.send(
            COORDINATOR, CsiUpdate(self.slot, sent, self.layout.agreement.terms(self.weights), **report)
        )

    def beams_of(self, order: Update) -> Complex:
        """(subcarrier, own user, antenna) from `PrecoderUpdate`."""
        sent, shape = PrecoderUpdate(order.round, **order.body), (self.layout.subcarriers, len(self.users))
        return self.layout.into_budget(self.index, spread(sent.served, sent.beams, shape))

    def obey(self) -> None:
        """Use the newest precoders, however old they are."""
        if order := self.updates.get(COORDINATOR):
            self.hold(self.beams_of(order), self.slot - order.round)
        else:
            super().choose()


class OneShotStation(_Coordinated):
    """Channels and weights go up, and precoders come down, in a pipeline."""

    def choose(self) -> None:
        """Upload, and use what has come down."""
        if self.update_due:
            self.upload()
        self.obey()


class GuidedStation(_Coordinated):
    """A plan comes down. The base station forms its own beams, from fresh channels and the plan's prices."""

    def choose(self) -> None:
        """Upload, and take the local step. An older plan counts for less, and a guess makes up the rest."""
        if self.update_due:
            self.upload()
        order, layout, tuning = self.updates.get(COORDINATOR), self.layout, self.layout.tuning
        if order is None or (age_slots := self.slot - order.round) > layout.stale_slots:
            super().choose()
            return
        plan, shared = PlanUpdate(order.round, **order.body), layout.shared[:, self.index]
        self.turn = plan.turn
        with self.node.computing():
            trust = np.exp(-age_slots / self.lifetime_slots(tuning.plan_lifetime, age_slots))
            guess = self.guessed_price
            price = guess.copy()
            planned = spread(plan.served, plan.price, (layout.subcarriers, int(shared.sum())))
            guess_share = (1 - trust) ** tuning.plan_guess_exponent
            price[:, shared] = trust * tuning.plan_share * planned + guess_share * guess[:, shared]
            if plan.lost:
                price = np.where(np.isin(self.serving, plan.lost), guess, price)
            expected_w = as_received(plan.interference) ** trust * self.interference_w ** (1 - trust)
            beams = self.local_step(price, expected_w).precoders
        self.hold(beams, age_slots, expected_w)


class IterativeStation(_Coordinated):
    """The paper's rounds: precoders down, interference terms across, then a report up with new channels."""

    def __init__(self, layout: Layout, index: int) -> None:
        super().__init__(layout, index)
        self._neighbours = np.flatnonzero(layout.neighbours[index]).tolist()
        self._uploaded: int | None = None  #: the slot of the last upload
        self._owes_report = False

    def on_update(self, sender: str) -> None:
        """Tell the neighbours what new precoders will do to their users."""
        if sender == COORDINATOR:
            order = self.updates[sender]
            caused_w = squared(self.channel.swapaxes(0, 1) @ self.beams_of(order).swapaxes(1, 2)).sum(-1)
            for peer in self._neighbours:
                power = self.layout.agreement.terms(caused_w[:, self.layout.users[peer]])
                self.node.send(station_name(peer), InterferenceUpdate(self.slot, order.body["turn"], power))
            self._owes_report = True

    def choose(self) -> None:
        """Report once the neighbours' terms are in. Start a round if none has come back for long."""
        waited = np.inf if self._uploaded is None else self.slot - self._uploaded
        report = self._report() if self._owes_report else None
        if waited >= (2 * self.layout.time_out_slots if report is None else self.layout.period_slots):
            self.upload(**report or {})
            self._uploaded, self._owes_report = self.slot, False
        self.obey()

    def _report(self) -> dict[str, Any] | None:
        """None while it waits. A sum that lacks a neighbour would mislead, so then the report is empty."""
        if (order := self.updates.get(COORDINATOR)) is None:
            return {}
        turn, names = order.body["turn"], list(map(station_name, self._neighbours))
        heard = {
            name: it.body["power"]
            for name in names
            if (it := self.updates.get(name)) and it.body["turn"] == turn
        }
        if len(heard) < len(names):
            late = self.slot - order.arrived > self.layout.time_out_slots // 2
            return {} if late or self.silent.union(heard).issuperset(names) else None
        beams = self.beams_of(order)
        (signal, own_cell_w), served = self.cell.csi.within_cell(beams), served_by(beams)
        interference_w = own_cell_w + sum(heard.values())
        return {
            "turn": turn,
            "signal": self.layout.agreement.terms(signal[served]),
            "interference": self.layout.agreement.terms(interference_w[served]),
        }
