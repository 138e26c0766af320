"""The local steps that a user's code tries in one slot.

The slot kernel starts from where the last slot ended, with a price of power that is in the unit of the
weights. A user's code may try many steps and transmit one, and its weights may have any size. Neither may
disturb that start.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from basestation.kernels.selection import Selector
from basestation.slots.station import StationNode
from scenarios.arrays import Complex, Index, Real, unit


class Step(NamedTuple):
    """A `LocalStep` as users' schemes get it: in the unit of their weights, and with the `cost` summed."""

    precoders: Complex
    price: Real
    schedule: Index
    cost: Complex


class _Try(NamedTuple):
    precoders: Complex
    selector: Selector  #: as the step has left it
    total_weight: float  #: of the weights that the kernel saw


class Tries:
    """Those of one base station. Each starts from the last slot, and only the one that is used counts."""

    def __init__(self) -> None:
        self._tries: list[_Try] = []
        self._total_weight = 0.0  # in the last slot that had any

    def forget(self) -> None:
        """A slot starts."""
        self._tries = []

    def step(
        self,
        station: StationNode,
        price: Real | None,
        interference_w: Real | None,
        weights: Real | None,
        channel: Complex | None,
        error_variance: Real | None,
    ) -> Step:
        """`StationNode.local_step`, which leaves the base station as it is."""
        selector = station.selector.fork()
        local_step = partial(
            station.local_step,
            interference_w=interference_w,
            channel=channel,
            error_variance=error_variance,
            selector=selector,
        )
        if weights is None or not weights.any():
            found, size = local_step(price, weights=weights), 1.0
            total = float(station.weights.sum()) if weights is None else 0.0
        else:
            given = weights.max(axis=0)
            total = self._total_for(given / given.sum(), station.weights)
            size = given.sum() / total
            scaled_price = None if price is None else price / size
            found = local_step(scaled_price, weights=weights / size)
        step = Step(found.precoders, found.price * size, found.schedule, found.cost * size)
        self._tries.append(_Try(step.precoders.copy(), selector, total))
        return step

    def settle(self, station: StationNode, precoders: Complex) -> None:
        """The next slot starts from the step that is most like the `precoders` that are transmitted."""
        if not self._tries:
            return
        used = self._tries[0]
        if len(self._tries) > 1:
            sent = unit(precoders.ravel())
            used = min(self._tries, key=lambda it: float(np.linalg.norm(unit(it.precoders.ravel()) - sent)))
        station.selector = used.selector
        self._total_weight = used.total_weight or self._total_weight

    def _total_for(self, shares: Real, usual: Real) -> float:
        """The sum to give weights with these `shares`: that of the last slot, unless they are the `usual`."""
        if usual.any() and np.allclose(shares, usual / usual.sum(), rtol=1e-9, atol=0):
            return float(usual.sum())
        return self._total_weight or 1.0
