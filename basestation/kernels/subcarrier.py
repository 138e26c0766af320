"""The slot kernel's search on one subcarrier: which users join, and at what prices.

`kernel` explains the method, the matrix C and the sizes. These functions are compiled into it.
"""

import math
from typing import NamedTuple

from basestation.kernels.matrices import squared
from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import inner

#: A user joins only for at least this many nats per unit of weight.
_WORTHWHILE = 1e-3
_LEAST_ERROR, _LEAST_LEFT = 1e-9, 1e-5


class Subcarrier(NamedTuple):
    """The state of the search on one subcarrier."""

    gain: Complex  #: (U, B, T)
    hears: Mask  #: (U, B)
    serving: Index  #: (U,)
    weight: Real  #: (U,)
    noise: Real  #: (U,)
    least_sinr: Real  #: (U,)
    budget: Real  #: (B,)
    price: Real  #: (U,)
    error: Real  #: (U,) of the users served: 1 / (1 + SINR)
    interference: Real  #: (U,) with noise, as of the last visit
    worth: Real  #: (U,) what a served user adds to the objective
    offered: Real  #: (U,) what a silent user might add
    fixed: Complex  #: (B, T, T) C⁻¹ with no user served
    inverse: Complex  #: (B, T, T) C⁻¹
    members: Index  #: (B, L) the users served
    filled: Index  #: (B,) how many
    # What `_visit` found for one user.
    along: Complex  #: (B, T) C⁻¹·gᴴ
    reach: Real  #: (B,) g·C⁻¹·gᴴ
    harm: Real  #: (B, L) the relative rise of each member's error per unit of this user's price
    cost: Real  #: (B,) Σ weight·harm, which is the interference from that base station
    steepness: Real  #: (B,) the mean of `harm` under those terms


@inner
def _largest(values: Real) -> int:
    best = 0
    for index in range(len(values)):
        if values[index] > values[best]:
            best = index
    return best


@inner
def _solve(at: Subcarrier, user: int, station: int) -> None:
    """Fill in `along` and `reach` of one base station."""
    gain, inverse, antennas = at.gain, at.inverse, at.gain.shape[2]
    reach = 0.0
    for row in range(antennas):
        total = 0j
        for column in range(antennas):
            total += inverse[station, row, column] * gain[user, station, column].conjugate()
        at.along[station, row] = total
        reach += (gain[user, station, row] * total).real
    at.reach[station] = reach


@inner
def _visit(at: Subcarrier, user: int) -> None:
    """Find what a change of this user's price would do to the users served."""
    at.interference[user] = at.noise[user]
    for station in range(len(at.filled)):
        cost = moment = 0.0
        if at.hears[user, station]:
            _solve(at, user, station)
            for layer in range(at.filled[station]):
                member, amplitude = at.members[station, layer], 0j
                for antenna in range(at.gain.shape[2]):
                    amplitude += at.gain[member, station, antenna] * at.along[station, antenna]
                harm = 0.0 if member == user else at.price[member] * squared(amplitude) / at.error[member]
                at.harm[station, layer] = harm
                cost += at.weight[member] * harm
                moment += at.weight[member] * harm * harm
        at.cost[station], at.steepness[station] = cost, moment / cost if cost > 0 else 0.0
        at.interference[user] += cost


@inner
def _loss(at: Subcarrier, change: float) -> float:
    """The weighted rate, in nats, that the others lose if the price of the user visited changes so."""
    loss = 0.0
    for station in range(len(at.filled)):
        if at.steepness[station] > 0:
            rise = at.steepness[station] * change / max(1 + change * at.reach[station], _LEAST_ERROR)
            loss += at.cost[station] / at.steepness[station] * math.log1p(max(rise, _LEAST_ERROR - 1))
    return loss


@inner
def _most_sinr(at: Subcarrier, user: int) -> float:
    """With a matched filter and the whole budget."""
    home, strength = at.serving[user], 0.0
    for antenna in range(at.gain.shape[2]):
        strength += squared(at.gain[user, home, antenna])
    result: float = strength * at.budget[home] / at.noise[user]
    return result


@inner
def _offer(at: Subcarrier, user: int) -> tuple[float, float]:
    """The profit and the price at which a silent user would join.

    The others' loss levels off as they steer nulls at the newcomer, so the search comes down from the highest
    price that can pay. From below, as in WMMSE, it would miss most users at the cell edge.
    """
    _visit(at, user)
    weight, noise, gain = at.weight[user], at.noise[user], at.reach[at.serving[user]]
    price = weight / noise - 1 / gain
    for _ in range(4):
        if not price > 0:
            return 0.0, 0.0
        interference = noise
        for station in range(len(at.filled)):
            if at.cost[station] > 0:
                spared = 1 + price * at.reach[station]
                interference += at.cost[station] / (spared * (spared + price * at.steepness[station]))
        price = weight / interference - 1 / gain
    # λ alone would promise a weak user with a high weight more power than there is.
    price = min(price, _most_sinr(at, user) / gain)
    if not price * gain > at.least_sinr[user]:
        return 0.0, 0.0
    return weight * math.log1p(price * gain) - price * noise - _loss(at, price), price


