"""The coordinator's side of each protocol. basestation/programs.py has the other side."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from backhaul.messages import Body, Message
from backhaul.node import Node, Program, Waiting
from backhaul.quantise import as_received, quantise
from basestation.station import Agreement, station_name
from basestation.stopping import Status, verdict
from coordinator.driver import Iterates, Stepper, Task, drive
from scenarios.arrays import Complex, Real, squared
from scenarios.streams import Streams, by_subcarrier, weighted_rate

#: How often a coordinator that has lost every station calls them, before it ends.
LAST_CALLS = 5


class _Coordinator:
    """The slow configuration, and the channels that stations have sent."""

    def __init__(self, node: Node, slow: Streams, agreement: Agreement) -> None:
        self.node = node
        self.agreement = agreement
        self.streams = replace(slow, gain=np.zeros((slow.cells, *slow.gain.shape[1:]), dtype=np.complex128))
        self.stations = {station_name(index): index for index in range(slow.cells)}
        self.lost: set[str] = set()

    def gather(self, kind: str, round_: int, patiences: int) -> Waiting[dict[str, Body]]:
        """One message from each station that is not lost. Those that time out are lost."""
        live = [name for name in self.stations if name not in self.lost]
        bodies = yield from self.node.gather(kind, round_, live, patiences * self.agreement.patience_ns)
        for name in live:
            if name not in bodies:
                self.lost.add(name)
                self.node.observe("gave_up", on=name)
        return bodies

    def learn(self, uploads: Mapping[str, Body]) -> None:
        """Take in CSI."""
        gain, served = self.streams.gain.copy(), by_subcarrier(self.streams.scheduled)
        for name, body in uploads.items():
            gain[self.stations[name]][served] = body["gain"]
        self.streams = replace(self.streams, gain=gain)

    def task(self, streams: Streams) -> Task:
        """What a solver is given."""
        return Task(streams, self.agreement.settings, self.node.watch)

    def push(self, round_: int, beams: Complex, **more: Any) -> Complex:
        """Send each station that is not lost its beams. Returns the beams as they will hold them."""
        decoded = beams.copy()
        for name, index in self.stations.items():
            if name not in self.lost:
                served = self.streams.scheduled[index]
                sent = quantise(beams[index][served], self.agreement.precoder_bits, per_vector=True)
                self.node.send(name, Message("precoders", round_, {"beams": sent, **more}))
                if index not in self.agreement.settings.frozen:
                    decoded[index][served] = as_received(sent)
        return self.streams.into_budget(decoded)

    def probe(self, round_: int) -> None:
        """Ask the lost stations for their CSI, and for which precoders they hold."""
        for name in self.stations:
            if name in self.lost:
                self.node.send(name, Message("probe", round_, {}))

    def stop(self, round_: int, keep: int) -> None:
        """Tell every station to end on the precoders of iteration `keep`."""
        for name in self.stations:
            self.node.send(name, Message("stop", round_, {"keep": keep}))


def program(slow: Streams, agreement: Agreement, module: str, node: Node) -> Program:
    """The coordinator's program. `slow` holds no station's channels; `module` is the algorithm's."""
    algorithm = importlib.import_module(module)
    coordinator = _Coordinator(node, slow, agreement)
    coordinator.learn((yield from coordinator.gather("csi", 0, patiences=1)))
    if agreement.settings.protocol == "iterative":
        yield from _iterative(coordinator, algorithm.Stepper)
    elif len(coordinator.lost) < slow.cells:
        yield from _one_shot(coordinator, algorithm.iterates)


def _one_shot(coordinator: _Coordinator, algorithm: Iterates) -> Program:
    node, streams = coordinator.node, coordinator.streams
    # Nothing can be done for the users of a station that never sent its channels.
    known = np.array([name not in coordinator.lost for name in coordinator.stations])[:, None, None]
    streams = replace(streams, weight=streams.weight * known, target=streams.target * known)
    iterates = drive(algorithm, coordinator.task(streams), coordinator.agreement.goal)
    for iteration in count(1):
        with node.computing():
            iterate = next(iterates)
        node.observe("iterate", iteration=iteration, beams=iterate.beams, upper_bound=iterate.upper_bound)
        if iterate.status is not None:
            break
        yield from node.pause()
    node.observe("finish", status=iterate.status)
    if iterate.status == "infeasible":
        coordinator.stop(1, keep=0)
    else:
        coordinator.push(1, iterate.beams, iteration=iteration)


