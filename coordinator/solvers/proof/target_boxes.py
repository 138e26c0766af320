"""Compiled bounds on the weighted rate, in nats, over the feasible points of boxes of SINR targets."""

import math

import numpy as np

from coordinator.solvers.proof.boxes import CUT, HIGH, LOW
from coordinator.solvers.proof.target_model import Model, StreamList, fit
from coordinator.solvers.proof.target_prices import overloads, reprice
from coordinator.solvers.proof.uplink_gain import ROUNDING
from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import helper, kernel

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: ffad810dcd97.

#: A box's further rows: each stream's station's price; at those prices, the uplink powers that every feasible
#: point in the box needs, and a guess at those of its best point; and the stride of the search for prices.
PRICE, NEEDED, GUESS, STRIDE = 3, 4, 5, 6
ROWS = 7
PRICE_TRIALS = 8


@helper
def _raise_low(box: Real, weight: Real, enough: float) -> float:
    """Cut off targets too low to exceed `enough` even with all others at HIGH. Returns the rate at HIGH."""
    rate = 0.0
    for j in range(len(weight)):
        rate += weight[j] * math.log1p(box[HIGH, j])
    rate *= 1.0 + ROUNDING
    if rate > enough:
        for j in range(len(weight)):
            least = math.expm1(math.log1p(box[HIGH, j]) - (rate - enough) / weight[j])
            box[LOW, j] = min(max(box[LOW, j], least), box[HIGH, j])
    return rate


@helper
def _rise(box: Real, weight: Real, group: Index, label: int, toll: Real, level: float, rise: Real) -> float:
    """Set one group's `rise` above LOW for a water level, and return Σ toll·rise."""
    spent = 0.0
    for j in range(len(weight)):
        if group[j] == label:
            rise[j] = min(max(weight[j] * level / toll[j] - 1.0, box[LOW, j]), box[HIGH, j]) - box[LOW, j]
            spent += toll[j] * rise[j]
    return spent


@helper
def _water_fill(box: Real, weight: Real, group: Index, label: int, toll: Real, rise: Real) -> float:
    """A bound on one group's rate under Σ toll·rise ≤ 1, by the multiplier 1/level: any level gives one."""
    level, used, next_level, next_used = 0.0, 0.0, np.inf, np.inf
    # Spending is linear in the level between the levels at which some stream starts or stops rising.
    for j in range(len(weight)):
        if group[j] == label:
            for end in (LOW, HIGH):
                bend = (1.0 + box[end, j]) * toll[j] / weight[j]
                spent = _rise(box, weight, group, label, toll, bend, rise)
                if spent <= 1.0 and bend > level:
                    level, used = bend, spent
                elif spent > 1.0 and bend < next_level:
                    next_level, next_used = bend, spent
    level += (next_level - level) * (1.0 - used) / (next_used - used) if next_used < np.inf else np.inf
    bound = (1.0 - _rise(box, weight, group, label, toll, level, rise)) / level
    for j in range(len(weight)):
        if group[j] == label:
            bound += weight[j] * math.log1p(box[LOW, j] + rise[j])
    return bound


@helper
def _bound_by_groups(box: Real, weight: Real, group: Index, slack: float, model: Model, rise: Real) -> float:
    """The best rate if each group of streams had all the slack. Also lowers HIGH and sets `rise`."""
    streams = len(weight)
    base, slope, response, cost, _, toll, _ = model
    for j in range(streams):
        echo = np.inf  # the least that the group's spending adds to 1/G_j, for each unit spent
        for other in range(streams):
            if group[other] == group[j]:
                heard = 0.0
                for k in range(streams):
                    heard += slope[j, k] * response[k, other]
                echo = min(echo, heard / cost[other])
        toll[j] = cost[j] * (base[j] / slack + echo)
        if not (base[j] > 0.0 and toll[j] < np.inf):
            return np.inf
        box[HIGH, j] = min(box[HIGH, j], (box[LOW, j] + 1.0 / toll[j]) * (1.0 + ROUNDING))
    bound = 0.0
    for j in range(streams):
        if group[j] == j:
            bound += _water_fill(box, weight, group, j, toll, rise)
    return bound * (1.0 + ROUNDING)


