"""The power methods: right on hard scales, and honest about what they did not reach."""

import numpy as np
import pytest

import beamhaul
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.power import power_min
from beamhaul.algorithms.power import socp as power_socp
from coordinator.driver import Task
from scenarios.normalised.normalising import normalise
from tests.support.power_references import fixed_point_power_w, plain_program_w, reached, shortfall, two_links
from tests.support.problems import rayleigh

CONIC = ["power-min", "power-minmax", "sdp"]
CENTRAL = [*CONIC, "duality", "jbpa"]
EVERY = [*CENTRAL, "duality:peer", "admm"]
TOTAL = [method for method in EVERY if method != "power-minmax"]


def solve(problem, method, **options):
    name, _, protocol = method.partition(":")
    return beamhaul.solve(problem, name, **options, **({"protocol": protocol} if protocol else {}))


def assert_solved(problem, method, least_w, **options):
    result = solve(problem, method, **options)
    accuracy = 1e-3 if method == "admm" else 1e-6
    assert result.status == "converged"
    assert result.summary["fallbacks"] == 0
    assert shortfall(problem, result) <= accuracy
    power_w = max(result.power_w) if method == "power-minmax" else sum(result.power_w)
    assert power_w == pytest.approx(least_w, rel=10 * accuracy, abs=0)
    return result


@pytest.mark.parametrize("power_dbw", [-20, 20, 60])
def test_every_method_finds_the_fixed_point_for_the_targets_of_spca(power_dbw):
    problem = reached(power_dbw)
    least_w = fixed_point_power_w(problem)
    assert_solved(problem, "power-min", least_w, solver="clarabel")
    for method in TOTAL:
        assert_solved(problem, method, least_w)


@pytest.mark.parametrize("method", TOTAL)
@pytest.mark.parametrize(
    "problem",
    [
        rayleigh(1, users_per_cell=4, antennas=100, sinr_target=1e9),
        rayleigh(2, cells=3, antennas=3, power_w=[1e-9, 0, 1e9], sinr_target=5.0),
        rayleigh(3, cells=3, sinr_target=np.array([1e-30, 30, 0, 1e-60, 3, 30]).reshape(3, 2, 1)),
        rayleigh(4, noise_w=[1e-13, 1e-9, 1e-13, 1e-17], sinr_target=1e-30),
    ],
    ids=["90 dB on 100 antennas", "uneven budgets", "dead streams", "all tiny"],
)
def test_scale_does_not_matter(problem, method):
    assert_solved(problem, method, fixed_point_power_w(problem, 30))


@pytest.mark.parametrize("method", [*CONIC, "admm"])
def test_budgets_bind_only_when_enforced(method):
    problem = rayleigh(5, cells=3, antennas=3, sinr_target=4.0)
    largest = method == "power-minmax"
    free = assert_solved(problem, method, plain_program_w(problem, largest))
    tight = problem.replace(power_w=np.array(free.power_w) * [0.9, 3, 3])
    least_w = plain_program_w(tight, largest, budgets=True)
    assert least_w > 1.002 * plain_program_w(tight, largest)
    bound = assert_solved(tight, method, least_w, enforce_budget=True)
    assert (bound.power_w <= tight.power_w * (1 + 1e-12)).all()
    assert solve(tight, method).summary["budgets_exceeded"] == [0]


@pytest.mark.parametrize("method", CONIC)
def test_the_edge_of_the_budgets_is_found(method):
    problem = rayleigh(6, cells=3, antennas=3, sinr_target=4.0)
    edge_w = plain_program_w(problem, largest=True)
    for share, status in (
        (1 + 1e-5, "converged"),
        (1 - 1e-5, "infeasible"),
        (1e-9, "infeasible"),
        (0, "infeasible"),
    ):
        assert solve(problem.replace(power_w=share * edge_w), method, enforce_budget=True).status == status


@pytest.mark.parametrize("method", [*CONIC, "admm"])
@pytest.mark.parametrize("power_dbw", [20, 90])
def test_what_spca_reached_fits_its_budgets(method, power_dbw):
    problem = reached(power_dbw)
    result = solve(problem, method, enforce_budget=True)
    assert result.status == "converged"
    assert shortfall(problem, result) <= (1e-3 if method == "admm" else 1e-6)
    assert (result.power_w <= problem.power_w * (1 + 1e-12)).all()


