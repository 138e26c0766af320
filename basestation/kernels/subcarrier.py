"""The slot kernel's search on one subcarrier: which users are served, and at what prices.

It climbs F(q) of (5) in `kernel`, into which it is compiled. WMMSE moves all prices at once, and takes many
iterations to silence a user. Here one price moves at a time, and may jump to 0 or from 0.

ONE PRICE MOVES. Let q_k change by Δ. That adds a term of rank one to each C_m, so by the Sherman-Morrison
formula

    C_m⁻¹ becomes C_m⁻¹ - s_m·v_km·v_kmᴴ,   where s_m = Δ / (1 + Δ·r_km)                             (9)

Put this into (4), for another user j whom base station m serves:

    e_j becomes e_j·(1 + s_m·h_j),   where h_j = q_j·|g_j·v_km|² / e_j is j's `sensitivity`         (10)

ITS BEST VALUE. By (10) the others lose Σ_j w_j·ln(1 + s_m·h_j), which has the slope Σ_j w_j·h_j at Δ = 0.
Each w_j·h_j is the interference |g_km·f_j|² in the downlink, for the beam f_j = √(w_j·q_j / e_j)·v_j. These
are WMMSE's beams at a fixed point. So user k hears

    z_k = σ²_k + Σ_m I_m,   where I_m = Σ_j w_j·h_j over the other users of base station m          (11)

The user's own rate w_k·ln(1 + q_k·r_k/e_k) has the slope w_k·r_k, so ∂F/∂q_k = w_k·r_k - z_k. With z_k held
fixed, that slope is 0 at the price

    q_k = w_k / z_k - e_k / r_k                                                                     (12)

JOINING AND LEAVING. These are large steps, for which the slope is not enough. As an approximation, the users
of a base station count as one user, who has their mean sensitivity:

    loss(Δ) = Σ_m (I_m / H_m)·ln(1 + s_m·H_m),   where H_m = Σ_j w_j·h_j² / I_m                     (13)

This has the true loss's first two derivatives, and is exact for one user per base station. A silent user has
e_k = 1. If it joins at the price q, then F rises by

    profit(q) = w_k·ln(1 + q·r_k) - σ²_k·q - loss(q)                                                (14)

That is largest where (12) holds with the interference that is left after the others have turned their beams:

    z_k(q) = σ²_k + loss'(q) = σ²_k + Σ_m I_m / ((1 + q·r_km)·(1 + q·r_km + q·H_m))                 (15)

F is not concave. The order of the moves in `search` is a heuristic, and so is their small, fixed number.
"""

import math
from typing import NamedTuple

import numpy as np

from basestation.kernels.arguments import KernelRules, SlotProblem
from basestation.kernels.matrices import invert, squared, squared_norm
from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import inlined, inner

#: The factors 1 + Δ·r of (9) and 1 + s·h of (10) are positive. This keeps them so in spite of rounding.
_LEAST_FACTOR = 1e-9
#: If 1 + Δ·r is below this, (9) loses too many digits, and C⁻¹ is built anew.
_REBUILD_BELOW = 1e-5
_ALL_STATIONS = -1


class Subcarrier(NamedTuple):
    """The state of the search. Its arrays are allocated once, and serve each subcarrier in turn."""

    # The `SlotProblem`, on this subcarrier
    gain: Complex  #: (U, B, T) g
    hears: Mask  #: (U, B)
    serving: Index  #: (U,)
    cell: Index  #: (U,)
    room: Index  #: (cell,)
    weight: Real  #: (U,) w
    noise: Real  #: (U,) σ²
    least_sinr: Real  #: (U,)
    budget: Real  #: (B,) P
    empty_inverse: Complex  #: (B, T, T) C⁻¹ with no user served
    # The present point
    price: Real  #: (U,) q
    inverse: Complex  #: (B, T, T) C⁻¹
    layers_used: Index  #: (B,) how many users each base station serves
    served: Index  #: (B, L) those users, in the first layers
    mse: Real  #: (U,) e, of the users served
    interference: Real  #: (U,) z, as of the user's last `_visit`
    worth: Real  #: (U,) what F would lose without a served user, as of the last `_improve_prices`
    profit: Real  #: (U,) what F may gain with a silent user, during `_admit`
    # Of the user k of the last `_visit`
    direction: Complex  #: (B, T) v_km
    mmse_gain: Real  #: (B,) r_km
    sensitivity: Real  #: (B, L) h_j, of the users in `served`
    interference_from: Real  #: (B,) I_m
    mean_sensitivity: Real  #: (B,) H_m


