import numpy as np
import pytest

import beamhaul
from basestation.tuning import Tuning
from tests.support.slots import on_model
from tests.support.traffic import FTP

NR = {"time.link_adaptation": "nr", "network.snr_db": -14, "time.slots": 300, "channel.speed_kmh": 60}
CROWDED = {"network.cells": 8, "network.subcarriers": 1, "channel.cross_gain_db": 0, "network.snr_db": 30}
#: A run in which each constant of the schemes matters.
CASES = [
    ("wmmse:none", {}, "interference_smoothing guess_scale guess_felt_share guess_smoothing"),
    ("wmmse:none", {"channel.pilot_power_dbm": 35}, "guess_error_factor"),
    ("wmmse:none", NR | {"time.csi_delay_slots": 3}, "offset_step_db retry_slots"),
    ("wmmse:peer", {}, "correlation_smoothing still_channel_gain price_lifetime price_average_slots"),
    ("wmmse:peer", {}, "price_average_share price_displaced_guess price_maturity herding_smoothing"),
    ("wmmse:peer", CROWDED, "longest_silence herding_belief"),
    ("wmmse:peer", {"backhaul.latency_ms": 25}, "stale_windows"),
    ("wmmse:guided", {}, "plan_lifetime plan_share plan_guess_exponent"),
    ("wmmse:guided", FTP, "backlog_margin guess_hearing_factor plan_felt_factor"),
    ("wmmse:guided", FTP | {"traffic.offered_mbps": 0.1}, "backlog_rate_smoothing"),
    ("wmmse:one-shot", {}, "most_drift"),
    ("wmmse:ideal", {}, "ideal_passes"),
]


@pytest.mark.parametrize(("choice", "settings", "names"), CASES)
def test_each_constant_takes_effect(choice, settings, names):
    usual = on_model(choice, 3, settings).user_rates
    np.testing.assert_array_equal(on_model(choice, 3, settings | {"algorithm.tuning": {}}).user_rates, usual)
    for name in names.split():
        halved = {f"algorithm.tuning.{name}": getattr(Tuning(), name) / 2}
        assert not np.allclose(on_model(choice, 3, settings | halved).user_rates, usual, rtol=1e-9), name


def test_a_choice_and_a_sweep_vary_a_constant_alike(tmp_path):
    arguments = {"settings": {"time.slots": 30, "channel.speed_kmh": 3}, "engine": "local"}
    run = beamhaul.run(
        "rayleigh", algorithm="wmmse:none:tuning.guess_scale=3", out=tmp_path / "run", **arguments
    )
    vary = {"algorithm.tuning.guess_scale": [0.9, 3]}
    table = beamhaul.sweep(
        "rayleigh", vary=vary, algorithms=["wmmse:none"], drops=1, out=tmp_path / "sweep", **arguments
    )
    usual, varied = table.to_dataframe().mean_mbps
    assert usual != varied == pytest.approx(run.throughput["mean_mbps"])
    arguments["settings"]["algorithm.tuning.guess_smoothing"] = 0.5
    with pytest.raises(beamhaul.InputError, match=r"tuning.guess_smoothing = 0.05, not 0.5"):
        beamhaul.sweep("rayleigh", vary=vary, algorithms=["wmmse:none"], out=tmp_path / "sweep", **arguments)
    assert beamhaul.run(tmp_path / "run" / "scenario.toml", engine="local").throughput == run.throughput


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("gues_scale", 1, "guess_scale"),
        ("guess_scale", -1, "tuning.guess_scale"),
        ("herding_belief", 2, "or equal to 1"),
    ],
)
def test_a_wrong_constant_is_named(key, value, words):
    with pytest.raises(beamhaul.InputError, match=words):
        on_model("wmmse:none", settings={f"algorithm.tuning.{key}": value})


def test_a_snapshot_says_that_it_has_no_use_for_them():
    result = beamhaul.run("rayleigh", algorithm="mrt:tuning.guess_scale=3", engine="local")
    assert "algorithm.tuning has no effect without time.slots." in result.summary["warnings"]


@pytest.mark.parametrize("protocol", ["none", "peer", "guided", "one-shot", "ideal"])
def test_a_constant_that_is_said_to_have_no_effect_has_none(protocol):
    halved = Tuning(**{name: type(value)(value / 2) for name, value in Tuning()})
    unread = {f"algorithm.tuning.{name}": getattr(halved, name) for name in halved.unread(protocol)}
    result = on_model(f"wmmse:{protocol}", 3, unread)
    assert (
        {text.split()[0] for text in result.summary["warnings"] if "no effect" in text}
        == set(unread)
        != set()
    )
    np.testing.assert_array_equal(result.user_rates, on_model(f"wmmse:{protocol}", 3).user_rates)


def test_a_choice_without_the_tables_name_is_told_it():
    with pytest.raises(beamhaul.InputError, match=r"Write tuning\.plan_share"):
        beamhaul.run("urban-21", algorithm="wmmse:guided:plan_share=1", engine="local")
