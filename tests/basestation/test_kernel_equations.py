"""The numbered equations of `basestation.kernels`, in plain NumPy, against the compiled code."""

from typing import NamedTuple

import numpy as np
import pytest

from basestation.kernels import group_kernel, subcarrier
from basestation.kernels import state as states
from basestation.kernels.antennas import BudgetMixture
from basestation.kernels.arguments import KernelRules, SlotProblem, SlotSolution
from basestation.kernels.kernel import select
from basestation.kernels.selection import _CsiError
from basestation.tuning import Tuning
from scenarios import matrices, packs
from scenarios.arrays import ratio
from scenarios.problem.groups import per_antenna

USERS, STATIONS, ANTENNAS = 6, 2, 3
SERVING = np.arange(USERS) % STATIONS
OWN = np.arange(USERS), SERVING
MULTIPLIER = np.array([0.3, 0.2])
PRICE = np.array([0.5, 0.3, 0.4, 0.0, 0.0, 0.0])


def drawn(random, *shape):
    return random.standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.fixture(params=[0, 4, 6])
def problem(request):
    """Two base stations on one subcarrier. With these seeds both budgets bind."""
    random = np.random.default_rng(request.param)
    outside = 0.1 * drawn(random, STATIONS, 1, ANTENNAS, 1)
    amplitude = np.where(SERVING[:, None] == np.arange(STATIONS), 1, 0.4)[..., None, None]
    return SlotProblem(
        gain=amplitude * drawn(random, USERS, STATIONS, 1, ANTENNAS),
        hears=np.ones((USERS, STATIONS), bool),
        serving=SERVING,
        cell=SERVING,
        room=np.full((1, STATIONS), USERS),
        weight=random.uniform(1, 2, (1, USERS)),
        noise=random.uniform(1, 2, (1, USERS)),
        leakage=outside * outside.conj().swapaxes(2, 3),
        least_sinr=np.zeros(USERS),
        budget=np.array([8.0, 12.0]),
        own_scale=np.ones((1, USERS)),
    )


class Uplink(NamedTuple):
    inverse: np.ndarray  #: (B, T, T)
    direction: np.ndarray  #: (U, B, T)
    mmse_gain: np.ndarray  #: (U, B)
    mse: np.ndarray  #: (U,)
    objective: float
    beams: np.ndarray  #: (U, T) those of (11)


def uplink(problem, price):
    """(2) to (5)."""
    gain, weight = problem.gain[:, :, 0], problem.weight[0]
    noise = MULTIPLIER[:, None, None] * np.eye(ANTENNAS) + problem.leakage[:, 0]
    inverse = np.linalg.inv(noise + np.einsum("k,kmt,kms->mts", price, gain.conj(), gain))
    direction = np.einsum("mts,kms->kmt", inverse, gain.conj())
    mmse_gain = (gain * direction).sum(-1).real
    mse = 1 - price * mmse_gain[OWN]
    objective = -weight @ np.log(mse) - problem.noise[0] @ price
    beams = np.sqrt(weight * price / mse)[:, None] * direction[OWN]
    return Uplink(inverse, direction, mmse_gain, mse, objective, beams)


def downlink(problem, beams):
    """Each user's signal, and its noise plus interference."""
    power = abs(np.einsum("kjt,jt->kj", problem.gain[:, SERVING, 0], beams)) ** 2
    return power.diagonal(), problem.noise[0] + power.sum(axis=1) - power.diagonal()


def own_cost(problem, beams):
    """Each beam's fᴴ·(λ·I + A)·f."""
    leaked = np.einsum("kt,kts,ks->k", beams.conj(), problem.leakage[SERVING, 0], beams).real
    return MULTIPLIER[SERVING] * (abs(beams) ** 2).sum(-1) + leaked


def one_pass(problem, price):
    schedule, beams = np.empty((STATIONS, 1, ANTENNAS), np.int64), np.zeros((1, USERS, ANTENNAS), complex)
    solution = SlotSolution(MULTIPLIER.copy(), price[None].copy(), schedule, beams)
    rules = KernelRules(False, least_profit=1e-3, greedy_share=0.9, offer_steps=4, multiplier_ratio=100.0)
    select(problem, rules, solution)
    return solution


def settled(problem):
    """The solution after so many passes at a fixed λ that the prices stand still."""
    price = np.zeros(USERS)
    for _ in range(300):
        solution = one_pass(problem, price)
        price = solution.price[0]
    assert np.count_nonzero(price) > STATIONS
    return solution


