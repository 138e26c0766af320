"""Budgets per antenna over time."""

import subprocess
import sys

import numpy as np
import pytest

import beamhaul
from tests.support.problems import rayleigh

BUDGETS_W = [[1.0, 6.0, 0.0], [2.0, 5.0, 9.0]]


def run(problem, name="wmmse", protocol="none", slots=12, **settings):
    algorithm = {"algorithm": {"name": name, "protocol": protocol}} if isinstance(name, str) else {}
    timing = {"time.slots": slots, "time.keep_slots": True, "channel.speed_kmh": 3}
    return beamhaul.run(
        problem, settings=algorithm | timing | settings, engine="local", algorithm=None if algorithm else name
    )


@pytest.mark.parametrize(
    ("name", "protocol"),
    [
        *(("wmmse", protocol) for protocol in ("none", "ideal", "one-shot", "guided", "peer")),
        *(("spca", protocol) for protocol in ("none", "ideal", "iterative")),
        ("mrt", "none"),
        ("zf", "none"),
    ],
)
def test_every_slot_keeps_every_budget(name, protocol):
    problem = rayleigh(0, 2, 3, 2, 3, antenna_power_w=BUDGETS_W)
    result = run(problem, name, protocol, backhaul={"precoder_bits": 3, "link": "ideal"})
    spent_w = (abs(result.slot_arrays["precoders"]) ** 2).sum(axis=(2, 3))
    assert (spent_w <= problem.antenna_power_w * (1 + 1e-9)).all() and (
        spent_w.sum(axis=2) <= 10 + 1e-9
    ).all()
    assert spent_w[:, 0, 0].max() > 0.9
    np.testing.assert_allclose(result.summary["antenna_power_w"], spent_w[2:].mean(axis=0))
    assert ("scaled into" in str(result.summary["warnings"])) == (name in ("mrt", "zf"))


@pytest.mark.parametrize(("name", "protocol"), [("wmmse", "none"), ("wmmse", "ideal"), ("spca-fast", "none")])
@pytest.mark.parametrize("noise_w", [1e-4, 1, 1e3])
def test_one_user_gets_the_closed_form_in_every_slot(name, protocol, noise_w):
    budgets_w = np.array([1.0, 4.0, 0.5, 0.0])
    problem = rayleigh(1, 1, 1, 1, 4, antenna_power_w=budgets_w, noise_w=noise_w)
    result = run(problem, name, protocol, **{"channel.speed_kmh": 0})
    best = (abs(problem.channel.ravel()) @ budgets_w**0.5) ** 2 / noise_w
    np.testing.assert_allclose(result.slot_arrays["sinr"].ravel(), best, rtol=3e-3)


@pytest.mark.parametrize("protocol", ["none", "ideal"])
def test_a_still_cell_reaches_the_rate_of_a_snapshot_and_beats_scaling_down(protocol):
    problem = rayleigh(2, 1, 2, 2, 4, users_per_subcarrier=2, antenna_power_w=2.5)
    still = {"channel.speed_kmh": 0, "time.scheduler": "max-rate"}
    best = beamhaul.solve(problem, "search", tolerance=1e-6).weighted_sum_rate
    assert run(problem, protocol=protocol, **still).weighted_sum_rate == pytest.approx(best, rel=0.01)
    free = run(problem.replace(antenna_power_w=None), protocol=protocol, **still)
    scaled = free.precoders * np.sqrt(2.5 / (abs(free.precoders) ** 2).sum(axis=(1, 2)).max())
    assert beamhaul.evaluate(free.problem, scaled).weighted_sum_rate < 0.97 * best


def test_what_cannot_keep_them_is_refused_or_told_so():
    problem = rayleigh(0, 2, 3, 2, 3, antenna_power_w=BUDGETS_W)
    with pytest.raises(beamhaul.InputError, match="antenna_power_w: icbf cannot"):
        run(problem, "icbf", "ideal")

    def greedy(station):
        precoders = np.zeros((2, 3, 3))
        precoders[0, 0] = np.sqrt(station.antenna_power_w) * [1.1, 0, 0]
        return precoders

    with pytest.raises(beamhaul.InputError, match=r"(?s)greedy.*antenna 0 of bs0 spends 1\.21 W"):
        run(problem, beamhaul.Algorithm(slot=greedy))


def test_every_kernel_is_loaded_before_the_first_slot_is_timed():
    """Otherwise compiling would count as a base station's compute time."""
    code = """import sys, beamhaul
def scheme(station):
    before = set(sys.modules)
    precoders = station.local_step().precoders
    print(*(name for name in set(sys.modules) - before if name.startswith("basestation")), end="")
    return precoders
settings = {"time.slots": 1, "network.antenna_power_w": 3}
beamhaul.run("rayleigh", algorithm=beamhaul.Algorithm(slot=scheme), settings=settings, engine="local")"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b""
