"""What an agent of `parallel_env` observes, does and is rewarded with, unless the user says otherwise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamhaul.algorithms.own.slot_station import SlotStation
from scenarios.arrays import Complex, Real, ratio, strength

#: The largest action: the share of the budget, and the factor on the guessed price. The least is 0 for both.
MOST_ACTION = (1.0, 4.0)

#: From a base station and the last slot's rates (user,) to its reward.
Reward = Callable[[SlotStation, Real], float]


def _network_rate(station: SlotStation, rates: Real) -> float:
    return float(rates.sum())


def _cell_rate(station: SlotStation, rates: Real) -> float:
    return float(station.delivered.sum())


REWARDS: dict[str, Reward] = {"network": _network_rate, "cell": _cell_rate}


def observe(station: SlotStation) -> NDArray[np.float32]:
    """Five numbers of about unit size, for any network. docs/adding-an-algorithm.md lists them."""
    if not len(station.users):
        return np.zeros(5, np.float32)
    subcarriers = station.channel.shape[1]
    gain = strength(station.channel).T  # (subcarrier, user)
    own, others = gain[:, station.users], gain[:, station.serving != station.index]
    sinr_bels = np.log10(1 + own * station.power_w / subcarriers / station.interference_w).mean(axis=0)
    weights = station.weights
    share = ratio(weights, np.asarray(weights.sum()))
    leakage = ratio(others.sum(), np.asarray(own.sum()))
    last_rate = station.delivered.sum() / subcarriers
    features = (
        sinr_bels.mean(),
        sinr_bels @ share,
        np.log10(1 + leakage),
        share.max(),
        np.log10(1 + last_rate),
    )
    return np.array(features, np.float32)


def act(station: SlotStation, action: Any) -> Complex:
    """The local step at a multiple of the guessed price, with a share of its power."""
    share, factor = map(float, action)
    precoders: Complex = np.sqrt(share) * station.local_step(factor * station.guessed_price).precoders
    return precoders
