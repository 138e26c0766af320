"""What given prices on the stations' power lead to: a bound on the profit, and beams."""

import numpy as np

from scenarios.arrays import Complex, Real, ratio, strength
from scenarios.normalised import uplink
from scenarios.normalised.streams import Streams, by_station

#: Added to every bound that is reported, relative to it, for the rounding of sums and of the channels.
MARGIN = 1e-10


def profit_without_interference(streams: Streams, price: Real) -> Real:
    """(N,) the most of weighted rate less priced power, if no stream disturbed another."""
    worth = streams.weight * strength(streams.own)
    sinr = np.maximum(ratio(worth, price[:, None, None]) - 1, 0)
    result: Real = (streams.weight * (np.log1p(sinr) * (1 + MARGIN) - sinr / (1 + sinr))).sum(axis=(0, 2))
    return result


def beams_from_uplink(streams: Streams, price: Real, powers: Real) -> Complex:
    """Beams with the SINRs of uplink `powers` (N, K), and the same priced power. They may exceed budgets."""
    along, gain = uplink.receivers(streams, price, powers)
    return uplink.downlink(streams, along, by_station(powers, streams.cells) * gain)[0]
