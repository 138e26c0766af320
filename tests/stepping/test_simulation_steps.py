import copy
import threading

import numpy as np
import pytest

import beamhaul
from tests.support.slots import fading, of_file, sinr_by_definition
from tests.support.stepping import SCENARIO, as_run, assert_same, stepped, talkative

CRASH = {"kind": "crash", "node": "bs1", "at_ms": 4.5, "until_ms": 24}
SETTINGS = {
    "plain": {},
    "none": {"algorithm.protocol": "none"},
    "a message due as a slot starts": {"backhaul.latency_ms": 2, "backhaul.rate_mbps": 1e12},
    "no delay": {"backhaul.latency_ms": 0},
    "a poor link": {
        "backhaul.loss": 0.2,
        "backhaul.jitter_ms": 2,
        "backhaul.rate_mbps": 1,
        "backhaul.term_bits": 6,
    },
    "a crash": {"faults": [CRASH]},
    "down from the start": {"faults": [CRASH | {"at_ms": 0}]},
    "a partition": {"faults": [{"kind": "partition", "between": ["bs0", "bs2"], "at_ms": 3}]},
    "slow computing": {"backhaul.compute_ms": 2.5, "faults": [CRASH]},
    "a deadline": {"backhaul.deadline_ms": 17.5, "time.period_slots": 3},
    "nr on old estimates": {
        "time.link_adaptation": "nr",
        "time.csi_delay_slots": 2,
        "channel.pilot_power_dbm": 40,
    },
    "round robin": {"time.scheduler": "round-robin", "algorithm.neighbours": 1, "faults": [CRASH]},
    "antennas": {"network.user_antennas": 2, "network.streams_per_user": 2, "network.antenna_power_w": 16},
}


def plain(station):
    return station.local_step().precoders


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_stepping_equals_a_run_of_the_same_scheme(settings):
    result, rates = stepped(beamhaul.Simulation(SCENARIO, settings=settings), talkative, drop=3)
    run = as_run(talkative, settings | {"drop": 3})
    assert_same(result, run)
    np.testing.assert_allclose(rates[run.summary["warm_up_slots"] :].mean(axis=0), run.user_rates, rtol=1e-12)


def test_the_local_step_alone_is_wmmse_none():
    result, _ = stepped(beamhaul.Simulation(SCENARIO), plain)
    built_in = beamhaul.run(SCENARIO, algorithm="wmmse:none", engine="local")
    np.testing.assert_array_equal(result.user_rates, built_in.user_rates)


def test_rates_and_delivered_are_those_of_the_slot_on_the_true_channel(tmp_path):
    channel = fading(5)
    np.savez(tmp_path / "h.npz", channel=channel)
    scenario = of_file(tmp_path / "h.npz")
    simulation = beamhaul.Simulation(scenario)
    stations = simulation.reset()
    assert not any(station.delivered.any() for station in stations)
    schedule = np.tile(np.arange(9).reshape(3, 1, 3), (1, 2, 1))
    for slot in range(5):
        precoders = np.array([plain(station) for station in stations])
        stations, rates, done = simulation.step(precoders)
        sinr = sinr_by_definition(channel[slot, None], schedule[None], precoders[None])
        np.testing.assert_allclose(rates, np.log2(1 + sinr[0]).sum(axis=1).ravel(), rtol=1e-9)
        np.testing.assert_array_equal(np.concatenate([station.delivered for station in stations]), rates)
        assert [(it.slot, it.active) for it in stations] == [(slot + 1, not done)] * 3
        assert done == (slot == 4)


def test_a_message_arrives_after_its_latency():
    simulation = beamhaul.Simulation(SCENARIO)
    stations, heard = simulation.reset(), []
    stations[0].send(2, {"word": "hello"})
    for _ in range(3):
        stations, *_ = simulation.step(map(plain, stations))
        heard.append(stations[2].received)
    assert heard == [{}, {0: (2, {"word": "hello"})}, {0: (3, {"word": "hello"})}]
    assert stations[1].received == {}


def test_a_station_that_is_down_needs_no_precoders_and_keeps_its_memory():
    simulation = beamhaul.Simulation(SCENARIO, {"faults": [CRASH]})
    stations, down = simulation.reset(), []
    stations[1].memory = memory = {"lock": threading.Lock()}
    for slot in range(30):
        stations[1].memory["slot"] = slot
        down += [] if stations[1].active else [slot]
        assert memory["slot"] == (4 if slot in down else slot)
        simulation.step([plain(it) if it.active else None for it in stations])
    assert down == list(range(5, 24))


def test_each_reset_starts_afresh_and_results_outlive_it():
    simulation = beamhaul.Simulation(SCENARIO)
    first, _ = stepped(simulation, talkative, drop=1)
    simulation.step(map(talkative, simulation.reset(drop=2, seed=5)))
    other, _ = stepped(simulation, talkative, drop=2)
    again, _ = stepped(simulation, talkative, drop=1)
    assert_same(first, as_run(talkative, {"drop": 1}))
    assert list(first.user_rates) == list(again.user_rates) != list(other.user_rates)


def test_a_reset_leaves_the_old_stations_behind():
    simulation = beamhaul.Simulation(SCENARIO)
    old, new = simulation.reset(), simulation.reset()
    assert [it.active for it in (*old, *new)] == [False] * 3 + [True] * 3
    for copied in (copy.copy, copy.deepcopy):
        with pytest.raises(TypeError, match="cannot be copied"):
            copied(simulation)


