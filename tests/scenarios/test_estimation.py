"""Estimation from pilots: against the closed forms, and nodes that know nothing but their estimates."""

import numpy as np
import pytest

import beamhaul
from tests.support.channels import in_time
from tests.support.problems import rayleigh, sinr_by_definition
from tests.support.runs import using

PILOTS = {"channel.pilot_power_w": 0.5}


def run(source, settings):
    return beamhaul.run(source, settings=settings, engine="local")


@pytest.mark.parametrize(("pilot_dbm", "kept"), [(20, 1 / 21), (30, 1 / 3), (40, 5 / 6)])
def test_a_matched_filter_has_the_gain_of_the_closed_form(pilot_dbm, kept):
    problem = rayleigh(cells=1, users_per_cell=1, subcarriers=8000, antennas=4, power_w=8000.0, noise_w=6.0)
    problem = problem.replace(channel=problem.channel * np.sqrt(3), large_scale_gain=3.0)
    result = run(problem, {"algorithm.name": "mrt", "channel.pilot_power_dbm": pilot_dbm})
    assert 6 * result.sinr.mean() == pytest.approx(3 * (4 * kept + 1 - kept), rel=0.025)


def test_over_time_the_error_has_its_variance_and_is_new_in_every_slot():
    keys = {"cells": 2, "users_per_cell": 1, "subcarriers": 2000, "cross_gain_db": -10, "noise_w": 2}
    _, process = in_time("rayleigh", speed_kmh=3, pilot_power_w=8, **keys)
    estimate = process.estimate(7)
    error = process.true(7) - estimate
    np.testing.assert_allclose((abs(error) ** 2).mean((2, 3)), [[1 / 5, 1 / 14], [1 / 14, 1 / 5]], rtol=0.04)
    assert abs(np.corrcoef(error.ravel(), estimate.ravel())[0, 1]) < 0.02
    _, still = in_time("rayleigh", pilot_power_w=8, **keys)
    noises = [(still.estimate(slot) - 0.8 * still.true(slot))[0, 0].ravel() for slot in (0, 1)]
    assert abs(np.corrcoef(noises)[0, 1]) < 0.03


@pytest.mark.parametrize(
    "choice", [("slnr", "none"), ("wmmse", "peer"), ("spca-fast", "iterative"), ("spca-fast", "one-shot")]
)
def test_nodes_work_on_the_estimate_and_are_scored_on_the_truth(choice):
    problem, process = in_time("rayleigh", subcarriers=2, pilot_power_w=0.5)
    settings = using(*choice) | {"algorithm.max_iterations": 4, "algorithm.probe": False}
    result = run("rayleigh", settings | PILOTS | {"network.subcarriers": 2})
    as_if_true = run(problem.replace(channel=process.estimate(0)), settings)
    np.testing.assert_array_equal(result.precoders, as_if_true.precoders)
    np.testing.assert_array_equal(result.problem.channel, problem.channel)
    sinr = sinr_by_definition(problem, result.precoders)
    np.testing.assert_allclose(result.sinr, sinr, atol=1e-12)
    assert result.weighted_sum_rate == pytest.approx(np.log2(1 + sinr).sum())


def test_nothing_is_proven_from_estimates():
    small = PILOTS | {"network.cells": 2, "network.users_per_cell": 1}
    bounded = run("rayleigh", small | {"algorithm.name": "global"})
    assert bounded.upper_bound is None
    assert bounded.summary["gap"] is None
    assert "No upper bound" in " ".join(bounded.summary["warnings"])
    power = small | {"algorithm.name": "power-min", "network.antennas": 1, "algorithm.sinr_target_db": 30}
    assert "infeasible on the estimated channels" in " ".join(run("rayleigh", power).summary["warnings"])
    missed = run("rayleigh", power | {"network.antennas": 4, "algorithm.sinr_target_db": 20})
    assert "Targets are missed" in " ".join(missed.summary["warnings"])


def test_pilots_need_a_large_scale_gain_and_one_unit():
    with pytest.raises(beamhaul.InputError, match=r"channel\.pilot_power_w: .* Give large_scale_gain"):
        run(rayleigh(), PILOTS)
    with pytest.raises(beamhaul.InputError, match="say the same thing"):
        run("rayleigh", PILOTS | {"channel.pilot_power_dbm": 0})
    scenario = beamhaul.Scenario.load("uma-7", PILOTS | {"channel.noise_w": 2})
    changed = scenario.with_settings({"channel.pilot_power_dbm": 40}).channel
    assert (changed.pilot_w(), changed.noise_w) == (10, 2)
