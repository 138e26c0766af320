"""Interference pricing between peers over time, with no coordinator and no rounds.

In each slot a base station takes its local step, and sends its neighbours the prices of the users that it
served. A price ages: the user that it protects may no longer be served when it arrives. So the receiver
blends three prices for each user: the newest, their average, and its own guess. If the prices swing with the
latency, it leans further on the guess. See `herding`.
"""

import math
from dataclasses import dataclass

from basestation.slots.messages import as_bits, spread
from basestation.slots.station import StationNode, lifetime_slots
from beamhaul.algorithms.slots.herding import Herding
from scenarios.arrays import Complex, Real, ratio

#: The newest price counts for 1/e after this share of the fairness window, or thrice that on a still channel.
_LASTS = 0.15
_AVERAGE_SLOTS = 50
#: An averaged price is paid in slots when its user is not served, so it is discounted. It displaces most of
#: the guess, which still covers a user who has not been served lately.
_AVERAGE_SHARE, _DISPLACED_GUESS = 0.25, 0.8
#: Until users' average rates have risen this far, a few weights are huge and would swamp the average.
_MATURE = 0.3
#: Under proportional fairness, a base station lets prices silence it for at most this share of the window.
_LONGEST_SILENCE = 0.2


@dataclass
class _PeerPrices:
    """What one peer has sent, each (subcarrier, its user), in units that do not fall as weights mature."""

    sent: int
    newest: Real | float = 0.0
    average: Real | float = 0.0
    filled: float = 0.0  #: the share of the average that messages have filled

    def learn(self, sent: int, price: Real, maturity: float) -> None:
        share = min((sent - self.sent) / _AVERAGE_SLOTS, 1.0) * (maturity > _MATURE)
        self.sent, self.newest = sent, price * maturity
        self.average = self.average + share * (self.newest - self.average)
        self.filled += share * (1 - self.filled)


def priced_slot(station: StationNode) -> Complex:
    """One slot. With no peer in reach every price is the guess, which is `wmmse:none`."""
    if not station.peers:
        return station.local_step().precoders
    price = _blended(station)
    step = station.local_step(None if _insists(station) else price)
    station.send(station.peers, {"served": as_bits(step.price > 0), "price": step.price[step.price > 0]})
    if step.precoders.any():
        station.memory["transmitted"] = station.slot
    return step.precoders


def _insists(station: StationNode) -> bool:
    """Whether it pays only the guess, to end a long silence.

    A price is the loss from the first watt. Users who hear no interference ask far more than they could lose
    in all, which would keep a base station out for good. It insists until new prices can have come back.
    """
    time, memory = station.layout.time, station.memory
    silent_slots = station.slot - memory.get("transmitted", 0)
    if time.scheduler == "proportional-fair" and silent_slots > _LONGEST_SILENCE * time.fairness_window_slots:
        ages_slots = (it.age_slots for it in station.received.values())
        memory["insists_until"] = station.slot + 1 + max(ages_slots, default=0)
    return bool(station.slot <= memory.get("insists_until", -1))


def _blended(station: StationNode) -> Real:
    """(subcarrier, user) the prices to pay."""
    layout, guess, received = station.layout, station.guessed_price, station.received
    price = guess.copy()
    # Under round robin the users of the last slot are not those of the next, and the guess knows who are.
    if not received or layout.time.scheduler == "round-robin":
        return price
    mean_age_slots = sum(it.age_slots for it in received.values()) / len(received)
    lasts_slots = lifetime_slots(station, _LASTS, mean_age_slots)
    maturity = layout.maturity(station.slot)
    for peer, (age_slots, body) in received.items():
        users, sent = layout.users[peer], station.slot - age_slots
        known = station.memory.setdefault(peer, _PeerPrices(sent - 1))
        if sent > known.sent:
            shape = layout.subcarriers, len(users)
            known.learn(sent, spread(body["served"], body["price"], shape), layout.maturity(sent))
        trust = math.exp(-age_slots / lasts_slots)
        told = trust / maturity * known.newest + (1 - trust) * _AVERAGE_SHARE / maturity * known.average
        price[:, users] = told + (1 - trust) * (1 - _DISPLACED_GUESS * known.filled) * guess[:, users]
    herding = station.memory.setdefault("herding", Herding(layout.stale_slots))
    leaked = layout.mean_gain[:, station.index] * (station.serving != station.index)
    herding.observe(ratio(price @ leaked, guess @ leaked), round(mean_age_slots))
    result: Real = herding.belief * price + (1 - herding.belief) * guess
    return result