@inlined
def allocate(problem: SlotProblem, layers: int) -> Subcarrier:
    """A state for `load` to fill."""
    users, stations, _, antennas = problem.gain.shape
    # The layout of these arrays decides how the compiler orders sums, and so the last bits of every result.
    empty_inverse, inverse = np.empty((2, stations, antennas, antennas), np.complex128)
    mse, interference, worth, profit = np.empty((4, users))
    mmse_gain, interference_from, mean_sensitivity = np.empty((3, stations))
    return Subcarrier(
        gain=np.empty((users, stations, antennas), np.complex128),
        hears=problem.hears,
        serving=problem.serving,
        cell=problem.cell,
        room=np.empty(problem.room.shape[1], np.int64),
        weight=np.empty(users),
        noise=np.empty(users),
        least_sinr=problem.least_sinr,
        budget=problem.budget,
        empty_inverse=empty_inverse,
        price=np.empty(users),
        inverse=inverse,
        layers_used=np.empty(stations, np.int64),
        served=np.empty((stations, layers), np.int64),
        mse=mse,
        interference=interference,
        worth=worth,
        profit=profit,
        direction=np.empty((stations, antennas), np.complex128),
        mmse_gain=mmse_gain,
        sensitivity=np.empty((stations, layers)),
        interference_from=interference_from,
        mean_sensitivity=mean_sensitivity,
    )


@inner
def load(state: Subcarrier, problem: SlotProblem, subcarrier: int, multiplier: Real, price: Real) -> None:
    """Take in one subcarrier, with λ (B,) and the prices (U,) to start from."""
    users, stations, antennas = state.gain.shape
    for user in range(users):
        state.weight[user] = problem.weight[subcarrier, user]
        state.noise[user] = problem.noise[subcarrier, user]
        state.price[user] = price[user]
        state.room[state.cell[user]] = problem.room[subcarrier, state.cell[user]]
        for station in range(stations):
            if state.hears[user, station]:
                for antenna in range(antennas):
                    state.gain[user, station, antenna] = problem.gain[user, station, subcarrier, antenna]
    for station in range(stations):
        invert(problem.leakage[station, subcarrier], state.empty_inverse[station], multiplier[station])


@inner
def search(state: Subcarrier, rules: KernelRules) -> None:
    """Choose the users and their prices, starting from the prices that `state` has."""
    _rebuild(state)
    _improve_prices(state)
    _admit(state, rules, _ALL_STATIONS)
    _improve_prices(state)
    if rules.coordinated:
        # Users from the last slot may fill every layer, and would never make room for a better one.
        for station in range(len(state.layers_used)):
            _drop_least_valuable(state, station)
            _admit(state, rules, station)
        _improve_prices(state)


@inner
def list_users(state: Subcarrier, station: int, users: Index) -> None:
    """Fill `users` (L,) with those to whom a base station offers power, and then with -1.

    Heuristic: at a low SNR a slightly high λ silences everyone. A base station with no user therefore lists
    the one who would be the first to get a price by (12), and lets water-filling decide.
    """
    for layer in range(len(users)):
        users[layer] = state.served[station, layer] if layer < state.layers_used[station] else -1
    if state.layers_used[station] == 0:
        best = 0.0
        for user in range(len(state.price)):
            if state.serving[user] == station and state.weight[user] > 0 and _has_room(state, user):
                _visit(state, user)
                state.mse[user] = 1.0
                promise = state.weight[user] * state.mmse_gain[station] / state.interference[user]
                if promise > best:
                    users[0], best = user, promise


# The moves


@inner
def _improve_prices(state: Subcarrier) -> None:
    """Move each served user's price once, by (12). A user leaves if F gains, or if its SINR is too low."""
    for user in range(len(state.price)):
        weight, old_price, home = state.weight[user], state.price[user], state.serving[user]
        if weight > 0 and old_price > 0:
            _visit(state, user)
            mse, mmse_gain = state.mse[user], state.mmse_gain[home]
            # The loss is negative here: it is what the others would gain if this user left.
            loss = _loss(state, -old_price)
            state.worth[user] = loss - weight * math.log(mse) - old_price * state.noise[user]
            price = weight / state.interference[user] - mse / mmse_gain
            stays = price * mmse_gain / mse > state.least_sinr[user] and state.worth[user] >= 0
            _set_price_safely(state, user, price if stays else 0.0)


