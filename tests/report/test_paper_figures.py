"""A sweep's figures and sentences, as a paper needs them."""

import re

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

import beamhaul
from beamhaul.report import page_of
from beamhaul.report.chart import Key
from beamhaul.report.names import setting_words
from beamhaul.report.plots import Curve, Quantity, curves
from beamhaul.report.styles import style_named
from beamhaul.report.sweep_findings import findings
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import ALWAYS
from beamhaul.results.statistics import Mean
from beamhaul.results.tables import read_csv, write_csv
from beamhaul.units import show_mean
from tests.support.report_folders import sweep_folder
from tests.support.runs import command

# The oldest matplotlib calls names that today's pyparsing has deprecated.
pytestmark = pytest.mark.filterwarnings("error", r"ignore::DeprecationWarning:(matplotlib|pyparsing)\.\w+")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    vary = {"algorithm.name": ["wmmse", "zf", "mrt"], "network.snr_db": [0, 20]}
    return sweep_folder(tmp_path_factory.mktemp("sweep"), vary, 4, {}, "rayleigh", keep="users")


def test_an_ieee_figure_is_a_column_wide_in_8_pt_serif_and_readable_in_grey(swept):
    figure = swept.plot(style="ieee")
    (axes,) = figure.axes
    legend = axes.get_legend() or figure.legends[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("SNR (dB)", "Sum rate (bit/s/Hz)")
    assert [text.get_text() for text in legend.get_texts()] == ["WMMSE", "ZF", "MRT"]
    texts = [*legend.get_texts(), axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels()]
    assert {(text.get_fontsize(), text.get_fontname()) for text in texts} == {(8, "STIXGeneral")}
    for looks in ({line.get_marker() for line in axes.lines}, {line.get_linestyle() for line in axes.lines}):
        assert len(looks) == 3


def test_the_command_saves_the_figures_that_are_not_flat_in_the_users_words(swept, capsys):
    arguments = ["report", swept.folder, "--pdf", "--style=ieee", "--label=wmmse=Shi et al."]
    code, _, errors = command(capsys, *arguments, "--label=spca=Ours")
    assert code == 2 and "SNR (dB)" in errors and not (swept.folder / "figures").exists()
    code, printed, _ = command(capsys, *arguments)
    assert code == 0 and str(swept.folder / "figures" / "rate-users.pdf") in printed.splitlines()
    # In one shot, traffic and time do not depend on the SNR.
    names = {path.stem for path in (swept.folder / "figures").iterdir()}
    assert names == {"rate-weighted-sum-rate", "rate-users", "rate-spread"}
    for name in names:
        assert re.search(rb"/MediaBox \[ 0 0 252 ", (swept.folder / "figures" / f"{name}.pdf").read_bytes())
    assert "</i>Shi et al., SNR 20 dB</li>" in (swept.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"), [({"style": "nature"}, "ieee"), ({"labels": {"zf": "$x^$"}}, "formula")]
)
def test_a_bad_style_or_formula_is_refused(swept, options, message):
    with pytest.raises(beamhaul.InputError, match=message):
        swept.plot(**options)


def test_the_range_of_a_cost_shows_no_digit_that_was_rounded_away(tmp_path):
    vary = {"network.subcarriers": [1, 400]}
    swept = sweep_folder(tmp_path, vary, 1, {"algorithm.name": "wmmse"}, "rayleigh")
    most_bytes = max(point["wire_bytes"]["mean"] for point in swept["points"])
    (shown,) = re.findall(r"Over the grid, .* to ([\d.]+) kB", " ".join(findings(swept)))
    assert float(shown) == round(most_bytes / 1e3, 1)


def test_the_distribution_of_user_rates_is_that_of_the_table(swept):
    rows = [row for row in read_csv(swept.folder / "users.csv") if row["algorithm.name"] == "zf"]
    rates = sorted(float(row["rate"]) for row in rows if row["network.snr_db"] == "20")
    line = swept.plot("rate-users").axes[0].lines[3]
    np.testing.assert_allclose(line.get_xydata()[1:], np.column_stack([rates, np.arange(1, 25) / 24]))
    assert (
        page_of(swept.folder).lead[0].startswith("WMMSE has the highest sum rate where the SNR is 0 to 20 dB")
    )


def test_a_headline_ranks_schemes_only_under_the_same_conditions(tmp_path):
    vary = {"algorithm.name": ["mrt", "slnr"], "network.snr_db": [10, 30], "network.antennas": [6, 7, 8]}
    sweep_folder(tmp_path, vary, 3, {}, "rayleigh")
    story = r"SLNR has .* is 6 to 8, .* ahead of MRT, which is below the best baseline without messages\."
    page = page_of(tmp_path)
    assert page.headline == "SLNR has the highest sum rate at every setting."
    assert re.fullmatch(f"With SNR 10 dB: {story} With SNR 30 dB: {story}", " ".join(page.lead[:2]))


def headline(folder, **curves):
    """Of a made-up sweep at 0, 10 and 20 dB, whose drops differ far more than its curves do."""
    noise = np.random.default_rng(0).normal(0, 0.01, (len(curves), 3, 6))
    rates = (
        np.array(list(curves.values()))[..., None]
        + np.arange(-25, 26, 10)
        + noise
        - noise.mean(2, keepdims=True)
    ).reshape(-1, 6)
    settings = [{"algorithm.name": name, "network.snr_db": x} for name in curves for x in (0, 10, 20)]
    means = [{"mean": mean.value, "ci95": mean.ci95} for mean in map(Mean, rates.tolist())]
    points = [
        {"settings": each, "goal": "rate"} | dict.fromkeys(ALWAYS, mean)
        for each, mean in zip(settings, means, strict=True)
    ]
    write_csv(
        folder / "results.csv",
        ["status", "weighted_sum_rate"],
        [("converged", rate) for rate in rates.T.ravel().tolist()],
    )
    (folder / "scenario.toml").touch()
    sweep = beamhaul.Sweep({"varied": list(settings[0]), "drops": 6, "points": points}, folder)
    return " ".join(findings(sweep)[:-1])


@pytest.mark.parametrize(
    ("curves", "words"),
    [
        (
            {"zf": [101, 102, 110], "mrt": [100] * 3},
            "ZF has the highest sum rate where the SNR is 0 to 20 dB, 1% to 10% ahead of MRT.",
        ),
        (
            {"zf": [50, 100, 150], "mrt": [100] * 3},
            "MRT has the highest sum rate where the SNR is 0 dB, 100% ahead of ZF. "
            "ZF has the highest sum rate where the SNR is 20 dB",
        ),
        ({"zf": [100] * 3, "mrt": [100] * 3}, "by sum rate where the SNR is 0 to 20 dB, with 6 drops."),
        (
            {"zf": [50, 60, 70]},
            "of ZF rises from 50 ± 20 bit/s/Hz to 70 ± 20 bit/s/Hz as the SNR goes from 0 to 20 dB.",
        ),
        ({"zf": [50, 52, 51]}, "is highest, 52 ± 20 bit/s/Hz, where the SNR is 10 dB."),
        ({"zf": [50, 50, 50]}, "shows no clear trend"),
    ],
)
def test_a_headline_says_what_the_paired_rows_show(tmp_path, curves, words):
    assert words in headline(tmp_path, **curves)


@pytest.mark.parametrize(
    ("mean", "ci95", "unit", "shown"),
    [
        (12.3456, 0.42, "", "12.3 ± 0.4"),
        (12.3456, 0.0123, "Mb/s", "12.346 ± 0.012 Mb/s"),
        (804.61, 31.4, "", "805 ± 31"),
        (123456, 3456, "", "123000 ± 3000"),
        (18765, 1432, "bytes", "18.8 ± 1.4 kB"),
        (0.01512, 0.0009, "s", "15.1 ± 0.9 ms"),
        (-0.0001, 0.05, "%", "0 ± 5%"),
        (1.234e-10, 5e-12, "", "1.23e-10 ± 5e-12"),
        (2130.1, 0.0002, "bytes", "2.1 kB"),
        (5.0, 0.0, "", "5"),
    ],
)
def test_digits_follow_the_interval(mean, ci95, unit, shown):
    assert show_mean(mean, ci95, unit) == shown


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("network.antennas", 8, "8 antennas"),
        ("backhaul.latency_ms", 0.5, "latency 0.5 ms"),
        ("algorithm.options.Alpha_db", 3, "Alpha_db = 3"),
        ("algorithm.water_filling", False, "without water filling"),
        ("algorithm", {"name": "mine.py:rzf2", "protocol": "one-shot"}, "rzf2 (one-shot)"),
    ],
)
def test_a_legend_is_in_words(key, value, words):
    assert setting_words(key, value) == words


