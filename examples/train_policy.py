"""Base stations learn how much to pay for interference, when their neighbours' prices arrive late.

    python train_policy.py [ROUNDS]

It needs NumPy alone, and trains for about a minute. The policy is linear, and all base stations share it. It
learns by an evolution strategy: try random changes of its parameters, and move towards the better ones.
"""

import sys
from functools import partial

import numpy as np

import beamhaul

SCENARIO = {
    "network": {
        "cells": 3,
        "users_per_cell": 4,
        "antennas": 4,
        "subcarriers": 2,
        "bandwidth_mhz": 10,
        "snr_db": 15,
    },
    "channel": {"model": "rayleigh", "cross_gain_db": -3, "speed_kmh": 5},
    "backhaul": {"link": "ideal", "latency_ms": 1.9},
    "time": {"slots": 100, "warm_up_slots": 20, "fairness_window_slots": 20},
}
#: Training never sees these drops. They are also longer, so that each gives a steadier figure.
TEST, TEST_DROPS = {"drop": 10_000, "time.slots": 300}, 10
TRIALS, SPREAD, STEP = 4, 0.4, 0.15


def policy(station, parameters):
    """Pay a multiple of the guessed price and one of the peers' prices. Both depend on what it observes."""
    told = np.zeros((station.channel.shape[1], len(station.serving)))
    for peer, (_, body) in station.received.items():
        told[:, station.serving == peer] = body["price"]
    features = np.array([1, np.log10(1 + station.delivered.sum()) - 1, (told > 0).mean()])
    on_guess, on_told = np.exp(parameters @ features)
    step = station.local_step(on_guess * station.guessed_price + on_told * told)
    station.send(station.peers, {"price": step.price})
    return step.precoders


def utility(simulation, parameters, drop):
    """One episode. The mean logarithm of the users' throughputs is what proportional fairness maximises."""
    stations, done, rates = simulation.reset(drop=drop), False, []
    while not done:
        stations, delivered, done = simulation.step([policy(station, parameters) for station in stations])
        rates.append(delivered)
    return np.log(np.mean(rates[SCENARIO["time"]["warm_up_slots"] :], axis=0) + 1e-3).mean()


def train(parameters, rounds):
    """Each change is tried in both directions on the same drop, so that the drop's own luck cancels."""
    simulation, rng = beamhaul.Simulation(SCENARIO), np.random.default_rng(0)
    for round_ in range(rounds):
        changes = rng.standard_normal((TRIALS, *parameters.shape))
        gains = [
            utility(simulation, parameters + SPREAD * change, drop)
            - utility(simulation, parameters - SPREAD * change, drop)
            for drop, change in enumerate(changes, start=round_ * TRIALS)
        ]
        slope = np.tensordot(gains, changes, axes=1)
        parameters = parameters + STEP * slope / np.linalg.norm(slope)
    return parameters


if __name__ == "__main__":
    first = np.zeros((2, 3))
    last = train(first, int(sys.argv[1]) if len(sys.argv) > 1 else 40)
    print("Parameters:", last.round(2).tolist())

    start = beamhaul.Algorithm(slot=partial(policy, parameters=first))
    trained = beamhaul.Algorithm(slot=partial(policy, parameters=last))
    compare = partial(beamhaul.compare, SCENARIO, settings=TEST, drops=TEST_DROPS, engine="local")
    print(compare([start, trained], baseline=start).verdict, end="\n\n")
    ranking = compare([trained, "wmmse:none", "wmmse:peer"])
    print(
        ranking.to_dataframe()[["choice", "geometric_mean_mbps", "station_load_mbps"]].to_string(index=False)
    )
    print(ranking.verdict)
