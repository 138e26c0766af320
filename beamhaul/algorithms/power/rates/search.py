"""The rounds of `power-rates`: settle, and then look for a cheaper choice of the streams that are on.

The problem is not convex, and its local optima differ in which streams share each subcarrier. At fixed water
levels subcarriers are independent, so a round tries other choices on all of them at once. Mixtures of the
best are then settled with free levels, and the cheapest stands. Every base station draws the same random
numbers and hears the same scores, so peers take the same decisions as one solver would.
"""

from collections.abc import Generator
from itertools import count
from typing import NamedTuple

import numpy as np

from basestation.settings import AlgorithmSettings
from basestation.stopping import Status
from beamhaul.algorithms.power.rates.descent import Candidates, DescentTerms, Talking, explore, settle
from beamhaul.algorithms.power.rates.water import Water
from scenarios.arrays import Complex, Index, Mask, Real, squared
from scenarios.normalised.streams import by_station, by_subcarrier

#: Candidates side by side. Up to 3 streams on a subcarrier, that is every way to switch them.
CANDIDATES = 8
#: For each first candidate, the steps before users pay for the interference that they cause.
_UNPRICED = np.array([1, 2, 3, 4, 5, 7, 10, 20])
_STEPS, _TRIAL_STEPS, _LAST_STEPS = 150, 20, 3000
#: The share by which powers may still move when candidates are compared.
_ROUGHLY = 3e-3
#: A round that starts from silence changes about this many subcarriers in each candidate.
_CHANGED_SUBCARRIERS = 3
#: A stream's uplink power stays below its level over its interference. Above this share of that, it is on.
_ON = 1e-3
#: Where a subcarrier has too many streams to try every way, a trial switches about this many.
_SWITCHED_STREAMS = 1.5
#: A trial whose profit is within this share of the first one's has ended where that did.
_SAME_PROFIT = 1e-4


class Round(NamedTuple):
    """The best candidate after a round. Only the last has a status."""

    state: Candidates
    status: Status | None = None

    def beams(self) -> Complex:
        """(B, N, L, T) in the units of the `Demand`."""
        return self.state.receivers * np.sqrt(self.state.power)[..., None]


def rounds(water: Water, settings: AlgorithmSettings) -> Generator[DescentTerms | Round, DescentTerms, None]:
    """Yields `DescentTerms` to share, and a `Round` for each iteration."""
    shape, held, subcarriers = water.demand.streams.own.shape, water.demand.streams.held, water.subcarriers
    zero, every = np.zeros(shape[:3]), np.tile(np.arange(subcarriers), CANDIDATES)
    best = silence = Candidates(
        uplink=np.zeros(water.wanted.shape),
        power=zero,
        interference=np.ones(shape[:3]),
        price=np.ones((*shape[:2], 1)),
        receivers=np.zeros(shape, complex),
        level=zero,
    )
    if (yield from _anywhere(water, best, water.beyond_reach())):
        yield Round(best, "infeasible")
        return
    error, random = max(_ROUGHLY, water.margin), np.random.default_rng(0)
    settled, scores = yield from settle(water, best.take(every), _STEPS, error, _UNPRICED)
    lowest, idle = np.inf, 0
    # With few subcarriers one switch upsets the levels, so a round without a saving says less.
    most_idle = 6 + 16 // subcarriers
    for iteration in count(1):
        chosen = int(scores.argmin())
        idle = 0 if scores[chosen] < lowest - (settings.tolerance or 0.0) * abs(scores[chosen]) else idle + 1
        if scores[chosen] < lowest:
            best, lowest = settled.take(chosen * subcarriers + np.arange(subcarriers)), scores[chosen]
        # With one stream per user there is nothing to choose.
        ended = water.one_stream_each or (idle >= most_idle and bool(settings.tolerance))
        if ended or iteration == settings.max_iterations:
            break
        yield Round(best)
        on = best.uplink[held] > _ON * best.level / best.interference
        switched = _switches(water, random)[held]
        if idle % 2:
            # Levels that suit the best choice can hide a better one, so this round finds its own.
            trial = random.integers(1, CANDIDATES, (CANDIDATES, subcarriers))
            trial[random.random(trial.shape) * subcarriers >= _CHANGED_SUBCARRIERS] = 0
            barred = on[:, every] == switched[:, trial.ravel() * subcarriers + every]
            settled, scores = yield from settle(water, silence.take(every), _STEPS, error, barred=barred)
            continue
        trials = best.take(every)
        flipped = np.where(on[:, every], 0.0, trials.level / 2)
        own = np.where(switched, flipped, trials.uplink[held])
        trials, profit = yield from explore(water, trials, own, _TRIAL_STEPS)
        mixtures = trials.take(_mixtures(profit.reshape(CANDIDATES, subcarriers), random))
        settled, scores = yield from settle(water, mixtures, _STEPS, error)

    best, _ = yield from settle(water, best, _LAST_STEPS, max(water.margin / 10, water.resolution))
    if (yield from _anywhere(water, best, water.stations_of(at_fault(water, best)))):
        yield Round(best, "infeasible")
    else:
        yield Round(best, "converged" if ended else "max_iterations")


