"""A comparison keeps its finished runs, resumes, and says how far it has come."""

import os
import re
import shutil
import signal
import time
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

import beamhaul
from beamhaul.engine import progress as progress_lines
from beamhaul.studies.sweeps import computing
from beamhaul.studies.sweeps.dispatch import Dispatcher, compute_batch
from tests.support.problems import rayleigh
from tests.support.runs import assert_same_comparison, command, descendants, is_gone, start, wait_for

OVER_TIME = {"time.slots": 12, "time.warm_up_slots": 2, "channel.speed_kmh": 3, "network.bandwidth_mhz": 5}
STUDIES = {
    # `power-rates` is refused, since there are no rate targets.
    "snapshot": (
        "rayleigh",
        "zf,wmmse:peer,power-rates",
        {"settings": {"algorithm.max_iterations": 3}, "drops": 2},
    ),
    "over time": ("rayleigh", "slnr:none,wmmse:guided", {"settings": OVER_TIME, "drops": 2}),
    "traffic": (
        "rayleigh",
        "mrt,wmmse:peer",
        {"settings": OVER_TIME | {"traffic": {"model": "ftp3", "size_mb": 0.005, "offered_mbps": 8}}},
    ),
    "a problem": (rayleigh(cells=2, antennas=3), "mrt,wmmse", {}),
}
ARGUMENTS = ["compare", "rayleigh", "--algorithms=mrt,zf", "--drops=3", "--engine=local"]
MINE = "import numpy as np\ndef silent(problem):\n    return {} * np.ones((*problem.schedule.shape, 4))\n"


@pytest.fixture(autouse=True)
def quickly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beamhaul.report.add_report", lambda *_: None)


@pytest.fixture
def computed(monkeypatch):
    """The rows that are computed. Ctrl-C comes instead of the one after the first `stop_after`."""
    rows, compute_row = SimpleNamespace(places=[], stop_after=None), computing.compute_row

    def counting(scenario, point, drop, *others):
        if len(rows.places) == rows.stop_after:
            rows.stop_after = None
            raise KeyboardInterrupt
        rows.places.append((point, drop))
        return compute_row(scenario, point, drop, *others)

    monkeypatch.setattr(computing, "compute_row", counting)
    return rows


def study(name):
    scenario, algorithms, keys = STUDIES[name]
    return partial(beamhaul.compare, scenario, algorithms, **keys, engine="local")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def interrupted(work, computed, after, **keys):
    computed.places.clear()
    computed.stop_after = after
    with pytest.raises(KeyboardInterrupt) as stop:
        work(**keys)
    return stop.value.__notes__[0]


@pytest.mark.parametrize("name", STUDIES)
def test_stopped_at_any_line_of_progress_it_resumes_to_the_same_table_and_files(name, computed):
    work = study(name)
    whole = work(out="whole")
    rows = set(computed.places)
    for stop_at in count():
        lines = count()

        def progress(text, lines=lines, stop_at=stop_at):
            if next(lines) == stop_at:
                raise KeyboardInterrupt

        computed.places.clear()
        with suppress(KeyboardInterrupt):
            work(out="out", progress=progress)
            break
        resumed = work(out="out")
        assert_same_comparison(resumed, whole)
        refused = {index for index, row in enumerate(whole.summary["results"]) if row["status"] == "refused"}
        assert sorted(it for it in computed.places if it[0] not in refused) == sorted(
            it for it in rows if it[0] not in refused
        )
        assert [path.relative_to("out") for path in sorted(contents("out"))] == [
            path.relative_to("whole") for path in sorted(contents("whole"))
        ]
        assert len(beamhaul.load_result("out").results) == len(whole.results)
        shutil.rmtree("out")
    assert stop_at > len(rows)


def test_the_stored_sample_of_format_1_resumes():
    shutil.copytree(Path(__file__).parents[1] / "stored" / "unfinished-comparison-format-1", "out")
    work, lines = partial(beamhaul.compare, "rayleigh", "mrt,zf", drops=2, engine="local"), []
    resumed = work(out="out", progress=lines.append)
    assert "3 of 4 runs come from an earlier attempt" in lines
    for row, fresh in zip(resumed.summary["results"], work().summary["results"], strict=True):
        assert row["weighted_sum_rate"] == pytest.approx(fresh["weighted_sum_rate"])
    assert list(beamhaul.load_result("out").results) == ["mrt:none", "zf:none"]


