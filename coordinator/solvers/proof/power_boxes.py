"""Compiled bounds on one subcarrier's profit, Σ w·ln(1 + q·G(q)) - q, over boxes of uplink powers q.

Channels are divided by the root of their station's price, so every price is 1. Values are in nats.
"""

import math

import numpy as np

from coordinator.solvers.proof.boxes import CUT, HIGH, LOW
from coordinator.solvers.proof.uplink_gain import ROUNDING, uplink_gain
from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import helper, kernel

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: d1ed00096812.

#: A box is bounded at the corners of up to this many of its sides, which takes 2^CORNER_SIDES evaluations.
CORNER_SIDES = 6


@helper
def _own_peak(weight: float, gain: float, low: float, high: float) -> float:
    """The most of weight·ln(1 + q·gain) - q for q between low and high, rounded up."""
    power = min(max(weight - 1.0 / gain, low), high)
    return weight * math.log1p(power * gain) * (1.0 + ROUNDING) - power


@helper
def _shrink(box: Real, rows: Complex, weight: Real, gain: Real, work: Complex) -> float:
    """Cut off powers that no maximiser has, set `gain` to G(LOW), and bound each term by that."""
    bound = 0.0
    for j in range(len(weight)):
        gain[j] = 0.0
        if box[HIGH, j] > 0.0:
            _, gain[j] = uplink_gain(rows[j], 1.0, box[LOW], j, work)
            # Past this power a stream loses by more of it, and so does everyone who hears it.
            box[HIGH, j] = min(box[HIGH, j], max(weight[j] * (1.0 + ROUNDING) - 1.0 / gain[j], 0.0))
            if box[HIGH, j] < box[LOW, j]:
                return -np.inf
            bound += _own_peak(weight[j], gain[j], box[LOW, j], box[HIGH, j])
    return bound


@helper
def _choose_sides(box: Real, rows: Complex, weight: Real, gain: Real, side: Index, saving: Real) -> int:
    """Choose the sides to bound at their corners, and the cut. Any choice is sound; a good one is fast.

    Taking a stream's interference at LOW errs by the harm it does, which is linear in the side's length.
    Taking corners errs by the curvature of its own rate, which is quadratic. `side` (K,) gets each chosen
    side's bit in a corner's number, or -1. Returns how many were chosen.
    """
    streams = len(weight)
    worst, widest, middle = 0.0, -1, 0.0
    for j in range(streams):
        low, high = box[LOW, j], box[HIGH, j]
        side[j], saving[j] = -1, 0.0
        stake = heard = 0.0
        for other in range(streams):
            if other != j and low < high:
                sinr = box[HIGH, other] * gain[other]
                share = weight[other] * sinr / (1.0 + sinr)
                stake += share
                for entry in rows[other, j]:
                    heard += share * (entry.real**2 + entry.imag**2)
        if heard == 0.0:
            continue
        scale = heard / stake
        length = math.log1p((high - low) * scale / (1.0 + low * scale))
        error = stake * length
        own_length = math.log1p((high - low) * gain[j] / (1.0 + low * gain[j]))
        curvature = weight[j] * own_length**2 / (8.0 + own_length)
        if curvature < error:
            saving[j] = error - curvature
            error, scale, length = curvature, gain[j], own_length
        cut = low + math.expm1(length / 2) * (low + 1.0 / scale)
        if error > worst and low < cut < high:
            worst, widest, middle = error, j, cut
    if widest >= 0:
        box[CUT, widest] = middle
    for sides in range(CORNER_SIDES):
        chosen = 0
        for j in range(streams):
            if saving[j] > saving[chosen]:
                chosen = j
        # Each side doubles the work, which a small saving does not repay.
        if saving[chosen] <= 2 * worst:
            return sides
        side[chosen], saving[chosen] = sides, 0.0
    return CORNER_SIDES


@helper
def _place(box: Real, side: Index, corner: int, point: Real) -> None:
    """Set `point` to a corner. It is at LOW along the sides not chosen."""
    for j in range(len(side)):
        point[j] = box[HIGH, j] if side[j] >= 0 and corner >> side[j] & 1 else box[LOW, j]


