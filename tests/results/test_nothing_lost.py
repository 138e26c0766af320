"""Only what beamhaul wrote is ever replaced, and output that is cut short leaves nothing behind."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import beamhaul
from beamhaul.cli import main
from beamhaul.results.drafts import whole_file
from beamhaul.results.folders import check_destination, staged
from beamhaul.results.ownership import MANIFEST, seal

STORED = Path(__file__).parents[1] / "stored"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def replace(out, files=None):
    check_destination(out, overwrite=True)
    with staged(out, overwrite=True) as stage:
        write(stage, files or {"summary.json": "new"})


def assert_refused(out, name):
    before = contents(out.parent)
    with pytest.raises(beamhaul.InputError, match=f"holds {name}"):
        replace(out)
    assert contents(out.parent) == before


def earlier(tmp_path, name, manifest):
    out = shutil.copytree(STORED / name, tmp_path / "out", copy_function=shutil.copyfile)
    if manifest:
        seal(out)
    return out


def test_the_stored_list_of_files_is_read(tmp_path):
    """It is of a run over time, whose files nothing else would prove to be ours."""
    out = earlier(tmp_path, "file-list-format-1", manifest=False)
    (out / MANIFEST).rename(tmp_path / MANIFEST)
    assert_refused(out, "")
    (tmp_path / MANIFEST).rename(out / MANIFEST)
    replace(out)
    assert (out / "summary.json").read_text() == "new"


@pytest.mark.parametrize("summary", ['{"mine": 1}', '{"format": 1}', "[]", ""])
def test_a_users_folder_with_our_names_is_kept(tmp_path, summary):
    write(tmp_path / "out", {"summary.json": summary, "exp1/results.csv": "a,b\n"})
    assert_refused(tmp_path / "out", "exp1/results.csv")
    shutil.rmtree(tmp_path / "out" / "exp1")
    assert_refused(tmp_path / "out", "summary.json")


@pytest.mark.parametrize("manifest", [False, True])
@pytest.mark.parametrize("name", ["run-format-1", "comparison-format-1"])
def test_an_untouched_result_of_any_release_is_replaced(tmp_path, name, manifest):
    replace(earlier(tmp_path, name, manifest))
    assert {path.name for path in contents(tmp_path)} == {"out", "summary.json", MANIFEST}


@pytest.mark.parametrize("manifest", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        *("results.csv", "scenario.toml", "report.html", "messages.csv", "figures/rate.pdf", MANIFEST),
        *("mrt/arrays.npz", "mrt/iterations.csv", "mrt/messages.csv", "mrt/results.csv", "mine/summary.json"),
    ],
)
def test_a_users_file_in_a_result_is_kept_under_any_name(tmp_path, name, manifest):
    out = earlier(tmp_path, "comparison-format-1", manifest)
    write(out, {name: "mine = 1\n"})
    assert_refused(out, name)


@pytest.mark.parametrize("manifest", [False, True])
@pytest.mark.parametrize("change", ["comment", "value", "arrays", "link", "folder", "result"])
def test_what_a_user_changed_or_put_in_a_result_is_kept(tmp_path, change, manifest):
    out = earlier(tmp_path, "run-format-1", manifest)
    name, text = "scenario.toml", (out / "scenario.toml").read_text()
    if change == "comment":
        (out / name).write_text("# for the paper\n" + text)
    elif change == "value":
        (out / name).write_text(text.replace("seed = 0", "seed = 7"))
        os.utime(out / name, (time.time() + 3600,) * 2)
    elif change == "arrays":
        arrays = dict(np.load(out / (name := "arrays.npz")))
        np.savez(out / name, **arrays | {"precoders": 2 * arrays["precoders"]})
    elif change == "link":
        (out / (name := "figures")).symlink_to(tmp_path.parent / "elsewhere")
    elif change == "folder":
        (out / (name := "plots")).mkdir()
    else:
        shutil.copytree(STORED / "run-format-1", out / (name := "best"))
    assert_refused(out, name)


def test_a_new_kind_of_result_needs_no_list_of_names(tmp_path):
    files = {"summary.json": "", "slots.npz": "", "figures/a.svg": "", "drop0/zf/summary.json": ""}
    replace(tmp_path / "out", files)
    with whole_file(tmp_path / "out" / "figures" / "later.pdf", within=tmp_path / "out") as draft:
        draft.write_text("")
    replace(tmp_path / "out")
    assert {path.name for path in contents(tmp_path)} == {"out", "summary.json", MANIFEST}


def test_a_report_keeps_a_users_page_and_replaces_its_own(tmp_path):
    out = earlier(tmp_path, "run-format-1", manifest=False)
    write(out, {"report.html": "mine"})
    for _ in range(2):
        with pytest.raises(SystemExit, match="0"):
            main(["report", str(out)])
    assert [path.read_text() for path in out.glob("report-*")] == ["mine"]
    (out / "report-kept-1.html").unlink()
    replace(out)


def test_a_file_added_during_the_run_is_kept_and_so_is_the_new_result(tmp_path):
    replace(tmp_path / "out")
    with pytest.raises(beamhaul.RunError, match="out-kept-1"), staged(tmp_path / "out", True) as stage:
        write(stage, {"summary.json": "newer"})
        write(tmp_path / "out", {"results.csv": "mine"})
    assert (tmp_path / "out" / "results.csv").read_text() == "mine"
    assert (tmp_path / "out-kept-1" / "summary.json").read_text() == "newer"


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(
    ("study", "intruder"),
    [
        (beamhaul.run, "out/notes.txt"),
        (beamhaul.run, "out"),
        (beamhaul.compare, "out/notes.txt"),
        (beamhaul.compare, "out/unfinished/notes.txt"),
    ],
)
def test_finished_work_is_kept_beside_a_folder_that_was_taken(
    tmp_path, monkeypatch, study, overwrite, intruder
):
    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)
    choice = {"algorithm": "mrt"} if study is beamhaul.run else {"algorithms": ["mrt", "zf"]}
    work = partial(study, "rayleigh", engine="local", **choice)
    with pytest.raises(beamhaul.RunError, match="out-kept-1"):
        work(
            out=tmp_path / "out", overwrite=overwrite, progress=lambda _: write(tmp_path, {intruder: "mine"})
        )
    assert (tmp_path / intruder).read_text() == "mine"
    rates = "rate" if study is beamhaul.run else "weighted_sum_rate"
    kept = beamhaul.load_result(tmp_path / "out-kept-1")
    assert kept.to_dataframe()[rates].tolist() == work().to_dataframe()[rates].tolist()


def test_so_is_a_reproduction_and_a_taken_folder_is_refused_before_its_work(tmp_path, monkeypatch):
    def study(lab):
        write(tmp_path, {"out/notes.txt": "mine"})
        return [], []

    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)
    monkeypatch.setattr("beamhaul.studies.reproduction.api._STUDIES", [study])
    for code in ("1", "2"):
        with pytest.raises(SystemExit, match=code):
            main(["reproduce", "--out", str(tmp_path / "out")])
    assert sorted(os.listdir(tmp_path)) == ["out", "out-kept-1"]
    assert beamhaul.load_result(tmp_path / "out-kept-1")["kind"] == "reproduction"


@pytest.mark.parametrize("listed", ["with hashes", "by name", "nowhere"])
@pytest.mark.parametrize(
    ("name", "run", "choice"),
    [("comparison-format-1", "mrt", "mrt"), ("comparison-over-time-format-1", "wmmse-none", "wmmse:none")],
)
def test_a_run_put_in_place_of_a_comparisons_own_is_kept(tmp_path, monkeypatch, name, run, choice, listed):
    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)
    out = earlier(tmp_path, name, manifest=listed != "nowhere")
    if listed == "by name":
        manifest = json.loads((out / MANIFEST).read_text())
        own = {file: digest for file, digest in manifest["sha256"].items() if "/" not in file}
        (out / MANIFEST).write_text(json.dumps(manifest | {"sha256": own}))
    # Without a list, nothing proves the files of a run over time to be ours.
    if listed != "nowhere" or run == "mrt":
        check_destination(out, overwrite=True)
    shutil.rmtree(out / run)
    beamhaul.run(out / "scenario.toml", algorithm=choice, settings={"seed": 7}, engine="local", out=out / run)
    assert_refused(out, f"{run}/" if run == "mrt" or listed != "nowhere" else "")


def test_a_comparison_is_replaced_after_the_report_of_one_of_its_runs_was_written_again(tmp_path):
    out = earlier(tmp_path, "comparison-format-1", manifest=True)
    with whole_file(out / "mrt" / "report.html", within=out / "mrt") as draft:
        draft.write_text("")
    replace(out)


def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path):
    replace(tmp_path / "other")
    replace(tmp_path / "out")
    manifest = json.loads((tmp_path / "out" / MANIFEST).read_text())
    (tmp_path / "out" / MANIFEST).write_text(json.dumps(manifest | {"results": ["../other"]}))
    replace(tmp_path / "out")
    assert (tmp_path / "other" / "summary.json").exists()


def test_a_signal_leaves_nothing_and_the_next_writer_clears_up_after_a_kill(tmp_path):
    script = """
