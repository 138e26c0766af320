"""What the pages say, and what their charts plot."""

import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

from beamhaul.report import page_of
from beamhaul.report.chart import Key
from beamhaul.report.plots import BYTES, RATE, Curve, Quantity, curves
from beamhaul.report.timeline import busy_spans
from scenarios.problem import Problem
from tests.support.problems import rayleigh
from tests.support.report_folders import comparison_folder, edit_summary, run_folder, sweep_folder

pytestmark = pytest.mark.filterwarnings("error")

POWER = {"algorithm.name": "duality", "algorithm.max_iterations": 500}


def drawn(chart):
    axes = Figure().add_subplot()
    chart.draw(axes)
    return axes


def plotted(page, name):
    return drawn(next(chart for chart in page.charts if chart.name == name))


def test_a_closed_form_leads_the_page(tmp_path):
    # One of the two subcarriers has a channel. Half the power gives log2(1 + 3), and all of it log2(1 + 6).
    problem = Problem(np.array([1.0, 1e-9]).reshape(1, 1, 2, 1), 6.0)
    run_folder(tmp_path, {"algorithm.name": "mrt", "algorithm.water_filling": True}, problem)
    page = page_of(tmp_path)
    assert page.headline == "mrt delivered 2.807 bit/s/Hz, no gain against the baseline."
    tiles = [(card.label, card.value) for card in page.cards[:2]]
    assert tiles == [("Gain over baseline", "+0.0"), ("Backhaul traffic", "0")]
    assert next(card.value for card in page.cards if card.label == "Weighted sum rate") == "2.807"
    assert [chart.name for chart in page.charts] == ["user-rates"]
    assert page.setting.startswith("1 cell, 1 user, 2 subcarriers, 1 antenna per base station")


@pytest.mark.parametrize(
    ("settings", "source", "status", "words"),
    [
        ({"algorithm.name": "mrt"}, "paper", "converged", "a loss of"),
        ({"algorithm.tolerance": 0}, "paper", "max_iterations", "limit of 6 iterations, without having"),
        ({"backhaul.deadline_ms": 10}, "paper", "deadline", "deadline, wmmse gave the base stations no new"),
        (
            {"backhaul.deadline_ms": 40, "algorithm.protocol": "peer"},
            "paper",
            "deadline",
            "deadline, wmmse delivered",
        ),
        ({"faults": [{"kind": "crash", "node": "bs1"}]}, "paper", "degraded", "At 0.0 ms: bs1 crashed."),
        ({"network.weights": 0}, "paper", "converged", "rate of zero"),
        ({}, rayleigh(cells=1, power_w=0.0), "converged", "rate of zero"),
        (POWER | {"algorithm.sinr_target_db": -30}, "paper", "converged", "duality met the SINR targets"),
        (POWER | {"algorithm.sinr_target_db": 0}, "paper", "converged", "stations over budget"),
        (POWER | {"algorithm.sinr_target_db": 30}, rayleigh(antennas=1), "infeasible", "cannot be met"),
        (
            POWER | {"algorithm.sinr_target_db": 0, "backhaul.csi_bits": 2},
            rayleigh(antennas=4),
            "converged",
            "duality missed the SINR targets",
        ),
    ],
)
def test_the_words_suit_the_outcome(settings, source, status, words, tmp_path):
    assert run_folder(tmp_path, settings, source).status == status
    page = page_of(tmp_path)
    assert words in " ".join([page.headline, *page.lead, *page.incidents])
    assert not any("nan" in chart.svg() for chart in page.charts if "by-iteration" in chart.name)
    for chart in page.charts:
        drawn(chart)


