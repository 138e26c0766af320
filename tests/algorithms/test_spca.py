"""SPCA and spca-fast against closed forms, the paper's own program, and each other's solvers."""

import importlib.util
import signal

import cvxpy as cp
import numpy as np
import pytest

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import spca, spca_fast, wmmse
from scenarios.errors import InputError
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Streams, spent
from tests.support.problems import paper_drop, rayleigh, water_filling_rate
from tests.support.runs import small
from tests.support.spca_runs import climb, rate_by_definition

MODULES = pytest.mark.parametrize("module", [spca, spca_fast])
PATHS = [
    {"solver": "ecos", "method": 2},
    {"solver": "clarabel", "method": 2},
    {"solver": "clarabel", "method": 1},
    {"solver": "structured"},
]


def papers_step(problem, start):
    """One iteration in the paper's own variables, a stream at a time, for one layer and unit noise."""
    cells, subcarriers, _ = problem.schedule.shape
    beams = {slot: cp.Variable(start.shape[3], complex=True) for slot in np.ndindex(cells, subcarriers)}
    gain = problem.channel * np.sqrt(problem.power_w)[:, None, None]
    constraints, logarithms = [], []
    for bs, n in beams:
        user, others = problem.schedule[bs, n, 0], [m for m in range(cells) if m != bs]
        exponent = 1.01 * problem.weights[user] / problem.weights.min()
        noise_now = 1 + sum(abs(gain[user, m, n] @ start[m, n, 0]) ** 2 for m in others)
        sinr_now = abs(gain[user, bs, n] @ start[bs, n, 0]) ** 2 / noise_now
        theta, factor_now = np.sqrt(sinr_now / noise_now), (1 + sinr_now) ** exponent
        factor, sinr, zeta = cp.Variable(), cp.Variable(nonneg=True), cp.Variable()
        constraints += [
            cp.norm(cp.hstack([1, *(gain[user, m, n] @ beams[m, n] for m in others)])) <= zeta,
            (sinr / theta + theta * zeta**2) / 2 <= cp.real(gain[user, bs, n] @ beams[bs, n]),
            (1 + sinr_now) * (1 + (factor / factor_now - 1) / exponent) <= 1 + sinr,
        ]
        logarithms.append(cp.log(factor))
    for bs in range(cells):
        constraints.append(cp.norm(cp.hstack([beams[bs, n] for n in range(subcarriers)])) <= 1)
    cp.Problem(cp.Maximize(sum(logarithms)), constraints).solve(solver="CLARABEL")
    return np.array([beam.value for beam in beams.values()]).reshape(start.shape)


@pytest.mark.parametrize("path", PATHS)
def test_first_iterate_solves_the_papers_program(path):
    problem = rayleigh(1, cells=3, power_w=2.0, weights=[1, 2, 1.5, 1, 2.5, 1.2])
    start, first = climb(problem, iterations=1, **path).beams
    np.testing.assert_allclose(first, papers_step(problem, start), atol=1e-3)


@MODULES
@pytest.mark.parametrize("solver", ["ecos", "structured"])
@pytest.mark.parametrize("weights", [[1, 1], [1, 3], [1, 50]])
def test_one_cell_with_one_antenna_gives_water_filling(module, solver, weights):
    problem = rayleigh(2, cells=1, subcarriers=5, antennas=1, power_w=4.0, weights=weights)
    users = problem.schedule[0, :, 0]
    gains = abs(problem.channel[users, 0, np.arange(5), 0]) ** 2
    result = climb(problem, module, 15 if solver == "ecos" else 200, solver=solver)
    best = water_filling_rate(gains, 4.0, problem.weights[users])
    assert result.rates[-1] == pytest.approx(best, rel=2e-3 if solver == "ecos" else 1e-6)


@pytest.mark.parametrize("power_dbw", [-80, -20, 20, 55, 90])
def test_methods_and_solvers_agree(power_dbw):
    problem = paper_drop(3, subcarriers=6, power_dbw=power_dbw, weights=[0.1, 0.6, 0.3, 1, 0.2, 0.5])
    first, *others = (climb(problem, iterations=8, **path) for path in PATHS)
    assert first.rates[-1] > 1.01 * first.rates[0]
    for other in others:
        np.testing.assert_allclose(other.rates, first.rates, rtol=1e-3)


@MODULES
def test_ends_where_no_direction_raises_the_rate(module):
    problem = rayleigh(4, users_per_cell=3, weights=[1, 2, 3, 1, 1, 2])
    start, *_, beams = climb(problem, module, 400).beams
    streams, rng = normalise(problem), np.random.default_rng(0)
    nudges = 1e-4 * rng.standard_normal((20, *beams.shape, 2)).view(complex)[..., 0]

    def best_gain(point):
        nudged = (rate_by_definition(problem, streams.into_budget(point + nudge)) for nudge in nudges)
        return max(nudged) - rate_by_definition(problem, point)

    assert best_gain(beams) < 1e-6 < 1e-4 < best_gain(start)


@pytest.mark.parametrize("decades", [2, 8])
@pytest.mark.parametrize("path", PATHS)
def test_light_streams_do_not_stall_it(decades, path):
    problem = paper_drop(1, subcarriers=4, power_dbw=40, weights=list(np.logspace(0, decades, 6)))
    assert climb(problem, iterations=12, **path).rates[-1] > 0.995 * climb(problem, wmmse, 12).rates[-1]


