"""The findings: the study that makes their table, and that their text says what the table has."""

import re
import shutil
import sys
from functools import partial

import pandas as pd
import pytest

import beamhaul
from benchmarks import manual
from benchmarks.finding import __main__ as study
from benchmarks.finding import table, text
from benchmarks.finding.cases import (
    CASES,
    GUIDED,
    IDEAL,
    JOINT,
    PAPER,
    PEER,
    PRECODERS,
    SECTORS,
    SITE,
    scaled_tuning,
)

PAGE = manual.DOCS / "finding.md"


@pytest.fixture(scope="module")
def findings():
    return table.Findings()


def test_the_table_has_every_case_with_its_drops():
    rows = pd.read_csv(table.FILE)
    wanted = [(case.name, choice, case.drops) for case in CASES for choice in case.choices]
    assert list(zip(rows["case"], rows["choice"], rows["drops"], strict=True)) == wanted
    assert rows["drops"].min() >= 10


def test_every_gain_is_against_the_best_choice_without_backhaul():
    rows = pd.read_csv(table.FILE)
    for case in CASES:
        here = rows[rows["case"] == case.name].set_index("choice")
        alone = here[(here["station_load_mbps"] == 0) & (here.index != IDEAL)]
        best = case.baseline or alone["geometric_mean_mbps"].idxmax()
        assert set(here["baseline"]) == {best}
        for measure in table.MEASURES:
            ratios = here[f"{measure}_mbps"] / here.loc[best, f"{measure}_mbps"]
            assert list(here[f"{measure}_gain"]) == pytest.approx(list(ratios - 1), abs=2e-4)


def test_every_number_in_the_text_comes_from_the_table(findings):
    stored = {name: block for name, block in manual.stored().items() if name.startswith("benchmarks.finding")}
    assert stored == text.blocks(findings), "run python -m benchmarks.finding --redraw"
    for page in (PAGE, manual.ROOT / "README.md"):
        written = re.sub(r"```.*?```", "", manual.BLOCK.sub("", page.read_text("utf-8")), flags=re.DOTALL)
        assert re.findall(r"[\d.]+ ?%(?! confidence)", written) == []


def test_the_answer_has_the_rounded_figures_of_the_table():
    rows = pd.read_csv(table.FILE).set_index(["case", "choice"])
    peers, joint = rows.loc["more-drops", PEER], rows.loc["latency-0.1", JOINT]
    answer = manual.stored()["benchmarks.finding answer"]
    for share in (peers["geometric_mean_gain"], peers["edge_gain"], joint["geometric_mean_gain"]):
        assert f"{100 * share:.0f} %" in answer
    for load_mbps in (peers["station_load_mbps"], joint["station_load_mbps"]):
        assert f" {load_mbps:.0f} Mb/s" in answer
    bursty = rows.loc[["load-20", "load-50", "load-70"]].xs(PEER, level="choice")["geometric_mean_gain"]
    assert f"between {100 * bursty.min():.0f} % and {100 * bursty.max():.0f} % with bursty" in answer


def test_doubled_constants_stop_at_their_limits():
    doubled, halved = scaled_tuning(2), scaled_tuning(0.5)
    assert doubled["algorithm.tuning.guess_scale"] == 1.8 and doubled["algorithm.tuning.plan_loyalty"] == 0.5
    # The preset has 0.75, and the default is 0.
    assert doubled["algorithm.tuning.guess_exposure_exponent"] == 1
    assert halved["algorithm.tuning.guess_exposure_exponent"] == 0.375


def test_the_command_writes_the_table_the_figures_and_the_text(tmp_path, monkeypatch, capsys):
    tiny = {"time.slots": 4, "time.warm_up_slots": 1, "time.csi_delay_slots": 1, "channel.indoor_share": 0}
    tiny |= {"network.cells": 6, "network.users_per_cell": 1, "network.subcarriers": 1}
    case = CASES[0]._replace(settings=tiny, drops=2)
    stored = pd.read_csv(table.FILE)
    # The other cases would take minutes even so, and keep their stored rows.
    real = table.rows_of

    def rows_of(each, sweep):
        return real(each, sweep) if each is case else stored[stored["case"] == each.name].to_dict("records")

    monkeypatch.setattr(study, "CASES", (case, *CASES[1:]))
    monkeypatch.setattr(table, "swept", lambda each, out, run=table.swept: each is case and run(each, out))
    monkeypatch.setattr(table, "rows_of", rows_of)
    monkeypatch.setattr(table, "FILE", tmp_path / "finding.csv")
    monkeypatch.setattr(manual, "pages", lambda: [tmp_path / "README.md", tmp_path / PAGE.name])
    monkeypatch.setattr(beamhaul, "sweep", partial(beamhaul.sweep, engine="local"))
    monkeypatch.setattr("beamhaul.studies.sweeps.api.add_report", lambda *_: None)
    for page in (manual.ROOT / "README.md", PAGE):
        shutil.copy(page, tmp_path)
    monkeypatch.setattr(sys, "argv", ["finding", "--out", str(tmp_path / "sweeps")])
    study.main()

    users = pd.read_csv(tmp_path / "sweeps" / case.name / "users.csv")
    edge = users.groupby("choice")["throughput_mbps"].quantile(0.05)
    found = table.Findings(table.FILE)
    assert found.value(case.name, PEER, "drops") == 2
    assert found.gain(case.name, PEER, "edge").value == pytest.approx(edge[PEER] / edge[SITE] - 1, abs=1e-4)
    assert (
        manual.stored()
        == text.blocks(found)
        != text.blocks(table.Findings(manual.DOCS / "figures" / "finding.csv"))
    )
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "finding.png",
        "finding_edge.png",
        "finding_rate.png",
    }

    before = table.FILE.read_bytes()
    monkeypatch.setattr(sys, "argv", ["finding", case.name, "--out", str(tmp_path / "sweeps")])
    study.main()
    assert "geometric_mean_gain_low" in capsys.readouterr().out and table.FILE.read_bytes() == before


