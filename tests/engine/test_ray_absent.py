"""Machines on which Ray is missing, or would start in another way. No test here starts it."""

import json
import ntpath
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

import beamhaul
from beamhaul.engine.cluster import starting
from tests.support.own_code import MATCHED
from tests.support.runs import command

NOTICE = "Ray is not installed, so the engine is local"


@pytest.fixture
def without_ray(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)
    Path("mine.py").write_text(MATCHED)


@pytest.mark.parametrize(
    "words",
    [
        "run --algorithm=mine.py:Matched",
        "compare --algorithms=mine.py:Matched,zf --drops=2",
        "sweep --vary=algorithm.name=mine.py:Matched,zf --drops=2",
    ],
)
def test_without_ray_a_command_works_in_this_process_and_says_so_once(without_ray, capsys, words):
    for engine, notices in (("ray", 1), ("local", 0)):
        code, _, errors = command(capsys, *words.split(), "rayleigh", "--engine", engine, "--out", engine)
        assert (code, errors.count(NOTICE)) == (0, notices)
    rates = "rate" if words.startswith("run") else "weighted_sum_rate"
    one, other = (beamhaul.load_result(name).to_dataframe()[rates].tolist() for name in ("ray", "local"))
    assert one == other


def test_without_ray_the_summary_names_the_engine_that_ran(without_ray, capsys):
    assert json.loads(command(capsys, "run", "rayleigh", "--algorithm=mrt", "--json")[1])["engine"] == "local"


@pytest.mark.parametrize("name", ["run", "compare", "sweep"])
def test_without_ray_an_address_is_refused(without_ray, capsys, name):
    code, _, errors = command(capsys, name, "--address=auto", "--out=out")
    assert code == 2 and "--address: joining a cluster needs Ray" in errors and not os.path.exists("out")


def test_no_module_needs_ray_to_be_imported():
    code = "import sys; sys.modules['ray'] = None; import beamhaul.cli, beamhaul.studies.reproduction.api"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("platform", "machine", "has_wheels"),
    [
        ("darwin", "x86_64", False),
        ("darwin", "arm64", True),
        ("linux", "x86_64", True),
        ("win32", "AMD64", True),
    ],
)
def test_an_intel_mac_is_asked_only_for_what_it_can_install(platform, machine, has_wheels):
    project = tomllib.loads((Path(beamhaul.__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    environment = {"sys_platform": platform, "platform_machine": machine}
    listed = map(Requirement, project["project"]["dependencies"])
    needed = [each for each in listed if not each.marker or each.marker.evaluate(environment)]
    numba = [each.specifier for each in needed if each.name == "numba"]
    assert any(each.name == "ray" for each in needed) == has_wheels
    assert all("0.63.0" in each for each in numba) == has_wheels and all("0.62.1" in each for each in numba)


@pytest.mark.ray
@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_the_private_home_is_where_ray_looks_and_in_a_folder_that_exists(tmp_path, monkeypatch, platform):
    def init(**_):
        home = Path(ntpath.expanduser("~") if platform == "win32" else os.environ["HOME"])
        seen.update(parent=home.parent, guarded=(home / "ray_bootstrap_config.yaml").exists())
        seen["logs"] = Path(os.environ["RAY_TMPDIR"]).parent

    seen = {}
    monkeypatch.setattr("ray.init", init)
    monkeypatch.setattr(starting, "sys", SimpleNamespace(**vars(sys) | {"platform": platform}))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", r"C:\Users\someone")
    with starting.embedded():
        assert os.environ["USERPROFILE"] == r"C:\Users\someone"
    # Elsewhere the path of a socket below this long folder would not fit.
    parent = tmp_path if platform == "win32" else Path("/tmp")
    assert seen == {"parent": parent, "guarded": True, "logs": parent}
