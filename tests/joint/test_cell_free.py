"""The model `cell-free`, its preset, and pilots that users share."""

import numpy as np
import pytest

import beamhaul
from beamhaul.engine.plan import prepare
from scenarios.channels.cell_free import correlation
from scenarios.channels.pilots import assigned
from tests.support.problems import rayleigh

SMALL = {"network": {"cells": 6, "users": 5, "antennas": 3}, "channel": {"model": "cell-free", "side_m": 300}}


def process_of(scenario, settings, problem=None):
    keys = {"algorithm.name": "wmmse", "time.slots": 10} | settings
    return prepare(beamhaul.Scenario(**scenario).with_settings(keys), problem).process


@pytest.mark.parametrize("antennas", [4, 32])
def test_the_correlation_is_that_of_gaussian_angles(antennas):
    azimuth, elevation = (
        mean + np.radians(15) * np.random.default_rng(seed).normal(size=100_000)
        for seed, mean in enumerate((0.6, 0.2))
    )
    response = np.exp(1j * np.pi * np.arange(antennas)[:, None] * np.sin(azimuth) * np.cos(elevation))
    found = correlation(np.array([0.6]), np.array([0.2]), antennas)[0]
    np.testing.assert_allclose(found, response @ response.conj().T / 100_000, atol=0.01)


def offsets_m(problem, side_m):
    offset_m = problem.user_position_m[:, None] - problem.bs_position_m
    return offset_m - side_m * np.round(offset_m / side_m)


def test_gains_follow_the_wrapped_distance_with_4_db_of_shadowing():
    problem = prepare(beamhaul.Scenario.load("cell-free")).problem
    distance_m = np.sqrt((offsets_m(problem, 1000) ** 2).sum(axis=2) + 100)
    shadowing_db = 10 * np.log10(problem.large_scale_gain[..., 0]) + 30.5 + 36.7 * np.log10(distance_m)
    assert (shadowing_db.mean(), shadowing_db.std()) == pytest.approx((0, 4), abs=0.2)
    assert 10 * np.log10(20 * problem.noise_w[0]) + 30 == pytest.approx(-94, abs=0.05)
    assert (problem.schedule[..., None] == np.arange(40)).sum(axis=(0, 2)).tolist() == [[8] * 40] * 20


@pytest.mark.parametrize("slot", [0, 9])
def test_fading_has_that_correlation_at_first_and_later(slot):
    keys = {"network.subcarriers": 3000, "channel.speed_kmh": 100}
    problem = prepare(beamhaul.Scenario(**SMALL).with_settings(keys | {"algorithm.name": "mrt"})).problem
    fading = process_of(SMALL, keys).true(slot) / np.sqrt(problem.large_scale_gain)[..., None]
    x_m, y_m = offsets_m(problem, 300)[:, 0].T
    expected = correlation(np.arctan2(y_m, x_m), np.arctan2(10, np.hypot(x_m, y_m)), 3)
    np.testing.assert_allclose(
        np.einsum("uns,unt->ust", fading[:, 0], fading[:, 0].conj()) / 3000, expected, atol=0.08
    )


def test_a_later_user_takes_the_pilot_that_is_weakest_at_its_strongest_station():
    gain = np.array([[9, 1], [2, 3], [5, 1], [1, 4], [8, 0]], float)
    # User 2 hears 9 and 2 at bs0, user 3 then 1 and 4 at bs1, and user 4 then 10 and 7 at bs0.
    assert assigned(gain, 2).tolist() == [0, 1, 1, 0, 1]


def shared(subcarriers):
    gain = np.array([[1, 0.1], [0.2, 2], [0.5, 0.4], [0.3, 0.6]])[..., None].repeat(subcarriers, axis=2)
    channel = rayleigh(subcarriers=subcarriers).channel * np.sqrt(gain)[..., None]
    return beamhaul.Problem(channel, 1.0, large_scale_gain=gain)


def test_a_shared_pilot_gives_parallel_estimates_with_the_stated_error():
    problem = shared(5000)
    process = process_of({}, {"channel.pilots": 2, "channel.pilot_power_w": 4}, problem)
    gain, estimate = problem.large_scale_gain[..., 0], process.estimate(0)
    partner = [3, 2, 1, 0]
    np.testing.assert_allclose(estimate / gain[..., None, None], (estimate / gain[..., None, None])[partner])
    error = problem.channel - estimate
    expected = gain * (1 - gain / (gain + gain[partner] + 1 / 4))
    np.testing.assert_allclose((abs(error) ** 2).mean(axis=(2, 3)), expected, rtol=0.05)
    np.testing.assert_allclose(process.pilots.error_variance[..., 0], expected)
    assert abs((error * estimate.conj()).mean(axis=(2, 3))).max() < 0.02


def test_the_predictor_removes_noise_and_knows_that_contamination_stays():
    seen = []

    def slot(station):
        if station.index == 0 and station.slot == 199:
            seen.extend([station.channel, station.error_variance])
        return np.zeros((200, len(station.users), 2))

    problem = shared(200)
    keys = {"channel": {"pilots": 2, "pilot_power_w": 1}, "time": {"slots": 200, "csi_predictor": "linear"}}
    beamhaul.run(problem, settings=keys | {"algorithm.name": beamhaul.Algorithm(slot=slot)}, engine="local")
    gain = problem.large_scale_gain[:, 0, 0]
    floor = gain * (1 - gain / (gain + gain[::-1]))
    np.testing.assert_allclose(
        (abs(seen[0] - problem.channel[:, 0]) ** 2).mean(axis=(1, 2)), floor, rtol=0.25
    )
    np.testing.assert_allclose(seen[1][:, 0], floor, rtol=0.15)


def test_enough_pilots_change_nothing():
    one_each, plenty = (
        process_of({}, {"channel.pilots": it, "channel.pilot_power_w": 4}, shared(2)) for it in (None, 9)
    )
    np.testing.assert_array_equal(one_each.estimate(3), plenty.estimate(3))


def test_a_drop_of_the_preset_is_near_the_medians_of_the_book():
    """`python -m benchmarks joint` has many drops. One drop's median is a tenth off at times."""
    for name, expected in {"mrt": 3.12, "local-mmse": 4.73, "central-mmse": 6.31}.items():
        result = beamhaul.run("cell-free", settings={"algorithm.name": name}, engine="local")
        assert 0.95 * np.median(result.user_rates) / 20 == pytest.approx(expected, rel=0.2)
        assert not result.summary["warnings"]
