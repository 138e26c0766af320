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

from basestation.kernels.arguments import CONDITION, LEAST_MULTIPLIER, KernelRules, SlotProblem, SlotSolution
from basestation.kernels.state import BEAM, Records, Subcarrier, allocate, load
from basestation.kernels.subcarrier import find_direction, list_users, search
from scenarios.arrays import Complex, Real
from scenarios.compiling import inner, kernel, once, shared
from scenarios.matrices import squared_norm

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 8afe0ffad920.

#: Water-filling stops within this share of the budget. The limit on its steps only ensures that it ends.
_OVERSPEND = 1e-6
_NEWTON_STEPS = 100


@inner
def _set_multipliers(state: Subcarrier, problem: SlotProblem, multiplier: Real) -> None:
    """Give the base stations λ (B,), raised where C would be nearly singular. No price exceeds w / σ²."""
    users, stations, subcarriers, _ = problem.gain.shape
    for station in range(stations):
        state.stations[station].multiplier = multiplier[station]
    for user in range(users):
        for station in range(stations):
            if problem.hears[user, station]:
                for subcarrier in range(subcarriers):
                    strength = squared_norm(problem.gain[user, station, subcarrier])
                    if station == problem.serving[user]:
                        strength *= problem.own_scale[subcarrier, user] * problem.own_scale[subcarrier, user]
                    term = problem.weight[subcarrier, user] * strength / problem.noise[subcarrier, user]
                    safe = max(state.stations[station].multiplier, CONDITION * term, LEAST_MULTIPLIER)
                    state.stations[station].multiplier = safe


@once
def _aim(state: Subcarrier, k: int, beam: Records, vector: Complex) -> None:
    """Make `vector` (T,) the unit vector along the user's v, and give its `beam` the c and n of (6)."""
    user = state.users[k]
    find_direction(state, k, user.serving)
    direction, mmse_gain = state.direction[user.serving], state.stations[user.serving].mmse_gain
    norm2 = squared_norm(direction)
    for antenna in range(len(vector)):
        vector[antenna] = direction[antenna].conjugate() * (1 / math.sqrt(norm2))
    beam.weight, beam.least_sinr = user.weight, user.least_sinr
    beam.leak_price = max(mmse_gain * user.mse / norm2 - state.stations[user.serving].multiplier, 0.0)
    beam.floor = user.interference * norm2 / (mmse_gain * mmse_gain)


@shared
def _water_fill(beams: Records, budget: float) -> float:
    """Give `beams` the powers (7). Returns the least λ' ≥ 0 that keeps the budget."""
    # Start from the λ at which one beam alone takes the whole budget. The root cannot be below it.
    multiplier = total = 0.0
    for beam in beams:
        if beam.weight > 0:
            multiplier = max(multiplier, beam.weight / (budget + beam.floor) - beam.leak_price)
    # The total power is convex in λ, so Newton's method climbs to the root without passing it.
    for _ in range(_NEWTON_STEPS):
        total = slope = 0.0
        for beam in beams:
            beam.power = 0.0
            if beam.weight > 0:
                level = beam.weight / (multiplier + beam.leak_price)
                if level > beam.floor:
                    beam.power = level - beam.floor
                    total += beam.power
                    slope += level * level / beam.weight
        if total <= budget * (1 + _OVERSPEND):
            break
        multiplier += (total - budget) / slope
    if total > budget:
        for beam in beams:
            beam.power *= budget / total
    return multiplier


@once
def _water_fill_decodable(beams: Records, budget: float) -> float:
    """`_water_fill` over the beams whose SINR p/n reaches its least. The others' weight becomes 0.

    Heuristic: the beam that falls furthest short goes first, since its power may lift the others.
    """
    while True:
        multiplier = _water_fill(beams, budget)
        worst, worst_share = -1, 1.0
        for place in range(len(beams)):
            beam = beams[place]
            if 0 < beam.power < worst_share * beam.least_sinr * beam.floor:
                worst, worst_share = place, beam.power / (beam.least_sinr * beam.floor)
        if worst < 0:
            return multiplier
        beams[worst].weight = 0.0


@once
def _least_multiplier(beams: Records, budget: float, spent: float) -> float:
    """Heuristic: the least λ' that a coordinator puts into (8) for a base station. This spoils `beams`.

    A base station that holds back for its neighbours has λ' = 0. The next search would take its power to be
    free, and silence those neighbours for a rate that its budget cannot deliver. So it pays the λ of a base
    station with no neighbours, for the share of the budget that it left.
    """
    for beam in beams:
        beam.leak_price = 0.0
    return (1 - spent / budget) * _water_fill(beams, budget)


@once
def _next_multiplier(given: float, found: float, most_ratio: float) -> float:
    """(8), from the λ that the pass was `given` and the λ' that it `found`."""
    return math.sqrt(max(given, found / most_ratio) * max(found, given / most_ratio)) + LEAST_MULTIPLIER


@once
def _surprise(given: float, safe: float, found: float, leak_price: float) -> float:
    """By what factor, up or down, the cost λ + c of a watt differs from what the search assumed.

    The pass was `given` a λ, searched with the `safe` one, and `found` λ' by water-filling.
    """
    if safe > given:
        found = max(found, safe)  # Another pass would raise it in the same way.
    factor = (found + leak_price) / (safe + leak_price)
    return max(factor, 1 / factor)


def select(problem: SlotProblem, rules: KernelRules, solution: SlotSolution) -> float:
    """One pass, which updates `solution`. Returns the largest `_surprise` of a base station."""
    state, beams = allocate(problem.gain.shape, problem.room.shape[1], solution.schedule.shape[2])
    return _select(problem, rules, solution, state, beams)


@kernel(
    "the slot kernel",
    *(SlotProblem, KernelRules, SlotSolution, Subcarrier, (BEAM, 2)),
    short_loops=True,
    makes_arrays=False,
)
def _select(
    problem: SlotProblem, rules: KernelRules, solution: SlotSolution, state: Subcarrier, beams: Records
) -> float:
    users, stations, subcarriers, antennas = problem.gain.shape
    layers = solution.schedule.shape[2]
    _set_multipliers(state, problem, solution.multiplier)

    # Users, prices and directions, on each subcarrier.
    for n in range(subcarriers):
        load(state, problem, n, solution.price[n])
        search(state, rules)
        for k in range(users):
            solution.price[n, k] = state.users[k].price
        for m in range(stations):
            list_users(state, m, solution.schedule[m, n])
            for layer in range(layers):
                k, beam = solution.schedule[m, n, layer], beams[m, n * layers + layer]
                beam.weight = 0.0
                if k >= 0:
                    _aim(state, k, beam, solution.beams[n, k])

    # Powers and the new λ, at each base station.
    surprise = 1.0
    for m in range(stations):
        budget, given = problem.budget[m], solution.multiplier[m]
        found = _water_fill_decodable(beams[m], budget)
        spent = leaked = 0.0
        for n in range(subcarriers):
            for layer in range(layers):
                k, beam = solution.schedule[m, n, layer], beams[m, n * layers + layer]
                if k >= 0:
                    spent += beam.power
                    leaked += beam.power * beam.leak_price
                    for antenna in range(antennas):
                        solution.beams[n, k, antenna] *= math.sqrt(beam.power)
        if spent > 0:
            surprise = max(surprise, _surprise(given, state.stations[m].multiplier, found, leaked / spent))
        if rules.coordinated and budget > 0:
            found = max(found, _least_multiplier(beams[m], budget, spent))
        solution.multiplier[m] = _next_multiplier(given, found, rules.multiplier_ratio)
    return surprise
