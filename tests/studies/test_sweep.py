"""Sweeps on Ray: their rows, and what they survive."""

import errno
import os
import signal
import time
from contextlib import contextmanager
from dataclasses import replace
from io import FileIO

import h5py
import numpy as np
import psutil
import pytest
import ray
from threadpoolctl import threadpool_info

import beamhaul
from beamhaul.results.metrics import ALWAYS
from beamhaul.results.tables import read_csv
from beamhaul.studies.sweeps.rows import compute_batch, examine_host
from tests.support.runs import command, descendants, is_gone, start, wait_for

pytestmark = pytest.mark.ray
SMALL = {"network.subcarriers": 4, "algorithm.name": "wmmse", "algorithm.max_iterations": 5}
OPTIONS = [f"--set={key}={value}" for key, value in SMALL.items()]


@pytest.fixture(autouse=True)
def session(shared_ray):
    return shared_ray


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("beamhaul.studies.sweeps.api.add_report", lambda *_: None)


@pytest.fixture
def channel(tmp_path):
    """A scenario with a file of four drops."""
    gains = np.random.default_rng(0).standard_normal((4, 2, 2, 2, 2)).view(complex)[..., 0]
    np.save(tmp_path / "h.npy", gains)
    return {
        "channel": {"file": tmp_path / "h.npy", "axes": "drop user bs antenna"},
        "network": {"serving": [0, 1]},
        "algorithm": {"name": "mrt"},
    }


def table(folder):
    return (folder / "results.csv").read_bytes()


def journalled(folder):
    path = folder / "journal.log"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def test_every_row_is_the_run_of_its_drop(tmp_path):
    settings = SMALL | {"drop": 5, "channel.speed_kmh": 3}
    vary = {"algorithm.protocol": ("one-shot", "peer"), "network.power_dbw": np.array([-10, 40])}
    summary = beamhaul.sweep(settings=settings, vary=vary, drops=3, out=tmp_path)
    rows = list(read_csv(tmp_path / "results.csv"))
    assert list(rows[0]) == ["drop", *vary, "status", *ALWAYS, "choice"]
    assert [row["drop"] for row in rows] == list("555566667777")
    assert b",-10," in table(tmp_path)
    for row in rows:
        result = beamhaul.run(settings=settings | {key: row[key] for key in ("drop", *vary)}, engine="local")
        found = result.summary | result.summary["backhaul"]
        assert [row[name] for name in ("status", *ALWAYS)] == [
            str(found[name]) for name in ("status", *ALWAYS)
        ]
    point = summary["points"][3]
    rates = [float(row["delivered_rate"]) for row in rows[3::4]]
    assert point["settings"] == {"algorithm.protocol": "peer", "network.power_dbw": 40}
    mean, ci95 = np.mean(rates), 4.302653 * np.std(rates, ddof=1) / 3**0.5
    low, high = max(mean - ci95, 0), mean + ci95
    expected = {"mean": mean, "ci95": (high - low) / 2, "low": low, "high": high}
    assert point["delivered_rate"] == pytest.approx(expected)


def test_neither_workers_nor_extending_change_the_table(tmp_path):
    asked = {"settings": SMALL, "vary": {"network.power_dbw": [20, 40]}}
    whole = beamhaul.sweep(**asked, drops=30, workers=1, out=tmp_path / "whole")
    beamhaul.sweep(**asked, drops=11, workers=5, out=tmp_path / "grown")
    grown = beamhaul.sweep(**asked, drops=30, workers=2, out=tmp_path / "grown")
    assert (whole["reused"], grown["reused"], journalled(tmp_path / "grown")) == (0, 22, 60)
    assert table(tmp_path / "grown") == table(tmp_path / "whole")
    assert grown["points"] == whole["points"]


