"""What a per-slot scheme may ask of its base station, and the program that calls it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from backhaul.messages import Body, Message
from basestation.agreement import station_name
from basestation.given import sendable
from basestation.kernels.selection import Selector
from basestation.slots.cell import Cell
from basestation.slots.coherence import Coherence
from basestation.slots.layout import Layout
from basestation.slots.node import SlotNode
from scenarios.arrays import Complex, Index, Real, ratio

#: Called once per slot. Returns precoders (subcarrier, own user, antenna) in √W, zero for users not served.
Scheme: TypeAlias = Callable[["StationNode"], Complex]

#: Of the guessed price: its scale, and the share of an unsteered beam that a user still hears when base
#: stations have no antenna to spare. Both were chosen on Rayleigh and urban networks, and are not critical.
_GUESS_SCALE, _FELT_SHARE = 0.9, 0.4
#: The share of the newest slot in what a base station takes to be typical of its own streams.
_NEWEST_SLOT = 0.05


class Step(NamedTuple):
    """The outcome of `StationNode.local_step`."""

    precoders: Complex  #: (subcarrier, own user, antenna) in √W
    price: Real  #: (subcarrier, own user) what each loses, in weighted nats, per watt of interference
    schedule: Index  #: (subcarrier, layer) places in `users`, or -1. The last one may have no power.
    cost: Complex  #: (subcarrier, antenna, antenna) a precoder f costs fᴴ·cost·f for power and leakage


class Received(NamedTuple):
    """A peer's newest message."""

    age_slots: int
    body: Body


