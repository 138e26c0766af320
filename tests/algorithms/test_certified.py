"""`global` and `bb` as a whole: against brute force, closed forms and other algorithms, and cut short."""

from functools import cache
from itertools import count, pairwise

import numpy as np
import pytest
from scipy.optimize import minimize

import beamhaul
from backhaul.watch import Watch
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import bb, certificate, certified
from coordinator.driver import Task, drive
from coordinator.solvers.proof import boxes
from scenarios.errors import InputError
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import spent
from scenarios.problem import Problem
from tests.support.problems import paper_drop, rayleigh, water_filling_rate

BOTH = pytest.mark.parametrize("name", ["global", "bb"])


def rates(problem, precoders):
    """The weighted rate of each of `precoders` (P, bs, subcarrier, layer, antenna), from the definition."""
    total = 0
    for (bs, subcarrier, layer), user in np.ndenumerate(problem.schedule):
        if user >= 0:
            heard = abs(
                np.einsum("mt,pmlt->pml", problem.channel[user, :, subcarrier], precoders[:, :, subcarrier])
            )
            signal, heard[:, bs, layer] = heard[:, bs, layer].copy(), 0
            sinr = signal**2 / (problem.noise_w[user] + (heard**2).sum((1, 2)))
            total = total + problem.weights[user] * np.log1p(sinr) / np.log(2)
    return total


def brute_force(problem):
    """The best rate of thousands of random precoders, with the best few refined by finite differences."""
    rng = np.random.default_rng(0)
    shape = (*problem.schedule.shape, problem.channel.shape[3])

    def score(parts):
        beams = np.ascontiguousarray(parts).view(complex).reshape(-1, *shape)
        norm = np.sqrt((abs(beams) ** 2).sum((2, 3, 4), keepdims=True))
        return rates(problem, beams / np.maximum(norm, 1) * np.sqrt(problem.power_w)[:, None, None, None])

    def loss(parts):
        steps = 1e-7 * np.eye(len(parts))
        values = score(np.vstack([parts, parts + steps, parts - steps])) / unit
        return -values[0], -np.subtract(*np.split(values[1:], 2)) / 2e-7

    level = 10 ** rng.uniform(-2, 1, (4000, *shape[:3], 1)) * (rng.random((4000, *shape[:3], 1)) < 0.7)
    starts = (rng.standard_normal((4000, *shape[:3], 2 * shape[3])) * level).reshape(4000, -1)
    values = score(starts)
    unit = values.max() or 1.0
    climbs = [minimize(loss, starts[i], jac=True, options={"maxiter": 60}) for i in np.argsort(-values)[:3]]
    return max(values.max(), *(score(climb.x)[0] for climb in climbs))


@cache
def tiny(seed):
    """Up to four streams, with uneven weights, budgets and gains, and some zeros; and their brute force."""
    rng = np.random.default_rng(seed)
    cells, users, subcarriers = [(2, 2, 1), (2, 1, 2), (4, 1, 1), (3, 1, 1), (1, 3, 1), (2, 1, 1)][seed % 6]
    power_w = 10 ** rng.choice([-2, 0, 1, 2, 3, 6, 9, 13]).item() * 10 ** rng.uniform(-1, 1, cells)
    weights = 10 ** rng.uniform(-rng.choice([0, 1, 6]), 0, cells * users)
    problem = rayleigh(seed, cells, users, subcarriers, rng.integers(1, 4), power_w, weights=weights)
    shape = problem.channel.shape
    problem = problem.replace(
        channel=problem.channel * 10 ** rng.uniform(-1, 0, (*shape[:3], 1)) * (rng.random(shape) > 0.1)
    )
    return problem, brute_force(problem)


class Ticking(Watch):
    """A clock that gains a second at every look, so that a time limit cuts at an exact place."""

    def __init__(self):
        super().__init__()
        self._looks = count()

    @property
    def elapsed_s(self):
        return next(self._looks)

    def _switch(self, on):
        pass


def history(problem, name, watch=None, **settings):
    task = Task(
        normalise(problem), AlgorithmSettings(name=name, **{"tolerance": 0.01, **settings}), watch or Watch()
    )
    return task, list(drive({"bb": bb, "global": certified}[name].iterates, task, "rate"))


