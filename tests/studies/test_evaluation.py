"""Precoders by user, and precoders from elsewhere."""

import numpy as np
import pytest

import beamhaul
from tests.support.problems import rates_by_user


def problem_of(**arrays):
    channel = np.random.default_rng(3).standard_normal((6, 2, 3, 4, 2)).view(complex)[..., 0]
    given = {"serving": [0, 1] * 3, "noise_w": np.linspace(0.5, 2, 6), "weights": np.arange(1, 7)} | arrays
    return beamhaul.Problem(channel, given.pop("power_w", [4.0, 9.0]), users_per_subcarrier=2, **given)


def test_user_precoders_give_the_rates_and_are_zero_where_a_user_is_not_served():
    result = beamhaul.solve(problem_of(), "wmmse")
    problem, by_user = result.problem, result.user_precoders
    rates = rates_by_user(problem.channel, by_user, problem.serving, problem.noise_w)
    np.testing.assert_allclose(rates, result.user_rates, atol=1e-12)
    scheduled = [[user in problem.schedule[:, n] for n in range(3)] for user in range(6)]
    assert not by_user[~np.array(scheduled)].any() and not np.all(scheduled)
    for precoders in (by_user, result.precoders):
        again = beamhaul.evaluate(problem, precoders)
        assert again.weighted_sum_rate == pytest.approx(result.weighted_sum_rate, rel=1e-12)
        np.testing.assert_array_equal(again.precoders, result.precoders)
        assert (again.wire_bytes, again.summary["budgets_exceeded"]) == (0, [])


def test_precoders_by_user_need_not_keep_to_the_schedule_or_the_budget(tmp_path):
    problem = problem_of(power_w=[4.0, 900.0])
    precoders = np.random.default_rng(0).standard_normal((6, 3, 4))
    precoders[2, 1] = 0
    result = beamhaul.evaluate(problem, precoders)
    rates = rates_by_user(problem.channel, precoders, problem.serving, problem.noise_w)
    np.testing.assert_allclose(result.user_rates, rates)
    assert result.weighted_sum_rate == pytest.approx(rates @ problem.weights)
    np.testing.assert_allclose(result.power_w, [(precoders[cell::2] ** 2).sum() for cell in (0, 1)])
    assert (
        result.summary["budgets_exceeded"] == [0]
        and "over its budget of 4 W" in result.summary["warnings"][-1]
    )
    assert "computed elsewhere" in result._repr_html_()
    np.testing.assert_array_equal(result.user_precoders, precoders)


@pytest.mark.parametrize(
    ("arrays", "precoders", "message"),
    [
        ({}, np.ones((6, 4)), r"has shape \(6, 4\). Give \(2, 3, 2, 4\)"),
        ({}, np.full((6, 3, 4), np.nan), "NaN"),
        ({}, "beams", "Give numbers"),
        ({}, np.full((6, 3, 4), 1e200), "above every budget"),
        ({"power_w": [0, 1]}, np.ones((6, 3, 4)), "base station 0 transmits"),
        ({"schedule": [[[0, -1]] * 3, [[1, 3]] * 3]}, np.ones((2, 3, 2, 4)), r"\[0, 0, 1\] is not zero"),
    ],
)
def test_precoders_that_cannot_be_scored_are_refused(arrays, precoders, message):
    with pytest.raises(beamhaul.InputError, match=message):
        beamhaul.evaluate(problem_of(**arrays), precoders)


def test_an_antenna_without_a_budget_is_evaluated_as_it_transmits():
    problem = beamhaul.Problem(np.ones((1, 1, 1, 2)), power_w=4, antenna_power_w=[0, 4])
    result = beamhaul.evaluate(problem, np.ones((1, 1, 2)))
    assert result.sum_rate == pytest.approx(np.log2(1 + 4))
    assert result.summary["antenna_budgets_exceeded"] == [[0, 0]]
