"""Comparisons and sweeps over time, against single runs: the pooled cell edge and the baseline."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import beamhaul
from beamhaul.engine.slots import run as slots
from beamhaul.report import page_of
from beamhaul.results.tables import read_csv
from tests.support.runs import command

SETTINGS = {"time.slots": 20, "channel.speed_kmh": 10, "network.bandwidth_mhz": 10, "backhaul.link": "ideal"}
CHOICES = ["wmmse:none", "wmmse:peer"]
DROPS = range(2, 6)
STUDY = {"settings": SETTINGS | {"drop": DROPS[0]}, "drops": len(DROPS), "engine": "local"}
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    for module in ("report", "studies.sweeps.api"):
        monkeypatch.setattr(f"beamhaul.{module}.add_report", lambda *_: None)


def users(choice, drop, **settings):
    result = beamhaul.run(
        "rayleigh", algorithm=choice, settings=SETTINGS | {"drop": drop} | settings, engine="local"
    )
    return result.summary["user_throughput_mbps"]


@pytest.fixture(scope="module")
def user_mbps():
    """(choice, drop, user)"""
    return np.array([[users(choice, drop) for drop in DROPS] for choice in CHOICES])


def test_a_comparison_pools_the_users_as_its_figure_does(user_mbps, tmp_path):
    beamhaul.compare("rayleigh", CHOICES, **STUDY, out=tmp_path / "first")
    comparison = beamhaul.load_result(beamhaul.load_result(tmp_path / "first").save(tmp_path / "copy"))
    none, peer = np.percentile(user_mbps, 5, axis=(1, 2))
    row = comparison.summary["results"][1]
    assert (row["edge_mbps"], row["edge_gain"]) == pytest.approx((peer, peer / none - 1))
    assert row["edge_gain_ci95"] == pytest.approx((row["edge_gain_high"] - row["edge_gain_low"]) / 2)
    own_edges = np.percentile(user_mbps[1], 5, axis=1)
    assert [each["edge_mbps"] for each in comparison.drop_rows[1::2]] == pytest.approx(own_edges)
    assert abs(own_edges.mean() / peer - 1) > 0.01
    line = comparison.plot("user-throughput").axes[0].lines[1]
    assert line.get_xdata()[1:].tolist() == sorted(user_mbps[1].ravel())
    table = tmp_path / "copy" / "users.csv"
    table.write_bytes(b"".join(table.read_bytes().splitlines(keepends=True)[: -user_mbps.shape[2]]))
    with pytest.raises(beamhaul.InputError, match=r"users\.csv does not have the drops"):
        beamhaul.load_result(table.parent)


def test_a_choice_that_is_refused_leaves_the_others_their_users(tmp_path):
    asked = ["mrt", "wmmse:peer:frozen=[0]"]
    beamhaul.compare("rayleigh", asked, **STUDY | {"drops": 2}, out=tmp_path)
    comparison = beamhaul.load_result(tmp_path)
    assert list(comparison.to_dataframe()["status"]) == ["completed", "refused"]
    assert len(comparison.plot("user-throughput").axes[0].lines) == 2  # with the 5th percentile


def test_a_sweep_pools_the_users_and_so_does_its_extension(user_mbps, tmp_path):
    vary = {"algorithm.protocol": ["none", "peer"]}
    asked = STUDY | {"settings": STUDY["settings"] | {"algorithm.name": "wmmse"}}
    beamhaul.sweep("rayleigh", vary=vary, **asked | {"drops": 2}, out=tmp_path)
    swept = beamhaul.sweep("rayleigh", vary=vary, **asked, out=tmp_path)
    none, peer = np.percentile(user_mbps, 5, axis=(1, 2))
    point = swept["points"][1]
    assert point["edge_mbps"]["mean"] == pytest.approx(peer)
    assert point["edge_gain"]["mean"] == pytest.approx(peer / none - 1)
    assert (swept["reused"], swept["baseline"]) == (4, "wmmse:none")
    row = beamhaul.compare("rayleigh", CHOICES, **STUDY).summary["results"][1]
    for name in ("edge_mbps", "edge_gain", "geometric_mean_gain"):
        assert (point[name]["low"], point[name]["high"]) == (row[f"{name}_low"], row[f"{name}_high"])


def test_no_interval_of_two_drops_reaches_below_nothing():
    rows = beamhaul.compare("rayleigh", [*CHOICES, "mrt"], **STUDY | {"drops": 2}).summary["results"]
    for name, least in (("mean_mbps", 0), ("edge_mbps", 0), ("mean_gain", -1), ("edge_gain", -1)):
        assert all(least <= row[f"{name}_low"] <= row[name] <= row[f"{name}_high"] for row in rows)
    assert any(row["edge_mbps_low"] == 0 for row in rows)


def test_each_condition_of_a_sweep_has_its_own_baseline():
    """At a low SNR the matched filter beats zero forcing, and at a high one it loses."""
    vary = {"network.snr_db": [-10, 30]}
    asked = STUDY | {"settings": SETTINGS | {"network.antennas": 8}, "drops": 2}
    swept = beamhaul.sweep("rayleigh", algorithms="mrt,zf,wmmse:ideal", vary=vary, **asked)
    assert [point["baseline"] for point in swept["points"]] == ["mrt:none"] * 3 + ["zf:none"] * 3
    assert swept["baseline"] is None
    means = swept.to_dataframe().groupby(["network.snr_db", "choice"]).mean_mbps.mean()
    for point in swept["points"]:
        here = means[point["settings"]["network.snr_db"]]
        assert point["mean_gain"]["mean"] + 1 == pytest.approx(
            here[point["choice"]] / here[point["baseline"]]
        )
    assert "Baseline" in page_of(swept.folder).sections[-1].tables[0].columns


def test_a_named_baseline_is_added_and_may_change_when_a_sweep_resumes(capsys, tmp_path):
    options = [f"--set={key}={value}" for key, value in SETTINGS.items()]

    def swept(baseline):
        arguments = ["--algorithms=wmmse:peer", f"--baseline={baseline}", "--rank-by=edge", "--drops=2"]
        code, shown, _ = command(
            capsys, "sweep", "rayleigh", *options, *arguments, "--engine=local", "--out", tmp_path
        )
        assert code == 0 and f"Against the baseline {baseline}:none" in shown
        return beamhaul.load_result(tmp_path)

    def edge(choice):
        return np.percentile([users(choice, drop) for drop in (0, 1)], 5)

    for baseline, reused in (("mrt", 0), ("slnr", 2), ("mrt", 4)):
        summary = swept(baseline)
        assert (summary["baseline"], summary["reused"]) == (f"{baseline}:none", reused)
        assert summary["points"][0]["edge_gain"]["mean"] + 1 == pytest.approx(
            edge("wmmse:peer") / edge(baseline)
        )


def test_a_comparison_takes_its_baseline_and_measure_from_the_command(capsys, tmp_path):
    options = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    arguments = ["--algorithms=wmmse:peer", "--baseline=mrt", "--rank-by=mean", "--engine=local"]
    code, shown, _ = command(capsys, "compare", "rayleigh", *options, *arguments, "--out", tmp_path)
    gain = np.mean(users("wmmse:peer", 0)) / np.mean(users("mrt", 0)) - 1
    assert code == 0 and f"delivers most in the mean: {gain:+.1%} against the baseline mrt:none" in shown
    assert json.loads((tmp_path / "summary.json").read_text())["baseline"] == "mrt:none"


@pytest.mark.parametrize("study", [beamhaul.compare, beamhaul.sweep])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank_by": "median", "settings": SETTINGS}, "Choose from: geometric-mean, mean, edge"),
        ({"baseline": "slrn", "settings": SETTINGS}, "--baseline: .*is not an algorithm"),
        ({"baseline": "mrt"}, "--baseline: is for runs over time"),
        ({"rank_by": "edge"}, "--rank-by: is for runs over time"),
    ],
)
def test_a_bad_baseline_or_measure_is_refused(study, arguments, message):
    with pytest.raises(beamhaul.InputError, match=message):
        study("rayleigh", **arguments, engine="local")


def test_the_counts_of_unserved_users_reach_the_tables(monkeypatch, tmp_path):
    summary_of = slots.summarise_slots

    def with_counts(plan, *others):
        return summary_of(plan, *others) | {"starved_users": plan.scenario.drop, "unreachable_users": 1}

    monkeypatch.setattr(slots, "summarise_slots", with_counts)
    (row,) = beamhaul.compare("rayleigh", ["mrt"], **STUDY).summary["results"]
    assert (row["starved_users"], row["unreachable_users"]) == (np.mean(DROPS), 1)
    (point,) = beamhaul.sweep("rayleigh", algorithms=["mrt"], **STUDY, out=tmp_path)["points"]
    assert (point["starved_users"]["mean"], point["unreachable_users"]["mean"]) == (np.mean(DROPS), 1)
    assert [int(each["starved_users"]) for each in read_csv(tmp_path / "results.csv")] == list(DROPS)


def test_a_stored_sweep_over_time_keeps_its_numbers_and_says_which_edge_it_has(tmp_path):
    folder = shutil.copytree(STORED / "sweep-over-time-format-1", tmp_path / "stored")
    stored = beamhaul.load_result(folder)
    means = stored.to_dataframe().groupby(["algorithm.protocol", "backhaul.latency_ms"]).edge_mbps.mean()
    line, _ = stored.plot("throughput-edge-gain").axes[0].lines
    assert line.get_ydata() == pytest.approx(100 * (means["peer"] / means["none"] - 1))
    assert "the mean of each drop's 5th percentile" in page_of(folder).sections[-1].tables[0].caption