@pytest.mark.parametrize("method", [1, 2])
def test_epsilon_binds_only_the_streams_that_start_above_it(method):
    problem, epsilon = paper_drop(0, subcarriers=6), 0.01
    streams = normalise(problem)
    floored = streams.sinr(streams.start()) >= epsilon
    free, result = climb(problem), climb(problem, epsilon=epsilon, method=method)
    assert streams.sinr(free.beams[-1])[floored].min() < epsilon / 10
    assert streams.sinr(result.beams[-1])[floored].min() == pytest.approx(epsilon, rel=1e-2)
    assert streams.sinr(result.beams[-1])[floored].min() >= epsilon * (1 - 1e-4)
    assert streams.sinr(result.beams[-1])[~floored].min() < epsilon
    assert result.watch.counts["fallbacks"] == 10


@MODULES
@pytest.mark.parametrize("solver", ["ecos", "structured"])
def test_a_frozen_station_keeps_its_beams_and_its_users_still_count(module, solver):
    problem = rayleigh(5, users_per_cell=1, subcarriers=1, power_w=100.0)
    start, *_, end = climb(problem, module, 15, solver=solver, frozen=[0]).beams
    assert np.array_equal(end[0], start[0])
    # Search the other station's beam: its power, and its direction up to a phase.
    size, tilt, phase = np.meshgrid(
        np.linspace(0, 1, 21), np.linspace(0, np.pi / 2, 200), np.arange(400) / 63
    )
    beam = size[..., None] * np.stack([np.cos(tilt), np.sin(tilt) * np.exp(1j * phase)], axis=-1)
    gain = 10 * problem.channel[:, :, 0]
    fixed, chosen = abs(gain[:, 0] @ start[0, 0, 0]) ** 2, abs(beam @ gain[:, 1].T) ** 2
    best = np.log2((1 + fixed[0] / (1 + chosen[..., 0])) * (1 + chosen[..., 1] / (1 + fixed[1]))).max()
    assert rate_by_definition(problem, end) == pytest.approx(best, rel=1e-3)


@MODULES
@pytest.mark.parametrize("solver", ["ecos", "structured"])
@pytest.mark.parametrize("nothing", [{"weights": 0.0}, {"power_w": 0.0}, {"channel": np.zeros((4, 2, 2, 2))}])
def test_nothing_to_gain_leaves_the_stations_silent(module, solver, nothing):
    result = climb(rayleigh().replace(**nothing), module, 2, solver=solver)
    assert result.status == "max_iterations"
    assert not result.beams[-1].any()


def test_a_budget_is_left_unspent_where_spending_harms():
    # Both users hear both stations alike, so at a high SNR the best is for the lighter one to be silent.
    problem = rayleigh(users_per_cell=1, subcarriers=1, antennas=1, power_w=1e3, weights=[2, 1])
    result = climb(problem.replace(channel=np.ones((2, 2, 1, 1))), spca_fast, 60)
    np.testing.assert_allclose(spent(result.beams[-1]), [1, 0], atol=1e-6)
    assert result.rates[-1] == pytest.approx(2 * np.log2(1001))


@pytest.mark.parametrize("power_dbw", [20, 40, 60])
def test_spca_fast_needs_at_most_half_of_wmmses_iterations(power_dbw):
    needed = np.zeros(2)
    for seed in range(4):
        problem = paper_drop(seed, power_dbw=power_dbw)
        slow, fast = climb(problem, wmmse, 100).rates, climb(problem, spca_fast, 30).rates
        needed += [np.flatnonzero(rates >= 0.99 * slow[-1])[0] for rates in (slow, fast)]
    assert needed[1] <= needed[0] / 2


def test_clarabel_stands_in_for_a_missing_ecos(monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *more: None if name == "ecos" else find_spec(name, *more)
    )
    result = climb(rayleigh(), iterations=2, solver="ecos")
    assert result.watch.warnings == ["ECOS is not installed, so Clarabel is used instead."]
    assert np.array_equal(result.rates, climb(rayleigh(), iterations=2, solver="clarabel").rates)


def shaped(cells, subcarriers, layers, antennas):
    """Streams of any size that take no memory."""
    slots = np.broadcast_to(1.0, (cells, subcarriers, layers))
    gain = np.broadcast_to(1j, (cells, subcarriers, cells * layers, antennas))
    return Streams(gain, slots, slots, slots, np.ones(cells), np.ones(cells))


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((3, 64, 1, 2), {"solver": "structured", "epsilon": 1e-4}, r"algorithm\.epsilon.*auto"),
        ((57, 1024, 1, 4), {"solver": "ecos"}, r'conic solver.*GiB.*"auto"\.'),
        ((57, 1024, 1, 4), {"epsilon": 1e-4}, "conic solver.*epsilon 0"),
        ((4, 64, 64, 256), {}, "structured solver.*fewer"),
    ],
)
def test_what_cannot_be_solved_is_refused(shape, settings, message):
    with pytest.raises(InputError, match=message):
        spca.check(shaped(*shape), AlgorithmSettings(**settings))
    spca.check(shaped(57, 1024, 1, 4), AlgorithmSettings())


def test_ctrl_c_inside_ecos_is_not_taken_for_a_failure(monkeypatch):
    ecos = pytest.importorskip("ecos")
    solve = ecos.solve

    def interrupted(*arguments, **options):
        answer = solve(*arguments, **options)
        answer["info"]["exitFlag"] = -4
        return answer

    monkeypatch.setattr(ecos, "solve", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            small({"algorithm.solver": "ecos"})
    finally:
        signal.signal(signal.SIGINT, before)
