"""Groups of antennas, each with a power budget over all subcarriers.

A budget per antenna is a group of one, and a base station's own budget is the group of all its antennas.
Groups may overlap. A group's *load* is its power over its budget, so beams are within budget if no load
exceeds 1. Shapes are those of `scenarios.normalised.streams`, with G groups per base station.

Source: W. Yu and T. Lan, "Transmitter optimization for the multi-antenna downlink with per-antenna power
constraints", IEEE Transactions on Signal Processing 55(6), 2646-2660, 2007.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Complex, Mask, Real, ratio, squared

#: The share by which rounding may overstep a budget.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Groups:
    """The budgets of B base stations."""

    #: (B, G, T) the load that unit power on an antenna adds to a group: 1 / budget for a member, else 0.
    #: A row of zeros is no constraint.
    cost: Real
    usable: Mask  #: (B, T) False for an antenna in a group whose budget is 0. `fit` silences it.

    @classmethod
    def of(cls, member: Mask, budget: Real) -> "Groups":
        """Groups with the antennas `member` (G, T) and `budget` (B, G). An infinite budget is none."""
        # Solvers need a price on every antenna. A silent one has no channel, so any price keeps it silent.
        cost = 1.0 / np.where(budget == 0, 1.0, budget)[..., None] * member
        needed = np.flatnonzero(cost.any(axis=(0, 2))) if cost.any() else [0]
        return cls(np.ascontiguousarray(cost[:, needed]), ~((budget == 0) @ member))

    @classmethod
    def whole(cls, budget: Real, antennas: int) -> "Groups":
        """One group per base station, with `budget` (B,)."""
        return cls.of(np.ones((1, antennas), dtype=np.bool_), budget[:, None])

    def __getitem__(self, stations: slice | Mask | list[int]) -> "Groups":
        return Groups(self.cost[stations], self.usable[stations])

    def scaled(self, factor: Real | float) -> "Groups":
        """The same groups, with each base station's budgets multiplied by `factor`, a number or (B,)."""
        return Groups(self.cost / np.reshape(factor, (-1, 1, 1)), self.usable)

    def loads(self, beams: Complex) -> Real:
        """(B, G) the loads of beams (B, N, L, T)."""
        result: Real = (self.cost @ antenna_power(beams)[..., None])[..., 0]
        return result

    def fit(self, beams: Complex) -> Complex:
        """Beams (B, N, L, T), scaled down by one factor per base station, so that their nulls are kept."""
        factor = self.usable / np.sqrt(self.loads(beams).max(axis=1, keepdims=True, initial=1.0))
        result: Complex = beams * factor[:, None, None]
        return result

    def fill(self, beams: Complex) -> Complex:
        """Beams (B, N, L, T), with each antenna scaled until it is in a group that is full.

        All antennas grow by the same factor, and each stops when one of its groups fills. For one stream's
        matched filter, under budgets for the base station and for each antenna, that is the best beam.
        """
        power = antenna_power(beams)
        growing, gain = self.usable & (power > 0), np.zeros(power.shape)
        for _ in range(self.cost.shape[1]):
            settled, rising = np.einsum(
                "bgt,xbt->xbg", self.cost, power * np.stack([gain * ~growing, growing])
            )
            room = np.where(rising > 0, ratio(np.maximum(1 - settled, 0.0), rising), np.inf)
            level = room.min(axis=1, keepdims=True)
            gain = np.where(growing & np.isfinite(level), level, gain)
            growing &= ~(self.cost * (room == level)[..., None]).any(axis=1)
        return self.fit(beams * np.sqrt(gain)[:, None, None])


def per_antenna(antenna_w: Real, station_w: Real) -> Groups | None:
    """Groups for budgets (B, T) and (B,), with the latter as the unit. None if only that can bind."""
    if (antenna_w >= station_w[:, None]).all():
        return None
    share, single = ratio(antenna_w, station_w[:, None]), np.eye(antenna_w.shape[1], dtype=np.bool_)
    # A budget that the others imply is left out: its multiplier would not be unique.
    binds = share.sum(axis=1, keepdims=True) > 1 + 1e-14
    budget = np.hstack([np.where(binds, 1.0, np.inf), np.where(binds & (share >= 1), np.inf, share)])
    return Groups.of(np.vstack([single.any(axis=0), single]), budget)


def antenna_power(beams: Complex) -> Real:
    """(B, T) what each antenna spends on beams (B, N, L, T)."""
    result: Real = np.einsum("bnlt->bt", squared(beams))
    return result


def exceeds(power: Real | float, budget: Real | float) -> Mask:
    """Where power is over its budget by more than rounding."""
    return np.asarray(power > budget * (1 + _SLACK))
