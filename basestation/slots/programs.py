"""A base station's side of the protocols that have a coordinator. coordinator/slots has the other side.

Each works alone until the coordinator's first message, and again whenever the coordinator has fallen silent.
An idle one uploads nothing.
"""

from typing import Any

import numpy as np

from backhaul.quantise import as_received
from basestation.agreement import COORDINATOR, station_name
from basestation.slots.csi import within_cell
from basestation.slots.layout import Layout
from basestation.slots.messages import (
    CsiUpdate,
    InterferenceUpdate,
    PlanUpdate,
    PrecoderUpdate,
    as_bits,
    served_by,
    spread,
)
from basestation.slots.node import Update
from basestation.slots.prediction import Estimate
from basestation.slots.prices import announce, asked_price, price_kinds, priced_slot
from basestation.slots.station import Scheme, StationNode
from scenarios.arrays import Complex, Mask, Real, ratio, squared


class _Coordinated(StationNode):
    """It uploads the channels that it expects in the slots in which the answer will be used."""

    def __init__(self, layout: Layout, index: int, scheme: Scheme | None = None) -> None:
        super().__init__(layout, index, scheme)
        self._uploaded_sounding: int | None = None  #: the slot of the newest one behind an upload
        self._answered_round: int | None = None
        #: The last answer came into use this long after its upload, and this long after the answer before it.
        self._lead_slots, self._span_slots = 0, layout.upload_slots

    @property
    def has_news(self) -> bool:
        """Whether a sounding has come since its last upload."""
        return self.cell.csi.sounded_slot != self._uploaded_sounding

    def on_update(self, sender: str) -> None:
        """The next answers should take as long as this one, and come as often."""
        if sender == COORDINATOR and not self.updates[sender].is_idle:
            round_, before = self.updates[sender].round, self._answered_round
            self._answered_round, self._lead_slots = round_, self.slot + 1 - round_
            # A longer gap was a fault, which says nothing of the next.
            if before is not None and 0 < round_ - before <= self.layout.time_out_slots:
                self._span_slots = round_ - before

    def choose(self) -> None:
        """Follow the protocol, or say that it has nothing to send."""
        if self.idle:
            self.say_idle({COORDINATOR: CsiUpdate.kind} | self.kinds_for_stations())
            self.hold(self.silence, None)
        else:
            self.follow()

    def follow(self) -> None:
        """Choose for a slot in which it has data."""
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
        update = CsiUpdate(self.slot, agreement.csi(channel[shared]), agreement.terms(weights), **report)
        if layout.predicts and variance is not None:
            share = ratio(variance[shared].mean(axis=1), layout.mean_gain[shared, self.index])
            update.error_share = agreement.terms(share)
        if not (waiting := self.cell.backlog.waiting).all():
            update.waiting = as_bits(waiting)
        self.node.send(COORDINATOR, update)
        self._uploaded_sounding = self.cell.csi.sounded_slot

    def beams_of(self, order: Update) -> Complex:
        """(subcarrier, own user, antenna) from `PrecoderUpdate`."""
        if order.is_idle:
            return self.silence
        sent, shape = PrecoderUpdate(order.round, **order.body), (self.layout.subcarriers, len(self.users))
        return self.layout.into_budget(self.index, spread(sent.served, sent.beams, shape))

    def obey(self) -> None:
        """Use the newest precoders, however old they are."""
        if order := self.updates.get(COORDINATOR):
            self.hold(self.beams_of(order), order.age_slots(self.slot))
        else:
            self.work_alone()


class OneShotStation(_Coordinated):
    """Channels and weights go up, and precoders come down, in a pipeline."""

    def follow(self) -> None:
        """Upload, and use what has come down."""
        if self.update_due and self.has_news:
            self.upload(self.foreseen(), self.weights)
        self.obey()