def test_the_written_claims_hold_for_the_table(findings):
    def gain(case, choice, measure="geometric_mean"):
        return findings.gain(case, choice, measure)

    def load(case, choice):
        return findings.value(case, choice, "station_load_mbps")

    def alone_mbps(case):
        return findings.value(case, SITE, "geometric_mean_mbps")

    def is_unproven(found):
        return found.low < 0 < found.high

    # Latency
    for case in ("latency-0.1", "latency-1", "latency-5"):
        assert gain(case, PEER).value > 0.8 * gain(case, GUIDED).value > 0
        assert gain(case, PEER, "edge").value > gain(case, GUIDED, "edge").value
        assert gain(case, PEER, "edge").low < gain(case, GUIDED, "edge").high
        assert load(case, PEER) < load(case, GUIDED) / 5 < load(case, JOINT) / 25
    assert gain("latency-20", PEER).low > 0
    for case in ("latency-20", "latency-50"):
        assert gain(case, PEER).high < gain(case, GUIDED).low
        assert findings.value(case, JOINT, "data_load_mbps") < 1 and gain(case, JOINT).high < 0
    assert gain("latency-5", PRECODERS).high < 0 and is_unproven(gain("latency-5", JOINT))
    for case in ("latency-0.1", "latency-1"):
        assert 1 < gain(case, JOINT).value / gain(case, GUIDED).value < 1.4
    # Link rate
    assert gain("rate-10", PEER).value == pytest.approx(gain("latency-5", PEER).value, abs=0.01)
    assert gain("rate-1", PEER).value > 0.8 * gain("rate-10", PEER).value
    assert load("rate-1", PEER) < load("rate-10", PEER) / 2
    assert gain("rate-100", GUIDED).high < gain("latency-5", GUIDED).low and gain("rate-10", GUIDED).low < 0
    assert gain("rate-100", JOINT).high < -0.2
    # Conditions
    walking, driving = alone_mbps("latency-5"), alone_mbps("speed-30")
    assert driving < walking / 3 and all(gain("speed-30", choice).low < 0 for choice in (PEER, GUIDED, JOINT))
    assert 0.4 < gain("phase-20", JOINT).value / gain("latency-1", JOINT).value < 0.6
    loads = ("load-20", "load-50", "load-70")
    assert 0 < gain(loads[0], PEER).low < gain(loads[1], PEER).low < gain(loads[2], PEER).low
    for case in loads:
        assert abs(gain(case, GUIDED).value) < 0.02
        assert gain(case, PEER, "edge").low > 0 and gain(case, GUIDED, "edge").low > 0
        assert gain(case, JOINT).high < 0
        assert gain(case, JOINT).value == pytest.approx(gain(case, SECTORS).value, abs=0.03)
        used = [findings.value(case, choice, "resource_utilisation") for choice in (SECTORS, SITE)]
        assert used[0] == pytest.approx(int(case[-2:]) / 100, abs=0.02) and used[0] < used[1]
    assert all(gain(case, SECTORS).high < 0 for case in (*loads, "speed-30"))
    # Assumptions
    assert alone_mbps("hold") < walking / 2
    assert gain("hold", PEER).value < gain("latency-5", PEER).value / 2 and gain("hold", GUIDED).high < 0
    for case in ("sounding-10", "shannon", "antennas-16"):
        assert all(
            0 < gain(case, it).low < gain(case, it).high < gain("latency-5", it).low for it in (PEER, GUIDED)
        )
    for case in ("tuning-halved", "tuning-doubled"):
        assert 0.95 * walking < alone_mbps(case) < walking
        for choice in (PEER, GUIDED):
            assert gain("latency-5", choice).low < gain(case, choice).value < gain("latency-5", choice).high
    # The paper's protocol
    assert is_unproven(gain("sectors-1", PAPER)) and gain("sectors-5", PAPER).high < 0
    assert gain("sectors-5", SITE).value == pd.read_csv(table.FILE)["geometric_mean_gain"].max()
