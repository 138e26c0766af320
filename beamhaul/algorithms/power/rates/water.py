"""Rate targets as the method sees them, and inverse water-filling: the least power for a user's rate."""

import numpy as np

from beamhaul.algorithms.power.demand import Demand
from scenarios.arrays import Mask, Real, ratio, strength
from scenarios.normalised.streams import Streams

#: No water level rises above this many times what the user would need without interference.
HIGHEST_LEVEL = 1e16
#: In nats: an SINR, or a water level in budgets, past e^138 = 1e60 is out of reach.
_MOST_NATS = 138.0


class Water:
    """The rate targets of the U users that B base stations serve, in the units of a `Demand`.

    Arrays have an axis for S candidate solutions, folded into that of the subcarriers: (B, S·N, L).
    """

    def __init__(self, streams: Streams, budgeted: bool, term_bits: int | None = None) -> None:
        assert streams.rates is not None, "the plan refuses a run without rate targets"
        self.demand, rates = Demand(streams), streams.rates
        self.budgeted, self.subcarriers = budgeted, streams.gain.shape[1]
        #: (M, N, L) the streams of users that have a target, of every base station.
        self.wanted: Mask = (rates.user >= 0) & (rates.target[rates.user] > 0)
        self.one_stream_each = bool(np.bincount(rates.user[self.wanted]).max(initial=0) <= 1)
        row = rates.serving - streams.first
        #: (U,) their numbers in the network, their base station among those held, and their targets in nats.
        self.users = np.flatnonzero((rates.target > 0) & (row >= 0) & (row < len(streams.gain)))
        self.station, self.nats = row[self.users], rates.target[self.users] * np.log(2)
        #: The share to which the terms that travel are rounded.
        self.resolution = 2.0 ** (1 - term_bits) if term_bits else 0.0
        #: The iteration only tends to its limit. So it aims at rates `aim` (U,) and at budgets `allowance`
        #: (B, 1) that are stricter by this share.
        self.margin = min(max(4 * self.resolution, 1e-8), 0.5)
        self.aim: Real = self.nats * (1 + self.margin)
        self.allowance: Real = self.demand.budget[:, None] * (1 - self.margin)

        gain = strength(self.demand.streams.own)
        self._shape = gain.shape
        # Row u lists the places of user u's streams in a flattened (B, N, L). The padding points past them.
        owner = np.where(gain > 1e-200, rates.user[streams.held], -1).ravel()
        places = [np.flatnonzero(owner == user) for user in self.users]
        self.streams_per_user = np.array([len(own) for own in places], dtype=np.int64)
        self._places = np.full((len(places), self.streams_per_user.max(initial=1)), gain.size)
        for padded, own in zip(self._places, places, strict=True):
            padded[: len(own)] = own

        self._ceiling = np.full(len(places), np.exp(_MOST_NATS))
        level, sinr = self.fill(ratio(1.0, gain), self.nats)
        #: (U,) the power that each user would need without interference, which bounds its power from below.
        self.alone: Real = self.by_user(ratio(sinr, gain))[0]
        #: (U,) the users whose target no power meets.
        self.hopeless: Mask = self.by_user(np.log1p(sinr))[0] < self.nats * (1 - 1e-9)
        self._ceiling = np.maximum(level[0] * HIGHEST_LEVEL, 1e-300)

    def fill(self, floor: Real, nats: Real | None = None) -> tuple[Real, Real]:
        """Each user's water level (S, U), and the SINRs level / floor - 1 (B, S·N, L) that give it its rate.

        `floor` (B, S·N, L) is what a unit of SINR costs, or 0 where it cannot be had. The rate is `nats`,
        by default `aim`, or less if the level has reached its ceiling.
        """
        floors = self._gather(floor)
        floors = np.where(floors > 0, floors, np.inf)
        lowest = floors.min(axis=2, keepdims=True, initial=1e300)
        # Depths count from the lowest floor, so that a small target is not lost in rounding.
        depth = np.log(floors) - np.log(lowest)
        filled = (self.aim if nats is None else nats)[:, None] + np.cumsum(np.sort(depth, axis=2), axis=2)
        height = (filled / np.arange(1, depth.shape[2] + 1)).min(axis=2, keepdims=True)
        height = np.minimum(height, np.minimum(np.log(self._ceiling[:, None]) - np.log(lowest), _MOST_NATS))
        return (lowest * np.exp(height))[..., 0], self._scatter(np.expm1(np.maximum(height - depth, 0.0)))

    def by_user(self, values: Real) -> Real:
        """(S, U) the sums over each user's streams of `values` (B, S·N, L)."""
        result: Real = self._gather(values).sum(axis=2)
        return result

    def by_stream(self, values: Real) -> Real:
        """(B, S·N, L) each user's entry of `values` (S, U) at its streams, and 0 elsewhere."""
        return self._scatter(np.broadcast_to(values[..., None], (len(values), *self._places.shape)))

    def by_station(self, values: Real) -> Real:
        """(B, S) the sums over each base station's users of `values` (S, U)."""
        result: Real = (self.station == np.arange(self._shape[0])[:, None]) @ values.T
        return result

    def summed(self, values: Real) -> Real:
        """(B, S) each candidate's sum of `values` (B, S·N, L)."""
        result: Real = values.reshape(len(values), -1, self.subcarriers * values.shape[2]).sum(axis=2)
        return result

    def beyond_reach(self) -> Mask:
        """(B,) the base stations that cannot meet their targets even without interference."""
        return self.stations_of(self.hopeless) | self.overloaded()

    def stations_of(self, users: Mask) -> Mask:
        """(B,) the base stations that serve any of `users` (U,)."""
        return np.isin(np.arange(self._shape[0]), self.station[users])

    def overloaded(self) -> Mask:
        """(B,) the base stations that would exceed a budget that binds even without interference."""
        needed = self.by_station(self.alone[None])[:, 0]
        return self.budgeted & (needed > self.demand.budget * (1 + 1e-9))

    def _gather(self, values: Real) -> Real:
        stations, subcarriers, layers = self._shape
        rows = values.reshape(stations, -1, subcarriers * layers).swapaxes(0, 1)
        flat = np.zeros((len(rows), rows[0].size + 1))
        flat[:, :-1] = rows.reshape(len(rows), -1)
        return flat[:, self._places]

    def _scatter(self, values: Real) -> Real:
        stations, subcarriers, layers = self._shape
        flat = np.zeros((len(values), stations * subcarriers * layers + 1))
        flat[:, self._places] = values
        return flat[:, :-1].reshape(len(values), stations, -1).swapaxes(0, 1).reshape(stations, -1, layers)