class StationNode(SlotNode):
    """A base station at the start of a slot. With no `scheme` of its own it takes the local step."""

    def __init__(self, layout: Layout, index: int, scheme: Scheme | None = None, talks: bool = False) -> None:
        super().__init__(layout)
        self.index = index
        self.users = layout.users[index]  #: its own, as places in the first axis of `channel`
        self.serving = layout.serving  #: (user,) every user's base station
        self.power_w = float(layout.power_w[index])
        #: (antenna,) their own budgets, if they have any
        self.antenna_power_w = None if layout.antenna_power_w is None else layout.antenna_power_w[index]
        self.layers = layout.layers  #: the most users that it may serve on one subcarrier
        self.peers: list[int] = np.flatnonzero(layout.neighbours[index]).tolist() if talks else []
        self.memory: dict[Any, Any] = {}  #: for a scheme to keep things in, from slot to slot
        self.turn = 0  #: how often it has chosen users
        self.cell = Cell(layout, index)
        self._scheme = scheme
        self._coherence = Coherence()
        self._streams = min(layout.layers, len(self.users)) / 2  #: per subcarrier, lately
        self._signal_share = 0.5  #: SINR / (1 + SINR) of its streams, lately
        own = np.zeros(len(self.users), np.int64)
        alone = slice(index, index + 1)
        groups = layout.groups and layout.groups[alone]
        self._selector = Selector(
            own, layout.power_w[alone], layout.subcarriers, layout.layers, groups=groups, tuning=layout.tuning
        )
        self._hears = np.ones((len(self.users), 1), np.bool_)

    @property
    def channel(self) -> Complex:
        """(user, subcarrier, antenna) its estimate, towards every user in the network."""
        return self.cell.channel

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
        schedule = self.layout.imposed(self.turn)
        return None if schedule is None else schedule[self.index]

    @property
    def received(self) -> dict[int, Received]:
        """Each peer's newest message. One that is stale, or whose sender has fallen silent, is left out."""
        updates = ((peer, self.updates.get(station_name(peer))) for peer in self.peers)
        aged = {peer: Received(self.slot - it.round, it.body) for peer, it in updates if it is not None}
        return {peer: it for peer, it in aged.items() if it.age_slots <= self.layout.stale_slots}

    @property
    def update_due(self) -> bool:
        """Whether `time.period_slots` lets it send in this slot."""
        return self.slot % self.layout.period_slots == 0

    @property
    def guessed_price(self) -> Real:
        """(subcarrier, user) a price for users of whom it knows little. It takes them to be like its own.

        A served user's price is weight / interference, times SINR / (1 + SINR). That last factor keeps the
        guess stable: if all base stations lower their power, the interference falls, but so does the SINR.
        The mean is taken of interference / weight, or the huge weight of one starved user would silence the
        cell. A user whom it hits hard has more interference than the mean, unless there are antennas to
        spare for nulls.
        """
        weights, layout = self.weights, self.layout
        if not weights.any():
            return np.zeros((layout.subcarriers, len(self.serving)))
        inverse = ratio(1 / np.count_nonzero(weights), weights)
        flat = self.channel.reshape(len(self.serving), -1)
        caused_w = np.vecdot(flat, flat).real * (self.power_w / layout.subcarriers**2 / layout.antennas)
        typical = (self.interference_w @ inverse).mean()
        served = np.full((layout.subcarriers, 1), self._streams / np.count_nonzero(weights))
        if (schedule := layout.imposed(self.turn)) is not None:
            # Not every user whose turn it is gets power.
            eligible = layout.eligible(schedule)
            served = eligible * self._streams * layout.subcarriers / max(eligible[:, self.users].sum(), 1)
        felt_w = _FELT_SHARE * (self._streams / layout.antennas) ** 2 * caused_w
        if layout.error_variance is not None:
            # No beam can spare a user what passes through the error of the estimate.
            felt_w = felt_w + 3 * layout.error_variance[:, self.index].T * self.power_w / layout.subcarriers
        result: Real = _GUESS_SCALE * self._signal_share * served / (typical + inverse.sum() * felt_w)
        return result

    def send(self, peers: int | Iterable[int], body: Mapping[str, Any]) -> None:
        """Send an update to one peer or several, if one is due. `backhaul.term_bits` quantises it."""
        targets = [peers] if isinstance(peers, int | np.integer) else list(peers)
        if strangers := set(targets) - set(self.peers):
            raise ValueError(f"{min(strangers)} is not among station.peers, which are {self.peers}")
        if targets and self.update_due:
            bits = self.layout.agreement.term_bits
            sent = {name: sendable(value, bits) for name, value in body.items()}
            self.node.send_to_all(map(station_name, targets), Message("update", self.slot, sent))

    def correlation(self, age_slots: float) -> float:
        """From 0 to 1: how much of its own users' channels has lately stayed the same over that age."""
        return self._coherence.kept(age_slots)

    def local_step(self, price: Real | None = None, interference_w: Real | None = None) -> Step:
        """The users and beams that maximise its own weighted rate, less the price of what it leaks.

        Args:
            price: (subcarrier, user) per watt leaked to other cells' users. Default: `guessed_price`.
            interference_w: (subcarrier, own user) what its own users will meet. Default: as reported.
        """
        from basestation.kernels.reception import leakage

        layout, users = self.layout, self.users
        paid = np.array(self.guessed_price if price is None else price, order="C")
        paid[:, users] = 0
        cost, identity = leakage(self.channel, paid), np.eye(layout.antennas)
        variance = None
        if layout.error_variance is not None:
            variance = layout.error_variance[users, self.index, None]
            cost += (
                np.einsum("un,nu->n", layout.error_variance[:, self.index], paid)[:, None, None] * identity
            )
        weight, imposed = np.empty((layout.subcarriers, len(users))), self.imposed
        weight[:] = self.weights if imposed is None else self.weights * layout.eligible(imposed)[:, users]
        noise_w = np.array(
            self.interference_w if interference_w is None else interference_w, float, order="C"
        )
        choice = self._selector.choose(
            self.cell.own, self._hears, weight, noise_w, cost[None], variance, self.cell.least_sinr
        )
        return Step(
            choice.beams, choice.price, choice.schedule[0], cost + self._selector.antenna_price * identity
        )

    def on_slot(self, sensed: Body) -> None:
        """Take in the slot, and choose for it."""
        self.cell.sense(sensed)
        self._coherence.observe(self.slot, self.cell.own)
        if not self.busy:
            self.choose()

    def choose(self) -> None:
        """Choose by the scheme. A protocol with a coordinator has its own way."""
        with self.node.computing():
            beams = self._scheme(self) if self._scheme else self.local_step().precoders
        self.hold(beams, min((it.age_slots for it in self.received.values()), default=None))
        self.turn += 1

    def hold(self, beams: Complex, age_slots: int | None, interference_w: Real | None = None) -> None:
        """Transmit with `beams` (subcarrier, own user, antenna) from now on."""
        expected_w = self.interference_w if interference_w is None else interference_w
        message_slot = None if age_slots is None else self.slot - age_slots
        beams = np.ascontiguousarray(self.layout.into_budget(self.index, beams))
        self.node.observe("transmit", **self.cell.transmission(beams, expected_w, message_slot))
        sinr = self.cell.sinr[self.cell.sinr > 0]
        self._streams += _NEWEST_SLOT * (len(sinr) / len(beams) - self._streams)
        if len(sinr):
            self._signal_share += _NEWEST_SLOT * (float(np.mean(sinr / (1 + sinr))) - self._signal_share)


def lifetime_slots(station: StationNode, share: float, age_slots: float) -> float:
    """How long a message counts: that `share` of the fairness window, or thrice that on a still channel."""
    return share * station.layout.time.fairness_window_slots * (1 + 2 * station.correlation(age_slots))
