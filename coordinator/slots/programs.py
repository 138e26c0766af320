"""The coordinator's side of each protocol over time. basestation/slots/programs.py has the other side."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable

import numpy as np

from backhaul.messages import Body
from backhaul.quantise import as_received
from basestation.forms import Brief, Central, Stepping
from basestation.slots.cell import Cell
from basestation.slots.csi import Coherence
from basestation.slots.joint_step import listeners
from basestation.slots.layout import Layout
from basestation.slots.messages import CsiUpdate, PlanUpdate, PrecoderUpdate, as_bits, as_mask, served_by
from basestation.slots.node import SlotNode
from coordinator.slots.joint_planner import FromOthers, JointPlanner
from coordinator.slots.planner import Planner
from scenarios.arrays import Complex, Mask, Real
from scenarios.problem.schedule import by_layer
from scenarios.problem.transmission import Transmission

#: Joint streams outlast this many plans that do not arrive.
_MISSED_PLANS = 3


def _planner(node: SlotNode, form: Central | None, hears: Mask, passes: int = 1) -> Planner:
    if node.layout.cluster is None:
        return Planner(node.layout, form, hears, passes)
    node.kernels = ["coordinator.solvers.joint.directions"]
    return JointPlanner(node.layout, form, hears, passes)


class Ideal(SlotNode):
    """The reference: one node that has every base station's estimate and reports, at once and for nothing."""

    def __init__(self, layout: Layout, form: Central | None) -> None:
        super().__init__(layout)
        self._cells = [Cell(layout, index) for index in range(len(layout.power_w))]
        hears = np.ones(layout.mean_gain.shape, np.bool_)
        self._planner = _planner(self, form, hears, layout.tuning.ideal_passes)
        if isinstance(self._planner, JointPlanner):
            self._planner.offered[layout.senders.user, layout.senders.station] = True

    def on_slot(self, sensed: Body) -> None:
        """Plan, and transmit for every base station."""
        planner, senders = self._planner, self.layout.senders
        for index, (cell, its) in enumerate(zip(self._cells, sensed["stations"], strict=True)):
            cell.sense(its)
            planner.learn(index, slice(None), cell.csi.channel, cell.csi.error_variance)
            planner.weights[cell.users], planner.least_sinr[cell.users] = cell.weights, cell.least_sinr
            planner.backlog_bits[cell.users] = cell.backlog.bits
        planner.scheduler.wait(planner.backlog_bits > 0)
        idle = np.array([cell.backlog.is_empty for cell in self._cells])
        idle[senders.station[planner.backlog_bits[senders.user] > 0]] = False
        planner.plan_for(planner.known, idle)
        beams = planner.plan(self.node)
        outside_w = planner.outcome(beams)[2]
        others = None if planner.cluster is None else FromOthers(self.layout, planner.channel, beams)
        for index, cell in enumerate(self._cells):
            own = beams.take(senders.of_station[index], axis=1)
            from_helpers = None if others is None else others.in_cell(index)
            note = cell.transmission(own, outside_w[:, cell.users], None, from_helpers)
            self.node.observe("transmit", **note)


