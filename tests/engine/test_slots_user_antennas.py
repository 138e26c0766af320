"""Users with several antennas over time."""

import numpy as np
import pytest

import beamhaul
from basestation.slots.link_adaptation import threshold
from beamhaul import Problem
from scenarios.problem.receivers import successive_sinr
from tests.support.matrices import capacity, log_det_rates
from tests.support.mixes import mix, mix_over_time
from tests.support.slots import (
    CHOICES,
    NOISE_W,
    POWER_W,
    SERVING,
    fading,
    first_difference,
    on_file,
    on_model,
)

SLOTS, CHANGE = 14, 7
TWO = {"network.user_antennas": 2, "network.streams_per_user": 2}


def matrices(seed=0):
    return np.stack([fading(SLOTS, seed), fading(SLOTS, seed + 10)], axis=4)


def run(folder, channel, choice, settings=None, serving=SERVING):
    keys = TWO | {"channel.axes": "slot user bs subcarrier user_antenna antenna", "time.warm_up_slots": 0}
    return on_file(folder, channel, choice, 1, keys | (settings or {}), serving)


@pytest.mark.parametrize(
    ("choice", "settings"),
    [
        *((choice, {}) for choice in CHOICES),
        ("wmmse:guided", {"time.scheduler": "fixed", "algorithm.neighbours": 1, "backhaul.csi_bits": 4}),
        (
            "wmmse:peer",
            {"time.scheduler": "round-robin", "channel.pilot_power_w": 1, "time.csi_delay_slots": 2},
        ),
        ("wmmse:one-shot", {"network.antenna_power_w": [5, 20], "network.streams_per_user": 1}),
    ],
)
def test_every_slot_is_scored_by_the_log_det_on_the_true_channel(tmp_path, choice, settings):
    channel = matrices()
    result = run(tmp_path, channel, choice, settings)
    kept = result.slot_arrays
    rates = [
        log_det_rates(Problem(each, POWER_W, serving=SERVING, schedule=schedule, noise_w=NOISE_W), precoders)
        for each, schedule, precoders in zip(channel, kept["schedule"], kept["precoders"], strict=True)
    ]
    np.testing.assert_allclose(result.user_rates, np.mean(rates, axis=0), atol=1e-10)
    assert result.sum_rate > 1
    assert result.user_precoders.shape == (9, 2, settings.get("network.streams_per_user", 2), 2)
    power_w = (abs(kept["precoders"]) ** 2).sum(axis=(2, 3))
    assert (power_w <= np.multiply(settings.get("network.antenna_power_w", POWER_W), 1 + 1e-9)).all()


@pytest.mark.parametrize("choice", ["wmmse:none", "wmmse:ideal", "wmmse:one-shot"])
def test_one_user_who_stands_still_gets_the_capacity(tmp_path, choice):
    channel = matrices()[:1, :1, :1].repeat(SLOTS, axis=0)
    best = capacity(np.linalg.svd(channel[0], compute_uv=False).ravel() ** 2 / NOISE_W, POWER_W)
    result = run(tmp_path, channel, choice, serving=[0])
    assert result.slot_arrays["rate"][-1].sum() == pytest.approx(best, rel=1e-4)


def test_fairness_is_between_users_and_not_between_streams(tmp_path):
    """On one subcarrier and two antennas, two users whose streams all collide share the time equally."""
    channel = np.zeros((200, 2, 1, 1, 2, 2), complex)
    channel[:, 0], channel[:, 1] = np.diag([30, 30]), np.diag([30, 0])
    rates = run(tmp_path, channel, "wmmse:none", serving=[0, 0]).user_rates
    # User 0 always has the second antenna, so user 1 gets all of the first. Fair streams would split it.
    assert rates[1] == pytest.approx(rates[0], rel=0.1)


@pytest.mark.parametrize("choice", ["wmmse:none", "wmmse:peer", "wmmse:guided", "wmmse:one-shot"])
def test_nobody_knows_a_channel_early(tmp_path, choice):
    changed = matrices()
    changed[CHANGE:] = matrices(1)[CHANGE:]
    first = first_difference(*(run(tmp_path, it, choice) for it in (matrices(), changed)))
    assert first == CHANGE + 2 * choice.endswith("one-shot")
    # Station 0 learns what station 1 does to its users only from their reports, or from a message.
    changed = matrices()
    changed[CHANGE:, :3, 1] = matrices(1)[CHANGE:, :3, 1]
    assert first_difference(*(run(tmp_path, it, choice) for it in (matrices(), changed)), station=0) > CHANGE


def test_a_second_antenna_raises_the_throughput_and_a_second_stream_doubles_the_csi():
    one, two, both = (
        on_model("wmmse:one-shot", settings={"network.subcarriers": 16, "time.slots": 30} | keys)
        for keys in ({}, {"network.user_antennas": 2}, TWO)
    )
    assert min(two.sum_rate, both.sum_rate) > 1.2 * one.sum_rate
    plain, same, doubled = (
        it.summary["backhaul"]["by_kind"]["csi"]["payload_bytes"] for it in (one, two, both)
    )
    assert same == plain and doubled / plain == pytest.approx(2, abs=0.05)


def test_a_stream_that_fails_is_not_cancelled():
    signal, noise = np.array([[2, 0], [1, 0]], complex), np.eye(2, dtype=complex)
    np.testing.assert_allclose(successive_sinr(signal, noise, np.array([1.9, 0])), [2, 1])
    np.testing.assert_allclose(successive_sinr(signal, noise, np.array([2.1, 0])), [2, 1 / 5])
    result = on_model("wmmse:peer", settings=TWO | {"time.link_adaptation": "nr"})
    kept = result.slot_arrays
    assert (threshold(kept["rate"]) <= kept["sinr"]).all()
    assert 0.02 < result.throughput["block_error_rate"] < 0.2


def test_a_second_stream_does_not_make_a_base_station_alone_too_timid():
    alone, plain = (on_model(it, settings=TWO | {"time.slots": 150}) for it in ("wmmse:none", "zf:none"))
    assert alone.sum_rate > plain.sum_rate


def test_random_mixes_of_backhaul_and_faults_end_within_the_budgets():
    statuses = set()
    for seed in range(60):
        keys = (mix if seed % 4 else mix_over_time)(seed)
        if keys["algorithm"]["name"] not in ("icbf", "duality", "jbpa", "admm"):
            keys["network"] |= {"user_antennas": 2 + seed % 2, "streams_per_user": 1 + seed % 3 // 2}
            result = beamhaul.run(keys, engine="local")
            statuses.add(result.status)
            assert (result.power_w <= result.problem.power_w * (1 + 1e-9)).all(), seed
            if not result.slots:
                expected = log_det_rates(result.problem, result.precoders)
                np.testing.assert_allclose(result.user_rates, expected, atol=1e-7, err_msg=str(seed))
    assert statuses >= {"completed", "max_iterations", "deadline", "degraded"}