def test_whatever_a_kill_has_torn_is_computed_again(computed):
    work = study("over time")
    whole = work()
    interrupted(work, computed, 3, out="kept")
    for path, data in contents("kept").items():
        if data and path.name not in ("sweep.json", "scenario.toml", "users.csv"):
            shutil.copytree("kept", "out")
            Path("out", path.relative_to("kept")).write_bytes(data[: len(data) // 2])
            assert_same_comparison(work(out="out"), whole)
            shutil.rmtree("out")


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"settings": {"network.snr_db": 3}}, "network.snr_db = 10.0, not 3.0"),
        ({"algorithms": "mrt,slnr"}, "algorithm.name = zf, not slnr"),
        ({"algorithms": "mrt,zf,rzf"}, "other --algorithms: mrt:none, zf:none"),
        ({"algorithms": "mrt,zf:water_filling=true"}, "algorithm.water_filling"),
    ],
)
def test_with_other_settings_or_choices_it_says_what_differs_and_changes_nothing(computed, other, named):
    work = partial(beamhaul.compare, "rayleigh", algorithms="mrt,zf", drops=2, engine="local", out="out")
    assert "3 of 4 runs are kept in out" in interrupted(work, computed, 3)
    before = contents("out")
    with pytest.raises(beamhaul.InputError, match=f"^out: holds an unfinished comparison with {named}"):
        work(**other)
    for refusing in (beamhaul.load_result, lambda out: beamhaul.run(engine="local", out=out, overwrite=True)):
        with pytest.raises(beamhaul.InputError, match=r"comparison.*resumes it"):
            refusing("out")
    assert contents("out") == before
    assert_same_comparison(work(**other, overwrite=True), work(**other, out=None))


def test_another_problem_is_refused(computed):
    work = partial(beamhaul.compare, algorithms="mrt,zf", engine="local", out="out")
    interrupted(work, computed, 1, scenario=rayleigh(cells=2))
    with pytest.raises(beamhaul.InputError, match="of another Problem"):
        work(rayleigh(cells=3))


def test_an_earlier_result_stays_whole_until_the_one_that_replaces_it_has_finished(computed):
    earlier = beamhaul.compare("rayleigh", "mrt", engine="local", out="out")
    interrupted(study("snapshot"), computed, 2, out="out", overwrite=True)
    assert_same_comparison(beamhaul.load_result("out"), earlier)
    with pytest.raises(beamhaul.InputError, match="is not empty"):
        study("snapshot")(out="out")
    assert study("snapshot")(out="out", overwrite=True).summary["drops"] == 2
    assert not Path("out/unfinished").exists()


def test_one_that_never_came_to_a_run_leaves_nothing(computed):
    interrupted(study("snapshot"), computed, 0, out="new/out")
    with pytest.raises(beamhaul.InputError, match="rate_target"):
        beamhaul.compare("rayleigh", "power-rates", engine="local", out="new/out")
    assert os.listdir() == []
    assert "With out=" in interrupted(study("snapshot"), computed, 1)


def test_without_out_the_same_command_finds_its_folder_and_another_does_not(capsys, computed):
    Path("mine.py").write_text(MINE.format(0.1))
    arguments = [*ARGUMENTS, "--algorithms=mrt,mine.py:silent"]
    computed.stop_after = 4
    code, _, errors = command(capsys, *arguments)
    (first,) = Path("results").iterdir()
    assert code == 130 and f"4 of 6 runs are kept in {first}, and the same command resumes" in errors
    assert command(capsys, *arguments, "--set=network.snr_db=0")[0] == 0
    Path("mine.py").write_text(MINE.format(0.2))
    assert command(capsys, *arguments)[0] == 0
    assert len(os.listdir("results")) == 3 and (first / "unfinished").exists()
    Path("mine.py").write_text(MINE.format(0.1))
    code, printed, errors = command(capsys, *arguments)
    assert code == 0 and str(first) in printed and "4 of 6 runs come from an earlier attempt" in errors
    assert len(os.listdir("results")) == 3 and not (first / "unfinished").exists()


def test_the_time_left_is_shown_from_the_first_slots_on(monkeypatch):
    """On a clock that takes a second per slot."""
    lines, slots = [], count()
    clock = SimpleNamespace(now_s=0, monotonic=lambda: clock.now_s)
    for module in ("engine.progress", "studies.sweeps.watching"):
        monkeypatch.setattr(f"beamhaul.{module}.time", clock)
    after = progress_lines.TimeLeft.after

    def ticking(self, done):
        clock.now_s = next(slots) if self._total == 12 else clock.now_s
        return after(self, done)

    monkeypatch.setattr(progress_lines.TimeLeft, "after", ticking)
    study("over time")(progress=lines.append)
    assert next(text for text in lines if "left" in text) == "0 of 4 runs, about 0:00:44 left"
    lines.clear()
    beamhaul.run("rayleigh", algorithm="mrt", settings=OVER_TIME, engine="local", progress=lines.append)
    assert re.fullmatch(r"slot 2 of 12: .* Mb/s in total, about 0:00:10 left", lines[1])