@inner
def _admit(state: Subcarrier, rules: KernelRules, station: int) -> None:
    """Let silent users join, the most profitable first: those of one base station, or of `_ALL_STATIONS`.

    Profits mostly fall as others join. So an old profit serves as a bound, and only the largest is renewed.
    """
    profit = state.profit
    for user in range(len(profit)):
        profit[user] = 0.0
        is_asked = station == _ALL_STATIONS or station == state.serving[user]
        if is_asked and state.weight[user] > 0 and state.price[user] == 0:
            profit[user] = _profit_bound(state, user)
    user = _argmax(profit)
    while profit[user] > 0:
        profit[user] = 0.0
        if _has_room(state, user):
            renewed, price = _offer(state, user, rules.offer_steps)
            # The cost σ²·q sets the scale at a low SNR, where every profit is far below the weight.
            if renewed > rules.least_profit * min(state.weight[user], price * state.noise[user]):
                if renewed >= rules.greedy_share * profit[_argmax(profit)]:
                    _set_price(state, user, price)
                else:
                    profit[user] = renewed
        user = _argmax(profit)


@inner
def _profit_bound(state: Subcarrier, user: int) -> float:
    """The maximum of (14) without the loss, which needs only the user's own base station."""
    home = state.serving[user]
    find_direction(state, user, home)
    level = state.weight[user] * state.mmse_gain[home] / state.noise[user]  # 1 + SINR at that maximum
    bound: float = state.weight[user] * (math.log(level) - 1 + 1 / level) if level > 1 else 0.0
    return bound


@inner
def _offer(state: Subcarrier, user: int, steps: int) -> tuple[float, float]:
    """The profit (14) and the price at which a silent user would join, or zeros. This visits the user.

    It takes (15) and (12) in turn, from the highest price that can pay: that for z = σ². The loss levels off
    as the others steer nulls at the newcomer. From below, as in WMMSE, most users at the cell edge would meet
    only its steep part, and stay out.
    """
    _visit(state, user)
    home = state.serving[user]
    weight, noise, mmse_gain = state.weight[user], state.noise[user], state.mmse_gain[home]
    price = weight / noise - 1 / mmse_gain
    for _ in range(steps):
        if not price > 0:
            return 0.0, 0.0
        price = weight / _interference_left(state, user, price) - 1 / mmse_gain
    # λ alone would promise a weak user with a high weight more power than there is. So its SINR q·r is held
    # to that of a matched filter with the whole budget.
    most_sinr = squared_norm(state.gain[user, home]) * state.budget[home] / noise
    price = min(price, most_sinr / mmse_gain)
    if not price * mmse_gain > state.least_sinr[user]:
        return 0.0, 0.0
    return weight * math.log1p(price * mmse_gain) - price * noise - _loss(state, price), price


@inner
def _drop_least_valuable(state: Subcarrier, station: int) -> None:
    """Silence the base station's user with the least `worth`, if it serves any."""
    if state.layers_used[station] > 0:
        least = state.served[station, 0]
        for layer in range(1, state.layers_used[station]):
            if state.worth[state.served[station, layer]] < state.worth[least]:
                least = state.served[station, layer]
        _visit(state, least)
        _set_price_safely(state, least, 0.0)


# The algebra of one price


@inner
def find_direction(state: Subcarrier, user: int, station: int) -> None:
    """Fill in v and r of (3), for one base station."""
    gain, inverse, antennas = state.gain, state.inverse, state.gain.shape[2]
    mmse_gain = 0.0
    for row in range(antennas):
        entry = 0j
        for column in range(antennas):
            entry += inverse[station, row, column] * gain[user, station, column].conjugate()
        state.direction[station, row] = entry
        mmse_gain += (gain[user, station, row] * entry).real
    state.mmse_gain[station] = mmse_gain


@inner
def _visit(state: Subcarrier, user: int) -> None:
    """Make this user the k of the equations: find v and r (3), h (10), I and z (11), and H (13)."""
    state.interference[user] = state.noise[user]
    for station in range(len(state.layers_used)):
        interference = second_moment = 0.0
        if state.hears[user, station]:
            find_direction(state, user, station)
            for layer in range(state.layers_used[station]):
                other, amplitude = state.served[station, layer], 0j
                for antenna in range(state.gain.shape[2]):
                    amplitude += state.gain[other, station, antenna] * state.direction[station, antenna]
                sensitivity = 0.0
                if other != user:
                    sensitivity = state.price[other] * squared(amplitude) / state.mse[other]
                state.sensitivity[station, layer] = sensitivity
                interference += state.weight[other] * sensitivity
                second_moment += state.weight[other] * sensitivity * sensitivity
        state.interference_from[station] = interference
        state.mean_sensitivity[station] = second_moment / interference if interference > 0 else 0.0
        state.interference[user] += interference


