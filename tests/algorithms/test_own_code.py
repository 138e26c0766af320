"""Finding a user's code, hashing it, and taking it to other processes."""

import hashlib
import os
import pickle
import shutil
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from types import FunctionType

import numpy as np
import pytest

import beamhaul
from beamhaul.algorithms.choice import find
from beamhaul.algorithms.own.names import name_of, split_choice
from beamhaul.algorithms.own.survey import Survey
from beamhaul.cli import main
from beamhaul.results.tables import read_csv
from tests.support.own_code import MATCHED, matched, run

SMALL = {"network.subcarriers": 2}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "My code").mkdir()
    (path := tmp_path / "My code" / "Mine.py").write_text(MATCHED + "open('ran', 'w').close()\n")
    return path


def command(*arguments):
    with pytest.raises(SystemExit) as caught:
        main([str(each) for each in arguments])
    return caught.value.code


@pytest.mark.parametrize(
    ("choice", "parts"),
    [
        (" WMMSE:Peer", ("wmmse", "peer")),
        ("Mine.py:Rzf", ("Mine.py:Rzf", None)),
        ("mine.py:peer", ("mine.py:peer", None)),
        ("a.b:Rzf:One-Shot", ("a.b:Rzf", "one-shot")),
        (r"C:\a b\mine.py:rzf", (r"C:\a b\mine.py:rzf", None)),
        (r"C:\a b\mine.py:rzf:peer", (r"C:\a b\mine.py:rzf", "peer")),
    ],
)
def test_a_choice_keeps_the_users_letter_case(choice, parts):
    assert split_choice(choice) == parts


def test_a_file_runs_beside_its_scenario_and_only_when_the_scenario_does(mine, tmp_path):
    scenario = mine.with_name("s.toml")
    scenario.write_text('[algorithm]\nname = "Mine.py:Matched"\noptions = {Share = 0.5}\n')
    beamhaul.Scenario.load(scenario).resolved()
    assert not os.path.exists("ran")
    assert command("run", scenario, "--engine=local", "--set=ALGORITHM.options.Share=0.25", "--out=out") == 0
    digest = hashlib.sha256(mine.read_bytes()).hexdigest()

    os.remove("ran")
    mine.write_text("open('ran', 'w').close()\n")
    assert command("report", "out") == 0 and not os.path.exists("ran")
    mine.unlink()
    result = beamhaul.load_result("out")
    assert result.power_w == pytest.approx(result.problem.power_w / 4)
    assert (result.summary["algorithm"], result.summary["algorithm_sha256"]) == ("Mine.py:Matched", digest)
    assert command("run", "out/scenario.toml", "--engine=local", "--out=again") == 2