def test_a_distribution_of_users_is_logarithmic_and_marks_the_edge(swept):
    (axes,) = swept.plot("rate-users", style="ieee").axes
    rates = [float(row["rate"]) for row in read_csv(swept.folder / "users.csv")]
    low, high = axes.get_xlim()
    assert axes.get_xscale() == "log" and 0 < low < max(rates) < high < 1e4 * low
    assert list(axes.lines[-1].get_ydata()) == [0.05, 0.05]
    assert [text.get_text() for text in axes.texts] == ["5th percentile"]


def error_bars(widths, x_error=None):
    """Where three curves 1 apart have their markers and their bars at x = 1, in pixels."""
    series = [
        Curve(Key.nth(y, f"curve {y}"), [0, 1, 2], [y] * 3, [Estimate.around(y, width)] * 3, x_error)
        for y, width in enumerate(widths)
    ]
    figure = curves("", "", "", Quantity("x"), Quantity("y"), series).figure(style_named("ieee"))
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert all(list(line.get_xdata()) == [0, 1, 2] for line in axes.lines)
    markers, bars = (
        [it.get_transform().transform((1, 0))[0] for it in each] for each in (axes.lines, axes.collections)
    )
    assert markers == bars[:: 2 if x_error else 1]
    return np.array(markers) - axes.transData.transform((1, 0))[0]


