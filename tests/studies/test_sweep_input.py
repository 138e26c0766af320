"""What a sweep refuses, and its parts that need no Ray."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from scipy import stats

import beamhaul
from beamhaul.cli.values import parse_vary
from beamhaul.config.text import parse_value
from beamhaul.report import write_report
from beamhaul.results.statistics import Mean
from beamhaul.results.tables import cell
from beamhaul.studies.sweeps.grid import build_grid
from beamhaul.studies.sweeps.journal import Journal
from beamhaul.studies.sweeps.rows import Batch, Row, compute_batch
from beamhaul.studies.sweeps.tally import Tally, Warnings
from beamhaul.studies.sweeps.trials import try_points
from tests.support.runs import command

STORED = Path(__file__).parents[1] / "stored" / "sweep-format-1"
STORED_VARY = {"algorithm.name": ["mrt", "wmmse"], "network.power_dbw": [20, 40]}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def no_ray(monkeypatch):
    monkeypatch.setattr(
        "beamhaul.studies.sweeps.computing.ray_session", lambda address: pytest.fail("work began")
    )


@pytest.fixture
def stored(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored")
    (folder / ".sweep.lock").touch()
    return folder


def reopen(folder, **changes):
    return beamhaul.sweep(
        folder / "scenario.toml", **{"vary": STORED_VARY, "drops": 3, **changes}, out=folder
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=20, -3.5,1e-4", [20, -3.5, 1e-4]),
        ("k=spca,one-shot,true", ["spca", "one-shot", True]),
        ("k=[1,2],[[3,4],[5]]", [[1, 2], [[3, 4], [5]]]),
        ("k={uniform = [0.1,0.6]},1", [{"uniform": [0.1, 0.6]}, 1]),
        (r"""k="a,\"[b",'c,d'""", ['a,"[b', "c,d"]),
        ("k=it's.mat,bob's.mat", ["it's.mat", "bob's.mat"]),
    ],
)
def test_values_are_split_at_their_own_commas_and_read_back_from_a_cell(text, values):
    assert parse_vary([text]) == {"k": values}
    assert [parse_value(str(cell(value))) for value in values] == values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary=network.powr_dbw=1,2"], "Did you mean power_dbw"),
        (["--vary=network.power_dbw=20,loud"], "at network.power_dbw=loud"),
        (["--vary=network.power_dbw=20,nan"], "finite"),
        (["--vary=network.power_dbw=20,,40"], "empty value"),
        (["--vary=network.power_dbw=[1,2"], "brackets"),
        (["--vary=network.power_dbw"], "KEY=VALUE"),
        (["--vary=network.power_dbw=20,20.0"], "are the same"),
        (["--vary=network.power_dbw=20,[1,2]"], "Give 3: one per cell"),
        (["--vary=network.power_dbw=1,2", "--set=network.power_w=1"], "say the same thing"),
        (["--vary=seed=1", "--vary=SEED=2"], "twice"),
        (["--vary=seed=1", "--vary=seed=2"], "twice"),
        (["--vary=seed=1,2", "--set=seed=3"], "twice"),
        (["--vary=drop=1,2"], "--drops"),
        (["--vary=algorithm.name=spca,wmse"], "is not an algorithm"),
        (["--vary=algorithm.name=spca,wmmse:peer"], '{name="wmmse",protocol="peer"}'),
        (["--vary=algorithm.name=spca,mine.py"], "Add the name of your function"),
        (["--vary=snr=0,10"], "Did you mean network.snr_db?"),
        (["--vary=algorithm.name=spca,bb"], "at algorithm.name=bb"),
        (["--vary=algorithm.name=wmmse,spca", "--set=algorithm.protocol=peer"], "spca has no protocol"),
        (["--drops=0"], "--drops"),
        (["--drops=1000000000"], "--drops"),
        (["--workers=0"], "--workers"),
    ],
)
def test_bad_input_is_refused_before_any_work(capsys, tmp_path, arguments, message):
    code, _, errors = command(capsys, "sweep", *arguments, "--out", tmp_path / "out")
    assert code == 2 and message in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("vary", [{"seed": "12"}, {"seed": 1}, {"seed": []}, {"seed": [1j]}, ["seed"]])
def test_vary_from_python_must_be_lists(tmp_path, vary):
    with pytest.raises(beamhaul.InputError, match="vary"):
        beamhaul.sweep(vary=vary, out=tmp_path)


def test_each_algorithm_has_its_own_defaults_unless_they_are_set():
    def stops(source, settings):
        points = build_grid(source, settings, {"algorithm.name": ["spca", "wmmse"]}, 1).points
        return [(each.scenario.algorithm.protocol, each.scenario.algorithm.max_iterations) for each in points]

    of_a_result = beamhaul.Scenario.load("paper").resolved()
    assert stops("paper", {}) == stops(of_a_result, {}) == [("iterative", 20), ("one-shot", 200)]
    assert stops(of_a_result, {"algorithm.max_iterations": 20}) == [("iterative", 20), ("one-shot", 20)]
    assert stops({"algorithm": {"max_iterations": 20}}, {}) == [("iterative", 20), ("one-shot", 20)]


def test_a_setting_may_suit_the_varied_algorithms_alone():
    grid = build_grid("paper", {"algorithm.protocol": "peer"}, {"algorithm.name": ["wmmse", "icbf"]}, None)
    assert [point.scenario.algorithm.protocol for point in grid.points] == ["peer", "peer"]
    assert grid.rows == 200


def test_a_varied_link_keeps_a_latency_that_was_set():
    grid = build_grid("paper", {"backhaul.latency_ms": 7.5}, {"backhaul.link": ["fiber2", "dsl"]}, 1)
    links = [(each.scenario.backhaul.latency_ms, each.scenario.backhaul.rate_mbps) for each in grid.points]
    assert links == [(7.5, 100), (7.5, 10)]


def test_a_file_gives_the_number_of_drops(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((5, 2, 2, 2), complex))
    channel = {"file": tmp_path / "h.npy", "axes": "drop user bs antenna"}
    assert build_grid({"channel": channel, "drop": 2}, {}, {}, None).drops == 3
    with pytest.raises(beamhaul.InputError, match="only 3 from drop 2"):
        build_grid({"channel": channel, "drop": 2}, {}, {}, 4)
    with pytest.raises(beamhaul.InputError, match="drops 0 to 4"):
        build_grid({"channel": channel, "drop": 5}, {}, {}, None)


def test_the_interval_is_students():
    values = 1e9 + np.random.default_rng(0).standard_normal(5)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    mean = Mean(values.tolist())
    assert mean.value == pytest.approx(values.mean(), abs=1e-6)
    assert mean.ci95 == pytest.approx((high - low) / 2, rel=1e-5)
    assert Mean([1.0]).ci95 is None


def test_means_keep_what_the_system_did_and_leave_out_what_has_no_answer():
    tally = Tally(build_grid("paper", {}, {}, 1).points[0])
    rates = {
        "converged": 9,
        "deadline": 2,
        "degraded": 1,
        "solver_failed": 50,
        "infeasible": None,
        "failed": None,
    }
    for status, rate in rates.items():
        tally.add(
            Row(
                0, 0, status, {"weighted_sum_rate": rate}, missed_targets=status in ("deadline", "infeasible")
            )
        )
    summary = tally.summary(["weighted_sum_rate"], tally.means())
    assert (summary["drops"], summary["weighted_sum_rate"]["mean"], summary["missed_targets"]) == (3, 4, 1)
    assert summary["statuses"] == dict.fromkeys(rates, 1)


def test_a_loss_is_told_once_per_algorithm_with_its_place():
    vary = {"network.snr_db": [10, 20], "algorithm.name": ["wmmse", "am"]}
    warnings = Warnings(lambda _: None)
    warnings.tell(["The scenario has 2 odd keys."])
    for index, point in enumerate(build_grid("rayleigh", {}, vary, 1).points):
        said = [f"A loss of {index}% against the baseline: zf.", "The scenario has 2 odd keys."]
        warnings.tell_of(
            Row(index, 7, "converged", {}, None, said + ["Nobody is served."] * (index == 3)), point
        )
    assert warnings.texts() == [
        "The scenario has 2 odd keys.",
        "Drop 7 of wmmse:one-shot at network.snr_db=10: A loss of 0% against the baseline: zf.",
        "Drop 7 of am:one-shot at network.snr_db=10: A loss of 1% against the baseline: zf.",
        "Drop 7 of am:one-shot at network.snr_db=20: Nobody is served.",
    ]


def test_a_scenario_without_its_suffix_is_suggested(tmp_path):
    (tmp_path / "walking.toml").touch()
    with pytest.raises(beamhaul.InputError, match=r"Did you mean .*walking\.toml\?"):
        beamhaul.sweep(tmp_path / "walking")


def test_warnings_that_differ_in_numbers_alone_are_told_once():
    told = []
    Warnings(told.append).tell(["SNR is -41 dB.", "SNR is 85.5 dB.", "Nobody is served."])
    assert told == ["warning: SNR is -41 dB.", "warning: Nobody is served."]


def test_a_journal_cut_at_any_byte_loses_its_torn_row_alone(tmp_path):
    grid, path = build_grid("paper", {}, {}, 3), tmp_path / "journal"
    rows = [Row(0, drop, "converged", {"latency_s": drop + 0.1}, None, [], marks=[]) for drop in range(3)]
    journal = Journal(path, grid)
    journal.append(rows[::-1])
    journal.close()
    whole = path.read_bytes()
    ends = [index for index, byte in enumerate(whole) if byte == ord("\n")]
    for cut in range(ends[0] - 3, ends[1] + 3):
        path.write_bytes(whole[:cut])
        journal = Journal(path, grid)
        assert journal.finished == sum(end <= cut for end in ends)
        journal.append([rows[drop] for _, drop in journal.missing()])
        assert list(journal.in_order()) == rows
        journal.close()
    reopened = Journal(path, grid)
    assert list(reopened.in_order()) == rows
    reopened.close()


def test_a_changed_digit_and_a_fault_of_the_machine_are_computed_again(tmp_path):
    grid, path = build_grid("paper", {}, {}, 4), tmp_path / "journal"
    journal = Journal(path, grid)
    journal.append([Row(0, 0, "converged", {"latency_s": 1.25}), Row(0, 1, "converged", {"latency_s": 2.5})])
    journal.append([Row(0, 2, "failed", again=True), Row(0, 3, "failed")])
    journal.close()
    path.write_bytes(path.read_bytes().replace(b"1.25", b"1.35", 1))
    journal = Journal(path, grid)
    assert list(journal.missing()) == [(0, 0), (0, 2)]
    journal.close()


def test_a_stored_sweep_of_format_1_opens(stored):
    assert "wmmse" in write_report(stored).read_text("utf-8")
    summary = reopen(stored)
    assert summary["reused"] == summary["rows"] == 12
    lines = [line.rpartition(",") for line in (stored / "results.csv").read_text().split()]
    assert [line[0] for line in lines] == (STORED / "results.csv").read_text().split()
    assert {line[2] for line in lines} == {"choice", "mrt:none", "wmmse:one-shot"}
    before = json.loads((STORED / "summary.json").read_text())
    for point, earlier in zip(summary["points"], before["points"], strict=True):
        mean, ci95 = earlier["weighted_sum_rate"].values()
        found = point["weighted_sum_rate"]
        assert [found[part] for part in ("mean", "low", "high")] == pytest.approx(
            [mean, max(mean - ci95, 0), mean + ci95]
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"settings": {"seed": 1}}, "seed = 0, not 1"),
        ({"settings": {"drop": 1}}, "drop = 0, not 1"),
        ({"settings": {"backhaul.link": "dsl"}}, "backhaul.link = fiber2, not dsl"),
        ({"vary": {**STORED_VARY, "network.power_dbw": [20, 30]}}, "network.power_dbw=20,40"),
        ({"vary": dict(reversed(STORED_VARY.items()))}, "that varies"),
        ({"drops": 2}, "has 3 already"),
    ],
)
def test_other_settings_are_refused_and_change_nothing(stored, changes, message):
    before = contents(stored)
    with pytest.raises(beamhaul.InputError, match=message):
        reopen(stored, **changes)
    assert contents(stored) == before


def test_a_folder_in_use_is_refused(stored):
    with FileLock(stored / ".sweep.lock"):
        before = contents(stored)
        with pytest.raises(beamhaul.InputError, match="another sweep"):
            reopen(stored, drops=4)
        assert contents(stored) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("results.csv", "mine", "not a sweep's folder"),
        ("sweep.json", '{"method": "grid"}', "not a sweep's"),
        ("sweep.json", "", "damaged"),
        ("sweep.json", '{"format": 2}', "later release"),
    ],
)
def test_a_foreign_folder_is_never_written_to(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(beamhaul.InputError, match=message):
        beamhaul.sweep(out=tmp_path)
    assert contents(tmp_path) == {name: text.encode()}


def test_a_sweep_that_never_began_leaves_no_folder(tmp_path, monkeypatch):
    def dead(address, _):
        raise beamhaul.RunError("Nothing answers")

    monkeypatch.setattr("beamhaul.studies.sweeps.computing.ray_session", dead)
    with pytest.raises(beamhaul.RunError, match="Nothing answers"):
        beamhaul.sweep(out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_worker_with_other_code_computes_nothing():
    with pytest.raises(beamhaul.RunError, match="other code"):
        compute_batch(Batch([(0, 0)], {0: beamhaul.Scenario()}, {}, source="0" * 12))


def test_the_trial_drop_keeps_the_users_targets_and_adds_none():
    """Only the default SINR targets, which take a run of SPCA, are replaced while grid points are checked."""
    small = {"network.subcarriers": 2}
    with pytest.raises(beamhaul.InputError, match="sinr_target_db: is a list of 2"):
        settings = small | {"algorithm.name": "duality", "algorithm.sinr_target_db": [1, 2]}
        beamhaul.sweep(settings=settings, drops=2)
    rates = small | {"algorithm.name": "power-rates", "algorithm.rate_target": 1}
    assert list(try_points(build_grid("paper", rates, {}, 1), lambda text: None).warnings.values()) == [[]]
