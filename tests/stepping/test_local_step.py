"""The local step with the caller's weights and channel."""

import numpy as np
import pytest

import beamhaul
from tests.support.slots import fading, of_file
from tests.support.stepping import SCENARIO, as_run, stepped


def test_the_stations_own_weights_and_channel_change_nothing():
    given = as_run(lambda it: it.local_step(weights=it.weights, channel=it.channel).precoders)
    np.testing.assert_array_equal(given.user_rates, as_run(lambda it: it.local_step().precoders).user_rates)


@pytest.mark.parametrize("weight", [1, 1e-9, 1e9])
def test_equal_weights_of_any_size_are_the_scheduler_max_rate(weight):
    """The guessed price has to follow the caller's weights for that."""
    mine = as_run(lambda it: it.local_step(weights=weight).precoders)
    built_in = as_run(lambda it: it.local_step().precoders, {"time.scheduler": "max-rate"})
    np.testing.assert_allclose(mine.user_rates, built_in.user_rates, rtol=1e-6, atol=1e-9)


def test_proportional_fairness_can_be_rebuilt_from_what_was_delivered():
    def fair(station):
        average = station.memory.get("average", np.full(3, 1e-3))
        if station.slot:
            average = np.maximum(average + (station.delivered - average) / 10, 1e-3)
        station.memory["average"] = average
        return station.local_step(weights=1 / average).precoders

    built_in = as_run(lambda it: it.local_step().precoders).user_rates
    np.testing.assert_allclose(as_run(fair).user_rates, built_in, 1e-9)
    # Under another scheduler the kernel has the same weights in another unit, and starts a little elsewhere.
    other = as_run(fair, {"time.scheduler": "max-rate"}).user_rates
    assert np.log(other / built_in).mean() == pytest.approx(0, abs=0.03)


HARD = [{}, {"time.link_adaptation": "nr", "channel.pilot_power_w": 3}, {"network.antenna_power_w": 16}]


@pytest.mark.parametrize("settings", HARD)
def test_steps_that_are_not_transmitted_change_nothing(settings):
    def trying(station):
        station.local_step(0)
        used = station.local_step().precoders
        np.testing.assert_array_equal(station.local_step().precoders, used)
        station.local_step(weights=[100, 1, 0], channel=station.channel[::-1])
        return used

    expected = as_run(lambda it: it.local_step().precoders, settings).user_rates
    np.testing.assert_array_equal(as_run(trying, settings).user_rates, expected)
    np.testing.assert_array_equal(
        stepped(beamhaul.Simulation(SCENARIO, settings), trying)[0].user_rates, expected
    )


@pytest.mark.parametrize("settings", HARD)
@pytest.mark.parametrize("exponent", [1, 0.5])
def test_the_size_of_the_weights_may_jump_from_slot_to_slot(exponent, settings):
    def scheme(station, sizes):
        size = sizes[station.slot % len(sizes)]
        step = station.local_step(0.01 * size, weights=size * station.weights**exponent)
        prices.append(step.price / size)
        return step.precoders

    prices = []
    steady = as_run(lambda it: scheme(it, [1]), settings).user_rates
    jumping = as_run(lambda it: scheme(it, [1e6, 1, 1e-200, 10, 1e200]), settings).user_rates
    np.testing.assert_allclose(jumping, steady, rtol=1e-6)
    np.testing.assert_allclose(prices[90:], prices[:90], rtol=1e-5, atol=1e-9)


def test_a_weight_of_zero_keeps_a_user_off_a_subcarrier():
    station = beamhaul.Simulation(SCENARIO).reset()[0]
    weights = np.array([[0, 1, 0], [0, 0, 1]])
    np.testing.assert_array_equal(station.local_step(0, weights=weights).precoders.any(axis=2), weights > 0)
    assert not station.local_step(weights=0).precoders.any()
    assert (abs(station.local_step(0).precoders) ** 2).sum() == pytest.approx(station.power_w)


def test_a_perfect_predictor_undoes_the_delay_of_csi(tmp_path):
    channel = fading(20, correlation=0.7)
    np.savez(tmp_path / "h.npz", channel=channel)
    scenario = of_file(tmp_path / "h.npz")
    # The guess also learns from the SINRs that the station expects, so the price is fixed here.
    late = beamhaul.Simulation(scenario, {"time.csi_delay_slots": 3})
    _, foreseen = stepped(
        late, lambda it: it.local_step(0.1, channel=channel[it.slot, :, it.index]).precoders
    )
    _, fresh = stepped(beamhaul.Simulation(scenario), lambda it: it.local_step(0.1).precoders)
    _, stale = stepped(late, lambda it: it.local_step(0.1).precoders)
    np.testing.assert_array_equal(foreseen, fresh)
    assert stale.sum() < 0.9 * fresh.sum()


@pytest.mark.parametrize("settings", [{}, {"network.antenna_power_w": 16}])
def test_a_perfect_estimator_that_says_so_undoes_the_noise_of_pilots(settings):
    exact = beamhaul.Simulation(SCENARIO, settings)
    noisy = beamhaul.Simulation(SCENARIO, settings | {"channel.pilot_power_w": 0.3})
    knowing, estimating, done = exact.reset(), noisy.reset(), False
    while not done:
        pairs = list(zip(knowing, estimating, strict=True))
        cautious = [it.local_step(0.1, channel=true.channel).precoders for true, it in pairs]
        sure = [it.local_step(0.1, channel=true.channel, error_variance=0).precoders for true, it in pairs]
        assert not np.allclose(cautious, sure)
        knowing, expected, done = exact.step([it.local_step(0.1).precoders for it in knowing])
        estimating, rates, _ = noisy.step(sure)
        np.testing.assert_allclose(rates, expected, rtol=1e-9, atol=1e-12)


def test_the_guessed_price_follows_the_error_that_is_given():
    """An MMSE estimate of a link with the gain g has the error g / (1 + g · pilot SNR)."""
    noisy = beamhaul.Simulation(SCENARIO, {"channel.pilot_power_w": 0.3}).reset()[1]
    exact = beamhaul.Simulation(SCENARIO).reset()[1]
    gain = np.where(noisy.serving == 1, 1, 10**-0.6)[:, None]
    step = exact.local_step(channel=noisy.channel, error_variance=gain / (1 + 0.3 * gain))
    np.testing.assert_allclose(step.precoders, noisy.local_step().precoders, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"weights": [1, 2]}, r"weights of shape \(2,\)"),
        ({"weights": [1, -1, 1]}, r"-1.0 in weights, at index \[0, 1\]"),
        ({"weights": np.inf}, "inf in weights"),
        ({"weights": 1j}, "complex numbers as weights"),
        ({"channel": np.ones((3, 2, 2))}, r"shape \(3, 2, 2\) as channel. Give \(9, 2, 2\)"),
        ({"channel": "h"}, "a str as channel"),
        ({"channel": np.full((9, 2, 2), np.nan)}, "nan in channel"),
        ({"error_variance": -1}, "-1.0 in error_variance"),
        ({"error_variance": np.ones((2, 9))}, r"error_variance of shape \(2, 9\). Give \(9, 2\)"),
    ],
)
def test_bad_weights_and_channels_are_refused(arguments, words):
    with pytest.raises(beamhaul.InputError, match=f"At bs0 in slot 0.*{words}"):
        as_run(lambda it: it.local_step(**arguments).precoders)