@pytest.mark.parametrize("polish_steps", [certificate.POLISH_STEPS, 0])
@pytest.mark.parametrize("seed", range(24))
def test_bounds_hold_against_brute_force_and_each_other(seed, polish_steps, monkeypatch):
    # Without polishing, the searches cannot lean on a start that is already the optimum.
    monkeypatch.setattr(certificate, "POLISH_STEPS", polish_steps)
    problem, brute = tiny(seed)
    task, exact = history(problem, "bb")
    _, priced = history(problem, "global", gap=1e-3, max_iterations=12)
    best = max(brute, *(task.streams.rate(run[-1].beams) for run in (exact, priced)))
    for run in (exact, priced):
        assert all(a.upper_bound >= b.upper_bound for a, b in pairwise(run))
        assert run[-1].upper_bound >= best
        assert all(spent(iterate.beams).max() <= 1 + 1e-9 for iterate in run)
    assert exact[-1].status == "converged"
    assert exact[-1].upper_bound - task.streams.rate(exact[-1].beams) <= 0.01
    reached = priced[-1].upper_bound <= 1.001 * task.streams.rate(priced[-1].beams)
    assert (priced[-1].status == "converged") == reached


@BOTH
@pytest.mark.parametrize("looks", [0.5, 2, 5, 9, 14, 20, 30])
def test_the_bound_holds_wherever_time_runs_out(name, looks):
    problem = rayleigh(1, 4, 1, 1, 2, 100.0)
    task, run = history(problem, name, Ticking(), time_limit_s=looks, gap=1e-6, tolerance=1e-6)
    assert run[-1].status == "time_limit"
    assert run[-1].upper_bound >= optimum_of_four_cells()
    assert task.watch.elapsed_s <= looks + 8


@cache
def optimum_of_four_cells():
    return beamhaul.solve(rayleigh(1, 4, 1, 1, 2, 100.0), "bb").weighted_sum_rate


def test_boxes_past_the_memory_limit_stay_in_the_bound(monkeypatch):
    optimum = optimum_of_four_cells()
    monkeypatch.setattr(boxes, "CAPACITY", 64)
    task, run = history(rayleigh(1, 4, 1, 1, 2, 100.0), "bb")
    assert run[-1].status == "max_iterations"
    assert run[-1].upper_bound > optimum + 0.01
    assert "too many to keep" in task.watch.warnings[0]


@pytest.mark.parametrize("seed", range(12))
def test_bb_finds_the_prices_of_four_very_unequal_cells(seed):
    """Prices orders apart can trap the search for them, and then infeasible boxes stay open."""
    rng = np.random.default_rng(seed)
    weights = 10 ** rng.uniform(-4 * (seed % 2), 0, 4)
    problem = rayleigh(seed, 4, 1, 1, 1 + seed % 3, 10 ** rng.uniform(4, 9, 4), weights=weights)
    problem = problem.replace(channel=problem.channel * 10 ** rng.uniform(-3, 0, (4, 4, 1, 1)))
    assert beamhaul.solve(problem, "bb", max_iterations=60).status == "converged"


def test_bb_closes_a_ridge_of_interference_limited_points():
    problem = rayleigh(0, subcarriers=1, power_w=1e6)
    cross = np.where(problem.serving[:, None] == np.arange(2), 1, 0.02)[..., None, None]
    assert (
        beamhaul.solve(problem.replace(channel=problem.channel * cross), "bb", max_iterations=40).status
        == "converged"
    )


@pytest.mark.parametrize("power_dbw", [-20, 20, 40, 60, 90])
def test_global_certifies_the_papers_network_and_nothing_beats_it(power_dbw):
    for seed in range(2):
        problem = paper_drop(seed, power_dbw=power_dbw)
        result = beamhaul.solve(problem, "global", solver="ecos")
        assert result.status == "converged"
        assert result.weighted_sum_rate <= result.upper_bound <= 1.005 * result.weighted_sum_rate
        assert result.weighted_sum_rate == pytest.approx(rates(problem, result.precoders[None])[0])
        for rival in ("spca-fast", "wmmse", "icbf", "zf"):
            assert beamhaul.solve(problem, rival, tolerance=1e-4).weighted_sum_rate <= result.upper_bound


@BOTH
@pytest.mark.parametrize("power_w", [1e-30, 1e-2, 1e3, 1e20])
def test_one_cell_gives_water_filling(name, power_w):
    problem = rayleigh(3, 1, 1, 5, 2, power_w)
    gains = (abs(problem.channel) ** 2).sum(-1)
    optimum = water_filling_rate(gains, power_w) if power_w > 1e-9 else gains.max() * power_w / np.log(2)
    result = beamhaul.solve(problem, name)
    assert result.upper_bound == pytest.approx(optimum, rel=1e-9, abs=0)
    assert result.upper_bound >= result.weighted_sum_rate