@inner
def _loss(state: Subcarrier, change: float) -> float:
    """(13): the weighted rate that the others lose if the price of the user visited changes by `change`."""
    loss = 0.0
    for station in range(len(state.layers_used)):
        sensitivity = state.mean_sensitivity[station]
        if sensitivity > 0:
            rise = sensitivity * change / max(1 + change * state.mmse_gain[station], _LEAST_FACTOR)
            loss += state.interference_from[station] / sensitivity * math.log1p(max(rise, _LEAST_FACTOR - 1))
    return loss


@inlined
def _interference_left(state: Subcarrier, user: int, price: float) -> float:
    """(15): z of the silent user visited, if it joined at this price."""
    interference: float = state.noise[user]
    for station in range(len(state.layers_used)):
        if state.interference_from[station] > 0:
            nulling = 1 + price * state.mmse_gain[station]
            reduction = nulling * (nulling + price * state.mean_sensitivity[station])
            interference += state.interference_from[station] / reduction
    return interference


@inner
def _set_price(state: Subcarrier, user: int, price: float) -> None:
    """Give the user visited a new price, by (9) and (10). From 0 it joins, and at 0 it leaves."""
    change, home, antennas = price - state.price[user], state.serving[user], state.gain.shape[2]
    inverse, direction = state.inverse, state.direction
    for station in range(len(state.layers_used)):
        if state.hears[user, station]:
            step = change / max(1 + change * state.mmse_gain[station], _LEAST_FACTOR)
            for layer in range(state.layers_used[station]):
                other = state.served[station, layer]
                state.mse[other] *= max(1 + step * state.sensitivity[station, layer], _LEAST_FACTOR)
            for row in range(antennas):
                factor = step * direction[station, row]
                for column in range(antennas):
                    inverse[station, row, column] -= factor * direction[station, column].conjugate()
    if state.price[user] == 0:
        state.served[home, state.layers_used[home]] = user
        state.layers_used[home] += 1
        state.mse[user] = 1.0
    # (4), with the r / e from before the change, which is the same.
    state.mse[user] = 1 / (1 + price * state.mmse_gain[home] / state.mse[user])
    state.price[user] = price
    if price == 0:
        # The user in the last layer takes its place.
        state.layers_used[home] -= 1
        for layer in range(state.layers_used[home]):
            if state.served[home, layer] == user:
                state.served[home, layer] = state.served[home, state.layers_used[home]]


@inner
def _set_price_safely(state: Subcarrier, user: int, price: float) -> None:
    """`_set_price` for a price that may fall. Taking a large term out of C can leave only rounding error."""
    change = price - state.price[user]
    for station in range(len(state.layers_used)):
        if state.hears[user, station] and 1 + change * state.mmse_gain[station] < _REBUILD_BELOW:
            state.price[user] = price
            _rebuild(state)
            return
    _set_price(state, user, price)


@inner
def _rebuild(state: Subcarrier) -> None:
    """Start with nobody served, and let each user who has a price join at that price."""
    stations, antennas, _ = state.inverse.shape
    for station in range(stations):
        state.layers_used[station] = 0
        for row in range(antennas):
            for column in range(antennas):
                state.inverse[station, row, column] = state.empty_inverse[station, row, column]
    for user in range(len(state.price)):
        # By (12) no price above w / σ² can pay. One left from a higher weight would spoil the accuracy.
        price = min(state.price[user], state.weight[user] / state.noise[user])
        state.price[user] = 0.0
        if price > 0 and _has_room(state, user):
            _visit(state, user)
            _set_price(state, user, price)


@inner
def _has_room(state: Subcarrier, user: int) -> bool:
    home, cell, served = state.serving[user], state.cell[user], 0
    for layer in range(state.layers_used[home]):
        served += state.cell[state.served[home, layer]] == cell
    has_room: bool = served < state.room[cell]
    return has_room


@inner
def _argmax(values: Real) -> int:
    best = 0
    for index in range(len(values)):
        if values[index] > values[best]:
            best = index
    return best
