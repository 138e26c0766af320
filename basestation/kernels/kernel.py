"""The slot kernel's first stage: users, prices and beams for B base stations. Importing this compiles it.

There are U users, N subcarriers, T antennas, and L layers: the most users of a base station on a subcarrier.
Units are physical, and rates are in nats.

THE PROBLEM. User k has the weight w_k, the noise σ²_k and the beam f_k. Its channel from base station m is
the row g_km. Without the index m, a symbol belongs to the user's own base station. A base station pays fᴴ·A·f
for the interference that a beam causes outside the problem: one that works alone has B = 1, and A is the sum
of price·gᴴg over other cells' users. Its budget P has the multiplier λ, which is the price of a watt. With λ
fixed, each subcarrier is a problem of its own:

    maximise Σ_k w_k·ln(1 + SINR_k) - f_kᴴ·(λ·I + A)·f_k                                             (1)

THE PRICES. By uplink-downlink duality (Yu and Lan), the same SINRs have the same least cost in a virtual
uplink. There user k sends with the power q_k and pays σ²_k·q_k, and a base station's noise has the covariance
λ·I + A. Its MMSE receiver gives

    C_m = λ_m·I + A_m + Σ_k q_k·g_kmᴴ·g_km                    the covariance that it receives        (2)
    v_km = C_m⁻¹·g_kmᴴ,   r_km = g_km·v_km                    the `direction` and `mmse_gain`        (3)
    e_k = 1 - q_k·r_k = 1 / (1 + SINR_k)                      the mean-square error, `mse`           (4)

So SINR_k = q_k·r_k / e_k, where r_k / e_k does not depend on q_k. Then (1) becomes a problem in q ≥ 0 alone:

    maximise F(q) = Σ_k -w_k·ln(e_k) - σ²_k·q_k                                                      (5)

`subcarrier` searches for a local maximum. The user's beam lies along v_k. We call q_k its *price*, since at a
maximum it is the weighted rate that the user loses per watt of interference. A user with price 0 is not
served. Such a point is also a fixed point of WMMSE (Shi and others).

THE POWERS. Beams for a guessed λ miss the budget. So each base station keeps their directions, and each
user's noise plus interference z_k from (11), and chooses the powers p again. A watt along v_k costs λ + c_k,
where c_k is what it leaks to all others at their prices. It gives the SINR 1 / n_k. By (2) to (4),

    c_k = r_k·e_k / ‖v_k‖² - λ,   n_k = z_k·‖v_k‖² / r_k²     the `leak_price` and `floor`           (6)

The maximum of w·ln(1 + p/n) - (λ' + c)·p is water-filling:

    p_k = max(w_k / (λ' + c_k) - n_k, 0)                                                             (7)

with the least multiplier λ' for which the powers on all subcarriers keep the budget. That ends one *pass*.

THE NEXT MULTIPLIER. Water-filling does not foresee how beams and users change with λ. So, as a heuristic, the
next pass goes only half of the way to λ'. It assumes

    √(λ·λ'),   where neither counts as less than the other / `multiplier_ratio`                      (8)

Sources: W. Yu and T. Lan, "Transmitter optimization for the multi-antenna downlink with per-antenna power
constraints", IEEE Transactions on Signal Processing 55(6), 2646-2660, 2007.
Q. Shi, M. Razaviyayn, Z.-Q. Luo and C. He, "An iteratively weighted MMSE approach to distributed sum-utility
maximization for a MIMO interfering broadcast channel", IEEE Transactions on Signal Processing 59(9),
4331-4340, 2011.
"""

import math

import numpy as np

from basestation.kernels.arguments import KernelRules, SlotProblem, SlotSolution
from basestation.kernels.matrices import squared, squared_norm
from basestation.kernels.subcarrier import Subcarrier, allocate, find_direction, list_users, load, search
from scenarios.arrays import Complex, Real
from scenarios.compiling import helper, inner, kernel

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: bc12bedf5bc0.

#: λ in (2) is at least this share of the largest term that a user can add, which keeps C⁻¹ accurate.
_CONDITION = 1e-7
#: λ is never 0. C could then have no inverse, and (8) would let λ get there while the budget is slack.
_LEAST_MULTIPLIER = 1e-100
#: Water-filling stops within this share of the budget. The limit on its steps only ensures that it ends.
_OVERSPEND = 1e-6
_NEWTON_STEPS = 100


@helper
def _safe_multipliers(problem: SlotProblem, multiplier: Real) -> Real:
    """(B,) λ, raised where C would be too close to singular. No price exceeds w / σ²."""
    users, stations, subcarriers, antennas = problem.gain.shape
    safe = multiplier.copy()
    for user in range(users):
        for station in range(stations):
            if problem.hears[user, station]:
                for subcarrier in range(subcarriers):
                    strength = 0.0
                    for antenna in range(antennas):
                        strength += squared(problem.gain[user, station, subcarrier, antenna])
                    term = problem.weight[subcarrier, user] * strength / problem.noise[subcarrier, user]
                    safe[station] = max(safe[station], _CONDITION * term, _LEAST_MULTIPLIER)
    return safe


@inner
def _aim(state: Subcarrier, user: int, multiplier: float, beam: Complex) -> tuple[float, float]:
    """Make `beam` (T,) the unit vector along the user's v. Returns its c and n of (6)."""
    home = state.serving[user]
    find_direction(state, user, home)
    norm2 = squared_norm(state.direction[home])
    for antenna in range(len(beam)):
        beam[antenna] = state.direction[home, antenna] * (1 / math.sqrt(norm2))
    leak_price = max(state.mmse_gain[home] * state.mse[user] / norm2 - multiplier, 0.0)
    floor = state.interference[user] * norm2 / state.mmse_gain[home] ** 2
    return leak_price, floor


