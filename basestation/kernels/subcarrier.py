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

import numpy as np

from basestation.kernels.arguments import KernelRules
from basestation.kernels.state import Subcarrier
from scenarios.arrays import Index
from scenarios.compiling import inner, once, shared
from scenarios.matrices import add_outer, dot, invert, multiply, squared, squared_norm

#: The factors 1 + Δ·r of (9) and 1 + s·h of (10) are positive. This keeps them so in spite of rounding.
_LEAST_FACTOR = 1e-9
#: If 1 + Δ·r is below this, (9) loses too many digits, and C⁻¹ is built anew.
_REBUILD_BELOW = 1e-5
#: Not a plain int, for which numba would compile `_admit` a second time.
_ALL_STATIONS = np.int64(-1)


@once
def search(state: Subcarrier, rules: KernelRules) -> None:
    """Choose the users and their prices, starting from the prices that `state` has."""
    _rebuild(state)
    _improve_prices(state)
    _admit(state, rules, _ALL_STATIONS)
    _improve_prices(state)
    if rules.coordinated:
        # Users from the last slot may fill every layer, and would never make room for a better one.
        for m in range(len(state.stations)):
            _drop_least_valuable(state, m)
            _admit(state, rules, m)
        _improve_prices(state)


@inner
def list_users(state: Subcarrier, m: int, listed: Index) -> None:
    """Fill `listed` (L,) with those to whom a base station offers power, and then with -1.

    Heuristic: at a low SNR a slightly high λ silences everyone. A base station with no user therefore lists
    the one who would be the first to get a price by (12), and lets water-filling decide.
    """
    station = state.stations[m]
    for layer in range(len(listed)):
        listed[layer] = state.layers[m, layer].user if layer < station.layers_used else -1
    if station.layers_used == 0:
        best = 0.0
        for k in range(len(state.users)):
            user = state.users[k]
            if user.serving == m and user.weight > 0 and _has_room(state, k):
                _visit(state, k)
                user.mse = 1.0
                promise = user.weight * station.mmse_gain / user.interference
                if promise > best:
                    listed[0], best = k, promise


# The moves


@shared
def _improve_prices(state: Subcarrier) -> None:
    """Move each served user's price once, by (12). A user leaves if F gains, or if its SINR is too low."""
    for k in range(len(state.users)):
        user = state.users[k]
        if user.weight > 0 and user.price > 0:
            _visit(state, k)
            mmse_gain = state.stations[user.serving].mmse_gain
            # The loss is negative here: it is what the others would gain if this user left.
            loss = _loss(state, k, -user.price)
            user.worth = loss - user.weight * math.log(user.mse) - user.price * user.noise
            price = user.weight / user.interference - user.mse / mmse_gain
            stays = price * mmse_gain / user.mse > user.least_sinr and user.worth >= 0
            _set_price_safely(state, k, price if stays else 0.0)


@shared
def _admit(state: Subcarrier, rules: KernelRules, m: int | np.int64) -> None:
    """Let silent users join, the most profitable first: those of one base station, or of `_ALL_STATIONS`.

    Profits mostly fall as others join. So an old profit serves as a bound, and only the largest is renewed.
    """
    asked = np.int64(0)
    for k in range(len(state.users)):
        user = state.users[k]
        if (m == _ALL_STATIONS or m == user.serving) and user.weight > 0 and user.price == 0:
            state.candidates[asked].user, state.candidates[asked].profit = k, _profit_bound(state, k)
            asked += 1
    best = _most_profitable(state, asked)
    while best >= 0:
        candidate = state.candidates[best]
        k, user, candidate.profit = candidate.user, state.users[candidate.user], 0.0
        best = _most_profitable(state, asked)
        if _has_room(state, k):
            renewed, price = _offer(state, k, rules.offer_steps)
            # The cost σ²·q sets the scale at a low SNR, where every profit is far below the weight.
            if renewed > rules.least_profit * min(user.weight, price * user.noise):
                if best < 0 or renewed >= rules.greedy_share * state.candidates[best].profit:
                    _set_price(state, k, price)
                else:
                    candidate.profit = renewed


@once
def _profit_bound(state: Subcarrier, k: int) -> float:
    """The maximum of (14) without the loss, which needs only the user's own base station."""
    user = state.users[k]
    find_direction(state, k, user.serving)
    level = user.weight * state.stations[user.serving].mmse_gain / user.noise  # 1 + SINR at that maximum
    bound: float = user.weight * (math.log(level) - 1 + 1 / level) if level > 1 else 0.0
    return bound


