"""Every algorithm of the table, on every problem whose answer is known."""

from functools import cache

import numpy as np
import pytest

import beamhaul
from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.contract import Feature
from tests.support.known_problems import POWER_CASES, RATE_CASES
from tests.support.problems import sinr_by_definition

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

#: What an algorithm promises, where that is more or less than a local optimum and a rate that never falls.
FIXED_POWERS = {"local-mmse", "central-mmse"}
HEURISTIC = {"mrt", "zf", "slnr", "cell-zf", "rzf"} | FIXED_POWERS
NOT_MONOTONE = HEURISTIC | {"icbf"}
BOUNDING = {"global", "bb"}
EXACT = {"bb"}
#: The share by which a rate may fall short, or a power or a target be off.
ACCURACY = {"admm": 1e-2}
DEFAULT_ACCURACY = 1e-3
ROUNDING = 1e-9

CASES = {"rate": RATE_CASES, "power": POWER_CASES}


@cache
def known(goal, case):
    return CASES[goal][case]()


def pairs():
    for name, line in ALGORITHMS.items():
        takes_budgets = line.goal == "rate" or Feature.ENFORCE_BUDGET in line.supports
        for case in CASES[line.goal]:
            if takes_budgets or not known("power", case).enforce_budget:
                yield name, case


@pytest.mark.parametrize(("name", "case"), list(pairs()))
def test_known_problem(name, case):
    goal = ALGORITHMS[name].goal
    check = check_rate if goal == "rate" else check_power
    check(name, known(goal, case), ACCURACY.get(name, DEFAULT_ACCURACY))


def measured(problem, result):
    """SINR and each station's watts from the precoders alone, which the result has to agree with."""
    sinr = sinr_by_definition(problem, result.precoders)
    power_w = (abs(result.precoders) ** 2).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(result.sinr, sinr, rtol=1e-6, atol=1e-20)
    np.testing.assert_allclose(result.power_w, power_w, rtol=ROUNDING)
    assert not result.precoders[problem.schedule < 0].any()
    return sinr, power_w


def check_rate(name, case, accuracy):
    problem, optimum = case.problem, case.optimum
    # Tolerances are absolute, and these optima span fifteen orders of magnitude.
    scale = optimum or 1.0
    if name in HEURISTIC:
        options = {"water_filling": True} if Feature.WATER_FILLING in ALGORITHMS[name].supports else {}
    elif name in BOUNDING:
        options = {"gap": accuracy / 2} if name == "global" else {"tolerance": scale * accuracy / 2}
    else:
        options = {"tolerance": scale * accuracy / 1000, "max_iterations": 2000}
    result = beamhaul.solve(problem, name, **options)

    sinr, power_w = measured(problem, result)
    rate = (problem.weights[problem.schedule] * np.log1p(sinr)).sum() / np.log(2)
    assert result.weighted_sum_rate == pytest.approx(rate, rel=ROUNDING, abs=0)
    assert (power_w <= problem.power_w * (1 + ROUNDING)).all()
    assert rate <= optimum * (1 + ROUNDING)

    promised = {"all": True, "local": name not in HEURISTIC, "exact": name in EXACT}[case.reached_by]
    if promised and name not in FIXED_POWERS:
        assert rate >= optimum * (1 - accuracy)
    # A duality gap can keep `global` from proving what it has found.
    if name != "global" or case.reached_by == "all":
        assert result.status == "converged"
    if name not in NOT_MONOTONE:
        assert np.diff([row.weighted_sum_rate for row in result.history]).min() >= -ROUNDING * optimum
    assert (result.upper_bound is not None) == (name in BOUNDING)
    if name in BOUNDING:
        assert result.upper_bound >= optimum * (1 - ROUNDING)
        assert result.status != "converged" or result.upper_bound <= rate + accuracy * scale


def check_power(name, case, accuracy):
    problem = case.problem
    if Feature.RATE_TARGET in ALGORITHMS[name].supports:
        check_rate_targets(name, case, accuracy)
        return
    result = beamhaul.solve(problem, name, enforce_budget=case.enforce_budget)
    sinr, power_w = measured(problem, result)
    if case.enforce_budget:
        assert (power_w <= problem.power_w * (1 + ROUNDING)).all()
    if case.total_w is None:
        assert result.status == "infeasible"
        return
    assert result.status == "converged"
    assert (sinr >= problem.sinr_target * (1 - accuracy)).all()
    spent_w, least_w = (
        (power_w.max(), case.largest_w) if name == "power-minmax" else (power_w.sum(), case.total_w)
    )
    assert spent_w == pytest.approx(least_w, rel=accuracy, abs=0)


def check_rate_targets(name, case, accuracy):
    """The rates of the SINR targets. They ask no more, and the same where each user has one stream."""
    problem, served = case.problem, case.problem.schedule >= 0

    def by_user(values):
        return np.bincount(problem.schedule[served], values[served], len(problem.weights))

    targets, same = by_user(np.log1p(problem.sinr_target) / np.log(2)), by_user(served).max() == 1
    result = beamhaul.solve(problem.replace(rate_target=targets), name, enforce_budget=case.enforce_budget)
    sinr, power_w = measured(problem, result)
    assert not case.enforce_budget or (power_w <= problem.power_w).all() or result.status == "infeasible"
    if case.total_w is None and (same or result.status == "infeasible"):
        assert result.status == "infeasible"
        return
    assert result.status == "converged" and (by_user(np.log1p(sinr) / np.log(2)) >= targets).all()
    if case.total_w is not None:
        assert same * case.total_w * (1 - accuracy) <= power_w.sum() <= case.total_w * (1 + accuracy)
