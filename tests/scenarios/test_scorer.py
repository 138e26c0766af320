import numpy as np
import pytest

from basestation.slots.senders import Senders
from scenarios.problem.scorer import Listeners, Scorer, listed, rates
from scenarios.problem.transmission import Transmission


def drawn(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def scorer_of(channel, serving, noise_w, schedule=None):
    if schedule is None:
        return Scorer(channel, Listeners.everyone(serving, noise_w, channel.shape[2]))
    return Scorer(channel, Listeners(listed(schedule)[0], serving, noise_w))


def matched(channel, power_w):
    return np.sqrt(power_w) * channel.conj() / np.linalg.norm(channel)


@pytest.mark.parametrize("turn", [0, 1, np.pi])
def test_two_stations_that_send_one_stream_add_their_amplitudes(turn):
    """SINR = |√P₀·‖h₀‖ + exp(j·turn)·√P₁·‖h₁‖|² / noise. Adding powers would leave out the turn."""
    channel, noise_w = drawn(0, 1, 2, 1, 3), np.array([0.3])
    first, second = channel[0, :, 0]
    precoders = np.array([matched(first, 2), np.exp(1j * turn) * matched(second, 5)])[:, None, None]
    sent = Transmission(np.zeros((2, 1, 1), int), precoders)
    sinr = scorer_of(channel, np.array([1]), noise_w).receive(sent).sinr()
    amplitude = np.sqrt(2) * np.linalg.norm(first) + np.exp(1j * turn) * np.sqrt(5) * np.linalg.norm(second)
    np.testing.assert_allclose(sinr.ravel(), [0, abs(amplitude) ** 2 / 0.3], rtol=1e-12)


def test_two_stations_can_null_a_joint_stream_at_another_user():
    """Each has one antenna, so neither could alone."""
    channel = drawn(1, 2, 2, 1, 1)
    inverse = np.linalg.inv(channel[:, :, 0, 0])  # bs, stream
    sent = Transmission(
        np.array([[[0, 1]], [[1, 0]]]), np.array([inverse[0], inverse[1, ::-1]])[:, None, :, None]
    )
    sinr = scorer_of(channel, np.array([0, 1]), np.array([1e-6, 1e-9])).receive(sent).sinr()
    np.testing.assert_allclose(sinr[:, 0], [[1e6, 0], [1e9, 0]], rtol=1e-9)


def random_case(seed, user_antennas, joint):
    """Five users at three stations, with empty layers, unserved users and layers in any order."""
    rng, serving = np.random.default_rng(seed), np.array([2, 0, 0, 1, 2])
    schedule = np.full((3, 4, 5 * user_antennas), -1)
    for subcarrier in range(4):
        streams = rng.integers(user_antennas + 1, size=5)
        for station in range(3):
            helped = rng.integers(streams + 1) if joint else 0
            users = np.arange(5).repeat(np.where(serving == station, streams, helped))
            schedule[station, subcarrier, rng.permutation(schedule.shape[2])[: len(users)]] = users
    precoders = drawn(seed + 1, *schedule.shape, 2) * (schedule >= 0)[..., None]
    return (
        drawn(seed + 2, 5, 3, 4, user_antennas, 2),
        serving,
        rng.random(5),
        Transmission(schedule, precoders),
    )


def log_det_rates(channel, noise_w, sent):
    """(user,) with the whole network as one array of antennas."""
    users, cells, subcarriers, size, antennas = channel.shape
    total = np.zeros(users)
    for subcarrier in range(subcarriers):
        stacked = np.zeros((users, size, cells, antennas), complex)
        for station, user in np.ndindex(cells, users):
            own = sent.precoders[station, subcarrier][sent.schedule[station, subcarrier] == user]
            stacked[user, : len(own), station] = own
        for user in range(users):
            heard = np.einsum("brt,usbt->urs", channel[user, :, subcarrier], stacked)
            each = heard @ heard.conj().swapaxes(1, 2)
            everything = each.sum(axis=0) + noise_w[user] * np.eye(size)
            total[user] += np.log2((np.linalg.det(everything) / np.linalg.det(everything - each[user])).real)
    return total


@pytest.mark.parametrize("only_scheduled", [False, True])
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("user_antennas", [1, 2, 3])
@pytest.mark.parametrize("seed", [0, 10])
def test_a_users_rates_add_up_to_its_log_det(seed, user_antennas, joint, only_scheduled):
    channel, serving, noise_w, sent = random_case(seed, user_antennas, joint)
    given = channel[:, :, :, 0] if user_antennas == 1 else channel
    sinr = scorer_of(given, serving, noise_w, sent.schedule if only_scheduled else None).receive(sent).sinr()
    found = [rates(sinr)[sent.schedule == user].sum() for user in range(5)]
    np.testing.assert_allclose(found, log_det_rates(channel, noise_w, sent), rtol=1e-9, atol=1e-12)


def test_a_user_who_is_not_served_still_hears_the_other_cells():
    channel, beams = drawn(3, 3, 2, 1, 2), drawn(4, 1, 3, 2)
    beams[0, 1] = 0
    serving = np.array([0, 0, 1])
    heard = scorer_of(channel, serving, np.full(3, 0.1)).receive(
        Senders(serving, 2, None).transmission(beams)
    )
    expected = 0, abs(channel[1, 0, 0] @ beams[0, 0]) ** 2, 0.1 + abs(channel[1, 1, 0] @ beams[0, 2]) ** 2
    np.testing.assert_allclose([part[0, 1] for part in heard.powers_w()], expected, rtol=1e-12)


@pytest.mark.parametrize("user_antennas", [1, 2])
@pytest.mark.parametrize("only_scheduled", [False, True])
def test_silence_has_no_sinr(user_antennas, only_scheduled):
    sent = Transmission(np.full((2, 3, 1), -1), np.zeros((2, 3, 1, 2), complex))
    channel = drawn(5, 2, 2, 3, user_antennas, 2)
    scorer = scorer_of(channel, np.arange(2), np.ones(2), sent.schedule if only_scheduled else None)
    np.testing.assert_array_equal(scorer.receive(sent).sinr(), np.zeros((2, 3, 1)))
