"""What each protocol sends, when, and what the backhaul does to the answer."""

import pickle

import numpy as np
import pytest

import beamhaul
from beamhaul.engine.plan import prepare
from tests.support.problems import rayleigh, sinr_by_definition
from tests.support.runs import small, using

ONE_SHOT = using("spca", "one-shot")


def payload(result, kind):
    return result.summary["backhaul"]["by_kind"][kind]["payload_bytes"]


def test_one_shot_carries_little_but_the_numbers_and_takes_the_closed_form():
    result = beamhaul.run("interference-limited", settings=ONE_SHOT, engine="local")
    raw = 16 * 3 * 64 * 2 * (3 + 1)
    assert raw < result.summary["backhaul"]["payload_bytes"] <= 1.01 * raw
    up, down = (payload(result, kind) // 3 for kind in ("csi", "precoders"))
    wire = sum(size + 66 * -(-size // 1452) for size in (up, down))
    assert result.wire_bytes == 3 * wire
    assert result.latency_s == pytest.approx(2 * 7.5e-3 + 8 * wire / 100e6, abs=1e-9)


def test_iterative_bytes_follow_the_formula():
    cells, subcarriers, layers, antennas, iterations = 4, 32, 2, 3, 3
    sizes = {"cells": cells, "subcarriers": subcarriers, "users_per_subcarrier": layers, "antennas": antennas}
    result = small(
        {f"network.{key}": size for key, size in sizes.items()} | {"algorithm.max_iterations": iterations}
    )
    streams = cells * subcarriers * layers
    expected = {
        "csi": (cells, 16 * antennas * streams * cells),
        "precoders": (cells * iterations, 16 * antennas * streams * iterations),
        "interference": (cells * (cells - 1) * iterations, 8 * streams * (cells - 1) * iterations),
        "report": (cells * iterations, 24 * streams * iterations),
        "stop": (cells, 0),
    }
    by_kind = result.summary["backhaul"]["by_kind"]
    assert list(by_kind) == list(expected)
    for kind, (count, numbers) in expected.items():
        assert by_kind[kind]["messages"] == count
        assert 0 < by_kind[kind]["payload_bytes"] - numbers <= 64 * count
    between = {(row.source, row.target) for row in result.messages if row.kind == "interference"}
    assert between == {(f"bs{one}", f"bs{other}") for one in range(4) for other in range(4) if one != other}


def test_an_iteration_takes_three_latencies():
    result = small(latency_ms=10, rate_mbps=1e9)
    assert [row.time_s for row in result.history] == pytest.approx(
        [0, 0.02, 0.05, 0.08, 0.11, 0.14, 0.17], abs=1e-7
    )
    assert result.latency_s == result.history[-1].time_s


def test_empty_slots_cross_no_link():
    problem = rayleigh(subcarriers=50, schedule=np.where(np.arange(50) < 5, [[0], [2]], -1)[..., None])
    result = beamhaul.run(problem, settings=ONE_SHOT, engine="local")
    assert 0 < result.summary["backhaul"]["payload_bytes"] - 16 * 2 * 5 * 2 * (2 + 1) < 4 * 64


@pytest.mark.parametrize("name", ["spca", "spca-fast"])
def test_the_protocol_does_not_change_a_lossless_answer(name):
    layered = {"network.users_per_subcarrier": 2}
    iterative, one_shot = (small(using(name, protocol) | layered) for protocol in ("iterative", "one-shot"))
    rates = [[row.weighted_sum_rate for row in result.history] for result in (iterative, one_shot)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-5)
    assert [row.delivered_rate is None for row in one_shot.history] == [False, *[True] * 5, False]
    assert all(row.delivered_rate == row.weighted_sum_rate for row in iterative.history)


def test_the_summary_is_that_of_the_precoders_in_physical_units():
    problem = rayleigh(
        power_w=[3.0, 40.0], noise_w=[1, 2, 0.5, 4], weights=[1, 2, 3, 4], users_per_subcarrier=2
    )
    result = beamhaul.run(problem, settings={"backhaul.precoder_bits": 3}, engine="local")
    sinr = sinr_by_definition(problem, result.precoders)
    rates = [np.log2(1 + sinr[problem.schedule == user]).sum() for user in range(4)]
    np.testing.assert_allclose(result.sinr, sinr, rtol=1e-10)
    np.testing.assert_allclose(result.user_rates, rates, rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(result.power_w, (abs(result.precoders) ** 2).sum(axis=(1, 2, 3)))
    assert result.sum_rate == pytest.approx(sum(rates))
    assert result.weighted_sum_rate == pytest.approx(problem.weights @ rates)


def test_nodes_start_with_no_channel_but_their_own():
    plan = prepare(beamhaul.Scenario())
    for name, program in plan.programs.items():
        shipped = pickle.dumps(program)
        known = [plan.streams.gain[station, 0, 0].tobytes() in shipped for station in range(3)]
        assert known == [name == f"bs{station}" for station in range(3)]


def test_a_drop_does_not_depend_on_power_algorithm_or_backhaul():
    one, other = small(), small(using("mrt", "none") | {"network.power_dbw": 3}, link="dsl", loss=0.1)
    np.testing.assert_array_equal(one.problem.channel, other.problem.channel)
    np.testing.assert_array_equal(one.problem.schedule, other.problem.schedule)
    assert not np.array_equal(one.problem.channel, small({"drop": 1}).problem.channel)


def test_six_bits_of_csi_keep_the_rate_and_two_do_not():
    exact, six, two = (
        beamhaul.run("interference-limited", settings=ONE_SHOT | {"backhaul.csi_bits": bits}, engine="local")
        for bits in (None, 6, 2)
    )
    assert 0.96 <= six.weighted_sum_rate / exact.weighted_sum_rate < 1
    assert six.wire_bytes < 0.4 * exact.wire_bytes
    assert two.weighted_sum_rate < 0.9 * exact.weighted_sum_rate


@pytest.mark.parametrize("key", ["csi_bits", "precoder_bits", "term_bits"])
def test_quantised_iterations_still_gain_and_keep_the_budgets(key):
    size = {"network.subcarriers": 16}
    exact, fine, coarse = (small(size, **{key: bits}) for bits in (None, 16, 4))
    assert fine.weighted_sum_rate == pytest.approx(exact.weighted_sum_rate, rel=1e-3)
    assert coarse.summary["start_rate"] * 1.1 < coarse.weighted_sum_rate != exact.weighted_sum_rate
    assert coarse.wire_bytes < fine.wire_bytes < exact.wire_bytes
    assert (coarse.power_w <= coarse.problem.power_w * (1 + 1e-12)).all()


def test_a_quantised_run_ends_on_its_best_reported_iterate():
    ends_early = 0
    for seed in range(6):
        result = small({"seed": seed, "algorithm.max_iterations": 10}, csi_bits=3)
        # Reports are exact here, so the best reported iterate is the best there was.
        assert result.weighted_sum_rate >= max(row.weighted_sum_rate for row in result.history[1:]) - 1e-9
        ends_early += result.latency_s == result.messages[-1].arrived_s
    assert ends_early


@pytest.mark.parametrize("drop", range(3))
def test_coarse_reports_do_not_make_a_run_fall_back_on_a_worse_iterate(drop):
    result = small({"drop": drop, "network.subcarriers": 16, "algorithm.max_iterations": 15}, term_bits=1)
    assert result.weighted_sum_rate == max(row.weighted_sum_rate for row in result.history)


@pytest.mark.parametrize("protocol", ["iterative", "one-shot"])
@pytest.mark.parametrize("key", ["csi_bits", "precoder_bits"])
def test_a_frozen_station_keeps_its_start_whatever_is_quantised(protocol, key):
    result = small(using("spca", protocol) | {"algorithm.frozen": [1]}, **{key: 2})
    np.testing.assert_allclose(result.precoders[1], small(using("mrt", "none")).precoders[1], rtol=1e-12)


def test_solve_leaves_out_a_scenarios_backhaul_and_ageing(tmp_path):
    (tmp_path / "s.toml").write_text("[channel]\nspeed_kmh = 3\n[backhaul]\ncsi_bits = 2\ndeadline_ms = 1")
    result = beamhaul.solve(tmp_path / "s.toml")
    assert (
        result.delivered_rate == result.weighted_sum_rate == beamhaul.solve(result.problem).weighted_sum_rate
    )


def test_no_bound_is_claimed_from_quantised_channels():
    rounded = small(using("global", "one-shot"), precoder_bits=8)
    assert rounded.upper_bound is not None and "precoder_bits" in rounded.summary["warnings"][-1]
    assert small(using("global", "one-shot"), csi_bits=8).upper_bound is None


@pytest.mark.parametrize("algorithm", [using("spca", "iterative"), ONE_SHOT, using("wmmse", "peer")])
@pytest.mark.parametrize("topology", ["mesh", "ring"])
def test_loss_gives_the_same_precoders_later_and_for_more_bytes(algorithm, topology):
    seeded = algorithm | {"network.cells": 7}
    clean, lossy = small(seeded, topology=topology), small(seeded, topology=topology, loss=0.1)
    np.testing.assert_array_equal(lossy.precoders, clean.precoders)
    assert lossy.status == clean.status
    assert lossy.latency_s > clean.latency_s and lossy.wire_bytes > clean.wire_bytes


def test_fixed_compute_time_is_charged_for_each_iteration():
    for algorithm in (using("spca", "iterative"), ONE_SHOT, using("wmmse", "peer")):
        free, charged = small(algorithm), small(algorithm, compute_ms=5000)
        assert charged.latency_s == pytest.approx(free.latency_s + 6 * 5, abs=1e-3)
        assert charged.status == free.status


def test_measured_compute_time_is_the_solve_time():
    free, charged = small(ONE_SHOT), small(ONE_SHOT, compute="measured")
    assert charged.latency_s == pytest.approx(free.latency_s + charged.summary["timing"]["solve_s"], abs=1e-7)


def test_a_deadline_leaves_the_stations_with_what_they_hold():
    whole = small()
    for deadline_ms, iteration in ((0, 0), (10, 0), (20, 1), (70, 3)):
        cut = small(deadline_ms=deadline_ms)
        assert (cut.status, cut.iterations) == ("deadline", iteration)
        assert cut.history == whole.history[: iteration + 1]
        assert cut.latency_s == whole.history[iteration].time_s <= deadline_ms / 1e3
        assert any(row.outcome == "in_flight" for row in cut.messages)
    assert small(deadline_ms=1000).status == whole.status


def test_iterates_that_never_reached_the_stations_do_not_count():
    result = small(ONE_SHOT, deadline_ms=10)
    assert result.history[-1].weighted_sum_rate > result.weighted_sum_rate == result.summary["start_rate"]


def test_a_time_limit_stops_the_coordinator():
    for protocol in ("iterative", "one-shot"):
        result = small(using("spca", protocol) | {"algorithm.time_limit_s": 1e-9})
        assert (result.status, result.iterations) == ("time_limit", 1)


def test_frozen_stations_keep_their_start():
    start, result = small(using("mrt", "none")), small({"algorithm.frozen": [1]})
    np.testing.assert_allclose(result.precoders[1], start.precoders[1], rtol=1e-12)
    assert result.weighted_sum_rate > start.weighted_sum_rate


def test_default_targets_are_those_that_spca_reaches():
    problem = rayleigh()
    spca, least = beamhaul.solve(problem), beamhaul.solve(problem, "power-min")
    np.testing.assert_allclose(least.problem.sinr_target, spca.sinr, rtol=1e-13)
    assert least.power_w.sum() <= spca.power_w.sum() * (1 + 1e-6)
    assert (least.messages, least.wire_bytes, least.latency_s) == ([], 0, 0)


def test_infeasibility_found_on_quantised_channels_says_so():
    impossible = using("power-min", "one-shot") | {"algorithm.sinr_target_db": 40, "network.antennas": 1}
    exact, rough = small(impossible), small(impossible, csi_bits=8)
    assert exact.status == rough.status == "infeasible"
    assert "quantised" not in str(exact.summary["warnings"])
    assert "quantised channels" in rough.summary["warnings"][-1]
