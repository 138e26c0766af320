"""`duality` between peers: power control in the virtual uplink and in the downlink, side by side.

Each round a station tells every peer its streams' uplink powers, which price interference, and the
interference that it causes at that peer's users. Streams without a target are left out of both.

Source: H. Dahrouj and W. Yu, "Coordinated beamforming for the multicell multi-antenna wireless system", IEEE
Transactions on Wireless Communications 9(5), 1748-1759, 2010.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from backhaul.messages import Body
from backhaul.node import Program
from backhaul.quantise import as_received
from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.algorithms.power import fixed_point
from beamhaul.algorithms.power.control import CEILING, ControlStep
from beamhaul.algorithms.power.demand import Demand
from beamhaul.algorithms.power.rounds import Divergence, is_checkpoint, negotiate, rounding
from coordinator.driver import Iterate, Task
from scenarios.arrays import Complex, Real, ratio
from scenarios.normalised.streams import by_station, by_subcarrier
from scenarios.normalised.uplink import downlink_powers


def peer(station: SnapshotStation) -> Program:
    """One station's program."""
    yield from negotiate(station, "duality", _Duality(station))


class _Duality:
    def __init__(self, station: SnapshotStation) -> None:
        self._station = station
        self._demand = demand = Demand(station.cell)
        self._divergence = Divergence(demand)
        self._uplink = np.zeros(demand.wanted.shape)  # every station's, as it travelled
        self._interference = np.ones(demand.target.shape)
        self.hopeless, self.diverging = demand.hopeless, False

    def update(self, iteration: int) -> Complex:
        station, wanted = self._station, self._demand.wanted
        self._step = step = ControlStep(self._demand, by_subcarrier(self._uplink))
        self._powers = step.asked(self._interference)
        self._caused = by_station(step.caused(self._powers)[0], len(wanted))
        self._sent_uplink = station.terms(step.uplink[0, wanted[station.index]])
        self._sent_caused = {peer: station.terms(self._caused[peer, wanted[peer]]) for peer in station.peers}
        return self._demand.restore(step.beams(self._powers))

    def body(self, peer: int) -> Body:
        return {"uplink": self._sent_uplink, "caused": self._sent_caused[peer]}

    def absorb(self, iteration: int, heard: dict[int, Body]) -> float:
        demand, step, index = self._demand, self._step, self._station.index
        wanted = demand.wanted
        stride = abs(step.uplink - self._uplink[index])
        self._uplink = self._uplink.copy()
        self._uplink[index, wanted[index]] = as_received(self._sent_uplink)
        self._interference = 1.0 + self._caused[index][None]
        for other, body in heard.items():
            self._uplink[other, wanted[other]] = body["uplink"]
            self._interference[0, wanted[index]] += body["caused"]
        self.diverging = is_checkpoint(iteration) and self._divergence.shown(by_subcarrier(self._uplink))

        asked = step.asked(self._interference)
        sinr = self._powers * step.signal / self._interference
        sinr_error = ratio(abs(sinr - demand.target), demand.target)
        # A step is a small part of the way that is left, and the interference plus noise says how small:
        # it is the derivative of the least power with respect to a stream's uplink power.
        power_error = self._interference * (stride + step.uplink * ratio(abs(asked - self._powers), asked))
        share = ratio(len(wanted) * power_error.sum(axis=(0, 2)), self._uplink.sum(axis=(0, 2)))
        misled = [
            rounding(self._caused[peer, wanted[peer]], as_received(sent))
            for peer, sent in self._sent_caused.items()
        ]
        return float(max(sinr_error.max(), share.max()) + max(misled, default=0.0))


def iterates(task: Task) -> Iterator[Iterate]:
    """One step of the uplink powers each."""
    return fixed_point.iterate(task, 0.0, _downlink)


def _downlink(demand: Demand, step: ControlStep, interference: Real) -> Real:
    exact, met = downlink_powers(step.signal, step.leak, demand.target)
    return np.where(met[:, None], np.minimum(exact, CEILING), step.asked(interference))


DUALITY = replace(fixed_point.FIXED_POINT, central=CentralSolver(iterates), peer=peer)
