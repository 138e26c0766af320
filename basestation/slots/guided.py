"""A base station's side of the protocol `guided`.

A plan has the trust exp(-age / lifetime), times the share of the channel that the last upload could predict.
The price of a user is trust·`plan_share` times the plan's, plus (1 - trust)^`plan_guess_exponent` times the
guess. The base station expects the interference that its users report, changed as the plans' interference has
changed. The plan's own level would be too hopeful, and under `nr` it would lose blocks.
"""

import math

import numpy as np

from backhaul.messages import Body
from backhaul.quantise import as_received
from basestation.agreement import COORDINATOR
from basestation.slots.csi import within_cell
from basestation.slots.foresight import Foresight
from basestation.slots.joint_step import JointStep
from basestation.slots.layout import Layout
from basestation.slots.messages import PlanUpdate
from basestation.slots.prediction import Estimate
from basestation.slots.prices import announce, asked_price, priced_slot
from basestation.slots.programs import Coordinated
from basestation.slots.station import Beside
from scenarios.arrays import Complex, Mask, Real, ratio, strength

#: With less than this share of its budget left by its joint streams, a base station takes no local step.
_LEAST_FREE_SHARE = 0.01


class GuidedStation(Coordinated):
    """A plan comes down. The base station forms its own beams, from fresh channels and the plan's prices.

    An older plan counts for less, and what the base station would pay without it makes up the rest: the
    guess, and the prices of the other sectors if its site has links of its own. With bursty traffic a plan
    also ages as users finish, and a user whom it does not know is served like any that it leaves out.

    Joint streams keep the plan's users, since their stations must agree. The local step has what they
    leave. The less its uploads foresee, the fewer helpers are offered for the next.
    """

    def __init__(self, layout: Layout, index: int) -> None:
        super().__init__(layout, index, priced_slot)
        self.peers = np.flatnonzero(layout.site_neighbours[index]).tolist()
        self._planned_w: Real | None = None  #: the plans' interference, smoothed as users' reports are
        #: From 0 to 1: how much of its users' channels the last upload could foresee. A prediction shrinks
        #: by what it cannot, and a plan for shrunken channels has the wrong users and too high prices.
        self._predictable = 1.0
        #: (user,) prices from within the site are no guess, so they come in as fast as the plan fades
        self._guess_exponent = np.where(
            layout.site_neighbours[index, self.serving], 1, layout.tuning.plan_guess_exponent
        )
        self._foresight = Foresight(layout, index)
        self._planned: tuple[int, Real] | None = None  #: the turn of a plan, and its prices
        self._joint: tuple[int, JointStep] | None = None  #: with the turn of its plan
        #: (own user,) since when its uploads have given each a weight
        self._weighted_slot = np.full(len(self.users), np.inf)

    def least_strength(self) -> float:
        """See `Coordinated`."""
        turnover = self.cell.backlog.turnover(self._lead_slots)
        return max(self._foresight.least_strength(turnover), super().least_strength())

    def on_slot(self, sensed: Body) -> None:
        """See `Coordinated`."""
        super().on_slot(sensed)
        if self._supply is not None:
            self._foresight.observe(self.slot, self.cell.csi.own)

    def foreseen(self) -> Estimate:
        """Beams will be formed later, from fresh soundings. So they will have the error that it has now."""
        csi = self.cell.csi
        return Estimate(csi.predicted(self._lead_slots + self._span_slots // 2).channel, csi.error_variance)

    def follow(self) -> None:
        """Upload, and take the local step."""
        if self.update_due and self.has_news:
            foreseen = self.foreseen()
            # The plan should protect nobody who will have finished. If one has not, it is served anyway.
            weights = self.weights * self.cell.backlog.lasting(self._lead_slots)
            self.upload(foreseen, weights)
            own = foreseen.channel.take(self.users, axis=0)
            if self.layout.predicts:
                self._predictable = _power_share(own, self.cell.csi.own)
            if self._supply is not None:
                self._weighted_slot = np.where(
                    weights > 0, np.minimum(self._weighted_slot, self.slot), np.inf
                )
                if self._lead_slots:
                    self._foresight.expect(self.slot + self._lead_slots + self._span_slots // 2, own)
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
            trust = staying * self._predictable * math.exp(-age_slots / lifetime_slots)
            expected_w = self._expected_w(as_received(plan.interference), trust)
            joint = self._joint_step(plan)
            beams = self.silence if joint is None else self._joint_beams(joint, plan.round)
            if not self.idle:
                price, is_planned = self._price(plan, trust, staying)
                weights = self.weights * np.where(is_planned, 1, 1 - tuning.plan_loyalty * trust)
                if joint is None:
                    step = self.local_step(price, expected_w, weights)
                    beams = step.precoders
                    announce(self, step.price, beams)
                else:
                    self._add_local_step(beams, joint, price, expected_w, weights)
        self.hold(beams, age_slots, expected_w, None if joint is None else joint.from_helpers)

    def _joint_step(self, plan: PlanUpdate) -> JointStep | None:
        """None if the plan has no joint stream for it, or no longer."""
        if plan.last_slot is None or self.slot > plan.last_slot:
            return None
        if self._joint is None or self._joint[0] != plan.turn:
            self._joint = plan.turn, JointStep(self.layout, self.index, plan)
        return self._joint[1]

    def _joint_beams(self, joint: JointStep, round_: int) -> Complex:
        """(subcarrier, sender, antenna). They leave a share of the budget for each user new to the plan."""
        waiting = self.cell.backlog.waiting
        beams = joint.beams(self.channel, self.cell.csi.error_variance, waiting)
        if unknown := int((waiting & (self.weights > 0) & (self._weighted_slot > round_)).sum()):
            served = np.count_nonzero(beams.any(axis=(0, 2)))
            beams *= math.sqrt(min(served / (served + unknown) / (self._load(beams) or 1.0), 1.0))
        return beams

    def _add_local_step(
        self, beams: Complex, joint: JointStep, price: Real, expected_w: Real, weights: Real
    ) -> None:
        """Add streams of its own to the joint `beams`. The last three are the arguments of `local_step`."""
        own = beams[:, : len(self.users)]
        streams = joint.streams[:, : len(self.users)] & self.cell.backlog.waiting
        asked = joint.price[:, self.users] * streams
        if (free_share := 1 - self._load(beams)) > _LEAST_FREE_SHARE:
            joint_w = within_cell(self.cell.csi.own, own, joint.from_helpers * streams[:, None])[1]
            step = self.local_step(price, expected_w + joint_w, weights, beside=Beside(streams, free_share))
            own += step.precoders
            asked += step.price
        announce(self, asked, own)

    def _load(self, beams: Complex) -> float:
        """The largest share that beams take of one of its budgets."""
        return float(self.layout.budgets_w[self.index : self.index + 1].loads(beams[None]).max())

    def _price(self, plan: PlanUpdate, trust: float, staying: float) -> tuple[Real, Mask]:
        """The prices to pay (subcarrier, user), and whom the plan serves (subcarrier, own user)."""
        layout, tuning, shared = self.layout, self.layout.tuning, self.layout.shared[:, self.index]
        unplanned = asked_price(self)
        if self._planned is None or self._planned[0] != plan.turn:
            self._planned = plan.turn, plan.price_by_user(layout, self.index)
        # Early in a run, weights and so prices fall many times over while a plan is under way.
        maturity = self.cell.scheduler.maturity
        planned = self._planned[1] * (maturity(plan.round) / maturity(self.slot))
        if staying < 1:
            # A price is the loss from the first watt. For a user who hears nothing it is so high that even a
            # little trust would silence this cell, for the sake of someone who may have finished.
            felt = self._guess.felt(self.weights, self.channel, self.cell.csi.error_variance)
            planned /= 1 + tuning.plan_felt_factor * (1 - staying) * felt * planned
        is_covered = shared & ~np.isin(self.serving, plan.lost) if plan.lost else shared
        of_plan = trust * tuning.plan_share * is_covered
        of_rest = (1 - trust) ** (self._guess_exponent * is_covered)
        return of_plan * planned + of_rest * unplanned, planned.take(self.users, axis=1) > 0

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
    part_power, power = (strength(it).sum(axis=1) for it in (part, whole))
    lost = ratio(np.maximum(power - part_power, 0), power)
    return 1 - float(lost.sum()) / max(len(lost), 1)
