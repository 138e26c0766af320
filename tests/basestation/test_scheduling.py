import numpy as np
import pytest

import beamhaul
from basestation.slots.scheduling import ProportionalFair
from beamhaul.engine.plan import prepare


def fair_scheduler():
    scenario = beamhaul.Scenario.load("rayleigh", {"time.slots": 9, "network.weights": [1, 2, 3, 4, 5, 6]})
    return ProportionalFair(prepare(scenario).layout, np.array([2, 3]))


def test_the_average_rate_follows_its_closed_form():
    scheduler, rate = fair_scheduler(), np.array([2.0, 0.0])
    for _ in range(50):
        scheduler.charge(rate)
    filled = 1 - 0.99**50
    np.testing.assert_allclose(scheduler.weights, [3 / (2 * filled + 1e-3 * (1 - filled)), 4 / 1e-3])
    assert scheduler.maturity(49) == pytest.approx(filled)


def test_foreseen_weights_are_those_that_come():
    scheduler, rate = fair_scheduler(), np.array([1.0, 5.0])
    scheduler.charge(np.array([30.0, 0.2]))
    foreseen = scheduler.foreseen(scheduler.weights, rate, lead_slots=7)
    for _ in range(7):
        scheduler.charge(rate)
    np.testing.assert_allclose(foreseen, scheduler.weights)
