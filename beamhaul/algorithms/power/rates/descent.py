"""The iteration of `power-rates`, for any B base stations and for S candidate solutions side by side.

With a price on its base station's power, a stream has the uplink gain G(q) of `uplink.py`. One more
unit of its uplink power q costs the network c, which equals its interference plus noise in the downlink. So a
unit of SINR costs c/G, each user water-fills over those floors, and both powers follow:

    SINR = max(level·G/c - 1, 0)      q ← SINR/G      p ← SINR·c / (power gain of its beam)

Only q and the interference cross between base stations. A step yields them, and is sent what was heard.
"""

from collections import deque
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from beamhaul.algorithms.power.rates.water import Water
from scenarios.arrays import Complex, Index, Mask, Real, ratio
from scenarios.normalised import uplink
from scenarios.normalised.streams import Streams, by_subcarrier

#: The share of the way to the new powers that one step goes.
DAMPING = 0.5
#: The highest price on a base station's power. One that still overspends there is given up.
HIGHEST_PRICE = 1e6
#: Steps that have not settled by this one may be going round in a circle, and are shortened.
_CIRCLING, _SHORT_DAMPING = 500, DAMPING / 4
_BARRED_STEPS = 15
#: Candidates that do not all settle are judged by the worst of this many last steps: one step may flatter.
_JUDGED_STEPS = 20
#: The logarithm of a price moves by its stride times that of its load. Power may answer its price strongly or
#: hardly at all, so the stride grows slowly, and shrinks fast when it overshoots.
_FIRST_STRIDE, _LEAST_STRIDE, _MOST_STRIDE = 0.5, 0.1, 1e3
_GROWTH, _SHRINKAGE = 1.05, 0.5
#: Limits on one such move, and on the load, which would be 0 at a silent base station.
_LONGEST_MOVE, _LEAST_LOAD = 0.2, 1e-3


class DescentTerms(NamedTuple):
    """What base stations tell each other after a step, and then what they know."""

    uplink: Real  #: their own (B, S·N, L); then every stream's (M, S·N, L)
    interference: Real  #: what they cause (B, S·N, K); then what they meet (B, S·N, L), with noise
    scores: Real  #: their own (B, X); then the sum (X,) over all base stations


Value = TypeVar("Value")
Talking: TypeAlias = Generator[DescentTerms, DescentTerms, Value]


class Candidates(NamedTuple):
    """S candidates, which follow each other along the axis of the subcarriers."""

    uplink: Real  #: (M, S·N, L)
    power: Real  #: (B, S·N, L) in the downlink
    interference: Real  #: (B, S·N, L) with noise
    price: Real  #: (B, S·N, 1) on power, the same on all of a candidate's subcarriers
    receivers: Complex  #: (B, S·N, L, T) the unit beams that `power` is for
    level: Real  #: (B, S·N, L) the water level of each stream's user

    def take(self, subcarriers: Index) -> "Candidates":
        """The candidates that consist of these places along the second axis."""
        return Candidates._make(values[:, subcarriers] for values in self)


