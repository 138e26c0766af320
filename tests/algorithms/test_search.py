"""`search`: its step against the profit's definition, and its rate against exact optima and `spca-fast`."""

import numpy as np
import pytest

import beamhaul
from backhaul.watch import Watch
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import certified
from coordinator.driver import Task, drive
from coordinator.solvers.restarts import compiled, profit
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import by_subcarrier
from tests.support.problems import paper_drop, rayleigh, sinr_by_definition
from tests.support.spca_runs import awkward


def profit_by_definition(streams, price, subcarrier, power):
    total, layers = -power.sum(), streams.weight.shape[2]
    for j, weight in enumerate(by_subcarrier(streams.weight)[subcarrier]):
        rows = streams.gain[j // layers, subcarrier]
        others = np.delete(rows * np.sqrt(power)[:, None], j, axis=0)
        covariance = price[j // layers] * np.eye(rows.shape[1]) + others.conj().T @ others
        total += weight * np.log1p(power[j] * (rows[j] @ np.linalg.solve(covariance, rows[j].conj())).real)
    return total


@pytest.mark.parametrize("shape", [(3, 1, 2, 1), (2, 4, 2, 3), (4, 2, 1, 4)])
def test_both_climbs_end_where_the_profit_is_stationary(shape):
    rng = np.random.default_rng(1)
    streams = normalise(rayleigh(3, *shape, weights=rng.uniform(0.5, 1, shape[0] * shape[1])))
    price, starts = rng.uniform(0.5, 2, shape[0]), rng.random((*streams.gain.shape[1:3], 3))
    for plain, fast in zip(*(it.climb(streams, price, starts, 5) for it in (profit, compiled)), strict=True):
        np.testing.assert_allclose(fast, plain, rtol=1e-9)
    ends, profits = compiled.climb(streams, price, starts, 500)
    for subcarrier, start in np.ndindex(profits.shape):
        power = ends[subcarrier, :, start]
        reached = profit_by_definition(streams, price, subcarrier, power)
        assert profits[subcarrier, start] == pytest.approx(reached, rel=1e-9)
        for nudge in 1e-4 * rng.standard_normal((10, len(power))):
            assert (
                profit_by_definition(streams, price, subcarrier, np.maximum(power + nudge, 0))
                < reached + 1e-9
            )


def test_it_finds_the_best_on_off_pattern_of_strongly_coupled_links():
    short = 0
    for seed in range(6):
        problem = rayleigh(seed, 8, 1, 1, 1, 1e3)
        gain = 1e3 * abs(problem.channel[:, :, 0, 0]) ** 2
        on = (np.arange(256)[:, None] >> np.arange(8)) & 1
        signal = on * gain.diagonal()
        best = np.log2(1 + signal / (1 + on @ gain.T - signal)).sum(axis=1).max()
        assert beamhaul.solve(problem, "search", probe=False).weighted_sum_rate >= 0.995 * best
        short += beamhaul.solve(problem, "spca-fast", probe=False).weighted_sum_rate < 0.95 * best
    assert short


def test_it_comes_within_a_percent_of_the_proven_bound_where_spca_fast_does_not():
    problem = paper_drop(0, power_dbw=60, subcarriers=32)
    found, usual, proof = (
        beamhaul.solve(problem, it, probe=False) for it in ("search", "spca-fast", "global")
    )
    assert usual.weighted_sum_rate < 0.97 * proof.upper_bound < 0.98 * found.weighted_sum_rate
    assert found.weighted_sum_rate <= proof.weighted_sum_rate * (1 + 1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("snr_db", [(-300, -60), (-20, 60), (90, 230)])
def test_it_is_never_below_spca_fast_and_keeps_the_budgets(snr_db):
    for seed in range(8):
        problem, _ = awkward(seed, snr_db, weight_decades=[0, 8])
        found, usual = (beamhaul.solve(problem, name) for name in ("search", "spca-fast"))
        assert found.weighted_sum_rate >= usual.weighted_sum_rate * (1 - 1e-6)
        assert not found.summary["budgets_exceeded"]
        if snr_db[1] < 100:
            np.testing.assert_allclose(found.sinr, sinr_by_definition(problem, found.precoders), rtol=1e-6)


def test_global_has_the_precoders_of_search_where_it_can_prove_little():
    problem = rayleigh(0, 17, 2, 1, 2, 1e3)
    found, usual, proof = (
        beamhaul.solve(problem, it, probe=False) for it in ("search", "spca-fast", "global")
    )
    assert proof.weighted_sum_rate == pytest.approx(found.weighted_sum_rate, rel=1e-12)
    assert found.weighted_sum_rate > 1.02 * usual.weighted_sum_rate


@pytest.mark.parametrize("looks", [2, 30, 150, 200])
def test_global_stops_within_a_few_looks_at_the_clock(looks, monkeypatch):
    """The clock moves a second at each look, so the work after the limit is counted and not timed."""
    clock = iter(range(10**6))
    monkeypatch.setattr(Watch, "elapsed_s", property(lambda _: next(clock)))
    monkeypatch.setattr(Watch, "_switch", lambda *_, **__: None)
    streams = normalise(rayleigh(0, 5, 2, 1, 2, 1e3))
    settings = AlgorithmSettings(name="global", time_limit_s=looks, max_iterations=50, gap=0)
    task = Task(streams, settings)
    *_, last = drive(certified.iterates, task, "rate")
    assert last.status == "time_limit" and next(clock) <= looks + 12
    assert streams.rate(streams.start()) <= streams.rate(last.beams) <= last.upper_bound
    assert not task.watch.counts["fallbacks"]
