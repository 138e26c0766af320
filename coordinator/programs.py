"""The coordinator's side of each protocol. basestation/snapshot/programs.py has the other side."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import TypeVar

import numpy as np

from backhaul.messages import Typed
from backhaul.node import Node, Program, Waiting
from backhaul.quantise import as_received
from basestation.agreement import Agreement
from basestation.forms import Brief, Central, Stepping
from basestation.snapshot.messages import Csi, Precoders, Probe, Report, Stop
from basestation.stopping import Best, Status, out_of_time
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.normalising import physical_channel, scaled_reports
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.problem.cluster import own_schedule, widened
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.scorer import weighted_rate

#: How often a coordinator that has lost every station calls them, before it ends.
LAST_CALLS = 5
Kind = TypeVar("Kind", bound=Typed)


class _Uploaded(Brief):
    """CSI travels as normalised streams. It is decoded only for an algorithm that asks, since it is large."""

    @cached_property
    def known(self) -> Knowledge:
        slow, streams = self._known, self.streams
        channel = physical_channel(streams, own_schedule(slow.schedule, slow.serving), slow.noise_w)
        target = widened(streams.target, slow.schedule.shape[2]) if streams.target.any() else None
        return replace(slow, channel=channel, sinr_target=target)


class SnapshotCoordinator:
    """The slow configuration, and the channels that stations have sent. The others count as 0.

    `covers` (M, M) says towards which stations' users each station sends its channels.
    """

    def __init__(
        self, node: Node, known: Knowledge, slow: Streams, covers: Mask, agreement: Agreement
    ) -> None:
        self.node = node
        self._known = known
        self.covers = covers
        self.agreement = agreement
        self.streams = replace(slow, gain=np.zeros((slow.cells, *slow.gain.shape[1:]), dtype=np.complex128))
        self.stations = {agreement.name(index): index for index in range(slow.cells)}
        self.lost: set[str] = set()

    def brief(self, streams: Streams) -> Brief:
        """What it hands an algorithm."""
        known = self._known
        if known.cluster is not None:
            # Helpers have channels to the users of a lost station, but will not get their data.
            is_heard = np.array([name not in self.lost for name in self.stations])
            known = replace(known, weights=known.weights * is_heard[known.serving])
        return _Uploaded(known, self.agreement, self.node.watch, streams)

    def gather(self, kind: type[Kind], round_: int, patiences: int) -> Waiting[dict[str, Kind]]:
        """One message from each station that is not lost. Those that time out are lost."""
        live = [name for name in self.stations if name not in self.lost]
        bodies = yield from self.node.gather(kind.kind, round_, live, patiences * self.agreement.patience_ns)
        for name in live:
            if name not in bodies:
                self.lost.add(name)
                self.node.observe("gave_up", on=name)
        return {name: kind(round_, **body) for name, body in bodies.items()}

    def learn(self, uploads: Mapping[str, Csi]) -> None:
        """Take in CSI."""
        gain = self.streams.gain.copy()
        for name, csi in uploads.items():
            index = self.stations[name]
            covered = self.streams.listed & self.covers[index, :, None, None]
            gain[index][by_subcarrier(covered)] = as_received(csi.gain)
            gain[index] = self.streams.completed(gain[index])
        self.streams = replace(self.streams, gain=gain)

    def push(
        self, round_: int, beams: Complex, iteration: int | None = None, lost: list[int] | None = None
    ) -> Complex:
        """Send each station that is not lost its beams. Returns the beams as they will hold them."""
        decoded = beams.copy()
        for name, index in self.stations.items():
            if name not in self.lost:
                served = self._known.schedule[index] >= 0
                sent = self.agreement.precoders(beams[index][served])
                self.node.send(name, Precoders(round_, sent, iteration, lost))
                if index not in self.agreement.settings.frozen:
                    decoded[index][served] = as_received(sent)
        return self.streams.into_budget(decoded)

    def probe(self, round_: int) -> None:
        """Ask the lost stations for their CSI, and for which precoders they hold."""
        for name in self.stations:
            if name in self.lost:
                self.node.send(name, Probe(round_))

    def stop(self, round_: int, keep: int) -> None:
        """Tell every station to end on the precoders of iteration `keep`."""
        for name in self.stations:
            self.node.send(name, Stop(round_, keep))


def program(
    side: Callable[[SnapshotCoordinator], Program],
    known: Knowledge,
    slow: Streams,
    covers: Mask,
    agreement: Agreement,
    node: Node,
) -> Program:
    """The coordinator's program. `known` and `slow` hold no station's channels."""
    coordinator = SnapshotCoordinator(node, known, slow, covers, agreement)
    coordinator.learn((yield from coordinator.gather(Csi, 0, patiences=1)))
    yield from side(coordinator)


def one_shot(coordinator: SnapshotCoordinator, form: Central) -> Program:
    """Solve to the end, and send the precoders once."""
    if len(coordinator.lost) == len(coordinator.stations):
        return
    node, streams = coordinator.node, coordinator.streams
    # Nothing can be done for the users of a station that never sent its channels.
    known = np.array([name not in coordinator.lost for name in coordinator.stations])
    proposals = form(coordinator.brief(streams.serving_only(known)))
    for iteration in count(1):
        with node.computing():
            precoders, status, upper_bound, findings = next(proposals)
        node.observe("iterate", iteration=iteration, precoders=precoders, upper_bound=upper_bound)
        if status is not None:
            break
        yield from node.pause()
    node.observe("finish", status=status, findings=findings)
    if status == "infeasible":
        coordinator.stop(1, keep=0)
    else:
        coordinator.push(1, precoders / streams.amplitude, iteration=iteration)


def iterative(coordinator: SnapshotCoordinator, form: Callable[[Brief], Stepping]) -> Program:
    """Take one step per round, from the stations' reports on the last."""
    node, agreement, settings = coordinator.node, coordinator.agreement, coordinator.agreement.settings
    beams = coordinator.streams.start()
    signal, interference = coordinator.streams.received(beams)
    best = Best(settings, 0, coordinator.streams.rate(beams), competes=False)
    pushed = {0: beams}
    noise_w, amplitude = coordinator.brief(coordinator.streams).noise_w, coordinator.streams.amplitude
    stepper = None
    status: Status | None = None
    iteration = 0
    while status is None:
        if len(coordinator.lost) == len(coordinator.stations):
            if not _rejoin(coordinator, (yield from _call_all(coordinator, iteration)), beams, pushed):
                break
            signal, interference = coordinator.streams.received(beams)
            stepper, best = None, Best(settings, iteration, coordinator.streams.rate(beams), competes=False)
        lost = sorted(coordinator.stations[name] for name in coordinator.lost)
        frozen = np.zeros(len(beams), np.bool_)
        frozen[[*settings.frozen, *lost]] = True
        reported = scaled_reports(signal, interference, noise_w)
        with node.computing():
            stepper = stepper or form(coordinator.brief(coordinator.streams))
            following = stepper.step(beams * amplitude, *reported, frozen)
        if following is None:
            status = "solver_failed"
            break
        iteration += 1
        pushed[iteration] = coordinator.push(iteration, following / amplitude, lost=lost or None)
        coordinator.probe(iteration)

        # Precoders, the stations' own wait of two patiences, and their reports.
        reports = yield from coordinator.gather(Report, iteration, patiences=4)
        # A station that did not report is taken to hold what it last confirmed.
        beams = beams.copy()
        for name in reports:
            beams[coordinator.stations[name]] = pushed[iteration][coordinator.stations[name]]
        answers = {
            name: Csi(it.round, **it.body) for name, it in node.take(lambda _, it: it.kind == Csi.kind)
        }
        if rejoined := _rejoin(coordinator, answers, beams, pushed):
            stepper = None
        signal, interference = _reported(coordinator, beams, reports)
        # Rates are comparable only while the same stations take part.
        if rejoined or len(coordinator.lost) != len(lost):
            best = Best(settings, iteration)
        # Only quantisation can make the rate fall, so without it the last iterate is the best.
        if not (agreement.csi_bits or agreement.precoder_bits or agreement.term_bits):
            best.rate = -np.inf
        status = best.after(iteration, iteration, _judged(coordinator, beams, signal, interference))
        if status is None and out_of_time(settings, node.watch):
            status = "time_limit"
    node.observe("finish", status=status or "degraded")
    coordinator.stop(iteration + 1, keep=best.kept)


