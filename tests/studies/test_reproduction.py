"""Every verdict can come out either way, and `reproduce` writes what it says."""

import json
from dataclasses import replace

import numpy as np
import pytest

import beamhaul
from beamhaul.engine.plan import prepare
from beamhaul.results.tables import read_csv
from beamhaul.studies.reproduction import convergence, floor, power, rate, sizes
from beamhaul.studies.reproduction.findings import held, iterations_to_stay, percent
from beamhaul.studies.reproduction.lab import Averaging, Lab
from coordinator.solvers import conic
from scenarios.normalised.normalising import normalise
from tests.support.runs import command, small


def rising(*iterations):
    """Curves (drop, iteration) that go from 0.5 to 1 at the given iterations."""
    return np.where(np.arange(30) >= np.array(iterations)[:, None], 1.0, 0.5)


def test_passing_through_is_not_settling():
    near = np.array([[1, 0, 1, 1], [1, 1, 1, 1], [1, 1, 1, 0]], dtype=bool)
    assert iterations_to_stay(near).tolist() == [2, 0, 4]
    assert held([1, 2], 4).tolist() == [1, 2, 2, 2] and held([1, 2, 3], 2).tolist() == [1, 2]
    assert [percent(each) for each in (0.99, 0.0234, 3.6e-7)] == ["99%", "2.3%", "0.000036%"]


@pytest.mark.parametrize(
    ("rival", "holds"),
    [((8, 9, 11), True), ((2, 3, 4), False), ((1, 2, 2), False), ((3, 3, 25), False), ((99, 99, 99), True)],
)
def test_fewer_iterations_must_be_more_than_chance_and_beat_every_rival(rival, holds):
    curves = {"WMMSE": rising(20, 21, 22), "AM": rising(*rival)}
    claim = convergence.judge_iterations({"SPCA": rising(2, 3, 4), **curves})
    assert claim.holds is holds and "SPCA 3.0, WMMSE 21.0 (+18.0 ± 0.0)" in claim.evidence
    falling_w = {name: 1 / each for name, each in {"SOCP": rising(2, 3, 4), **curves}.items()}
    claim = power.judge_socp(falling_w, np.ones(3), 20)
    assert claim.holds is holds and "SOCP 4.0" in claim.evidence


def test_settling_early_on_a_worse_rate_is_not_converging_faster():
    assert not convergence.judge_iterations({"SPCA": 0.9 * rising(1, 1), "WMMSE": rising(9, 9)}).holds


@pytest.mark.parametrize("best", [rate.BOUND, rate.OPTIMUM])
def test_close_to_the_optimum_is_judged_at_every_power(best):
    def verdicts(*shares):
        rates = {"SPCA": np.array([shares]), best: np.ones((1, 3))}
        return [rate.judge_optimum([0, 20, 60], rates, best, top).holds for top in (20, 60)]

    assert verdicts(1, 0.99, 0.99) == [True, True]
    assert verdicts(1, 0.99, 0.97) == [True, False]
    assert verdicts(0.97, 1, 1) == [False, False]


def test_the_other_verdicts_come_out_either_way():
    curve, factors = rising(2, 4), np.array(sizes.FACTORS)
    assert [convergence.judge_sin(ratio, 1, 1).holds for ratio in (2, 5.5, 12)] == [False, True, False]
    assert [floor.judge_methods(curve, each).holds for each in (1.0001 * curve, rising(2, 5))] == [
        True,
        False,
    ]
    floored = ({0.0: curve, 1e-4: share * curve, 0.1: curve / 2} for share in (0.995, 0.98))
    assert [floor.judge_epsilon(each).holds for each in floored] == [True, False]
    alike = ({"small": curve, "large": 9 * each} for each in (rising(4, 5), rising(6, 7)))
    assert [sizes.judge_alike(each).holds for each in alike] == [True, False]
    times_s = ({"flat": np.ones(4), "grown": 3.0 + factors**exponent} for exponent in (1, 2))
    assert [sizes.judge_linear(each).holds for each in times_s] == [True, False]
    sound = small({"algorithm.name": "wmmse"})
    over = replace(sound, precoders=1.01 * sound.precoders)
    failed = replace(sound, summary=sound.summary | {"status": "solver_failed"})
    assert [floor.judge_feasible([sound, each]).holds for each in (sound, over, failed)] == [
        True,
        False,
        False,
    ]
    drops = [prepare(beamhaul.Scenario(network={"power_dbw": each})).streams for each in (60, -20)]
    assert [floor.judge_feasible_with_floor(drops[:count]).holds for count in (1, 2)] == [True, False]


def test_the_power_for_the_floor_is_that_of_the_program_without_interference():
    import cvxpy as cp

    gains = np.random.default_rng(0).standard_normal((1, 1, 5, 2, 2)).view(complex)[..., 0]
    streams = normalise(beamhaul.Problem(channel=gains, power_w=1.0))
    own = streams.own[0, :, 0]
    receiver = streams.received(streams.start())[0].ravel()
    beams = cp.Variable(own.shape, complex=True)
    signal = cp.sum(cp.multiply(own, beams), axis=1)
    floors = 2 * cp.real(cp.multiply(receiver.conj(), signal)) - abs(receiver) ** 2 >= 0.3
    program = cp.Problem(cp.Minimize(cp.sum_squares(beams)), [floors])
    assert conic.solve_quietly(program, "clarabel")
    assert floor.floor_power(streams, 0.3) == pytest.approx([program.value], rel=1e-5)


def test_the_folder_on_a_small_network(capsys, tmp_path, monkeypatch):
    plan = Lab.plan
    monkeypatch.setattr(
        Lab, "plan", lambda lab, changes, drop=0: plan(lab, {"network.subcarriers": 4, **changes}, drop)
    )
    monkeypatch.setattr(
        "beamhaul.studies.reproduction.api.QUICK", Averaging(2, 1, 2, power_step_db=60, repeats=1)
    )
    monkeypatch.setattr(sizes, "CASES", ((2, 2, 2), (3, 2, 4)))
    monkeypatch.setattr(sizes, "_GROWN", {"subcarriers": 2})
    out = tmp_path / "out"
    code, printed, _ = command(capsys, "reproduce", "--quick", "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert (code, summary["kind"], summary["quick"]) == (0, "reproduction", True)

    names = {figure["name"] for figure in summary["figures"]}
    assert names >= {"rate", "convergence", "epsilon", "sizes", "power"}
    assert all(
        (out / f"{name}.{suffix}").stat().st_size for name in names for suffix in ("csv", "png", "pdf")
    )
    for claim, row in zip(summary["claims"], read_csv(out / "claims.csv"), strict=True):
        assert row == claim | {"holds": str(claim["holds"])} and claim["figure"] in names
        assert f"{'holds' if claim['holds'] else 'does not hold':<15}{claim['claim']}" in printed
    assert "Claims" in (out / "report.html").read_text("utf-8")

    marks = {(row["series"], row["x"]): float(row["y"]) for row in read_csv(out / "rate.csv")}
    settings = {"network.subcarriers": 4, "network.power_dbw": 60, "algorithm.name": "wmmse"}
    rates = [beamhaul.run(settings=settings | {"drop": drop}, engine="local").sum_rate for drop in (0, 1)]
    assert marks["WMMSE", "60"] == pytest.approx(np.mean(rates))
    assert marks[rate.BOUND, "60"] >= max(marks["SPCA", "60"], marks["WMMSE", "60"])
    assert command(capsys, "reproduce", "--quick", "--out", out)[0] == 2
