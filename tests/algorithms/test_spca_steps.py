"""Single steps, as the `iterative` protocol takes them: odd starting points, inexact reports, failures."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from backhaul.quantise import as_received, quantise
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import spca, spca_fast
from coordinator.driver import Task
from coordinator.solvers import conic
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import spent
from tests.support.problems import paper_drop, rayleigh
from tests.support.spca_runs import climb

NOBODY = np.zeros(3, dtype=bool)
STREAMS = normalise(rayleigh(6, cells=3, users_per_cell=3))


@pytest.fixture(params=[(m, s) for m in (spca, spca_fast) for s in ("ecos", "structured")], ids=str)
def stepper_for(request):
    module, solver = request.param
    tasks = []

    def build(streams):
        tasks.append(Task(streams, AlgorithmSettings(solver=solver)))
        return module.stepper(tasks[-1])

    yield build
    assert not any(task.watch.counts["fallbacks"] for task in tasks)


def exact_step(stepper, streams, beams, frozen=NOBODY):
    return stepper.step(beams, *streams.received(beams), frozen)


@pytest.mark.parametrize("size", [1e-6, 0.1, 10])
def test_climbs_from_any_beams(stepper_for, size):
    drawn = size * np.random.default_rng(0).standard_normal((*STREAMS.own.shape, 2)).view(complex)[..., 0]
    beams = STREAMS.into_budget(drawn)
    beams.setflags(write=False)
    following = exact_step(stepper_for(STREAMS), STREAMS, beams)
    assert STREAMS.rate(following) > STREAMS.rate(beams) + 0.5
    assert spent(following).max() <= 1 + 1e-12


def test_the_frozen_stations_may_change(stepper_for):
    stepper, beams = stepper_for(STREAMS), STREAMS.start()
    for frozen in np.array([[0, 0, 0], [1, 0, 0], [0, 1, 1], [1, 1, 1], [0, 0, 0]], dtype=bool):
        following = exact_step(stepper, STREAMS, beams, frozen)
        assert [np.array_equal(*pair) for pair in zip(beams, following, strict=True)] == frozen.tolist()
        assert STREAMS.rate(following) >= STREAMS.rate(beams)
        beams = following


def test_a_station_that_never_sent_its_channels_is_worked_round(stepper_for):
    frozen = np.array([False, True, False])
    known = replace(STREAMS, gain=STREAMS.gain * ~frozen[:, None, None, None])
    stepper, beams = stepper_for(known), STREAMS.start()
    for _ in range(4):
        beams = stepper.step(beams, *STREAMS.received(beams), frozen)
    assert np.array_equal(beams[1], STREAMS.start()[1])
    assert known.rate(beams) > 1.2 * known.rate(STREAMS.start())


def test_dead_streams_stay_silent_while_the_rest_climb(stepper_for):
    beams = STREAMS.start()
    beams[0], beams[1, 0, 0] = 0, 1e-170
    following = exact_step(stepper_for(STREAMS), STREAMS, beams)
    assert not following[0].any()
    assert abs(following[1, 0, 0]).max() < 1e-160
    assert STREAMS.rate(following) > STREAMS.rate(beams) + 0.5


@pytest.mark.parametrize(("signal_factor", "interference"), [(0, 1.0), (-1, 1.0), (1e6, 0.0)])
def test_a_useless_report_gives_way_to_the_coordinators_channels(stepper_for, signal_factor, interference):
    beams = STREAMS.start()
    signal, _ = STREAMS.received(beams)
    reported = stepper_for(STREAMS).step(
        beams, signal_factor * signal, np.full(signal.shape, interference), NOBODY
    )
    assert np.array_equal(reported, exact_step(stepper_for(STREAMS), STREAMS, beams))


def test_four_bits_everywhere_keep_most_of_the_rate(stepper_for):
    def coarse(values, per_vector):
        return as_received(quantise(values, 4, per_vector=per_vector))

    streams = normalise(paper_drop(2, subcarriers=8, power_dbw=30))
    rough, exact = stepper_for(replace(streams, gain=coarse(streams.gain, True))), stepper_for(streams)
    beams = best = streams.start()
    for _ in range(6):
        following = rough.step(beams, *(coarse(term, False) for term in streams.received(beams)), NOBODY)
        assert spent(following).max() <= 1 + 1e-12
        beams, best = streams.into_budget(coarse(following, True)), exact_step(exact, streams, best)
    assert 0.93 * streams.rate(best) < streams.rate(beams) < streams.rate(best)


def spoil(monkeypatch, solvers, fault):
    """Make some conic solvers raise, or claim as optimal beams that are all zero."""
    unpack = cp.Problem.unpack_results

    def spoiled(program, answer, chain, inverse):
        solver = chain.solver.name()
        if solver in solvers and fault == "raises":
            raise cp.SolverError
        unpack(program, answer, chain, inverse)
        for variable in program.variables() if solver in solvers else ():
            variable.value = np.zeros(variable.shape)

    monkeypatch.setattr(cp.Problem, "unpack_results", spoiled)


@pytest.mark.parametrize("fault", ["raises", "lies"])
def test_the_other_solver_takes_over(monkeypatch, fault):
    pytest.importorskip("ecos")
    expected = climb(rayleigh(), iterations=2, solver="clarabel")
    spoil(monkeypatch, ["ECOS"], fault)
    result = climb(rayleigh(), iterations=2, solver="ecos")
    assert np.array_equal(result.rates, expected.rates)
    assert result.watch.counts["solver_retries"] == 2


@pytest.mark.parametrize("fault", ["raises", "lies"])
def test_when_every_solver_fails_the_beams_are_kept(monkeypatch, fault):
    spoil(monkeypatch, ["ECOS", "CLARABEL"], fault)
    result = climb(rayleigh(), solver="ecos")
    assert result.status == "solver_failed"
    assert np.array_equal(result.beams[-1], result.beams[0])


@pytest.mark.parametrize("shape", [(1, 1, 3, 2), (3, 4, 2, 3)])
def test_the_sparse_maps_give_signal_and_interference(shape):
    streams = normalise(rayleigh(7, *shape))
    beams = np.random.default_rng(0).standard_normal((*streams.own.shape, 2)).view(complex)[..., 0]
    terms, vector = conic.stream_terms(streams), np.stack([beams.real, beams.imag], axis=-1).ravel()
    signal, interference = (values.ravel() for values in streams.received(beams))
    np.testing.assert_allclose(terms.signal_real @ vector + 1j * (terms.signal_imag @ vector), signal)
    cross = (terms.cross @ vector).reshape(signal.size, terms.width)
    np.testing.assert_allclose(1 + (cross**2).sum(1), interference)
    assert np.array_equal(conic.as_beams(vector, beams.shape), beams)
