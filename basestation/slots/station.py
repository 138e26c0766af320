"""What a built-in scheme may ask of its base station, and the program that calls it."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from backhaul.messages import Body, Message, Typed
from basestation.kernels import compiled
from basestation.kernels.selection import Choice, Selector
from basestation.slots.backlog import within_backlog
from basestation.slots.cell import Cell
from basestation.slots.guess import PriceGuess
from basestation.slots.layout import Layout
from basestation.slots.node import SlotNode
from scenarios.arrays import Complex, Index, Mask, Real

#: Called once per slot. Returns precoders (subcarrier, own user, antenna) in √W, zero for users not served.
Scheme: TypeAlias = Callable[["StationNode"], Complex]


class LocalStep(NamedTuple):
    """The outcome of a local step."""

    precoders: Complex  #: (subcarrier, own user, antenna) in √W
    price: Real  #: (subcarrier, own user) what each loses, in weighted nats, per watt of interference
    schedule: Index  #: (subcarrier, layer) places in `users`, or -1. The last one may have no power.
    leakage: Complex  #: (subcarrier, antenna, antenna)
    antenna_price: Real  #: (1, antenna), or (1, 1)

    @property
    def cost(self) -> Complex:
        """(subcarrier, antenna, antenna) a precoder f costs fᴴ·cost·f for power and leakage."""
        return self.leakage + self.antenna_price * np.eye(self.leakage.shape[1])


class Beside(NamedTuple):
    """What a base station sends jointly in a slot, and so keeps from its local step."""

    streams: Mask  #: (subcarrier, own user)
    free_share: float  #: of its budget, above 0


class Received(NamedTuple):
    """A peer's newest message."""

    age_slots: int
    body: Body


