"""What users type and store for joint transmission."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import beamhaul
from beamhaul.report import write_report
from tests.support.file_writers import write
from tests.support.joint import joint_rates
from tests.support.problems import rayleigh
from tests.support.runs import command

STORED = Path(__file__).parents[1] / "stored"
PROBLEM = rayleigh(cells=3, users_per_subcarrier=2)
CLUSTER = np.array([[1, 1, 0], [1, 0, 0], [0, 1, 1], [1, 1, 1], [0, 0, 1], [1, 0, 1]], bool)
SMALL = {"network": {"cells": 3, "subcarriers": 2, "snr_db": 10}, "channel": {"model": "rayleigh"}}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            {"algorithm.name": "zf"},
            "zf:none cannot do. Choose from: spca:one-shot, .*wmmse:one-shot, .*mrt, local-mmse",
        ),
        ({"algorithm.protocol": "peer"}, "wmmse:peer cannot do. Choose from: "),
        ({"algorithm.protocol": "peer", "time.slots": 5}, "cannot do over time. Choose from: .*wmmse:guided"),
        (
            {"algorithm.name": "mrt", "time.slots": 5},
            "mrt:none cannot do over time.* choose mrt:none:cluster=1",
        ),
        ({"network.user_antennas": 2}, 'users with one antenna, .* work with the clusters 1 and "site"'),
        ({"algorithm.name": "spca", "algorithm.solver": "structured"}, "Choose from: auto, ecos, clarabel"),
        ({"algorithm.name": "mrt", "algorithm.water_filling": True}, "water_filling works only with"),
        ({"algorithm.cluster": "site"}, r"no two base stations share a site\. Set network\.sites"),
        (
            {"algorithm.cluster": "site", "algorithm.name": "bb", "network.sites": [0, 0, 1]},
            "Choose from: spca",
        ),
        ({"algorithm.cluster": "file"}, r"has no `cluster`\. Give it one of shape \(6, 3\)"),
        ({"algorithm.cluster": 0}, r"algorithm\.cluster"),
        ({"algorithm.cluster": True}, r"algorithm\.cluster"),
        ({"algorithm.cluster": "sites"}, r"algorithm\.cluster.*site"),
        ({"network.users": 4}, "is for model cell-free"),
        ({"channel.model": "cell-free", "network.users_per_cell": 2}, r"Give network\.users instead"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(keys, said):
    settings, progress = {"algorithm.name": "wmmse", "algorithm.cluster": 2} | keys, []
    with pytest.raises(beamhaul.InputError, match=said):
        beamhaul.run(SMALL, settings=settings, engine="local", progress=progress.append)
    assert not progress


@pytest.mark.parametrize(
    ("cluster", "said"),
    [
        (~CLUSTER, "lacks base station 0, the serving station of user 0"),
        (CLUSTER.T, r"has shape \(3, 6\)\. Give \(6, 3\): user, bs"),
        (2 * CLUSTER, "holds 2"),
        ([[1, 0], [1]], "cluster"),
    ],
)
def test_a_wrong_array_is_refused(cluster, said):
    with pytest.raises(beamhaul.InputError, match=said):
        PROBLEM.replace(cluster=cluster)


def test_a_number_above_the_count_of_stations_means_all():
    many, every = (beamhaul.solve(PROBLEM, "wmmse", cluster=it) for it in (99, "all"))
    np.testing.assert_array_equal(many.joint_precoders, every.joint_precoders)


def test_an_array_is_used_only_where_it_is_asked_for():
    plain, unasked = (beamhaul.solve(it, "wmmse") for it in (PROBLEM, PROBLEM.replace(cluster=CLUSTER)))
    np.testing.assert_array_equal(unasked.precoders, plain.precoders)
    assert 'set algorithm.cluster = "file"' in unasked.summary["warnings"][0]
    np.testing.assert_array_equal(plain.joint_precoders[np.arange(6), PROBLEM.serving], plain.user_precoders)


@pytest.mark.parametrize("form", ["npz", "v5", "v7.3", "h5"])
def test_a_file_gives_the_cluster(tmp_path, form):
    arrays = {"channel": PROBLEM.channel, "power_w": PROBLEM.power_w, "serving": PROBLEM.serving}
    path = write(tmp_path, form, **arrays, cluster=CLUSTER, index_base=0)
    result = beamhaul.solve(path, "mrt", cluster="file")
    np.testing.assert_array_equal(result.joint_precoders.any(axis=(2, 3)), CLUSTER)


def test_another_array_of_that_name_is_left_alone(tmp_path):
    path = write(tmp_path, "npz", **PROBLEM.arrays(), cluster=np.arange(20))
    assert "`cluster` is not read" in beamhaul.solve(path, "mrt").summary["warnings"][0]


def test_a_result_is_a_problem_file_and_a_start(capsys, tmp_path):
    first = beamhaul.solve(PROBLEM, "wmmse", cluster=2, max_iterations=3)
    first.save(tmp_path / "run")
    assert command(capsys, "export", tmp_path / "run", tmp_path / "p.mat")[0] == 0
    np.testing.assert_array_equal(loadmat(tmp_path / "p.mat")["joint_precoders"], first.joint_precoders)
    for path in (tmp_path / "run" / "arrays.npz", tmp_path / "p.mat"):
        again = beamhaul.solve(path, "spca", cluster="file", start="file", max_iterations=1)
        np.testing.assert_array_equal(again.problem.cluster, first.problem.cluster)
        assert again.weighted_sum_rate > again.summary["start_rate"] == pytest.approx(first.weighted_sum_rate)
        assert beamhaul.evaluate(path, first.precoders).sum_rate == pytest.approx(first.sum_rate)
        assert beamhaul.solve(path, "zf").sum_rate == pytest.approx(beamhaul.solve(PROBLEM, "zf").sum_rate)


def test_a_comparison_of_clusters_has_choices_that_work_and_states_their_data():
    comparison = beamhaul.compare(SMALL, settings={"algorithm.cluster": 2}, drops=2, engine="local")
    table = comparison.to_dataframe().set_index("choice")
    assert set(table["status"]) <= {"converged", "max_iterations"}
    assert (table["data_load_mbps"].drop("wmmse:one-shot:cluster=1") > 0).all()
    assert "of user data per base station" in str(comparison)


def test_a_comparison_has_one_baseline_and_no_bound_of_another_cluster():
    keys, choices = {"network.sites": [0, 0, 0]}, ["global", "wmmse:cluster=3", "slnr:cluster=site"]
    comparison = beamhaul.compare(SMALL, choices, settings=keys, engine="local")
    plain, joint, site = (it.summary for it in comparison.results.values())
    rows, strongest = comparison.summary["results"], site["baseline"]["weighted_sum_rate"]
    assert (
        strongest > 1.1 * joint["baseline"]["weighted_sum_rate"] and "cluster=site" in joint["warnings"][-1]
    )
    for row, summary in zip(rows, (plain, joint, site), strict=True):
        assert row["gain_over_baseline"] == pytest.approx(summary["delivered_rate"] / strongest - 1)
    assert [row["share_of_bound"] is None for row in rows] == [False, True, True]


def test_a_snapshot_in_the_terminal_states_its_data_and_that_faults_do_not_touch_it(capsys, tmp_path):
    fault = 'faults=[{kind="partition", node="bs1"}]'
    arguments = "run", "rayleigh", "--algorithm", "mrt:cluster=2", "--set", fault, "--engine", "local"
    said = " ".join("".join(command(capsys, *arguments, "--out", tmp_path / "run")[1:]).split())
    assert "Mb/s per base station would cross" in said and "faults do not keep it" in said


def test_over_time_a_site_that_sends_jointly_can_be_the_baseline():
    keys = {"algorithm.cluster": 2, "network.sites": [0, 0, 1], "time.slots": 40}
    comparison = beamhaul.compare(SMALL, settings=keys, engine="local")
    assert {row["status"] for row in comparison.summary["results"]} == {"completed"}
    assert comparison.summary["baseline"] == "wmmse:none:cluster=site"


@pytest.mark.parametrize("name", ["joint-format-1", "joint-slots-format-1", "site-slots-format-1"])
def test_a_stored_folder_opens_reports_and_gives_its_drop(tmp_path, name):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    stored = beamhaul.load_result(folder)
    assert stored.joint_precoders.any(axis=(2, 3)).sum(axis=1).max() == 2
    # Over time the stored channel is the first slot's, and these channels stand still.
    assert np.log2(1 + stored.sinr).sum() == pytest.approx(joint_rates(stored).sum())
    assert ("User data per base station" in write_report(folder).read_text("utf-8")) == ("joint" in name)
    again = beamhaul.run(folder / "scenario.toml", engine="local")
    np.testing.assert_allclose(again.problem.channel, stored.problem.channel, rtol=1e-5)
    np.testing.assert_array_equal(again.problem.cluster, stored.problem.cluster)


def test_a_stored_data_set_has_what_it_takes_to_score_its_precoders():
    folder = STORED / "joint-sweep-format-1"
    assert (beamhaul.load_result(folder).to_dataframe()["data_load_mbps"] > 0).all()
    with h5py.File(folder / "dataset.h5") as file:
        row = {name: array[1] for name, array in file["point0"].items()}
    problem = beamhaul.Problem(**{name: row[name] for name in ("channel", "power_w", "serving", "noise_w")})
    result = beamhaul.evaluate(problem, joint_precoders=row["joint_precoders"])
    assert result.sum_rate == pytest.approx(row["weighted_sum_rate"])