def test_only_error_bars_that_overlap_are_moved_apart():
    assert list(error_bars([0.3, 0.3, 0.3])) == [0, 0, 0]
    first, second, third = error_bars([0.8, 0.8, 0.1])
    assert first == pytest.approx(-second) and 3 < second - first < 8 and third == 0
    assert list(error_bars([0.8, 0.8, 0.1], [Estimate.around(x, 0.1) for x in range(3)])) == [0, 0, 0]


def test_a_legend_above_the_axes_is_low():
    noise = np.random.default_rng(0).random((4, 50))
    series = [Curve(Key.nth(index, "WMMSE (no coordination)"), range(50), y) for index, y in enumerate(noise)]
    figure = curves("", "", "", Quantity("x"), Quantity("y"), series).figure(style_named("ieee"))
    assert figure.legends[0].get_window_extent().height < 0.11 * figure.bbox.height


def test_plot_draws_into_the_users_axes(swept):
    sheet = Figure()
    left, right = sheet.subplots(1, 2)
    right.plot([0, 20], [1, 2], label="Theory")
    assert swept.plot(ax=right, labels={"zf": "Nulls"}) is sheet
    assert sheet.axes == [left, right] and not left.lines and right.get_xlabel() == "SNR (dB)"
    for drawn, wanted in zip(right.lines[1:], swept.plot().axes[0].lines, strict=True):
        np.testing.assert_array_equal(drawn.get_xydata(), wanted.get_xydata())
    for legend in (right.get_legend(), right.legend()):
        assert [text.get_text() for text in legend.get_texts()] == ["Theory", "WMMSE", "Nulls", "MRT"]
    with pytest.raises(beamhaul.InputError, match="one matplotlib Axes"):
        swept.plot(ax=sheet.subplots(2))


@pytest.mark.parametrize(("style", "font"), [("plain", ("monospace", 13)), ("ieee", ("STIXGeneral", 8))])
def test_the_users_axes_have_one_font(swept, style, font):
    with rc_context({"font.family": "monospace", "font.size": 13}):
        axes = Figure().add_subplot()
        swept.plot(ax=axes, style=style).draw_without_rendering()
        texts = [axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels(), *axes.get_legend().get_texts()]
        assert {(text.get_family()[0], text.get_size()) for text in texts} == {font}


def test_a_choice_is_renamed_by_its_spelling_in_the_table(tmp_path):
    swept = sweep_folder(tmp_path, {"network.snr_db": [0, 9]}, 1, {}, "rayleigh", algorithms="mrt,wmmse:peer")
    legend = swept.plot(labels={"mrt:none": "A", "wmmse:peer": "B"}).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["A", "B"]


def test_a_varied_protocol_is_renamed_by_its_words(tmp_path):
    vary = {"algorithm.protocol": ["none", "peer"], "network.snr_db": [0, 9]}
    swept = sweep_folder(tmp_path, vary, 1, {"algorithm.name": "wmmse", "time.slots": 5}, "rayleigh")
    figure = swept.plot("throughput-geometric-mean-mbps", labels={"No coordination": "alone"})
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "WMMSE (alone)",
        "WMMSE (peer-to-peer)",
    ]
    # A new text that ends in brackets replaces the protocol, which here tells two curves apart.
    figure = swept.plot("throughput-geometric-mean-mbps", labels={"wmmse": "Ours (new)"})
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "Ours (new) (no coordination)",
        "Ours (new) (peer-to-peer)",
    ]
