"""Solvers that work on normalised `Streams`, as the forms that nodes call."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from basestation.forms import Brief, Proposal
from basestation.settings import AlgorithmSettings
from coordinator.driver import Iterates, Stepper, Task, drive
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.normalising import scaled_reports
from scenarios.normalised.streams import Streams


@dataclass(frozen=True)
class CentralSolver:
    """The form `central`."""

    iterates: Iterates

    def __call__(self, brief: Brief) -> Iterator[Proposal]:
        for each in drive(self.iterates, _task(brief), brief.agreement.goal):
            yield Proposal(each.beams * brief.streams.amplitude, each.status, each.upper_bound, each.findings)


@dataclass(frozen=True)
class LocalSolver:
    """The form `alone`, for a `method` that gives the beams (B, N, L, T) of the B base stations held."""

    method: Callable[[Streams, AlgorithmSettings], Complex]

    def __call__(self, brief: Brief) -> Complex:
        precoders: Complex = (self.method(brief.streams, brief.settings) * brief.streams.amplitude)[0]
        return precoders


class SteppingSolver:
    """The form `stepper`, once its first argument is bound."""

    def __init__(self, stepper: Callable[[Task], Stepper], brief: Brief) -> None:
        self._stepper = stepper(_task(brief))
        self._amplitude, self._noise_w = brief.streams.amplitude, brief.noise_w

    def step(self, precoders: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex | None:
        """See `Stepping`."""
        reports = scaled_reports(signal, interference, 1 / self._noise_w)
        beams = self._stepper.step(precoders / self._amplitude, *reports, frozen)
        return None if beams is None else beams * self._amplitude


def _task(brief: Brief) -> Task:
    return Task(brief.streams, brief.settings, brief.watch)
