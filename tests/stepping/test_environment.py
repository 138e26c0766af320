import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv
from pettingzoo.test import parallel_api_test, parallel_seed_test

import beamhaul
from tests.support.slots import fading
from tests.support.stepping import SCENARIO, as_run, assert_same, talkative

CRASH = {"faults": [{"kind": "crash", "node": "bs1", "at_ms": 0, "until_ms": 9}]}
OWN = {
    "observe": lambda station: station.weights,
    "act": lambda station, action: talkative(station) / (1 + action),
    "action_space": Discrete(3),
    "reward": "cell",
}


def episode(env, action, **reset):
    """The rewards (slot, agent)."""
    env.reset(**reset)
    rewards = []
    while env.agents:
        observations, reward, ended, cut, _ = env.step(dict.fromkeys(env.agents, action))
        assert all(env.observation_space(agent).contains(each) for agent, each in observations.items())
        assert not any(ended.values()) and list(cut.values()) == [not env.agents] * len(cut)
        rewards.append(list(reward.values()))
    return np.array(rewards)


@pytest.mark.parametrize(
    "arguments", [{}, OWN, {"settings": CRASH}, {"settings": {"network.user_antennas": 2}}]
)
def test_pettingzoo_accepts_it(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = beamhaul.parallel_env(SCENARIO, **arguments)
        parallel_api_test(env, num_cycles=40)
        parallel_seed_test(lambda: beamhaul.parallel_env(SCENARIO, **arguments), num_cycles=40)
    assert isinstance(env, ParallelEnv) and env.possible_agents == ["bs0", "bs1", "bs2"]


def test_the_action_of_ones_is_wmmse_none_and_the_rewards_are_its_rates():
    run = beamhaul.run(SCENARIO, algorithm="wmmse:none", settings={"seed": 7}, engine="local")
    by_cell = run.slot_arrays["rate"].sum(axis=(2, 3))
    network, cell = (
        episode(beamhaul.parallel_env(SCENARIO, reward=name), [1, 1], seed=7) for name in ("network", "cell")
    )
    np.testing.assert_allclose(cell, by_cell, rtol=1e-12)
    np.testing.assert_allclose(network, by_cell.sum(axis=1, keepdims=True).repeat(3, axis=1), rtol=1e-12)


def test_the_share_is_one_of_the_budget():
    env = beamhaul.parallel_env(SCENARIO)
    episode(env, np.array([0.25, 0], np.float32))
    result = env.simulation.result()
    np.testing.assert_allclose(result.power_w, result.problem.power_w / 4, rtol=1e-6)


def test_own_functions_can_send_and_equal_a_run():
    env = beamhaul.parallel_env(SCENARIO, CRASH, **OWN | {"reward": lambda station, rates: rates.min()})
    rewards = episode(env, 0, options={"drop": 2})
    assert_same(env.simulation.result(), as_run(talkative, CRASH | {"drop": 2}))
    assert env.simulation.result().wire_bytes and (rewards == rewards[:, :1]).all()


def test_episodes_go_through_the_drops_of_a_seed():
    env, seen = pickle.loads(pickle.dumps(beamhaul.parallel_env(SCENARIO, {"time.slots": 2}))), []
    for reset in ({}, {}, {"seed": np.uint32(4)}, {}, {"options": {"drop": 9}}, {}, {"seed": 4}):
        episode(env, [1, 1], **reset)
        seen.append((env.simulation.result().scenario.seed, env.simulation.result().scenario.drop))
    assert seen == [(0, 0), (0, 1), (4, 0), (4, 1), (4, 9), (4, 10), (4, 0)]
    assert env.reset()[1]["bs2"] == {"seed": 4, "drop": 1, "active": True}


def test_the_drops_of_a_file_come_round_again_even_with_an_empty_cell(tmp_path):
    np.savez(tmp_path / "h.npz", channel=np.array([fading(3, seed) for seed in (0, 1)]))
    scenario = {
        "channel": {"file": tmp_path / "h.npz", "axes": "drop slot user bs subcarrier antenna", "noise_w": 1},
        "network": {"power_w": 10, "serving": [0] * 5 + [2] * 4},
    }
    env = beamhaul.parallel_env(scenario)
    first, second, third = (episode(env, [1, 1]).sum() for _ in range(3))
    assert first == third != second


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({"bs1": [1.5, 1]}, "At bs1 in slot 0.*share of the budget"),
        ({"bs1": [1, -1]}, "At bs1 in slot 0"),
        ({"bs1": [1, np.nan]}, "At bs1 in slot 0"),
        ({"bs1": 1}, "At bs1 in slot 0"),
        ({"bs1": "ab"}, "At bs1 in slot 0"),
        ({}, "At bs1 in slot 0.*no action"),
        ({"bs1": [1, 1], "bs3": [1, 1]}, "in slot 0.*bs3"),
    ],
)
def test_a_refused_action_changes_nothing(actions, words):
    env = beamhaul.parallel_env(SCENARIO)
    expected = episode(env, [1, 1], seed=0)[0, 0]
    env.reset(seed=0)
    with pytest.raises(beamhaul.InputError, match=words):
        env.step({"bs0": [1, 4], "bs2": [1, 4]} | actions)
    assert env.step({agent: [1, 1] for agent in env.agents})[1]["bs0"] == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"act": OWN["act"]}, "act and action_space"),
        ({"action_space": Box(0, 1)}, "act and action_space"),
        ({"act": OWN["act"], "action_space": 3}, "action_space: is an int"),
        ({"act": OWN["act"], "action_space": {"bs0": Discrete(2)}}, "None for bs1"),
        ({"reward": "sum"}, "reward.*network, cell"),
        ({"reward": lambda station, rates: np.nan}, "At bs0 in slot 1.*reward nan for slot 0"),
        ({"observe": 3}, "observe: is"),
        ({"observe": lambda station: station.channel}, "At bs0 in slot 0.*complex"),
        ({"observe": lambda station: np.ones(1 + station.slot)}, r"At bs0 in slot 1.*shape \(2,\)"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(beamhaul.InputError, match=words):
        episode(beamhaul.parallel_env(SCENARIO, **arguments), [1, 1])


def test_a_step_outside_an_episode_is_refused():
    with pytest.raises(beamhaul.InputError, match=r"Call reset\(\)"):
        beamhaul.parallel_env(SCENARIO).step({})


def test_without_pettingzoo_it_says_what_to_install():
    code = """import sys
sys.modules["pettingzoo"] = sys.modules["gymnasium"] = None
from beamhaul import *
try:
    parallel_env("rayleigh")
except InputError as error:
    print(error)"""
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "pip install 'beamhaul[rl]'" in shown.stdout