@helper
def _bound_at_corners(
    box: Real, rows: Complex, weight: Real, side: Index, sides: int, terms: Real, point: Real, work: Complex
) -> tuple[int, float]:
    """The corner where a multilinear function above the profit is highest, and its value there.

    A term is convex in each other stream's power, so it lies under its chords. It is concave in its own, so
    it lies under a tangent.
    """
    highest, bound = 0, -np.inf
    for corner in range(1 << sides):
        _place(box, side, corner, point)
        total = 0.0
        for j in range(len(weight)):
            low, high = box[LOW, j], box[HIGH, j]
            if high == 0.0:
                continue
            if side[j] < 0:
                _, gain = uplink_gain(rows[j], 1.0, point, j, work)
                terms[corner, j] = _own_peak(weight[j], gain, low, high)
            elif not corner >> side[j] & 1:
                _, gain = uplink_gain(rows[j], 1.0, point, j, work)
                # The tangent is parallel to the chord, so both of its ends come from this one G.
                stretch = (high - low) * gain / (1.0 + low * gain)
                length = math.log1p(stretch)
                slope = length / stretch if stretch > 1e-100 else 1.0
                start = math.log1p(low * gain) + (slope - 1.0 - math.log(slope))
                terms[corner, j] = weight[j] * start * (1.0 + ROUNDING) - low
                terms[corner | 1 << side[j], j] = weight[j] * (start + length) * (1.0 + ROUNDING) - high
            total += terms[corner, j]
        if total > bound:
            highest, bound = corner, total
    return highest, bound


@kernel(
    "the proof over boxes of powers",
    "float64 3",
    "float64 1",
    "int64 1",
    "complex128 4",
    "float64 2",
    "float64 1",
    "float64 2",
)
def bound_boxes(
    boxes: Real, bound: Real, owner: Index, rows: Complex, weight: Real, best: Real, best_uplink: Real
) -> int:
    """Shrink each box (B, 3, K), lower its `bound` (B,), choose its cut, and try a point in it.

    `owner` (B,) is its subcarrier. `rows` (N, K, K, D) go from each stream's station to each stream's user,
    and `weight` is (N, K). `best` (N,) and `best_uplink` (N, K) keep the most profitable points tried.
    Returns the number of points at which it took every G, as a measure of work.
    """
    streams, size = rows.shape[2:]
    work = np.empty((size + 1, size), np.complex128)
    gain, point, peak = np.empty(streams), np.empty(streams), np.empty(streams)
    side = np.empty(streams, np.int64)
    terms = np.empty((2**CORNER_SIDES, streams))
    points = len(boxes)
    for index in range(len(boxes)):
        box, subcarrier = boxes[index], owner[index]
        channels, weights = rows[subcarrier], weight[subcarrier]
        plain = _shrink(box, channels, weights, gain, work)
        bound[index] = min(bound[index], plain)
        for j in range(streams):
            box[CUT, j] = box[HIGH, j]
        if bound[index] < best[subcarrier]:
            continue
        sides = _choose_sides(box, channels, weights, gain, side, point)
        corner, cornered = _bound_at_corners(box, channels, weights, side, sides, terms, point, work)
        bound[index] = min(bound[index], cornered)
        points += 2 + (1 << sides)

        _place(box, side, corner, point)
        for j in range(streams):
            peak[j] = point[j]
            if side[j] < 0 and box[LOW, j] < box[HIGH, j]:
                _, most = uplink_gain(channels[j], 1.0, point, j, work)
                peak[j] = min(max(weights[j] - 1.0 / most, box[LOW, j]), box[HIGH, j])
        profit = 0.0
        for j in range(streams):
            if peak[j] > 0.0:
                least, _ = uplink_gain(channels[j], 1.0, peak, j, work)
                profit += weights[j] * math.log1p(peak[j] * least) - peak[j]
        if profit > best[subcarrier]:
            best[subcarrier] = profit
            for j in range(streams):
                best_uplink[subcarrier, j] = peak[j]
    return points
