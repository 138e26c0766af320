"""A station's side of each protocol. coordinator/programs.py has the other side."""

from collections.abc import Callable

import numpy as np

from backhaul.node import Node, Program, Waiting
from backhaul.quantise import as_received
from basestation.agreement import COORDINATOR, Agreement
from basestation.forms import Alone, Brief
from basestation.snapshot.messages import Csi, Interference, Precoders, Probe, Report, Stop
from basestation.snapshot.station import SnapshotStation
from scenarios.arrays import Complex
from scenarios.normalised.neighbourhood import Surroundings
from scenarios.normalised.streams import Streams, by_station, by_subcarrier
from scenarios.problem.knowledge import Knowledge

_ORDERS: dict[str, type[Precoders | Probe | Stop]] = {each.kind: each for each in (Precoders, Probe, Stop)}


def program(
    side: Callable[[SnapshotStation], Program],
    known: Knowledge,
    cell: Streams,
    surroundings: Surroundings,
    agreement: Agreement,
    node: Node,
) -> Program:
    """The program of the station that `cell` belongs to."""
    yield from side(SnapshotStation(node, known, cell, surroundings, agreement))


def alone(station: SnapshotStation, form: Alone) -> Program:
    """Compute once, with no message."""
    with station.node.computing():
        precoders = form(Brief(station.known, station.agreement, station.node.watch, station.cell))
    station.transmit(1, precoders)
    station.finish("converged")
    yield from ()


def one_shot(station: SnapshotStation) -> Program:
    """Send CSI, and hold the precoders that come back."""
    _upload(station, 0)
    if isinstance(order := (yield from _next_order(station, after=0)), Precoders):
        station.hold(order.iteration or order.round, _beams(station, order))


def iterative(station: SnapshotStation) -> Program:
    """Send CSI, and then report on the precoders of each round."""
    _upload(station, 0)
    held = {0: station.beams}
    round_ = 0
    while not isinstance(order := (yield from _next_order(station, after=round_)), Stop):
        round_ = max(round_, order.round)
        if isinstance(order, Probe):
            station.resume(station.row)
            _upload(station, order.round, holding=max(held))
            continue
        station.hold(order.round, _beams(station, order))
        held[order.round] = station.beams
        yield from _report(station, order.round, order.lost or [])
    kept = held[max(iteration for iteration in held if iteration <= order.keep)]
    if kept is not station.beams:
        station.hold(max(held), kept)


def _upload(station: SnapshotStation, round_: int, holding: int | None = None) -> None:
    """Send the channels towards the users that the neighbourhood schedules on each subcarrier."""
    gain = station.cell.gain[0][by_subcarrier(station.cell.listed)]
    sent = station.agreement.csi(gain)
    station.node.send(COORDINATOR, Csi(round_, sent, holding))


def _next_order(station: SnapshotStation, after: int) -> Waiting[Precoders | Probe | Stop]:
    # The coordinator may first have to wait out another station, which takes it up to four patiences.
    order = yield from station.node.receive(COORDINATOR, 6 * station.agreement.patience_ns)
    if order is None:
        station.node.observe("gave_up", on=COORDINATOR)
    # It keeps its last precoders, but still listens, in case the fault heals.
    while order is None or (order.round <= after and order.kind != Probe.kind):
        order = yield from station.node.receive(COORDINATOR, None)
    return _ORDERS[order.kind](order.round, **order.body)


def _beams(station: SnapshotStation, order: Precoders) -> Complex:
    # The coordinator's copy of a frozen station's beams is only as good as its CSI.
    if station.index in station.settings.frozen:
        return station.beams
    beams = np.zeros_like(station.beams)
    beams[station.known.schedule[station.known.held] >= 0] = as_received(order.beams)
    return beams


def _report(station: SnapshotStation, round_: int, lost: list[int]) -> Program:
    """Tell the neighbours the interference caused, and the coordinator what the streams here get."""
    node, cell = station.node, station.cell
    signal, caused = cell.caused(station.beams)
    caused = by_station(caused[0], cell.cells)
    # The coordinator now keeps track of these, and drops them from `lost` when they return.
    station.resume(lost)
    peers = {peer: station.agreement.name(peer) for peer in station.peers if peer not in lost}
    for peer, name in peers.items():
        row = station.row[peer]
        node.send(
            name, Interference(round_, station.terms(cell.packed(row, caused[row], cell.scheduled[row])))
        )
    # A peer's precoders may take one time-out to reach it, and its terms another to come here.
    timeout_ns = 2 * station.agreement.patience_ns
    heard = yield from node.gather(Interference.kind, round_, list(peers.values()), timeout_ns)
    served = cell.scheduled[cell.first]
    parts = [caused[cell.first]]
    for peer, name in peers.items():
        if name in heard:
            power = as_received(Interference(round_, **heard[name]).power)
            parts.append(cell.unpacked(cell.first, power, served))
        else:
            station.give_up(peer)
    interference = cell.packed(cell.first, cell.summed(parts), served)
    # A sum that lacks a station would mislead, so such a report says only that the precoders arrived.
    report = Report(round_, station.terms(signal[0][served]), station.terms(interference))
    node.send(COORDINATOR, report if len(heard) == cell.cells - 1 else Report(round_))