class _SlotCoordinator(SlotNode):
    """Plans once every base station has sent something new. It waits only briefly for one that is late.

    It does not wait for one that is idle. While all are, it makes no plan and says so.
    """

    kind = PrecoderUpdate.kind  #: of its answers

    def __init__(self, layout: Layout, form: Central | None) -> None:
        super().__init__(layout)
        self.planner = _planner(self, form, layout.shared)
        #: By serving station and then by helper: the round of its newest upload, and of the data that it had.
        self._receipts: dict[int, dict[int, tuple[int, int]]] = defaultdict(dict)
        self.grace_slots = 1
        self._stations = {layout.agreement.name(index): index for index in range(len(layout.power_w))}
        self._planned = -1  #: the newest round in the last plan
        self._waiting_since: int | None = None
        self._has_data = np.ones(len(layout.serving), np.bool_)  #: (user,) as base stations have said
        self._coherence = Coherence(layout.tuning.correlation_smoothing)

    def on_update(self, sender: str) -> None:
        """Take in CSI."""
        update, index = self.updates[sender], self._stations[sender]
        own = self.layout.users[index]
        if update.is_idle:
            self.planner.weights[own], self._has_data[own] = 0.0, False
        else:
            is_new = update.round > self._planned or not self._has_data[own].any()
            if self._waiting_since is None and is_new:
                self._waiting_since = self.slot
            self._learn(index, CsiUpdate(update.round, **update.body))
        self._plan_if_ready()

    def _learn(self, index: int, csi: CsiUpdate) -> None:
        own, users, variance = self.layout.users[index], self.layout.shared[:, index], None
        if csi.error_share is not None:
            variance = as_received(csi.error_share)[:, None] * self.layout.large_scale_gain[users, index]
        self.planner.learn(index, users, as_received(csi.channel), variance)
        self.planner.weights[own] = as_received(csi.weights)
        self._has_data[own] = True if csi.waiting is None else as_mask(csi.waiting, own.shape)
        if isinstance(self.planner, JointPlanner):
            assert csi.offers is not None and csi.received is not None, "with clusters every upload has them"
            helpers = [helper for home, helper in self.layout.routes if home == index]
            self.planner.offered[own[:, None], helpers] = as_mask(csi.offers, (len(own), len(helpers)))
            homes = [home for home, helper in self.layout.routes if helper == index]
            for home, round_ in zip(homes, csi.received, strict=True):
                self._receipts[home][index] = csi.round, round_

    def receipts(self, index: int) -> list[list[int]] | None:
        """Those of a base station's helpers, for its answer."""
        return [[helper, *rounds] for helper, rounds in self._receipts[index].items()] or None

    def on_slot(self, sensed: Body) -> None:
        """Time may have run out for a base station, or the last computation may have ended."""
        if self.updates and all(it.is_idle for it in self.updates.values()):
            self.say_idle(dict.fromkeys(self.updates, self.kind))
        self._plan_if_ready()

    def answer(self, rounds: dict[int, int]) -> None:
        """Plan, and answer each base station in `rounds`, which has the round of its newest CSI."""
        raise NotImplementedError

    def lead_slots(self, rounds: dict[int, int]) -> int:
        """How old an upload will be halfway through its answer's use, if that takes as long down as up."""
        return 2 * (self.slot + 1 - max(rounds.values())) + (self.layout.upload_slots - 1) // 2

    def drift(self, rounds: dict[int, int]) -> Real | None:
        """(user, bs, subcarrier) the variance of the change in each channel entry, over that lead.

        None where base stations predict, since the error that they report has the change in it.
        """
        if self.layout.predicts:
            return None
        channel, serving = self.planner.channel, self.layout.serving
        self._coherence.observe(max(rounds.values()), channel[np.arange(len(serving)), serving])
        kept = self._coherence.kept(self.lead_slots(rounds))
        share = float(np.clip(1 - kept, 0, self.layout.tuning.most_drift))
        result: Real = share / channel.shape[3] * np.vecdot(channel, channel).real
        return result

    def push(self, rounds: dict[int, int], beams: Complex) -> Complex:
        """Send each base station its beams. Returns them as they will be held."""
        layout, held = self.layout, np.zeros_like(beams)
        # Only a choice of MCS needs to know what the helpers add.
        needs_others = self.planner.cluster is not None and layout.time.link_adaptation == "nr"
        others = FromOthers(layout, self.planner.channel, beams) if needs_others else None
        for index, round_ in rounds.items():
            senders = layout.senders.of_station[index]
            own = beams[:, senders]
            served = served_by(own)
            sent = layout.agreement.precoders(own[served])
            update = PrecoderUpdate(
                round_, self.planner.turn, as_bits(served), sent, receipts=self.receipts(index)
            )
            if others is not None:
                is_own = served[:, : len(layout.users[index])]
                update.others = layout.agreement.terms(
                    others.in_cell(index)[is_own[:, :, None] & is_own[:, None]]
                )
            self.node.send(layout.agreement.name(index), update)
            own[served] = as_received(sent)
            held[:, senders] = layout.into_budget(index, own)
        return held

    def _plan_if_ready(self) -> None:
        uploads = {self._stations[name]: it.round for name, it in self.updates.items() if not it.is_idle}
        if self._waiting_since is None or self.busy or not uploads:
            return
        # Before the first plan it cannot know who will never be heard.
        everyone = self._planned >= 0 or len(self.updates) == len(self._stations)
        complete = everyone and min(uploads.values()) > self._planned
        if complete or self.slot - self._waiting_since > self.grace_slots:
            newest, known = max(uploads.values()), np.array([name in self.updates for name in self._stations])
            self.planner.plan_for(known, known & ~np.isin(np.arange(len(known)), list(uploads)))
            self.planner.scheduler.wait(self._has_data)
            # An idle base station is answered too, since it may have a file by then.
            self.answer({index: uploads.get(index, newest) for index in np.flatnonzero(known).tolist()})
            self._planned, self._waiting_since, self.lull = newest, None, None


class OneShotCoordinator(_SlotCoordinator):
    """Sends the schedule and the precoders."""

    def answer(self, rounds: dict[int, int]) -> None:
        """Plan for channels that will have changed a little."""
        self.push(rounds, self.planner.plan(self.node, self.drift(rounds)))


