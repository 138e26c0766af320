"""`search`: `spca-fast`, and then rounds that switch streams on and off. It goes beyond the paper.

A round takes a proposal from `coordinator.solvers.restarts` and polishes it. The next round sets out from
there even if the rate fell, since new prices on power lead to new proposals. The best round is the result.

Its split into subcarriers follows W. Yu and R. Lui, "Dual methods for nonconvex spectrum optimization of
multicarrier systems", IEEE Transactions on Communications 54(7), 1310-1322, 2006.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from basestation.loading import loading_kernels
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import spca_fast
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver
from coordinator.driver import Iterate, Iterates, Task, drive
from coordinator.solvers.convex import sizes
from coordinator.solvers.restarts.packed import without_idle_layers
from coordinator.solvers.restarts.proposal import Effort, propose
from scenarios.arrays import Complex
from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.streams import Streams

#: The starts that a proposal tries on each subcarrier, and the steps that it takes from each.
STARTS = 32
STEPS = 25
#: With fewer subcarriers than this, one switch upsets the prices on power. A proposal then needs more
#: polishing, and a round without a gain says less.
MANY_SUBCARRIERS = 8


def _iterates(task: Task) -> Iterator[Iterate]:
    """The first iterate is where `spca-fast` ends, and each round gives one more."""
    settings, streams = task.settings, task.streams
    usual = spca_fast.SPCA_FAST
    stops = {
        "max_iterations": max(usual.max_iterations, settings.max_iterations or 0),
        "tolerance": min(usual.tolerance, settings.tolerance or 0.0),
    }
    task = replace(task, settings=for_polishing(settings).model_copy(update=stops))
    for last in drive(spca_fast.iterates, task, "rate"):
        beams = last.beams
    rates = [streams.rate(beams)]
    yield Iterate(beams, math.inf, rate=rates[0], status=None if streams.active.any() else "converged")
    with loading_kernels(task.watch):
        from coordinator.solvers.restarts.compiled import climb

    patience, polishing = (3, 4) if streams.gain.shape[1] >= MANY_SUBCARRIERS else (5, 8)
    for beams, rate in rounds(task, last.beams, Effort(climb, STARTS, STEPS), spca_fast.iterates, polishing):
        rates.append(rate)
        yield Iterate(beams, rate - rates[-1 - patience] if len(rates) > patience else math.inf, rate=rate)


def rounds(
    task: Task, beams: Complex, effort: Effort, polish: Iterates, steps: int
) -> Iterator[tuple[Complex, float]]:
    """The best beams so far, and their rate, after each round from `beams`. A round polishes for `steps`."""
    streams, rng = task.streams, np.random.default_rng(0)
    best, best_rate = beams, streams.rate(beams)
    while True:
        beams = propose(*_single_antenna(streams, beams), effort, rng, lambda: task.out_of_time)
        if not task.out_of_time:
            for iterate in islice(polish(replace(task, streams=streams.starting_at(beams))), steps):
                beams = iterate.beams
                if task.out_of_time:
                    break
        if (rate := streams.rate(beams)) > best_rate:
            best, best_rate = beams, rate
        elif not math.isfinite(rate):
            beams = best
        yield best, best_rate


def _single_antenna(streams: Streams, beams: Complex) -> tuple[Streams, Complex]:
    """Users with several antennas keep their receivers while streams are switched."""
    if not isinstance(streams, MatrixStreams):
        return streams, beams
    found = streams.decouple(beams, *streams.received(beams))
    return streams.fixed(found.receivers), found.beams


def for_polishing(settings: AlgorithmSettings) -> AlgorithmSettings:
    """The fastest solver, whichever the scenario names."""
    return settings.model_copy(update={"solver": "auto", "epsilon": 0.0})


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse what polishing could not hold in memory."""
    sizes.check(streams, for_polishing(settings))


iterates = partial(without_idle_layers, _iterates)
SEARCH = Contract(
    central=CentralSolver(iterates),
    supports=(Feature.START, Feature.ANTENNA_BUDGETS, Feature.USER_ANTENNAS),
    check=check,
    max_iterations=10,
)
