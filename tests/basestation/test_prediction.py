"""The `linear` predictor, against a Wiener filter that is told the speed, and against closed forms."""

import numpy as np
import pytest
from scipy.special import j0

import beamhaul
from basestation.slots.prediction import Linear
from beamhaul.engine.plan import prepare
from scenarios.channels.scattering import doppler_hz

PERIOD, DELAY = 5, 4
REAL = {
    "algorithm": {"name": "wmmse", "protocol": "none"},
    "time": {
        "slots": 300,
        "sounding_period_slots": PERIOD,
        "csi_delay_slots": DELAY,
        "csi_predictor": "linear",
    },
}
NETWORKS = {
    "rays": ("urban-21", {"network.cells": 3, "network.subcarriers": 4}),
    "exact": ("rayleigh", {"network.subcarriers": 2}),
    "noisy": (
        "rayleigh",
        {"network.subcarriers": 4, "channel.pilot_power_w": 3, "channel.cross_gain_db": -10},
    ),
    "one entry": (
        "rayleigh",
        {"network.subcarriers": 1, "network.antennas": 1, "channel.pilot_power_w": 100},
    ),
    "gains by subcarrier": ("paper", {"network.subcarriers": 4, "channel.pilot_power_w": 1e4}),
}


def decibels(values):
    return 10 * np.log10(values)


@pytest.mark.parametrize("speed_kmh", [3, 8])
@pytest.mark.parametrize("network", NETWORKS)
def test_the_error_is_near_that_of_a_wiener_filter_that_knows_the_speed(network, speed_kmh):
    preset, keys = NETWORKS[network]
    plan = prepare(beamhaul.Scenario.load(preset, REAL | keys | {"channel.speed_kmh": speed_kmh}))
    predictor, gain = Linear(plan.layout, 0), plan.problem.large_scale_gain[:, 0]
    pilot_w = plan.scenario.channel.pilot_w()
    noise = plan.problem.noise_w[:, None] / pilot_w if pilot_w else 0.0
    soundings = {slot: plan.process.estimate(slot)[:, 0] for slot in range(-PERIOD, 300, PERIOD)}
    turn_per_slot = 2 * np.pi * doppler_hz(speed_kmh, 3.5) / 1e3
    rows = []
    for slot in range(300):
        newest = (slot - DELAY) // PERIOD * PERIOD
        if newest != predictor.sounded_slot:
            predictor.take(newest, soundings[newest])
        if slot < 100 or slot % 3:
            continue
        ages = slot - newest + PERIOD * np.arange(8)
        covariance = j0(turn_per_slot * (ages - ages[:, None]))
        loading = np.maximum(noise / gain, 1e-4)[..., None, None] * np.eye(8)
        weights = (
            np.linalg.inv(covariance + loading) @ j0(turn_per_slot * ages) * (1 + noise / gain)[..., None]
        )
        wiener = np.einsum("una,aunt->unt", weights, np.array([soundings[slot - age] for age in ages]))
        ours, true = predictor.predict(range(slot, slot + 1)), plan.process.true(slot)[:, 0]
        errors = [(abs(each - true) ** 2).mean(axis=2) for each in (ours.channel, wiener)]
        rows.append(np.array([*errors, ours.error_variance]) / gain)
    error, wiener_error, expected = np.mean(rows, axis=(0, 3))
    assert decibels(error.mean() / wiener_error.mean()) < 3
    assert decibels(error / wiener_error).mean() < 3
    # Exact soundings are predicted to 50 dB, and there it expects more error than it makes.
    # A link of one entry has so few samples that the fit takes some noise for the channel.
    least_db, most_db = {"exact": (0, 8), "one entry": (-3, 2)}.get(network, (-1.5, 1.5))
    assert least_db < decibels(expected / error).mean() < most_db


def following(channel_of, slots, gain=1.0):
    """A predictor that has had exact soundings of `channel_of(slot)`, (user, subcarrier, antenna)."""
    problem = beamhaul.Problem(np.ones_like(channel_of(0))[:, None], 1.0, large_scale_gain=gain)
    predictor = Linear(prepare(beamhaul.Scenario(**REAL), problem).layout, 0)
    for slot in slots:
        predictor.take(slot, channel_of(slot))
    return predictor


