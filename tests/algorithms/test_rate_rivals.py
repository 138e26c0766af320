"""WMMSE, AM, ICBF and SIN at the coordinator, against their definitions written one stream at a time."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest

import beamhaul
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import icbf, sin, wmmse
from coordinator.driver import Task, drive
from scenarios.errors import InputError
from scenarios.normalised.leakage import principal_axes
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import spent
from tests.support.problems import paper_drop, rayleigh

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHAPES = [
    pytest.param({"antennas": 1, "cells": 3}, id="one antenna"),
    pytest.param({"antennas": 2, "cells": 3}, id="two antennas"),
    pytest.param({"antennas": 3, "users_per_subcarrier": 2}, id="two layers"),
    pytest.param({"antennas": 5}, id="more antennas than users"),
    pytest.param({"antennas": 1, "cells": 3, "subcarriers": 1, "power_w": 1e3}, id="slack budgets"),
]


def weighted_streams(shape):
    problem = rayleigh(3, **shape)
    return normalise(problem.replace(weights=np.linspace(0.5, 3, len(problem.weights))))


def first_beams(algorithm, streams, count):
    task = Task(streams, AlgorithmSettings())
    return [iterate.beams for iterate in islice(algorithm.iterates(task), count)]


def driven(algorithm, streams, iterations):
    task = Task(streams, AlgorithmSettings(max_iterations=iterations, tolerance=0))
    return list(drive(algorithm.iterates, task, "rate"))


def link(streams, station, slot):
    """The gain from a station to the user of the stream (station, subcarrier, layer)."""
    return streams.gain[station, slot[1], slot[0] * streams.weight.shape[2] + slot[2]]


def sharers(streams, slot):
    return [other for other in np.ndindex(streams.weight.shape) if other[1] == slot[1]]


def leakage(streams, price, slot, leave_out=None):
    rows = {other: link(streams, slot[0], other) for other in sharers(streams, slot) if other != leave_out}
    return sum(price[other] * np.outer(row.conj(), row) for other, row in rows.items())


def by_bisection(streams, beam_at):
    """Each station's `beam_at(slot, multiplier)`, at the least multiplier that keeps to its budget."""
    beams = np.zeros_like(streams.start())
    for station in range(streams.cells):
        low, high = 1e-11, 1e4
        for _ in range(45):
            multiplier = np.sqrt(low * high)
            for slot in np.ndindex(streams.weight.shape[1:]):
                beams[station, *slot] = beam_at((station, *slot), multiplier)
            low, high = (multiplier, high) if spent(beams)[station] > 1 else (low, multiplier)
    return beams


def ridge_beams(streams, quadratic, linear):
    """The beams that minimise Σ quadratic·(received power) - 2·Re(conj(linear)·signal)."""

    def beam_at(slot, multiplier):
        matrix = leakage(streams, quadratic, slot) + multiplier * np.eye(streams.gain.shape[3])
        return np.linalg.solve(matrix, link(streams, slot[0], slot).conj() * linear[slot])

    return by_bisection(streams, beam_at)


def textbook_wmmse(streams, beams):
    signal, interference = streams.received(beams)
    receiver = signal / (interference + abs(signal) ** 2)
    error = abs(1 - receiver.conj() * signal) ** 2 + abs(receiver) ** 2 * interference
    return ridge_beams(
        streams, streams.weight / error * abs(receiver) ** 2, streams.weight / error * receiver
    )


def textbook_am(streams, beams):
    # By Bayes' rule a symbol x ~ CN(0, 1), seen as y = s·x + CN(0, z), is CN(slope·y, variance).
    signal, interference = streams.received(beams)
    variance = 1 / (1 + abs(signal) ** 2 / interference)
    slope = variance * signal.conj() / interference
    # The beams maximise Σ w·E[ln posterior] = -Σ w·E|x - slope·y|²/variance + constant.
    trust = streams.weight / variance
    return ridge_beams(streams, trust * abs(slope) ** 2, trust * slope.conj())


