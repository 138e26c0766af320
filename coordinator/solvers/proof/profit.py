"""At given prices, bound every subcarrier's profit (weighted rate less priced power) by branch and bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from coordinator.driver import Task
from coordinator.solvers.proof.boxes import HIGH, Boxes, Frontier
from coordinator.solvers.proof.power_boxes import CORNER_SIDES, bound_boxes
from coordinator.solvers.proof.priced import beams_from_uplink, profit_without_interference
from scenarios.arrays import Complex, Real
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.normalised.uplink import Span

#: Work is counted, not timed, so that a run repeats exactly. A unit is roughly a nanosecond.
_WORK_A_SECOND = 1e9
#: The most work between two looks at the clock.
_BATCH_WORK = 3e7
#: The work on a chunk after which its progress says whether it can finish.
_TRIAL_WORK = 2e8
#: Subcarriers are searched in chunks of at most this many, and of about this many numbers.
_CHUNK_SUBCARRIERS, _CHUNK_ENTRIES = 128, 2**24


@dataclass(frozen=True)
class Profit:
    """What a search at one set of prices found, in nats."""

    bound: float  #: proven, on the weighted rate: the sum of the prices and of every subcarrier's bound
    beams: Complex  #: (M, N, L, T) the most profitable found. They may exceed the budgets.
    complete: bool  #: whether their profit is as near to its bound as was asked


def search(task: Task, streams: Streams, price: Real, slack: float, work_s: float | None = None) -> Profit:
    """Bound the profit to within `slack` in all. Cut short, or given up as hopeless, it is still a bound.

    `work_s` is about the most seconds to spend. Default: a third of the time limit, or of a minute.
    """
    _, subcarriers, slots, antennas = streams.gain.shape
    entries = slots * slots * antennas * min(slots, antennas)
    chunk = max(1, min(_CHUNK_SUBCARRIERS, _CHUNK_ENTRIES // entries))
    patience = (work_s or max(task.settings.time_limit_s or 0.0, 60.0) / 3) * _WORK_A_SECOND
    bound = profit_without_interference(streams, price)
    beams = np.zeros(streams.own.shape, dtype=np.complex128)
    complete = True
    for first in range(0, subcarriers, chunk):
        if task.out_of_time:
            complete = False
            break
        part = slice(first, first + chunk)
        span = Span(replace(streams, gain=streams.gain[:, part], weight=streams.weight[:, part]))
        fraction = len(bound[part]) / subcarriers
        found, powers, done = _search_chunk(task, span.streams, price, slack * fraction, patience * fraction)
        bound[part] = np.fmin(bound[part], found)
        beams[:, part] = span.widen(beams_from_uplink(span.streams, price, powers))
        complete &= done
    return Profit(float(price.sum() + bound.sum()), beams, complete)


def _search_chunk(
    task: Task, streams: Streams, price: Real, slack: float, patience: float
) -> tuple[Real, Real, bool]:
    """Each subcarrier's bound (N,), its best uplink powers (N, K), and whether they are within `slack`."""
    all_weights = by_subcarrier(streams.weight)
    subcarriers, size = len(all_weights), streams.gain.shape[3]
    count = max(1, int((all_weights > 0).sum(1).max()))
    slot = np.argsort(all_weights == 0, axis=1, kind="stable")[:, :count]
    station, owner = slot // streams.weight.shape[2], np.arange(subcarriers)
    rows = streams.gain[station[..., None], owner[:, None, None], slot[:, None]]
    rows = np.ascontiguousarray(rows / np.sqrt(price[station])[..., None, None])
    weight = np.take_along_axis(all_weights, slot, 1)

    point_work = count * (30 + count * size * (size + 2) / 2)
    batch = max(1, int(_BATCH_WORK / point_work / 2 ** min(count, CORNER_SIDES)))
    best, best_powers = np.zeros(subcarriers), np.zeros(weight.shape)
    frontier = Frontier(subcarriers, 3, count)

    def evaluate(boxes: Boxes) -> float:
        points = sum(
            bound_boxes(*some, rows, weight, best, best_powers) for some in boxes.batches(batch, task)
        )
        frontier.add(boxes)
        return float(point_work * points)

    roots = Boxes(np.zeros((subcarriers, 3, count)), np.full(subcarriers, np.inf), owner)
    roots.rows[:, HIGH] = weight
    work = evaluate(roots)
    checked_work, checked_excess = _TRIAL_WORK / 4, math.inf
    while True:
        bound = np.maximum(frontier.bound(), best)
        excess = float((bound - best).sum())
        if excess <= slack or task.out_of_time:
            break
        if work >= 2 * checked_work:
            if _hopeless(excess / slack, excess / checked_excess, patience / work):
                break
            checked_work, checked_excess = work, excess
            task.watch.progress(f"{task.watch.counts['boxes']:,} boxes searched")
        halves = frontier.split(batch, best + slack / subcarriers)
        if not len(halves.bound):
            break
        work += evaluate(halves)
    powers = np.zeros(all_weights.shape)
    np.put_along_axis(powers, slot, best_powers, 1)
    return bound, powers, excess <= slack


def _hopeless(too_large: float, shrinkage: float, work_left: float) -> bool:
    """Whether an excess stays too large even if it shrinks far faster than the last doubling of work made it.

    `too_large` is the excess over what is allowed, and `work_left` the work allowed over the work done.
    """
    return work_left <= 1 or too_large * math.pow(shrinkage, 2 * math.log2(work_left)) > 1