def test_two_single_antenna_links_are_each_on_or_off():
    """Binary power control is optimal here. The prices leave a duality gap, which `bb` closes."""
    gain = np.array([[1.0, 0.15], [0.3, 0.8]])
    problem = Problem(np.sqrt(gain)[..., None, None], [10.0, 30.0], serving=[0, 1])
    corners = np.sqrt([[10.0, 0], [0, 30], [10, 30]]).reshape(3, 2, 1, 1, 1)
    optimum = rates(problem, corners).max()
    exact = beamhaul.solve(problem, "bb", tolerance=1e-5)
    assert optimum - 1e-5 <= exact.weighted_sum_rate <= optimum + 1e-9 <= exact.upper_bound <= optimum + 1e-5
    task, run = history(problem, "global")
    assert run[-1].status == "max_iterations"
    assert run[-1].upper_bound > 1.005 * optimum
    assert "duality gap" in task.watch.warnings[0]
    assert '"bb"' in task.watch.warnings[0]


def degenerate_problems():
    base = rayleigh(5)
    faint = base.channel.copy()
    faint[0] *= 1e-160
    twins = rayleigh(5, subcarriers=1, power_w=1e9)
    return {
        "no channel": base.replace(channel=0 * base.channel),
        "no weight": base.replace(weights=0.0),
        "no budget": base.replace(power_w=0.0),
        "one budget": base.replace(power_w=[0.0, 10.0]),
        "empty slots": base.replace(schedule=[[[0], [-1]], [[2], [3]]]),
        "faint user": base.replace(channel=faint),
        "all faint": base.replace(channel=base.channel * 1e-150),
        "far weights": base.replace(weights=[1e-30, 1.0, 1e-12, 2.0]),
        "tiny weights": base.replace(weights=1e-200),
        "physical units": base.replace(channel=base.channel * 1e-7, noise_w=1e-15),
        "identical users": twins.replace(channel=twins.channel[[0, 0, 2, 2]]),
        "many antennas": rayleigh(5, subcarriers=1, antennas=128, power_w=0.1),
        "idle slots": rayleigh(5, 2, 60, 1, 120, 0.01, weights=1.0 * (np.arange(120) % 30 == 0)),
        "200 dB": base.replace(power_w=1e20),
    }


@BOTH
@pytest.mark.parametrize("case", degenerate_problems())
@pytest.mark.filterwarnings("error")
def test_degenerate_problems_are_certified(name, case):
    problem = degenerate_problems()[case]
    result = beamhaul.solve(problem, name)
    assert result.status == "converged"
    assert (result.power_w <= problem.power_w * (1 + 1e-9)).all()
    assert result.upper_bound >= max(
        result.weighted_sum_rate, beamhaul.solve(problem, "slnr").weighted_sum_rate
    )


@BOTH
def test_a_gap_of_zero_ends_by_itself_and_is_not_called_converged(name):
    task, run = history(rayleigh(2, 2, 1, 1), name, gap=0.0, tolerance=0.0)
    assert run[-1].status == "max_iterations"
    assert run[-1].upper_bound == pytest.approx(task.streams.rate(run[-1].beams), rel=1e-6)
    assert len(task.watch.warnings) == 1


@pytest.mark.parametrize("cells", [21, certified.MAX_STREAMS + 1])
def test_a_hopeless_search_says_so(cells):
    problem = rayleigh(0, cells, 1, 2, 2, 100.0)
    task, run = history(problem, "global")
    assert run[-1].status == "max_iterations"
    assert len(run) <= 3
    assert f"{cells} streams share a subcarrier" in task.watch.warnings[0]
    assert (
        run[-1].upper_bound > task.streams.rate(run[-1].beams) > 2 * task.streams.rate(task.streams.start())
    )


def test_bb_refuses_a_large_problem_and_counts_only_active_streams():
    with pytest.raises(InputError, match=r'at most 8 streams.*192.*"global"'):
        beamhaul.solve(paper_drop(), "bb")
    bb.check(normalise(rayleigh(0, 3, 1, 4, weights=[1, 1, 0])), AlgorithmSettings())


@pytest.mark.parametrize("users", [40, 80])
def test_an_overloaded_cell_beats_serving_its_best_user_alone(users):
    channel = np.random.default_rng(1).standard_normal((users, 1, 1, 4)).view(complex)
    problem = Problem(channel, 1e4)
    alone = np.log2(1 + 1e4 * (abs(channel) ** 2).sum(-1).max())
    assert beamhaul.solve(problem, "global").weighted_sum_rate >= alone * (1 - 1e-6)
    stalled = beamhaul.solve(problem, "spca")
    assert stalled.status == "converged" and stalled.weighted_sum_rate < alone / 2
    assert "against the baseline" in stalled.summary["warnings"][0]
    assert stalled.summary["probe"]["weighted_sum_rate"] >= 0.99 * alone