@once
def _offer(state: Subcarrier, k: int, steps: int) -> tuple[float, float]:
    """The profit (14) and the price at which a silent user would join, or zeros. This visits the user.

    It takes (15) and (12) in turn, from the highest price that can pay: that for z = σ². The loss levels off
    as the others steer nulls at the newcomer. From below, as in WMMSE, most users at the cell edge would meet
    only its steep part, and stay out.
    """
    _visit(state, k)
    user = state.users[k]
    home, gain = state.stations[user.serving], state.gain[k, user.serving]
    price = user.weight / user.noise - 1 / home.mmse_gain
    for _ in range(steps):
        if not price > 0:
            return 0.0, 0.0
        price = user.weight / _interference_left(state, k, price) - 1 / home.mmse_gain
    # λ alone would promise a weak user with a high weight more power than there is. So its SINR q·r is held
    # to that of a matched filter with the whole budget.
    most_sinr = squared_norm(gain) * home.budget / user.noise
    price = min(price, most_sinr / home.mmse_gain)
    if not price * home.mmse_gain > user.least_sinr:
        return 0.0, 0.0
    rate = user.weight * math.log1p(price * home.mmse_gain)
    return rate - price * user.noise - _loss(state, k, price), price


@once
def _drop_least_valuable(state: Subcarrier, m: int) -> None:
    """Silence the base station's user with the least `worth`, if it serves any."""
    if state.stations[m].layers_used > 0:
        least = state.layers[m, 0].user
        for layer in range(1, state.stations[m].layers_used):
            k = state.layers[m, layer].user
            if state.users[k].worth < state.users[least].worth:
                least = k
        _visit(state, least)
        _set_price_safely(state, least, 0.0)


# The algebra of one price


@inner
def find_direction(state: Subcarrier, k: int, m: int) -> None:
    """Fill in v and r of (3), for one base station."""
    multiply(state.gain[k, m], state.inverse[m], state.direction[m])
    state.stations[m].mmse_gain = dot(state.direction[m], state.gain[k, m]).real


@inner
def _visit(state: Subcarrier, k: int) -> None:
    """Make this user the k of the equations: find v and r (3), h (10), I and z (11), and H (13)."""
    user = state.users[k]
    # In a loop of their own, the processor can begin the next base station before this one is done.
    for link in range(user.links):
        _project(state, k, state.heard[k, link])
    user.interference = user.noise
    for link in range(user.links):
        m = state.heard[k, link]
        station, interference, second_moment = state.stations[m], 0.0, 0.0
        for place in range(station.layers_used):
            layer = state.layers[m, place]
            sensitivity = _sensitivity(state, k, m, place)
            interference += state.users[layer.user].weight * sensitivity
            second_moment += state.users[layer.user].weight * sensitivity * sensitivity
        station.interference = interference
        station.mean_sensitivity = second_moment / interference if interference > 0 else 0.0
        user.interference += interference


@inner
def _project(state: Subcarrier, k: int, m: int) -> None:
    """`find_direction`, and the amplitudes of that direction at the base station's users."""
    find_direction(state, k, m)
    multiply(state.direction[m], state.served_gain[m], state.amplitude[m])


@inner
def _sensitivity(state: Subcarrier, k: int, m: int, place: int) -> float:
    """Fill in h of (10) for the user in one layer, after `_project`. It is 0 for user k itself."""
    layer = state.layers[m, place]
    other = state.users[layer.user]
    sensitivity: float = other.price / other.mse * squared(state.amplitude[m, place]) * (layer.user != k)
    layer.sensitivity = sensitivity
    return sensitivity


@inner
def _loss(state: Subcarrier, k: int, change: float) -> float:
    """(13): the weighted rate that the others lose if the price of k, just visited, changes by `change`."""
    loss = 0.0
    for link in range(state.users[k].links):
        station = state.stations[state.heard[k, link]]
        if station.mean_sensitivity > 0:
            rise = station.mean_sensitivity * change / max(1 + change * station.mmse_gain, _LEAST_FACTOR)
            loss += station.interference / station.mean_sensitivity * math.log1p(max(rise, _LEAST_FACTOR - 1))
    return loss


@once
def _interference_left(state: Subcarrier, k: int, price: float) -> float:
    """(15): z of the silent user visited, if it joined at this price."""
    interference: float = state.users[k].noise
    for link in range(state.users[k].links):
        station = state.stations[state.heard[k, link]]
        if station.interference > 0:
            nulling = 1 + price * station.mmse_gain
            interference += station.interference / (nulling * (nulling + price * station.mean_sensitivity))
    return interference


