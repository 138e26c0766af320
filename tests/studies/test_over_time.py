"""Runs over time in the terminal, in reports, in comparisons and in sweeps."""

import numpy as np
import pytest

import beamhaul
from beamhaul.results.tables import read_csv
from tests.support.runs import command

SETTINGS = {
    "time.slots": 30,
    "channel.speed_kmh": 10,
    "network.bandwidth_mhz": 10,
    "backhaul": {"link": "ideal", "latency_ms": 0.9},
    "algorithm.name": "wmmse",
}
COLUMNS = ("mean_mbps", "edge_mbps", "geometric_mean_mbps", "station_load_mbps")


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    for module in ("report", "studies.sweeps.api"):
        monkeypatch.setattr(f"beamhaul.{module}.add_report", lambda *_: None)


def run(protocol, **settings):
    return beamhaul.run(
        "rayleigh", settings=SETTINGS | {"algorithm.protocol": protocol} | settings, engine="local"
    )


def figures(result):
    return [(result.throughput | result.summary["backhaul"])[name] for name in COLUMNS]


@pytest.fixture(scope="module")
def runs():
    """By protocol, the figures of two drops."""
    return {each: np.array([figures(run(each, drop=drop)) for drop in (0, 1)]) for each in ("none", "guided")}


def test_a_run_shows_and_plots_its_own_numbers(capsys, tmp_path):
    arguments = ["--engine=local", "--algorithm=wmmse:guided", "--set=time.slots=30", "--out", tmp_path]
    code, shown, _ = command(capsys, "run", "rayleigh", *arguments)
    result = beamhaul.load_result(tmp_path)
    mean, edge, _, load = figures(result)
    for text in (shown, result._repr_html_().replace("\u00a0", " ")):
        assert code == 0 and f"wmmse:guided delivered {mean:.3g} Mb/s per user." in text
        assert f"{edge:.3g} Mb/s" in text.partition("Cell-edge throughput")[2].partition("percentile")[0]

    user_mbps = result.to_dataframe()["throughput_mbps"]
    assert result.plot().axes[0].lines[0].get_xdata()[1:].tolist() == sorted(user_mbps)
    for name, level in (
        ("throughput", mean),
        ("load", load),
        ("age", result.summary["backhaul"]["message_age_ms"]),
    ):
        assert result.plot(f"{name}-by-time").axes[0].lines[1].get_ydata() == pytest.approx([level] * 2)


def test_a_long_run_is_drawn_in_steps_of_several_slots(monkeypatch):
    monkeypatch.setattr("beamhaul.report.slots_charts._MOST_STEPS", 8)
    result = run("none")
    per_user = result.slots["throughput_mbps"] / 6
    steps = result.plot("throughput-by-time").axes[0].lines[0].get_xydata()[:-1]
    np.testing.assert_allclose(
        steps, [(start, per_user[start : start + 4].mean()) for start in range(0, 30, 4)]
    )


def test_a_comparison_takes_the_default_set_and_states_gains_against_the_best_alone(runs, tmp_path):
    comparison = beamhaul.compare("rayleigh", settings=SETTINGS, drops=2, engine="local", out=tmp_path)
    rows = {row["choice"]: row for row in read_csv(tmp_path / "results.csv")}
    protocols = ["ideal", "one-shot", "guided", "peer"]
    assert list(rows) == ["wmmse:none", "slnr:none", *(f"wmmse:{each}" for each in protocols)]
    assert list(comparison.results) == list(rows)
    geometric = {choice: float(row["geometric_mean_mbps"]) for choice, row in rows.items()}
    baseline = max(["wmmse:none", "slnr:none"], key=geometric.get)
    assert comparison.summary["baseline"] == baseline
    guided = rows["wmmse:guided"]
    for name, mean in zip(COLUMNS, runs["guided"].mean(0), strict=True):
        assert name == "edge_mbps" or float(guided[name]) == pytest.approx(mean)
    assert float(guided["geometric_mean_gain"]) + 1 == pytest.approx(
        geometric["wmmse:guided"] / geometric[baseline]
    )
    best = max(rows.keys() - {"wmmse:ideal"}, key=geometric.get)
    assert comparison.verdict.startswith(f"{best} delivers most in the geometric mean")
    # A run's own scenario.toml serves for the next comparison.
    again = beamhaul.compare(tmp_path / "wmmse-guided" / "scenario.toml", ["wmmse:none"], engine="local")
    assert figures(again.results["wmmse:none"]) == runs["none"][0].tolist()


def test_a_sweep_has_the_throughputs_and_plots_paired_gains(runs, tmp_path):
    vary = {"algorithm.protocol": ["none", "guided"], "backhaul.jitter_ms": [0, 1]}
    swept = beamhaul.sweep("rayleigh", settings=SETTINGS, vary=vary, drops=2, keep="users", engine="local")
    frame = swept.to_dataframe()
    for protocol, expected in runs.items():
        rows = frame[(frame["algorithm.protocol"] == protocol) & (frame["backhaul.jitter_ms"] == 0)]
        np.testing.assert_array_equal(rows[list(COLUMNS)], expected)
    users = [float(row["throughput_mbps"]) for row in read_csv(swept.folder / "users.csv")]
    np.testing.assert_allclose(np.reshape(users, (-1, 6)).mean(1), frame["mean_mbps"])
    line, no_gain = swept.plot("throughput-mean-gain").axes[0].lines
    assert list(no_gain.get_ydata()) == [0, 0]
    assert line.get_ydata()[0] == pytest.approx(
        100 * (runs["guided"][:, 0].sum() / runs["none"][:, 0].sum() - 1)
    )
    with pytest.raises(beamhaul.InputError, match="keep_slots"):
        beamhaul.sweep("rayleigh", settings=SETTINGS, keep="precoders", out=tmp_path / "out")
