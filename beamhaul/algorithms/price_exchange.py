"""The protocol `peer` for methods that put a price on interference. An iteration has two rounds: the
interference caused, then the prices and each station's rate.

Let S(a, b) count a's streams of positive weight on the subcarriers where b has one too. Then a sends b first
S(b, a) terms, and then S(a, b) prices and its rate, which is never quantised. All add up the same rates, so
they stop in the same round and agree on the best iterate. The start and I iterates take 2·(I + 1) rounds.
With neighbours nobody knows the network's rate. Each then stops when the changes in its own and its
neighbours' rates add up to `tolerance`, and ends on its last iterate.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from backhaul.node import Program, Waiting
from basestation.snapshot.station import SnapshotStation
from basestation.stopping import Best, verdict
from beamhaul.algorithms.pricing import Terms, Update, prices
from scenarios.arrays import Complex, Mask, Real, ratio, squared
from scenarios.normalised.streams import Streams, by_station
from scenarios.normalised.uplink import Span
from scenarios.problem.scorer import weighted_rate


def priced_peer(station: SnapshotStation, update: Update, kind: "type[Pricing] | None" = None) -> Program:
    """A station's program."""
    program = _with_all if station.surroundings.strangers is None else _with_neighbours
    return program(station, (kind or Pricing)(station, update))


def _with_all(station: SnapshotStation, pricing: "Pricing") -> Program:
    """Every station adds the same rates in the same order, so all stop together, on the same best iterate."""
    for iteration in count():
        terms, rates = yield from pricing.share(rates_alone=iteration == station.settings.max_iterations)
        if iteration == 0:
            best = Best(station.settings, station.beams, float(rates.sum()))
        elif status := best.after(iteration, station.beams, float(rates.sum())):
            if best.kept is not station.beams:
                station.hold(iteration, best.kept)
            station.finish(status)
            return
        yield from pricing.answer(iteration + 1, terms)


def _with_neighbours(station: SnapshotStation, pricing: "Pricing") -> Program:
    """Nobody knows the network's rate, so each station stops by its neighbourhood's, on its last iterate."""
    before = np.full(station.cell.cells, np.inf)
    for iteration in count(1):
        terms, rates = yield from pricing.share()
        # Rate also moves between neighbourhoods, so the change in their sum can pass through 0 by chance.
        status = verdict(station.settings, iteration, float(abs(rates - before).sum()))
        before = rates
        yield from pricing.answer(iteration, terms)
        if status:
            if iteration != station.settings.max_iterations:
                yield from pricing.share(last=True)
            station.finish(status)
            return