def _judged(coordinator: SnapshotCoordinator, beams: Complex, signal: Complex, interference: Real) -> float:
    """The rate of `beams`, by the reports or by the CSI, whichever was sent more finely."""
    agreement = coordinator.agreement
    if (agreement.csi_bits or np.inf) > (agreement.term_bits or np.inf):
        return coordinator.streams.rate(beams)
    return weighted_rate(coordinator.streams.weight, coordinator.streams.sinr_of(signal, interference))


def _call_all(coordinator: SnapshotCoordinator, round_: int) -> Waiting[dict[str, Csi]]:
    """With every station lost, the fault may have been the coordinator's own, and may have healed."""
    names, there_and_back_ns = list(coordinator.stations), 2 * coordinator.agreement.patience_ns
    for _ in range(LAST_CALLS):
        coordinator.probe(round_)
        if answers := (yield from coordinator.node.gather(Csi.kind, round_, names, there_and_back_ns)):
            return {name: Csi(round_, **body) for name, body in answers.items()}
    return {}


def _rejoin(
    coordinator: SnapshotCoordinator,
    answers: Mapping[str, Csi],
    beams: Complex,
    pushed: Mapping[int, Complex],
) -> bool:
    """Take back the lost stations that answered a probe, and put what they hold into `beams`."""
    uploads = {name: csi for name, csi in answers.items() if name in coordinator.lost}
    if not uploads:
        return False
    coordinator.learn(uploads)
    for name, csi in uploads.items():
        index = coordinator.stations[name]
        beams[index] = (pushed[csi.holding] if csi.holding else coordinator.streams.start())[index]
        coordinator.lost.remove(name)
        coordinator.node.observe("rejoined", station=name)
    return True


def _reported(
    coordinator: SnapshotCoordinator, beams: Complex, reports: Mapping[str, Report]
) -> tuple[Complex, Real]:
    """Signal and interference plus noise: as reported, and from the coordinator's CSI where not."""
    streams = coordinator.streams
    signal, interference = streams.received(beams)
    for name, report in reports.items():
        if report.signal is not None and report.interference is not None:
            index = coordinator.stations[name]
            served = streams.scheduled[index]
            signal[index][served] = as_received(report.signal)
            heard = streams.unpacked(index, as_received(report.interference), served)
            interference[index] = streams.summed([heard], noise=True)
    return signal, interference