@pytest.fixture
def state(problem, monkeypatch):
    """The search at `PRICE`. Python cannot call its compiled steps, so these run uncompiled."""
    for module in (subcarrier, states, group_kernel, matrices, packs):
        for name, value in vars(module).copy().items():
            if hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)
    state, _ = states.allocate.__wrapped__(problem.gain.shape, STATIONS, ANTENNAS)
    state.stations["multiplier"] = MULTIPLIER
    states.load(state, problem, 0, PRICE)
    subcarrier._rebuild(state)
    return state


def changed(user, price):
    return np.where(np.arange(USERS) == user, price, PRICE)


def test_the_search_ends_where_uplink_and_downlink_agree(problem):
    """(1), (4), (5) and (12), and that q is the rate lost per watt of interference."""
    price, weight = settled(problem).price[0], problem.weight[0]
    dual = uplink(problem, price)
    signal, interference = downlink(problem, dual.beams)
    assert 1 + signal / interference == pytest.approx(1 / dual.mse)
    primal = weight @ np.log1p(signal / interference) - own_cost(problem, dual.beams).sum()
    assert primal == pytest.approx(dual.objective)
    assert price == pytest.approx(weight * signal / (interference * (interference + signal)))


def test_powers_are_water_filled_along_the_uplinks_filters(problem):
    """(6) to (8). The leak price is summed user by user here."""
    solution = settled(problem)
    price, served = solution.price[0], solution.price[0] > 0
    dual = uplink(problem, price)
    unit = dual.direction[OWN] / np.linalg.norm(dual.direction[OWN], axis=1, keepdims=True)
    heard = abs(np.einsum("kjt,jt->kj", problem.gain[:, SERVING, 0], unit)) ** 2
    leak_price = price @ heard - price * heard.diagonal() + own_cost(problem, unit) - MULTIPLIER[SERVING]
    floor = downlink(problem, dual.beams)[1] / heard.diagonal()
    found = solution.multiplier**2 / MULTIPLIER
    power = served * np.maximum(problem.weight[0] / (found[SERVING] + leak_price) - floor, 0)
    assert solution.beams[0] == pytest.approx(np.sqrt(power)[:, None] * unit, rel=1e-4)
    assert np.bincount(SERVING, power) == pytest.approx(problem.budget, rel=1e-4)


@pytest.mark.parametrize(("user", "price"), [(0, 0.9), (0, 0.0), (3, 0.2)], ids=["rises", "leaves", "joins"])
def test_a_rank_one_update_is_a_new_inverse(problem, state, user, price):
    """(9) and (10)."""
    subcarrier._visit(state, user)
    subcarrier._set_price(state, user, price)
    expected, served = uplink(problem, changed(user, price)), np.flatnonzero(changed(user, price))
    assert state.inverse[..., :ANTENNAS] == pytest.approx(expected.inverse)
    assert state.users["mse"][served] == pytest.approx(expected.mse[served])
    listed = [state.layers["user"][m, :used] for m, used in enumerate(state.stations["layers_used"])]
    assert sorted(np.concatenate(listed)) == list(served)


@pytest.mark.parametrize("user", [0, 3])
def test_the_downlinks_interference_gives_the_slope_of_the_objective(problem, state, user):
    """(11), and the slope behind (12)."""
    subcarrier._visit(state, user)
    before, after = uplink(problem, PRICE), uplink(problem, changed(user, PRICE[user] + 1e-7))
    assert state.users[user].interference == pytest.approx(downlink(problem, before.beams)[1][user])
    slope = problem.weight[0, user] * state.stations[SERVING[user]].mmse_gain - state.users[user].interference
    assert (after.objective - before.objective) / 1e-7 == pytest.approx(slope, rel=1e-4)


def test_the_loss_is_exact_for_one_other_user_per_base_station(problem, state):
    """(13), for a user who leaves."""
    subcarrier._visit(state, 0)
    before, after = uplink(problem, PRICE), uplink(problem, changed(0, 0.0))
    assert subcarrier._loss(state, 0, -PRICE[0]) == pytest.approx(
        problem.weight[0, 1:] @ np.log(after.mse / before.mse)[1:]
    )


