"""Queues and the figures of files, against arithmetic and queueing theory."""

import numpy as np
import pytest

import beamhaul
from tests.support.runs import assert_same_run
from tests.support.slots import CHOICES, on_model
from tests.support.traffic import FTP, apart, assert_bits_conserved, delivered_bits, on_problem, trace

#: User 0 gets 500 bytes per slot, and user 1 gets 250. User 2 has no file.
FILES = [(0, 0, 1500), (0.5, 0, 750), (2, 0, 250), (10.2, 1, 600), (20, 0, 1), (37, 1, 5000), (38, 1, 10)]


@pytest.mark.parametrize("subcarriers", [1, 4])
@pytest.mark.parametrize("scheduler", ["proportional-fair", "round-robin", "max-rate", "fixed"])
@pytest.mark.parametrize("choice", ["wmmse:none", "mrt:none", "wmmse:peer", "wmmse:guided", "wmmse:ideal"])
def test_finishing_times_and_upt_equal_the_arithmetic(tmp_path, choice, scheduler, subcarriers):
    keys = trace(tmp_path, FILES) | {"time.scheduler": scheduler}
    result = on_problem(apart((15, 3, 3), subcarriers), keys, choice)
    # The second file ends halfway through slot 4, and the third takes the rest of it.
    np.testing.assert_allclose(1e3 * result.files["finished_s"], [3, 5, 5, 14, 21, np.nan, np.nan])
    np.testing.assert_allclose(result.files["served_bytes"], [1500, 750, 250, 600, 1, 750, 0])
    first = np.mean([12 / 3, 6 / 4.5, 2 / 3, 0.008 / 1])
    second = np.mean([4.8 / 3.8, 6 / 3, 0])
    assert result.summary["user_upt_mbps"] == [pytest.approx(first), pytest.approx(second), None]
    figures = dict(result.traffic)
    used = figures.pop("resource_utilisation")
    # The kernel gives the file of one byte one subcarrier, and the last 100 of 600 bytes three. Where users
    # are imposed, mrt does not ask it.
    is_trimmed = choice != "mrt:none" or scheduler in ("proportional-fair", "max-rate")
    assert used == pytest.approx((11 if subcarriers == 4 and is_trimmed else 12) / 120)
    assert figures == pytest.approx(
        {
            "upt_mean_mbps": (first + second) / 2,
            "upt_edge_mbps": 0.95 * second + 0.05 * first,
            "upt_geometric_mean_mbps": np.sqrt(first * second),
            "delay_mean_ms": np.mean([3, 4.5, 3, 3.8, 1]),
            "delay_p95_ms": 3.8 + 0.8 * (4.5 - 3.8),
            "served_share": 3851 / 8111,
            "offered_mbps": 8 * 8111 / 40e3 / 3,
            "files": 7,
            "finished_files": 5,
            "users_without_files": 1,
        }
    )
    assert result.summary["starved_users"] == 0
    assert not any("received nothing" in text for text in result.summary["warnings"])


def test_files_of_the_warm_up_are_listed_and_delay_others_but_do_not_count(tmp_path):
    result = on_problem(apart(), trace(tmp_path, [(0, 0, 6000), (10, 0, 500)]) | {"time.warm_up_slots": 10})
    np.testing.assert_allclose(1e3 * result.files["finished_s"], [12, 13])
    assert result.traffic["upt_mean_mbps"] == pytest.approx(4 / 3) and result.traffic["files"] == 1
    assert result.traffic["resource_utilisation"] == pytest.approx(3 / 30)


def test_short_slots_overhead_and_a_deadline_enter_the_arithmetic(tmp_path):
    # A slot carries 25 bytes. In floating point, 0.3 / 0.1 is below 3, and 3 · 0.1 is above 0.3.
    keys = {"time.slot_ms": 0.1, "time.overhead": 0.5, "backhaul.deadline_ms": 2}
    result = on_problem(apart(), trace(tmp_path, [(0.3, 0, 175), (1.5, 0, 500), (2, 0, 1)]) | keys)
    np.testing.assert_allclose(1e3 * result.files["finished_s"], [1, np.nan])
    assert result.traffic["upt_mean_mbps"] == pytest.approx(2)
    assert any("leaves out 1 of the 3 files" in text for text in result.summary["warnings"])


def test_one_user_has_the_delay_of_an_m_d_1_queue():
    load, service_ms = 0.4, 3.25
    keys = {"traffic.model": "ftp3", "traffic.size_mb": 5e-4 * service_ms, "traffic.offered_mbps": 4 * load}
    result = on_problem(apart(), keys | {"time.slots": 20_000, "time.keep_slots": False})
    # A file waits half a slot for the next to start, and about as long for its last to end.
    expected_ms = service_ms * (1 + load / (2 * (1 - load))) + 1
    assert result.traffic["delay_mean_ms"] == pytest.approx(expected_ms, rel=0.05)
    assert result.traffic["offered_mbps"] == pytest.approx(4 * load, rel=0.05)
    assert not any("iles" in text or "Queues" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"time.link_adaptation": "nr", "time.overhead": 0.3, "time.csi_delay_slots": 2},
        {"time.scheduler": "round-robin", "traffic.size_mb": 5e-6},
        {"time.scheduler": "fixed", "backhaul.compute_ms": 2.5},
    ],
    ids=["plain", "nr", "tiny files in turn", "slow and fixed"],
)
@pytest.mark.parametrize("choice", CHOICES)
def test_what_was_offered_is_served_or_queued_and_no_slot_exceeds_its_rate(choice, more):
    result = on_model(choice, settings=FTP | more)
    assert_bits_conserved(result)
    assert (result.slot_arrays["rate"] <= np.log2(1 + result.slot_arrays["sinr"]) + 1e-12).all()
    assert result.traffic["served_share"] > 0.1
    alone = on_model("mrt:none", settings=FTP | more | {"time.slots": 80, "network.antennas": 1}).files
    for column in ("user", "bytes", "arrived_s"):
        np.testing.assert_allclose(result.files[column], alone[column][alone["arrived_s"] < 0.06], atol=2e-9)


