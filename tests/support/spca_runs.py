"""Running SPCA on its own, and awkward problems to run it on."""

from typing import NamedTuple

import numpy as np

from backhaul.watch import Watch
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import spca
from coordinator.driver import Task, drive
from scenarios.normalised.normalising import normalise
from scenarios.problem.scorer import weighted_rate
from tests.support.problems import rayleigh, sinr_by_definition


class Climb(NamedTuple):
    beams: list  # the start, then every iterate
    rates: np.ndarray
    status: str
    watch: Watch


def climb(problem, module=spca, iterations=10, **settings):
    """Every iterate, having checked that the rate never fell and that no budget was exceeded."""
    streams = normalise(problem)
    task = Task(streams, AlgorithmSettings(max_iterations=iterations, tolerance=0, **settings))
    iterates = list(drive(module.iterates, task, "rate"))
    beams = [streams.start(), *(iterate.beams for iterate in iterates)]
    rates = np.array([streams.rate(each) for each in beams])
    assert (np.diff(rates) >= -1e-13 * rates[-1]).all()
    assert all((streams.power_w(each) <= problem.power_w * (1 + 1e-12)).all() for each in beams)
    return Climb(beams, rates, iterates[-1].status, task.watch)


def rate_by_definition(problem, beams):
    precoders = beams * np.sqrt(problem.power_w)[:, None, None, None]
    return weighted_rate(problem.weights[problem.schedule], sinr_by_definition(problem, precoders))


def awkward(seed, snr_db=(-60, 90), weight_decades=(0, 1, 4, 8)):
    """A problem of random shape, layers and scales, with zero entries, and some stations to freeze."""
    rng = np.random.default_rng(seed)
    cells, users_per_cell, subcarriers = rng.integers(1, 5, 3)
    users = cells * users_per_cell
    power_w = 10 ** (rng.uniform(*snr_db, rng.choice([1, cells])) / 10) * (rng.random(cells) > 0.05)
    weights = 10 ** rng.uniform(0, rng.choice(weight_decades), users) * (rng.random(users) > 0.1)
    antennas = rng.choice([1, 2, 3, 5, 20])
    problem = rayleigh(seed, cells, users_per_cell, subcarriers, antennas, power_w, weights=weights)
    fading = 10 ** rng.uniform(-rng.choice([0, 2, 6]), 0, (users, cells, 1, 1))
    channel = problem.channel * fading * (rng.random((users, cells, subcarriers, 1)) > rng.choice([0, 0.3]))
    if rng.random() < 0.15:
        channel[:] = channel[0]
    return problem.replace(channel=channel), np.flatnonzero(rng.random(cells) < 0.15).tolist()