class GuidedCoordinator(_SlotCoordinator):
    """Sends the schedule, the prices and the interference that follow from its own beams."""

    kind = PlanUpdate.kind

    def __init__(self, layout: Layout, form: Central | None) -> None:
        super().__init__(layout, form)
        self._under_way: deque[tuple[int, Real]] = deque()  #: the round and the users' rates of recent plans

    def answer(self, rounds: dict[int, int]) -> None:
        """Plan for the weights that users will have when the plan arrives."""
        layout, planner = self.layout, self.planner
        reported, turn = planner.weights, planner.turn
        planner.weights = weights = self._foreseen(reported, rounds)
        beams = planner.plan(self.node)
        signal, inside, outside = planner.outcome(beams)
        planner.weights = reported
        sinr = signal / (inside + outside)
        price = weights * sinr / (signal + inside + outside)
        joint = None
        if isinstance(planner, JointPlanner) and planner.cluster is not None:
            joint = planner.terms(beams, price, weights / (inside + outside))
            price, others = joint.price, FromOthers(layout, planner.channel, beams)
        last_slot = self._last_slot(rounds)
        self._under_way.append((max(rounds.values()), np.log2(1 + sinr).sum(axis=0)))
        lost, terms = np.flatnonzero(~planner.known).tolist() or None, layout.agreement.terms
        for index, round_ in rounds.items():
            shared = price.take(layout.shared_places[index])
            served = shared > 0
            prices, expected = terms(shared[served]), terms(outside.take(layout.users[index], axis=1))
            plan = PlanUpdate(
                round_, turn, as_bits(served), prices, expected, lost, receipts=self.receipts(index)
            )
            senders = layout.senders.of_station[index]
            if joint is not None and (streams := others.streams[:, senders]).any():
                plan.joint, plan.last_slot = as_bits(streams), last_slot
                plan.pull = terms(joint.pull[:, layout.senders.user[senders]][streams])
                plan.others = terms(others.at(index)[listeners(layout, index, price)[np.nonzero(streams)[0]]])
                plan.watt_price = terms(joint.antenna_price[index, : 1 if layout.groups is None else None])
            self.node.send(layout.agreement.name(index), plan)

    def _last_slot(self, rounds: dict[int, int]) -> int:
        """When a plan's joint streams end, if none follows. By then the next few should have come."""
        newest = max(rounds.values())
        gap_slots = min(newest - self._planned, self.layout.time_out_slots)
        return newest + 2 * self.lead_slots(rounds) + _MISSED_PLANS * max(gap_slots, self.layout.upload_slots)

    def _foreseen(self, weights: Real, rounds: dict[int, int]) -> Real:
        """Plans under way serve the users whose weights are high now. They need not be served twice."""
        lead_slots = self.lead_slots(rounds)
        while len(self._under_way) > 1 and self._under_way[0][0] < max(rounds.values()) - lead_slots:
            self._under_way.popleft()
        if not self._under_way:
            return weights
        planned = np.mean([rates for _, rates in self._under_way], axis=0)
        return self.planner.scheduler.foreseen(weights, planned, lead_slots)


class IterativeCoordinator(_SlotCoordinator):
    """One convex subproblem per round, from the last precoders and what the base stations report of them."""

    def __init__(self, layout: Layout, form: Callable[[Brief], Stepping]) -> None:
        super().__init__(layout, None)
        self.grace_slots = layout.time_out_slots // 2
        self._form = form
        self._held = np.zeros((layout.subcarriers, len(layout.serving), layout.antennas), np.complex128)

    def answer(self, rounds: dict[int, int]) -> None:
        """A user who joins the schedule has no last precoder, and starts from the scheduler's."""
        planner, last_turn = self.planner, self.planner.turn
        schedule, beams, _ = planner.select(self.node, self.drift(rounds))
        start = by_layer(schedule, np.where(served_by(self._held)[..., None], self._held, beams))
        start = planner.into_budgets(start)
        reporting = [index for index in rounds if not planner.idle[index]]
        reported = self._reported(Transmission(schedule, start), reporting, last_turn)
        brief = planner.brief(self.node, schedule)
        with self.node.computing():
            following = self._form(brief).step(start, *reported, ~planner.known)
        if following is None:
            self.node.observe("failed")
        self._held = self.push(rounds, planner.by_sender(schedule, start if following is None else following))

    def _reported(self, start: Transmission, stations: Iterable[int], turn: int) -> tuple[Complex, Real]:
        """(bs, subcarrier, layer) the signal, and the interference plus noise in watts.

        Reports describe the schedule of `turn`. Where that has changed, the new channels stand in for them.
        """
        heard, noise_w, served = self.planner.receive(start), self.planner.noise_w, served_by(self._held)
        _, own_cell_w, other_cells_w = heard.powers_w()
        signal, interference_w = heard.signal(), own_cell_w + other_cells_w
        unchanged = (self.layout.eligible(start.schedule) == served).all(axis=1)
        for index in stations:
            csi = CsiUpdate(0, **self.updates[self.layout.agreement.name(index)].body)
            if csi.turn == turn and csi.signal is not None and csi.interference is not None:
                subcarrier, user = np.nonzero(served & (self.layout.serving == index))
                valid = unchanged[subcarrier]
                streams = subcarrier[valid], user[valid]
                signal[streams] = as_received(csi.signal)[valid]
                interference_w[streams] = (noise_w[user] + as_received(csi.interference))[valid]
        # An empty layer hears noise alone, so that no algorithm divides by 0.
        interference_w = np.where(
            start.schedule < 0, noise_w[start.schedule], by_layer(start.schedule, interference_w)
        )
        return by_layer(start.schedule, signal), interference_w
