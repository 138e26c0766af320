"""The slot kernel's keys in [algorithm.tuning]."""

from functools import cache

import numpy as np
import pytest

from basestation.tuning import Tuning
from tests.support.slots import on_model

#: The least and the greatest value of each key. Where 0 is excluded, a value close to it.
BOUNDS = {
    "kernel_least_profit": (0, 1),
    "kernel_greedy_share": (0, 1),
    "kernel_offer_steps": (0, 100),
    "kernel_repeat_factor": (1, 1e6),
    "kernel_most_passes": (1, 100),
    "kernel_multiplier_ratio": (2, 1e6),
    "kernel_own_error_share": (0, 1),
    "kernel_error_smoothing": (1e-300, 1),
    "kernel_budget_smoothing": (1e-300, 1),
    "kernel_even_budget_weight": (1e-6, 1e6),
}
ANTENNA_W = 12.0


@cache
def precoders(protocol, **tuning):
    """(slot, bs, subcarrier, layer, antenna) with an error of CSI and budgets per antenna."""
    settings = {"time.slots": 20, "channel.pilot_power_w": 30, "network.antenna_power_w": ANTENNA_W}
    settings |= {f"algorithm.tuning.{key}": value for key, value in tuning.items()}
    return on_model(f"wmmse:{protocol}", settings=settings).slot_arrays["precoders"]


def test_every_key_is_tested():
    assert set(BOUNDS) == {key for key in Tuning.model_fields if key.startswith("kernel_")}


@pytest.mark.parametrize("key", BOUNDS)
@pytest.mark.parametrize("protocol", ["none", "ideal"])
def test_a_key_changes_a_run_and_keeps_the_budgets_at_its_bounds(key, protocol):
    runs = [precoders(protocol, **{key: value}) for value in BOUNDS[key]]
    for run in runs:
        power_w = (abs(run) ** 2).sum(axis=(2, 3))
        assert (power_w <= ANTENNA_W * (1 + 1e-5)).all()
        assert power_w.mean() > 0.1 * ANTENNA_W
    only_for_one_station = key == "kernel_repeat_factor" and protocol == "ideal"
    assert np.array_equal(*runs) == only_for_one_station
