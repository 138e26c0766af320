"""The files that a report reads and writes, and what it leaves as it was."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import beamhaul
from backhaul.ledger import Transfer, totals
from beamhaul.errors import InputError, RunError
from beamhaul.report import add_report, save_pictures, write_report
from beamhaul.results.tables import write_csv
from tests.support.report_folders import HOSTILE, SMALL, edit_summary, reproduction_folder, run_folder

pytestmark = pytest.mark.filterwarnings("error")


def test_importing_loads_no_drawing_library():
    code = "import sys, beamhaul.report; sys.exit(any(m in sys.modules for m in ('matplotlib', 'jinja2')))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_run_brings_its_report_which_is_made_again_the_same_anywhere(tmp_path):
    beamhaul.run(settings=SMALL | {"algorithm.name": "zf"}, engine="local", out=tmp_path / "first")
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    first = (moved / "report.html").read_bytes()
    (moved / "report.html").unlink()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        before = dict(dict.items(matplotlib.rcParams))
        assert write_report(moved, pdf=True).read_bytes() == first
        assert dict(dict.items(matplotlib.rcParams)) == before
    figures = re.findall(r'<figure id="([^"]+)"', first.decode())
    assert sorted(path.name for path in (moved / "figures").iterdir()) == [f"{name}.pdf" for name in figures]
    assert figures == ["map", "user-rates"]
    assert not list(moved.glob(".*"))


def test_pictures_take_any_text_and_embed_real_fonts(tmp_path):
    reproduction_folder(tmp_path, HOSTILE)
    save_pictures(beamhaul.load_result(tmp_path))
    assert (tmp_path / "rate.png").read_bytes().startswith(b"\x89PNG")
    pdf = (tmp_path / "rate.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_57_cells_and_a_long_ledger_stay_small(tmp_path):
    run_folder(tmp_path, {"algorithm.name": "mrt", "network.subcarriers": 2}, "uma-57")
    pairs = [(f"bs{a}", f"bs{b}") for a in range(57) for b in range(57) if a != b]
    times_s = np.sort(np.random.default_rng(0).uniform(0, 100, 100_000)).tolist()
    ledger = [
        Transfer(0, "prices", *pairs[n % len(pairs)], n % 999, 1100, time_s, *outcome)
        for n, time_s in enumerate(times_s)
        for outcome in [(time_s + 1e-5, "delivered") if n % 2 else (None, "lost")]
    ]
    write_csv(tmp_path / "messages.csv", Transfer._fields, ledger)
    edit_summary(tmp_path, backhaul={"latency_s": 100.0, **totals(ledger)})
    html = write_report(tmp_path).read_text("utf-8")
    assert "100,000 transmissions" in html and "Lost: 50,000" in html
    assert "share 19 sites. The layout wraps around" in html
    assert len(html) < 1e6


@pytest.mark.parametrize("name", ["summary.json", "iterations.csv", "messages.csv", "arrays.npz"])
@pytest.mark.parametrize("kept", [None, 0, 0.5])
def test_a_damaged_folder_is_refused_and_keeps_its_report(name, kept, tmp_path):
    run_folder(tmp_path)
    (tmp_path / "report.html").write_text("earlier")
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).unlink()
    if kept is not None:
        (tmp_path / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match=re.escape(str(tmp_path))):
        write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "earlier"


@pytest.mark.parametrize("text", ["[]", '{"format": 1}', '{"format": 2}', '{"format": 1, "kind": "other"}'])
def test_a_folder_that_is_not_ours_is_refused(text, tmp_path):
    (tmp_path / "summary.json").write_text(text)
    with pytest.raises(InputError):
        write_report(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]


def test_a_figure_is_never_written_outside_the_folder(tmp_path):
    reproduction_folder(tmp_path)
    reproduction_folder(tmp_path / "inner", name="../rate")
    with pytest.raises(InputError, match="not the name of something in this folder"):
        write_report(tmp_path / "inner", pdf=True)


def test_a_report_that_cannot_be_written_is_a_warning_without_the_temporary_name(tmp_path):
    folder = tmp_path / ".stage"
    reproduction_folder(folder)
    (folder / "report.html").mkdir()
    with pytest.raises(RunError, match="could not be written"):
        write_report(folder)
    said = []
    add_report(folder, beamhaul.load_result(folder), said.append)
    assert len(said) == 1 and said[0].startswith("warning: report.html") and ".stage" not in said[0]
    assert not list(folder.glob(".*"))


def test_saving_reads_no_table_back_and_builds_no_list_of_messages(tmp_path, monkeypatch):
    comparison = beamhaul.compare("paper", ["mrt", "wmmse"], settings=SMALL, engine="local")
    with monkeypatch.context() as patch:
        for reader in ("beamhaul.results.tables.read_lines", "numpy.load"):
            patch.setattr(reader, lambda path, **_: pytest.fail(f"{path} was read"))
        comparison.save(tmp_path)
    assert not isinstance(vars(comparison.results["wmmse:one-shot"])["messages"], list)
    for folder in (tmp_path, tmp_path / "wmmse"):
        saved = (folder / "report.html").read_bytes()
        assert write_report(folder).read_bytes() == saved


@pytest.mark.parametrize(
    ("name", "spared"),
    [
        ("slots-format-1", ["slots.npz", "users.csv"]),
        ("comparison-over-time-format-1", ["drops.csv", "wmmse-peer/messages.csv", "wmmse-peer/arrays.npz"]),
    ],
)
def test_a_report_needs_only_the_files_that_it_shows_and_takes_any_scenario(name, spared, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / name, tmp_path / name)
    for file in spared:
        (folder / file).unlink()
    scenario = folder / "scenario.toml"
    scenario.write_text("key_of_a_later_release = 1\n" + scenario.read_text())
    assert "key_of_a_later_release = 1" in write_report(folder).read_text("utf-8")
