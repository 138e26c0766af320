"""What one node knows of a snapshot."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real, ratio, squared
from scenarios.problem.cluster import serving_only
from scenarios.problem.definition import Problem
from scenarios.problem.groups import Groups, budgets, in_watts
from scenarios.problem.sites import Sites

_ARRAYS = (
    *("channel", "power_w", "serving", "schedule", "weights", "noise_w"),
    *("antenna_power_w", "sinr_target", "rate_target", "large_scale_gain"),
)
#: Their second axis is B.
_BY_LINK = ("channel", "large_scale_gain", "error_variance")


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The arrays of a `Problem`, in its physical units, with the links of B consecutive base stations.

    A coordinator has those of all base stations, and a base station its own. Nothing is checked or copied.
    """

    channel: Complex  #: (user, B, subcarrier, [user_antenna,] antenna)
    power_w: Real
    serving: Index
    schedule: Index
    weights: Real
    noise_w: Real
    antenna_power_w: Real | None = None
    sinr_target: Real | None = None
    rate_target: Real | None = None
    large_scale_gain: Real | None = None  #: (user, B, subcarrier)
    error_variance: Real | None = None  #: (user, B, subcarrier) of the error in each entry of `channel`
    cluster: Mask | None = None  #: (user, bs), if base stations send streams jointly
    sites: Sites | None = None  #: if each base station here is a site, whose sectors have budgets
    start: Complex | None = None  #: (bs, subcarrier, layer, antenna) a file's precoders, for a cluster
    first: int = 0  #: the base station of channel[:, 0]

    @classmethod
    def of(cls, problem: Problem) -> "Knowledge":
        """All of a problem."""
        cluster = problem.cluster if problem.cluster.sum() > len(problem.serving) else None
        return cls(**{name: getattr(problem, name) for name in _ARRAYS}, cluster=cluster)

    @property
    def held(self) -> slice:
        """Selects the B base stations from an array whose first axis is bs."""
        return slice(self.first, self.first + self.channel.shape[1])

    @property
    def groups(self) -> Groups | None:
        """All budgets, as shares of `power_w`, where some are for less than a whole base station."""
        sector_w = None if self.sites is None else self.sites.power_w
        return budgets(self.power_w, self.antenna_power_w, sector_w, self.channel.shape[-1])

    @property
    def budgets_w(self) -> Groups:
        """All budgets in watts, also where there is one per base station."""
        shares = self.groups
        groups = None if shares is None else shares.scaled(np.where(self.power_w > 0, self.power_w, 1.0))
        return in_watts(groups, self.power_w, self.channel.shape[-1])

    @property
    def senders(self) -> Mask:
        """`cluster`, also where that is each user's serving station alone."""
        return serving_only(self.serving, len(self.power_w)) if self.cluster is None else self.cluster

    @property
    def mean_gain(self) -> Real:
        """(user, B, subcarrier) the large-scale gain, or else the mean power of what is known of a link."""
        if self.large_scale_gain is not None:
            return self.large_scale_gain
        power = squared(self.channel).reshape(*self.channel.shape[:3], -1).mean(axis=3)
        mean = ratio(power.sum(axis=2), np.count_nonzero(power, axis=2).astype(np.float64))
        return np.broadcast_to(mean[..., None], power.shape)

    def station(self, index: int) -> "Knowledge":
        """What one base station knows."""
        links = {name: value for name in _BY_LINK if (value := getattr(self, name)) is not None}
        own = {name: value[:, index - self.first, None] for name, value in links.items()}
        return replace(self, **own, first=index)

    def by_sector(self) -> "Knowledge":
        """The same with each site as a cluster of its sectors. It needs the channels of every site."""
        if (sites := self.sites) is None:
            return self
        antenna_w, target = self.antenna_power_w, self.sinr_target
        return Knowledge(
            sites.sector_channel(self.channel),
            sites.power_w[sites.site, sites.place],
            sites.serving,
            sites.schedule(self.schedule),
            self.weights,
            self.noise_w,
            antenna_power_w=None if antenna_w is None else sites.antennas(antenna_w),
            sinr_target=None if target is None else sites.own_values(target),
            large_scale_gain=sites.large_scale_gain,
            cluster=self.serving[:, None] == sites.site,
        )

    def as_problem(self) -> Problem:
        """A copy for a user's code. It needs the channels of every base station."""
        return Problem(**{name: deepcopy(getattr(self, name)) for name in (*_ARRAYS, "cluster")})