@pytest.mark.parametrize("more", [{"network.user_antennas": 2}, {"network.antenna_power_w": 20}])
@pytest.mark.parametrize("choice", ["wmmse:none", "wmmse:guided", "wmmse:ideal", "wmmse:one-shot", "zf:none"])
def test_bits_are_conserved_with_several_streams_and_with_budgets_per_antenna(choice, more):
    streams = {"network.streams_per_user": 2} if "network.user_antennas" in more else {}
    result = on_model(choice, settings=FTP | more | streams | {"time.link_adaptation": "nr"})
    assert_bits_conserved(result)
    assert result.traffic["served_share"] > 0.3


@pytest.mark.parametrize("more", [{}, {"time.link_adaptation": "nr"}, {"time.scheduler": "round-robin"}])
@pytest.mark.parametrize("choice", CHOICES)
def test_queues_that_never_empty_are_full_buffers(tmp_path, choice, more):
    endless = trace(tmp_path, [(0, user, 10**9) for user in range(9)])
    full, queued = (on_model(choice, settings=more | {"time.slots": 30} | it) for it in ({}, endless))
    np.testing.assert_allclose(queued.user_rates, full.user_rates, rtol=1e-9)
    assert queued.wire_bytes == full.wire_bytes


def test_the_bits_of_a_failed_block_stay_in_the_queue(tmp_path):
    def run(late_snr):
        # The base station learns of the fade at slot 5 three slots later.
        snr = np.where(np.arange(12) < 5, 1000, late_snr)
        np.savez(
            tmp_path / "channel.npz",
            channel=np.sqrt(snr).reshape(-1, 1, 1, 1, 1).repeat(2, axis=3) * [[1], [0.9]],
        )
        channel = {"file": tmp_path / "channel.npz", "axes": "slot user bs subcarrier antenna", "noise_w": 1}
        keys = {
            "time.link_adaptation": "nr",
            "time.csi_delay_slots": 3,
            "time.slots": 12,
            "network.power_w": 2,
        }
        return on_problem({"channel": channel}, keys | trace(tmp_path, [(5, 0, 100)]))

    assert run(1000).files["finished_s"] == pytest.approx([0.006])
    faded = run(30)
    assert faded.files["finished_s"] == pytest.approx([0.009])
    np.testing.assert_allclose(delivered_bits(faded)[5:10, 0], [0, 0, 0, 800, 0])


def test_a_crashed_station_falls_silent_when_its_queue_is_empty(tmp_path):
    crash = {"faults": [{"kind": "crash", "node": "bs0", "at_ms": 1.5}]}
    result = on_problem(apart(), trace(tmp_path, [(0, 0, 2500)]) | crash)
    assert result.slot_arrays["precoders"].any(axis=(1, 2, 3, 4)).tolist() == [True] * 5 + [False] * 35


@pytest.mark.ray
def test_ray_equals_local():
    from beamhaul.engine.cluster.session import ray_session

    keys = FTP | {"time.link_adaptation": "nr", "backhaul.loss": 0.1, "traffic.offered_mbps": 0.02}
    with ray_session():
        for choice in ("wmmse:peer", "wmmse:guided", "wmmse:ideal", "spca-fast:iterative"):
            local, on_ray = (on_model(choice, settings=keys, engine=it) for it in ("local", "ray"))
            assert_same_run(local, on_ray)
            assert local.traffic == on_ray.traffic


def test_a_simulation_shows_the_backlog_and_counts_only_bits_that_were_waiting(tmp_path):
    keys = {"time.slots": 6, "network.bandwidth_mhz": 1} | trace(tmp_path, [(1, 0, 1125), (5.5, 0, 7)])
    simulation = beamhaul.Simulation(apart(), keys)
    stations, done, seen = simulation.reset(), False, []
    while not done:
        backlog_bits = stations[0].backlog_bits[0]
        stations[0].backlog_bits[:] = 1e9
        stations, rates, done = simulation.step([np.ones((1, 1, 1))])
        seen.append((backlog_bits, rates[0]))
        assert stations[0].delivered == rates
    np.testing.assert_allclose(seen, [(0, 0), (9000, 4), (5000, 4), (1000, 1), (0, 0), (0, 0)])
    assert stations[0].backlog_bits == 56
    assert simulation.result().traffic["resource_utilisation"] == pytest.approx(3 / 5)
    assert beamhaul.Simulation(apart(), {"time.slots": 2}).reset()[0].backlog_bits == np.inf


@pytest.mark.parametrize("weights", [None, "the scheduler's"])
def test_a_users_scheme_with_the_local_step_is_the_built_in_one(weights):
    def scheme(station):
        assert (station.weights > 0).tolist() == (station.backlog_bits > 0).tolist()
        return station.local_step(weights=weights and station.weights).precoders

    mine, built_in = (
        on_model(it, settings=FTP) for it in ((beamhaul.Algorithm(slot=scheme), "none"), "wmmse:none")
    )
    np.testing.assert_allclose(mine.files["served_bytes"], built_in.files["served_bytes"])
    np.testing.assert_array_equal(mine.files["finished_s"], built_in.files["finished_s"])
