"""Actors and real sockets, on one Ray that this module starts as a caller would."""

import os
import re
import signal
from dataclasses import replace

import numpy as np
import psutil
import pytest

import beamhaul
from backhaul.messages import decode
from backhaul.transport import Switch
from beamhaul.engine.cluster.engine import MAX_RESTARTS
from beamhaul.engine.cluster.session import ray_session
from tests.support.mixes import joint_mix, joint_mix_over_time, mix
from tests.support.own_code import run
from tests.support.relays import CountingRelay
from tests.support.runs import SMALL, assert_same_run, descendants, is_gone, small, using, wait_for
from tests.support.slots import on_model

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module", autouse=True)
def running_ray():
    with ray_session():
        yield
        import ray

        assert ray.is_initialized(), "a Ray that the caller started is never shut down"


@pytest.mark.parametrize(
    "settings",
    [
        using("spca-fast", "one-shot"),
        using("wmmse", "peer"),
        using("icbf", "peer"),
        using("duality", "peer") | {"algorithm.sinr_target_db": -5},
        using("admm", "peer") | {"algorithm.sinr_target_db": -5},
        using("zf", "none"),
    ],
    ids=lambda settings: settings["algorithm.name"],
)
def test_both_engines_give_the_same_precoders_and_ledger(settings):
    result = small(settings, engine="ray")
    assert_same_run(result, small(settings))
    pids = {node["pid"] for node in result.summary["nodes"]}
    assert len(pids - {os.getpid()}) == 3 + (settings["algorithm.protocol"] == "one-shot")


def test_a_users_error_on_an_actor_reads_as_it_does_in_this_process():
    def program(station):
        heard = yield from station.exchange({peer: {"x": np.ones(200_000)} for peer in station.peers})
        if station.index == 1:
            raise KeyError(heard[0]["x"].size)

    said = []
    for engine in ("ray", "local"):
        with pytest.raises(beamhaul.InputError, match="program raised KeyError: 200000") as caught:
            run(beamhaul.Algorithm(peer=program, message_bytes=2_000_000), engine=engine)
        said.append(str(caught.value))
    assert said[0] == said[1] and "raise KeyError(heard" in said[0]


@pytest.mark.parametrize(
    "keys", [*map(mix, range(8)), *map(joint_mix, range(2)), *map(joint_mix_over_time, range(2))]
)
def test_both_engines_agree_on_random_mixes(keys):
    assert_same_run(beamhaul.run(keys, engine="ray"), beamhaul.run(keys, engine="local"))


def test_both_engines_agree_on_users_data_also_if_a_helper_is_killed():
    keys, kill = {"algorithm.cluster": 2, "channel.speed_kmh": 1}, killing("Station", "slot 54 ")
    result = on_model("wmmse:guided", settings=keys, engine="ray", progress=kill)
    assert_same_run(result, on_model("wmmse:guided", settings=keys))
    assert result.summary["backhaul"]["data_load_mbps"] > 0 and result.summary["restarts"] == 1


def test_a_relay_sees_exactly_the_ledgers_payloads(monkeypatch):
    relays, admit = {}, Switch.admit

    def through_a_relay(switch, name):
        relays[name] = CountingRelay(switch.endpoint)
        return replace(admit(switch, name), endpoint=relays[name].endpoint)

    monkeypatch.setattr(Switch, "admit", through_a_relay)
    result = beamhaul.run("paper")
    assert_same_run(result, beamhaul.run("paper", engine="local"))
    assert len(relays) == 4
    for name, relay in relays.items():
        seen = [(decode(frame).kind, len(frame)) for frame in relay.protocol_frames()]
        assert seen == [(row.kind, row.payload_bytes) for row in result.messages if row.source == name]


def killing(title, cue):
    """A progress callback that kills one actor whenever a line starts with `cue`."""

    def progress(text):
        if text.startswith(cue):
            victim = descendants(os.getpid(), f"ray::{title}.serve")[-1]
            victim.send_signal(signal.SIGKILL)
            wait_for(lambda: is_gone(victim))

    return progress


def no_actors():
    return not descendants(os.getpid(), "ray::Station") and not descendants(os.getpid(), "ray::Coordinator")


@pytest.mark.parametrize(
    ("title", "protocol"),
    [("Station", "iterative"), ("Coordinator", "iterative"), ("Coordinator", "one-shot")],
)
def test_a_killed_actor_is_replayed(title, protocol):
    wait_for(no_actors)
    settings = SMALL | using("spca", protocol) | {"backhaul.loss": 0.1}
    result = beamhaul.run("paper", settings=settings, progress=killing(title, "iteration 3"))
    assert result.summary["restarts"] == 1
    assert_same_run(result, beamhaul.run("paper", settings=settings, engine="local"))


@pytest.mark.parametrize("choice", ["wmmse:ideal", "spca-fast:iterative"])
def test_both_engines_agree_over_time(choice):
    keys = {"time.link_adaptation": "nr", "backhaul.loss": 0.1, "channel.pilot_power_dbm": 50}
    assert_same_run(on_model(choice, settings=keys, engine="ray"), on_model(choice, settings=keys))


def remembering(station):
    station.memory["price"] = 0.5 * station.memory.get("price", 0) + sum(
        it.body["x"] for it in station.received.values()
    )
    station.send(station.peers, {"x": 0.1 * station.guessed_price.mean()})
    return station.local_step(station.memory["price"]).precoders


@pytest.mark.parametrize(
    ("title", "choice"),
    [("Coordinator", "wmmse:guided"), ("Station", (beamhaul.Algorithm(slot=remembering), "peer"))],
)
def test_over_time_a_killed_actor_is_replayed_from_its_last_saved_state(title, choice):
    wait_for(no_actors)
    said, kill = [], killing(title, "slot 54 ")
    result = on_model(choice, engine="ray", progress=lambda text: (said.append(text), kill(text)))
    assert_same_run(result, on_model(choice))
    (replayed,) = re.findall(r"replaying (\d+) inputs", " ".join(said))
    assert result.summary["restarts"] == 1 and int(replayed) < 30


def test_an_actor_that_keeps_dying_ends_the_run_by_name():
    wait_for(no_actors)
    settings = SMALL | using("wmmse", "one-shot")
    with pytest.raises(beamhaul.RunError, match=f"coordinator died {MAX_RESTARTS + 1} times"):
        beamhaul.run("paper", settings=settings, progress=killing("Coordinator", "iteration"))
    wait_for(no_actors)


def test_stations_load_no_solver_library():
    wait_for(no_actors)
    loaded = {}

    def look(text):
        if text.startswith("iteration 2"):
            for title in ("Station", "Coordinator"):
                actors = descendants(os.getpid(), f"ray::{title}.serve")
                loaded[title] = " ".join(each.path for actor in actors for each in actor.memory_maps())

    if not hasattr(psutil.Process, "memory_maps"):
        pytest.skip("this system does not list a process's libraries")
    beamhaul.run("interference-limited", settings=SMALL, progress=look)
    assert "llvmlite" in loaded["Coordinator"] and "numpy" in loaded["Station"]
    assert "llvmlite" not in loaded["Station"] and "cvxpy" not in loaded["Station"]
