"""What a base station knows of its channels: the estimates, their error, and how fast they change."""

import math
from dataclasses import dataclass

import numpy as np

from basestation.slots.layout import Layout
from scenarios.arrays import Complex, Real, ratio, squared


class ChannelKnowledge:
    """One base station's, from its own soundings. Schemes and link adaptation get their channels here."""

    def __init__(self, layout: Layout, index: int) -> None:
        #: (user, subcarrier, antenna) the estimate for this slot, towards every user
        self.channel: Complex = np.empty(0, np.complex128)
        self.own: Complex = self.channel  #: (own user, subcarrier, antenna) its own users' part of that
        #: (user, subcarrier) of the error in each entry. None if the estimates are exact.
        self.error_variance: Real | None = None
        if layout.error_variance is not None:
            self.error_variance = layout.error_variance[:, index]
        self._users = layout.users[index]
        self._coherence = Coherence(layout.tuning.correlation_smoothing)

    @property
    def own_variance(self) -> Real | None:
        """(own user, subcarrier) its own users' part of `error_variance`."""
        return None if self.error_variance is None else self.error_variance[self._users]

    def sound(self, slot: int, estimate: Complex) -> None:
        """Take in the `estimate` (user, subcarrier, antenna) that has reached it in a slot."""
        self.channel, self.own = estimate, estimate[self._users]
        self._coherence.observe(slot, self.own)

    def within_cell(self, beams: Complex) -> tuple[Complex, Real]:
        """What it expects of its own beams (subcarrier, own user, antenna) at its own users.

        Returns the signal's amplitude, and the interference in watts, each (subcarrier, own user).
        """
        amplitude = self.own.swapaxes(0, 1) @ beams.swapaxes(1, 2)
        diagonal = np.einsum("nkk->nk", amplitude)
        signal = diagonal.copy()
        diagonal[:] = 0
        return signal, np.vecdot(amplitude, amplitude).real

    def correlation(self, age_slots: float) -> float:
        """From 0 to 1: how much of its own users' channels has lately stayed the same over that age."""
        return self._coherence.kept(age_slots)


@dataclass
class _Anchor:
    """The channels that later ones are compared with."""

    slot: int
    channel: Complex
    kept: float | None = None


class Coherence:
    """How fast channels change, from a node's own past estimates. Nobody is told the users' speed.

    It follows each age from when that is first asked for, with one comparison in that many slots.
    """

    def __init__(self, smoothing: float) -> None:
        self._smoothing = smoothing
        self._newest: tuple[int, Complex] | None = None
        self._anchors: dict[int, _Anchor] = {}  #: by age in slots

    def observe(self, slot: int, channel: Complex) -> None:
        """Take in a slot's channels (user, ...), which must not be changed afterwards."""
        self._newest = slot, channel
        for age_slots, anchor in self._anchors.items():
            if slot - anchor.slot >= age_slots:
                found = _squared_correlation(anchor.channel, channel)
                before = found if anchor.kept is None else anchor.kept
                anchor.kept = before + self._smoothing * (found - before)
                anchor.slot, anchor.channel = slot, channel

    def kept(self, age_slots: float) -> float:
        """The squared correlation over that age, from 0 to 1. It is 0 until that age has passed once."""
        assert self._newest is not None, "a node observes a slot before it acts in it"
        if age_slots == 0:
            return 1.0
        return self._anchors.setdefault(math.ceil(age_slots), _Anchor(*self._newest)).kept or 0.0


def _squared_correlation(then: Complex, now: Complex) -> float:
    """The mean over users. A turn of a user's channel in phase leaves beams valid, and is no change."""
    shape = len(now), math.prod(now.shape[1:])
    then, now = then.reshape(shape), now.reshape(shape)
    sizes = squared(then).sum(-1) * squared(now).sum(-1)
    return float(ratio(squared(np.vecdot(then, now)), sizes).sum() / max(np.count_nonzero(sizes), 1))
