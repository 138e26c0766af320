"""Climb each subcarrier's profit, its weighted rate less its priced power, from several starts at once.

By uplink-downlink duality the profit is Σ w·ln(1 + q·G) - q over the uplink powers q of `uplink.py`.
A step moves every q_j towards max(w_j/c_j - 1/G_j, 0), where c_j is 1 plus the weighted rate that the other
streams lose per unit of q_j. At a fixed point the profit is stationary.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.arrays import Real, ratio, squared
from scenarios.normalised.streams import Streams

#: The part of the way that a step goes. All streams move at once, so whole steps would oscillate.
FRESH = 0.7

#: From the streams, the stations' prices (M,), starts (N, K, S) and a number of steps: the uplink powers
#: (N, K, S) where each start ends, and their profits (N, S) in nats.
Climb = Callable[[Streams, Real, Real, int], tuple[Real, Real]]


def climb(streams: Streams, price: Real, starts: Real, steps: int) -> tuple[Real, Real]:
    """A `Climb` that needs no compilation."""
    cells, subcarriers, sharing, antennas = streams.gain.shape
    scaled = replace(streams, gain=streams.gain / np.sqrt(price)[:, None, None, None])
    rows, own = scaled.gain, scaled.own[:, :, None]
    outer = (rows.conj()[..., None] * rows[..., None, :]).reshape(*rows.shape[:3], -1).view(np.float64)
    # Axes: station, subcarrier, start, and layer or stream.
    power, weight = starts.swapaxes(1, 2), streams.weight[:, :, None]
    others = np.arange(sharing) != np.arange(sharing).reshape(cells, 1, 1, -1, 1)
    for step in range(steps + 1):
        own_power = np.moveaxis(power.reshape(subcarriers, power.shape[1], cells, -1), 2, 0)
        covariance = (power @ outer).view(np.complex128)
        # Past 140 dB the noise would be rounded away, and leave no inverse.
        covariance[..., :: antennas + 1] *= 1 + 1e-14
        covariance[..., :: antennas + 1] += 1
        square = covariance.reshape(*covariance.shape[:3], antennas, antennas)
        receivers = np.linalg.solve(square, own.conj().swapaxes(3, 4)).swapaxes(3, 4)
        gain = np.einsum("...t,...t->...", own, receivers).real
        # The stream's own term is in the covariance. Taking it out multiplies by 1 + SINR.
        boost = 1 / np.maximum(1 - own_power * gain, 1e-15)
        gain = gain * boost
        if step == steps:
            break
        heard = receivers.reshape(cells, subcarriers, -1, antennas) @ rows.swapaxes(2, 3)
        leak = squared(heard).reshape(*gain.shape, sharing) * others
        cost = 1 + np.einsum("mnsl,mnslk->nsk", weight * own_power * boost, leak)
        worth, gain = (np.moveaxis(each, 0, 2).reshape(power.shape) for each in (weight * gain, gain))
        power = power + FRESH * (ratio(np.maximum(worth / cost - 1, 0), gain) - power)
    profit = (weight * np.log1p(own_power * gain) - own_power).sum(axis=(0, 3))
    return power.swapaxes(1, 2), profit
