"""Users and beams for the whole network, from the channels and weights that are known."""

from copy import deepcopy
from functools import reduce

import numpy as np

from backhaul.node import Node
from basestation.forms import Brief, Central
from basestation.kernels.selection import Choice, Selector
from basestation.slots.backlog import within_backlog
from basestation.slots.layout import Layout
from basestation.slots.link_adaptation import LEAST_SINR, efficiency
from basestation.slots.scheduling import SCHEDULERS
from scenarios.arrays import Complex, Index, Mask, Real, strength
from scenarios.problem.scorer import Listeners, Reception, Scorer
from scenarios.problem.transmission import Transmission


class Planner:
    """The slot kernel chooses the users. Its beams stand, unless an algorithm's `form` designs others.

    `hears` (user, bs) says which channels it is ever told. The others stay zero. Beams are (subcarrier,
    sender, antenna) in √W. See `Senders`.
    """

    def __init__(self, layout: Layout, form: Central | None, hears: Mask, passes: int = 1) -> None:
        users, cells = hears.shape
        self.channel = np.zeros((users, cells, layout.subcarriers, layout.antennas), np.complex128)
        #: (user, bs, subcarrier) of the error in each entry. None if there is none.
        self.error_variance = deepcopy(layout.error_variance)
        self.weights = np.zeros(users)
        self.backlog_bits = np.full(users, np.inf)  #: only `ideal` knows them: a message would be outdated
        #: (user,) the SINR that a block needs. Only base stations know their users' offsets.
        self.least_sinr = np.full(users, LEAST_SINR if layout.time.link_adaptation == "nr" else 0.0)
        self.scheduler = SCHEDULERS[layout.time.scheduler](layout, np.arange(users))
        self.turn = 0  #: how many plans it has made
        self.cluster: Mask | None = None  #: that of the last plan, if it had helpers
        self._layout = layout
        self._form = form
        self._hears = hears
        self._selector = Selector(
            layout.serving,
            layout.power_w,
            layout.subcarriers,
            layout.layers,
            passes,
            layout.groups,
            tuning=layout.tuning,
            sector=layout.sector,
            sectors=layout.sectors,
        )
        self.plan_for(np.ones(cells, np.bool_), np.zeros(cells, np.bool_))

    def learn(self, station: int, users: Mask | slice, channel: Complex, error_variance: Real | None) -> None:
        """Take in one base station's channels towards some users. With None, their error stays as it was."""
        self.channel[users, station] = channel
        if error_variance is not None:
            if self.error_variance is None:
                self.error_variance = np.zeros(self.channel.shape[:3])
            self.error_variance[users, station] = error_variance

    def plan_for(self, known: Mask, idle: Mask) -> None:
        """From now on, only the base stations in `known` (bs,) take part. The `idle` ones are silent."""
        layout = self._layout
        self.known, self.idle = known, idle
        unknown = layout.mean_gain * ~(self._hears & known) * ~idle
        #: (user,) with the long-term mean of the interference whose channels it does not know
        self.noise_w: Real = layout.noise_w + unknown @ layout.power_w / layout.subcarriers
        self._listeners = Listeners.everyone(layout.serving, self.noise_w, layout.subcarriers)

    def select(self, node: Node, drift: Real | None = None) -> Choice:
        """The kernel's choice. `drift` (user, bs, subcarrier) is the variance of changes to come."""
        layout, cells = self._layout, len(self.known)
        if layout.has_queues:
            is_idle = np.bincount(layout.serving, self.weights, cells) == 0
            self._selector.rest(np.flatnonzero(is_idle).tolist())
        weight, hears, variance = self.posed(drift)
        leakage = np.zeros((cells, layout.subcarriers, layout.antennas, layout.antennas), np.complex128)

        def choose(weight: Real) -> Choice:
            choice = self._selector.choose(
                self.channel, hears, weight, self._listeners.noise_w, leakage, variance, self.least_sinr
            )
            return choice._replace(beams=layout.senders.padded(choice.beams))

        with node.computing():
            choice = within_backlog(
                choose, weight, self._rates, self.backlog_bits, layout, layout.senders.user
            )
        schedule = choice.schedule
        if layout.sites is not None:
            schedule = layout.schedule_of(layout.eligible(schedule))
        return choice._replace(schedule=self.next_turn(schedule))

    def posed(self, drift: Real | None) -> tuple[Real, Mask, Real | None]:
        """The weights (subcarrier, user), the links (user, bs) that count, and their error variance."""
        layout, hears = self._layout, self._hears & self.known & ~self.idle
        weight = np.tile(self.weights * self.known[layout.serving], (layout.subcarriers, 1))
        if (imposed := self.scheduler.imposed(self.turn)) is not None:
            weight *= layout.eligible(imposed)
        return weight, hears, self._variance(hears, drift)

    def next_turn(self, chosen: Index) -> Index:
        """End a turn. Returns its schedule: the one that is imposed, or else the one that was `chosen`."""
        imposed = self.scheduler.imposed(self.turn)
        self.turn += 1
        return chosen if imposed is None else np.where(self.known[:, None, None], imposed, -1)

    def _variance(self, hears: Mask, drift: Real | None = None) -> Real | None:
        errors = [it * hears[..., None] for it in (self.error_variance, drift) if it is not None]
        return reduce(np.add, errors) if errors else None

    def plan(self, node: Node, drift: Real | None = None) -> Complex:
        """The beams."""
        choice = self.select(node, drift)
        if self._form is None or (self._layout.has_queues and not self.weights.any()):
            return choice.beams
        proposals, status = self._form(self.brief(node, choice.schedule)), None
        while status is None:
            with node.computing():
                precoders, status, *_ = next(proposals)
        if status == "solver_failed":
            node.observe("failed")
        return self.by_sender(choice.schedule, precoders)

    def brief(self, node: Node, schedule: Index) -> Brief:
        """The snapshot of the users chosen. As in any snapshot, it has no channel that cannot be used."""
        layout = self._layout
        funded = layout.power_w[:, None] > 0  # (bs, antenna)
        if layout.antenna_power_w is not None:
            funded = funded & (layout.antenna_power_w > 0)
        usable = layout.eligible(schedule).T[:, None, :, None] & funded[:, None]
        channel, variance = np.where(usable, self.channel, 0), self._variance(self._hears & self.known)
        known = layout.snapshot(channel, schedule, self.weights, self.noise_w, variance, self.cluster)
        node.watch.restart()
        return Brief(known, layout.agreement, node.watch)

    def into_budgets(self, precoders: Complex) -> Complex:
        """Precoders (bs, subcarrier, layer, antenna), with each base station that overspends scaled back."""
        return np.array([self._layout.into_budget(station, own) for station, own in enumerate(precoders)])

    def by_sender(self, schedule: Index, precoders: Complex) -> Complex:
        """An algorithm's precoders as beams, within the budgets."""
        return self._layout.senders.beams(Transmission(schedule, self.into_budgets(precoders)))

    def receive(self, sent: Transmission) -> Reception:
        """What users would get if the channels were as it knows them."""
        return Scorer(self.channel, self._listeners).receive(sent)

    def _rates(self, beams: Complex) -> Real:
        """(subcarrier, user) in bit/s/Hz."""
        signal_w, own_cell_w, other_cells_w = self.outcome(beams)
        sinr = signal_w / (own_cell_w + other_cells_w)
        return np.log2(1 + sinr) if self._layout.time.link_adaptation == "ideal" else efficiency(sinr)

    def outcome(self, beams: Complex) -> tuple[Real, Real, Real]:
        """What it expects of beams, as `Reception.powers_w`."""
        senders = self._layout.senders
        signal_w, own_cell_w, other_cells_w = senders.powers_w(
            self.channel, self._listeners, beams, self._hears
        )
        if (variance := self.error_variance) is not None:
            # No beam can null what passes through the error of an estimate.
            own, unsteered_w = senders.serving_only, variance * (senders.at_station @ strength(beams).T)
            own_cell_w += np.einsum("ubn,ub->nu", unsteered_w, own)
            other_cells_w += np.einsum("ubn,ub->nu", unsteered_w, self._hears & ~own)
        return signal_w, own_cell_w, other_cells_w
