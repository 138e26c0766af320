"""What a base station knows of its channels: the estimates, their error, and how fast they change."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from basestation.slots.layout import Layout
from basestation.slots.prediction import PREDICTORS, BySector, Estimate
from scenarios.arrays import Complex, Real, ratio, squared, strength


class _Known(NamedTuple):
    channel: Complex
    error_variance: Real | None
    own: Complex
    own_variance: Real


class ChannelKnowledge:
    """One base station's, from its own soundings. Schemes and link adaptation get their channels here."""

    def __init__(self, layout: Layout, index: int) -> None:
        self._slot = 0
        self._now: _Known | None = None
        self._users = layout.users[index]
        self._no_error = layout.no_error[self._users]
        predictor = PREDICTORS[layout.time.csi_predictor] if layout.sites is None else BySector
        self._predictor = predictor(layout, index)
        self._coherence = Coherence(layout.tuning.correlation_smoothing)

    @property
    def channel(self) -> Complex:
        """(user, subcarrier, antenna) the estimate for this slot, towards every user."""
        return (self._now or self._predict_now()).channel

    @property
    def error_variance(self) -> Real | None:
        """(user, subcarrier) of the error in each entry. None if it expects none."""
        return (self._now or self._predict_now()).error_variance

    @property
    def own(self) -> Complex:
        """(own user, subcarrier, antenna) its own users' part of `channel`."""
        return (self._now or self._predict_now()).own

    @property
    def own_variance(self) -> Real:
        """(own user, subcarrier) their part of `error_variance`, or zeros."""
        return (self._now or self._predict_now()).own_variance

    def _predict_now(self) -> _Known:
        """Only when it is asked for, since an idle base station seldom needs it."""
        channel, variance = self.predicted(0)
        own_variance = self._no_error if variance is None else variance.take(self._users, axis=0)
        self._now = _Known(channel, variance, channel.take(self._users, axis=0), own_variance)
        return self._now

    @property
    def sounded_slot(self) -> int | None:
        """The slot in which the pilots of its newest sounding were sent."""
        return self._predictor.sounded_slot

    def start_slot(self, slot: int, sounded_slot: int, sounding: Complex) -> None:
        """`sounding` (user, subcarrier, antenna) is the newest that it may use, which it may have already."""
        if sounded_slot != self.sounded_slot:
            self._predictor.take(sounded_slot, sounding)
        self._slot, self._now = slot, None
        if self._coherence.is_due(slot):
            self._coherence.observe(slot, self.own)

    def predicted(self, lead_slots: int, span_slots: int = 1) -> Estimate:
        """One estimate for `span_slots` slots, which begin `lead_slots` after this one."""
        first = self._slot + lead_slots
        return self._predictor.predict(range(first, first + span_slots))

    def correlation(self, age_slots: float) -> float:
        """From 0 to 1: how much of its own users' channels has lately stayed the same over that age."""
        self._coherence.observe(self._slot, self.own)
        return self._coherence.kept(age_slots)


def within_cell(own: Complex, beams: Complex, from_helpers: Complex | None = None) -> tuple[Complex, Real]:
    """What a cell's beams (subcarrier, own user, antenna) do over `own` (own user, subcarrier, antenna).

    Returns the signal's amplitude, and the interference in watts, each (subcarrier, own user). `from_helpers`
    (subcarrier, own user, own user) is what other stations add to the stream of the user in the last axis.
    """
    amplitude = own.swapaxes(0, 1) @ beams.swapaxes(1, 2)
    if from_helpers is not None:
        amplitude += from_helpers
    diagonal = np.einsum("nkk->nk", amplitude)
    signal = diagonal.copy()
    diagonal[:] = 0
    return signal, strength(amplitude)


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

    def is_due(self, slot: int) -> bool:
        """Whether it needs that slot's channels, even if nothing is asked of it then."""
        return any(slot - anchor.slot >= age_slots for age_slots, anchor in self._anchors.items())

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
    sizes = strength(then) * strength(now)
    return float(ratio(squared(np.vecdot(then, now)), sizes).sum() / max(np.count_nonzero(sizes), 1))
