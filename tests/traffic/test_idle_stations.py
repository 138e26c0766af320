"""What schedulers and protocols do about users and base stations that have nothing to send."""

import numpy as np
import pytest

import beamhaul
from tests.support.slots import CHOICES, SERVING, fading, first_difference, on_file, on_model
from tests.support.traffic import FTP, delivered_bits, on_problem, trace

COORDINATED = ["wmmse:one-shot", "wmmse:guided", "wmmse:peer", "spca-fast:iterative"]
ENDLESS = 10**9
#: One cell with one antenna, whose three users each get 4 bit/s/Hz on any of 8 subcarriers.
CELL = beamhaul.Problem(np.full((3, 1, 8, 1), np.sqrt(15) + 0j), 8, serving=[0, 0, 0])


@pytest.mark.parametrize(
    "choice", ["wmmse:none", "rzf:none", "wmmse:ideal", "wmmse:guided", "wmmse:one-shot"]
)
@pytest.mark.parametrize("scheduler", ["proportional-fair", "round-robin"])
def test_an_idle_user_takes_no_turn(tmp_path, scheduler, choice):
    keys = trace(tmp_path, [(0, 0, ENDLESS), (0, 2, ENDLESS)]) | {"time.scheduler": scheduler}
    result = on_problem(CELL, keys | {"time.slots": 200, "backhaul.link": "ideal"}, choice)
    assert result.user_rates == pytest.approx([16, 0, 16], rel=0.03)


def test_an_average_rate_stands_still_while_its_user_is_idle(tmp_path):
    weights = []

    def scheme(station):
        weights.append(station.weights[0])
        return station.local_step().precoders

    files = [(0, 1, ENDLESS), (3, 0, 1000), (200, 0, 1), (400, 0, 1)]
    on_problem(CELL, trace(tmp_path, files) | {"time.slots": 401}, beamhaul.Algorithm(slot=scheme))
    # It starts from the 32 bit/s/Hz that it would get alone, and each slot in which it waits has 1 % in it.
    assert weights[3] == pytest.approx(1 / 32) and weights[399] == 0
    assert weights[400] == pytest.approx(weights[200] / 0.99, rel=1e-3)


@pytest.mark.parametrize("link_adaptation", ["ideal", "nr"])
@pytest.mark.parametrize("choice", ["wmmse:none", "rzf:none", "wmmse:ideal", "wmmse:guided"])
def test_a_nearly_empty_queue_leaves_the_other_subcarriers_to_others(tmp_path, choice, link_adaptation):
    keys = {"network.weights": [2, 1, 1], "time.link_adaptation": link_adaptation}
    alone = on_problem(CELL, trace(tmp_path, [(10, 0, 20)]) | keys, choice)
    assert (alone.slot_arrays["schedule"] >= 0).sum() == 1
    shared = on_problem(CELL, trace(tmp_path, [(0, 1, ENDLESS), (10, 0, 20)]) | keys, choice)
    assert np.bincount(shared.slot_arrays["schedule"][10].ravel()).tolist() == [1, 7]
    assert shared.files["finished_s"][1] == pytest.approx(0.011)


@pytest.mark.parametrize("protocol", ["none", "peer", "guided", "ideal"])
def test_a_station_does_not_spare_neighbours_who_are_silent(tmp_path, protocol):
    channel = fading(20)
    result = on_file(tmp_path, channel, f"wmmse:{protocol}", settings=trace(tmp_path, [(0, 0, ENDLESS)]))
    beams = result.slot_arrays["precoders"][1:, 0, :, 0]
    np.testing.assert_allclose((abs(beams) ** 2).sum(axis=(1, 2)), 40, rtol=1e-5)
    own = channel[1:, 0, 0]
    matched = np.linalg.norm(own, axis=2) * np.linalg.norm(beams, axis=2)
    np.testing.assert_allclose(abs((own * beams).sum(axis=2)), matched, rtol=1e-3)


