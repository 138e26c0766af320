"""What goes wrong is said in our own words, with no traceback and no raw warning."""

import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import beamhaul
from tests.support.runs import command

STORED = Path(__file__).parents[1] / "stored"
TINY = ("--engine=local", "--set=network.subcarriers=1", "--set=algorithm.name=mrt")


@pytest.fixture(autouse=True)
def in_a_folder_and_without_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)


def said(capsys, *arguments):
    code, shown, errors = command(capsys, *arguments)
    return code, " ".join((shown + errors).split())


@pytest.mark.parametrize("name", ["scenarios.py", "coordinator/__init__.py"])
def test_a_users_module_that_hides_ours_is_named_and_not_run(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("raise SystemExit('was run')")
    (tmp_path / "basestation").mkdir()  # a folder of data hides nothing
    for arguments in (["-c", "from beamhaul import run"], ["-m", "beamhaul", "run"]):
        errors = subprocess.run([sys.executable, *arguments], capture_output=True, text=True).stderr
        assert f"{tmp_path / name.split('/')[0]} hides beamhaul's own package" in errors
    assert "Traceback" not in errors


@pytest.mark.parametrize(
    "argument",
    [
        "--set=network.weights=" + "[" * 2000 + "]" * 2000,
        "--set=network.weights=" + "[" * 300 + "]" * 300,
        "--set=network.weights" + ".a" * 20_000 + "=1",
        "--vary=network.weights=" + "[" * 2000 + "]" * 2000,
    ],
    ids=["2000", "300", "dots", "vary"],
)
def test_deep_arguments_are_refused_in_a_line(capsys, argument):
    code, text = said(capsys, "sweep", *TINY, "--out=out", argument)
    assert code == 2 and "nested too deeply" in text and len(text) < 200


@pytest.mark.parametrize(("listed", "expected"), [("0,10,20", 0), ("0,10", 2)])
def test_brackets_round_the_varied_values_are_pointed_out(capsys, listed, expected):
    code, text = said(
        capsys, "sweep", *TINY, "--out=out", "--drops=1", f"--vary=network.power_dbw=[{listed}]"
    )
    assert code == expected and f"leave out the brackets: network.power_dbw={listed}." in text


def test_a_search_that_stalls_is_not_said_to_be_at_its_limit(capsys, monkeypatch):
    monkeypatch.setattr("beamhaul.algorithms.certified.MAX_STREAMS", 2)
    crowded = ("--set=network.cells=4", "--set=network.subcarriers=1", "--set=algorithm.name=global")
    code, text = said(capsys, "run", "--engine=local", *crowded, "--out=out")
    assert code == 0 and "stalled after 1 iteration" in text and "its limit" not in text
    assert "It stalled after 1 iteration" in beamhaul.report.page_of(Path("out")).lead[0]


@pytest.mark.parametrize("name", ["iterations.csv", "messages.csv"])
@pytest.mark.parametrize(
    ("resave", "cause"),
    [
        (lambda text: text.replace(",", ";").replace(".", ",").encode(), "has semicolons between its cells"),
        (lambda text: text.replace(",", "\t").encode(), "has tabs between its cells"),
        (lambda text: text.encode("utf-16"), "is not UTF-8"),
        (lambda text: text.replace("wire_bytes", "bytes").encode(), "has no column wire_bytes"),
    ],
    ids=["semicolons", "tabs", "utf-16", "renamed"],
)
def test_a_table_that_was_saved_again_is_named_with_the_cause(tmp_path, name, resave, cause):
    path = shutil.copytree(STORED / "run-format-1", tmp_path / "run") / name
    path.write_bytes(resave(path.read_text()))
    with pytest.raises(beamhaul.InputError, match=f"{name} {cause}"):
        beamhaul.load_result(path.parent)


def test_empty_rows_and_the_spelling_of_a_header_change_nothing(tmp_path):
    path = shutil.copytree(STORED / "run-format-1", tmp_path / "run") / "iterations.csv"
    header, rows = path.read_text().split("\n", 1)
    path.write_text(f"{header.upper().replace(',', ', ')}\n \n{rows},,,,,\n")
    assert beamhaul.load_result(path.parent).history == beamhaul.load_result(STORED / "run-format-1").history


def test_an_npy_from_python_2_runs_without_numpys_note(tmp_path):
    np.save("h.npy", np.ones((2, 2)))
    Path("h.npy").write_bytes(Path("h.npy").read_bytes().replace(b"(2, 2), }  ", b"(2L, 2L), }"))
    channel = {"file": "h.npy", "axes": "user antenna", "noise_w": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scenario = {"channel": channel, "network": {"power_w": 1}, "algorithm": {"name": "mrt"}}
        assert beamhaul.run(scenario, engine="local").problem.channel.shape == (2, 1, 1, 2)


def test_what_nobody_foresaw_is_a_message_too(capsys, monkeypatch):
    def faulty(*_):
        warnings.warn("odd", RuntimeWarning, stacklevel=1)
        raise KeyError("lost")

    monkeypatch.setattr(beamhaul.Scenario, "load", faulty)
    code, text = said(capsys, "run")
    assert code == 1 and text.startswith("warning: odd error: unexpected KeyError in ")
    monkeypatch.setenv("BEAMHAUL_TRACEBACK", "1")
    with pytest.raises(KeyError):
        said(capsys, "run")


def test_sigterm_within_a_users_algorithm_ends_the_command(capsys):
    Path("mine.py").write_text("import signal\ndef slow(problem):\n    signal.raise_signal(signal.SIGTERM)\n")
    code, _ = said(capsys, "compare", *TINY, "--algorithms=mine.py:slow,mrt", "--out=out")
    assert code == 143 and not list(Path().glob("out")) and not list(Path().glob(".beamhaul*"))
