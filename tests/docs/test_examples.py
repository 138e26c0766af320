"""The examples run, and show what they say."""

import re
import runpy
import sys

import numpy as np
import pytest
from scipy.io import loadmat

import beamhaul
from tests.support.manual import ROOT, blocks
from tests.support.own_code import uneven_problem


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    def example(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return example


def test_own_channels(example):
    mrt, zf, spca = map(float, re.findall(r"([\d.]+)%", example("own_channels.py")))
    assert mrt < zf < spca <= 100


def test_csi_bits(example):
    rows = re.findall(r"([\d.]+) bit/s/Hz +(\d+) bytes", example("csi_bits.py"))
    rates, sizes = (list(map(float, column)) for column in zip(*rows, strict=True))
    assert sizes == sorted(sizes, reverse=True) and rates[0] > rates[3] > rates[4]


def test_protocols_by_latency(example, tmp_path):
    rows = [line.split() for line in example("protocols_by_latency.py", "1").splitlines()[2:]]
    (guided, none, one_shot, peer), (slow_guided, slow_none, slow_one_shot, slow_peer) = (
        map(float, row[1:5]) for row in (rows[0], rows[-1])
    )
    assert min(guided, peer, one_shot) > none == slow_none
    assert slow_one_shot < 0.5 * none and min(slow_guided, slow_peer) > 0.97 * none
    assert (tmp_path / "protocols_by_latency.png").read_bytes().startswith(b"\x89PNG")


def test_a_few_rounds_of_training_beat_the_start_on_other_drops():
    names = runpy.run_path(str(ROOT / "examples" / "train_policy.py"))
    simulation, first = beamhaul.Simulation(names["SCENARIO"]), np.zeros((2, 3))
    last = names["train"](first, 4)
    before, after = (
        np.mean([names["utility"](simulation, each, drop) for drop in range(100, 104)])
        for each in (first, last)
    )
    assert after > before + 0.02


def test_the_trained_policy_is_ranked(example, monkeypatch):
    compare = beamhaul.compare
    short = {"drops": 2, "settings": {"time.slots": 25}}
    monkeypatch.setattr(beamhaul, "compare", lambda *given, **more: compare(*given, **more | short))
    ranked = re.findall(r"^ *(\S+) +[\d.]+ +[\d.]+$", example("train_policy.py", "0"), re.MULTILINE)
    assert [choice.split(":")[-2:] for choice in ranked[1:]] == [["wmmse", "none"], ["wmmse", "peer"]]
    assert len(ranked) == 3


def test_rzf_is_slnr_and_tends_to_the_matched_filter():
    problem, file = uneven_problem(), ROOT / "examples" / "rzf.py"
    for alpha, twin in ((1, "slnr"), (1e12, "mrt")):
        result = beamhaul.solve(problem, f"{file}:rzf", options={"alpha": alpha})
        np.testing.assert_allclose(result.precoders, beamhaul.solve(problem, twin).precoders, atol=1e-8)
    assert len(file.read_text("utf-8").splitlines()) <= 15


def test_pricing_pays_for_its_messages_and_gains_by_them():
    file = ROOT / "examples" / "pricing.py"
    result = beamhaul.run("interference-limited", algorithm=f"{file}:pricing", engine="local")
    assert result.weighted_sum_rate > 1.2 * result.summary["start_rate"]
    cells, subcarriers, layers = result.problem.schedule.shape
    sent = result.summary["backhaul"]["by_kind"]["exchange"]
    assert sent["messages"] == 5 * 2 * cells * (cells - 1)
    assert 0 < sent["payload_bytes"] / sent["messages"] - 8 * subcarriers * layers < 40
    assert len(file.read_text("utf-8").splitlines()) <= 40


def test_the_sample_channel_is_what_its_program_writes(example, tmp_path):
    example("make_channel.py")
    written, stored = (loadmat(folder / "channel.mat")["H"] for folder in (tmp_path, ROOT / "examples"))
    np.testing.assert_allclose(written, stored, rtol=1e-12)


def test_the_algorithms_in_the_manual_are_what_it_says():
    names = {}
    for page in ("README.md", "docs/tutorial.md", "docs/adding-an-algorithm.md"):
        code = next(block.text for block in blocks(ROOT / page) if block.language == "python")
        exec(code.partition("\nprint(")[0], names)
    problem = uneven_problem()
    leaky, slnr = (beamhaul.solve(problem, each) for each in (names["leaky"], "slnr"))
    np.testing.assert_allclose(leaky.precoders, slnr.precoders, atol=1e-8)
    matched = beamhaul.solve(problem, names["matched_filter"])
    backoff = beamhaul.solve(problem, names["backoff"], options={"share": 0.25})
    assert matched.power_w == pytest.approx(problem.power_w)
    np.testing.assert_allclose(backoff.precoders, matched.precoders / 2)
