"""What a Problem fills in and refuses, and how subcarriers are assigned."""

import itertools

import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.problem import Problem
from scenarios.problem.schedule import deal
from tests.support.file_writers import gaussian

H = gaussian(4, 2, 3, 2)
SCHEDULE = np.array([[[0], [1], [0]], [[2], [3], [-1]]])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"channel": H[0]}, "^channel: has shape"),
        ({"channel": H[:, :, :0]}, "^channel: has shape"),
        ({"channel": [[1, 2], [3]]}, "^channel: its rows differ"),
        ({"channel": H.astype(str)}, "^channel: holds str"),
        ({"channel": np.where(H[1, 0, 2, 1] == H, np.inf, H)}, r"^channel: holds NaN .* \[1, 0, 2, 1\]"),
        ({"channel": np.broadcast_to(1.0, (1000, 100, 1000, 64))}, "^channel: .* past the limit"),
        ({"channel": np.ones((1, 1, 1, 1025)).tolist()}, "1,025 antennas are past the limit"),
        ({"channel": H * 1e200}, "SNR of inf dB"),
        ({"channel": H * 1e200, "power_w": 0}, "Check their units"),
        ({"noise_w": 1e-30}, "SNR of 30. dB"),
        ({"noise_w": [1, 1, 0, 1]}, "^noise_w: holds 0"),
        ({"power_w": [1, -3]}, "^power_w: holds -3.*not decibels"),
        ({"power_w": [1, 2, 3]}, r"^power_w: has shape \(3,\)"),
        ({"power_w": 1j}, "^power_w: is complex"),
        ({"power_w": None}, "^power_w: holds object"),
        ({"weights": [1, 1, np.nan, 1]}, "^weights: holds NaN"),
        ({"serving": [1, 1, 2, 2]}, "^serving: names station 2.*count from 0"),
        ({"serving": [0, 0, 1]}, "^serving: has shape"),
        ({"serving": [0, 0, 1, 0.5]}, "^serving: holds fractions"),
        ({"schedule": SCHEDULE[..., 0]}, "^schedule: has shape"),
        ({"schedule": SCHEDULE - 1}, "^schedule: names user -2"),
        ({"schedule": SCHEDULE.repeat(2, axis=2)}, "^schedule: serves user 0 twice"),
        ({"schedule": SCHEDULE % 2}, "^schedule: base station . serves user ., who belongs"),
        ({"schedule": SCHEDULE, "serving": [0, 1, 1, 1]}, "^schedule: base station 0 serves user 1"),
        ({"schedule": SCHEDULE, "users_per_subcarrier": 2}, "^users_per_subcarrier: is 2"),
        ({"users_per_subcarrier": 0}, "^users_per_subcarrier: is 0"),
        ({"users_per_subcarrier": 10**6}, "^schedule: .* past the limit"),
        ({"sinr_target": np.ones((2, 3))}, "^sinr_target: has shape"),
        ({"large_scale_gain": np.ones((4, 2))}, "^large_scale_gain: has shape"),
        ({"bs_position_m": np.ones((2, 3))}, "^bs_position_m: has shape"),
    ],
)
def test_bad_arrays_are_named(arrays, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"channel": H, "power_w": 1.0} | arrays)


def test_users_join_the_strongest_station_unless_the_schedule_says_otherwise():
    channel = np.ones(H.shape)
    channel[[0, 1, 2, 3], [1, 1, 0, 1], 0, 0] = -2
    assert Problem(channel, 1.0).serving.tolist() == [1, 1, 0, 1]
    assert Problem(channel, 1.0, schedule=SCHEDULE.astype(float)).serving.tolist() == [0, 0, 1, 1]


def test_zeros_are_meaningful():
    problem = Problem(np.zeros(H.shape), 0, weights=0)
    assert problem.serving.tolist() == [0] * 4
    assert (problem.schedule[1] == -1).all()


def test_an_empty_slot_has_no_target():
    problem = Problem(H, 1.0, schedule=SCHEDULE, sinr_target=2.0)
    assert problem.sinr_target.ravel().tolist() == [2, 2, 2, 2, 2, 0]


@pytest.mark.parametrize(("subcarriers", "layers"), [(1, 7), (2, 4), (3, 3), (7, 1), (8, 1)])
def test_the_fewest_layers_that_serve_everyone(subcarriers, layers):
    problem = Problem(gaussian(9, 2, subcarriers, 1), 1.0, serving=[0] * 7 + [1] * 2)
    assert problem.schedule.shape[2] == layers
    assert set(problem.schedule.ravel()) - {-1} == set(range(9))


def test_a_deal_is_even_and_nobody_meets_themselves():
    rng = np.random.default_rng(0)
    for users, subcarriers, layers in itertools.product(range(1, 7), range(1, 7), range(1, 5)):
        serving = rng.permutation([0] * users + [2] * 3)
        schedule = deal(serving, 3, subcarriers, layers, rng)
        assert (schedule[1] == -1).all()
        for hand in schedule[0]:
            assert len(set(hand) - {-1}) == (hand >= 0).sum() == min(users, layers)
        shares = [(schedule[0] == user).sum() for user in np.flatnonzero(serving == 0)]
        assert sum(shares) == (schedule[0] >= 0).sum()
        assert max(shares) - min(shares) <= 1


def test_every_user_is_as_likely_on_every_subcarrier():
    rng = np.random.default_rng(0)
    deals = np.array([deal(np.zeros(3, dtype=int), 1, 4, 1, rng).ravel() for _ in range(3000)])
    np.testing.assert_allclose([(deals == user).mean(axis=0) for user in range(3)], 1 / 3, atol=0.035)
    # Of two subcarriers, one user has both in one assignment of six, wherever they lie.
    np.testing.assert_allclose((deals[:, :1] == deals[:, 1:]).mean(axis=0), 1 / 6, atol=0.03)


@pytest.mark.parametrize(("users", "layers"), [(8, 2), (6, 4), (5, 3)])
def test_users_that_share_subcarriers_change_partners(users, layers):
    (hands,) = deal(np.zeros(users, dtype=int), 1, 512, layers, np.random.default_rng(0))
    pairs = {(one, other) for hand in hands.tolist() for one in hand for other in hand if one < other}
    assert len(pairs) == users * (users - 1) // 2
    assert all(len(set(hand)) == layers for hand in hands) and np.ptp(np.bincount(hands.ravel())) <= 1