def test_the_local_engine_gives_the_same_files_and_the_same_comparison(tmp_path):
    asked = {"settings": SMALL, "vary": {"seed": [1, 2]}, "drops": 3, "keep": ["users", "precoders"]}
    drops = {}
    for engine in ("ray", "local"):
        beamhaul.sweep(**asked, engine=engine, out=tmp_path / engine)
        frame = beamhaul.compare("rayleigh", ["zf"], drops=3, engine=engine).to_dataframe()
        drops[engine] = frame.filter(regex="^(?!solve_s)").to_json(double_precision=15)
    assert drops["ray"] == drops["local"]
    for name in ("results.csv", "users.csv"):
        assert (tmp_path / "ray" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()

    def contents(engine):
        """An older h5py writes the time into the file, so its bytes differ."""
        with h5py.File(tmp_path / engine / "dataset.h5") as file:
            return [
                (
                    point,
                    dict(group.attrs),
                    [(name, it.shape, it.dtype, it[()].tobytes()) for name, it in group.items()],
                )
                for point, group in file.items()
            ]

    assert contents("ray") == contents("local") and len(contents("ray")) == 2


def test_a_task_has_one_thread_and_a_sweep_its_number_of_tasks(tmp_path, monkeypatch):
    def alone(batch):
        (tmp_path / "busy").touch(exist_ok=False)
        answer = compute_batch(batch)
        import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)

        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        (tmp_path / "busy").unlink()
        return answer

    monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.compute_batch", alone)
    assert beamhaul.sweep(settings=SMALL, drops=5, workers=1, out=tmp_path / "out")["points"][0]["drops"] == 5


def test_a_damaged_drop_is_a_row_and_a_changed_file_is_refused(tmp_path, channel):
    gains = np.load(tmp_path / "h.npy")
    gains[0, 0] = np.nan
    np.save(tmp_path / "h.npy", gains)
    out, told = tmp_path / "out", []
    summary = beamhaul.sweep(channel, out=out, progress=told.append)
    assert summary["points"][0]["statuses"] == {"converged": 3, "failed": 1}
    assert summary["points"][0]["drops"] == 3
    assert list(next(read_csv(out / "results.csv")).values()) == ["0", "failed", *[""] * 6, "mrt:none"]
    assert [row["drop"] for row in read_csv(out / "failures.csv") if "channel" in row["cause"]] == ["0"]
    assert [sum(words in text for text in told) for words in ("No budget", "Drop 0 of mrt:none failed")] == [
        1,
        1,
    ]

    channel["channel"]["file"] = (tmp_path / "h.npy").rename(tmp_path / "moved.npy")
    assert beamhaul.sweep(channel, out=out)["reused"] == 4
    np.save(tmp_path / "moved.npy", 2 * gains)
    with pytest.raises(beamhaul.InputError, match="other contents"):
        beamhaul.sweep(channel, out=out)


def test_no_row_is_kept_of_a_file_that_changes_meanwhile(tmp_path, channel):
    def meddle(text):
        if text == "starting Ray":
            np.save(tmp_path / "h.npy", 2 * np.load(tmp_path / "h.npy"))

    with pytest.raises(beamhaul.RunError, match="other contents"):
        beamhaul.sweep(channel, out=tmp_path / "out", progress=meddle)
    assert not journalled(tmp_path / "out")


def test_a_host_is_named_that_lacks_the_file_or_has_other_versions(tmp_path, channel, session, monkeypatch):
    @contextmanager
    def as_cluster(*_):
        yield replace(session, networked=True)

    def without_file(digests):
        return examine_host({f"{path}.elsewhere": digest for path, digest in digests.items()})

    def older(digests):
        versions, faults = examine_host(digests)
        return versions | {"numpy": "1.0", "beamhaul": None}, faults

    monkeypatch.setattr("beamhaul.studies.sweeps.computing.ray_session", as_cluster)
    monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.examine_host", without_file)
    with pytest.raises(beamhaul.InputError, match=r"on 127\.0\.0\.1, .*cannot be read"):
        beamhaul.sweep(channel, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.examine_host", older)
    warnings = beamhaul.sweep(channel, out=tmp_path / "out")["warnings"]
    assert warnings[-1].endswith(f"127.0.0.1 has numpy 1.0 (here {np.__version__}).")


def test_infeasible_rows_have_no_rate_and_are_counted(capsys, tmp_path):
    arguments = ["sweep", "--set=network.subcarriers=2", "--set=algorithm.name=duality", "--drops=2"]
    code, printed, _ = command(
        capsys, *arguments, "--vary=algorithm.sinr_target_db=-10,40", "--out", tmp_path / "a"
    )
    assert code == 0 and "2 infeasible (left out)" in printed and "2 converged" in printed
    assert [bool(row["total_power_w"]) for row in read_csv(tmp_path / "a" / "results.csv")] == [
        True,
        False,
    ] * 2
    assert command(capsys, *arguments, "--set=algorithm.sinr_target_db=40", "--out", tmp_path / "b")[0] == 3


def test_a_full_disk_loses_no_finished_drop(tmp_path, monkeypatch):
    class Small(FileIO):
        def write(self, data):
            if (room := 1000 - self.tell()) <= 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data[:room])

    beamhaul.sweep(settings=SMALL, drops=12, out=tmp_path / "whole")
    with monkeypatch.context() as patch, pytest.raises(beamhaul.RunError, match=r"No space.*resumes"):
        patch.setattr("beamhaul.studies.sweeps.journal.FileIO", Small)
        beamhaul.sweep(settings=SMALL, drops=12, out=tmp_path / "full")
    kept = journalled(tmp_path / "full")
    assert 0 < kept <= beamhaul.sweep(settings=SMALL, drops=12, out=tmp_path / "full")["reused"] < 12
    assert table(tmp_path / "full") == table(tmp_path / "whole")


