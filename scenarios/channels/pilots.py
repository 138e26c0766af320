"""Who sends which pilot, and what that leaves unknown of each link.

A pilot of power p arrives in noise of the user's power σ². Users who share a pilot are heard as the sum of
their channels. With the large-scale gains β, the linear MMSE estimate of each coefficient is

    β / (Σβ + σ²/p) · (Σh + n/√p)

Its error is uncorrelated with it, and has the variance β·(1 - β / (Σβ + σ²/p)).

Sources: E. Björnson, J. Hoydis and L. Sanguinetti, "Massive MIMO networks: spectral, energy, and hardware
efficiency", Foundations and Trends in Signal Processing 11(3-4), 154-655, 2017.
Ö. T. Demir, E. Björnson and L. Sanguinetti, "Foundations of user-centric cell-free massive MIMO", Foundations
and Trends in Signal Processing 14(3-4), 162-472, 2021.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.arrays import Index, Real
from scenarios.problem import Problem
from scenarios.settings import ChannelSettings


@dataclass(frozen=True, eq=False)
class Pilots:
    """The statistics of the soundings, which every node knows."""

    gain: Real  #: (user, bs, subcarrier) β
    noise: Real  #: (user,) σ²/p
    index: Index | None = None  #: (user,) each user's pilot. None if no two share one.
    others: Real | float = 0.0  #: (user, bs, subcarrier) Σβ over the other users of that pilot

    @classmethod
    def of(cls, problem: Problem, channel: ChannelSettings) -> "Pilots | None":
        """None if channels are known exactly."""
        if (pilot_w := channel.pilot_w()) is None:
            return None
        gain, noise = problem.large_scale_gain, problem.noise_w / pilot_w
        assert gain is not None, "a drop with pilots is refused without it"
        if channel.pilots is None or channel.pilots >= len(gain):
            return cls(gain, noise)
        index = assigned(gain.mean(axis=2), channel.pilots)
        shares = (index[:, None] == index) & ~np.eye(len(index), dtype=np.bool_)
        # One pilot is one observation, so it has one noise.
        noise = (np.bincount(index, noise) / np.maximum(np.bincount(index), 1))[index]
        return cls(gain, noise, index, np.tensordot(shares, gain, axes=1))

    def by_stream(self, each: int) -> "Pilots":
        """With `each` streams in the place of every user. Every antenna of a user has a pilot of its own."""
        gain, noise = self.gain.repeat(each, axis=0), self.noise.repeat(each)
        if self.index is None:
            return Pilots(gain, noise)
        index = (each * self.index[:, None] + np.arange(each)).ravel()
        return Pilots(gain, noise, index, np.repeat(self.others, each, axis=0))

    @cached_property
    def disturbance(self) -> Real:
        """What is heard beside each link. It broadcasts to (user, bs, subcarrier)."""
        return self.noise[:, None, None] + self.others

    @cached_property
    def error_variance(self) -> Real:
        """(user, bs, subcarrier) of the error in each entry of an estimate."""
        return self.gain / (self.gain + self.disturbance) * self.disturbance


def assigned(gain: Real, count: int) -> Index:
    """(user,) each user's pilot, from the gains (user, bs). This is Algorithm 4.1 of Demir and others.

    The first users get one each. Every later one takes the pilot that is weakest at its strongest station.
    """
    index, heard = np.arange(len(gain)), gain[:count].copy()
    for user in range(count, len(gain)):
        index[user] = heard[:, gain[user].argmax()].argmin()
        heard[index[user]] += gain[user]
    return index
