"""The small compiled functions of a slot, against plain NumPy, at sizes that do and do not fill packs."""

import numpy as np
import pytest

from basestation.kernels import filters, subspace, sums
from basestation.kernels.leakage_cost import leakage
from basestation.kernels.selection import Selector
from basestation.slots.senders import Senders
from basestation.slots.spectra import FEATURES, SPANS
from basestation.tuning import Tuning
from scenarios.channels.estimation import Estimator
from scenarios.channels.normals import Normals
from scenarios.channels.pilots import Pilots
from scenarios.problem.powers import powers_w
from scenarios.problem.scorer import Listeners, Scorer
from scenarios.seeds import Seed
from tests.support.digests import digest_line, kernel_files

ANTENNAS = [1, 3, 8, 13, 24]


@pytest.fixture
def random():
    return np.random.default_rng(0)


def drawn(random, *shape):
    return random.standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("path", list(filter(digest_line, kernel_files())), ids=lambda path: path.name)
def test_a_kernel_changes_whenever_the_files_compiled_into_it_do(path):
    """Otherwise numba's cache would go on serving the old code."""
    assert digest_line(path) in path.read_text("utf-8"), f"Put this in {path}: {digest_line(path)}"


@pytest.mark.parametrize("antennas", ANTENNAS)
def test_the_cost_of_leakage(random, antennas):
    channel, variance = drawn(random, 11, 3, antennas), random.random((11, 3))
    price = random.random((3, 11)) * (random.random((3, 11)) < 0.7)
    price[1] = 0
    expected = np.einsum("nu,unt,uns->nts", price, channel.conj(), channel)
    expected += np.einsum("nu,un->n", price, variance)[:, None, None] * np.eye(antennas)
    np.testing.assert_allclose(leakage(channel, price, variance), expected, atol=1e-12)


def test_the_users_whom_leakage_leaves_out_cost_any_beam_under_one_per_cent(random):
    channel = drawn(random, 200, 1, 8) * np.logspace(-5, 0, 200)[:, None, None]
    price, variance = np.ones((1, 200)), np.full((200, 1), 1e-3)
    exact = channel[:, 0].conj().T @ channel[:, 0]
    np.testing.assert_allclose(leakage(channel, price, 0 * variance)[0], exact, atol=1e-12)
    left_out = np.linalg.eigvalsh(exact + 0.2 * np.eye(8) - leakage(channel, price, variance)[0])
    assert left_out.min() > 1e-9 and left_out.max() < 0.01 * 0.2


@pytest.mark.parametrize("antennas", ANTENNAS)
def test_the_compiled_sums_are_those_of_the_scorer(random, antennas):
    """One cell has more streams than a pack, one has no user, and some links are not heard."""
    serving = random.permutation([0] * 19 + [2] * 3 + [3])
    hears = (random.random((23, 4)) < 0.7) | (serving[:, None] == np.arange(4))
    channel = drawn(random, 23, 4, 3, antennas) * hears[..., None, None]
    beams = drawn(random, 3, 23, antennas) * (random.random((3, 23, 1)) < 0.7)
    listeners = Listeners.everyone(serving, random.random(23), 3)
    expected = Scorer(channel, listeners).receive(Senders(serving, 4, None).transmission(beams)).powers_w()
    np.testing.assert_allclose(
        powers_w(channel, hears, serving, listeners.noise_w, beams), expected, rtol=1e-12
    )


@pytest.mark.parametrize("antennas", ANTENNAS)
@pytest.mark.parametrize("is_helped", [False, True])
def test_the_expected_sinr(random, antennas, is_helped):
    own, variance, outside_w = drawn(random, 4, 2, antennas), random.random((4, 2)), random.random((2, 4))
    beams = drawn(random, 2, 4, antennas) * [[1], [0], [1], [1]]
    helped = drawn(random, 2, 4, 4) if is_helped else np.zeros((0, 0, 0), complex)
    heard = abs(np.einsum("knt,nst->nks", own, beams) + (helped if is_helped else 0)) ** 2
    heard += variance.T[..., None] * (abs(beams) ** 2).sum(-1)[:, None]
    signal = np.einsum("nkk->nk", heard)
    sums.expected_sinr(found := np.empty((2, 4)), own, variance, beams, helped, outside_w, np.empty(4))
    np.testing.assert_allclose(found, signal / (heard.sum(-1) - signal + outside_w), rtol=1e-10)


