"""The slot kernel, against closed forms and plain WMMSE."""

import copy
import pickle

import numpy as np
import pytest

from basestation.kernels.leakage_cost import leakage
from basestation.kernels.selection import Selector
from basestation.slots.csi import Coherence
from basestation.tuning import Tuning
from benchmarks import plain_slots
from scenarios.problem.groups import per_antenna


def drawn(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def alone(gain, weight, power_w, layers, cost=None, repeats=1):
    users, _, subcarriers, antennas = gain.shape
    selector = Selector(
        np.zeros(users, np.int64), np.array([power_w], float), subcarriers, layers, tuning=Tuning()
    )
    cost = np.zeros((subcarriers, antennas, antennas), complex) if cost is None else cost
    weight, noise_w = np.tile(weight, (subcarriers, 1)) * 1.0, np.ones((subcarriers, users))
    for _ in range(repeats):
        choice = selector.choose(gain, np.ones((users, 1), bool), weight, noise_w, cost[None])
    return choice


def rates(gain, beams):
    power = abs(np.einsum("knt,nit->nki", gain[:, 0], beams)) ** 2
    signal, others = np.einsum("nkk->nk", power), 1 - np.eye(len(gain))
    return np.log1p(signal / (1 + (power * others).sum(axis=2)))


@pytest.mark.parametrize("power_w", [1e-6, 1e-2, 1, 1e4, 1e12])
def test_one_user_gets_matched_filters_and_water_filling(power_w):
    gain = drawn(0, 1, 1, 6, 3)
    floors = 1 / (abs(gain[0, 0]) ** 2).sum(-1)
    level = min((power_w + np.sort(floors)[:count].sum()) / count for count in range(1, 7))
    beams = alone(gain, [1], power_w, 1).beams
    assert rates(gain, beams).sum() == pytest.approx(np.log(np.maximum(level / floors, 1)).sum(), rel=1e-5)


@pytest.mark.parametrize("snr_db", [40, 70, 100])
def test_at_a_high_snr_it_has_what_zero_forcing_has(snr_db):
    gain, power_w = drawn(1, 3, 1, 1, 4), 10 ** (snr_db / 10)
    forced = np.log1p(power_w / 3 / (abs(np.linalg.pinv(gain[:, 0, 0])) ** 2).sum(axis=0)).sum()
    assert rates(gain, alone(gain, [1, 1, 1], power_w, 3).beams).sum() == pytest.approx(forced, rel=2e-3)


def test_the_priced_objective_is_that_of_plain_wmmse_or_more():
    found = np.zeros(2)
    for seed in range(20):
        channel = drawn(seed, 2, 3, 12, 4) * np.repeat([[5, 1], [1, 5]], 6, axis=1)[:, None, :, None]
        weight, price = np.random.default_rng(seed).uniform(0.5, 2, (2, 1, 6)), np.full((2, 3, 12), 0.03)
        plain = plain_slots.local_step(channel, weight, np.ones((2, 3, 6)), price)[0][0]
        by_user = np.ascontiguousarray(channel[0].swapaxes(0, 1))
        cost, gain = (
            leakage(by_user[6:].copy(), price[0, :, 6:].copy(), np.zeros(by_user[6:].shape[:2])),
            by_user[:6, None].copy(),
        )
        for index, beams in enumerate(
            (plain.copy(), alone(gain, weight[0, 0], 3.0, 4, cost, repeats=3).beams)
        ):
            assert (abs(beams) ** 2).sum() <= 3 * (1 + 1e-9)
            leaked = (abs(channel[0, :, 6:] @ beams.swapaxes(1, 2)) ** 2).sum()
            found[index] += (weight[0] * rates(gain, beams)).sum() - 0.03 * leaked
    assert found[1] > 0.995 * found[0]


@pytest.mark.parametrize("layers", [1, 2, 3])
def test_no_more_users_are_served_than_there_are_layers(layers):
    choice = alone(drawn(2, 8, 1, 5, 6), np.ones(8), 1e4, layers)
    assert (choice.beams.any(axis=2).sum(axis=1) == layers).all()


def test_a_copy_of_a_selector_goes_on_alike():
    gain, power_w = drawn(5, 4, 2, 2, 3), np.array([10.0, 20.0])
    groups = per_antenna(np.full((2, 3), 4.0), power_w).scaled(power_w)
    selector = Selector(np.arange(4) % 2, power_w, 2, 2, groups=groups, tuning=Tuning())
    others = np.ones((4, 2), bool), np.ones((2, 4)), np.ones((2, 4)), np.zeros((2, 2, 3, 3), complex)
    selector.choose(gain, *others, np.full((4, 2, 2), 0.1))
    copies = copy.deepcopy(selector), pickle.loads(pickle.dumps(selector))
    beams = selector.choose(gain, *others).beams
    assert beams.any()
    for each in copies:
        assert np.array_equal(each.choose(gain, *others).beams, beams)


def test_a_channel_may_be_read_only():
    gain = drawn(6, 3, 1, 2, 2)
    beams = alone(gain, np.ones(3), 10, 2).beams
    gain.flags.writeable = False
    assert np.array_equal(alone(gain, np.ones(3), 10, 2).beams, beams)


def test_coherence_sees_a_change_of_direction_and_not_one_of_phase():
    first, second, turning, changing = drawn(3, 40, 200), drawn(4, 40, 200), Coherence(0.3), Coherence(0.3)
    for each in (turning, changing):
        each.observe(0, first)
        assert each.kept(5) == 0
    turning.observe(5, 2 * first * np.exp(1j * np.arange(40))[:, None])
    changing.observe(5, 0.6 * first + 0.8 * second)
    assert turning.kept(5) == pytest.approx(1)
    assert changing.kept(5) == pytest.approx(0.36, abs=0.03)


@pytest.mark.parametrize("antennas", [8, 20, 40])
@pytest.mark.parametrize("snr_db", [60, 70, 90])
def test_at_a_high_snr_with_a_price_on_some_directions_it_has_what_zero_forcing_has(antennas, snr_db):
    """Zero forcing nulls the two priced users as well, and so pays nothing."""
    gain, priced, power_w = drawn(2, 4, 1, 1, antennas), drawn(3, 1, 2, antennas), 10 ** (snr_db / 10)
    cost = 1e-3 * priced.conj().mT @ priced
    nulling = np.linalg.pinv(np.concatenate([gain[:, 0, 0], priced[0]]))[:, :4].T
    nulling *= np.sqrt(power_w / 4) / np.linalg.norm(nulling, axis=1, keepdims=True)
    beams = alone(gain, np.ones(4), power_w, 4, cost, repeats=3).beams
    paid = np.einsum("nkt,nts,nks", beams.conj(), cost, beams).real
    assert rates(gain, beams).sum() - paid > 0.99 * rates(gain, nulling[None]).sum()
