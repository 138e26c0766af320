"""Results with bursty traffic: their files, comparisons, sweeps and reports."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import beamhaul
from beamhaul.report import page_of
from tests.support.traffic import FTP, trace

STORED = Path(__file__).parents[1] / "stored"
#: Some users of each drop get no file.
SMALL = FTP | {
    "network": {"cells": 3, "users_per_cell": 4, "subcarriers": 2, "snr_db": 15},
    "channel.speed_kmh": 3,
    "time.slots": 60,
    "traffic.offered_mbps": 0.03,
    "backhaul.link": "ideal",
}
CHOICES = ["wmmse:none", "mrt:none", "wmmse:peer", "wmmse:ideal"]
FIGURES = ["upt_mean_mbps", "upt_edge_mbps", "upt_geometric_mean_mbps", "delay_mean_ms", "delay_p95_ms"]
FIGURES += ["served_share", "resource_utilisation"]
LOADS = {"traffic.offered_mbps": [0.02, 0.06]}
UNLOADED = {key: value for key, value in SMALL.items() if key not in LOADS}


def pooled(users):
    """The three figures of the lines of users.csv, from their definitions."""
    upt = users.dropna(subset="upt_mbps").groupby("drop")["upt_mbps"]
    geometric = upt.apply(lambda each: np.exp(np.log(each.clip(lower=3e-5)).mean()))
    return upt.mean().mean(), np.nanpercentile(users["upt_mbps"], 5), geometric.mean()


def test_a_folder_has_the_files_and_its_figures_follow_from_them(tmp_path):
    result = beamhaul.run(
        "rayleigh",
        algorithm="wmmse:peer",
        settings=SMALL | {"traffic.size_mb": 4e-4, "traffic.offered_mbps": 0.12},
        engine="local",
        out=tmp_path / "r",
    )
    files = pd.read_csv(tmp_path / "r" / "files.csv")
    assert list(files) == ["user", "bytes", "arrived_s", "finished_s", "served_bytes"]
    assert files["finished_s"].isna().any() and "nan" not in (tmp_path / "r" / "files.csv").read_text()
    files = files[files["arrived_s"] >= 0.012]
    upt = (
        (8e-6 * files["served_bytes"] / (files["finished_s"].fillna(0.06) - files["arrived_s"]))
        .groupby(files["user"])
        .mean()
    )
    users = pd.read_csv(tmp_path / "r" / "users.csv")
    np.testing.assert_allclose(users["upt_mbps"], upt.reindex(range(12)))
    assert result.traffic["users_without_files"] == 12 - len(upt) > 0
    opened = beamhaul.load_result(tmp_path / "r")
    np.testing.assert_equal((opened.files, opened.traffic), (result.files, result.traffic))
    assert opened.plot().axes[0].get_xlabel() == "User-perceived throughput (Mb/s)"
    assert beamhaul.run(tmp_path / "r" / "scenario.toml", engine="local").traffic == result.traffic
    lines = (tmp_path / "r" / "files.csv").read_text().splitlines(keepends=True)
    (tmp_path / "r" / "files.csv").write_text("".join(lines[:-1]))
    with pytest.raises(beamhaul.InputError, match=r"files\.csv has"):
        beamhaul.load_result(tmp_path / "r")


@pytest.mark.parametrize(("rank_by", "place"), [("mean", 0), ("edge", 1), ("geometric-mean", 2)])
def test_a_comparison_is_ranked_by_upt(tmp_path, rank_by, place):
    out = tmp_path / "c"
    found = beamhaul.compare(
        "rayleigh", CHOICES, settings=SMALL, drops=3, rank_by=rank_by, engine="local", out=out
    )
    table, users = pd.read_csv(out / "results.csv", index_col="choice"), pd.read_csv(out / "users.csv")
    assert users["upt_mbps"].isna().any() and table[FIGURES].notna().all(axis=None)
    expected = {choice: np.array(pooled(its)) for choice, its in users.groupby("choice")}
    baseline = max(CHOICES[:2], key=lambda choice: expected[choice][place])
    assert found.summary["baseline"] == baseline
    for choice, figures in expected.items():
        np.testing.assert_allclose(table.loc[choice, FIGURES[:3]].to_numpy(float), figures)
        gains = table.loc[choice, ["mean_gain", "edge_gain", "geometric_mean_gain"]].to_numpy(float)
        np.testing.assert_allclose(gains, figures / expected[baseline] - 1, atol=1e-12)
    assert found.verdict.startswith(max(CHOICES[:3], key=lambda choice: expected[choice][place]))
    assert "UPT" in found.verdict and {pair["measure"] for pair in found.summary["pairs"]} == {FIGURES[place]}
    assert (table["served_share_high"] <= 1).all()
    for each in (found, beamhaul.load_result(out)):
        ends = [line.get_xdata()[-1] for line in each.plot("user-upt").axes[0].lines[:-1]]
        assert ends == pytest.approx([users[users["choice"] == it]["upt_mbps"].max() for it in CHOICES])


def test_a_drop_with_no_file_is_passed_over_and_a_comparison_with_none_says_so():
    keys = SMALL | {"traffic.offered_mbps": 0.001}
    found = beamhaul.compare("rayleigh", CHOICES[:2], settings=keys, drops=6, engine="local")
    values = [row["upt_mean_mbps"] for row in found.drop_rows if row["choice"] == "wmmse:none"]
    assert None in values
    assert found.summary["results"][0]["upt_mean_mbps"] == pytest.approx(np.mean([*filter(None, values)]))
    empty = beamhaul.compare(
        "rayleigh", CHOICES[:2], settings=keys | {"traffic.offered_mbps": 0}, engine="local"
    )
    assert empty.verdict.startswith("No file arrived")


def test_a_sweep_of_the_load_draws_upt_and_gain_against_the_baselines_utilisation(tmp_path):
    out, vary = tmp_path / "s", LOADS | {"backhaul.latency_ms": [1, 5, 9]}
    sweep = beamhaul.sweep(
        "rayleigh", vary=vary, algorithms=CHOICES[::2], settings=UNLOADED, drops=2, engine="local", out=out
    )
    table, users = (
        pd.read_csv(out / name).query("`backhaul.latency_ms` == 1") for name in ("results.csv", "users.csv")
    )
    used = (
        table[table["choice"] == "wmmse:none"].groupby("traffic.offered_mbps")["resource_utilisation"].mean()
    )
    none, peer = (
        np.array([pooled(its) for _, its in users[users["choice"] == choice].groupby("traffic.offered_mbps")])
        for choice in CHOICES[::2]
    )
    for name, line, expected in (
        ("upt-geometric-mean-mbps-by-utilisation", 1, peer[:, 2]),
        ("upt-edge-mbps-by-utilisation", 0, none[:, 1]),
        (None, 0, 100 * (peer / none - 1)[:, 2]),
    ):
        (axes,) = sweep.plot(name).axes
        assert axes.get_xlabel() == "Resource utilisation of the baseline (%)"
        np.testing.assert_allclose(axes.lines[line].get_xydata().T, [100 * used, expected])
    assert any(
        text.startswith("Drop 0 of wmmse:none at traffic.offered_mbps=0.02") for text in sweep["warnings"]
    )


def test_a_sweep_may_mix_full_buffers_and_traffic(tmp_path):
    keys = {key: value for key, value in SMALL.items() if key != "traffic.model"}
    vary = {"traffic.model": ["full-buffer", "ftp3"]}
    sweep = beamhaul.sweep(
        "rayleigh",
        vary=vary,
        algorithms=CHOICES[::2],
        settings=keys,
        drops=2,
        engine="local",
        out=tmp_path / "s",
    )
    for (alone, peer), measure in zip(
        np.reshape(sweep["points"], (2, 2)), ("mean_mbps", "upt_mean_mbps"), strict=True
    ):
        assert peer["mean_gain"]["mean"] == pytest.approx(peer[measure]["mean"] / alone[measure]["mean"] - 1)
    assert {"throughput-users", "upt-users"} <= {chart.name for chart in page_of(tmp_path / "s").charts}


def test_a_sweep_resumes_only_on_the_same_table_of_files(tmp_path):
    def sweep(folder, files, drops):
        folder.mkdir(exist_ok=True)
        keys = {"time.slots": 10, "algorithm.name": "mrt"} | trace(folder, files)
        return beamhaul.sweep("rayleigh", settings=keys, drops=drops, engine="local", out=tmp_path / "s")

    sweep(tmp_path / "a", [(3, 0, 10)], 1)
    assert sweep(tmp_path / "moved", [(3, 0, 10)], 2)["reused"] == 1
    with pytest.raises(beamhaul.InputError, match="traffic trace with other contents"):
        sweep(tmp_path / "a", [(3, 0, 11)], 3)


@pytest.mark.parametrize("kind", ["run", "comparison", "sweep"])
def test_a_stored_folder_opens_with_its_upt(tmp_path, kind):
    folder = shutil.copytree(STORED / f"traffic-{kind}-format-1", tmp_path / "stored")
    opened, users = beamhaul.load_result(folder), pd.read_csv(folder / "users.csv")
    if kind == "run":
        figure, users["drop"] = opened.traffic["upt_edge_mbps"], 0
        assert len(opened.files["user"]) == len(pd.read_csv(folder / "files.csv")) > 0
    elif kind == "comparison":
        figure, users = opened.summary["results"][0]["upt_edge_mbps"], users[users["choice"] == "wmmse:none"]
    else:
        figure, users = (
            opened["points"][0]["upt_edge_mbps"]["mean"],
            users[users["traffic.offered_mbps"] == 0.02],
        )
    assert figure == pytest.approx(pooled(users)[1])
    assert any("UPT" in card.label for card in page_of(folder).cards) and len(opened.to_dataframe()) > 1
