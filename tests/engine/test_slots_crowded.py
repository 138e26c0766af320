"""Many cells that hear each other well. No protocol may fall far below ignoring the other cells."""

from functools import cache

import numpy as np
import pytest

import beamhaul
from benchmarks.bench_crowded import unpriced


@cache
def run(choice, cells, users, antennas, cross_gain_db, snr_db, drop=0, scheduler="proportional-fair"):
    scenario = {
        "drop": drop,
        "network": {
            "cells": cells,
            "users_per_cell": users,
            "antennas": antennas,
            "subcarriers": 1,
            "snr_db": snr_db,
            "bandwidth_mhz": 10,
        },
        "channel": {"model": "rayleigh", "cross_gain_db": cross_gain_db, "speed_kmh": 3},
        "time": {"slots": 250, "warm_up_slots": 100, "keep_slots": True, "scheduler": scheduler},
    }
    algorithm = (beamhaul.Algorithm(slot=unpriced), "none") if choice == "unpriced" else choice
    return beamhaul.run(scenario, algorithm=algorithm, engine="local")


def geometric_mean(*arguments):
    return run(*arguments).throughput["geometric_mean_mbps"]


@pytest.mark.parametrize("network", [(12, 2, 4, 0, 10), (7, 2, 1, 0, 0), (12, 4, 1, -10, 10)])
def test_the_guessed_price_does_not_switch_base_stations_off(network):
    rival = max(geometric_mean(choice, *network) for choice in ("mrt:none", "slnr:none", "unpriced"))
    assert geometric_mean("wmmse:none", *network) > 0.95 * rival


@pytest.mark.parametrize("scheduler", ["round-robin", "fixed", "max-rate"])
def test_nor_does_it_under_the_other_schedulers(scheduler):
    network = 8, 3, 2, 0, 5, 0, scheduler
    rival = max(run(choice, *network).sum_rate for choice in ("mrt:none", "unpriced"))
    assert run("wmmse:none", *network).sum_rate > 0.95 * rival


def test_the_guess_still_spares_the_neighbours_where_antennas_allow():
    network = 3, 2, 4, 0, 10
    assert geometric_mean("wmmse:none", *network) > 1.4 * geometric_mean("unpriced", *network)


@pytest.mark.parametrize("network", [(7, 2, 2, 0, 0), (7, 4, 1, 0, 30), (12, 2, 4, 0, 30)])
def test_late_prices_do_not_switch_all_peers_on_and_off_together(network):
    sending = run("wmmse:peer", *network).slot_arrays["precoders"][100:].any(axis=(1, 2, 3, 4))
    assert sending.mean() > 0.9
    rival = max(geometric_mean(choice, *network) for choice in ("wmmse:none", "unpriced"))
    assert geometric_mean("wmmse:peer", *network) > 0.95 * rival


@pytest.mark.parametrize("drop", range(3))
def test_prices_do_not_keep_one_peer_silent_for_good(drop):
    """Two of the three can null each other, and then ask a huge price of the third."""
    network = 3, 1, 2, 0, 30, drop
    assert run("wmmse:peer", *network).user_rates.min() > 0.1
    assert geometric_mean("wmmse:peer", *network) > geometric_mean("wmmse:none", *network)


@pytest.mark.parametrize("network", [(3, 2, 1, 0, 0), (12, 2, 8, -10, 15), (12, 1, 4, -10, 30)])
def test_an_old_plan_costs_little(network):
    assert geometric_mean("wmmse:guided", *network) > 0.95 * geometric_mean("wmmse:none", *network)


@pytest.mark.parametrize("network", [(7, 4, 1, 0, 0), (3, 4, 2, 0, 0)])
def test_a_coordinator_does_not_take_a_silent_stations_power_to_be_free(network):
    """It would silence the others in turn, each for a rate that the budget cannot deliver."""
    assert geometric_mean("wmmse:ideal", *network) > geometric_mean("unpriced", *network)


def test_a_starved_user_counts_with_the_floor_in_the_geometric_mean():
    problem = beamhaul.Problem(np.array([3.0, 1]).reshape(2, 1, 1, 1), 7)
    settings = {"time": {"slots": 10, "scheduler": "max-rate"}, "network.bandwidth_mhz": 10}
    result = beamhaul.run(problem, algorithm="wmmse:none", settings=settings, engine="local")
    assert result.summary["user_throughput_mbps"] == pytest.approx([60, 0])
    assert result.throughput["geometric_mean_mbps"] == pytest.approx(np.sqrt(60 * 0.01))
    assert result.summary["starved_users"] == 1 and "unreachable_users" not in result.summary
    assert any("1 of 2 users received nothing" in text for text in result.summary["warnings"])


def test_under_nr_prices_do_not_switch_streams_that_barely_get_a_block_off_and_on():
    """With the whole guessed price, `wmmse:none` would have 0.6 of `mrt:none`."""
    network = {"cells": 19, "users_per_cell": 4, "antennas": 1, "snr_db": 15}
    settings = {"network": network, "channel.speed_kmh": 3, "time": {"slots": 350, "link_adaptation": "nr"}}
    none, mrt = (
        beamhaul.run("rayleigh", algorithm=it, settings=settings, engine="local").throughput
        for it in ("wmmse:none", "mrt:none")
    )
    assert none["geometric_mean_mbps"] > 0.92 * mrt["geometric_mean_mbps"]


def test_under_nr_a_plan_does_not_make_stations_expect_too_little_interference():
    network = {"cells": 8, "antennas": 2, "snr_db": 5}
    settings = {"network": network, "channel.speed_kmh": 3, "time": {"slots": 300, "link_adaptation": "nr"}}
    none, guided = (
        beamhaul.run("rayleigh", algorithm=f"wmmse:{it}", settings=settings, engine="local").throughput
        for it in ("none", "guided")
    )
    assert guided["geometric_mean_mbps"] > 0.97 * none["geometric_mean_mbps"]
    assert guided["block_error_rate"] < 0.12