def deaf():
    problem = rayleigh(sinr_target=1e-30)
    return problem.replace(channel=problem.channel * (np.arange(4) > 0)[:, None, None, None])


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize(
    "problem",
    [deaf(), two_links(1.2), two_links(1.0, 1e30), rayleigh(7, cells=3, sinr_target=30.0)],
    ids=["zero channel", "two links", "huge targets", "too few antennas"],
)
def test_infeasible_targets_end_promptly_on_the_start(problem, method):
    result = solve(problem, method)
    assert result.status == "infeasible"
    assert result.iterations <= (65 if method == "admm" else 17)
    np.testing.assert_allclose(result.precoders, beamhaul.solve(problem, "mrt").precoders)


@pytest.mark.parametrize("method", CENTRAL)
def test_the_exact_edge_is_infeasible(method):
    assert solve(two_links(1.0), method).status == "infeasible"
    # One cell can carry Σ target / (1 + target) below its number of antennas, and no more.
    assert (
        solve(rayleigh(cells=1, users_per_cell=4, subcarriers=1, sinr_target=1.0), method).status
        == "infeasible"
    )


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("room", [1e-4, 1e-9])
def test_just_inside_the_edge_is_solved_or_unfinished(method, room):
    result = solve(two_links(1 - room), method, max_iterations=70)
    if method in (*CONIC, "duality"):
        assert result.status == "converged"
        np.testing.assert_allclose(result.power_w, 1 / room, rtol=1e-5)
    else:
        assert result.status == "max_iterations"


@pytest.mark.parametrize("method", ["jbpa", "duality:peer", "admm"])
def test_a_small_step_is_not_taken_for_a_small_error(method):
    result = solve(two_links(0.95), method, tolerance=0.01)
    assert result.status == "converged"
    np.testing.assert_allclose(result.power_w, 1 / 0.05, rtol=0.02)


def test_feasibility_agrees_with_the_plain_program():
    problems = [
        rayleigh(seed, cells=3, subcarriers=1, users_per_cell=1, sinr_target=2.0) for seed in range(8)
    ]
    feasible = [bool(np.isfinite(plain_program_w(problem))) for problem in problems]
    assert 0 < sum(feasible) < len(feasible)
    for method in ("power-min", "duality:peer"):
        assert [
            solve(problem, method, max_iterations=70).status != "infeasible" for problem in problems
        ] == feasible


@pytest.mark.parametrize("method", EVERY)
def test_no_targets_take_no_power(method):
    result = solve(rayleigh(sinr_target=0.0), method)
    assert result.status == "converged"
    assert not result.precoders.any()


def test_failed_solvers_are_never_passed_off(monkeypatch):
    monkeypatch.setattr(power_socp.conic, "solve_quietly", lambda *_: False)
    problem = rayleigh(5, cells=3, antennas=3, sinr_target=4.0)
    result = solve(problem, "power-min")
    assert (result.status, result.summary["fallbacks"]) == ("converged", 1)
    assert any("uplink duality" in warning for warning in result.summary["warnings"])
    assert solve(problem, "power-minmax").status == "solver_failed"


@pytest.mark.parametrize("solver", ["ecos", "clarabel"])
def test_interior_powers_lead_to_the_optimum(solver):
    problem = reached(20)
    powers_w = power_min.interior_powers_w(
        Task(normalise(problem, "power"), AlgorithmSettings(solver=solver))
    )
    least_w = fixed_point_power_w(problem, 20)
    assert 5 < len(powers_w) < 40
    assert powers_w[0] != pytest.approx(least_w, rel=0.01)
    assert powers_w[-1] == pytest.approx(least_w, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "cells", "subcarriers", "antennas", "remedy"),
    [
        ("sdp", 20, 4, 20, "`power-min`"),
        ("power-min", 200, 40, 2, "`duality`"),
        ("admm", 200, 40, 2, "`duality`"),
    ],
)
def test_programs_too_large_are_refused(method, cells, subcarriers, antennas, remedy):
    problem = rayleigh(
        cells=cells, users_per_cell=1, subcarriers=subcarriers, antennas=antennas, sinr_target=1.0
    )
    with pytest.raises(beamhaul.InputError, match=f"past its limit.*{remedy}"):
        solve(problem, method)