def test_a_drop_that_always_kills_its_worker_fails_alone_and_is_tried_on_resuming(tmp_path, monkeypatch):
    def deadly(batch):
        if (0, 4) in batch.places:
            os._exit(1)
        return compute_batch(batch)

    with monkeypatch.context() as patch:
        patch.setattr("beamhaul.studies.sweeps.dispatch.compute_batch", deadly)
        patch.setattr("beamhaul.studies.sweeps.dispatch.RETRIES", 0)
        beamhaul.sweep(settings=SMALL, drops=7, workers=1, out=tmp_path)
    assert [row["drop"] for row in read_csv(tmp_path / "failures.csv")] == ["4"]
    summary = beamhaul.sweep(settings=SMALL, drops=7, out=tmp_path)
    assert (summary["reused"], summary["points"][0]["drops"]) == (6, 7)
    assert not (tmp_path / "failures.csv").exists()


@pytest.mark.parametrize(("left_s", "cancels"), [(0.3, 0), (600, 1)])
def test_ctrl_c_on_the_callers_ray_cancels_only_a_long_task(tmp_path, monkeypatch, left_s, cancels):
    began, stopped = tmp_path / "began", tmp_path / "stopped"
    cancelled, cancel = [], ray.cancel

    def lingering(batch):
        answer = compute_batch(batch)
        began.symlink_to(str(os.getpid()))
        while not stopped.exists():
            time.sleep(0.01)
        time.sleep(left_s)
        return answer

    def interrupt(text):
        if began.is_symlink():
            stopped.touch()
            raise KeyboardInterrupt

    monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.compute_batch", lingering)
    monkeypatch.setattr("ray.cancel", lambda task, force: cancelled.append(cancel(task, force=force)))
    # The short task must end within the grace however busy the machine is.
    monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.GRACE_S", 0.1 if cancels else 60)
    with pytest.raises(KeyboardInterrupt):
        beamhaul.sweep(settings=SMALL, drops=1, out=tmp_path / "out", progress=interrupt)
    assert len(cancelled) == cancels
    if cancels:
        wait_for(lambda: not psutil.pid_exists(int(os.readlink(began))), 30)


def test_killing_a_worker_and_the_sweep_and_ctrl_c_change_nothing(tmp_path):
    out = tmp_path / "out"

    @contextmanager
    def running():
        before = journalled(out)
        # A shell starts background jobs, such as a CI run, with SIGINT ignored.
        process = start(
            *("sweep", *OPTIONS, "--drops=1000000", "--workers=1", "--out", out),
            cwd=tmp_path,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            wait_for(lambda: journalled(out) > before + 1)
            yield process
        finally:
            process.kill()

    with running() as process:
        wait_for(lambda: descendants(process.pid, "ray::compute_batch"))[0].kill()
        before = journalled(out)
        wait_for(lambda: journalled(out) > before)
        with pytest.raises(beamhaul.InputError, match="another sweep"):
            beamhaul.sweep(settings=SMALL, out=out)
        family = descendants(process.pid)
    wait_for(lambda: all(map(is_gone, family)), 30)
    process.communicate(timeout=30)

    with running() as process:
        family = descendants(process.pid)
        # As a terminal does it: to the whole group.
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130 and "resumes" in errors and "Traceback" not in errors
    wait_for(lambda: all(map(is_gone, family)), 30)

    kept = journalled(out)
    assert beamhaul.sweep(settings=SMALL, drops=kept + 50, out=out)["reused"] >= kept - 1
    beamhaul.sweep(settings=SMALL, drops=kept + 50, out=tmp_path / "whole")
    assert table(out) == table(tmp_path / "whole")