class GuidedStation(_Coordinated):
    """A plan comes down. The base station forms its own beams, from fresh channels and the plan's prices.

    An older plan counts for less, and what the base station would pay without it makes up the rest: the
    guess, and the prices of the other sectors if its site has links of its own. With bursty traffic a plan
    also ages as users finish, and a user whom it does not know is served like any that it leaves out.
    """

    def __init__(self, layout: Layout, index: int) -> None:
        super().__init__(layout, index, priced_slot)
        self.peers = np.flatnonzero(layout.site_neighbours[index]).tolist()
        self._planned_w: Real | None = None  #: the plans' interference, smoothed as users' reports are
        #: From 0 to 1: how much of its users' channels the last upload could foresee. A prediction shrinks
        #: by what it cannot, and a plan for shrunken channels has the wrong users and too high prices.
        self._predictable = 1.0

    def foreseen(self) -> Estimate:
        """Beams will be formed later, from fresh soundings. So they will have the error that it has now."""
        csi = self.cell.csi
        return Estimate(csi.predicted(self._lead_slots + self._span_slots // 2).channel, csi.error_variance)

    def follow(self) -> None:
        """Upload, and take the local step."""
        if self.update_due and self.has_news:
            foreseen = self.foreseen()
            # The plan should protect nobody who will have finished. If one has not, it is served anyway.
            self.upload(foreseen, self.weights * self.cell.backlog.lasting(self._lead_slots))
            self._predictable = _power_share(foreseen.channel[self.users], self.cell.csi.own)
        order, layout, tuning = self.updates.get(COORDINATOR), self.layout, self.layout.tuning
        if order is None or order.is_idle or (age_slots := self.slot - order.round) > layout.stale_slots:
            self._planned_w = None
            self.work_alone()
            return
        plan = PlanUpdate(order.round, **order.body)
        self.turn = plan.turn
        with self.node.computing():
            lifetime_slots = self.lifetime_slots(tuning.plan_lifetime, age_slots)
            staying = self.cell.backlog.staying(age_slots)
            trust = staying * self._predictable * np.exp(-age_slots / lifetime_slots)
            price, is_planned = self._price(plan, trust, staying)
            weights = self.weights * np.where(is_planned, 1, 1 - tuning.plan_loyalty * trust)
            expected_w = self._expected_w(as_received(plan.interference), trust)
            step = self.local_step(price, expected_w, weights)
            announce(self, step)
        self.hold(step.precoders, age_slots, expected_w)

    def _price(self, plan: PlanUpdate, trust: float, staying: float) -> tuple[Real, Mask]:
        """The prices to pay (subcarrier, user), and whom the plan serves (subcarrier, own user)."""
        layout, tuning, shared = self.layout, self.layout.tuning, self.layout.shared[:, self.index]
        unplanned = asked_price(self)
        planned = np.zeros_like(unplanned)
        planned[:, shared] = spread(plan.served, plan.price, (layout.subcarriers, int(shared.sum())))
        # Early in a run, weights and so prices fall many times over while a plan is under way.
        planned *= self.cell.scheduler.maturity(plan.round) / self.cell.scheduler.maturity(self.slot)
        if staying < 1:
            # A price is the loss from the first watt. For a user who hears nothing it is so high that even a
            # little trust would silence this cell, for the sake of someone who may have finished.
            felt = self._guess.felt(self.weights, self.channel, self.cell.csi.error_variance)
            planned /= 1 + tuning.plan_felt_factor * (1 - staying) * felt * planned
        # Prices from within the site are no guess, so they come in as fast as the plan fades.
        exponent = np.where(layout.site_neighbours[self.index, self.serving], 1, tuning.plan_guess_exponent)
        blended = trust * tuning.plan_share * planned + (1 - trust) ** exponent * unplanned
        is_covered = shared & ~np.isin(self.serving, plan.lost or [])
        return np.where(is_covered, blended, unplanned), planned[:, self.users] > 0

    def _expected_w(self, planned_w: Real, trust: float) -> Real:
        """(subcarrier, own user) the reported interference, changed as the plan differs from those before it.

        The plan's own level is too hopeful, since no base station forms quite the planned beams.
        """
        before_w = planned_w if self._planned_w is None else self._planned_w
        self._planned_w = before_w + self.layout.tuning.interference_smoothing * (planned_w - before_w)
        expected_w = self.interference_w * (planned_w / before_w) ** trust
        return np.maximum(expected_w, self.layout.noise_w[self.users])


def _power_share(part: Complex, whole: Complex) -> float:
    """From 0 to 1, in the mean over the users of two channels (user, subcarrier, antenna)."""
    part_power, power = (squared(it).sum(axis=(1, 2)) for it in (part, whole))
    lost = ratio(np.maximum(power - part_power, 0), power)
    return 1 - float(lost.sum()) / max(len(lost), 1)


class IterativeStation(_Coordinated):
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
            caused_w = squared(channel.swapaxes(0, 1) @ self.beams_of(order).swapaxes(1, 2)).sum(-1)
            for peer in self._neighbours:
                power = self.layout.agreement.terms(caused_w[:, self.layout.users[peer]])
                self.node.send(station_name(peer), InterferenceUpdate(self.slot, order.body["turn"], power))
            self._owes_report = True

    def kinds_for_stations(self) -> dict[str, str]:
        """Its neighbours wait for interference terms."""
        return {station_name(peer): InterferenceUpdate.kind for peer in self._neighbours}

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
        turn, names = order.body["turn"], list(map(station_name, self._neighbours))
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