def textbook_icbf(streams, beams):
    signal, interference = streams.received(beams)
    price = streams.weight * (1 / interference - 1 / (interference + abs(signal) ** 2))

    def beam_at(slot, multiplier):
        own = link(streams, slot[0], slot)
        matrix = leakage(streams, price, slot, leave_out=slot) + multiplier * np.eye(len(own))
        direction = np.linalg.solve(matrix, own.conj())
        gain = (own @ direction).real
        return direction / gain * np.sqrt(max(streams.weight[slot] * gain - interference[slot], 0))

    return by_bisection(streams, beam_at)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("algorithm", "textbook"), [(wmmse, textbook_wmmse), (wmmse, textbook_am), (icbf, textbook_icbf)]
)
def test_iterates_follow_the_definition(algorithm, textbook, shape):
    streams = weighted_streams(shape)
    expected = streams.start()
    for beams in first_beams(algorithm, streams, 3):
        expected = textbook(streams, expected)
        np.testing.assert_allclose(beams, expected, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_am_by_its_own_definition_is_wmmse(shape):
    streams = weighted_streams(shape)
    start = streams.start()
    np.testing.assert_allclose(textbook_am(streams, start), textbook_wmmse(streams, start), atol=1e-9)


@pytest.mark.parametrize("algorithm", [wmmse, icbf, sin])
def test_a_station_that_only_harms_leaves_its_budget_unspent(algorithm):
    problem = rayleigh(users_per_cell=1, subcarriers=1, antennas=1, power_w=1.0, weights=[1, 0.01])
    streams = normalise(problem.replace(channel=np.reshape([10, 3, 1, 10], (2, 2, 1, 1))))
    beams = driven(algorithm, streams, 30)[-1].beams
    np.testing.assert_allclose(spent(beams), [1, 0], atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES[:4])
def test_a_sin_step_solves_the_semidefinite_program(shape):
    streams = weighted_streams(shape)
    antennas, slots = streams.gain.shape[3], list(np.ndindex(streams.weight.shape))
    signal, interference = streams.received(streams.start())
    covariance = {slot: cp.Variable((antennas, antennas), hermitian=antennas > 1) for slot in slots}

    def real(expression):
        return cp.real(expression) if expression.is_complex() else expression

    def heard(slot, source):
        gain = link(streams, source[0], slot)
        return real(gain @ covariance[source] @ gain.conj())

    bound = 0
    for slot in slots:
        noisy = 1 + sum(heard(slot, other) for other in sharers(streams, slot) if other != slot)
        total = interference[slot] + abs(signal[slot]) ** 2
        bound += streams.weight[slot] * (
            cp.log((noisy + heard(slot, slot)) / total) - noisy / interference[slot]
        )
    budgets = [
        sum(real(cp.trace(covariance[slot])) for slot in slots if slot[0] == station) <= 1
        for station in range(streams.cells)
    ]
    program = cp.Problem(cp.Maximize(bound), budgets + [matrix >> 0 for matrix in covariance.values()])
    best = program.solve(solver="CLARABEL")

    (beams,) = first_beams(sin, streams, 1)
    for slot in slots:
        outer = np.outer(beams[slot], beams[slot].conj())
        covariance[slot].value = outer if antennas > 1 else outer.real
    assert bound.value == pytest.approx(best, abs=1e-5)


def test_sin_says_when_its_solver_fails(monkeypatch):
    streams = normalise(rayleigh())
    monkeypatch.setattr(sin, "_maximise", lambda program, basis: np.zeros(program.cost.size))
    (last,) = driven(sin, streams, 5)
    assert last.status == "solver_failed"
    np.testing.assert_array_equal(last.beams, streams.start())


@pytest.mark.parametrize(
    ("algorithm", "network"),
    [
        (sin, {"cells": 7, "antennas": 8, "subcarriers": 256}),
        (
            icbf,
            {
                "cells": 1,
                "users_per_cell": 128,
                "users_per_subcarrier": 128,
                "antennas": 128,
                "subcarriers": 17,
            },
        ),
    ],
)
def test_size_limits_name_the_alternative(algorithm, network):
    algorithm.check(normalise(paper_drop(cells=6, subcarriers=256)), AlgorithmSettings())
    with pytest.raises(InputError, match=r"past its limit of .* Use .*wmmse"):
        algorithm.check(normalise(paper_drop(**network)), AlgorithmSettings())


def test_icbf_ends_on_its_best_iterate():
    streams = normalise(paper_drop(power_dbw=60))
    rates = [streams.rate(beams) for beams in first_beams(icbf, streams, 30)]
    fall = int(np.argmin(np.diff(rates))) + 2
    assert rates[fall - 1] < max(rates[:fall]) - 0.1
    assert streams.rate(driven(icbf, streams, fall)[-1].beams) == max(rates[:fall])


def test_rivals_come_close_to_wmmse_on_average():
    drops = [normalise(paper_drop(seed, subcarriers=8, power_dbw=40)) for seed in range(10)]
    mean = {
        algorithm: np.mean([streams.rate(driven(algorithm, streams, 30)[-1].beams) for streams in drops])
        for algorithm in (wmmse, icbf, sin)
    }
    assert min(mean.values()) >= 0.93 * mean[wmmse]


def awkward_streams(seed):
    """Links 80 dB apart, twins, dead links and weights 1e8 apart, at an SNR from -200 to 200 dB."""
    rng = np.random.default_rng(seed)
    cells, layers, subcarriers = rng.integers(1, 4, 3)
    problem = rayleigh(
        seed, cells, layers, subcarriers, rng.choice([1, 2, 3, 40]), users_per_subcarrier=layers
    )
    links = (*problem.channel.shape[:3], 1)
    channel = problem.channel * 10 ** (-4 * rng.random(links)) * (rng.random(links) > 0.2)
    channel[-1] = channel[rng.integers(len(channel))]
    weights = 10 ** (rng.choice([0, 8]) * rng.random(len(channel)) + rng.choice([-100, 0, 100]))
    power_w = 10.0 ** rng.choice([-20, 0, 4, 14, 20])
    return normalise(problem.replace(channel=channel, weights=weights, power_w=power_w))


@pytest.mark.parametrize("seed", range(40))
def test_wmmse_never_falls_and_all_keep_to_the_budget(seed):
    streams = awkward_streams(seed)
    path = [streams.start(), *first_beams(wmmse, streams, 100)]
    rates = np.array([streams.rate(beams) for beams in path])
    assert np.diff(rates).min() >= -1e-8 * rates[-1]
    assert all(spent(beams).max() <= 1 + 1e-12 for beams in path + first_beams(icbf, streams, 10))


@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_principal_axes_diagonalise_the_leakage(dimensions):
    rng = np.random.default_rng(0)
    gain, price = rng.standard_normal((6, 5, dimensions, 2)) @ [1, 1j], rng.random((6, 5))
    price[0], price[1, 1:] = 0, 0
    axes = principal_axes(gain, price)
    matrix = np.einsum("nk,nka,nkb->nab", price, gain.conj(), gain)
    np.testing.assert_allclose(axes.leakage, np.linalg.eigvalsh(matrix)[:, ::-1], atol=1e-12)
    rebuilt = np.einsum("nd,nda,ndb->nab", axes.leakage, axes.vectors, axes.vectors.conj())
    np.testing.assert_allclose(rebuilt, matrix, atol=1e-12)
    assert not axes.leakage[1, 1:].any()


def test_sin_solves_a_drop_at_a_low_snr():
    problem = paper_drop(1, antennas=4, power_dbw=-10)
    sin_result, yardstick = (beamhaul.solve(problem, name) for name in ("sin", "wmmse"))
    assert sin_result.status == "converged"
    assert sin_result.weighted_sum_rate == pytest.approx(yardstick.weighted_sum_rate, rel=0.02)
