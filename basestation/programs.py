"""A station's side of each protocol. coordinator/programs.py has the other side."""

import importlib

import numpy as np

from backhaul.messages import Message
from backhaul.node import Node, Program, Waiting
from backhaul.quantise import quantise
from basestation.station import COORDINATOR, Agreement, Station, station_name
from scenarios.arrays import Complex
from scenarios.streams import Streams, by_station, by_subcarrier


def program(cell: Streams, agreement: Agreement, module: str, node: Node) -> Program:
    """The program of the station that `cell` belongs to. `module` is the algorithm's, from the table."""
    station = Station(node, cell, agreement)
    match agreement.settings.protocol:
        case "iterative":
            yield from _iterative(station)
        case "one-shot":
            yield from _one_shot(station)
        case "peer":
            yield from importlib.import_module(module).peer(station)
        case _:
            design = getattr(importlib.import_module(module), agreement.settings.name)
            with node.computing():
                beams = design(cell, agreement.settings)
            station.hold(1, beams)
            station.finish("converged")


def _one_shot(station: Station) -> Program:
    _upload(station, 0)
    order = yield from _next_order(station, after=0)
    if order.kind == "precoders":
        station.hold(order.body["iteration"], _beams(station, order))


def _iterative(station: Station) -> Program:
    _upload(station, 0)
    held = {0: station.beams}
    round_ = 0
    while (order := (yield from _next_order(station, after=round_))).kind != "stop":
        round_ = max(round_, order.round)
        if order.kind == "probe":
            station.resume(range(station.cell.cells))
            _upload(station, order.round, holding=max(held))
            continue
        station.hold(order.round, _beams(station, order))
        held[order.round] = station.beams
        yield from _report(station, order.round, order.body.get("lost", []))
    kept = held[max(iteration for iteration in held if iteration <= order.body["keep"])]
    if kept is not station.beams:
        station.hold(max(held), kept)


def _upload(station: Station, round_: int, **more: int) -> None:
    """Send the channels towards the users scheduled on each subcarrier."""
    gain = station.cell.gain[0][by_subcarrier(station.cell.scheduled)]
    body = {"gain": quantise(gain, station.agreement.csi_bits, per_vector=True), **more}
    station.node.send(COORDINATOR, Message("csi", round_, body))


def _next_order(station: Station, after: int) -> Waiting[Message]:
    # The coordinator may first have to wait out another station, which takes it up to four patiences.
    order = yield from station.node.receive(COORDINATOR, 6 * station.agreement.patience_ns)
    if order is None:
        station.node.observe("gave_up", on=COORDINATOR)
    # It keeps its last precoders, but still listens, in case the fault heals.
    while order is None or (order.round <= after and order.kind != "probe"):
        order = yield from station.node.receive(COORDINATOR, None)
    return order


def _beams(station: Station, order: Message) -> Complex:
    # The coordinator's copy of a frozen station's beams is only as good as its CSI.
    if station.index in station.settings.frozen:
        return station.beams
    beams = np.zeros_like(station.beams)
    beams[station.cell.scheduled[station.cell.held]] = order.body["beams"]
    return beams


def _report(station: Station, round_: int, lost: list[int]) -> Program:
    """Tell the others what interference they get from here, and the coordinator what the streams here get."""
    node, cell = station.node, station.cell
    signal, caused = cell.caused(station.beams)
    caused = by_station(caused[0], cell.cells)
    # The coordinator now keeps track of these, and drops them from `lost` when they return.
    station.resume(lost)
    peers = {peer: station_name(peer) for peer in station.peers if peer not in lost}
    for peer, name in peers.items():
        node.send(
            name,
            Message("interference", round_, {"power": station.terms(caused[peer][cell.scheduled[peer]])}),
        )
    # A peer's precoders may take one patience to reach it, and its terms another to come here.
    heard = yield from node.gather(
        "interference", round_, list(peers.values()), 2 * station.agreement.patience_ns
    )
    served = cell.scheduled[station.index]
    interference = caused[station.index][served]
    for peer, name in peers.items():
        if name in heard:
            interference += heard[name]["power"]
        else:
            station.give_up(peer)
    # A sum that lacks a station would mislead, so such a report says only that the precoders arrived.
    terms = {"signal": station.terms(signal[0][served]), "interference": station.terms(interference)}
    node.send(COORDINATOR, Message("report", round_, terms if len(heard) == cell.cells - 1 else {}))