class StationNode(SlotNode):
    """A base station at the start of a slot. With no `scheme` of its own it takes the local step."""

    def __init__(self, layout: Layout, index: int, scheme: Scheme | None = None, talks: bool = False) -> None:
        super().__init__(layout)
        self.index = index
        self.name = layout.agreement.name(index)
        self.users = layout.users[index]  #: its own, as places in the first axis of `channel`
        self.serving = layout.serving  #: (user,) every user's base station
        self.power_w = float(layout.power_w[index])
        #: (antenna,) their own budgets, if they have any
        self.antenna_power_w = None if layout.antenna_power_w is None else layout.antenna_power_w[index]
        self.layers = layout.layers  #: the most users that it may serve on one subcarrier
        self.peers: list[int] = np.flatnonzero(layout.neighbours[index]).tolist() if talks else []
        far_peers = [it for it in self.peers if not layout.site_neighbours[index, it]]
        #: The names of those whose messages' age is reported. That within a site would hide the backhaul's.
        self._timed_peers = [layout.names[it] for it in far_peers or self.peers]
        self.memory: Any = None  #: what its scheme keeps from slot to slot
        self.turn = 0  #: how often it has chosen users
        self.cell = Cell(layout, index)
        self._scheme = scheme
        self._guess = PriceGuess(layout, index, self.cell)
        own = np.zeros(len(self.users), np.int64)
        alone = slice(index, index + 1)
        groups = None if layout.groups is None else layout.groups[alone]
        self.selector = Selector(
            own,
            layout.power_w[alone],
            layout.subcarriers,
            layout.layers,
            groups=groups,
            tuning=layout.tuning,
            sector=layout.sector[self.users],
            sectors=layout.sectors,
        )
        self._is_other = 1.0 * (layout.serving != index)  #: (user,)
        self._hears = np.ones((len(self.users), 1), np.bool_)

    @property
    def channel(self) -> Complex:
        """(user, subcarrier, antenna) its estimate, towards every user in the network."""
        return self.cell.csi.channel

    @property
    def weights(self) -> Real:
        """(own user,) the scheduler's weights."""
        return self.cell.weights

    @property
    def interference_w(self) -> Real:
        """(subcarrier, own user) noise plus other cells' interference, as users have reported it."""
        return self.cell.interference_w

    @property
    def imposed(self) -> Index | None:
        """(subcarrier, layer) the users that `round-robin` or `fixed` has chosen for this slot, or None."""
        schedule = self.cell.scheduler.imposed(self.turn)
        return None if schedule is None else schedule[self.index]

    @property
    def received(self) -> dict[int, Received]:
        """Each peer's newest message. One that is stale, or whose sender has fallen silent, is left out."""
        received, names, stale_slots = {}, self.layout.names, self.layout.stale_slots
        for peer in self.peers:
            update = self.updates.get(names[peer])
            if update and (age_slots := update.age_slots(self.slot)) <= stale_slots:
                received[peer] = Received(age_slots, update.body)
        return received

    @property
    def idle(self) -> bool:
        """Whether all its queues are empty."""
        return self.cell.backlog.is_empty

    @property
    def silence(self) -> Complex:
        """(subcarrier, own user, antenna) precoders that send nothing."""
        return np.zeros((self.layout.subcarriers, len(self.users), self.layout.antennas), np.complex128)

    @property
    def guessed_price(self) -> Real:
        """(subcarrier, user) a price for users of whom it knows little. See `guess`."""
        csi, imposed = self.cell.csi, self.cell.scheduler.imposed(self.turn)
        return self._guess.price(self.weights, csi.channel, csi.error_variance, imposed)

    @property
    def headroom(self) -> float:
        """From 0 to 1: how much of a price to pay, where its streams barely get a block. See `guess`."""
        return self._guess.headroom

    def send(self, peers: Iterable[int], update: Message | Typed) -> None:
        """Send peers an update, if one is due."""
        if self.update_due:
            self.node.send_to_all([self.layout.names[peer] for peer in peers], update)

    def lifetime_slots(self, windows: float, age_slots: float) -> float:
        """How long a message counts: that many fairness windows, and longer on a channel that stays."""
        stretch = 1 + self.layout.tuning.still_channel_gain * self.cell.csi.correlation(age_slots)
        return windows * self.layout.time.fairness_window_slots * stretch

    def local_step(
        self,
        price: Real | None = None,
        interference_w: Real | None = None,
        weights: Real | None = None,
        channel: Complex | None = None,
        error_variance: Real | None = None,
        selector: Selector | None = None,
        beside: Beside | None = None,
    ) -> LocalStep:
        """The users and beams that maximise its own weighted rate, less the price of what it leaks.

        Args:
            price: (subcarrier, user) per watt leaked to other cells' users. Default: the guess.
            interference_w: (subcarrier, own user) what its own users will meet. Default: as reported.
            weights: (subcarrier, own user). Default: the scheduler's.
            channel: (user, subcarrier, antenna). Default: its estimate.
            error_variance: (user, subcarrier) of the error in each entry. Default: that of its estimate.
            selector: the kernel's state, which the step moves on. Default: its own.
            beside: its joint streams. Their users keep their price, and are not served a second time.
        """
        layout, users, cell, csi = self.layout, self.users, self.cell, self.cell.csi
        selector = selector or self.selector
        imposed = self.cell.scheduler.imposed(self.turn)
        weight = np.empty(self.interference_w.shape)
        weight[:] = self.weights if weights is None else weights * cell.backlog.waiting
        channel, own = (csi.channel, csi.own) if channel is None else (channel, channel[users])
        own_variance = csi.own_variance if error_variance is None else error_variance[users]
        if error_variance is None:
            error_variance = csi.error_variance
        if price is None:
            by_user = weight[0] if weights is None else weight.max(axis=0)
            price = self._guess.price(by_user, channel, error_variance, imposed)
        if imposed is not None:
            weight *= layout.eligible(imposed)[:, users]
        share, taken = 1.0, None
        if beside is None:
            paid = np.multiply(price, self._is_other, order="C")
        else:
            paid = np.array(price, order="C")
            paid[:, users] *= beside.streams
            weight *= ~beside.streams
            share, taken = beside.free_share, beside.streams.sum(axis=1, keepdims=True)
        cost = compiled.leakage_cost.leakage(
            channel, paid, layout.no_error if error_variance is None else error_variance
        )
        variance = None if error_variance is None else own_variance[:, None]
        noise_w = (
            cell.interference_w if interference_w is None else np.array(interference_w, float, order="C")
        )

        if share < 1:
            # A smaller budget is the whole one on weaker channels.
            own, cost = own * np.sqrt(share), cost * share
            variance = None if variance is None else variance * share

        def choose(weight: Real) -> Choice:
            choice = selector.choose(
                own[:, None], self._hears, weight, noise_w, cost[None], variance, cell.least_sinr, taken
            )
            return choice._replace(beams=choice.beams * np.sqrt(share)) if share < 1 else choice

        rates_of = partial(cell.expected_rates, interference_w=noise_w)
        choice = within_backlog(choose, weight, rates_of, cell.backlog.bits, layout)
        return LocalStep(choice.beams, choice.price, choice.schedule[0], cost, selector.antenna_price)

    def on_slot(self, sensed: Body) -> None:
        """Take in the slot, and choose for it."""
        self.cell.sense(sensed)
        if self.layout.has_queues:
            self.selector.rest([0] if self.idle else [])
            self.lull = self.lull if self.idle else None
        if not self.busy:
            self.choose()

    def choose(self) -> None:
        """Choose by the scheme. A protocol with a coordinator has its own way."""
        with self.node.computing():
            beams = self._scheme(self) if self._scheme else self.local_step().precoders
        self.take_turn(beams)

    def take_turn(self, beams: Complex) -> None:
        """Transmit with the `beams` that its scheme has chosen."""
        ages_slots = [it.age_slots(self.slot) for it in map(self.updates.get, self._timed_peers) if it]
        age_slots = min(ages_slots, default=math.inf)
        self.hold(beams, int(age_slots) if age_slots <= self.layout.stale_slots else None)
        self.turn += 1

    def hold(
        self,
        beams: Complex,
        age_slots: int | None,
        interference_w: Real | None = None,
        from_helpers: Complex | None = None,
    ) -> None:
        """Transmit with `beams` from now on. The arguments are as for `Cell.transmission`."""
        expected_w = self.interference_w if interference_w is None else interference_w
        message_slot = None if age_slots is None else self.slot - age_slots
        beams = np.array(self.layout.into_budget(self.index, beams), order="C")
        self.node.observe("transmit", **self.cell.transmission(beams, expected_w, message_slot, from_helpers))
        if not self.idle:
            self._guess.learn(self.cell.sinr, self.cell.least_sinr)
