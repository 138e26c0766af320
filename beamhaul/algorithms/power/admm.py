"""`admm`: the least total watts between peers, by consensus on the amplitudes of inter-cell interference.

Each station solves its own program (`admm_cell`) and sends every peer its copies of the links between them.
Both ends then work out the same consensus, price and stiffness of a link from the same two numbers.

Source: S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and statistical
learning via the alternating direction method of multipliers", Foundations and Trends in Machine Learning
3(1), 1-122, 2011.
A related method is in C. Shen, T.-H. Chang, K.-Y. Wang, Z. Qiu and C.-Y. Chi, "Distributed robust multicell
coordinated beamforming with imperfect CSI: an ADMM approach", IEEE Transactions on Signal Processing 60(6),
2988-3003, 2012.
"""

from typing import Any

import numpy as np

from backhaul.messages import Body
from backhaul.node import Program
from backhaul.quantise import as_received
from basestation.settings import AlgorithmSettings
from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.power.admm_cell import CellProgram, links_of
from beamhaul.algorithms.power.demand import USE_DUALITY, Demand, check_size, spanned
from beamhaul.algorithms.power.rounds import Divergence, is_checkpoint, negotiate, rounding
from scenarios.arrays import Complex, Real, ratio, squared
from scenarios.normalised.streams import Streams, by_subcarrier

MAX_COEFFICIENTS = 10_000_000

#: A link's first stiffness, times the power gain of its channel, and the range in which it may then move.
_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 3.0, 0.03, 1e26
_OVER_RELAXATION = 1.6
#: Price over amplitude is the curvature of a link's cost. Stiffness follows this multiple of it.
_CURVATURES = 1.5
_FAINTEST_GAIN = 1e-100


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse programs that would not fit in memory."""
    check_size(streams, settings.name, 4 * spanned(streams), MAX_COEFFICIENTS, USE_DUALITY)


def peer(station: SnapshotStation) -> Program:
    """One station's program."""
    yield from negotiate(station, "admm", _Admm(station))


class _Consensus:
    """One end's view of E links. The other end's is the same, with the opposite price."""

    def __init__(self, gain: Real) -> None:
        self._gain = np.maximum(gain, _FAINTEST_GAIN)
        self.stiffness = _PENALTY / self._gain
        self._amplitude, self._price = np.zeros((2, len(gain)))

    @property
    def wish(self) -> Real:
        """Where the penalty draws this end's copies."""
        return self._amplitude - self._price / self.stiffness

    def advance(self, mine: Real, theirs: Real, power: Real) -> Real:
        """Take in both copies, and estimate how much power each link's state may still be worth.

        That is the price of the disagreement, plus the error in the price times the way that the amplitude
        may have left to go, judged by its size and by the `power` on its subcarrier.
        """
        move = (mine + theirs) / 2 - self._amplitude
        self._amplitude = self._amplitude + _OVER_RELAXATION * move
        self._price = self._price + _OVER_RELAXATION * self.stiffness * (mine - theirs) / 2
        way_left = abs(self._amplitude) + np.sqrt(power / self.stiffness)
        worth: Real = abs(self._price * (mine - theirs)) + self.stiffness * abs(move) * way_left
        # A deep null's curvature is many decades above a weak link's, so no one penalty suits both.
        fitting = _CURVATURES * ratio(abs(self._price), np.maximum(abs(mine), abs(theirs)))
        fitting = fitting.clip(self.stiffness / 2, self.stiffness * 2)
        self.stiffness = fitting.clip(_LEAST_PENALTY / self._gain, _MOST_PENALTY / self._gain)
        return worth


class _Admm:
    def __init__(self, station: SnapshotStation) -> None:
        self._station = station
        self._demand = Demand(station.cell)
        self._links = links_of(self._demand)
        self._with = {peer: np.flatnonzero(self._links.peer == peer) for peer in station.peers}
        self._divergence = Divergence(self._demand)
        self._consensus: _Consensus
        self.hopeless = self.diverging = False

    def update(self, iteration: int) -> Complex:
        station, demand, watch = self._station, self._demand, self._station.node.watch
        if iteration == 1:
            self._cell = CellProgram(demand, self._links, station.agreement.budgeted, watch)
            self.hopeless, self._solved = self._cell.hopeless, True
        else:
            self._solved = self._cell.solve(self._consensus.wish, self._consensus.stiffness)
            if not self._solved:
                watch.counts["solver_failures"] += 1
        cell = self._cell
        self._to_all: dict[str, Any] = {"power": float(squared(cell.beams).sum())}
        if is_checkpoint(iteration):
            self._to_all["uplink"] = station.terms(cell.uplink[demand.wanted[station.index]])
        self._sent = {peer: {"copies": station.terms(cell.copies[at])} for peer, at in self._with.items()}
        if iteration == 1:
            for peer, at in self._with.items():
                self._sent[peer]["gains"] = station.terms(cell.gains[at[self._links.outgoing[at]]])
        return demand.restore(cell.beams)

    def body(self, peer: int) -> Body:
        return self._to_all | self._sent[peer]

    def absorb(self, iteration: int, heard: dict[int, Body]) -> float:
        links, cell, demand = self._links, self._cell, self._demand
        if iteration == 1:
            gains = cell.gains.copy()
            for peer, body in heard.items():
                gains[self._with[peer]] = np.append(as_received(self._sent[peer]["gains"]), body["gains"])
            self._consensus = _Consensus(gains)
        self.diverging = is_checkpoint(iteration) and self._diverging(heard)
        # A station that was never heard from is taken to be silent, and to bear whatever it gets.
        mine, theirs = cell.copies.copy(), np.where(links.outgoing, cell.copies, 0.0)
        for peer, body in heard.items():
            at = self._with[peer]
            mine[at] = as_received(self._sent[peer]["copies"])
            theirs[at] = np.roll(body["copies"], links.outgoing[at].sum())
        power = squared(cell.beams[0]).sum(axis=(1, 2))
        worth = self._consensus.advance(mine, theirs, power[links.subcarrier])

        total = self._to_all["power"] + sum(body["power"] for body in heard.values())
        power_error = demand.streams.cells * worth[links.outgoing].sum() / total if total else 0.0
        signal = squared(demand.streams.caused(cell.beams)[0])
        shortfall = ratio(demand.target - signal / cell.interference(cell.beams, theirs), demand.target).max()
        if not self._solved:
            return np.inf
        return float(max(power_error, shortfall) + rounding(cell.copies**2, mine**2))

    def _diverging(self, heard: dict[int, Body]) -> bool:
        wanted, index = self._demand.wanted, self._station.index
        powers = np.zeros(wanted.shape)
        powers[index, wanted[index]] = as_received(self._to_all["uplink"])
        for peer in self._station.peers:
            powers[peer, wanted[peer]] = heard[peer]["uplink"]
        return self._divergence.shown(by_subcarrier(powers))


_SUPPORTS = (Feature.SINR_TARGET, Feature.ENFORCE_BUDGET)
ADMM = Contract(peer=peer, goal="power", supports=_SUPPORTS, check=check, max_iterations=500, tolerance=1e-3)