def at_fault(water: Water, state: Candidates) -> Mask:
    """(U,) the users that miss their target, or whose base station exceeds a budget that binds."""
    signal = squared((water.demand.streams.own * state.receivers).sum(-1))
    missed = water.by_user(np.log1p(state.power * signal / state.interference))[0] < water.nats
    over = water.budgeted & (state.power.sum(axis=(1, 2)) > water.demand.budget)
    result: Mask = missed | over[water.station]
    return result


def _anywhere(water: Water, state: Candidates, here: Mask) -> Talking[bool]:
    """Whether any base station says so, of which those held say `here` (B,)."""
    stations, _, sharing, _ = water.demand.streams.gain.shape
    no_uplink, no_interference = state.power[:, :0], np.zeros((stations, 0, sharing))
    heard = yield DescentTerms(no_uplink, no_interference, np.where(here, 1.0, 0.0)[:, None])
    return bool(heard.scores[0])


def _switches(water: Water, random: np.random.Generator) -> Mask:
    """(M, S·N, L) the streams that each trial switches on or off. The first trial switches none."""
    wanted = by_subcarrier(water.wanted)
    crowd = wanted.sum(axis=1, keepdims=True)
    rank = np.clip(np.cumsum(wanted, axis=1) - 1, 0, 8)
    counted = (np.arange(CANDIDATES)[:, None, None] >> rank) & 1 > 0
    draws = np.where(wanted, random.random(counted.shape), 1.0)
    drawn = (draws * crowd < _SWITCHED_STREAMS) | (draws == draws.min(axis=2, keepdims=True))
    drawn[0] = False
    switched = np.where(2.0**crowd <= CANDIDATES, counted, drawn) & wanted
    return by_station(switched.reshape(-1, wanted.shape[1]), len(water.wanted))


def _mixtures(profit: Real, random: np.random.Generator) -> Index:
    """(S·N,) places among the trials, from their `profit` (S, N).

    All subcarriers that gain could overshoot together, as the levels would then move. So mixtures take fewer
    and fewer of them, and some add a trial that loses, which may gain at the new levels.
    """
    subcarriers = profit.shape[1]
    gain = profit - profit[0]
    different = abs(gain) > _SAME_PROFIT * abs(profit[0])
    gain = np.where(different, gain, -np.inf)
    trial, gain = gain.argmax(axis=0), gain.max(axis=0)
    order, gaining = np.argsort(-gain, kind="stable"), int((gain > 0).sum())
    chosen = np.zeros(profit.shape, dtype=np.int64)
    for row, mixture in enumerate(chosen):
        if row < CANDIDATES // 2 and gaining >= 2**row:
            places = order[: gaining // 2**row]
        else:
            # The best few, whether they gain or lose.
            pool = order[: gaining + 4]
            places = random.permutation(pool)[: random.integers(1, 4)]
        mixture[places] = trial[places]
        if row >= CANDIDATES - 2:
            mixture[places] = random.integers(CANDIDATES, size=len(places))
    result: Index = (chosen * subcarriers + np.arange(subcarriers)).ravel()
    return result