@helper
def _water_fill(weight: Real, leak_price: Real, floor: Real, budget: float) -> tuple[Real, float]:
    """The powers (7), and the least λ' ≥ 0 that keeps the budget. All arrays are (beam,)."""
    # Start from the λ at which one beam alone takes the whole budget. The root cannot be below it.
    multiplier = 0.0
    for beam in range(len(weight)):
        if weight[beam] > 0:
            multiplier = max(multiplier, weight[beam] / (budget + floor[beam]) - leak_price[beam])
    # The total power is convex in λ, so Newton's method climbs to the root without passing it.
    power = np.zeros(len(weight))
    for _ in range(_NEWTON_STEPS):
        total = slope = 0.0
        for beam in range(len(weight)):
            level = weight[beam] / (multiplier + leak_price[beam]) if weight[beam] > 0 else 0.0
            power[beam] = max(level - floor[beam], 0.0)
            if power[beam] > 0:
                total += power[beam]
                slope += level * level / weight[beam]
        if total <= budget * (1 + _OVERSPEND):
            break
        multiplier += (total - budget) / slope
    if total > budget:
        power *= budget / total
    return power, multiplier


@helper
def _water_fill_decodable(
    weight: Real, leak_price: Real, floor: Real, least_sinr: Real, budget: float
) -> tuple[Real, float]:
    """`_water_fill` over the beams whose SINR p/n reaches its least. The others' `weight` becomes 0.

    Heuristic: the beam that falls furthest short goes first, since its power may lift the others.
    """
    while True:
        power, multiplier = _water_fill(weight, leak_price, floor, budget)
        worst, worst_share = -1, 1.0
        for beam in range(len(power)):
            if 0 < power[beam] < worst_share * least_sinr[beam] * floor[beam]:
                worst, worst_share = beam, power[beam] / (least_sinr[beam] * floor[beam])
        if worst < 0:
            return power, multiplier
        weight[worst] = 0.0


@helper
def _least_multiplier(weight: Real, floor: Real, budget: float, spent: float) -> float:
    """Heuristic: the least λ' that a coordinator puts into (8) for a base station.

    A base station that holds back for its neighbours has λ' = 0. The next search would take its power to be
    free, and silence those neighbours for a rate that its budget cannot deliver. So it pays the λ of a base
    station with no neighbours, for the share of the budget that it left.
    """
    _, without_neighbours = _water_fill(weight, np.zeros(len(weight)), floor, budget)
    return (1 - spent / budget) * without_neighbours


@helper
def _next_multiplier(given: float, found: float, most_ratio: float) -> float:
    """(8), from the λ that the pass was `given` and the λ' that it `found`."""
    return math.sqrt(max(given, found / most_ratio) * max(found, given / most_ratio)) + _LEAST_MULTIPLIER


@helper
def _surprise(given: float, safe: float, found: float, leak_price: float) -> float:
    """By what factor, up or down, the cost λ + c of a watt differs from what the search assumed.

    The pass was `given` a λ, searched with the `safe` one, and `found` λ' by water-filling.
    """
    if safe > given:
        found = max(found, safe)  # Another pass would raise it in the same way.
    factor = (found + leak_price) / (safe + leak_price)
    return max(factor, 1 / factor)


@kernel(SlotProblem, KernelRules, SlotSolution)
def select(problem: SlotProblem, rules: KernelRules, solution: SlotSolution) -> float:
    """One pass, which updates `solution`. Returns the largest `_surprise` of a base station."""
    users, stations, subcarriers, antennas = problem.gain.shape
    layers = solution.schedule.shape[2]
    safe = _safe_multipliers(problem, solution.multiplier)
    # A base station numbers its beams subcarrier by subcarrier. An empty layer keeps the weight 0.
    shape = stations, subcarriers * layers
    weight, leak_price, floor, least_sinr = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)

    # Users, prices and directions, on each subcarrier.
    state = allocate(problem, layers)
    for subcarrier in range(subcarriers):
        load(state, problem, subcarrier, safe, solution.price[subcarrier])
        search(state, rules)
        for user in range(users):
            solution.price[subcarrier, user] = state.price[user]
        for station in range(stations):
            chosen = solution.schedule[station, subcarrier]
            list_users(state, station, chosen)
            for layer, user in enumerate(chosen):
                if user >= 0:
                    beam = station, subcarrier * layers + layer
                    weight[beam], least_sinr[beam] = state.weight[user], state.least_sinr[user]
                    leak_price[beam], floor[beam] = _aim(
                        state, user, safe[station], solution.beams[subcarrier, user]
                    )

    # Powers and the new λ, at each base station.
    surprise = 1.0
    for station in range(stations):
        budget, given = problem.budget[station], solution.multiplier[station]
        power, found = _water_fill_decodable(
            weight[station], leak_price[station], floor[station], least_sinr[station], budget
        )
        for subcarrier in range(subcarriers):
            for layer, user in enumerate(solution.schedule[station, subcarrier]):
                if user >= 0:
                    amplitude = math.sqrt(power[subcarrier * layers + layer])
                    for antenna in range(antennas):
                        solution.beams[subcarrier, user, antenna] *= amplitude
        spent = power.sum()
        if spent > 0:
            mean_leak_price = (leak_price[station] * power).sum() / spent
            surprise = max(surprise, _surprise(given, safe[station], found, mean_leak_price))
        if rules.coordinated and budget > 0:
            found = max(found, _least_multiplier(weight[station], floor[station], budget, spent))
        solution.multiplier[station] = _next_multiplier(given, found, rules.multiplier_ratio)
    return surprise
