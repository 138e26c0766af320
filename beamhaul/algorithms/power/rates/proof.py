"""What can be proven of rate targets: a lower bound on the power, or that nothing meets them.

At any water levels w ≥ 0 and prices λ ≥ 1, beams that meet the targets R within the budgets B spend at least

    Σ w·R - Σ (λ - 1)·B - the most of (Σ w·rate - Σ λ·power).

The last term is the profit that `global` bounds on each subcarrier. The levels and prices come from the run,
but the bound holds wherever they came from. One above Σ B proves that the budgets are too small.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.power.demand import Demand
from beamhaul.algorithms.power.least_power import least_power, out_of_reach
from beamhaul.algorithms.power.rates.water import Water
from coordinator.driver import Task
from coordinator.solvers.proof.priced import MARGIN
from scenarios.arrays import Index, Real
from scenarios.normalised.streams import Streams, spent

#: With more streams on a subcarrier, the bound is the one that ignores interference.
MOST_STREAMS = 6
#: The search for the profit stops at this share of the power, or after about this many seconds' work.
_SLACK, _WORK_S = 1e-3, 2.0
#: Other levels are tried for this many rounds, or until this many boxes have been searched.
_MOST_ROUNDS, _MOST_BOXES = 25, 500_000
#: The stride of a level's logarithm grows while its user's rate errs to one side, and shrinks if it crosses.
_FIRST_STRIDE, _GROWTH, _SHRINKAGE = 0.15, 1.1, 0.6


class Proof(NamedTuple):
    """A bound on the total power. It is infinite if the targets cannot be met, and then has a cause."""

    lower_bound_w: float
    cause: str | None = None
    users: Index | None = None  #: those at fault, where the proof itself names them


def prove(streams: Streams, budgeted: bool, findings: Mapping[str, Real]) -> Proof:
    """Judge the whole network's targets. `findings` are those of `forms`, or empty."""
    water = Water(streams, budgeted)
    demand, budget = water.demand, water.demand.budget
    if water.hopeless.any():
        cause = "they are scheduled nowhere, have no channel, or would need an SINR past 600 dB"
        return Proof(math.inf, cause, water.users[water.hopeless])
    if (over := water.overloaded()[water.station]).any():
        greedy = water.alone > budget[water.station]
        blamed = greedy | (over & ~np.isin(water.station, water.station[greedy]))
        cause = "their base stations would exceed their budgets even without interference"
        return Proof(math.inf, cause, water.users[blamed])

    bound, price = float(water.alone.sum()) * (1 - MARGIN), np.ones(streams.cells)
    if "price" in findings:
        price = np.maximum(findings["price"], 1.0)
    crowd, priced = int(water.wanted.sum(axis=(0, 2)).max()), 0.0
    if water.one_stream_each:
        # A rate is then an SINR target, and the problem is convex.
        target = water.by_stream(np.expm1(water.nats)[None])
        fixed = Demand(replace(demand.streams, target=target, scale_w=price))
        if (beams := least_power(fixed)) is None:
            assert streams.rates is not None
            users = np.unique(streams.rates.user[(target > 0) & out_of_reach(fixed)[:, None]])
            return Proof(math.inf, "no power overcomes the interference between them", users)
        priced = float(price @ spent(fixed.restore(beams))) * (1 - 1e-8)
    elif 1 < crowd <= MOST_STREAMS and "level" in findings and findings["level"][water.users].any():
        priced = _least_priced_power(water, findings["level"][water.users], price)
    bound = max(bound, priced - float((price - 1) @ budget))
    if budgeted and bound > budget[np.unique(water.station)].sum():
        return Proof(math.inf, "with the interference between them, the budgets are too small")
    return Proof(bound * demand.unit_w)


def _least_priced_power(water: Water, level: Real, price: Real) -> float:
    """A lower bound on Σ price·power. The users' levels (U,) follow a subgradient, and the best stands."""
    from coordinator.solvers.proof.profit import search

    # In these units the highest level and the highest price are about 1.
    unit, streams = float(level.max()), water.demand.streams
    streams = replace(streams, gain=streams.gain * np.sqrt(unit / price.max()))
    task, level, price = Task(streams, AlgorithmSettings()), level / unit, price / price.max()
    best, stride, before = 0.0, np.full(len(level), _FIRST_STRIDE), np.zeros(len(level))
    for _ in range(_MOST_ROUNDS):
        weight, earned = water.by_stream(level[None]), float(level @ water.nats)
        # A stream spends at most its level, and at a low SINR about its level times its rate.
        slack = _SLACK * min(earned, float(weight.sum())) / 2
        profit = search(task, replace(streams, weight=weight), price, slack, _WORK_S)
        best = max(best, earned - (profit.bound * (1 + MARGIN) - float(price.sum())))
        missing = water.nats - water.by_user(np.log1p(streams.sinr(profit.beams)))[0]
        is_settled = level @ abs(missing) < 4 * slack
        if is_settled or not profit.complete or task.watch.counts["boxes"] > _MOST_BOXES:
            break
        stride *= np.where(missing * before < 0, _SHRINKAGE, _GROWTH)
        level, before = level * np.exp(stride * np.tanh(missing)), missing
    return unit * best
