"""Solvers that work on normalised `Streams`, as the forms that nodes call."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from basestation.forms import Brief, Proposal
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.cell_free import matched
from coordinator.driver import Iterates, Stepper, Task, drive
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.normalising import scaled_reports
from scenarios.normalised.stacking import Stacking
from scenarios.normalised.streams import Streams
from scenarios.problem.cluster import widened


@dataclass(frozen=True)
class CentralSolver:
    """The form `central`."""

    iterates: Iterates

    def __call__(self, brief: Brief) -> Iterator[Proposal]:
        streams, stacking = brief.streams, None
        if brief.is_joint:
            stacking = Stacking(brief.known, brief.agreement.goal, brief.settings.enforce_budget)
            streams = stacking.streams.starting_at(stacking.beams(joint_start(brief)))
        for each in drive(self.iterates, Task(streams, brief.settings, brief.watch), brief.agreement.goal):
            precoders = stacking.precoders(each.beams) if stacking else each.beams * streams.amplitude
            yield Proposal(precoders, each.status, each.upper_bound, each.findings)


def joint_start(brief: Brief) -> Complex:
    """(bs, subcarrier, layer, antenna) `algorithm.start` for clusters. Only `mrt` and a file use helpers."""
    known = brief.known
    if brief.streams.starter is None:
        return matched(known)
    if known.start is not None:
        return known.start
    return widened(brief.streams.start() * brief.streams.amplitude, known.schedule.shape[2])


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
        self._stepper = stepper(Task(brief.streams, brief.settings, brief.watch))
        self._amplitude, self._noise_w = brief.streams.amplitude, brief.noise_w

    def step(self, precoders: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex | None:
        """See `Stepping`."""
        reports = scaled_reports(signal, interference, 1 / self._noise_w)
        beams = self._stepper.step(precoders / self._amplitude, *reports, frozen)
        return None if beams is None else beams * self._amplitude
