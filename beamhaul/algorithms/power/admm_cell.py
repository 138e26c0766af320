"""One station's second-order cone program in `admm`.

A link joins a station to a stream of another cell, on a subcarrier where both have targets. Its amplitude is
the root of the interference there, over noise, and each end keeps a copy. The station minimises

    ‖beams‖² + Σ_links stiffness/2 · (copy - wish)²

while its beams cause no more than its outgoing copies, and meet its targets under its incoming ones.
"""

from typing import NamedTuple

import numpy as np

from backhaul.watch import Watch
from beamhaul.algorithms.power.beam_basis import BeamBasis, real_rows
from beamhaul.algorithms.power.demand import SHORTFALL, Demand
from beamhaul.algorithms.power.least_power import least_power
from coordinator.solvers.conic import as_beams
from coordinator.solvers.direct_cones import Cones
from scenarios.arrays import Complex, Index, Mask, Real, squared, strength, unit
from scenarios.normalised import uplink
from scenarios.normalised.streams import Streams

#: Under a budget, a subcarrier's cost counts as at least this share of all, so that the solver resolves it.
_LEAST_SHARE = 1e-4


class Couplings(NamedTuple):
    """A station's E links, in an order on which both ends agree."""

    outgoing: Mask  #: whether this station is the one that interferes
    peer: Index
    subcarrier: Index
    layer: Index  #: of the stream that hears


def links_of(demand: Demand) -> Couplings:
    """The links of the one station held: those that go out, then those that come in."""
    index, wanted = demand.streams.first, demand.wanted
    sending = wanted.sum(axis=2, keepdims=True) > 0
    exists = np.stack([wanted & sending[index], wanted[index] & sending])
    exists[:, index] = False
    incoming, peer, subcarrier, layer = np.nonzero(exists)
    return Couplings(incoming == 0, peer, subcarrier, layer)