@pytest.mark.parametrize(
    ("text", "name", "said"),
    [
        (MATCHED, "mine.py:matched", 'no function or Algorithm "matched". It defines: Matched.'),
        ("def f(:", "mine.py:f", r"(?s)mine.py raised SyntaxError.*line 1"),
        ("import absent_library", "mine:f", r"(?s)absent_library.*mine.py\", line 1"),
        ("import beamhaul; beamhaul.run(algorithm='mine.py:f', engine='local')", "mine.py:f", "__main__"),
        ("", "absent.module:f", "neither a .py file nor a module"),
        ("", "mine.py", "FILE.py:FUNCTION"),
        ("", "__main__:f@0123abcd", "another Python session"),
    ],
)
def test_code_that_cannot_be_loaded(tmp_path, monkeypatch, text, name, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(beamhaul.InputError, match=said):
        run(name)


def test_code_travels_with_the_modules_that_it_imports_and_follows_their_edits(tmp_path):
    (tmp_path / "beams.py").write_text(MATCHED)
    (tmp_path / "late.py").write_text("import functools\n@functools.cache\ndef share(): return 0.5\n")
    (tmp_path / "mine.py").write_text(
        "import beams\ndef f(p):\n    from late import share\n    return beams.Matched(p, share())"
    )
    name = f"{tmp_path}/mine.py:f"
    before = run(name)
    (tmp_path / "late.py").write_text((tmp_path / "late.py").read_text().replace("0.5", "0.2"))
    after = run(name)
    assert after.power_w == pytest.approx(0.4 * before.power_w)
    assert after.summary["algorithm_sha256"] != before.summary["algorithm_sha256"]
    assert not {"beams", "late", "mine"} & set(sys.modules)

    # With the files gone.
    luggage = pickle.dumps((find(name), after.problem, after.scenario))
    for path in tmp_path.glob("*.py"):
        path.unlink()
    code = """import pickle, sys
from beamhaul.engine.local import simulate_locally
from beamhaul.engine.plan import prepare
algorithm, problem, scenario = pickle.load(sys.stdin.buffer)
plan = prepare(scenario.with_settings({"channel.file": None}), problem, algorithm)
print(simulate_locally(plan).weighted_sum_rate)"""
    shown = subprocess.run([sys.executable, "-c", code], input=luggage, capture_output=True, check=True)
    assert float(shown.stdout) == pytest.approx(after.weighted_sum_rate)


def cell(text, file="<cell>"):
    names = {"__name__": "__main__", "matched": matched, "np": np}
    exec(compile(text, file, "exec"), names)
    return names["f"]


def test_a_notebooks_function_is_known_by_its_code_and_the_values_that_it_reads():
    text = "W = np.ones(2); N = {'a', 'b'}\ndef g(): return W[0] / len(N)\ndef f(p): return matched(p, g())"
    assert name_of(cell(text)) == name_of(cell("\n\nunused = 1\n" + text, "<another cell>"))
    edits = (text, text.replace("ones", "zeros"), text.replace("/", "*"), text.replace("'b'", "'c'"))
    assert len({name_of(cell(each)) for each in edits}) == 4
    assert name_of(matched) == "tests.support.own_code:matched"


class Proxy:
    """It has every attribute, as PyTorch's namespace of operators does."""

    def __getattr__(self, name):
        return Proxy()


class Unready:
    """A lazy import that has failed."""

    @property
    def __class__(self):
        raise ImportError("not ready")


@pytest.mark.parametrize(
    "make",
    [lambda: FunctionType, Proxy, Unready, threading.Lock, lambda: 10**5000],
    ids=["a class with __closure__", "proxy", "unready", "lock", "too long to print"],
)
def test_closures_are_told_apart_whatever_else_they_hold(make):
    def closure(share, held):
        return lambda problem: matched(problem, share) if held is not None else None

    assert name_of(closure(0.5, make())) == name_of(closure(0.5, make())) != name_of(closure(0.25, make()))
    result = run(closure(0.5, make()))
    assert result.power_w == pytest.approx(result.problem.power_w / 2)


@pytest.mark.parametrize(("extension", "travels"), [("core.so", False), ("core.py", True)])
def test_a_compiled_library_is_not_entered_wherever_pip_has_put_it(tmp_path, monkeypatch, extension, travels):
    (tmp_path / "big").mkdir()
    (tmp_path / "big" / "__init__.py").write_text("def share(): return 0.5")
    (tmp_path / "big" / extension).touch()
    (tmp_path / "big-1.dist-info").mkdir()
    (tmp_path / "big-1.dist-info" / "RECORD").write_text(f"big/__init__.py,,\nbig/{extension},,\n")
    monkeypatch.syspath_prepend(tmp_path)
    function = cell("import big\ndef f(p): return matched(p, big.share())")
    try:
        assert ("big" in Survey(function, "__main__").modules) == travels
    finally:
        del sys.modules["big"]


def test_compare_tells_apart_functions_of_one_name_and_shares_out_options(mine):
    def broken(problem):
        raise KeyError("mine")

    choices = [partial(matched, share=0.1), partial(matched, share=0.2), f"{mine}:Matched:one-shot", broken]
    keys = {"settings": SMALL | {"algorithm.options.Share": 0.3}, "engine": "local"}
    beamhaul.compare("paper", algorithms=[*choices, "mrt"], out="out", **keys)
    rows = list(read_csv(mine.parents[1] / "out" / "results.csv"))
    assert [float(row["total_power_w"]) for row in rows[:3]] == pytest.approx([30, 60, 90])
    assert len({row["algorithm"] for row in rows}) == 5
    assert rows[3]["status"] == "failed" and "KeyError" in rows[3]["note"]
    with pytest.raises(beamhaul.InputError, match="Its options: share"):
        beamhaul.compare("paper", algorithms=["mrt", matched], **keys)
    mine.unlink()
    assert command("report", "out") == 0 and len(beamhaul.load_result("out").to_dataframe()) == 5


def test_a_sweep_varies_options_fails_by_the_row_and_does_not_resume_over_changed_code(mine, tmp_path):
    def sweep(path, drops):
        vary = {"algorithm.options.Share": [0.5, 2]}
        settings = SMALL | {"algorithm.name": f"{path}:Matched"}
        return beamhaul.sweep(settings=settings, vary=vary, drops=drops, engine="local", workers=1, out="out")

    good, bad = sweep(mine, 1)["points"]
    assert good["total_power_w"]["mean"] == pytest.approx(150) and bad["statuses"] == {"failed": 1}
    assert "exceed a power budget" in next(read_csv(tmp_path / "out" / "failures.csv"))["cause"]
    moved = mine.rename(tmp_path / mine.name)
    assert sweep(moved, 2)["reused"] == 2
    moved.write_text(moved.read_text().replace("Share *", "0.5 * Share *"))
    with pytest.raises(beamhaul.InputError, match=r"had weighted_sum_rate = .* Its code"):
        sweep(moved, 3)
    moved.unlink()
    assert command("report", "out") == 0


def test_a_stored_sweep_opens_without_its_module_and_does_not_resume_with_another(tmp_path, monkeypatch):
    folder = shutil.copytree(
        Path(__file__).parents[1] / "stored" / "own-algorithm-sweep-format-1", tmp_path / "s"
    )
    assert list(beamhaul.load_result(folder).to_dataframe()["algorithm.options.alpha"]) == [0.1, 1] * 2
    assert command("report", folder) == 0
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gone.py").write_text("def rzf(problem, alpha): pass")
    with pytest.raises(beamhaul.InputError, match=r"gone:rzf.* and now has failed"):
        vary = {"algorithm.options.alpha": [0.1, 1]}
        beamhaul.sweep(folder / "scenario.toml", vary=vary, drops=3, engine="local", out=folder)
    del sys.modules["gone"]