def test_the_terms_of_the_guess(random):
    channel, variance, exposure = drawn(random, 7, 2, 11), random.random((7, 2)), random.random(7)
    own, weights, heard_w = np.array([1, 4, 5]), np.array([2.0, 0.0, 0.5]), random.random((2, 3))
    typical = exposure * (heard_w / exposure[own])[:, [0, 2]].mean(axis=0).dot([0.5, 2]) / 2
    felt = 1.25 * (0.3 * (abs(channel) ** 2).sum(axis=(1, 2)) + 0.7 * variance.T)
    sums.watts_per_weight(
        found := np.empty((2, 7)), channel, variance, weights, heard_w, exposure, own, 0.3, 0.7
    )
    np.testing.assert_allclose(found, typical + felt)
    sinr = np.array([[1.0, 0.0, 3.0], [0.25, 0.0, 0.0]])
    assert sums.over_streams(sinr, np.full(3, 0.5)) == pytest.approx((3, 0.5 + 0.75 + 0.2, 0.5 + 5 / 6))


@pytest.mark.parametrize("entries", [1, 5, 96])
def test_the_predictors_loops_in_single_precision_are_100_db_from_double(random, entries):
    history, count = drawn(random, 3, 32, entries).astype(np.complex64), len(SPANS)
    features, covariance = np.zeros((3, count, 2 * entries), np.float32), np.ones((3, count, count), complex)
    spare = np.empty((count + 1, 2 * entries))
    filters.renew_features(history.view(np.float32), 5, np.array(SPANS), 0.25, features, covariance, spare)
    exact = FEATURES @ history[:, (5 - np.arange(32)) % 32].astype(complex)
    np.testing.assert_allclose(features.view(np.complex64), exact, atol=1e-5)
    stored = features.view(np.complex64).astype(complex)
    np.testing.assert_allclose(
        covariance, 0.75 + 0.25 * stored @ stored.conj().mT / entries, atol=1e-13, rtol=0
    )

    noise, inverse, terms = random.random(3), np.empty_like(covariance), np.empty((2, *covariance.shape))
    signal = (root := drawn(random, 3, count, 4)) @ root.conj().mT
    filters.invert_links(signal.real + signal.imag, noise, covariance, inverse, terms)
    np.testing.assert_allclose(
        inverse, np.linalg.inv(signal + noise[:, None, None] * np.eye(count)), atol=1e-9
    )
    wanted = np.array([inverse @ covariance @ inverse, inverse])
    np.testing.assert_allclose(terms, wanted.real + wanted.imag, atol=1e-9)

    cross, channel, explained = drawn(random, 3, count), np.empty((3, 2 * entries)), np.empty(3)
    spare = np.empty((2, 2 * entries), np.float32)
    filters.filtered(cross, inverse, features, noise, channel, np.arange(3), explained, spare)
    weights = cross[:, None] @ inverse
    predicted = noise[:, None] * (weights @ exact)[:, 0]
    np.testing.assert_allclose(channel.view(complex), predicted, atol=1e-5 * abs(predicted).max())
    np.testing.assert_allclose(explained, np.vecdot(cross, weights[:, 0]).real)


@pytest.mark.parametrize("shape", [(3, 3, 1, 1), (4, 2, 3, 5), (3, 2, 2, 2, 4)])
def test_an_estimate_has_the_noise_of_its_slot_and_each_stations_part_needs_no_copy(random, shape):
    gain, noise, channel = random.random(shape[:3]), random.random(shape[0]), drawn(random, *shape)
    estimate = Estimator(Pilots(gain, noise), shape, Seed())(channel, 7)
    kept = (gain / (gain + noise[:, None, None])).reshape(*shape[:3], *[1] * (len(shape) - 3))
    deviation = np.sqrt(noise).reshape(-1, *[1] * (len(shape) - 1))
    np.testing.assert_allclose(
        estimate, kept * (channel + deviation * Normals(shape, Seed().rng("pilots"))[7])
    )
    assert estimate[:, 1].flags.c_contiguous


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize("priced_users", [0, 5, 60])
def test_a_large_array_gets_the_same_beams_in_the_span_of_its_users(
    random, snr_db, priced_users, monkeypatch
):
    """(21). One user has no channel, and two have the same direction."""
    gain, others = drawn(random, 6, 1, 2, 40), drawn(random, 2, priced_users, 40)
    gain[0], gain[1] = 0, 0.5 * gain[2]
    cost, weight = (others.conj().mT @ others)[None] * 1e-3, np.tile(1 + random.random(6), (2, 1))

    def amplitudes():
        selector = Selector(np.zeros(6, np.int64), np.array([10 ** (snr_db / 10)]), 2, 6, tuning=Tuning())
        for _ in range(3):
            beams = selector.choose(gain, np.ones((6, 1), bool), weight, np.ones((2, 6)), cost).beams
        return beams

    narrow = amplitudes()
    monkeypatch.setattr(subspace, "is_worthwhile", lambda problem: False)
    whole = amplitudes()
    assert not np.array_equal(narrow, whole)
    np.testing.assert_allclose(narrow, whole, atol=1e-4 * abs(whole).max())
