"""Cutting planes that choose the next prices. They steer the search; no bound depends on them."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from scenarios.arrays import Complex, Real, squared
from scenarios.normalised.streams import Streams

#: Subcarriers are pooled into this many groups at most, which keeps the linear program small.
GROUPS = 16
#: How far a price may move in one round, as a factor.
REACH = 4.0


class PricePlanes:
    """A model of the bound from below: a subcarrier's profit is at least that of any beams known."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        subcarriers = streams.weight.shape[1]
        self._starts = np.arange(0, subcarriers, math.ceil(subcarriers / GROUPS))
        self._rates: list[Real] = []
        self._powers: list[Real] = []

    def add(self, beams: Complex) -> None:
        """Learn from beams (M, N, L, T), which need not keep to the budgets."""
        rate = (self._streams.weight * np.log1p(self._streams.sinr(beams))).sum(axis=(0, 2))
        self._rates.append(np.add.reduceat(rate, self._starts))
        self._powers.append(np.add.reduceat(squared(beams).sum(axis=(2, 3)).T, self._starts))

    def lowest(self, centre: Real, floor: float) -> tuple[Real, float]:
        """The prices (M,) near `centre` where the model is lowest, and its value: infinite if that fails."""
        groups, unit = len(self._starts), centre.sum()
        # The variables are each price over its centre, then each group's profit over the centre's sum.
        paid = np.concatenate(self._powers) * (centre / unit)
        which = sparse.vstack([sparse.identity(groups)] * len(self._rates))
        price_ranges = [(min(max(1 / REACH, floor / price), 1.0), REACH) for price in centre]
        answer = linprog(
            np.concatenate([centre / unit, np.ones(groups)]),
            A_ub=-sparse.hstack([paid, which]),
            b_ub=-np.concatenate(self._rates) / unit,
            bounds=price_ranges + [(0, None)] * groups,
        )
        if not answer.success:
            return centre, np.inf
        return centre * answer.x[: len(centre)], float(answer.fun * unit)
