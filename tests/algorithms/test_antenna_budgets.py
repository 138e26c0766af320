"""Budgets per antenna, against closed forms and plain convex programs."""

from dataclasses import replace
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest

import beamhaul
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import spca, spca_fast, wmmse
from coordinator.driver import Task
from coordinator.solvers.convex import crowded_newton
from scenarios.normalised.normalising import normalise
from scenarios.problem.groups import Groups
from tests.support.power_references import plain_program_w, shortfall
from tests.support.problems import rayleigh
from tests.support.spca_runs import awkward, climb

GAINS = np.array([2.0, -1.0j, 0.5 + 0.5j, 0.1])
BUDGETS_W = np.array([1.0, 4.0, 2.0, 0.0])
ONE_USER = beamhaul.Problem(GAINS.reshape(1, 1, 1, 4), 10.0, antenna_power_w=BUDGETS_W)
EXACT = [
    *(("spca", {"solver": solver}) for solver in ("structured", "ecos", "clarabel")),
    ("spca-fast", {}),
    ("wmmse", {}),
    ("wmmse", {"protocol": "peer"}),
]


def spent_w(result):
    return (abs(result.precoders) ** 2).sum(axis=(1, 2))


def assert_within(result):
    assert (spent_w(result) <= result.problem.antenna_power_w * (1 + 1e-9)).all()
    assert (result.power_w <= result.problem.power_w * (1 + 1e-9)).all()
    np.testing.assert_allclose(result.summary["antenna_power_w"], spent_w(result), rtol=1e-12)


def limited(seed, antennas=3, **sizes):
    """Budgets of which some bind and some do not, beside a base station's that binds too."""
    problem = rayleigh(seed, antennas=antennas, **sizes)
    shares = np.random.default_rng(seed).uniform(0.3, 2, (len(problem.power_w), antennas))
    return problem.replace(antenna_power_w=shares * 10 / antennas)


@pytest.mark.parametrize(("name", "options"), [*EXACT, ("search", {}), ("mrt", {})])
@pytest.mark.parametrize("station_w", [10.0, 3.0])
def test_one_user_gets_the_closed_form(name, options, station_w):
    # With 3 W the first antenna is full, and the next two share 2 W in proportion to their gains.
    best_w = BUDGETS_W if station_w == 10 else np.array([1, 4 / 3, 2 / 3, 0])
    start = {} if name == "mrt" else {"start": "random", "tolerance": 1e-9, "max_iterations": 300}
    result = beamhaul.solve(ONE_USER.replace(power_w=station_w), name, probe=False, **start, **options)
    assert result.weighted_sum_rate == pytest.approx(np.log2(1 + (abs(GAINS) @ best_w**0.5) ** 2), rel=1e-6)
    assert_within(result)


@pytest.mark.parametrize("name", ["power-min", "power-minmax"])
def test_one_user_needs_the_closed_form_power_and_no_more_than_the_budgets_give(name):
    best_w = np.array([1, 4 / 3, 2 / 3, 0])
    problem = ONE_USER.replace(sinr_target=(abs(GAINS) @ best_w**0.5) ** 2)
    np.testing.assert_allclose(
        spent_w(beamhaul.solve(problem, name, enforce_budget=True))[0], best_w, atol=1e-3
    )
    highest = (abs(GAINS) @ BUDGETS_W**0.5) ** 2
    for share, status in ((0.9999, "converged"), (1.0001, "infeasible")):
        edge = problem.replace(sinr_target=share * highest)
        assert beamhaul.solve(edge, name, enforce_budget=True).status == status
    ignored = beamhaul.solve(problem, name).summary
    assert ignored["antenna_budgets_exceeded"] == [[0, 0], [0, 3]] and "0 of bs0" in ignored["warnings"][0]


@pytest.mark.parametrize(("seed", "antennas"), [(0, 2), (1, 3), (2, 6)])
@pytest.mark.parametrize("name", ["power-min", "power-minmax"])
def test_power_minimisation_agrees_with_a_plain_program(seed, antennas, name):
    problem = limited(seed, antennas)
    problem = problem.replace(sinr_target=0.95 * beamhaul.solve(problem, "wmmse", max_iterations=3).sinr)
    result, largest = beamhaul.solve(problem, name, enforce_budget=True), name == "power-minmax"
    least_w = plain_program_w(problem, largest, budgets=True)
    assert (max if largest else sum)(result.power_w) == pytest.approx(least_w, rel=1e-5)
    assert least_w > plain_program_w(problem, largest) * 1.001 and shortfall(problem, result) < 1e-6
    assert_within(result)


