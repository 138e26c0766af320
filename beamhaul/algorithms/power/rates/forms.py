"""`power-rates` at the coordinator and between peers. Both run `search.rounds`, and end on the same beams."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from backhaul.node import Program, Waiting
from basestation.settings import AlgorithmSettings
from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.algorithms.power.control import MAX_COEFFICIENTS
from beamhaul.algorithms.power.demand import check_size, spanned
from beamhaul.algorithms.power.rates.descent import DescentTerms
from beamhaul.algorithms.power.rates.search import CANDIDATES, Round, at_fault, rounds
from beamhaul.algorithms.power.rates.water import Water
from coordinator.driver import Iterate, Task
from scenarios.arrays import Real
from scenarios.normalised.streams import Streams, by_station


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse a problem whose candidates would not fit in memory."""
    per_pair = CANDIDATES * math.ceil(spanned(streams) / streams.weight.shape[2])
    check_size(streams, settings.name, per_pair, MAX_COEFFICIENTS, "Use fewer cells, subcarriers or layers.")


def iterates(task: Task) -> Iterator[Iterate]:
    """One round of the search each."""
    water, cells = Water(task.streams, task.settings.enforce_budget), task.streams.cells
    search = rounds(water, task.settings)
    told = next(search)
    while True:
        if isinstance(told, DescentTerms):
            met = by_station(1.0 + told.interference.sum(axis=0), cells)
            told = search.send(DescentTerms(told.uplink, met, told.scores.sum(axis=0)))
            continue
        beams = task.streams.start() if told.status == "infeasible" else water.demand.restore(told.beams())
        yield Iterate(beams, residual=np.inf, status=told.status, findings=_findings(water, told))
        told = next(search)


def peer(station: SnapshotStation) -> Program:
    """One base station's program. Without one of its peers it cannot go on."""
    water = Water(station.cell, station.settings.enforce_budget, station.agreement.term_bits)
    search = rounds(water, station.settings)
    told = next(search)
    for iteration in count(1):
        while isinstance(told, DescentTerms):
            heard = yield from _exchange(station, water, told)
            if heard is None:
                station.finish("degraded")
                return
            with station.node.computing():
                told = search.send(heard)
        infeasible = told.status == "infeasible"
        station.hold(iteration, station.cell.start() if infeasible else water.demand.restore(told.beams()))
        if told.status:
            station.finish(told.status, _findings(water, told))
            return
        told = next(search)


def _exchange(station: SnapshotStation, water: Water, told: DescentTerms) -> Waiting[DescentTerms | None]:
    """Share terms for the streams that have a target. None if a peer timed out."""
    cells, index = station.cell.cells, station.index
    wanted = np.tile(water.wanted, (1, told.uplink.shape[1] // water.subcarriers, 1))
    caused = by_station(told.interference[0], cells)
    to_all = {"uplink": station.terms(told.uplink[0, wanted[index]]), "scores": told.scores[0]}
    bodies = {
        other: to_all | {"caused": station.terms(caused[other, wanted[other]])} for other in station.peers
    }
    heard = yield from station.exchange("powers", bodies)
    if len(station.peers) < cells - 1:
        return None
    uplink, met, scores = np.zeros(wanted.shape), np.zeros(wanted.shape), np.zeros((cells, told.scores.size))
    uplink[index], met[index], scores[index] = told.uplink[0], caused[index], told.scores[0]
    for other, body in heard.items():
        uplink[other, wanted[other]], met[other, wanted[index]] = body["uplink"], body["caused"]
        scores[other] = body["scores"]
    return DescentTerms(uplink, 1.0 + met.sum(axis=0, keepdims=True), scores.sum(axis=0))


def _findings(water: Water, last: Round) -> dict[str, Real]:
    """What `proof` needs, over the whole network, with 0 for the users and base stations not held."""
    streams = water.demand.streams
    assert streams.rates is not None
    level, faulty = np.zeros((2, len(streams.rates.target)))
    price = np.zeros(streams.cells)
    level[water.users] = water.by_user(last.state.level)[0] / np.maximum(water.streams_per_user, 1)
    faulty[water.users], price[streams.held] = at_fault(water, last.state), last.state.price[:, 0, 0]
    return {"level": level, "price": price, "at_fault": faulty}


POWER_RATES = Contract(
    central=CentralSolver(iterates),
    peer=peer,
    goal="power",
    supports=(Feature.RATE_TARGET, Feature.ENFORCE_BUDGET),
    check=check,
    max_iterations=50,
    tolerance=1e-4,
)
