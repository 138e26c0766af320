"""The precoders that need no messages, against their closed forms."""

import numpy as np
import pytest
import scipy.linalg

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.uncoordinated import mrt, slnr, zf
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import spent
from tests.support.problems import rayleigh, water_filling_rate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EQUAL, FILLED = AlgorithmSettings(), AlgorithmSettings(water_filling=True)


def slots(streams):
    """Each stream, with its own gain and those towards the others on its subcarrier."""
    for slot in np.ndindex(streams.weight.shape):
        gain, column = streams.gain[slot[:2]], slot[0] * streams.weight.shape[2] + slot[2]
        yield slot, gain[column], np.delete(gain, column, axis=0)


def test_mrt_is_the_common_start():
    streams = normalise(rayleigh())
    np.testing.assert_array_equal(mrt(streams, EQUAL), streams.start())


@pytest.mark.parametrize("antennas", [1, 2, 3, 4, 128])
def test_zf_projects_away_from_the_strongest_users_that_its_antennas_allow(antennas):
    streams = normalise(rayleigh(antennas=antennas, users_per_subcarrier=2))
    beams = zf(streams, EQUAL)
    for slot, own, others in slots(streams):
        strongest = others[np.argsort(-np.linalg.norm(others, axis=1))[: antennas - 1]]
        direction = own.conj() - np.linalg.pinv(strongest) @ (strongest @ own.conj())
        np.testing.assert_allclose(beams[slot], direction / np.linalg.norm(direction) / 2, atol=1e-12)


def test_zf_passes_over_a_parallel_user_and_spends_one_null_on_two_that_are_alike():
    problem = rayleigh(cells=1, users_per_cell=5, subcarriers=1, antennas=3)
    channel = problem.channel.copy()
    channel[1], channel[2], channel[3] = 9j * channel[0], 5 * channel[2], 4 * channel[2]
    streams = normalise(problem.replace(channel=channel, schedule=[[[0, 1, 2, 3, 4]]]))
    heard = abs(streams.gain[0, 0] @ zf(streams, EQUAL)[0, 0, 0])
    assert heard[0] > 0.01
    assert heard[2:].max() < 1e-13


def test_zf_nulls_hold_at_a_very_high_snr():
    streams = normalise(rayleigh(antennas=4, users_per_subcarrier=2, power_w=1e22))
    np.testing.assert_allclose(streams.received(zf(streams, EQUAL))[1], 1, atol=1e-6)


@pytest.mark.parametrize("antennas", [1, 2, 3, 8])
def test_slnr_is_the_leading_generalised_eigenvector(antennas):
    streams = normalise(rayleigh(antennas=antennas, users_per_subcarrier=2))
    beams = slnr(streams, EQUAL)
    for slot, own, others in slots(streams):
        nuisance = others.conj().T @ others + 4 * np.eye(antennas)
        best = scipy.linalg.eigvalsh(np.outer(own.conj(), own), nuisance)[-1]
        reached = abs(own @ beams[slot]) ** 2 / (1 + (abs(others @ beams[slot]) ** 2).sum())
        assert reached == pytest.approx(best)


@pytest.mark.parametrize("precoder", [zf, slnr])
def test_users_without_weight_are_not_protected(precoder):
    streams = normalise(rayleigh(weights=[1, 1, 0, 0]))
    np.testing.assert_allclose(precoder(streams, EQUAL), streams.start(), atol=1e-12)


@pytest.mark.parametrize("precoder", [mrt, zf, slnr])
@pytest.mark.parametrize("power_w", [0.1, 10, 1e6])
def test_water_filling_is_optimal_for_the_directions(precoder, power_w):
    streams = normalise(rayleigh(subcarriers=8, power_w=power_w, weights=[1, 3, 0.2, 1]))
    gains = 8 * abs(streams.caused(precoder(streams, EQUAL))[0]) ** 2
    snr = abs(streams.caused(precoder(streams, FILLED))[0]) ** 2
    for station, weight in enumerate(streams.weight):
        best = water_filling_rate(gains[station], 1.0, weight.ravel())
        assert (weight * np.log2(1 + snr[station])).sum() == pytest.approx(best)


def test_water_filling_at_a_very_low_snr_spends_everything_on_the_best_stream():
    streams = normalise(rayleigh(subcarriers=8, power_w=1e-25))
    snr = abs(streams.caused(mrt(streams, FILLED))[0]) ** 2
    np.testing.assert_allclose(snr.sum(axis=(1, 2)), (abs(streams.own) ** 2).sum(-1).max(axis=(1, 2)))


@pytest.mark.parametrize("precoder", [mrt, zf, slnr])
@pytest.mark.parametrize("settings", [EQUAL, FILLED])
def test_a_station_needs_only_its_own_channels(precoder, settings):
    streams = normalise(rayleigh(cells=3, antennas=3, users_per_subcarrier=2, power_w=[1, 0, 100]))
    alone = np.concatenate([precoder(streams.station(index), settings) for index in range(3)])
    np.testing.assert_allclose(alone, precoder(streams, settings), atol=1e-14)
    np.testing.assert_allclose(spent(alone), [1, 0, 1])
