"""Interference pricing between peers over time, with no coordinator and no rounds.

In each slot a base station takes its local step, and sends its neighbours the prices of the users that it
served. A price ages: the user that it protects may no longer be served when it arrives. So the receiver
blends three prices for each user: the newest, their average, and its own guess. If the prices swing with the
latency, it leans further on the guess. See `herding`.

With bursty traffic, a peer's users may have finished or started since its message. So the message counts only
by the chance that they have not, and the guess makes up the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from basestation.slots.herding import Herding
from basestation.slots.messages import PriceUpdate, as_bits
from basestation.slots.peer_prices import PeerPrices
from basestation.slots.station import Received, StationNode
from scenarios.arrays import Complex, Mask, Real


@dataclass
class _Memory:
    herding: dict[bool, Herding]  #: of the peers within its site, and of the others
    prices: PeerPrices
    transmitted_slot: int = 0
    insists_until_slot: int = -1


def priced_slot(station: StationNode) -> Complex:
    """One slot. With no peer in reach every price is the guess, which is `wmmse:none`."""
    if station.idle:
        station.say_idle(price_kinds(station))
        return station.silence
    if not station.peers:
        return station.local_step().precoders
    step = station.local_step(asked_price(station))
    announce(station, step.price, step.precoders)
    return step.precoders


def price_kinds(station: StationNode) -> dict[str, str]:
    """The kind of update that each peer expects, by its name."""
    return {station.layout.agreement.name(peer): PriceUpdate.kind for peer in station.peers}


def asked_price(station: StationNode) -> Real:
    """(subcarrier, user) what to pay in this slot. Call it once, and then `announce` the step."""
    layout, guess = station.layout, station.guessed_price
    if not station.peers:
        return guess
    if station.memory is None:
        herdings = {near: Herding(layout, station.index) for near in (True, False)}
        station.memory = _Memory(herdings, PeerPrices(layout))
    memory: _Memory = station.memory
    price = guess
    # Where users take turns, those of the last slot are not those of the next, and the guess knows who are.
    if not station.cell.scheduler.takes_turns:
        is_near, received = layout.site_neighbours[station.index].tolist(), station.received
        memory.prices.learn(station.slot, received, station.cell.scheduler)
        # Prices from within the site are fresh, however late the others are.
        for near, herding in memory.herding.items():
            if group := {peer: it for peer, it in received.items() if is_near[peer] == near}:
                price = _blended(station, group, price, memory.prices, herding)
    return guess if _insists(station, memory) else price


def announce(station: StationNode, price: Real, precoders: Complex) -> None:
    """Send the peers the `price` (subcarrier, own user) of each user served, unless it will have finished."""
    if not station.peers:
        return
    for peers, lasting in _audiences(station):
        served = (price > 0) & lasting
        sent = station.layout.agreement.terms(price[served])
        station.send(peers, PriceUpdate(station.slot, as_bits(served), sent))
    if np.vdot(precoders, precoders):
        station.memory.transmitted_slot = station.slot


def _audiences(station: StationNode) -> Iterator[tuple[list[int], Mask]]:
    """Groups of peers, each with the own users (K,) who will still have data when a message reaches it."""
    backlog, is_near = station.cell.backlog, station.layout.site_neighbours[station.index]
    if not station.layout.has_queues:
        yield station.peers, backlog.waiting
        return
    for near in (True, False):
        if peers := [peer for peer in station.peers if is_near[peer] == near]:
            yield peers, backlog.lasting(_oldest_slots(station, peers))


def _oldest_slots(station: StationNode, peers: list[int]) -> int:
    """The age of the oldest message in use from some peers. Its own should take as long to reach them."""
    return max((it.age_slots for peer, it in station.received.items() if peer in peers), default=0)


def _insists(station: StationNode, memory: _Memory) -> bool:
    """Whether it pays only the guess, to end a long silence.

    A price is the loss from the first watt. Users who hear no interference ask far more than they could lose
    in all, which would keep a base station out for good. It insists until new prices can have come back.
    """
    longest_slots = station.layout.tuning.longest_silence * station.layout.time.fairness_window_slots
    silent_slots = station.slot - max(memory.transmitted_slot, station.cell.backlog.empty_slot)
    if station.cell.scheduler.evens_out and silent_slots > longest_slots:
        memory.insists_until_slot = station.slot + 1 + _oldest_slots(station, station.peers)
    return station.slot <= memory.insists_until_slot


def _blended(
    station: StationNode,
    received: dict[int, Received],
    guess: Real,
    prices: PeerPrices,
    herding: Herding,
) -> Real:
    """(subcarrier, user) `guess`, with the prices that it has `received` from some peers blended in."""
    layout, tuning, scheduler = station.layout, station.layout.tuning, station.cell.scheduler
    mean_age_slots = sum(it.age_slots for it in received.values()) / len(received)
    lifetime_slots = station.lifetime_slots(tuning.price_lifetime, mean_age_slots)
    maturity = scheduler.maturity(station.slot)
    # By base station, the shares of the newest price, of the average and of the guess.
    shares = np.zeros((3, len(layout.users)))
    shares[2] = 1.0
    for peer, (age_slots, body) in received.items():
        staying = station.cell.backlog.staying(age_slots)
        shares[2, peer] = 1 - staying
        # An idle peer asks for nothing.
        if body:
            trust, told = math.exp(-age_slots / lifetime_slots), staying * station.headroom / maturity
            shares[0, peer] = told * trust * prices.maturity[peer]
            shares[1, peer] = told * (1 - trust) * tuning.price_average_share
            shares[2, peer] += (
                staying * (1 - trust) * (1 - tuning.price_displaced_guess * prices.filled[peer])
            )
    of_newest, of_average, of_guess = shares.take(layout.serving, axis=1)
    price = of_newest * prices.newest + of_average * prices.average + of_guess * guess
    herding.observe(price, guess, round(mean_age_slots))
    # Without headroom, even prices that do not swing together switch streams off and on.
    belief = herding.belief * station.headroom**2
    result: Real = price if belief == 1 else belief * price + (1 - belief) * guess
    return result