class Pricing:
    """One station's two halves of an iteration."""

    def __init__(self, station: SnapshotStation, update: Update) -> None:
        self._station, self._update = station, update
        cell = station.cell
        self._weight = ratio(cell.weight[cell.held], np.asarray(station.surroundings.heaviest))
        self._problem: tuple[Streams, Span] | None = None
        # Two stations exchange terms of weighted streams, on the subcarriers where both have one.
        weighted = cell.weight > 0
        sending = np.asarray(weighted.any(axis=2, keepdims=True))
        self._theirs: Mask = weighted & sending[cell.first]  #: (M, N, L) the streams that it disturbs
        self._ours: Mask = weighted[cell.first] & sending  #: (M, N, L) its own that each station disturbs

    def share(self, rates_alone: bool = False, last: bool = False) -> Waiting[tuple[Terms, Real]]:
        """Both rounds. Returns the terms, and each station's weighted rate (M,).

        After a `last` message the neighbours go on with the terms that they have, and wait for no more.
        """
        station, cell, row = self._station, self._station.cell, self._station.row
        signal, interference = yield from self._share_interference()
        price, rates = np.zeros(cell.weight.shape), np.zeros(cell.cells)
        price[cell.held] = own_price = prices(self._weight, signal, interference)
        rates[cell.held] = own_rate = weighted_rate(cell.weight[cell.held], squared(signal) / interference)
        bodies: dict[int, dict[str, object]] = {peer: {"rate": own_rate} for peer in station.peers}
        offers = self._offers(own_price[0], {peer: self._ours[row[peer]] for peer in station.peers})
        for peer, body in bodies.items():
            if not rates_alone:
                body["price"] = station.terms(offers[peer])
            if last:
                body["last"] = True
        for peer, heard in (yield from station.exchange("prices", bodies)).items():
            rates[row[peer]] = heard["rate"]
            self._learn(price, row[peer], heard.get("price", 0.0))
            if "last" in heard and peer in station.peers:
                station.peers.remove(peer)
        return Terms(self._weight, signal, interference, price), rates

    def answer(self, iteration: int, terms: Terms) -> Program:
        """Hold the beams that answer the prices."""
        station = self._station
        with station.node.computing():
            spared, span = self._posed()
            beams = self._update(spared, span, terms._replace(price=self._guessed(spared, terms.price)))
        station.hold(iteration, beams)
        if not station.peers:
            yield from station.node.pause()

    def _offers(self, price: Real, where: dict[int, Mask]) -> dict[int, Real]:
        """What each peer is told of its own `price` (N, L), for the streams in `where`."""
        return {peer: price[streams] for peer, streams in where.items()}

    def _learn(self, price: Real, row: int, offer: Real | float) -> None:
        """Enter a peer's offer in `price` (M, N, L)."""
        price[row][self._theirs[row]] = offer

    def _posed(self) -> tuple[Streams, Span]:
        """The channels that the update works on."""
        self._problem = self._problem or self._with_strangers(self._station.cell)
        return self._problem

    def _with_strangers(self, cell: Streams) -> tuple[Streams, Span]:
        strangers = self._station.surroundings.strangers
        spared = cell if strangers is None else _with_virtual_users(cell, strangers)
        return spared, Span(spared)

    def _guessed(self, spared: Streams, price: Real) -> Real:
        """`price` (M, N, L), followed by that of the strangers' users: the mean of the prices known."""
        cells, subcarriers, layers = price.shape
        virtual = spared.gain.shape[2] // layers - cells
        guess = price.sum() / max(np.count_nonzero(self._theirs), 1)
        return np.concatenate([price, np.full((virtual, subcarriers, layers), guess)])

    def _share_interference(self) -> Waiting[tuple[Complex, Real]]:
        """Signal, and interference with noise, of the station's own streams: each (1, N, L)."""
        station, cell, row = self._station, self._station.cell, self._station.row
        signal, caused = cell.caused(station.beams)
        outgoing = by_station(caused[0], cell.cells)
        terms = {
            peer: cell.packed(row[peer], outgoing[row[peer]], self._theirs[row[peer]])
            for peer in station.peers
        }
        bodies = {peer: {"power": station.terms(each)} for peer, each in terms.items()}
        parts = {cell.first: outgoing[cell.first]}
        for peer, body in (yield from station.exchange("interference", bodies)).items():
            parts[row[peer]] = cell.unpacked(cell.first, body["power"], self._ours[row[peer]])
        return self._received(signal, parts)

    def _received(self, signal: Complex, parts: dict[int, Real]) -> tuple[Complex, Real]:
        """The same two, from the interference (N, L) that each row of the neighbourhood causes."""
        incoming = np.zeros(self._station.cell.weight.shape)
        incoming[list(parts)] = list(parts.values())
        return signal, 1.0 + incoming.sum(axis=0, keepdims=True)


def _with_virtual_users(cell: Streams, gain: Complex) -> Streams:
    """`cell` with channels (N, any, T) to more users, who fill whole cells and have a price but no stream."""
    padded = np.pad(gain, ((0, 0), (0, -gain.shape[1] % cell.weight.shape[2]), (0, 0)))
    return replace(cell, gain=np.concatenate([cell.gain, padded[None]], axis=2))
