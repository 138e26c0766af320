"""Runs over time: bad input, warnings, and networks with something missing."""

import gc
import weakref

import numpy as np
import pytest

import beamhaul
from beamhaul.engine.local import simulate_locally
from beamhaul.engine.plan import prepare
from tests.support.runs import command
from tests.support.slots import CHOICES, SERVING, fading, keys_of, on_file, on_model


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (["time.slots=9", "algorithm.name=duality"], "algorithm.name: duality minimises power"),
        (
            ["algorithm.protocol=guided"],
            "algorithm.protocol: spca:guided exists only over time. Set time.slots",
        ),
        (["algorithm.protocol=ideal"], "Set time.slots"),
        (["algorithm.name=wmmse", "algorithm.protocol=none"], "Set time.slots"),
        (
            ["time.slots=9", "algorithm.protocol=peer"],
            'algorithm.protocol: spca has no protocol "peer" over time',
        ),
        (["time.slots=9", "time.warm_up_slots=9"], "time.warm_up_slots"),
        (["time.slots=9", "backhaul.deadline_ms=0.5"], "backhaul.deadline_ms"),
        (["time.slots=9", "algorithm.frozen=[0]"], "algorithm.frozen"),
        (["time.slots=90000000", "time.keep_slots=true"], "time.keep_slots"),
        (["time.slots=0"], "time.slots"),
        (["time.slots=9", "time.scheduler=fair"], "proportional-fair"),
    ],
)
def test_bad_input_exits_2_and_names_the_key(capsys, tmp_path, settings, named):
    arguments = [part for each in settings for part in ("--set", each)]
    code, _, said = command(capsys, "run", "--engine", "local", "--out", tmp_path / "out", *arguments)
    assert code == 2 and named in said and not (tmp_path / "out").exists()


def test_a_file_gives_the_number_of_slots_and_cannot_give_more(tmp_path):
    assert on_file(tmp_path, fading(7), "mrt:none").scenario.time.slots == 7
    with pytest.raises(beamhaul.InputError, match=r"time\.slots: is 8, but the channel file has only 7"):
        on_file(tmp_path, fading(7), "mrt:none", settings={"time.slots": 8})


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"time.slots": 300}, None),
        ({"time.slots": 300, "time.fairness_window_slots": 500}, "too short for its fairness window"),
        ({}, "too short for its fading"),
        ({"channel.speed_kmh": 0}, "no fading"),
        ({"time.slots": 300, "network.subcarriers": 1}, "one subcarrier of 30 kHz"),
        ({"time.slots": 300, "network.subcarriers": 1, "network.bandwidth_mhz": 20}, None),
        ({"time.slots": 300, "algorithm.max_iterations": 3}, "algorithm.max_iterations has no effect"),
    ],
)
def test_warnings(settings, said):
    warnings = on_model("wmmse:none", settings=settings | {"time.csi_delay_slots": 1}).summary["warnings"]
    assert len(warnings) == 1 and said in warnings[0] if said else not warnings


def test_a_key_of_time_without_slots_is_pointed_out():
    result = beamhaul.run("rayleigh", settings={"time.slot_ms": 2, "algorithm.name": "zf"}, engine="local")
    assert "time.slot_ms has no effect without time.slots." in result.summary["warnings"]


def test_a_result_runs_again_from_its_scenario(tmp_path):
    first = on_model("wmmse:guided", out=tmp_path / "run")
    assert beamhaul.run(tmp_path / "run" / "scenario.toml", engine="local").throughput == first.throughput


@pytest.mark.parametrize("scheduler", ["proportional-fair", "round-robin", "max-rate", "fixed"])
@pytest.mark.parametrize("choice", CHOICES)
def test_an_empty_cell_a_cell_without_power_and_users_without_weight_or_channel(choice, scheduler):
    channel = np.concatenate([fading(1)[0], fading(1, seed=1)[0, :, :1]], axis=1)
    channel[1] = 0
    weights = np.where(np.arange(9) == 4, 0, 1)
    problem = beamhaul.Problem(channel, [10, 10, 0, 10], serving=SERVING, weights=weights)
    keys = keys_of(choice) | {"time.slots": 12, "time.scheduler": scheduler}
    result = beamhaul.run(problem, settings=keys, engine="local")
    assert not result.user_rates[[1, 4, 6, 7, 8]].any() and result.user_rates[[0, 2]].any()
    assert np.isfinite(result.slot_arrays["precoders"]).all() and not result.power_w[2:].any()


@pytest.mark.parametrize("choice", ["wmmse:none", "wmmse:ideal", "wmmse:guided", "wmmse:peer", "spca:none"])
def test_units_do_not_matter(tmp_path, choice):
    plain = on_file(tmp_path, fading(3), choice)
    tiny = on_file(tmp_path, fading(3) * 2.0**-24, choice, settings={"channel.noise_w": 0.5 * 2.0**-48})
    np.testing.assert_allclose(tiny.user_rates, plain.user_rates, rtol=1e-4, atol=1e-9)


def test_a_finished_run_frees_its_channels_at_once():
    """The collector counts objects and not bytes, so a sweep's worker would pile up gigabytes."""
    plan = prepare(on_model("wmmse:guided", 3, {"time.slots": 2}).scenario)
    process = weakref.ref(plan.process)
    gc.disable()
    try:
        simulate_locally(plan)
        del plan
        assert process() is None
    finally:
        gc.enable()
