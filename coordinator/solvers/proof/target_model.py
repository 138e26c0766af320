"""A compiled linear model, from below, of the uplink powers that a box of SINR targets needs.

At any prices, targets within the budgets need uplink powers q = target / G(q) that sum to no more than the
prices do. Every step here only narrows the range in which such a q lies, so nothing has to converge: work
that stops early leaves a looser model, never a wrong one.
"""

from typing import NamedTuple

import numpy as np

from coordinator.solvers.proof.uplink_gain import ROUNDING, uplink_gain
from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import helper

#: The most fits of the model. They end sooner once no power rises by more than the part SETTLED of itself.
CHORD_STEPS, SCALED_CHORD_STEPS, SETTLED = 6, 18, 0.01
#: The most sweeps over the ceilings. They end sooner once no stream's range falls below SHRINKING of itself.
CEILING_SWEEPS, SHRINKING = 8, 0.7


class StreamList(NamedTuple):
    """The S streams of a problem, in one list."""

    rows: Complex  #: (S, S, D) from each stream's station to each stream's user; 0 between subcarriers
    subcarrier: Index  #: (S,) equal for the streams that share one
    station: Index  #: (S,) likewise, and below S
    share: Real  #: (S,) 1 over the number of streams of its station, so that Σ share·price sums the stations


class Model(NamedTuple):
    """Feasible targets low + rise need x more uplink power than low does, where for some u

    x = response·u,    u ≥ rise·(base + slope·x),    cost·u ≤ the slack that `fit` returns.
    """

    base: Real  #: (S,)
    slope: Real  #: (S, S)
    response: Real  #: (S, S)
    cost: Real  #: (S,)
    ceiling: Real  #: (S,) no feasible targets in the box need more uplink power
    more: Real  #: (S,) scratch
    work: Complex  #: scratch for `uplink_gain`


@helper
def respond(target: Real, slope: Real, response: Real) -> bool:
    """Set `response` to the inverse of I - target·slope. False if interference alone rules `target` out."""
    streams = len(target)
    for j in range(streams):
        for other in range(streams):
            response[j, other] = target[j] * slope[j, other]
    # Gauss-Jordan in place. Only the pivot subtracts, so small entries keep their digits.
    for k in range(streams):
        pivot = 1.0 - response[k, k]
        if pivot <= 0.0:
            return False
        response[k, k] = 1.0
        for column in range(streams):
            response[k, column] /= pivot
        for j in range(streams):
            if j != k:
                factor, response[j, k] = response[j, k], 0.0
                for column in range(streams):
                    response[j, column] += factor * response[k, column]
    return True


@helper
def fit(
    links: StreamList, low: Real, high: Real, price: Real, needed: Real, model: Model, scaled: bool
) -> float:
    """Raise `needed`, uplink powers that all feasible targets in the box need, and fit the model there.

    Returns the slack: the sum of the prices less that of the powers. If it is not positive, no targets in
    the box are feasible. With `scaled` the powers meant are those scaled up until no slack is left, which
    still meet the targets. Where interference, not power, is the limit, their range is far narrower.
    """
    streams = len(low)
    base, slope, response, cost, ceiling, more, work = model
    slack, steps = 0.0, SCALED_CHORD_STEPS if scaled else CHORD_STEPS
    for j in range(streams):
        slack += links.share[j] * price[j] * (1.0 + ROUNDING) - needed[j]
        ceiling[j] = np.inf
    for step in range(steps):
        if slack <= 0.0:
            break
        if not scaled:
            _lower_ceiling(links.rows, high, price, needed, slack, ceiling, work)
        _chords(links, price, needed, slack, model)
        if not respond(low, slope, response):
            break
        settled, left = True, slack
        for j in range(streams):
            more[j] = cost[j] = 0.0
            for other in range(streams):
                more[j] += response[j, other] * (low[other] * base[other] - needed[other])
                cost[j] += response[other, j]
            left -= more[j]
        for j in range(streams):
            portion = 1.0 if scaled else 0.0  # the least of what is left that falls to this stream
            for other in range(streams):
                base[j] += slope[j, other] * more[other]
                portion = min(portion, response[j, other] / cost[other])
            # `more` can be negative. The model then rests on the lower point, and `needed` stays.
            raised = more[j] + left * portion * (1.0 - 1e-6)
            if raised > 0.0:
                needed[j] += raised
                slack -= raised
                settled = settled and raised <= SETTLED * needed[j]
        if settled or step == steps - 1:
            return left
    return 0.0


@helper
def _lower_ceiling(
    rows: Complex, high: Real, price: Real, needed: Real, slack: float, ceiling: Real, work: Complex
) -> None:
    """A stream needs no more than its highest target takes while all others send at their ceilings."""
    for j in range(len(high)):
        ceiling[j] = min(ceiling[j], (needed[j] + slack) * (1.0 + ROUNDING))
    for _sweep in range(CEILING_SWEEPS):
        falling = False
        for j in range(len(high)):
            least, _ = uplink_gain(rows[j], price[j], ceiling, j, work)
            # A chord over a shorter range than this would drown in the allowance for rounding.
            top = max(high[j] / least, 1.001 * needed[j])
            falling = falling or top - needed[j] < SHRINKING * (ceiling[j] - needed[j])
            ceiling[j] = min(ceiling[j], top)
        if not falling:
            break


@helper
def _chords(links: StreamList, price: Real, needed: Real, slack: float, model: Model) -> None:
    """Set base and slope so that 1/G(needed + x) ≥ base + slope·x wherever the slack and ceiling allow x.

    1/G is concave, so on a simplex that holds every such x it lies above the plane through its vertices.
    """
    streams = len(needed)
    base, slope, _, _, ceiling, reach, work = model
    for j in range(streams):
        rows = links.rows[j]
        # The streams with room for much of the slack share it. Each of the others has its own room.
        narrow = wide = 0
        for other in range(streams):
            reach[other] = ceiling[other] - needed[other]
            if other == j or links.subcarrier[other] != links.subcarrier[j]:
                reach[other] = 0.0
            elif reach[other] < slack / streams:
                narrow += 1
            else:
                reach[other], wide = slack, 1
        least, most = uplink_gain(rows, price[j], needed, j, work)
        base[j] = 1.0 / most
        for other in range(streams):
            slope[j, other] = 0.0
            if reach[other] > 0.0:
                before, edge = needed[other], (narrow + wide) * reach[other]
                needed[other] += edge
                _, far = uplink_gain(rows, price[j], needed, j, work)
                needed[other] = before
                slope[j, other] = max(1.0 / far - 1.0 / least, 0.0) / edge