def test_an_offer_has_the_highest_profit(problem, state):
    """(14) and (15). The true profit is a little lower, since one base station has two users."""
    state.users[3].weight = problem.weight[0, 3] = 4.0
    profit, price = subcarrier._offer(state, 3, steps=100)
    mmse_gain = state.stations[SERVING[3]].mmse_gain
    for other in (0.999 * price, 1.001 * price):
        assert (
            4 * np.log1p(other * mmse_gain) - other * problem.noise[0, 3] - subcarrier._loss(state, 3, other)
            < profit
        )
    true_profit = uplink(problem, changed(3, price)).objective - uplink(problem, PRICE).objective
    assert 0.98 * profit < true_profit <= profit < subcarrier._profit_bound(state, 3)


@pytest.mark.usefixtures("state")
def test_the_second_stage_has_the_value_and_derivatives_of_its_beams(problem):
    """(18) to (20)."""
    served, _ = group_kernel._gather(problem, settled(problem), 0)

    def respond(antenna_price):
        beams, curvature = np.empty_like(served.gain), np.empty((ANTENNAS, ANTENNAS))
        return *group_kernel._respond(served, antenna_price, beams, curvature), beams[0], curvature

    antenna_price = np.array([0.2, 0.3, 0.5])
    value, power, beams, curvature = respond(antenna_price)
    signal = abs((served.gain[0] * beams).sum(-1)) ** 2
    cost = np.einsum("lt,ts,ls->", beams.conj(), served.covariance[0] + np.diag(antenna_price), beams).real
    rate = served.weight[0] @ np.log1p(ratio(signal, served.interference[0]))
    assert value > 0
    assert value == pytest.approx(rate - cost + served.price[0] @ signal)
    for antenna, step in enumerate(1e-6 * np.eye(ANTENNAS)):
        next_value, next_power, _, _ = respond(antenna_price + step)
        assert (value - next_value) / 1e-6 == pytest.approx(power[antenna], rel=1e-4)
        assert (power - next_power) / 1e-6 == pytest.approx(curvature[antenna], rel=1e-3, abs=1e-5)


def test_the_error_of_csi_adds_to_noise_leakage_and_own_links(problem):
    """(16)."""
    variance, beams = np.full((USERS, STATIONS, 1), 0.1), uplink(problem, PRICE).beams
    error = _CsiError(SERVING, problem.budget, 1, Tuning(kernel_error_smoothing=1, kernel_own_error_share=1))
    error.learn(beams[None], PRICE[None])
    spent_w = (abs(beams) ** 2).sum()
    robust = error.added_to(problem, variance)
    beams, robust = one_pass(robust, PRICE).beams, robust.with_scale_applied()
    assert beams == pytest.approx(one_pass(robust, PRICE).beams)
    assert robust.noise == pytest.approx(problem.noise + 0.1 * spent_w)
    assert robust.leakage == pytest.approx(problem.leakage + 0.1 * PRICE.sum() * np.eye(ANTENNAS))
    growth = (abs(robust.gain) ** 2 - abs(problem.gain) ** 2).sum(axis=(2, 3))
    assert growth == pytest.approx(0.1 * np.eye(STATIONS)[SERVING])


def test_beams_within_every_budget_keep_the_mixture(problem):
    """(17), with equality where every antenna is at its budget."""
    antenna_w = problem.budget[:, None] * [0.1, 0.2, 0.3]
    mixture = BudgetMixture(
        per_antenna(antenna_w, problem.budget).scaled(problem.budget), problem.budget, Tuning()
    )
    scale = abs(mixture.scaled(problem).gain / problem.gain)[0, :, 0]
    assert (antenna_w / scale**2).sum(axis=1) == pytest.approx(problem.budget)


def test_a_link_is_left_out_only_where_a_whole_budget_would_add_under_one_per_cent(problem):
    is_own = np.arange(STATIONS) == SERVING[:, None]
    share = problem.budget * (abs(problem.gain[:, :, 0]) ** 2).sum(-1) / problem.noise.T
    below, above = (
        problem._replace(gain=problem.gain * np.where(is_own, 1, np.sqrt(most / share))[..., None, None])
        for most in (0.0099, 0.0101)
    )
    left_out, kept, deaf = (settled(it).beams[0] for it in (below, above, below._replace(hears=is_own)))
    np.testing.assert_array_equal(left_out, deaf)
    assert not np.allclose(left_out, kept, atol=1e-4)

    def rate(beams):
        return problem.weight[0] @ np.log1p(np.divide(*downlink(above, beams)))

    assert rate(left_out) == pytest.approx(rate(kept), rel=1e-3)