def _iterative(coordinator: _Coordinator, make_stepper: Callable[[Task], Stepper]) -> Program:
    node, settings = coordinator.node, coordinator.agreement.settings
    beams = coordinator.streams.start()
    signal, interference = coordinator.streams.received(beams)
    rate = coordinator.streams.rate(beams)
    best, best_rate = 0, -np.inf
    pushed = {0: beams}
    stepper = None
    status: Status | None = None
    iteration = 0
    while status is None:
        if len(coordinator.lost) == len(coordinator.stations):
            if not _rejoin(coordinator, (yield from _call_all(coordinator, iteration)), beams, pushed):
                break
            signal, interference = coordinator.streams.received(beams)
            stepper, rate = None, coordinator.streams.rate(beams)
            best, best_rate = iteration, -np.inf
        task = coordinator.task(coordinator.streams)
        lost = sorted(coordinator.stations[name] for name in coordinator.lost)
        frozen = task.frozen()
        frozen[lost] = True
        with node.computing():
            stepper = stepper or make_stepper(task)
            following = stepper.step(beams, signal, interference, frozen)
        if following is None:
            status = "solver_failed"
            break
        iteration += 1
        pushed[iteration] = coordinator.push(iteration, following, **({"lost": lost} if lost else {}))
        coordinator.probe(iteration)

        # Precoders, the stations' own wait of two patiences, and their reports.
        reports = yield from coordinator.gather("report", iteration, patiences=4)
        # A station that did not report is taken to hold what it last confirmed.
        beams = beams.copy()
        for name in reports:
            beams[coordinator.stations[name]] = pushed[iteration][coordinator.stations[name]]
        answers = {name: message.body for name, message in node.take(lambda _, it: it.kind == "csi")}
        if rejoined := _rejoin(coordinator, answers, beams, pushed):
            stepper = None
        signal, interference = _reported(coordinator, beams, reports)
        previous, rate = rate, _judged(coordinator, beams, signal, interference)
        # Rates are comparable only while the same stations take part.
        regrouped = rejoined or len(coordinator.lost) != len(lost)
        if regrouped or rate >= best_rate or not _quantised(coordinator.agreement):
            best, best_rate = iteration, rate
        status = verdict(settings, iteration, np.inf if regrouped else rate - previous)
        if status is None and task.out_of_time:
            status = "time_limit"
    node.observe("finish", status=status or "degraded")
    coordinator.stop(iteration + 1, keep=best)


def _quantised(agreement: Agreement) -> bool:
    """Whether the rate can fall, so that the last iterate need not be the best."""
    return bool(agreement.csi_bits or agreement.precoder_bits or agreement.term_bits)


def _judged(coordinator: _Coordinator, beams: Complex, signal: Complex, interference: Real) -> float:
    """The rate of `beams`, by the reports or by the CSI, whichever was sent more finely."""
    agreement = coordinator.agreement
    if (agreement.csi_bits or np.inf) > (agreement.term_bits or np.inf):
        return coordinator.streams.rate(beams)
    return weighted_rate(coordinator.streams.weight, squared(signal) / interference)


def _call_all(coordinator: _Coordinator, round_: int) -> Waiting[dict[str, Body]]:
    """With every station lost, the fault may have been the coordinator's own, and may have healed."""
    names, there_and_back_ns = list(coordinator.stations), 2 * coordinator.agreement.patience_ns
    for _ in range(LAST_CALLS):
        coordinator.probe(round_)
        if answers := (yield from coordinator.node.gather("csi", round_, names, there_and_back_ns)):
            return answers
    return {}


def _rejoin(
    coordinator: _Coordinator, answers: Mapping[str, Body], beams: Complex, pushed: Mapping[int, Complex]
) -> bool:
    """Take back the lost stations that answered a probe, and put what they hold into `beams`."""
    uploads = {name: body for name, body in answers.items() if name in coordinator.lost}
    if not uploads:
        return False
    coordinator.learn(uploads)
    for name, body in uploads.items():
        index, holding = coordinator.stations[name], body.get("holding", 0)
        beams[index] = (pushed[holding] if holding else coordinator.streams.start())[index]
        coordinator.lost.remove(name)
        coordinator.node.observe("rejoined", station=name)
    return True


def _reported(coordinator: _Coordinator, beams: Complex, reports: Mapping[str, Body]) -> tuple[Complex, Real]:
    """Signal and interference plus noise: as reported, and from the coordinator's CSI where not."""
    signal, interference = coordinator.streams.received(beams)
    for name, body in reports.items():
        if body:
            index = coordinator.stations[name]
            served = coordinator.streams.scheduled[index]
            signal[index][served] = body["signal"]
            interference[index][served] = 1.0 + body["interference"]
    return signal, interference
