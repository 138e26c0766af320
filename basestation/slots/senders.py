"""Who can send to whom over time. A *sender* is one base station's part in one user's streams."""

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.problem.cluster import helpers_of, serving_only
from scenarios.problem.schedule import by_layer, by_user, schedule_of
from scenarios.problem.scorer import Listeners, Scorer
from scenarios.problem.transmission import Transmission


class Senders:
    """Sender u is the serving station of user u, and the helpers follow. Without a `cluster` there are none.

    Beams of the whole network are (subcarrier, sender, antenna).
    """

    def __init__(self, serving: Index, cells: int, cluster: Mask | None) -> None:
        self.serving_only = serving_only(serving, cells)
        helped, helper = helpers_of(self.serving_only if cluster is None else cluster, serving)
        self.user: Index = np.concatenate([np.arange(len(serving)), helped])  #: (sender,)
        self.station: Index = np.concatenate([serving, helper])  #: (sender,)
        self.helpers = slice(len(serving), None)  #: selects them among the senders
        self.has_helpers = bool(len(helped))
        self.at_station: Real = 1.0 * (np.arange(cells)[:, None] == self.station)  #: (bs, sender) 1 or 0
        #: Each base station's senders: those of its own users, and then those of the users that it helps.
        self.of_station: list[Index] = [np.flatnonzero(self.station == index) for index in range(cells)]

    def padded(self, beams: Complex) -> Complex:
        """From beams (subcarrier, user, antenna) with no helper."""
        if not self.has_helpers:
            return beams
        return np.pad(beams, ((0, 0), (0, len(self.user) - beams.shape[1]), (0, 0)))

    def is_helped(self, sending: Mask) -> Mask:
        """(subcarrier, user) whether a helper of the user is among those `sending` (subcarrier, sender)."""
        helped = np.zeros((len(sending), self.helpers.start), np.bool_)
        subcarrier, helper = np.nonzero(sending[:, self.helpers])
        helped[subcarrier, self.user[self.helpers][helper]] = True
        return helped

    def named(self, beams: Complex) -> Mask:
        """(subcarrier, sender) those that a schedule names: all with power, and their serving stations."""
        named: Mask = np.vecdot(beams, beams).real > 0
        if self.has_helpers:
            named[:, : self.helpers.start] |= self.is_helped(named)
        return named

    def users_of(self, schedule: Index) -> Index:
        """A schedule of senders as one of users."""
        return np.where(schedule < 0, -1, self.user[schedule]) if self.has_helpers else schedule

    def senders_of(self, schedule: Index) -> Index:
        """The inverse of `users_of`."""
        if not self.has_helpers:
            return schedule
        sender = np.full(self.serving_only.shape, -1)
        sender[self.user, self.station] = np.arange(len(self.user))
        return np.where(schedule < 0, -1, sender[schedule, np.arange(len(schedule))[:, None, None]])

    def transmission(self, beams: Complex) -> Transmission:
        """What `beams` put on the air."""
        schedule = schedule_of(self.named(beams), self.station, len(self.of_station))
        return Transmission(self.users_of(schedule), by_layer(schedule, beams))

    def powers_w(
        self, channel: Complex, listeners: Listeners, beams: Complex, hears: Mask | None = None
    ) -> tuple[Real, Real, Real]:
        """`Reception.powers_w` of `beams`, for `listeners` who are every user and have one antenna.

        The channel may be known to be 0 outside `hears` (user, bs).
        """
        if self.has_helpers:
            return Scorer(channel, listeners).receive(self.transmission(beams)).powers_w()
        from scenarios.problem.powers import powers_w

        hears = np.ones(channel.shape[:2], np.bool_) if hears is None else hears
        return powers_w(channel, hears, listeners.serving, listeners.noise_w, beams)

    def beams(self, sent: Transmission) -> Complex:
        """The inverse of `transmission`."""
        return by_user(self.senders_of(sent.schedule), sent.precoders, len(self.user))
