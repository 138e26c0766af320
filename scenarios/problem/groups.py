"""Groups of antennas, each with a power budget over all subcarriers.

A budget per antenna is a group of one, and a base station's own budget is the group of all its antennas.
Groups may overlap. A group's *load* is its power over its budget, so beams are within budget if no load
exceeds 1. Shapes are those of `scenarios.normalised.streams`, with G groups per base station.

Source: W. Yu and T. Lan, "Transmitter optimization for the multi-antenna downlink with per-antenna power
constraints", IEEE Transactions on Signal Processing 55(6), 2646-2660, 2007.
"""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real, ratio, squared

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
        return replace(self, cost=self.cost[stations], usable=self.usable[stations])

    def scaled(self, factor: Real | float) -> "Groups":
        """The same groups, with each base station's budgets multiplied by `factor`, a number or (B,)."""
        return replace(self, cost=self.cost / np.reshape(factor, (-1, 1, 1)))

    @property
    def by_owner(self) -> Real:
        """`cost`, with one row for each row of `loads`."""
        return self.cost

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


class SharedGroups(Groups):
    """Budgets that all B base stations spend from together, as the virtual ones of `stacking` do."""

    @classmethod
    def among(cls, real: Groups, member: Index) -> "SharedGroups":
        """For base stations with the antennas of the `real` ones in `member` (B, C), where -1 is none."""
        is_member = member[:, None, :] == np.arange(len(real.cost))[:, None]
        cost = np.einsum("bmc,mgt->bmgct", is_member, real.cost)
        usable = (real.usable[member] & (member >= 0)[..., None]).reshape(len(member), -1)
        return cls(cost.reshape(len(member), -1, usable.shape[1]), usable)

    @property
    def by_owner(self) -> Real:
        """(1, G, B·T) as for one base station that has all the antennas."""
        return self.cost.swapaxes(0, 1).reshape(1, self.cost.shape[1], -1)

    def loads(self, beams: Complex) -> Real:
        """(1, G) the loads of beams (B, N, L, T)."""
        result: Real = super().loads(beams).sum(axis=0, keepdims=True)
        return result

    def fit(self, beams: Complex) -> Complex:
        """Each base station is scaled by the largest load that it adds to."""
        overload = (self.loads(beams) * self.cost.any(axis=2)).max(axis=1, keepdims=True, initial=1.0)
        result: Complex = beams * (self.usable / np.sqrt(overload))[:, None, None]
        return result

    def fill(self, beams: Complex) -> Complex:
        """As `fit`."""
        return self.fit(beams)


def per_antenna(antenna_w: Real, station_w: Real) -> Groups | None:
    """Groups for budgets (B, T) and (B,), with the latter as the unit. None if only that can bind."""
    if (antenna_w >= station_w[:, None]).all():
        return None
    share, single = ratio(antenna_w, station_w[:, None]), np.eye(antenna_w.shape[1], dtype=np.bool_)
    # A budget that the others imply is left out: its multiplier would not be unique.
    binds = share.sum(axis=1, keepdims=True) > 1 + 1e-14
    budget = np.hstack([np.where(binds, 1.0, np.inf), np.where(binds & (share >= 1), np.inf, share)])
    return Groups.of(np.vstack([single.any(axis=0), single]), budget)


def budgets(power_w: Real, antenna_w: Real | None, sector_w: Real | None, antennas: int) -> Groups | None:
    """`per_antenna`, also where the antennas form sectors with the budgets `sector_w` (B, S)."""
    if sector_w is None:
        return None if antenna_w is None else per_antenna(antenna_w, power_w)
    stations, sectors = sector_w.shape
    each = None if antenna_w is None else per_antenna(antenna_w.reshape(sector_w.size, -1), sector_w.ravel())
    each = each or Groups.whole(np.ones(sector_w.size), antennas // sectors)
    share = ratio(sector_w, power_w[:, None]).ravel()
    cost = each.scaled(np.where(share > 0, share, 1.0)).cost
    by_sector = cost.reshape(stations, sectors, -1, antennas // sectors)
    cost = np.einsum("bsgt,sr->bsgrt", by_sector, np.eye(sectors)).reshape(stations, -1, antennas)
    usable = each.usable & (share > 0)[:, None]
    return Groups(np.ascontiguousarray(cost), usable.reshape(stations, antennas))


def in_watts(groups: Groups | None, power_w: Real, antennas: int) -> Groups:
    """`groups` that are in watts, or else one group per base station. One without a budget is silent."""
    if groups is None:
        return Groups.whole(power_w, antennas)
    return replace(groups, usable=groups.usable & (power_w > 0)[:, None])


def antenna_power(beams: Complex) -> Real:
    """(B, T) what each antenna spends on beams (B, N, L, T)."""
    result: Real = np.einsum("bnlt->bt", squared(beams))
    return result


def exceeds(power: Real | float, budget: Real | float) -> Mask:
    """Where power is over its budget by more than rounding."""
    return np.asarray(power > budget * (1 + _SLACK))