class CellProgram:
    """The program, and its latest solution: `beams` (1, N, L, T), `copies` (E,) and `uplink` (N, L)."""

    def __init__(self, demand: Demand, links: Couplings, budgeted: bool, watch: Watch) -> None:
        self._demand, self._links, self._watch = demand, links, watch
        self._budget = float(demand.budget[0]) if budgeted else None
        self._wanted = demand.target[0] > 0
        index, layers = demand.streams.first, demand.target.shape[2]
        self._own = slice(index * layers, (index + 1) * layers)
        self._hearer = np.where(links.outgoing, links.peer, index) * layers + links.layer

        #: (E,) the power gains of the outgoing links' channels, and 0 for the others.
        self.gains = strength(demand.streams.gain[0, links.subcarrier, self._hearer])
        self.gains[~links.outgoing] = 0.0

        alone = None if demand.hopeless else self._without_neighbours()
        #: Whether the targets, or the budget, fail even with every other station silent.
        self.hopeless = alone is None or (
            self._budget is not None and squared(alone).sum() > self._budget * (1 + SHORTFALL)
        )
        self.beams = self._within_budget(np.zeros_like(demand.streams.own) if alone is None else alone)
        self.copies = self._at_least_caused(np.zeros(len(links.peer)))
        self.uplink = demand.alone[0]

    def _without_neighbours(self) -> Complex | None:
        streams = self._demand.streams
        cell = Streams(
            gain=streams.gain[:, :, self._own],
            scheduled=streams.scheduled[streams.held],
            weight=streams.weight[streams.held],
            target=self._demand.target,
            scale_w=np.ones(1),
            budget=np.ones(1),
        )
        demand = Demand(cell)
        beams = least_power(demand)
        return None if beams is None else demand.restore(beams)

    def _within_budget(self, beams: Complex) -> Complex:
        power = float(squared(beams).sum())
        if self._budget is None or power <= self._budget:
            return beams
        return beams * float((self._budget / power) ** 0.5)

    def interference(self, beams: Complex, amplitudes: Real) -> Real:
        """(N, L) interference plus noise at the station's own users, at these incoming amplitudes (E,)."""
        return self._outside(amplitudes) + self._demand.streams.caused(beams)[1][0, :, self._own]

    def _outside(self, amplitudes: Real) -> Real:
        links, total = self._links, np.ones(self._wanted.shape)
        np.add.at(total, (links.subcarrier, links.layer), np.where(links.outgoing, 0.0, amplitudes**2))
        return total

    def _at_least_caused(self, copies: Real) -> Real:
        caused = self._demand.streams.caused(self.beams)[1][0, self._links.subcarrier, self._hearer]
        return np.where(self._links.outgoing, np.maximum(copies, np.sqrt(caused)), copies)

    def solve(self, wish: Real, stiffness: Real) -> bool:
        """Move to the optimum for these wishes and stiffnesses (E,), or return False and stay."""
        demand, links, wanted = self._demand, self._links, self._wanted
        if self.hopeless or not wanted.any():
            return not self.hopeless
        # Every variable is scaled anew to the last solution, since the first iterations cross many decades.
        power = strength(self.beams[0])
        pull = stiffness * (self.copies - wish)
        cost = power.sum(1) + np.bincount(links.subcarrier, pull * (self.copies - wish), len(power))
        stride = np.sqrt(cost[links.subcarrier] / stiffness)
        reluctance = 2 * demand.alone[0, links.subcarrier, links.layer]
        likely = np.maximum(abs(self.copies), abs(wish) * stiffness / (stiffness + reluctance))
        before, after = (self.interference(self.beams, amplitudes) for amplitudes in (self.copies, likely))
        bearable = np.where(
            links.outgoing, self.copies + stride, np.sqrt(after[links.subcarrier, links.layer])
        )
        stride = np.minimum(stride, bearable)
        sensitivity = np.zeros(demand.streams.gain.shape[1:3])
        sensitivity[links.subcarrier, self._hearer] = 1 / bearable
        sensitivity[:, self._own] = wanted / np.sqrt(after)
        basis = BeamBasis(demand.streams, (power * after / before)[None], sensitivity)

        columns = np.arange(2 * basis.length.size).reshape(len(basis.length), -1)
        cones = Cones(self._watch)
        signal_rows = self._constrain(cones, basis, columns, after[wanted] ** -0.5, bearable, stride)
        if self._budget is not None:
            rows = cones.second_order(np.eye(1, 1 + columns.size))[0, 1:].reshape(columns.shape)
            cones.put(rows, columns, basis.length.repeat(2, axis=1) / np.sqrt(self._budget * (1 + SHORTFALL)))
            cost = np.minimum(cost / _LEAST_SHARE, cost.sum())
        curvature = np.concatenate(
            [
                (2 * basis.length**2 / cost[basis.subcarrier, None]).repeat(2),
                stiffness * stride**2 / cost[links.subcarrier],
            ]
        )
        linear = np.concatenate([np.zeros(columns.size), pull * stride / cost[links.subcarrier]])
        # Clarabel's own scaling would undo this one, and then it fails on one program in six.
        solution = cones.minimise(linear, curvature, equilibrate_enable=False)
        if solution is None:
            return False

        copies = self.copies + stride * solution.variables[columns.size :]
        coordinates = as_beams(solution.variables[: columns.size], basis.length.shape)
        beams = self._exact(basis.beams(coordinates), copies)
        if beams is None:
            return False
        self.beams = self._within_budget(beams)
        self.copies = self._at_least_caused(copies)
        # The multiplier of a target's cone, taken back to the constraint on powers, is its uplink power.
        self.uplink = np.zeros(wanted.shape)
        scale = 2 * np.sqrt(after * self.interference(beams, copies))[wanted]
        self.uplink[wanted] = solution.multipliers[signal_rows] * cost[basis.subcarrier] / scale
        return True

    def _constrain(
        self, cones: Cones, basis: BeamBasis, columns: Index, noise: Real, bearable: Real, stride: Real
    ) -> Index:
        """Add the cones of targets and of outgoing links, and return the rows (J,) of the signals.

        Both kinds begin with their bound, followed by what their user hears of each layer of this station.
        """
        links, layers, cells = self._links, self._wanted.shape[1], self._demand.streams.cells
        out, into = links.outgoing, ~links.outgoing
        beam = np.full(self._wanted.shape, -1)
        beam[self._wanted] = np.arange(len(columns))
        hearing = beam[links.subcarrier, links.layer][into]
        # After the noise, a target's cone has a place for each station but this one.
        peer = links.peer[into]
        place = 2 + 2 * layers + np.where(peer > self._demand.streams.first, peer - 1, peer)

        offset = np.zeros((len(columns), 1 + 2 * layers + cells))
        offset[:, 1 + 2 * layers] = noise
        offset[hearing, place] = (self.copies / bearable)[into]
        targets = cones.second_order(offset)
        offset = np.zeros((out.sum(), 1 + 2 * layers))
        offset[:, 0] = (self.copies / bearable)[out]
        bounds = cones.second_order(offset)
        rows = np.concatenate([bounds[:, 0], targets[hearing, place]])
        cones.put(rows, columns.size + np.arange(len(rows)), stride / bearable)

        heard = real_rows(basis.heard)
        own = np.arange(len(columns)), basis.stream
        root_target = np.sqrt(self._demand.target[basis.present])
        cones.put(targets[:, :1], columns, heard[own][:, 0] / root_target[:, None])
        heard[own] = 0
        # Users without a cone hear nothing on this scale, so their row does not matter.
        first_row = np.zeros(self._demand.streams.gain.shape[1:3], dtype=np.int64)
        first_row[basis.subcarrier, basis.stream] = targets[:, 1]
        first_row[links.subcarrier[out], self._hearer[out]] = bounds[:, 1]
        rows = first_row[basis.subcarrier] + 2 * (basis.stream % layers)[:, None]
        cones.put(rows[..., None, None] + np.arange(2)[:, None], columns[:, None, None], heard)
        return targets[:, 0]

    def _exact(self, beams: Complex, copies: Real) -> Complex | None:
        """Beams along these that meet the targets exactly: a solver leaves the weakest too strong."""
        along = unit(beams)
        signal, leak = uplink.couplings(self._demand.streams, along)
        outside = self._outside(copies)
        scaled = leak[..., self._own] / outside[:, None]
        power, met = uplink.downlink_powers(signal / outside, scaled, self._demand.target)
        return along * np.sqrt(power)[..., None] if met.all() else None
