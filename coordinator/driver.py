"""What a centralised solver is given and gives back, in normalised units, and the loop that runs it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Protocol

import numpy as np

from backhaul.watch import Watch
from basestation.settings import AlgorithmSettings
from basestation.stopping import Best, Status, out_of_time
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.streams import Goal, Streams
from scenarios.problem.scorer import weighted_rate


@dataclass(frozen=True)
class Task:
    """One problem for a centralised algorithm. Every algorithm starts from `streams.start()`."""

    streams: Streams
    settings: AlgorithmSettings
    watch: Watch = field(default_factory=Watch)

    @property
    def out_of_time(self) -> bool:
        """Whether `time_limit_s` has passed. A long iteration should ask now and then."""
        return out_of_time(self.settings, self.watch)

    def frozen(self) -> Mask:
        """(M,) the stations that the scenario holds at their start."""
        mask = np.zeros(self.streams.cells, dtype=np.bool_)
        mask[self.settings.frozen] = True
        return mask


@dataclass(frozen=True)
class Iterate:
    """The outcome of one iteration."""

    beams: Complex  #: (M, N, L, T)
    residual: float | None = None  #: held against `tolerance` in place of the change in rate
    upper_bound: float | None = None  #: proven, on the weighted sum rate in bit/s/Hz
    status: Status | None = None  #: set by an algorithm that knows it has ended
    rate: float | None = None  #: of `beams`, if the algorithm has it at hand; saves computing it again
    findings: Mapping[str, Real] | None = None  #: for the observer: what a verdict on the run can build on


#: A centralised algorithm yields iteration 1, 2, ... for as long as it is asked, or until one has a status.
Iterates = Callable[[Task], Iterator[Iterate]]


class Stepper(Protocol):
    """An algorithm that can build each subproblem from the stations' reports: the `iterative` protocol."""

    def step(self, beams: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex | None:
        """The next beams (M, N, L, T), or None if every solver failed.

        `signal` and `interference` (plus noise), each (M, N, L), were reported for `beams`. After
        quantisation they need not match the task's channels. Stations in `frozen` (M,) keep their beams.
        For users with several antennas both are as `MatrixStreams.received` gives them.
        """


def stepped(form: Callable[[Task], Stepper], task: Task) -> Iterator[Iterate]:
    """Run a stepper without stations, on what the task's own channels say they would report."""
    streams, frozen, stepper = task.streams, task.frozen(), form(task)
    # A stepper that has just scored its own beams can save doing so again.
    received = getattr(stepper, "received", streams.received)
    beams = streams.start()
    signal, interference = received(beams)
    while (following := stepper.step(beams, signal, interference, frozen)) is not None:
        beams = following
        signal, interference = received(beams)
        yield Iterate(beams, rate=weighted_rate(streams.weight, streams.sinr_of(signal, interference)))
    yield Iterate(beams, status="solver_failed")


def drive(algorithm: Iterates, task: Task, goal: Goal) -> Iterator[Iterate]:
    """An algorithm's iterates under the shared stopping rule.

    Only the last has a status. If the goal is rate, it holds the best beams met on the way.
    """
    streams = task.streams
    best = Best(task.settings, start := streams.start(), streams.rate(start) if goal == "rate" else -np.inf)
    iterates = algorithm(task)
    for iteration in count(1):
        iterate = next(iterates)
        if not np.isfinite(iterate.beams).all():
            iterate = Iterate(best.kept, status="solver_failed")
        if goal == "power":
            # The last iterate stands, and only a residual can say that it has converged.
            best, rate = Best(task.settings, iterate.beams), 0.0
        else:
            rate = streams.rate(iterate.beams) if iterate.rate is None else iterate.rate
        verdict = best.after(iteration, iterate.beams, rate, iterate.residual)
        status = iterate.status or verdict
        if status is None and task.out_of_time:
            status = "time_limit"
        if status is not None:
            yield replace(iterate, beams=best.kept, status=status, rate=None)
            return
        yield iterate