def settle(
    water: Water,
    state: Candidates,
    steps: int,
    error: float,
    unpriced: Index | int = 0,
    barred: Mask | None = None,
) -> Talking[tuple[Candidates, Real]]:
    """Meet the targets, until no user's powers move by more than the share `error`.

    Also gives each candidate's total power (S,), with a charge for missed targets and exceeded budgets.
    In its first `unpriced` (S,) steps a candidate ignores the interference that it causes. The streams in
    `barred` (B, S·N, L) stay off at first.
    """
    held, subcarriers = water.demand.streams.held, water.subcarriers
    channels, prices = _tiled(water, state), _PowerPrices(water)
    ignoring = np.repeat(unpriced, state.power.shape[1] // np.size(unpriced))[:, None]
    recent: deque[Real] = deque(maxlen=_JUDGED_STEPS)
    for step in range(steps):
        receivers, signal, leak, gain = _receive(channels, state)
        floor = ratio(np.where(step < ignoring, 1.0, state.interference), gain)
        if barred is not None and step < _BARRED_STEPS:
            floor[barred] = 0.0
        level, sinr = water.fill(floor)
        own, asked, needed = state.uplink[held], ratio(sinr, gain), ratio(sinr * state.interference, signal)
        moved = max(_moved(water, own, asked), _moved(water, state.power, needed))
        if water.budgeted:
            # Uplink powers lag behind prices that move, so here the downlink's are the measure.
            spent, price = water.summed(needed), state.price[:, ::subcarriers, 0]
            score, reached = spent + price * np.maximum(spent - water.allowance, 0.0), sinr
            # A candidate whose price is still rising may never keep its budget.
            score += HIGHEST_PRICE * np.maximum(spent - water.allowance * (1 + error), 0.0)
            price, overspent = prices.follow(price, spent)
            state = state._replace(price=price.repeat(subcarriers, axis=1)[..., None])
            moved = max(moved, overspent)
        else:
            # With its charge this is the Lagrangian, which errs only to second order before it has settled.
            score, reached = water.summed(own), own * gain
        score += water.by_station(level * (water.aim - water.by_user(np.log1p(reached))))
        damping = DAMPING if step < _CIRCLING else _SHORT_DAMPING
        own, power = own + damping * (asked - own), state.power + damping * (needed - state.power)
        unsettled = np.full((len(own), 1), moved > error)
        heard = yield DescentTerms(own, (power[:, :, None] @ leak)[:, :, 0], np.hstack([score, unsettled]))
        state = state._replace(uplink=heard.uplink, power=power, interference=heard.interference)
        recent.append(heard.scores[:-1])
        if step >= (ignoring.max() if barred is None else _BARRED_STEPS) and not heard.scores[-1]:
            recent = deque([recent[-1]])
            break
    return state._replace(receivers=receivers, level=water.by_stream(level)), np.max(recent, axis=0)


def explore(water: Water, state: Candidates, own: Real, steps: int) -> Talking[tuple[Candidates, Real]]:
    """Go on from the uplink powers `own` (B, S·N, L) at fixed levels and prices.

    Subcarriers are then independent. Also gives the profit (S·N,) of each: Σ level·ln(1 + SINR) - q.
    """
    channels = _tiled(water, state)
    no_scores = np.zeros((len(own), 0))
    heard = yield DescentTerms(own, np.zeros(channels.gain.shape[:3]), no_scores)
    for step in range(steps):
        state = state._replace(uplink=heard.uplink)
        receivers, signal, leak, gain = _receive(channels, state)
        profit = (state.level * np.log1p(own * gain) - own).sum(axis=2)
        power = ratio(state.level * own * gain**2, (1 + own * gain) * signal)
        # The first step only finds the interference that goes with the powers given.
        if step:
            best = np.maximum(state.level / heard.interference - ratio(1.0, gain), 0.0)
            own = np.where(gain > 0, own + DAMPING * (best - own), own)
        told = profit if step == steps - 1 else no_scores
        heard = yield DescentTerms(own, (power[:, :, None] @ leak)[:, :, 0], told)
    reached = Candidates(heard.uplink, power, heard.interference, state.price, receivers, state.level)
    return reached, heard.scores


def _tiled(water: Water, state: Candidates) -> Streams:
    """The channels, once for each candidate."""
    streams, copies = water.demand.streams, state.power.shape[1] // water.subcarriers
    return replace(streams, gain=np.tile(streams.gain, (1, copies, 1, 1)))


def _receive(channels: Streams, state: Candidates) -> tuple[Complex, Real, Real, Real]:
    """The best unit beams, their `uplink.couplings`, and G(q)."""
    powers, priced = by_subcarrier(state.uplink), channels
    if (state.price != 1).any():
        priced = replace(channels, gain=channels.gain / np.sqrt(state.price)[..., None])
    receivers = uplink.directions(priced, np.ones(len(state.price)), powers)
    signal, leak = uplink.couplings(channels, receivers)
    return receivers, signal, leak, signal / (state.price + (leak @ powers[..., None])[..., 0])


class _PowerPrices:
    """Each base station raises the price on its power, from 1, while it overspends."""

    def __init__(self, water: Water) -> None:
        self._allowance = water.allowance
        self._stride: Real | float = _FIRST_STRIDE
        self._excess: Real | float = 0.0

    def follow(self, price: Real, spent: Real) -> tuple[Real, float]:
        """The next prices (B, S), and the largest share by which a price's budget is not yet met."""
        excess = np.log(np.maximum(ratio(spent, self._allowance), _LEAST_LOAD))
        growth = np.where(self._excess * excess > 0, _GROWTH, _SHRINKAGE)
        stride = np.clip(self._stride * growth, _LEAST_STRIDE, _MOST_STRIDE)
        move = np.clip(stride * excess, -_LONGEST_MOVE, _LONGEST_MOVE)
        raised = np.clip(price * np.exp(move), 1.0, HIGHEST_PRICE)
        self._stride = np.where(raised != price, stride, np.minimum(stride, _FIRST_STRIDE))
        self._excess = excess
        return raised, float(abs(excess).max(where=raised != price, initial=0.0))


def _moved(water: Water, old: Real, new: Real) -> float:
    """The largest share by which a user's powers change."""
    return float(ratio(water.by_user(abs(new - old)), water.by_user(np.maximum(old, new))).max(initial=0.0))