def turning(slot):
    """One user stands, one comes and one goes. The last has no channel."""
    turn = np.exp(2j * np.pi * np.array([0, 0.02, -0.05, 0]) * slot) * [1, 1, 1, 0]
    return turn[:, None, None] * np.array([[1, 1j], [2, -1]])


@pytest.mark.parametrize(("size", "gain"), [(1, 1.0), (1e-9, 1e-18), (1e-6, 1.0), (1, 0.0)])
def test_each_link_has_its_own_doppler_shift_whatever_its_stated_gain(size, gain):
    predictor = following(lambda slot: size * turning(slot), range(0, 201, PERIOD), gain)
    for slot in (200, 203, 209):
        error = abs(predictor.predict(range(slot, slot + 1)).channel / size - turning(slot))
        assert error[0].max() < 1e-3 and error.max() < 0.03 and not error[3].any()


@pytest.mark.parametrize("entries", [1, 3, 16])
def test_the_prediction_of_exact_soundings_does_not_hang_on_rounding(entries):
    """The covariance is then nearly singular, and the size of the channel changes only its last digits."""
    shape, errors = np.exp(1j * np.arange(entries)), []
    for size in np.linspace(1, 2, 8):
        predictor = following(
            lambda slot, it=size * shape: it * turning(slot)[..., :1], range(0, 201, PERIOD)
        )
        errors.append(
            abs(predictor.predict(range(209, 210)).channel / size - shape * turning(209)[..., :1]).max()
        )
    assert max(errors) < min(0.03, 1.05 * min(errors))


def test_one_prediction_for_several_slots_is_their_mean_and_counts_their_spread_as_error():
    predicted = following(turning, range(0, 201, PERIOD)).predict(range(204, 209))
    true = np.array([turning(slot) for slot in range(204, 209)])
    np.testing.assert_allclose(predicted.channel, true.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(predicted.error_variance[:, 0], true.var(axis=0).mean(axis=(1, 2)), atol=0.01)


def test_after_missed_soundings_it_does_not_take_old_ones_for_recent():
    predictor = following(turning, [*range(0, 201, PERIOD), *range(235, 251, PERIOD)])
    np.testing.assert_allclose(predictor.predict(range(254, 255)).channel, turning(254), atol=0.1)


def test_an_exact_sounding_of_this_very_slot_is_left_as_it_is():
    predicted = following(turning, range(0, 51, PERIOD)).predict(range(50, 51))
    np.testing.assert_array_equal(predicted.channel, turning(50))
    assert not predicted.error_variance.any()


def test_links_that_are_not_followed_would_have_explained_next_to_nothing(monkeypatch):
    """They keep the estimate of `hold`. Errors are in units of the users' noise, at the mean power."""
    plan = prepare(beamhaul.Scenario.load("urban-21", REAL | {"network.cells": 3, "network.subcarriers": 4}))
    pruned = Linear(plan.layout, 0)
    monkeypatch.setattr("basestation.slots.prediction._LEAST_SNR", 0)
    whole = Linear(plan.layout, 0)
    for slot in range(0, 200, PERIOD):
        for predictor in (pruned, whole):
            predictor.take(slot, sounding := plan.process.estimate(slot)[:, 0])
    ours, theirs = (predictor.predict(range(200, 201)) for predictor in (pruned, whole))
    is_held = (ours.channel == sounding).all(axis=(1, 2))
    assert is_held.any() and not is_held[plan.problem.serving == 0].any()
    unit = plan.problem.power_w[0] / 4 / plan.problem.noise_w
    error = [
        (abs(it.channel - plan.process.true(200)[:, 0]) ** 2).mean(axis=(1, 2)) * unit
        for it in (ours, theirs)
    ]
    assert abs(error[0] - error[1])[is_held].max() < 0.02
    np.testing.assert_allclose(error[0], error[1], rtol=0.1)
    np.testing.assert_allclose(ours.error_variance, theirs.error_variance, rtol=0.1)