def test_a_problem_can_be_stepped():
    problem, settings = beamhaul.Problem(fading(1)[0], 10), {"time.slots": 10, "channel.speed_kmh": 30}
    assert_same(
        stepped(beamhaul.Simulation(problem, settings), talkative)[0], as_run(talkative, settings, problem)
    )


def test_the_result_is_saved_and_its_scenario_does_not_pass_for_it(tmp_path):
    result, _ = stepped(beamhaul.Simulation(SCENARIO), talkative)
    opened = beamhaul.load_result(result.save(tmp_path / "out"))
    assert (opened.summary["algorithm"], opened.throughput) == ("stepped", result.throughput)
    assert "stepped" in (tmp_path / "out" / "report.html").read_text()
    with pytest.raises(beamhaul.InputError, match=r"loop of a beamhaul\.Simulation"):
        beamhaul.run(tmp_path / "out" / "scenario.toml", engine="local")
    assert_same(
        stepped(beamhaul.Simulation(tmp_path / "out" / "scenario.toml"), talkative)[0], as_run(talkative)
    )


def at_bs1(change):
    return lambda good: [good[0], change(good[1]), good[2]]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda good: good[:2], "in slot 4, got a list of 2.*bs0 to bs2"),
        (lambda good: [*good, good[0]], "in slot 4, got a list of 4"),
        (lambda good: None, "in slot 4, got None"),
        (lambda good: dict(enumerate(good)), "in slot 4, got a dict"),
        (at_bs1(lambda it: it[0]), r"At bs1 in slot 4.*shape \(3, 2\).*\(2, 3, 2\)"),
        (at_bs1(lambda it: None), "At bs1 in slot 4.*None, not precoders"),
        (at_bs1(lambda it: it * np.nan), "At bs1 in slot 4.*NaN"),
        (at_bs1(lambda it: it * 100), "At bs1 in slot 4.*exceed a power budget"),
        (at_bs1(lambda it: it * 0 + 0.1), "At bs1 in slot 4.*served 3 users"),
    ],
)
def test_a_refused_step_can_be_tried_again(spoil, words):
    simulation = beamhaul.Simulation(SCENARIO)
    stations = simulation.reset()
    for slot in range(30):
        good = [talkative(station) for station in stations]
        if slot == 4:
            with pytest.raises(beamhaul.InputError, match=words):
                simulation.step(spoil(good))
        stations, *_ = simulation.step(good)
    assert_same(simulation.result(), as_run(talkative))


def test_a_slight_excess_is_scaled_in_with_one_warning():
    def full(station):
        precoders = np.zeros((2, 3, 2))
        precoders[0, 0, 0] = np.sqrt(station.power_w * 1.0005)
        return precoders

    result, _ = stepped(beamhaul.Simulation(SCENARIO), full)
    np.testing.assert_allclose(result.power_w, result.problem.power_w, rtol=1e-12)
    assert sum("Your code exceeded a power budget" in text for text in result.summary["warnings"]) == 1


def test_steps_out_of_order_are_refused():
    simulation = beamhaul.Simulation(SCENARIO, {"time.slots": 2})
    for early in (lambda: simulation.step([]), simulation.result):
        with pytest.raises(beamhaul.InputError, match=r"Call reset\(\) first"):
            early()
    stations, *_ = simulation.step(map(plain, simulation.reset()))
    with pytest.raises(beamhaul.InputError, match="at slot 1 of 2"):
        simulation.result()
    with pytest.raises(beamhaul.InputError, match="drop"):
        simulation.reset(drop=-1)
    stations, *_ = simulation.step(map(plain, stations))
    with pytest.raises(beamhaul.InputError, match="ended with slot 1"):
        simulation.step(map(plain, stations))
    assert simulation.result().summary["slots"] == 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda it: it.local_step(price=np.ones(4)), "price of shape"),
        (lambda it: it.correlation(-1), "age"),
        (lambda it: it.send(1, {"x": 1}), "1 is not among"),
        (lambda it: it.send(0, {"x": object()}), "cannot carry"),
        (lambda it: it.send(0, [1]), "not a dict"),
    ],
)
def test_a_wrong_call_of_a_station_names_it_and_the_slot(call, words):
    with pytest.raises(beamhaul.InputError, match=f"At bs1 in slot 0.*{words}"):
        call(beamhaul.Simulation(SCENARIO).reset()[1])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"time.slots": None}, "time.slots: a Simulation runs slot by slot"),
        ({"algorithm.protocol": "guided"}, "algorithm.protocol.*peer, none"),
        ({"algorithm": {"name": "spca"}}, "algorithm.name.*your loop"),
        ({"backhaul.compute": "measured"}, "backhaul.compute.*compute_ms"),
    ],
)
def test_what_cannot_be_stepped_is_refused_at_once(settings, words):
    with pytest.raises(beamhaul.InputError, match=words):
        beamhaul.Simulation(SCENARIO, settings=settings)


@pytest.mark.parametrize(("written", "used"), [("guided", [1, 2]), ("none", [])])
def test_the_protocol_is_peer_unless_the_scenario_says_none(written, used):
    scenario = SCENARIO | {"algorithm": {"name": "wmmse", "protocol": written}}
    assert beamhaul.Simulation(scenario).reset()[0].peers == used


@pytest.mark.parametrize("scheme", [plain, lambda bs: bs.local_step().precoders])
def test_a_bare_function_of_a_station_gets_a_hint(scheme):
    with pytest.raises(beamhaul.InputError, match=r"Algorithm\(slot="):
        beamhaul.run(SCENARIO, algorithm=scheme, engine="local")
