"""What a per-slot scheme is given, and what it may give back to its base station."""

import numpy as np
import pytest
from scipy.special import j0

import beamhaul
from beamhaul import Algorithm
from tests.support.slots import NOISE_W, fading, first_difference, on_file, on_model
from tests.support.tensors import Tensor

SHORT = {"time.slots": 12}


def polite(station):
    """Uses all that a base station offers."""
    price = station.guessed_price
    for peer, (_, body) in station.received.items():
        price[:, station.serving == peer] = body["price"]
    step = station.local_step(price)
    station.send(station.peers, {"price": step.price})
    return step


def run(scheme, settings=None):
    return on_model((Algorithm(slot=scheme), "peer"), settings=SHORT | (settings or {}))


def scribble(value):
    if isinstance(value, np.ndarray):
        value[...] = np.nan if value.dtype.kind in "fc" else 0
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            scribble(each)
        if not isinstance(value, tuple):
            value.clear()


@pytest.mark.parametrize(
    "name",
    [
        *("users", "serving", "channel", "weights", "interference_w", "guessed_price", "peers", "received"),
        *("imposed", "antenna_power_w", "noise_w", "large_scale_gain", "the step"),
    ],
)
def test_writing_to_what_it_is_given_changes_nothing(name):
    def rude(station):
        step = polite(station)
        precoders = step.precoders.copy()
        scribble(step if name == "the step" else getattr(station, name))
        return precoders

    # With a period, a message is read in several slots.
    settings = {"time.scheduler": "fixed", "network.antenna_power_w": 60, "time.period_slots": 3}
    expected, found = run(lambda station: polite(station).precoders, settings), run(rude, settings)
    assert first_difference(found, expected) is None and (found.user_rates == expected.user_rates).all()
    assert (found.problem.serving == expected.problem.serving).all()


def test_it_knows_the_noise_and_the_large_scale_gains(tmp_path):
    known = []

    def curious(station):
        known.append((station.noise_w, station.large_scale_gain))
        return station.local_step().precoders

    on_file(tmp_path, fading(2), (Algorithm(slot=curious), "none"))
    noise_w, gain = known[-1]
    assert list(noise_w) == [NOISE_W] * 9 and gain.shape == (9, 3, 2)
    assert list(gain[4, :, 0]) == [0.25, 1, 0.25]


def test_a_shuffle_of_its_users_does_not_move_their_beams():
    def shuffling(station):
        precoders = polite(station).precoders
        np.random.default_rng(station.slot).shuffle(station.users)
        return precoders

    assert (run(shuffling).user_rates == run(lambda station: polite(station).precoders).user_rates).all()


@pytest.mark.parametrize(
    ("name", "scale", "said"), [("layers", 1e-3, "served 3 users"), ("power_w", 1e3, "exceed a power budget")]
)
def test_it_cannot_raise_its_limits(name, scale, said):
    def greedy(station):
        setattr(station, name, 10**9)
        return scale * np.ones((2, 3, 2)) * ([[1], [1], [name == "layers"]])

    with pytest.raises(beamhaul.InputError, match=f"At bs0 in slot 0, .*{said}"):
        run(greedy)


def test_what_it_stores_on_the_station_lasts():
    def counting(station):
        station.calls = getattr(station, "calls", 0) + 1
        station.slot += 100
        assert station.calls == station.slot - 99
        return polite(station).precoders

    assert run(counting).status == "completed"


@pytest.mark.parametrize(
    "form",
    [
        lambda full: full[0, 0].item(),
        lambda full: full[0],
        lambda full: full[:, :1],
        lambda full: full.tolist(),
        lambda full: full.astype(np.float32),
        np.asfortranarray,
        Tensor,
    ],
)
def test_the_local_step_takes_whatever_broadcasts(form):
    def scheme(form):
        return lambda station: station.local_step(form(np.full((2, 9), 0.25)), form(np.full((2, 3), 2.0)))[0]

    assert first_difference(run(scheme(form)), run(scheme(np.array))) is None


def test_its_own_users_prices_and_negative_prices_count_as_zero():
    def odd(station):
        return station.local_step(np.where(station.serving == station.index, np.nan, -1.0)).precoders

    assert first_difference(run(odd), run(lambda station: station.local_step(0).precoders)) is None


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"interference_w": np.ones((2, 2))}, r"interference_w of shape \(2, 2\). Give \(2, 3\)"),
        ({"interference_w": np.ones((2, 9))}, r"interference_w of shape \(2, 9\). Give \(2, 3\)"),
        ({"interference_w": np.ones((1, 2, 3))}, r"interference_w of shape \(1, 2, 3\)"),
        ({"interference_w": [1, np.nan, 1]}, r"nan in interference_w, at index \[0, 1\]"),
        ({"interference_w": [1, 1, np.inf]}, r"inf in interference_w, at index \[0, 2\]"),
        ({"interference_w": 0}, "0.0 in interference_w.* includes the noise"),
        ({"interference_w": -1}, "-1.0 in interference_w"),
        ({"price": np.ones((9, 2))}, r"price of shape \(9, 2\). Give \(2, 9\): subcarrier, user"),
        ({"price": np.nan}, r"nan in price, at index \[0, 3\]"),
        ({"price": np.inf}, "inf in price"),
        ({"price": 1j}, "complex numbers as price"),
        ({"price": "1"}, "a str as price"),
        ({"price": [[1], [2, 3]]}, "a list as price"),
    ],
)
def test_what_would_reach_compiled_code_is_checked(arguments, said):
    with pytest.raises(beamhaul.InputError, match=f"At bs0 in slot 0, .* gave station.local_step {said}"):
        run(lambda station: station.local_step(**arguments).precoders)


@pytest.mark.parametrize(
    "arguments", [{"price": 1e100}, {"interference_w": 1e100}, {"interference_w": 1e-100}]
)
def test_extreme_numbers_give_finite_precoders(arguments):
    result = run(lambda station: station.local_step(**arguments).precoders)
    assert np.isfinite(result.slot_arrays["precoders"]).all()


@pytest.mark.parametrize("age", [-1, np.nan, np.inf, [1, 2], None])
def test_an_impossible_age_is_refused(age):
    with pytest.raises(beamhaul.InputError, match=r"gave station\.correlation"):
        run(lambda station: station.correlation(age))


def test_each_age_has_its_own_correlation():
    """Clarke's model at 2 GHz. A long vector's squared correlation is that of its entries."""
    found = []

    def asking(station):
        found.append([station.correlation(age) for age in (1, 20, 0, 10)])
        return polite(station).precoders

    keys = {"time.slots": 150, "network.antennas": 32, "channel.speed_kmh": 6, "channel.carrier_ghz": 2}
    run(asking, keys)
    doppler_hz = 6 / 3.6 * 2e9 / 299_792_458
    expected = j0(2 * np.pi * doppler_hz * 1e-3 * np.array([1, 20, 0, 10])) ** 2
    np.testing.assert_allclose(np.mean(found[-3:], axis=0), expected, atol=0.05)
