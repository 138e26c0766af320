"""The best beams and the best bound so far, and what `global` and `bb` report about them."""

import math
from dataclasses import replace

import numpy as np

from basestation.stopping import Status
from beamhaul.algorithms import spca_fast
from beamhaul.algorithms.search import for_polishing
from coordinator.driver import Iterate, Task
from coordinator.solvers.proof.priced import MARGIN, profit_without_interference
from coordinator.solvers.restarts.packed import without_idle_layers
from scenarios.arrays import Complex, Real, ratio, strength
from scenarios.normalised.streams import Streams
from scenarios.problem.scorer import weighted_rate

#: No search aims at a smaller gap than this, relative to the rate.
FINEST_GAP = 1e-7
#: Polishing ends after this many steps, or once a step gains no more than a hundredth of the gap allowed.
POLISH_STEPS = 30


class Certificate:
    """`rate` ≤ the optimum ≤ `bound`, both in nats, for `streams`: the task's, with 1 as the largest weight.

    `relative` or `absolute` (in bit/s/Hz) is the gap asked for. It begins with the start, and the bound
    that ignores interference.
    """

    def __init__(self, task: Task, *, relative: float = 0.0, absolute: float = 0.0) -> None:
        self._task = replace(task, settings=for_polishing(task.settings))
        self._relative, self._absolute = relative, absolute
        weight = task.streams.weight * task.streams.active
        self._bits = (float(weight.max()) or 1.0) / math.log(2)
        self._iteration = 0
        self.streams = replace(task.streams, weight=weight / (weight.max() or 1.0))
        self.crowd = int(self.streams.active.sum(axis=(0, 2)).max())  #: the most streams on a subcarrier
        self.beams = task.streams.start()
        self.rate = self._rate_of(self.beams)
        price = water_prices(self.streams)
        self.bound = float(price.sum() + profit_without_interference(self.streams, price).sum())

    @property
    def allowed(self) -> float:
        """The gap to aim at, in nats."""
        return max(self._relative * self.rate + self._absolute / self._bits, FINEST_GAP * self.rate)

    @property
    def settled(self) -> bool:
        """Whether there is no point in searching on, or no time. The next report then has a status."""
        return self._reached or self._at_finest or self._task.out_of_time

    @property
    def _at_finest(self) -> bool:
        return self.bound - self.rate <= FINEST_GAP * self.rate

    @property
    def _reached(self) -> bool:
        """Whether the gap asked for is proven, in the very numbers that the user will see."""
        rate = self._task.streams.rate(self.beams)
        return self._upper_bound() - rate <= self._relative * rate + self._absolute

    def tighten(self, bound: float) -> None:
        """Take a proven bound if it is better."""
        if bound < self.bound:
            self.bound = bound

    def polish(self, beams: Complex) -> None:
        """Scale beams into the budgets, climb from there, and keep them if they are best."""
        beams = self._task.streams.into_budget(beams)
        rate = self.offer(beams)
        if self.bound <= 0:
            return
        task = replace(self._task, streams=self._task.streams.starting_at(beams))
        climb = without_idle_layers(spca_fast.iterates, task)
        for left in reversed(range(POLISH_STEPS)):
            if self._task.out_of_time or (following := next(climb, None)) is None:
                break
            before, rate = rate, self.offer(following.beams)
            if rate - before <= self.allowed / 100 or rate + (rate - before) * left < self.rate:
                break

    def offer(self, beams: Complex) -> float:
        """Keep beams within the budgets if they are the best so far. Returns their rate."""
        rate = self._rate_of(beams)
        if rate > self.rate:
            self.beams, self.rate = beams, rate
        return rate

    def report(self, stalled: str | None = None) -> Iterate:
        """The next iterate. `stalled` says why the search can go no further, if it cannot."""
        self._iteration += 1
        settings, watch = self._task.settings, self._task.watch
        rate, bound = self.rate * self._bits, self._upper_bound()
        gap = f"{bound - rate:.3g} bit/s/Hz" + (f" ({100 * (bound / rate - 1):.3g} %)" if rate else "")
        watch.progress(f"rate {rate:.6g}, bound {bound:.6g}, gap {gap}")
        status: Status | None = None
        if self._reached:
            return Iterate(self.beams, math.inf, bound, "converged")
        if self._task.out_of_time:
            status, stalled = "time_limit", "time ran out. Raise algorithm.time_limit_s."
        elif self._at_finest:
            status, stalled = "max_iterations", "rounding leaves no smaller gap to prove."
        elif stalled:
            status = "max_iterations"
        elif self._iteration == settings.max_iterations:
            status, stalled = "max_iterations", "the iterations ran out. Raise algorithm.max_iterations."
        if status:
            watch.warn(f"`{settings.name}` stopped at a proven gap of {gap}: {stalled}")
        return Iterate(self.beams, math.inf, bound, status)

    def _rate_of(self, beams: Complex) -> float:
        return weighted_rate(self.streams.weight, self._task.streams.sinr(beams)) * math.log(2)

    def _upper_bound(self) -> float:
        return self.bound * (1 + MARGIN) * self._bits


def water_prices(streams: Streams) -> Real:
    """(M,) the prices at which each station would spend its budget if there were no interference."""
    gain = strength(streams.own).reshape(streams.cells, -1)
    weight = streams.weight.reshape(gain.shape)
    order = np.argsort(-weight * gain, axis=1)
    weight, gain = np.take_along_axis(weight, order, 1), np.take_along_axis(gain, order, 1)
    # In units of the first gain nothing overflows, however weak the channels are.
    first = gain[:, :1]
    with np.errstate(over="ignore"):
        floors = np.cumsum(ratio(first, gain), axis=1)
    result: Real = ratio(first * np.cumsum(weight, axis=1), first + floors).max(axis=1) * (1 + 1e-14)
    return result