@inner
def _reprice(at: Subcarrier, user: int, price: float) -> None:
    """Give the user visited a new price. At 0 it is not served."""
    change, home, antennas = price - at.price[user], at.serving[user], at.gain.shape[2]
    for station in range(len(at.filled)):
        if at.hears[user, station]:
            step = change / max(1 + change * at.reach[station], _LEAST_ERROR)
            for layer in range(at.filled[station]):
                member = at.members[station, layer]
                at.error[member] *= max(1 + step * at.harm[station, layer], _LEAST_ERROR)
            for row in range(antennas):
                factor = step * at.along[station, row]
                for column in range(antennas):
                    at.inverse[station, row, column] -= factor * at.along[station, column].conjugate()
    if at.price[user] == 0:
        at.members[home, at.filled[home]], at.error[user] = user, 1.0
        at.filled[home] += 1
    at.error[user] = 1 / (1 + price * at.reach[home] / at.error[user])
    at.price[user] = price
    if price == 0:
        at.filled[home] -= 1
        for layer in range(at.filled[home]):
            if at.members[home, layer] == user:
                at.members[home, layer] = at.members[home, at.filled[home]]


@inner
def _enter(at: Subcarrier) -> None:
    """Build C⁻¹ and the members afresh, for the prices that users have."""
    stations, antennas, _ = at.inverse.shape
    for station in range(stations):
        at.filled[station] = 0
        for row in range(antennas):
            for column in range(antennas):
                at.inverse[station, row, column] = at.fixed[station, row, column]
    for user in range(len(at.price)):
        # No price above this can pay, and one left from a higher weight would spoil the accuracy.
        price, at.price[user] = min(at.price[user], at.weight[user] / at.noise[user]), 0.0
        if price > 0 and at.filled[at.serving[user]] < at.members.shape[1]:
            _visit(at, user)
            _reprice(at, user, price)


@inner
def _move(at: Subcarrier, user: int, price: float) -> None:
    """`_reprice`, unless taking a large term out of C would leave little but rounding error."""
    for station in range(len(at.filled)):
        if at.hears[user, station] and 1 + (price - at.price[user]) * at.reach[station] < _LEAST_LEFT:
            at.price[user] = price
            _enter(at)
            return
    _reprice(at, user, price)


@inner
def _admit(at: Subcarrier, station: int) -> None:
    """Let users join while one gains: those of one base station, or with -1 those of all.

    Profits mostly fall as others join, so only the best is renewed.
    """
    profit = at.offered
    for user in range(len(profit)):
        profit[user] = 0.0
        if at.weight[user] > 0 and at.price[user] == 0 and (station < 0 or station == at.serving[user]):
            _solve(at, user, at.serving[user])
            snr = at.weight[user] * at.reach[at.serving[user]] / at.noise[user]
            if snr > 1:
                profit[user] = at.weight[user] * (math.log(snr) - 1 + 1 / snr)
    user = _largest(profit)
    while profit[user] > 0:
        profit[user] = 0.0
        if at.filled[at.serving[user]] < at.members.shape[1]:
            gained, price = _offer(at, user)
            if gained > _WORTHWHILE * min(at.weight[user], price * at.noise[user]):
                if gained >= 0.9 * profit[_largest(profit)]:
                    _reprice(at, user, price)
                else:
                    profit[user] = gained
        user = _largest(profit)


@inner
def _polish(at: Subcarrier) -> None:
    """Move each served user's price to its best, given the others'. A user who costs too much leaves."""
    for user in range(len(at.price)):
        if at.weight[user] > 0 and at.price[user] > 0:
            _visit(at, user)
            weight, noise, now = at.weight[user], at.noise[user], at.price[user]
            price = weight / at.interference[user] - at.error[user] / at.reach[at.serving[user]]
            at.worth[user] = _loss(at, -now) - weight * math.log(at.error[user]) - now * noise
            sinr = price * at.reach[at.serving[user]] / at.error[user]
            _move(at, user, price if sinr > at.least_sinr[user] and at.worth[user] >= 0 else 0.0)


@inner
def _swap(at: Subcarrier, station: int) -> None:
    """Offer the place of a base station's least valuable user to all of its users again."""
    if at.filled[station]:
        least = at.members[station, 0]
        for layer in range(1, at.filled[station]):
            if at.worth[at.members[station, layer]] < at.worth[least]:
                least = at.members[station, layer]
        _visit(at, least)
        _move(at, least, 0.0)
    _admit(at, station)


@inner
def search(at: Subcarrier, swaps: bool) -> None:
    """Choose the users and their prices, from the prices that `at` has. `swaps` is as in `kernel.select`."""
    _enter(at)
    _polish(at)
    _admit(at, -1)
    _polish(at)
    if swaps:
        for station in range(len(at.filled)):
            _swap(at, station)
        _polish(at)


@inner
def aim(at: Subcarrier, station: int, multiplier: float, users: Index, beams: Complex, terms: Real) -> None:
    """A base station's `users` (L,), their rows of unit `beams` (U, T), and `terms` (4, L) to water-fill."""
    for layer in range(len(users)):
        users[layer] = at.members[station, layer] if layer < at.filled[station] else -1
    # At a low SNR a slightly high λ silences everyone, so the likeliest user is offered power all the same.
    best = 0.0
    for user in range(len(at.price) if at.filled[station] == 0 else 0):
        if at.serving[user] == station and at.weight[user] > 0:
            _visit(at, user)
            at.error[user] = 1.0
            promise = at.weight[user] * at.reach[station] / at.interference[user]
            if promise > best:
                users[0], best = user, promise
    for layer, user in enumerate(users):
        if user >= 0:
            _solve(at, user, station)
            length = 0.0
            for antenna in range(beams.shape[1]):
                length += squared(at.along[station, antenna])
            for antenna in range(beams.shape[1]):
                beams[user, antenna] = at.along[station, antenna] * (1 / math.sqrt(length))
            terms[0, layer] = at.weight[user]
            terms[1, layer] = max(at.reach[station] * at.error[user] / length - multiplier, 0.0)
            terms[2, layer] = at.interference[user] * length / at.reach[station] ** 2
            terms[3, layer] = at.least_sinr[user]