import os, signal, sys
from pathlib import Path
from beamhaul.results.folders import staged
for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGKILL):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        with staged(Path(sys.argv[1], "deep", "out")) as stage:
            (stage / "arrays.npz").write_text("half")
            os.kill(os.getpid(), number)
    except SystemExit as ending:
        print(ending.code, os.listdir(sys.argv[1]), flush=True)
"""
    ended = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (-signal.SIGKILL, "143 []\n129 []\n")
    with staged(tmp_path / "deep" / "slow") as stage:
        write(stage, {"summary.json": "slow"})
        replace(tmp_path / "deep" / "quick")
    assert sorted(os.listdir(tmp_path / "deep")) == ["quick", "slow"]
    assert (tmp_path / "deep" / "slow" / "summary.json").read_text() == "slow"


def test_an_export_on_a_full_disk_leaves_nothing_to_block_the_next(tmp_path, monkeypatch, capsys):
    def full(file, *_, **__):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    export = ["export", str(STORED / "run-format-1"), str(tmp_path / "a.mat")]
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="1"):
        patch.setattr("scipy.io.savemat", full)
        main(export)
    assert "No space left" in " ".join(capsys.readouterr().err.split()) and not os.listdir(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(export)
    assert os.listdir(tmp_path) == ["a.mat"]


@pytest.mark.parametrize("stored", [False, True])
def test_a_sweep_that_goes_on_keeps_a_users_files(tmp_path, monkeypatch, stored):
    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)
    source = STORED / "sweep-format-1"
    vary = json.loads((source / "sweep.json").read_text())["vary"]
    out = earlier(tmp_path, source.name, manifest=False) if stored else tmp_path / "out"
    sweep = partial(beamhaul.sweep, source / "scenario.toml", vary=vary, engine="local", out=out)
    if not stored:
        sweep(drops=1)
    mine = {name: f"my {name}" for name in ("failures.csv", "report.html", "users.csv")}
    write(out, mine)
    sweep(drops=4, keep="users")
    assert {path.read_text() for path in out.glob("*-kept-*")} == set(mine.values())
    with pytest.raises(beamhaul.InputError, match="holds a sweep"):
        replace(out)
