"""The commands, on the local engine."""

import json
import sys
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import beamhaul
from beamhaul.cli import terminal
from beamhaul.config.presets import presets
from beamhaul.results.tables import read_csv
from tests.support.problems import rayleigh
from tests.support.runs import command, start

TINY = ["--engine=local", "--set=network.subcarriers=4", "--set=network.power_dbw=50"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_reports(monkeypatch):
    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)


def test_run_shows_the_gain_and_its_cost(capsys, tmp_path):
    code, shown, progress = command(capsys, "run", *TINY, "--out", "[b]out")
    result = beamhaul.load_result("[b]out")
    assert code == 0 and "iteration" in progress
    for expected in (
        f"{result.weighted_sum_rate:.6g}",
        f"{result.summary['baseline']['weighted_sum_rate']:.6g}",
        "interference",
        "[b]out",
    ):
        assert expected in shown
    files = {"summary.json", "arrays.npz", "iterations.csv", "messages.csv", "scenario.toml", "report.html"}
    assert {path.name for path in (tmp_path / "[b]out").iterdir()} == {*files, "beamhaul-files.json"}


def test_json_is_the_summary_and_nothing_else(capsys, tmp_path, no_reports):
    _, shown, _ = command(capsys, "run", *TINY, "--json", "--out", "out")
    assert shown == (tmp_path / "out" / "summary.json").read_text()


@pytest.mark.parametrize(
    ("argument", "named"),
    [
        ("nowhere.toml", "Presets: paper"),
        ("--engine=cloud", "Choose from: ray, local"),
        ("--address=nowhere", "HOST:PORT"),
        ("--set=seed", "KEY=VALUE"),
        ("--set=seed=-1", "seed"),
        ("--set=network=3", "network"),
        ("--set=network.cell=3", "Did you mean cells?"),
        ("--set=network.cells=2.5", "network.cells"),
        ("--set=network.cells=1000000", "limit"),
        ("--set=network.subcarriers=99999999999999999999", "limit"),
        ("--set=network.power_w=-1", "network.power_w"),
        ("--set=network.power_dbw=[1,2]", "power"),
        ("--set=network.weights=[1,nan]", "network.weights"),
        ("--set=algorithm.name=magic", "Choose from: spca"),
        ("--set=algorithm.protocol=peer", "Choose from: iterative, one-shot"),
        ("--set=algorithm.frozen=[3]", "algorithm.frozen"),
        ("--set=algorithm={name='wmmse', frozen=[0]}", "Choose from: spca, spca-fast"),
        ("--set=algorithm={name='jbpa', enforce_budget=true}", "algorithm.enforce_budget"),
        ("--set=backhaul.loss=1", "backhaul.loss"),
        ("--set=backhaul.csi_bits=0", "backhaul.csi_bits"),
        ("--set=backhaul.term_bits=33", "backhaul.term_bits"),
        ("--set=backhaul.rate_mbps=0", "backhaul.rate_mbps"),
        ("--set=backhaul.compute=fixed", "compute_ms"),
        ("--set=backhaul.topology=tree", "Choose from: mesh, star, ring"),
        (
            "--set=backhaul.topology=[['bs0','bs1']]",
            "backhaul.topology: no path leads from bs0 to bs2, coordinator",
        ),
        ("--set=backhaul.topology=[['bs0','bs7']]", 'backhaul.topology[0].between: there is no node "bs7"'),
        ("--set=backhaul.topology=[['bs0','bs1'],['bs1','bs0']]", "backhaul.topology[1].between"),
        ("--set=faults=[{kind='crash', node='bs3'}]", 'faults[0].node: there is no node "bs3"'),
        ("--set=faults=[{kind='crash'}]", "faults[0]: a crash takes a node"),
        ("--set=faults=[{kind='crash', node='bs0', at_ms=2, until_ms=1}]", "until_ms"),
    ],
)
def test_bad_input_exits_2_before_ray_starts(capsys, tmp_path, monkeypatch, argument, named):
    if "address" not in argument:
        monkeypatch.setitem(sys.modules, "ray", None)
    code, shown, errors = command(capsys, "run", argument)
    assert (code, shown, errors.count("error:")) == (2, "", 1)
    assert named in errors
    assert not list(tmp_path.iterdir())


def test_a_setting_without_effect_is_pointed_out(capsys, no_reports):
    _, _, errors = command(capsys, "run", *TINY, "--set=algorithm.name=zf", "--set=backhaul.csi_bits=4")
    assert "backhaul.csi_bits has no effect on zf" in errors


def test_infeasible_targets_exit_3(capsys, no_reports):
    crowded = [
        "--set=algorithm.name=power-min",
        "--set=network.antennas=1",
        "--set=algorithm.sinr_target_db=60",
    ]
    code, shown, _ = command(capsys, "run", *TINY, *crowded, "--out", "out")
    assert code == 3 and "infeasible" in shown
    assert beamhaul.load_result("out").status == "infeasible"


def test_a_degraded_run_exits_0_and_says_what_happened(capsys, no_reports):
    code, shown, _ = command(capsys, "run", *TINY, "--set=faults=[{kind='crash', node='bs1', at_ms=30}]")
    assert code == 0 and "degraded" in shown and "30.0 ms: bs1 crashed" in shown


def test_a_printed_preset_is_that_preset(capsys, tmp_path):
    listing = command(capsys, "scenarios")[1]
    assert [line.split()[0] for line in listing.splitlines()] == list(presets())
    (tmp_path / "s.toml").write_text(command(capsys, "scenarios", "paper")[1])
    assert beamhaul.Scenario.load("s.toml") == beamhaul.Scenario.load("paper")
    assert command(capsys, "scenarios", "papers")[0] == 2