def test_a_station_spares_the_neighbour_that_it_hears_more_than_the_one_that_is_silent(tmp_path):
    prices = []

    def scheme(station):
        if station.index == 0:
            prices.append(station.guessed_price[0, 2:])
        return station.local_step().precoders

    # Each of two users of cell 0 is near one neighbour.
    gain = np.array([[10, 3, 0.01], [10, 0.01, 3], [1, 10, 0.01], [1, 0.01, 10]])
    problem = beamhaul.Problem(np.sqrt(gain + 0j)[..., None, None], 1, serving=[0, 0, 1, 2])
    files = [(0, 2, ENDLESS), (30, 0, ENDLESS)]
    on_problem(problem, trace(tmp_path, files), beamhaul.Algorithm(slot=scheme))
    assert prices[-1][0] > 20 * prices[-1][1]


@pytest.mark.parametrize("delay_ms", [2, 20])
def test_guided_serves_a_file_that_came_after_its_plan_and_one_shot_waits_a_round_trip(tmp_path, delay_ms):
    keys = trace(tmp_path, [(0, 3, ENDLESS), (60, 0, 100)]) | {"time.slots": 120}
    for protocol, first_slot in (("guided", 60), ("peer", 60), ("one-shot", 60 + 2 * delay_ms)):
        result = on_model(f"wmmse:{protocol}", delay_ms, keys)
        assert np.flatnonzero(delivered_bits(result)[:, 0])[0] == first_slot


@pytest.mark.parametrize("protocol", ["peer", "guided"])
def test_no_price_protects_a_user_who_will_have_finished_when_it_arrives(tmp_path, protocol):
    # Cell 0 hears nothing of cell 1, so only a price can change its beams.
    channel = fading(60)
    channel[:, SERVING == 0, 1:] = 0
    without, short, long = (
        on_file(tmp_path, channel, f"wmmse:{protocol}", 8, trace(tmp_path, [(0, 0, ENDLESS), *more]))
        for more in ([], [(30, 3, 40)], [(30, 3, 4000)])
    )
    assert 0.031 < short.files["finished_s"][1] < 0.035
    np.testing.assert_allclose(short.user_rates[0], without.user_rates[0], rtol=1e-3)
    assert long.user_rates[0] < 0.99 * without.user_rates[0]


def test_a_slow_backhaul_does_not_keep_a_short_files_price_from_the_other_sectors(tmp_path):
    channel = fading(60)
    channel[:, SERVING == 0, 1:] = 0
    site = {"network.sites": [0, 0, 1], "backhaul.within_site": "ideal"}
    without, with_file = (
        on_file(tmp_path, channel, "wmmse:peer", 20, site | trace(tmp_path, [(0, 0, ENDLESS), *more]))
        for more in ([], [(30, 3, 100)])
    )
    assert with_file.files["finished_s"][1] < 0.045
    assert first_difference(without, with_file, station=0) == 31
    assert with_file.slot_arrays["rate"][31, 0].sum() < 0.99 * without.slot_arrays["rate"][31, 0].sum()


@pytest.mark.parametrize("choice", CHOICES)
def test_others_learn_of_a_queue_only_from_messages(tmp_path, choice):
    # Cell 0 hears nothing of the others, whose users hear it.
    channel = fading(40)
    channel[:, SERVING == 0, 1:] = 0
    files = [(0, 0, ENDLESS), (0, 6, ENDLESS)]
    without, with_file = (
        on_file(tmp_path, channel, choice, 4, trace(tmp_path, files + more))
        for more in ([], [(15, 3, ENDLESS)])
    )
    first, protocol = first_difference(without, with_file, station=0), choice.split(":")[1]
    if protocol == "iterative":
        assert first >= 15 + 8
    else:
        assert first == {"none": None, "ideal": 15, "peer": 15 + 4}.get(protocol, 15 + 8)


