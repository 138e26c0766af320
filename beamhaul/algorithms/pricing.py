"""Sum-rate methods that put a price on interference. `price_exchange` carries the prices between peers.

`wmmse` and `icbf` differ only in how a station answers the prices, which is their `Update`.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from coordinator.driver import Iterate
from scenarios.arrays import Complex, Real, ratio, squared
from scenarios.normalised.streams import Streams
from scenarios.normalised.uplink import Span


class Terms(NamedTuple):
    """What the stations held know of the current beams, beside their own channels."""

    weight: Real  #: (B, N, L) from `relative_weights`
    signal: Complex  #: (B, N, L)
    interference: Real  #: (B, N, L) with noise
    price: Real  #: (M, N, L) of every stream that the channels reach


#: The next beams (B, N, L, T) of the stations held, within their budgets up to rounding.
Update = Callable[[Streams, Span, Terms], Complex]


def relative_weights(cell: Streams) -> Real:
    """(B, N, L) weights over the network's largest, so that their unit cannot push a price out of range."""
    return ratio(cell.weight[cell.held], np.asarray(cell.weight.max()))


def prices(weight: Real, signal: Complex, interference: Real) -> Real:
    """The weighted rate, in nats, that each stream loses to one more unit of interference."""
    power = squared(signal)
    return weight * (power / interference) / (interference + power)


def priced_iterates(streams: Streams, update: Update) -> Iterator[Iterate]:
    """All stations answer the current prices at once, as they do between peers."""
    span, weight = Span(streams), relative_weights(streams)
    beams = streams.start()
    while True:
        signal, interference = streams.received(beams)
        terms = Terms(weight, signal, interference, prices(weight, signal, interference))
        beams = streams.into_budget(update(streams, span, terms))
        yield Iterate(beams)