def test_an_export_runs_again(capsys, no_reports):
    result = beamhaul.run(rayleigh(), engine="local", out="out")
    assert command(capsys, "export", "out", "out.mat")[0] == 0
    np.testing.assert_array_equal(beamhaul.run("out.mat", engine="local").precoders, result.precoders)
    assert command(capsys, "export", "out", "out.mat")[0] == 2


def test_compare_runs_each_choice_on_one_drop(capsys, tmp_path, no_reports):
    choices = "mrt,SPCA,wmmse:peer,wmmse,global,bb,power-min"
    code, shown, _ = command(
        capsys, "compare", *TINY, "--set=network.subcarriers=16", "--algorithms", choices, "--out=out"
    )
    rows = {row["folder"] or row["algorithm"]: row for row in read_csv(tmp_path / "out" / "results.csv")}
    assert code == 0 and list(rows) == ["mrt", "spca", "wmmse-peer", "wmmse", "global", "bb", "power-min"]
    assert rows.pop("bb")["status"] == "refused" and "bb:one-shot: " in shown
    results = {name: beamhaul.load_result(tmp_path / "out" / name) for name in rows}
    assert rows.pop("power-min")["gap_to_bound"] == ""
    for name, row in rows.items():
        rate = results[name].weighted_sum_rate
        np.testing.assert_array_equal(results[name].problem.channel, results["mrt"].problem.channel)
        assert float(row["gain_over_mrt"]) == pytest.approx(rate / results["mrt"].weighted_sum_rate - 1)
        assert 0 <= float(row["gap_to_bound"]) == pytest.approx(results["global"].upper_bound / rate - 1)
        assert int(row["wire_bytes"]) == results[name].wire_bytes
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["kind"] == "comparison"


def test_in_compare_a_failure_is_a_row(capsys, tmp_path, monkeypatch, no_reports):
    monkeypatch.setattr("beamhaul.algorithms.icbf._water_fill", lambda *_: 1 / 0)
    assert command(capsys, "compare", *TINY, "--algorithms=icbf,mrt", "--out=out")[0] == 0
    assert [row["status"] for row in read_csv(tmp_path / "out" / "results.csv")] == ["failed", "converged"]


@pytest.mark.parametrize(
    ("choices", "named"),
    [
        ("spca,magic", "Choose from: spca"),
        ("zf:peer", "Choose from: none"),
        ("am,am:one-shot", "twice"),
        (",", "empty"),
    ],
)
def test_compare_refuses_bad_choices(capsys, tmp_path, choices, named):
    code, _, errors = command(capsys, "compare", "--algorithms", choices)
    assert code == 2 and named in errors and not list(tmp_path.iterdir())


def test_in_compare_infeasible_targets_show_no_power(capsys, tmp_path):
    crowded = ["--set=network.antennas=1", "--set=algorithm.sinr_target_db=60"]
    assert command(capsys, "compare", *TINY, *crowded, "--algorithms=duality", "--out=out")[0] == 0
    (row,) = read_csv(tmp_path / "out" / "results.csv")
    assert (row["status"], row["total_power_w"], row["weighted_sum_rate"]) == ("infeasible", "", "")
    assert (tmp_path / "out" / "report.html").exists()


def test_a_run_says_what_water_filling_gives_without_a_backhaul(capsys, tmp_path):
    alone = beamhaul.run(settings={"algorithm": {"name": "mrt", "water_filling": True}}, engine="local")
    _, printed, _ = command(
        capsys, "run", "--engine=local", "--set=algorithm.name=wmmse", "--out", tmp_path / "r"
    )
    assert f"Baseline           {alone.weighted_sum_rate:.6g} bit/s/Hz from water-filled mrt" in printed
    assert f"no message, with {alone.weighted_sum_rate:.4g}" in (tmp_path / "r" / "report.html").read_text(
        "utf-8"
    )


def test_overwriting_takes_our_figures_and_spares_a_users(capsys, tmp_path):
    run = ("run", "--engine=local", "--set=algorithm.name=mrt", "--overwrite", "--out", tmp_path / "r")
    for step in (run, ("report", tmp_path / "r", "--pdf"), run, ("report", tmp_path / "r", "--pdf")):
        assert command(capsys, *step)[0] == 0
    (tmp_path / "r" / "figures" / "mine.pdf").write_bytes(b"%PDF-1.4")
    code, _, error = command(capsys, *run)
    assert code == 2 and "mine.pdf" in error


def test_with_ageing_the_gain_over_mrt_is_that_of_the_delivered_rate(capsys, tmp_path):
    out = tmp_path / "c"
    command(
        capsys,
        "compare",
        "--engine=local",
        "--algorithms=mrt,wmmse",
        "--set=channel.speed_kmh=5",
        "--out",
        out,
    )
    mrt, wmmse = json.loads((out / "summary.json").read_text())["results"]
    assert wmmse["delivered_rate"] < 0.99 * wmmse["weighted_sum_rate"]
    assert wmmse["gain_over_mrt"] == pytest.approx(wmmse["delivered_rate"] / mrt["delivered_rate"] - 1)


def test_a_log_never_repeats_a_line_of_progress(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=count(0, 10).__next__))
    with terminal.progress() as progress:
        for finished in (0, 0, 0, 4, 4):
            progress(f"{finished} of 24 rows")
    assert capsys.readouterr().err.splitlines() == ["0 of 24 rows", "4 of 24 rows"]


def test_a_run_outlives_the_reader_of_its_progress(tmp_path):
    with start("run", "--engine=local", "--set=algorithm.name=mrt", "--json", cwd=tmp_path) as process:
        process.stderr.close()
        assert json.loads(process.stdout.read())["status"] == "converged"
    assert process.returncode == 0