def test_a_loss_is_called_a_loss(tmp_path):
    run_folder(tmp_path)
    baseline = {"algorithm": "zf", "water_filling": True, "weighted_sum_rate": 10.0}
    edit_summary(tmp_path, baseline=baseline, weighted_sum_rate=12.0, delivered_rate=7.0, starved_users=2)
    page = page_of(tmp_path)
    assert "delivered 7 bit/s/Hz on the aged channel, a loss of 30.0% against the baseline" in page.headline
    lead = " ".join(page.lead)
    assert (
        "water-filled zf" in lead
        and "evaluated on the channel before it has aged" in lead
        and "2 of 6 users" in lead
    )
    edit_summary(tmp_path, delivered_rate=12.0, status="solver_failed")
    opening = "After its solver failed, wmmse delivered 12 bit/s/Hz, a gain of 20.0% against"
    assert page_of(tmp_path).headline.startswith(opening)


def test_a_run_plots_its_own_numbers_in_the_units_stated(tmp_path):
    result = run_folder(tmp_path, {"network.subcarriers": 16})
    page = page_of(tmp_path)
    by_iteration, by_time = plotted(page, "rate-by-iteration"), plotted(page, "rate-by-time")
    assert list(by_iteration.lines[0].get_ydata()) == [row.weighted_sum_rate for row in result.history]
    # In one shot the stations hold the start and the end, and none of the iterates between.
    assert by_time.get_xlabel() == "Simulated time (ms)"
    assert by_time.lines[0].get_xydata() == pytest.approx(
        np.array([[0, result.summary["start_rate"]], [1e3 * result.latency_s, result.weighted_sum_rate]])
    )
    for name in ("bytes-by-kind", "bytes-by-link"):
        axes = plotted(page, name)
        size = {"Backhaul traffic (kB)": 1e3, "Backhaul traffic (B)": 1}[axes.get_xlabel()]
        assert size * sum(bar.get_width() for bar in axes.patches) == pytest.approx(result.wire_bytes)
    timeline = plotted(page, "timeline")
    lanes = [label.get_text() for label in timeline.get_yticklabels()]
    segments = np.concatenate([line.get_xydata() for line in timeline.lines]).reshape(-1, 3, 2)
    assert sorted((lanes[int(a[1])], lanes[int(b[1])], round(b[0], 6)) for a, b, _ in segments) == sorted(
        (row.source, row.target, round(1e3 * row.arrived_s, 6)) for row in result.messages
    )


def test_busy_spans_are_the_union():
    starts, ends = np.array([5.0, 0.0, 1.0, 3.05, 9.0]), np.array([6.0, 3.0, 2.0, 4.0, 9.0])
    assert np.allclose(busy_spans(starts, ends, 0.1), [(0, 4), (5, 1), (9, 0.1)])


@pytest.mark.parametrize(
    "values", [[0, 0], [0, 5, 1e7], [3e-9, 2], [7], [1, 1 + 1e-12], [None, 2], [-1, 1e4]]
)
@pytest.mark.parametrize("quantity", [BYTES, RATE, Quantity("error", scale="log")])
def test_no_point_falls_outside_its_axes(quantity, values):
    axes = drawn(curves("", "", "", quantity, quantity, [Curve(Key.nth(0, ""), values, values)]))
    points = axes.lines[0].get_xydata()
    shares = (axes.transScale + axes.transLimits).transform(points[np.isfinite(points).all(axis=1)])
    assert ((shares > 0) & (shares < 1)).all()


def test_a_comparison_names_the_cheapest_of_the_best_and_links_what_exists(tmp_path):
    rows = comparison_folder(tmp_path / "out", ["wmmse:peer", "wmmse", "mrt"], {"algorithm.tolerance": 0})
    (tmp_path / "out/wmmse/report.html").touch()
    page = page_of(tmp_path / "out")
    assert page.lead[0].startswith("wmmse:one-shot reached the highest weighted sum rate")
    assert "So did wmmse:peer, with no less traffic." in page.lead
    assert [row[0].href for row in page.sections[0].tables[0].rows] == ["", "wmmse/report.html", ""]
    points = np.concatenate([line.get_xydata() for line in plotted(page, "rate-by-traffic").lines])
    assert np.allclose(points, [(row["wire_bytes"] / 1e3, row["weighted_sum_rate"]) for row in rows])


