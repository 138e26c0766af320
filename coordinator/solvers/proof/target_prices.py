"""The compiled search for a box's prices. It steers only: every set of prices gives a sound bound."""

import math

from coordinator.solvers.proof.target_model import Model, StreamList, respond
from coordinator.solvers.proof.uplink_gain import tangent, uplink_gain
from scenarios.arrays import Real
from scenarios.compiling import helper

#: The most that the logarithm of a price moves in one step.
LONGEST_STEP = 2.0
#: The secant through a poor pair of points is wild, so it changes a stride by a factor in this range.
LEAST_FACTOR, MOST_FACTOR = 0.2, 3.0


@helper
def overloads(
    links: StreamList, price: Real, uplink: Real, model: Model, anchor: int, overload: Real
) -> float:
    """Set `overload` (S,) for the beams of `uplink`: ln of the power of each stream's station over that of
    stream `anchor`'s. Overwrites the model. Returns the most that a station spends, or NaN if rounding
    leaves that unknown.
    """
    streams = len(price)
    noise, slope, response, spent, _, sinr, work = model
    for j in range(streams):
        spent[j] = 0.0
        sinr[j] = uplink[j] * uplink_gain(links.rows[j], price[j], uplink, j, work)[0]
        noise[j] = tangent(links.rows[j], j, work, slope[j])
    if not respond(sinr, slope, response):
        return math.nan
    most = 0.0
    for j in range(streams):
        for other in range(streams):
            spent[links.station[j]] += response[other, j] * sinr[j] * noise[j]
    for j in range(streams):
        load = (spent[links.station[j]] + 1e-300) / (spent[links.station[anchor]] + 1e-300)
        if math.isnan(load):
            return math.nan
        overload[j] = math.log(min(max(load, 1e-3), 1e3))
        most = max(most, spent[links.station[j]])
    return most


@helper
def reprice(price: Real, needed: Real, overload: Real, before: Real, stride: Real, least: float) -> bool:
    """Take a secant step in each log price, towards equal loads. False if no price moves.

    `before` is the last step's overload, or 0, and `stride` the step for each unit of overload. The highest
    price stays 1 and none falls below `least`. `needed` is scaled so that it holds at the new prices.
    """
    dearest = 0.0
    for j in range(len(price)):
        if overload[j] == 0.0:
            stride[j] = 1.0
        elif before[j] == 0.0:
            stride[j] = max(2.0 * stride[j], 1.0)
        else:
            left = overload[j] / before[j]
            secant = 1.0 / (1.0 - left) if left < 1.0 else math.inf
            stride[j] *= min(max(secant, LEAST_FACTOR), MOST_FACTOR)
        before[j] = overload[j]
        stride[j] = min(stride[j], LONGEST_STEP / (abs(overload[j]) + 1e-6))
        dearest = max(dearest, price[j] * math.exp(stride[j] * overload[j]))
    shrink, moved = 1.0, False
    for j in range(len(price)):
        following = max(price[j] * math.exp(stride[j] * overload[j]) / dearest, least)
        shrink = min(shrink, following / price[j])
        moved = moved or abs(following / price[j] - 1.0) > 1e-9
        price[j] = following
    for j in range(len(price)):
        needed[j] *= shrink * (1.0 - 1e-15)
    return moved