@pytest.mark.parametrize(("seed", "antennas", "layers"), [(0, 2, 1), (1, 3, 2), (2, 6, 1)])
def test_a_step_of_wmmse_has_the_least_error_that_a_plain_program_finds(seed, antennas, layers):
    streams = normalise(problem := limited(seed, antennas, users_per_subcarrier=layers))
    signal, interference = streams.received(streams.start())
    receiver, weight = signal / (interference + abs(signal) ** 2), 1 + abs(signal) ** 2 / interference
    found = next(wmmse.iterates(Task(streams, AlgorithmSettings()))).beams
    beams = [cp.Variable((2 * layers, antennas), complex=True) for _ in range(2)]
    error = 0
    for (cell, n, layer), u in np.ndenumerate(receiver):
        for m in range(2):
            heard = beams[m][n * layers : (n + 1) * layers] @ streams.gain[m, n, cell * layers + layer]
            wanted = (m == cell) * np.eye(layers)[layer]
            error += weight[cell, n, layer] * cp.sum_squares(u.conjugate() * heard - wanted)
    limits = [cp.norm(f, "fro") <= 1 for f in beams]
    limits += [
        cp.norm(beams[m][:, t]) <= (w / 10) ** 0.5 for (m, t), w in np.ndenumerate(problem.antenna_power_w)
    ]
    least = cp.Problem(cp.Minimize(error), limits).solve(solver="CLARABEL")
    for m in range(2):
        beams[m].value = found[m].reshape(-1, antennas)
    assert error.value == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("by_products", [False, True])
def test_the_structured_solver_takes_the_steps_of_a_conic_one(by_products, monkeypatch):
    monkeypatch.setattr(crowded_newton, "pays", lambda *_: by_products)
    problem = limited(3, 5, cells=3, users_per_subcarrier=1 + by_products)
    structured = climb(problem, iterations=2, frozen=[1])
    assert not structured.watch.counts["fallbacks"]
    conic = climb(problem, iterations=2, frozen=[1], solver="clarabel")
    np.testing.assert_allclose(structured.rates, conic.rates, rtol=1e-4)


