"""The structured solver: the same answers as the conic path, an honest certificate, and its disk cache."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from beamhaul.algorithms import spca, spca_fast
from coordinator.solvers.convex import crowded_newton, sizes, structured
from scenarios.announcing import announced
from tests.support.problems import paper_drop, rayleigh
from tests.support.spca_runs import awkward, climb, rate_by_definition


def assert_agrees_with_method_1(problem, module=spca, iterations=3, **settings):
    ours = climb(problem, module, iterations, solver="structured", **settings)
    theirs = climb(problem, module, iterations, solver="clarabel", method=1, **settings)
    np.testing.assert_allclose(ours.rates, theirs.rates, rtol=1e-3)
    assert ours.rates[-1] == pytest.approx(rate_by_definition(problem, ours.beams[-1]), rel=1e-9, abs=0)
    assert not ours.watch.counts["fallbacks"]


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_method_1_on_awkward_problems(seed):
    problem, frozen = awkward(seed)
    assert_agrees_with_method_1(problem, spca if seed % 3 else spca_fast, frozen=frozen)


@pytest.mark.parametrize("shape", [(2, 2, 64, 2), (2, 2, 131, 2), (2, 4, 2, 128), (12, 1, 2, 3)])
def test_agrees_across_blocks_and_with_many_antennas_or_cells(shape):
    assert_agrees_with_method_1(rayleigh(0, *shape), iterations=2)


def test_agrees_when_the_heavy_streams_are_faint_and_a_light_one_is_strong():
    problem = rayleigh(1, subcarriers=4, power_w=1.0, weights=[1e12, 1, 1e12, 1])
    faint = problem.channel * np.array([1e-6, 1, 1e-6, 1])[:, None, None, None]
    assert_agrees_with_method_1(problem.replace(channel=faint))


@pytest.mark.parametrize("seed", range(12))
def test_the_step_by_matrix_products_is_the_kernels_step(seed, monkeypatch):
    by_products, compared = crowded_newton.newton_step, []

    def both(*arguments):
        *given, descent, step = arguments
        blocks, _, streams, _, lanes = given[0].shape
        expected = np.empty_like(step)
        system = np.empty((blocks, streams + given[1][..., 0].size + 1, streams, lanes))
        structured.newton_step(*given, descent, system, expected)
        by_products(*arguments)
        compared.append((descent @ step) / (descent @ expected))

    monkeypatch.setattr(crowded_newton, "pays", lambda *_: True)
    monkeypatch.setattr(crowded_newton, "PIECE", 1 if seed % 2 else 2**15)
    monkeypatch.setattr(crowded_newton, "newton_step", both)
    problem = rayleigh(seed, 3, 3, 1 + seed % 3, 1 + seed % 4)
    assert not climb(problem, spca_fast, 3, frozen=[1] * (seed > 8)).watch.counts["fallbacks"]
    assert len(compared) > 2
    np.testing.assert_allclose(compared, 1, rtol=1e-6)


def test_a_crowded_subcarrier_is_certified_at_extreme_scales(monkeypatch):
    monkeypatch.setattr(crowded_newton, "pays", lambda *_: True)
    for seed in range(10):
        problem, frozen = awkward(seed, (60, 200), weight_decades=[0, 8, 30])
        assert not climb(problem, spca_fast, 4, frozen=frozen).watch.counts["fallbacks"]


def test_ordinary_drops_are_certified_in_a_few_newton_steps(monkeypatch):
    steps, newton_step = [], structured.newton_step
    monkeypatch.setattr(structured, "newton_step", lambda *arguments: steps.append(newton_step(*arguments)))
    for seed, power_dbw in enumerate(np.linspace(-20, 90, 100)):
        assert not climb(paper_drop(seed, power_dbw=power_dbw), iterations=20).watch.counts["fallbacks"]
    # A wrong Hessian would still converge, but not this quickly.
    assert len(steps) < 3.5 * 100 * 20


@pytest.mark.parametrize("snr_db", [(-2000, -100), (-60, 90), (90, 230)])
def test_extreme_scales_and_weights_are_solved(snr_db):
    fallbacks = 0
    for seed in range(60):
        problem, frozen = awkward(seed, snr_db, weight_decades=[0, 8, 30])
        result = climb(problem, spca if seed % 2 else spca_fast, frozen=frozen)
        assert result.status == "max_iterations"
        fallbacks += result.watch.counts["fallbacks"]
    assert fallbacks < 0.01 * 60 * 10


def test_what_is_not_certified_is_handed_over_and_counted(monkeypatch):
    monkeypatch.setattr(structured, "MOST_STEPS", 1)
    result = climb(rayleigh(), iterations=2)
    assert result.watch.counts["fallbacks"] == 2
    np.testing.assert_allclose(result.rates, climb(rayleigh(), iterations=2, solver="ecos").rates, rtol=1e-2)


def test_a_nan_is_handed_over(monkeypatch):
    monkeypatch.setattr(structured, "newton_step", lambda *arguments: arguments[-1].fill(np.nan))
    result = climb(rayleigh(), iterations=2)
    assert np.array_equal(result.rates, climb(rayleigh(), iterations=2, solver="ecos").rates)


def test_what_is_too_large_to_hand_over_is_reported(monkeypatch):
    monkeypatch.setattr(structured, "newton_step", lambda *arguments: arguments[-1].fill(np.nan))
    monkeypatch.setattr(sizes, "MOST_BYTES", 0)
    result = climb(rayleigh())
    assert result.status == "solver_failed"
    assert "too large" in result.watch.warnings[0]


def test_heavy_libraries_are_imported_only_when_needed():
    script = """
import sys
from tests.support.spca_runs import climb
from tests.support.spca_runs import rayleigh
import coordinator.solvers.conic, beamhaul.algorithms.spca_fast
assert not {"cvxpy", "numba", "scipy"} & set(sys.modules)
climb(rayleigh(), solver="auto")
assert "cvxpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)


@pytest.fixture
def load_kernel(tmp_path, monkeypatch):
    """Loads a small kernel afresh from `tmp_path`, and says whether that was announced as compiling."""
    source = tmp_path / "small_kernel.py"
    source.write_text(
        "from scenarios.compiling import kernel\n"
        "@kernel('a small kernel', 'float64 1')\ndef first(values):\n    return values[0]\n"
    )
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))

    def load():
        spec, said = importlib.util.spec_from_file_location("small_kernel", source), []
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small_kernel", module)
        with announced(said.append):
            spec.loader.exec_module(module)
        assert module.first(np.array([3.0])) == 3
        assert all("a small kernel" in text for text in said)
        return len(said)

    return load


@pytest.mark.parametrize(
    ("blocked", "compilations"), [([], [1, 0]), (["__pycache__"], [1, 0]), (["__pycache__", "home"], [1, 1])]
)
def test_folders_that_cannot_be_written_cost_only_the_cache(tmp_path, load_kernel, blocked, compilations):
    # A file in a folder's place stops even root, whom permissions do not.
    for name in blocked:
        (tmp_path / name).touch()
    assert [load_kernel(), load_kernel()] == compilations


def test_a_damaged_cache_is_ignored(tmp_path, load_kernel):
    load_kernel()
    for path in tmp_path.glob("__pycache__/*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert load_kernel() == 1