@pytest.mark.ray
class TestOnRay:
    @pytest.fixture(autouse=True)
    def session(self, shared_ray):
        return shared_ray

    @pytest.mark.parametrize("name", STUDIES)
    def test_the_table_is_that_of_the_local_engine(self, name):
        on_ray = study(name)(engine="ray")
        assert_same_comparison(on_ray, study(name)())
        for result in on_ray.results.values():
            assert result.summary["engine"] == "ray" and result.summary["nodes"][0]["pid"] != os.getpid()

    def test_a_run_that_kills_its_worker_costs_only_its_row(self, monkeypatch):
        def deadly(batch):
            return os._exit(1) if (1, 0) in batch.places else compute_batch(batch)

        monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.compute_batch", deadly)
        monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.RETRIES", 0)
        mrt, zf = beamhaul.compare("rayleigh", "mrt,zf", drops=3).summary["results"]
        assert (mrt["drops"], zf["drops"]) == (3, 2) and "worker died" in zf["note"]

    def test_workers_are_limited_by_the_free_memory_and_tell_how_far_they_are(self, monkeypatch):
        def alone(batch):
            def slowly(*line):
                time.sleep(0.2)
                batch.listener(*line)

            with open(Path(folder, "busy"), "x"), patch("beamhaul.studies.sweeps.watching._EVERY_S", 0):
                answer = compute_batch(batch._replace(listener=slowly))
            Path(folder, "busy").unlink()
            return answer

        folder, lines = os.getcwd(), []
        monkeypatch.setattr("beamhaul.studies.sweeps.dispatch.compute_batch", alone)
        monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=400 * 2**20))
        compared = beamhaul.compare("rayleigh", "mrt,wmmse:peer", settings=OVER_TIME, progress=lines.append)
        assert [row["status"] for row in compared.summary["results"]] == ["completed"] * 2
        assert any("the free memory allows only 1 worker" in text for text in lines)
        assert any(re.fullmatch(r"[01] of 2 runs, about .* left", text) for text in lines)

    @pytest.mark.parametrize(
        ("name", "workers", "at_once"), [("over time", None, 3), ("over time", 2, 2), ("snapshot", None, 2)]
    )
    def test_the_last_long_runs_start_early_unless_that_could_harm(self, session, name, workers, at_once):
        started, start, fitting = [], Dispatcher._start, Dispatcher.fitting

        def counting(self, places, cores):
            start(self, places, cores)
            started.append(len(self._flying))

        scenario, _, options = STUDIES[name]
        with (
            patch.object(computing, "ray_session", lambda *_: nullcontext(replace(session, borrowed=False))),
            patch("beamhaul.studies.sweeps.dispatch._LONG_S", -1),
            patch.object(Dispatcher, "_start", counting),
            patch.object(Dispatcher, "fitting", lambda *given: fitting(*given) and 2),
        ):
            compare = partial(beamhaul.compare, scenario, "mrt,zf,slnr", settings=options["settings"])
            assert_same_comparison(compare(workers=workers), compare(engine="local"))
        assert max(started) == at_once

    def test_a_function_that_cannot_travel_is_refused_alone(self):
        with open(__file__) as file:
            generator = (line for line in file)
            compared = beamhaul.compare("rayleigh", ["mrt", lambda problem: generator], drops=2)
        assert [row["status"] for row in compared.summary["results"]] == ["converged", "refused"]


@pytest.mark.ray
def test_killed_on_ray_it_resumes_in_one_process(tmp_path):
    journal, keys = tmp_path / "out" / "unfinished" / "journal.log", {"algorithms": "mrt,zf", "drops": 300}
    process = start("compare", "rayleigh", "--algorithms=mrt,zf", "--drops=300", "--workers=1", "--out=out")
    wait_for(lambda: journal.exists() and journal.stat().st_size)
    family = descendants(process.pid)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    resumed = beamhaul.compare("rayleigh", **keys, engine="local", out="out")
    assert_same_comparison(resumed, beamhaul.compare("rayleigh", **keys, engine="local"))
    wait_for(lambda: all(map(is_gone, family)), 30)
