"""Runs on the files that users bring: power gains, a file laid over a preset, and channels that are zero."""

import numpy as np
import pytest

import beamhaul
from beamhaul.config.presets import presets
from scenarios.drop import build_problem
from scenarios.seeds import Seed
from tests.support.file_writers import gaussian, load, write

GAINS = np.array([[0.09, 0.01, 0.02], [0.004, 0.06, 0.01], [0.02, 0.005, 0.08]])
AXES = "user bs subcarrier antenna"


def least_power_w(targets):
    """Foschini and Miljanic's powers: each link meets its target with equality, against 0.01 W of noise."""
    own = np.diag(np.diag(GAINS))
    return np.linalg.solve(own / targets - (GAINS - own), np.full(3, 0.01)).sum()


def power_control(path, values, target_db):
    scenario = beamhaul.Scenario(
        network={"power_w": 10, "serving": [0, 1, 2]},
        channel={"file": path, "axes": "user bs", "values": values, "noise_w": 0.01},
        algorithm={"name": "duality", "sinr_target_db": target_db},
    )
    return beamhaul.run(scenario, engine="local")


@pytest.mark.parametrize("values", ["amplitude", "power", "db"])
def test_power_gains(tmp_path, values):
    stored = {"amplitude": np.sqrt(GAINS), "power": GAINS, "db": 10 * np.log10(GAINS)}[values]
    np.savetxt(tmp_path / "g.csv", stored, delimiter=",")
    result = power_control(tmp_path / "g.csv", values, 0)
    assert (abs(result.precoders) ** 2).sum() == pytest.approx(least_power_w(1), rel=1e-4)
    assert not result.summary["warnings"]


def test_a_target_per_user(tmp_path):
    path, targets_db = write(tmp_path, "npz", g=GAINS), np.array([0, 3, -2])
    result = power_control(path, "power", targets_db.tolist())
    assert (abs(result.precoders) ** 2).sum() == pytest.approx(
        least_power_w(10 ** (targets_db / 10)), rel=1e-4
    )
    with pytest.raises(beamhaul.InputError, match=r"sinr_target_db: is a list of 2.* 3: one per user"):
        power_control(path, "power", [0, 3])


@pytest.mark.parametrize("form", ["npz", "v5"])
def test_a_files_targets_follow_their_users(tmp_path, form):
    arrays = {"channel": gaussian(3, 3, 1, 2), "power_w": 1.0, "serving": [2, 0, 1]}
    problem = load(write(tmp_path, form, **arrays, sinr_target=[1.0, 2.0, 3.0]))
    assert problem.sinr_target.ravel().tolist() == [2, 3, 1]
    assert problem.replace().sinr_target.ravel().tolist() == [2, 3, 1]


def test_a_real_array_may_hold_gains(tmp_path):
    path, warnings = write(tmp_path, "npz", g=GAINS, power_w=1.0), []
    load(path, warnings, axes="user bs")
    load(path, warnings, axes="user antenna", values="power")
    assert 'channel.values = "power"' in warnings[0]
    assert "phases are 0" in warnings[1]


@pytest.mark.parametrize("preset", presets())
def test_a_file_takes_the_place_of_a_presets_model(tmp_path, preset):
    channel = gaussian(5, 2, 3, 6)
    path = write(tmp_path, "npz", h=channel)
    settings = {"channel.file": str(path), "channel.axes": AXES}
    no_pilots = {
        "channel.pilot_power_dbm": None,
        "channel.pilot_power_w": None,
    }  # they need large-scale gains
    scenario = beamhaul.Scenario.load(preset, settings | no_pilots)
    np.testing.assert_array_equal(
        build_problem(scenario.network, scenario.channel, Seed(0, 0)).channel, channel
    )


def test_keys_that_the_user_gave_still_hold_for_a_file(tmp_path):
    def problem(scenario, **settings):
        changed = scenario.with_settings({"channel.file": path, "network": settings})
        return build_problem(changed.network, changed.channel, Seed(0, 0))

    path, paper = write(tmp_path, "npz", channel=gaussian(5, 2, 3, 6), power_w=7.0), beamhaul.Scenario.load()
    assert problem(paper).power_w[0] == 7
    assert problem(paper, power_dbw=20).power_w[0] == 100
    for scenario, settings in ((paper, {"cells": 3}), (beamhaul.Scenario(network={"cells": 3}), {})):
        with pytest.raises(beamhaul.InputError, match=r"network\.cells: is 3"):
            problem(scenario, **settings)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"channel": np.zeros((2, 2, 1, 2), complex)}, "zero on every link"),
        ({"channel": gaussian(2, 2, 1, 2) * [[[[1]]], [[[0]]]]}, "zero for 1 of 2 users, such as user 1"),
        ({"power_w": 0.0}, "budget of 0 W"),
        ({"weights": 0.0}, "weight 0"),
    ],
)
def test_the_cause_of_no_rate_is_named(tmp_path, arrays, cause):
    arrays = {"channel": gaussian(2, 2, 1, 2), "power_w": 1.0} | arrays
    stored = beamhaul.Scenario.load(write(tmp_path, "npz", **arrays), {"algorithm.name": "mrt"})
    for result in (beamhaul.run(stored, engine="local"), beamhaul.solve(beamhaul.Problem(**arrays), "mrt")):
        assert any(cause in text for text in result.summary["warnings"])
