"""How a page opens: one short sentence that the intervals bear out, and tiles with the gain and its cost."""

import shlex
from pathlib import Path

import pytest

import beamhaul
from beamhaul.report import page_of
from beamhaul.report.openings import gain_sentence
from beamhaul.results.intervals import Estimate
from tests.support.report_folders import run_folder, sweep_folder
from tests.support.runs import command

OVER_TIME = {"time.slots": 12, "backhaul.link": "ideal"}
OWN = """import beamhaul

def weak(station):
    return 0.1 * station.local_step().precoders

scheme = beamhaul.Algorithm(slot=weak)
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN)
    return "mine.py:scheme"


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ([(0.2, 0.15, 0.25)], "gains 20 ± 5% over"),
        ([(-0.2, -0.25, -0.15)], "loses 20 ± 5% against"),
        ([(0.2, -0.01, 0.41)], "shows no clear gain over"),
        ([(0.2, None, None)], "gains 20.0% over"),
        ([(0.1, 0.05, 0.15), (0.523, 0.4, 0.6)], "gains 10% to 52% over"),
        ([(0.1, -0.05, 0.25), (0.523, 0.4, 0.6)], "has +10% to +52% against"),
        ([(-0.1, -0.15, -0.05), (-0.3, -0.4, -0.2)], "loses 10% to 30% against"),
    ],
)
def test_a_gain_or_a_loss_is_claimed_only_where_the_intervals_show_it(gains, words):
    assert gain_sentence("Mine", [Estimate(*each) for each in gains]) == f"Mine {words} the baseline."


def test_a_sweep_opens_with_the_users_own_scheme_even_if_it_loses(own):
    choices = ["wmmse:none", "wmmse:peer", own]
    sweep = sweep_folder(
        Path("out"), {"network.snr_db": [0, 10]}, 3, OVER_TIME, "rayleigh", algorithms=choices
    )
    page = page_of(Path("out"))
    gains = [point["geometric_mean_gain"]["mean"] for point in sweep["points"] if "mine" in point["choice"]]
    least, most = (f"{float(f'{100 * each:.2g}'):g}" for each in sorted(gains))
    assert page.headline.startswith("mine.py:scheme:peer loses") and len(page.headline) < 80
    assert (page.cards[0].value, page.cards[0].unit) == (f"{least} to {most}", "%")
    assert page.cards[1].label == "Backhaul load per base station"
    assert page.charts[0].name == "throughput-geometric-mean-gain"


def test_a_sweep_of_snapshots_states_the_users_scheme_against_the_best_other(tmp_path):
    rzf = f"{Path(__file__).parents[2] / 'examples' / 'rzf.py'}:rzf"
    sweep = sweep_folder(tmp_path, {"algorithm.name": ["mrt", rzf, "wmmse"]}, 5, {}, "rayleigh")
    _, mine, best = (point["weighted_sum_rate"]["mean"] for point in sweep["points"])
    headline = page_of(tmp_path).headline
    assert headline.startswith(f"rzf loses {100 * (1 - mine / best):.0f}")
    assert headline.endswith("against the best other scheme.")


def test_a_sweep_spells_a_choice_as_a_comparison_does(tmp_path):
    choices = ["wmmse:none", "wmmse:peer", "wmmse:peer:neighbours=1"]
    comparison = beamhaul.compare("rayleigh", choices, settings=OVER_TIME, engine="local")
    wanted = [text.get_text() for text in comparison.plot("throughput-by-load").legends[0].get_texts()]
    for name, vary, given in (("a", {}, choices), ("b", {"algorithm.protocol": ["none", "peer"]}, None)):
        settings = OVER_TIME | {"algorithm.name": "wmmse"}
        sweep_folder(
            tmp_path / name, vary | {"network.snr_db": [0, 10]}, 1, settings, "rayleigh", algorithms=given
        )
        page, count = page_of(tmp_path / name), 3 if given else 2
        chart = next(each for each in page.charts if each.name == "throughput-geometric-mean-mbps")
        assert [key.label for key in chart.legend] == wanted[:count]
        assert list(dict.fromkeys(row[0] for row in page.main_table.rows)) == choices[:count]


SITES = {"network.cells": 4, "network.sites": [0, 0, 1, 1], "backhaul.within_site": "ideal"}


@pytest.mark.parametrize(
    ("choice", "settings", "others"),
    [
        ("mine.py:scheme", {}, ["wmmse:none", "slnr:none"]),
        ("wmmse:none", {}, ["slnr:none"]),
        ("wmmse:peer:neighbours=site", SITES, ["wmmse:none", "slnr:none"]),
        ("wmmse:guided", SITES, ["wmmse:none", "slnr:none", "wmmse:peer:neighbours=site"]),
        (
            "wmmse:guided:cluster=2",
            SITES,
            ["wmmse:none:cluster=1", "slnr:none:cluster=1", "wmmse:none:cluster=site"],
        ),
    ],
)
def test_a_run_over_time_gives_a_command_that_repeats_it_beside_the_baselines(
    choice, settings, others, own, capsys
):
    keys = [f"--set={key}={value}" for key, value in (OVER_TIME | settings).items()]
    _, printed, _ = command(
        capsys, "run", "rayleigh", "--algorithm", choice, *keys, "--engine=local", "--out=a run"
    )
    (line,) = (each for each in printed.splitlines() if "beamhaul compare" in each)
    assert page_of(Path("a run")).command == line.strip().replace("'a run/scenario.toml'", "scenario.toml")
    assert command(capsys, *shlex.split(line)[1:], "--drops=1", "--engine=local", "--out=gain")[0] == 0
    rows = beamhaul.load_result("gain").summary["results"]
    mean_mbps = beamhaul.load_result("a run").throughput["mean_mbps"]
    assert [row["choice"] for row in rows if row["mean_mbps"] != mean_mbps] == others
    assert len(rows) == len(others) + 1


def test_a_function_of_a_notebook_gets_no_command_that_could_not_find_it(tmp_path):
    scheme = beamhaul.Algorithm(slot=lambda station: station.local_step().precoders)
    run_folder(tmp_path, OVER_TIME | {"algorithm.name": scheme}, "rayleigh")
    assert page_of(tmp_path).command.startswith("beamhaul.compare(")