@pytest.mark.parametrize("choice", COORDINATED)
def test_an_idle_network_sends_little_and_nobody_times_out(tmp_path, choice):
    keys = {"time.slots": 600, "time.keep_slots": False}
    idle = on_model(choice, settings=keys | trace(tmp_path, [(300, 0, 100), (450, 4, 100)]))
    full = on_model(choice, settings={"time.slots": 30})
    load = [it.summary["backhaul"]["station_load_mbps"] for it in (idle, full)]
    assert load[0] < 0.06 * load[1]
    assert idle.status == "completed" and idle.traffic["finished_files"] == 2


@pytest.mark.parametrize(
    "more",
    [
        {"time.period_slots": 7},
        {"time.sounding_period_slots": 10, "time.csi_predictor": "linear"},
        {"backhaul.rate_mbps": 0.6},
        {"backhaul.loss": 0.05, "backhaul.jitter_ms": 2},
        {"backhaul.latency_ms": 30},
        {"network.sites": [0, 0, 1], "backhaul.within_site": "ideal", "algorithm.neighbours": 1},
    ],
    ids=lambda more: next(iter(more)),
)
@pytest.mark.parametrize("choice", COORDINATED)
def test_stations_that_come_and_go_are_not_taken_for_lost(choice, more):
    result = on_model(choice, settings=FTP | {"time.slots": 400, "traffic.offered_mbps": 0.005} | more)
    assert result.summary["incidents"] == []
    assert np.isfinite(result.files["finished_s"][result.files["arrived_s"] < 0.15]).all()
    if period := more.get("time.period_slots"):
        assert choice.endswith("iterative") or all(
            row.round % period == 0 for row in result.messages if row.source != "coordinator"
        )


@pytest.mark.parametrize("choice", COORDINATED)
def test_an_idle_station_that_is_cut_off_is_still_missed(tmp_path, choice):
    fault = {"faults": [{"kind": "partition", "node": "bs1", "at_ms": 20}], "time.slots": 300}
    result = on_model(choice, settings=trace(tmp_path, [(250, 3, 100)]) | fault)
    assert "timed out waiting for bs1" in " ".join(result.summary["incidents"])
    assert result.traffic["finished_files"] == 1


@pytest.mark.parametrize("is_bursty", [False, True])
def test_an_empty_message_of_a_users_scheme_says_idle_only_with_traffic(is_bursty):
    ages = {}

    def scheme(station):
        if station.slot == 0:
            station.send(station.peers, {})
        ages[station.slot] = [age for age, _ in station.received.values()]
        return station.local_step().precoders

    result = on_model((beamhaul.Algorithm(slot=scheme), "peer"), 3, FTP if is_bursty else {})
    assert ages[10] == [3, 3] if is_bursty else ages[10] == [10, 10]
    assert result.status == ("completed" if is_bursty else "degraded")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_centralised_function_may_divide_by_the_power_of_an_idle_station():
    def matched_filter(problem):
        bs, subcarrier, _ = np.indices(problem.schedule.shape)
        beams = problem.channel[problem.schedule, bs, subcarrier].conj() * (problem.schedule >= 0)[..., None]
        return beams * np.sqrt(problem.power_w / (abs(beams) ** 2).sum(axis=(1, 2, 3)))[:, None, None, None]

    assert on_model((matched_filter, "ideal"), settings=FTP).traffic["served_share"] > 0.8


def test_an_old_plan_does_not_keep_a_new_file_waiting_for_a_user_who_hears_nothing(tmp_path):
    problem = beamhaul.Problem(np.sqrt([[1e4, 1e3], [1e3, 1e4]]).astype(complex)[..., None, None], 1)
    keys = trace(tmp_path, [(0, 1, ENDLESS), (1, 0, 8000), (200, 0, 2000)])
    keys |= {"time.slots": 260, "backhaul.link": "ideal", "backhaul.latency_ms": 19.9}
    alone, guided, uncapped = (
        1e3 * on_problem(problem, keys, choice).files["finished_s"][2] - 200
        for choice in ("wmmse:none", "wmmse:guided", "wmmse:guided:tuning.plan_felt_factor=0")
    )
    assert guided < 1.5 * alone and not uncapped < 40
