"""Channels in time, against Clarke's model and the closed forms of Rayleigh fading."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0

from scenarios.channels import models
from scenarios.channels.normals import Normals
from scenarios.channels.scattering import doppler_hz
from scenarios.drop import resolve
from scenarios.errors import InputError
from scenarios.problem.limits import check_fading_size
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings
from tests.support.channels import in_time

PERIOD_S = 1 / doppler_hz(3, 3.5)


def slots(process, chosen):
    return np.array([process.true(slot) for slot in chosen])


def test_the_fast_normal_numbers_are_normal_and_independent():
    normals = Normals((3, 33_333), np.random.default_rng(0))
    parts = np.array([normals[index].view(np.float32).ravel() for index in (-1, 0, 1)]) * np.sqrt(2)
    assert stats.kstest(parts.ravel(), "norm").pvalue > 0.001
    shifted = [np.roll(row, shift) for row in parts for shift in range(5)]
    np.testing.assert_allclose(np.cov(shifted), np.eye(15), atol=0.012)


def test_the_autocorrelation_is_j0_from_slot_0_and_between_later_slots():
    problem, process = in_time("rayleigh", PERIOD_S / 100, subcarriers=600, speed_kmh=3)
    assert np.shares_memory(process.true(0), problem.channel)
    chosen = np.array([-20, 0, 1, 10, 38, 61, 110, 200, 5000, 5005, 5038, 5150])
    channel = slots(process, chosen).reshape(len(chosen), -1)
    measured = channel @ channel.conj().T / channel.shape[1]
    periods = abs(chosen - chosen[:, None]) / 100
    # The Doppler filter is 18 periods long, and slots further apart are independent.
    np.testing.assert_allclose(measured, j0(2 * np.pi * periods) * (periods < 18), atol=0.025)
    step = np.mean(abs(channel[2] - channel[1]) ** 2)
    assert step == pytest.approx(2 - 2 * j0(2 * np.pi / 100), rel=0.03)


def test_each_coefficient_is_rayleigh_over_time_and_gives_multi_user_diversity():
    _, process = in_time("rayleigh", PERIOD_S / 3, cells=1, users_per_cell=8, antennas=1, speed_kmh=3)
    power = abs(slots(process, range(8000))[:, :, 0, 0, 0]) ** 2
    np.testing.assert_allclose(power.mean(axis=0), 1, atol=0.06)
    assert stats.kstest(power[::20].ravel(), "expon").pvalue > 0.001
    assert power.max(axis=1).mean() == pytest.approx((1 / np.arange(1, 9)).sum(), rel=0.015)


@pytest.mark.parametrize("speed_kmh", [3, 120, 10_000])
def test_a_slot_does_not_depend_on_which_others_were_asked(speed_kmh):
    keys = {"subcarriers": 2, "speed_kmh": speed_kmh, "pilot_power_dbm": 0}
    (_, every), (_, some), (_, other) = (in_time("uma-7", seed=seed, **keys) for seed in (0, 0, 1))
    history = [(every.true(slot), every.estimate(slot)) for slot in range(20)]
    for slot in (19, 2, 17):
        np.testing.assert_array_equal((some.true(slot), some.estimate(slot)), history[slot])
    assert not np.allclose(other.true(19), history[19][0], atol=0)
    for array in history[5]:
        assert not array.flags.writeable
        assert array.dtype == np.complex128


def test_each_links_covariance_over_time_is_that_of_its_taps():
    network = {"cells": 1, "users_per_cell": 12, "subcarriers": 3, "antennas": 2, "bandwidth_mhz": 3}
    channel = {"model": "uma", "speed_kmh": 3}
    problem, process = in_time("paper", PERIOD_S * 0.41, **network, **channel)
    drop = models.urban_drop(*resolve(NetworkSettings(**network), ChannelSettings(**channel)), Seed())
    paths = drop.scattering(0)
    assert 0 < np.count_nonzero(paths.direct[:, 0]) < 12
    expected = np.einsum("unc,umc,ab->unamb", paths.response, paths.response.conj(), np.eye(2))
    expected += (paths.direct[:, :, None] * paths.direct[:, None].conj())[:, None, :, None]
    np.testing.assert_allclose(np.einsum("unana->una", expected), 1, atol=1e-5)
    unit = slots(process, range(100, 5100))[:, :, 0] / np.sqrt(problem.large_scale_gain[:, 0, :, None])
    np.testing.assert_allclose(np.einsum("tuna,tumb->unamb", unit, unit.conj()) / 5000, expected, atol=0.08)


@pytest.mark.parametrize("fading", ["tdl", "correlated"])
def test_later_slots_have_the_drops_correlation_across_subcarriers_and_antennas(fading):
    keys = {"users_per_cell": 100, "subcarriers": 3, "antennas": 2, "bandwidth_mhz": 2, "fading": fading}
    problem, process = in_time("uma-7", speed_kmh=3, **keys)
    unit = slots(process, (0, 38, 3000)) / np.sqrt(problem.large_scale_gain[..., None])
    first, *later = (np.corrcoef(each.T) for each in unit.reshape(3, -1, 6))
    assert 0.3 < abs(first[0, 2]) < 0.8
    np.testing.assert_allclose(later, [first, first], atol=0.05)


def test_at_rest_and_without_pilots_nothing_is_copied():
    problem, process = in_time("rayleigh")
    assert np.shares_memory(process.true(77), problem.channel)
    assert process.estimate(77) is process.true(77)


def test_memory_does_not_grow_with_the_slots():
    _, process = in_time("rayleigh", speed_kmh=30, subcarriers=128, pilot_power_w=1)
    tracemalloc.start()
    for slot in range(400):
        process.estimate(slot)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * process.true(0).nbytes


def test_a_file_supplies_its_slots_and_their_mean_gives_the_large_scale_gain(tmp_path):
    stored = np.random.default_rng(0).standard_normal((5, 2, 2, 3, 8)).view(complex)
    np.save(tmp_path / "h.npy", stored)
    keys = {"axes": "slot user bs subcarrier antenna", "snr_db": 10, "speed_kmh": 30, "pilot_power_w": 1e12}
    problem, process = in_time(tmp_path / "h.npy", **keys)
    np.testing.assert_array_equal(slots(process, range(-1, 5)), stored[[0, 0, 1, 2, 3, 4]])
    np.testing.assert_allclose(process.estimate(3), stored[3], atol=1e-5)
    np.testing.assert_allclose(problem.large_scale_gain[..., 2], (abs(stored) ** 2).mean(axis=(0, 3, 4)))


def test_a_process_that_cannot_fit_is_refused_and_a_thousand_cells_are_not():
    check_fading_size(1986 * 993 * 4 * 4, 5)
    with pytest.raises(InputError, match="GiB"):
        check_fading_size(2**28, 0)
    with pytest.raises(InputError, match="GiB"):
        check_fading_size(4000 * 993, 0, links_with_rays=4000 * 993)
