"""The virtual uplink's pieces, against their definitions."""

from fractions import Fraction

import numpy as np
import pytest

from scenarios.normalised import uplink
from scenarios.normalised.normalising import normalise
from tests.support.problems import rayleigh

STREAMS = normalise(rayleigh(cells=2, users_per_cell=4, antennas=3), "power")
PRICE = np.array([0.5, 3.0])


@pytest.mark.parametrize("scale", [0.0, 1.0, 1e9])
def test_gains_are_those_of_the_covariance_without_the_stream(scale):
    powers = scale * np.random.default_rng(0).random((2, 4))
    gains = uplink.receivers(STREAMS, PRICE, powers)[1]
    for station, subcarrier, layer in np.ndindex(gains.shape):
        rows, own = STREAMS.gain[station, subcarrier], 2 * station + layer
        others = powers[subcarrier] * (np.arange(4) != own)
        covariance = PRICE[station] * np.eye(3) + rows.conj().T @ (others[:, None] * rows)
        expected = rows[own] @ np.linalg.solve(covariance, rows[own].conj())
        assert gains[station, subcarrier, layer] == pytest.approx(expected.real, rel=1e-9)


def test_a_lone_stream_keeps_its_matched_filter_at_any_power():
    powers = np.zeros((2, 4))
    powers[:, 0] = 1e24
    gains = uplink.receivers(STREAMS, PRICE, powers)[1]
    np.testing.assert_allclose(
        gains[0, :, 0], (abs(STREAMS.gain[0, :, 0]) ** 2).sum(-1) / PRICE[0], rtol=1e-9
    )


def test_one_station_computes_its_part_of_the_whole():
    powers = np.random.default_rng(1).random((2, 4))
    whole = uplink.receivers(STREAMS, PRICE, powers)
    part = uplink.receivers(STREAMS.station(1), PRICE[1:], powers)
    for of_all, of_one in zip(whole, part, strict=True):
        np.testing.assert_allclose(of_one[0], of_all[1], rtol=1e-12)


def test_downlink_beams_have_the_uplink_sinrs_at_the_same_priced_power():
    powers = np.random.default_rng(2).random((2, 4))
    receivers, gains = uplink.receivers(STREAMS, PRICE, powers)
    target = gains * powers.reshape(2, 2, 2).swapaxes(0, 1)
    beams, met = uplink.downlink(STREAMS, receivers, target)
    assert met.all()
    np.testing.assert_allclose(STREAMS.sinr(beams), target, rtol=1e-12)
    assert PRICE @ (abs(beams) ** 2).sum(axis=(1, 2, 3)) == pytest.approx(powers.sum(), rel=1e-12)


def test_settling_keeps_the_digits_of_a_tiny_power_and_sees_divergence():
    coupling = np.array([[[0, 1e-40], [1e20, 0]], [[0, 2.0], [0.5, 0]]])
    limit, finite = uplink.settle(coupling, np.array([[1e-30, 1e9], [1.0, 1.0]]))
    exact = (Fraction(1e-30) + Fraction(1e-40) * Fraction(1e9)) / (1 - Fraction(1e-40) * Fraction(1e20))
    assert finite.tolist() == [True, False]
    assert limit[0, 0] == pytest.approx(float(exact), rel=1e-14, abs=0)