@helper
def _choose_cut(box: Real, weight: Real) -> None:
    """Halve the side that spans the most weighted rate."""
    worst, widest, middle = 0.0, -1, 0.0
    for j in range(len(weight)):
        low, high = box[LOW, j], box[HIGH, j]
        box[CUT, j] = high
        length = math.log1p((high - low) / (1.0 + low))
        cut = low + math.expm1(length / 2) * (1.0 + low)
        if weight[j] * length > worst and low < cut < high:
            worst, widest, middle = weight[j] * length, j, cut
    if widest >= 0:
        box[CUT, widest] = middle


@kernel(
    "the proof over boxes of SINRs",
    "float64 3",
    "float64 1",
    "complex128 3",
    "float64 1",
    "int64 1",
    "float64 1",
    "int64 2",
    "float64 1",
)
def bound_boxes(
    boxes: Real,
    bound: Real,
    rows: Complex,
    weight: Real,
    station: Index,
    share: Real,
    groups: Index,
    floors: Real,
) -> None:
    """Shrink each box (B, ROWS, S), lower its `bound` (B,), and choose its cut.

    `rows`, `station` and `share` are those of `StreamList`. `groups` (3, S) names each stream's group by its
    first member: each stream alone, each subcarrier, all together. `floors` holds a rate and the least price
    to try. Only points that are infeasible, or worth no more than that rate, are cut off.
    """
    enough, least_price = floors[0], floors[1]
    streams, size = rows.shape[1:]
    links = StreamList(rows, groups[1], station, share)
    lines, squares = np.zeros((10, streams)), np.zeros((2, streams, streams))
    work = np.empty((size + 1, size), np.complex128)
    model = Model(lines[0], squares[0], squares[1], lines[1], lines[2], lines[3], work)
    price, needed, guess, rise, overload, before = lines[4], lines[5], lines[6], lines[7], lines[8], lines[9]
    for index in range(len(boxes)):
        box, tightest = boxes[index], np.inf
        for j in range(streams):
            price[j], needed[j], before[j] = box[PRICE, j], box[NEEDED, j], 0.0
        anchor = int(np.argmax(price))  # fixed for the box: a secant needs one origin
        for _ in range(PRICE_TRIALS):
            bound[index] = min(bound[index], _raise_low(box, weight, enough))
            if bound[index] <= enough:
                break
            slack = fit(links, box[LOW], box[HIGH], price, needed, model, scaled=False)
            if slack <= 0.0:
                bound[index] = -np.inf
                break
            value = np.inf
            for partition in range(len(groups)):
                value = _bound_by_groups(box, weight, groups[partition], slack, model, rise)
                if value < bound[index]:
                    bound[index] = value
            if bound[index] <= enough or not value < np.inf:
                break
            for j in range(streams):
                guess[j] = needed[j]
                for other in range(streams):
                    guess[j] += model.response[j, other] * rise[other] * model.base[other]
                if value <= tightest:
                    box[PRICE, j], box[NEEDED, j], box[GUESS, j] = price[j], needed[j], guess[j]
            tightest = min(tightest, value)
            # While even LOW overloads a station, seek prices that prove it infeasible, whatever the value.
            if overloads(links, price, needed, model, anchor, overload) > 1.0:
                tightest = np.inf
            elif math.isnan(overloads(links, price, guess, model, anchor, overload)):
                break
            if not reprice(price, needed, overload, before, box[STRIDE], least_price):
                break
        spare = 0.0
        for j in range(streams):
            needed[j] = box[NEEDED, j]
            spare += share[j] * box[PRICE, j] - 2.0 * needed[j]
        # Scaling up says nothing about a stream unless all share its subcarrier.
        if bound[index] > enough and spare > 0.0 and not links.subcarrier.any():
            slack = fit(links, box[LOW], box[HIGH], box[PRICE], needed, model, scaled=True)
            value = _bound_by_groups(box, weight, groups[2], slack, model, rise) if slack > 0.0 else -np.inf
            if value < bound[index]:
                bound[index] = value
        _choose_cut(box, weight)
