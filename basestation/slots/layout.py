"""The slow configuration of a run over time: all that nodes know before the first slot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from basestation.agreement import Agreement
from basestation.slots.senders import Senders
from basestation.slots.settings import TimeSettings
from basestation.tuning import Tuning
from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.channels.pilots import Pilots
from scenarios.problem.groups import Groups, budgets, in_watts
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.schedule import by_user, schedule_of
from scenarios.problem.sites import Sites

#: A time-out allows for this many lost updates, and this many slots of computing and of waiting for others.
_MISSED_UPDATES, _SPARE_SLOTS = 3, 10
#: A node that stays idle says so again after this many slots.
IDLE_PERIOD_SLOTS = 64


class Route(NamedTuple):
    """What the links between two base stations offer to users' data, if nothing else uses them."""

    latency_slots: int  #: from sending to use
    bytes_per_slot: float  #: without headers


@dataclass(frozen=True, eq=False)
class Layout:
    """Who is where, and what has been agreed. It holds no channel."""

    time: TimeSettings
    agreement: Agreement
    serving: Index  #: (user,)
    weights: Real  #: (user,) the drop's; 0 in a cell without budget
    noise_w: Real  #: (user,)
    power_w: Real  #: (bs,)
    schedule: Index  #: (bs, subcarrier, layer) the drop's. Its shape holds for every scheduler.
    antennas: int
    neighbours: Mask  #: (bs, bs)
    site_neighbours: Mask  #: (bs, bs) those of the neighbours that `backhaul.within_site` joins
    large_scale_gain: Real  #: (user, bs, subcarrier)
    pilots: Pilots | None  #: by sector. None if soundings are exact.
    has_past: bool  #: whether soundings before slot 0 are real. A file only repeats its first slot there.
    has_queues: bool  #: whether traffic is bursty, so that a user or a base station can be idle
    width_hz: float  #: what a subcarrier has for data
    antenna_power_w: Real | None = None  #: (bs, antenna)
    #: How many neighbouring users here are the streams of one real user. See `channels.combining`.
    streams_per_user: int = 1
    sites: Sites | None = None  #: if each base station here is a site, whose sectors have budgets
    cluster: Mask | None = None  #: (user, bs), if base stations may send streams jointly
    #: From each base station to each of its users' helpers.
    routes: Mapping[tuple[int, int], Route] = field(default_factory=dict)

    @cached_property
    def senders(self) -> Senders:
        """The order of the beams."""
        return Senders(self.serving, len(self.power_w), self.cluster)

    @property
    def sectors(self) -> int:
        """How many each base station has."""
        return 1 if self.sites is None else int(self.sites.sectors.shape[1])

    @cached_property
    def sector(self) -> Index:
        """(user,) the place of each user's sector in its base station."""
        return np.zeros_like(self.serving) if self.sites is None else self.sites.place[self.sites.serving]

    @cached_property
    def tuning(self) -> Tuning:
        """The constants of the schemes."""
        return self.agreement.settings.tuning or Tuning()

    @cached_property
    def mean_gain(self) -> Real:
        """(user, bs) the large-scale gains, in the mean over subcarriers."""
        result: Real = self.large_scale_gain.mean(axis=2)
        return result

    @cached_property
    def unsteered_interference_w(self) -> Real:
        """(user,) noise plus other cells' interference per subcarrier, if no beam is steered."""
        is_other = self.serving[:, None] != np.arange(len(self.power_w))
        result: Real = self.noise_w + (self.mean_gain * is_other) @ self.power_w / self.subcarriers
        return result

    @cached_property
    def usual_rate(self) -> Real:
        """(user,) in bit/s/Hz, with all subcarriers, a matched beam and that interference."""
        signal_w = self.antennas * (self.mean_gain * self.power_w)[np.arange(len(self.serving)), self.serving]
        sinr = signal_w / self.subcarriers / self.unsteered_interference_w
        result: Real = self.subcarriers * np.log2(1 + sinr)
        return result

    @property
    def slot_bits(self) -> float:
        """What 1 bit/s/Hz on one subcarrier carries in a slot."""
        return self.width_hz * self.time.slot_ms / 1e3

    @cached_property
    def error_variance(self) -> Real | None:
        """(user, bs, subcarrier) of the error in each entry of a sounding."""
        if self.pilots is None:
            return None
        by_sector = self.pilots.error_variance
        return by_sector if self.sites is None else self.sites.mean(by_sector)

    @cached_property
    def no_error(self) -> Real:
        """(user, subcarrier) zeros, as the variance of exact channels."""
        return np.zeros((len(self.serving), self.subcarriers))

    @property
    def predicts(self) -> bool:
        """Whether base stations allow for the age of their soundings."""
        return self.time.csi_predictor != "hold"

    @cached_property
    def groups(self) -> Groups | None:
        """All budgets in watts, where some are for less than a whole base station."""
        sector_w = None if self.sites is None else self.sites.power_w
        groups = budgets(self.power_w, self.antenna_power_w, sector_w, self.antennas)
        return None if groups is None else groups.scaled(np.where(self.power_w > 0, self.power_w, 1.0))

    @cached_property
    def budgets_w(self) -> Groups:
        """The same, also where there is one budget per base station."""
        return in_watts(self.groups, self.power_w, self.antennas)

    @cached_property
    def subcarriers(self) -> int:
        """How many there are."""
        return int(self.schedule.shape[1])

    @cached_property
    def layers(self) -> int:
        """The most users of its own that a base station serves on one subcarrier."""
        return int(self.schedule.shape[2])

    @property
    def most_layers(self) -> int:
        """The same with the users whom it helps."""
        if self.cluster is None:
            return self.layers
        return max(map(len, self.senders.of_station)) + self.layers

    @cached_property
    def period_slots(self) -> int:
        """Between a node's updates, if its links can carry them."""
        return self.time.period_slots or 1

    @cached_property
    def upload_slots(self) -> int:
        """Between a base station's uploads of CSI, which wait for a new sounding."""
        return max(self.period_slots, self.time.sounding_period_slots)

    @cached_property
    def time_out_slots(self) -> int:
        """For how long a node may be silent before it counts as cut off."""
        travel_slots = int(self.agreement.patience_ns / (1e6 * self.time.slot_ms))
        return _MISSED_UPDATES * self.upload_slots + _SPARE_SLOTS + travel_slots

    @cached_property
    def idle_time_out_slots(self) -> int:
        """The same for a node that has said that it is idle."""
        return self.time_out_slots + _MISSED_UPDATES * (IDLE_PERIOD_SLOTS + self.period_slots)

    @cached_property
    def names(self) -> list[str]:
        """Each base station's, as a node."""
        return [self.agreement.name(index) for index in range(len(self.power_w))]

    @cached_property
    def users(self) -> list[Index]:
        """Each base station's own users."""
        return [np.flatnonzero(self.serving == index) for index in range(len(self.power_w))]

    @cached_property
    def members(self) -> Index:
        """(bs, place) the same, and then -1. There are at least as many places as layers."""
        return schedule_of(
            np.ones((1, len(self.serving)), np.bool_), self.serving, len(self.power_w), self.layers
        )[:, 0]

    @cached_property
    def shared(self) -> Mask:
        """(user, bs) the users that a base station coordinates for: its own, and its neighbours'."""
        result: Mask = (self.neighbours | np.eye(len(self.power_w), dtype=np.bool_))[self.serving]
        return result

    @cached_property
    def shared_places(self) -> list[Index]:
        """For each base station, the places of those users in a flattened array (subcarrier, user)."""
        return [np.flatnonzero(np.tile(shared, self.subcarriers)) for shared in self.shared.T]

    @cached_property
    def bit_places(self) -> list[Index]:
        """The same of its own users, filled up to whole bytes with -1, as the bits of a message are."""
        places = (
            np.flatnonzero(np.tile(self.serving == index, self.subcarriers))
            for index in range(len(self.users))
        )
        return [np.pad(each, (0, -len(each) % 8), constant_values=-1) for each in places]

    def snapshot(
        self,
        channel: Complex,
        schedule: Index,
        weights: Real,
        noise_w: Real,
        error_variance: Real | None,
        cluster: Mask | None = None,
        first: int = 0,
    ) -> Knowledge:
        """One slot, for an algorithm that solves snapshots. The arguments are those of `Knowledge`."""
        return Knowledge(
            channel,
            self.power_w,
            self.serving,
            schedule,
            weights,
            noise_w,
            self.antenna_power_w,
            large_scale_gain=self.large_scale_gain[:, first : first + channel.shape[1]],
            error_variance=error_variance,
            cluster=cluster,
            sites=self.sites,
            first=first,
        )

    def schedule_of(self, served: Mask) -> Index:
        """(bs, subcarrier, layer) from who is `served` (subcarrier, user). Each sector has its own layers."""
        if self.sites is None:
            return schedule_of(served, self.serving, len(self.power_w), self.layers)
        by_sector = schedule_of(served, self.sites.serving, len(self.sites.site), self.layers // self.sectors)
        return self.sites.layers(by_sector, empty=-1)

    def by_real_user(self, rate: Real) -> Real:
        """(K,) for each stream, the sum of `rate` (K,) over the streams of its user."""
        each = self.streams_per_user
        return rate if each == 1 else rate.reshape(-1, each).sum(axis=1).repeat(each)

    def eligible(self, schedule: Index) -> Mask:
        """(subcarrier, user) the users in a schedule (..., subcarrier, layer)."""
        return by_user(schedule, np.ones(schedule.shape, np.bool_), len(self.serving))

    @cached_property
    def stale_slots(self) -> int:
        """Older messages cannot help: users' weights have been renewed since."""
        return round(self.tuning.stale_windows * self.time.fairness_window_slots)

    def into_budget(self, station: int, beams: Complex) -> Complex:
        """A base station's beams, scaled back if they overspend."""
        if self.groups is not None:
            return np.asarray(self.groups[station : station + 1].fit(beams[None])[0])
        spent_w, power_w = np.vdot(beams, beams).item().real, self.power_w.item(station)
        return beams * math.sqrt(power_w / spent_w) if spent_w > power_w else beams