@inner
def _set_price(state: Subcarrier, k: int, price: float) -> None:
    """Give the user visited a new price, by (9) and (10). From 0 it joins, and at 0 it leaves."""
    for link in range(state.users[k].links):
        _update(state, state.heard[k, link], price - state.users[k].price)
    _settle(state, k, price)


@inner
def _update(state: Subcarrier, m: int, change: float) -> None:
    """(9) and (10) at one base station."""
    step = change / max(1 + change * state.stations[m].mmse_gain, _LEAST_FACTOR)
    for place in range(state.stations[m].layers_used):
        layer = state.layers[m, place]
        state.users[layer.user].mse *= max(1 + step * layer.sensitivity, _LEAST_FACTOR)
    add_outer(state.inverse[m], -step, state.direction[m], state.direction[m])


@inner
def _settle(state: Subcarrier, k: int, price: float) -> None:
    """After `_update`, the user's own price, e and layer."""
    user = state.users[k]
    home, layers = state.stations[user.serving], state.layers[user.serving]
    if user.price == 0:
        _seat(state, k, home.layers_used)
        home.layers_used += 1
        user.mse = 1.0
    # (4), with the r / e from before the change, which is the same.
    user.mse = 1 / (1 + price * home.mmse_gain / user.mse)
    user.price = price
    if price == 0:
        # The user in the last layer takes its place.
        home.layers_used -= 1
        for place in range(home.layers_used):
            if layers[place].user == k:
                _seat(state, layers[home.layers_used].user, place)


@inner
def _seat(state: Subcarrier, k: int, place: int) -> None:
    m = state.users[k].serving
    state.layers[m, place].user = k
    for antenna in range(state.served_gain.shape[1]):
        state.served_gain[m, antenna, place] = state.gain[k, m, antenna].conjugate()


@once
def _set_price_safely(state: Subcarrier, k: int, price: float) -> None:
    """`_set_price` for a price that may fall. Taking a large term out of C can leave only rounding error."""
    change = price - state.users[k].price
    for link in range(state.users[k].links):
        if 1 + change * state.stations[state.heard[k, link]].mmse_gain < _REBUILD_BELOW:
            state.users[k].price = price
            _rebuild(state)
            return
    _set_price(state, k, price)


@shared
def _rebuild(state: Subcarrier) -> None:
    """Find C⁻¹ and every e anew, for the users who have a price and room."""
    stations, antennas, width = state.inverse.shape
    for m in range(stations):
        state.stations[m].layers_used = 0
        for row in range(antennas):
            for column in range(width):
                state.inverse[m, row, column] = state.empty_covariance[m, row, column]
    for k in range(len(state.users)):
        user, home = state.users[k], state.stations[state.users[k].serving]
        # By (12) no price above w / σ² can pay. One left from a higher weight would spoil the accuracy.
        user.price = min(user.price, user.weight / user.noise) if _has_room(state, k) else 0.0
        if user.price > 0:
            state.layers[user.serving, home.layers_used].user = k
            home.layers_used += 1
            for link in range(user.links):
                m = state.heard[k, link]
                if m != user.serving:
                    add_outer(state.inverse[m], user.price, state.gain[k, m], state.gain[k, m])
    # A base station's own users join one by one. From the whole C, (4) would lose the digits of a small e.
    for m in range(stations):
        invert(state.inverse[m], state.direction[stations], state.direction[stations + 1])
        own, state.stations[m].layers_used = state.stations[m].layers_used, 0
        for joining in range(own):
            k = state.layers[m, joining].user
            price, state.users[k].price = state.users[k].price, 0.0
            _project(state, k, m)
            for place in range(joining):
                _sensitivity(state, k, m, place)
            _update(state, m, price)
            _settle(state, k, price)


@inner
def _has_room(state: Subcarrier, k: int) -> bool:
    user, served = state.users[k], 0
    for place in range(state.stations[user.serving].layers_used):
        served += state.users[state.layers[user.serving, place].user].cell == user.cell
    has_room: bool = served < state.room[user.cell]
    return has_room


@inner
def _most_profitable(state: Subcarrier, asked: np.int64) -> int:
    """Its place among the first candidates, or -1 if none has a profit."""
    best, most = -1, 0.0
    for place in range(asked):
        if state.candidates[place].profit > most:
            best, most = place, state.candidates[place].profit
    return best
