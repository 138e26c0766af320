"""`nr` link adaptation: the table of schemes, the outer loop, and users who are too weak for it."""

import numpy as np
import pytest

import beamhaul
from basestation.slots.link_adaptation import EFFICIENCIES, OuterLoop
from basestation.tuning import Tuning
from tests.support.slots import on_file, on_model

#: Of QPSK at a code rate of 30/1024, which needs 2 dB more than Shannon's limit.
LOWEST = 2 * 30 / 1024
LEAST_SINR = (2**LOWEST - 1) * 10**0.2


def one_cell(snr_db, choice="wmmse:none", **time):
    """Users with one antenna on a still channel."""
    problem = beamhaul.Problem(10 ** (np.reshape(snr_db, (-1, 1, 1, 1)) / 20), 1)
    time = {"slots": 600, "warm_up_slots": 200, "link_adaptation": "nr", "keep_slots": True, **time}
    settings = {"time": time, "backhaul.link": "ideal"}
    return beamhaul.run(problem, algorithm=choice, settings=settings, engine="local")


def test_the_table_of_schemes_has_the_efficiencies_of_the_standard():
    assert len(EFFICIENCIES) == 34 and (np.diff(EFFICIENCIES) > 0).all()
    np.testing.assert_allclose(EFFICIENCIES[:6], [0.0586, 0.0781, 0.0977, 0.125, 0.1523, 0.1934], atol=1e-4)
    np.testing.assert_allclose(
        EFFICIENCIES[[6, 11, 17, 26, 33]], [0.2344, 1.4766, 2.7305, 5.332, 7.4063], atol=1e-4
    )


@pytest.mark.parametrize("choice", ["wmmse:none", "wmmse:ideal", "wmmse:guided", "wmmse:one-shot"])
def test_it_settles_at_one_failed_block_in_ten(choice):
    keys = {"time.slots": 600, "time.link_adaptation": "nr", "network.snr_db": 10}
    result = on_model(choice, settings=keys)
    assert result.throughput["block_error_rate"] == pytest.approx(0.1, abs=0.015)
    rate, sinr = result.slot_arrays["rate"], result.slot_arrays["sinr"]
    assert np.isin(rate, [0, *EFFICIENCIES]).all() and (rate <= np.log2(1 + sinr / 10**0.2) + 1e-12).all()


@pytest.mark.parametrize("has_data", [True, False])
def test_a_user_whose_offset_bars_every_block_is_tried_again_unless_it_is_idle(has_data):
    loop, sinr = OuterLoop(1, 1, Tuning()), np.array([[2 * LEAST_SINR]])
    while loop.efficiency(sinr).any():
        loop.learn(np.ones(1), np.ones(1), np.array([True]))
    for _ in range(120):
        loop.learn(np.zeros(1), np.zeros(1), np.array([has_data]))
    assert (loop.efficiency(sinr) >= LOWEST) == has_data


@pytest.mark.parametrize("link_adaptation", ["nr", "ideal"])
def test_a_weak_user_gets_its_share_of_the_slots_and_no_more(link_adaptation):
    result = one_cell([20, 15, 10, -10], link_adaptation=link_adaptation)
    shares = (result.slot_arrays["schedule"][200:].reshape(-1, 1) == np.arange(4)).mean(axis=0)
    np.testing.assert_allclose(shares, 0.25, atol=0.03)
    assert result.user_rates[3] > 0.2 * LOWEST


@pytest.mark.parametrize(
    "choice",
    ["wmmse:none", "mrt:none", "spca-fast:none", "wmmse:ideal", "wmmse:guided", "wmmse:one-shot"],
)
def test_a_user_who_is_out_of_reach_costs_the_others_nothing(choice):
    result = one_cell([20, 15, 10, -13], choice)
    without = one_cell([20, 15, 10], choice)
    assert result.user_rates[3] == 0 and result.sum_rate > 0.97 * without.sum_rate
    assert (result.summary["unreachable_users"], without.summary["unreachable_users"]) == (1, 0)
    assert any("Out of reach: 1 of 4 users" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(("margin_db", "unreachable"), [(-0.1, 1), (0.1, 0)])
def test_reach_ends_at_the_lowest_scheme(margin_db, unreachable):
    result = one_cell([10 * np.log10(LEAST_SINR) + margin_db])
    assert result.summary["unreachable_users"] == unreachable
    assert (result.sum_rate == 0) == (result.power_w[0] == 0) == bool(unreachable)


@pytest.mark.parametrize("choice", ["wmmse:none", "mrt:none", "wmmse:ideal"])
def test_no_power_is_spent_in_the_turn_of_a_user_who_is_out_of_reach(choice):
    result = one_cell([10, -13], choice, scheduler="round-robin")
    assert result.power_w[0] == pytest.approx(0.5)


def test_a_plan_asks_no_price_for_a_user_whom_its_base_station_has_given_up(tmp_path):
    """User 0's estimates promise 3 dB, but are a slot late, and its channel turns by 90° in each slot."""
    slots, served = 90, []
    channel = np.zeros((slots, 2, 2, 1, 2), complex)
    channel[::2, 0, 0, 0, 0] = channel[1::2, 0, 0, 0, 1] = 0.16
    channel[:, 0, 1, 0, 0], channel[:, 1, 1, 0, 0] = 0.1, 1
    settings = {"time.link_adaptation": "nr", "time.csi_delay_slots": 1, "time.warm_up_slots": 40}
    for choice in ("wmmse:none", "wmmse:guided"):
        result = on_file(tmp_path, channel, choice, settings=settings, serving=[0, 1])
        assert result.user_rates[0] == 0
        served.append(result.user_rates[1])
    assert served[1] > 0.9 * served[0] > 0


def test_proportional_fairness_beats_round_robin_among_indoor_users():
    scenario = {
        "network": {"cells": 7, "users_per_cell": 5, "antennas": 4, "subcarriers": 2, "power_dbm": 36},
        "channel": {"model": "uma", "indoor_share": 0.8, "speed_kmh": 3},
        "time": {"slots": 300, "link_adaptation": "nr"},
    }
    found = {}
    for scheduler in ("proportional-fair", "round-robin"):
        settings = {"time.scheduler": scheduler, "network.bandwidth_mhz": 20}
        found[scheduler] = beamhaul.run(scenario, algorithm="wmmse:none", settings=settings, engine="local")
    fair, in_turn = found.values()
    assert fair.throughput["geometric_mean_mbps"] > in_turn.throughput["geometric_mean_mbps"] > 0
    cells = [np.bincount(each.problem.serving, each.user_rates) for each in (fair, in_turn)]
    assert (cells[0] > 0.4 * cells[1]).all()