@pytest.mark.parametrize("snr_db", [(-600, -100), (-60, 90), (90, 200)])
def test_awkward_problems_climb_within_their_budgets(snr_db):
    for seed in range(15):
        (problem, frozen), rng = awkward(seed, snr_db), np.random.default_rng(seed)
        shape = len(problem.power_w), problem.channel.shape[3]
        shares = 10 ** rng.uniform(-0.5 - 5 * (seed % 2), 0.5, shape) * (rng.random(shape) > 0.1)
        problem = problem.replace(antenna_power_w=shares * problem.power_w[:, None] / shape[1])
        streams, run = normalise(problem), climb(problem, (spca, spca_fast)[seed % 2], 4, frozen=frozen)
        beams = [streams.start(), *(it.beams for it in islice(wmmse.iterates(Task(streams, None)), 4))]
        rates = [streams.rate(each) for each in beams]
        assert (np.diff(rates) >= -1e-8 * rates[-1]).all() and not run.watch.counts["fallbacks"]
        for each in (*beams, *run.beams):
            power_w = (abs(each) ** 2).sum(axis=(1, 2)) * streams.scale_w[:, None]
            assert (power_w <= problem.antenna_power_w * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", ["spca", "spca-fast", "wmmse"])
def test_the_rate_beats_that_of_a_solution_scaled_down(name):
    for seed in range(3):
        problem = rayleigh(seed, antennas=4, power_w=4.0)
        free = beamhaul.solve(problem, name, probe=False)
        scaled = free.precoders / np.sqrt(spent_w(free).max(axis=1))[:, None, None, None]
        kept = beamhaul.solve(problem.replace(antenna_power_w=1.0), name, probe=False)
        assert kept.weighted_sum_rate > 1.02 * beamhaul.evaluate(problem, scaled).weighted_sum_rate


@pytest.mark.parametrize(
    "settings",
    [
        {"backhaul.precoder_bits": 2, "backhaul.csi_bits": 3},
        {"algorithm.name": "wmmse", "backhaul.precoder_bits": 3},
        {"algorithm.name": "wmmse", "algorithm.protocol": "peer", "backhaul.term_bits": 3},
        {"algorithm.name": "wmmse", "algorithm.protocol": "peer", "algorithm.neighbours": 1},
        {"algorithm.name": "power-min", "algorithm.enforce_budget": True, "backhaul.precoder_bits": 3},
    ],
)
def test_budgets_hold_over_any_backhaul(settings):
    common = {"network.subcarriers": 4, "network.antenna_power_w": [[20, 70], [50, 50], [0, 90]]}
    assert_within(beamhaul.run(settings=common | settings, engine="local"))


def test_methods_without_messages_are_scaled_say_so_and_make_the_baseline():
    problem, rates = limited(0, 4), []
    for name in ("mrt", "zf", "slnr", "cell-zf", "rzf"):
        for water_filling in (False, True):
            result = beamhaul.solve(problem, name, water_filling=water_filling)
            assert_within(result)
            assert f"{name} does not optimise" in result.summary["warnings"][0]
            rates.append(result.weighted_sum_rate)
    assert result.summary["baseline"]["weighted_sum_rate"] == pytest.approx(max(rates))
    zf = beamhaul.solve(problem, "zf").precoders
    leaked = np.einsum("nt,nt->n", problem.channel[problem.schedule[1, :, 0], 0, [0, 1]], zf[0, :, 0])
    assert abs(leaked).max() < 1e-12


def test_the_probe_finds_no_more_than_the_budgets_allow():
    summary = beamhaul.solve(ONE_USER, "wmmse", start="random", max_iterations=1).summary
    best = np.log2(1 + (abs(GAINS) @ BUDGETS_W**0.5) ** 2)
    assert summary["weighted_sum_rate"] < summary["probe"]["weighted_sum_rate"] <= best * (1 + 1e-9)


@pytest.mark.parametrize("name", ["icbf", "sin", "global", "bb", "sdp", "admm", "power-rates"])
def test_an_algorithm_that_cannot_keep_them_is_refused_with_those_that_can(name):
    with pytest.raises(beamhaul.InputError, match=f"antenna_power_w: {name} cannot.*spca.*wmmse.*power-min"):
        beamhaul.solve(ONE_USER, name, enforce_budget=True)


@pytest.mark.parametrize("value", [[1, 2, 3], [[1, 2]] * 2, [[1, 2], [1], [1, 2]], [], -1])
def test_wrong_budgets_name_the_key(value):
    with pytest.raises(beamhaul.InputError, match=r"network\.antenna_power_w"):
        beamhaul.run(settings={"network.antenna_power_w": value}, engine="local")


def test_a_users_algorithm_gets_the_budgets_and_may_not_exceed_them():
    def phases(problem, share=1.0):
        return np.sqrt(share * problem.antenna_power_w) * np.exp(-1j * np.angle(problem.channel))

    assert_within(beamhaul.solve(ONE_USER, phases))
    with pytest.raises(beamhaul.InputError, match=r"(?s)phases.*antenna 0 of bs0 spends 1\.1 W of 1 W"):
        beamhaul.solve(ONE_USER, phases, options={"share": 1.1})
    alone = beamhaul.Algorithm(alone=lambda station: np.sqrt(station.antenna_power_w)[None, None])
    np.testing.assert_allclose(spent_w(beamhaul.solve(ONE_USER, alone))[0], BUDGETS_W)
    (warning,) = beamhaul.evaluate(ONE_USER, phases(ONE_USER, 1.1)).summary["warnings"]
    assert "exceeded at antennas 0 of bs0, 1 of bs0, 2 of bs0" in warning


def test_groups_may_be_any_sets_of_antennas():
    # Two arrays of two antennas that transmit jointly, each within its own budget.
    groups = Groups.of(np.array([[1, 1, 0, 0], [0, 0, 1, 1]], dtype=bool), np.array([[0.2, 0.5]]))
    streams = normalise(beamhaul.Problem(GAINS.reshape(1, 1, 1, 4), 1.0))
    streams = replace(streams, groups=groups).starting_at(np.ones((1, 1, 1, 4), complex))
    best = np.log2(1 + (np.linalg.norm(GAINS.reshape(2, 2), axis=1) @ np.sqrt([0.2, 0.5])) ** 2)
    for module, solver in ((wmmse, "auto"), (spca_fast, "structured"), (spca_fast, "ecos")):
        *_, last = islice(module.iterates(Task(streams, AlgorithmSettings(solver=solver))), 12)
        assert streams.rate(last.beams) == pytest.approx(best, rel=1e-6)