def test_a_comparison_ranks_by_what_is_delivered(tmp_path):
    moving = {"channel.speed_kmh": 100, "network.power_dbw": 60, "network.subcarriers": 8}
    local, coordinated = comparison_folder(tmp_path / "out", ["zf", "wmmse"], moving)
    assert coordinated["delivered_rate"] < local["delivered_rate"]
    assert page_of(tmp_path / "out").lead[0].startswith("zf:none reached the highest delivered rate")


def test_infeasible_targets_win_no_comparison(tmp_path):
    settings = POWER | {"algorithm.sinr_target_db": 30, "network.antennas": 1}
    comparison_folder(tmp_path / "out", ["duality", "jbpa"], settings)
    page = page_of(tmp_path / "out")
    assert page.headline == "No algorithm met the targets."
    table = page.sections[0].tables[0]
    assert "Total power" not in table.columns and [row[1].text for row in table.rows] == ["infeasible"] * 2


def test_a_sweep_plots_the_means_and_intervals_of_its_table(tmp_path):
    sweep_folder(tmp_path, {"algorithm.name": ["mrt", "wmmse"], "network.power_dbw": [40, 20]})
    with (tmp_path / "results.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["algorithm.name"] == "wmmse"]
    rates = np.array(
        [
            [float(row["weighted_sum_rate"]) for row in rows if row["network.power_dbw"] == x]
            for x in ("20", "40")
        ]
    )
    page = page_of(tmp_path)
    axes = plotted(page, "rate-weighted-sum-rate")
    assert axes.get_xlabel() == "Transmit power (dBW)"
    assert np.allclose(axes.lines[1].get_xydata(), np.column_stack([[20, 40], rates.mean(axis=1)]))
    means, ci95 = rates.mean(axis=1), 4.302653 * rates.std(axis=1, ddof=1) / np.sqrt(3)
    ends = [bar[:, 1] for bar in axes.collections[1].get_segments()]
    assert np.allclose(ends, np.column_stack([np.maximum(means - ci95, 0), means + ci95]))
    assert list(plotted(page, "rate-spread").lines[3].get_xdata()[1:]) == sorted(rates[0])
    assert "WMMSE" in page.headline and "transmit power" in page.lead[0]


@pytest.mark.parametrize(
    ("targets_db", "headline", "warning"),
    [
        ([-30, 30], "Over 2 drops with SINR target -30 dB, the mean total power is", "2 of 4 runs"),
        ([30], "No drop gave a result that can be averaged.", "2 of 2 runs"),
    ],
)
def test_a_sweep_says_what_its_means_leave_out(targets_db, headline, warning, tmp_path):
    settings = POWER | {"network.antennas": 1, "network.subcarriers": 2}
    sweep_folder(tmp_path, {"algorithm.sinr_target_db": targets_db}, 2, settings)
    page = page_of(tmp_path)
    assert any(text.startswith(headline) for text in (page.headline, page.lead[0]))
    assert f"leave out {warning}: 2 infeasible" in page.warnings[0]


def test_a_sweep_of_one_drop_and_no_key(tmp_path):
    sweep_folder(tmp_path, {}, 1)
    page = page_of(tmp_path)
    assert page.lead[0].startswith("Over 1 drop, the mean sum rate is")
    assert "±" not in page.html()


def test_a_sweep_of_ten_thousand_points_stays_small_and_says_what_it_omits(tmp_path):
    sweep_folder(tmp_path, {"seed": [0], "network.power_dbw": [20], "algorithm.name": ["mrt"]}, 2)
    point = json.loads((tmp_path / "summary.json").read_text())["points"][0]
    grid = [point["settings"] | {"seed": n // 100, "network.power_dbw": n % 100} for n in range(10_000)]
    edit_summary(tmp_path, points=[point | {"settings": each} for each in grid])
    header, row, _ = (tmp_path / "results.csv").read_text().splitlines(keepends=True)
    (tmp_path / "results.csv").write_text(header + row * 20_000)
    html = page_of(tmp_path).html()
    assert "Only 2,000 of the 10,000 grid points are drawn" in html
    assert "first 500 of 10000 rows" in html
    assert len(html) < 1e6
