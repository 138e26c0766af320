"""The planner of a network whose base stations send streams jointly."""

import numpy as np

from backhaul.node import Node
from basestation.forms import Central
from basestation.kernels.selection import Choice
from basestation.slots.backlog import within_backlog
from basestation.slots.layout import Layout
from coordinator.slots.planner import Planner
from coordinator.solvers.joint.selection import JointChoice, select
from coordinator.solvers.joint.streams import JointStreams
from scenarios.arrays import Complex, Mask, Real
from scenarios.problem.cluster import joint_schedule, places_in


class JointPlanner(Planner):
    """A user's cluster has the helpers that its serving station has `offered`, which may be none."""

    def __init__(self, layout: Layout, form: Central | None, hears: Mask, passes: int = 1) -> None:
        super().__init__(layout, form, hears, passes)
        self.offered = np.zeros(hears.shape, np.bool_)  #: (user, bs) the helpers that will have its data
        self._choice: JointChoice | None = None  #: the last that had helpers

    def select(self, node: Node, drift: Real | None = None) -> Choice:
        """See `Planner`."""
        layout, senders = self._layout, self._layout.senders
        weight, hears, variance = self.posed(drift)
        helpers = self.offered & hears & (weight.max(axis=0) > 0)[:, None]
        self.cluster = None
        if not helpers.any():
            return super().select(node, drift)
        self.cluster = cluster = senders.serving_only | helpers
        channel = self.channel * hears[..., None, None]
        places = places_in(cluster)[senders.user, senders.station]

        def choose(weight: Real) -> Choice:
            streams = JointStreams.of(channel, cluster, weight, self.noise_w, variance, layout.budgets_w)
            served = weight > 0 if self._choice is None else self._choice.pull != 0
            found = select(streams, layout.serving, layout.layers, self.least_sinr, served, layout.tuning)
            self._choice = found
            beams = found.beams[:, senders.user, places] * cluster[senders.user, senders.station, None]
            return Choice(layout.schedule_of(found.pull > 0), beams, found.price)

        with node.computing():
            choice = within_backlog(choose, weight, self._rates, self.backlog_bits, layout, senders.user)
        schedule = self.next_turn(choice.schedule)
        return choice._replace(schedule=joint_schedule(schedule, layout.serving, cluster))

    def terms(self, beams: Complex, price: Real, weight_per_watt: Real) -> JointChoice:
        """What base stations need to form the last plan's `beams` anew. The others are (subcarrier, user).

        For the beams of a `form` these are the terms of one step of WMMSE, from the users' `price` and their
        weight over their noise plus interference.
        """
        assert self._choice is not None, "the last plan had helpers"
        if self._form is None:
            return self._choice
        signal = self.receive(self._layout.senders.transmission(beams)).signal()
        return self._choice._replace(price=price, pull=weight_per_watt * signal)


class FromOthers:
    """For each stream that is sent jointly, and each of its senders: the amplitudes that the others cause."""

    def __init__(self, layout: Layout, channel: Complex, beams: Complex) -> None:
        self._senders = senders = layout.senders
        named = senders.named(beams)
        #: (subcarrier, sender) who has a part in a joint stream
        self.streams: Mask = named & senders.is_helped(named)[:, senders.user]
        self._parts = []  # For each base station, (joint stream, user) the amplitudes that it causes.
        self._whole = np.zeros((layout.subcarriers, len(channel), len(channel)), np.complex128)
        for station, own in enumerate(senders.of_station):
            subcarrier, sender = np.nonzero(self.streams[:, own])
            part = (beams[:, own] @ channel[:, station].transpose(1, 2, 0))[subcarrier, sender]
            self._whole[subcarrier, senders.user[own[sender]]] += part
            self._parts.append(part)

    def at(self, station: int) -> Complex:
        """(joint stream, user) in the order of a base station's part of `streams`."""
        own = self._senders.of_station[station]
        subcarrier, sender = np.nonzero(self.streams[:, own])
        result: Complex = self._whole[subcarrier, self._senders.user[own[sender]]] - self._parts[station]
        return result

    def in_cell(self, station: int) -> Complex:
        """(subcarrier, own user, own user) what helpers add to its own streams, as `within_cell` takes it."""
        own = self._senders.of_station[station]
        users = own[own < self._senders.helpers.start]
        by_stream = np.zeros((len(self.streams), len(own), len(users)), np.complex128)
        by_stream[self.streams[:, own]] = self.at(station)[:, users]
        return by_stream[:, : len(users)].swapaxes(1, 2)
