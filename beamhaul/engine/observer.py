"""The observer: outside the protocol, it scores on the true channel what the stations hold."""

from typing import NamedTuple

import numpy as np

from backhaul.ledger import Ledger
from backhaul.node import Note
from basestation.agreement import COORDINATOR
from beamhaul.engine.notes import Notes
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.engine.progress import Progress
from beamhaul.results.result import Iteration
from scenarios.arrays import Complex, Real, squared
from scenarios.channels import models
from scenarios.channels.ageing import aged_sinr
from scenarios.channels.scattering import doppler_hz
from scenarios.problem.cluster import widened
from scenarios.problem.scorer import SnapshotScorer
from scenarios.seeds import Seed

#: How many iterations may wait for a slow station before they are scored without it.
_MOST_UNSCORED = 16


class _Scored(NamedTuple):
    time_ns: int
    rate: float
    power_w: float
    held: bool
    precoders: Complex | None  #: kept only where the channel ages


class Observer(Notes):
    """Follows one snapshot."""

    def __init__(self, plan: SnapshotPlan, progress: Progress) -> None:
        super().__init__(plan)
        channel = plan.scenario.channel
        self.scorer = SnapshotScorer(plan.problem)  #: on the true channel at time 0
        start = plan.known.start
        if start is None:
            start = plan.neighbourhoods.start() * plan.streams.amplitude
        self.held = widened(start, plan.problem.schedule.shape[2]).copy()  #: (node, N, L, T) in √W
        self.latency_ns = 0  #: since when they all have
        self.statuses: list[str] = []
        self.proven_infeasible = False
        self.upper_bound: float | None = None
        self.findings: dict[str, Real] = {}  #: the sums of what the nodes handed over as they finished
        self.coordinator_lost_a_station = False
        self._plan = plan
        self._progress = progress
        self._between_peers = plan.protocol.between_peers
        self._stations = {name: index for index, name in enumerate(plan.programs)}
        self._doppler_hz = doppler_hz(channel.speed_kmh, channel.carrier_ghz)
        self._scores: dict[int, _Scored] = {}
        self._iteration = 0
        #: The time and the precoders of rows that a slower peer may still replace. Scoring costs M² links.
        self._unscored: dict[int, tuple[int, Complex]] = {}
        self._reached = np.zeros(plan.streams.cells)  #: each peer's iteration; infinite once it has finished
        self._score(0, 0, self.held, held=True)

    @property
    def precoders(self) -> Complex:
        """(bs, N, L, T) what is `held`, in the layers of the problem's schedule."""
        return self._plan.on_air(self.held)

    def rate(self, precoders: Complex) -> float:
        """The weighted sum rate on the true channel, if the nodes held these."""
        return self.scorer.rate(self._plan.on_air(precoders))

    def __call__(self, time_ns: int, node: str, note: Note) -> None:
        """Take in one note. They come in order of simulated time."""
        fields = note.fields
        match note.event:
            case "hold":
                self._hold(time_ns, self._stations[node], fields["iteration"], fields["precoders"])
            case "iterate":
                self._score(fields["iteration"], time_ns, fields["precoders"], held=False)
                if fields["upper_bound"] is not None:
                    self.upper_bound = float(fields["upper_bound"])
            case "finish":
                self.statuses.append(fields["status"])
                for name, values in (fields.get("findings") or {}).items():
                    self.findings[name] = self.findings.get(name, 0.0) + values
                if node != COORDINATOR:
                    self._reached[self._stations[node]] = np.inf
                # Peers that lost one another would have their proof from stale terms.
                self.proven_infeasible |= fields["status"] == "infeasible" and (
                    node == COORDINATOR or not self.incidents
                )
            case "gave_up":
                self.coordinator_lost_a_station |= node == COORDINATOR
        super().__call__(time_ns, node, note)

    def history(self, ledger: Ledger) -> list[Iteration]:
        """After the run: one row per iteration, with the bytes sent before its time."""
        self._end_row(slowest=np.inf)
        scores = dict(sorted(self._scores.items()))
        delivered = {iteration: score.rate for iteration, score in scores.items() if score.held}
        # At time 0 the channel has not aged.
        late = {
            i: (each.time_ns, each.precoders)
            for i, each in scores.items()
            if each.time_ns and each.precoders is not None
        }
        if late:
            times_ns, precoders = zip(*late.values(), strict=True)
            scenario, problem = self._plan.scenario, self._plan.problem
            seed = Seed(scenario.seed, scenario.drop)
            propagation = models.propagation(scenario.network, scenario.channel, problem, seed)
            times_s = np.array(times_ns, dtype=np.float64) / 1e9
            aged = aged_sinr(problem, propagation, precoders, times_s, self._doppler_hz, seed)
            delivered.update(zip(late, map(self.scorer.weighted_rate, aged), strict=True))
        sent_bytes = ledger.wire_bytes_before([score.time_ns / 1e9 for score in scores.values()])
        return [
            Iteration(
                iteration,
                score.time_ns / 1e9,
                wire_bytes,
                score.rate,
                delivered.get(iteration),
                score.power_w,
            )
            for (iteration, score), wire_bytes in zip(scores.items(), sent_bytes, strict=True)
        ]

    def _hold(self, time_ns: int, station: int, iteration: int, precoders: Complex) -> None:
        self._reached[station] = iteration
        if iteration > self._iteration:
            self._end_row(self._reached.min() if self._between_peers else np.inf)
            self._iteration = iteration
        elif iteration < self._iteration and self._between_peers:
            # A peer that is cut off, or far from a slow link, runs ahead. Rows follow the slowest.
            self._iteration = iteration
            self._scores = {i: each for i, each in self._scores.items() if i < iteration}
            self._unscored = {i: each for i, each in self._unscored.items() if i < iteration}
        self.held[station] = precoders
        self.latency_ns = time_ns

    def _end_row(self, slowest: float) -> None:
        """Note what is held as the present iteration, and score those that `slowest` has reached."""
        if self._iteration:
            self._unscored[self._iteration] = self.latency_ns, self.held.copy()
        for iteration in list(self._unscored):
            if iteration <= slowest or len(self._unscored) > _MOST_UNSCORED:
                self._score(iteration, *self._unscored.pop(iteration), held=True)

    def _score(self, iteration: int, time_ns: int, precoders: Complex, held: bool) -> None:
        precoders = self._plan.on_air(precoders)
        rate, power_w = self.scorer.rate(precoders), float(squared(precoders).sum())
        kept = precoders.copy() if held and self._doppler_hz else None
        self._scores[iteration] = _Scored(time_ns, rate, power_w, held, kept)
        self._progress(
            f"iteration {iteration}: {rate:.6g} bit/s/Hz, {power_w:.4g} W, at {time_ns / 1e6:.1f} ms"
        )
