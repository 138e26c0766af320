"""A small network over time, a scheme that uses all of a station, and the loop that steps it."""

import numpy as np

import beamhaul

SCENARIO = {
    "network": {"cells": 3, "users_per_cell": 3, "subcarriers": 2, "antennas": 2, "snr_db": 15},
    "channel": {"model": "rayleigh", "cross_gain_db": -6, "speed_kmh": 10},
    "backhaul": {"link": "ideal", "latency_ms": 1.9},
    "time": {"slots": 30, "fairness_window_slots": 10, "keep_slots": True},
}


def talkative(station):
    """Anything that a step got wrong would change its precoders or its messages."""
    memory = station.memory
    memory.setdefault("calls", []).append(station.slot)
    memory["rate"] = 0.9 * memory.get("rate", 0) + 0.1 * station.delivered.sum()
    price = station.guessed_price * (1 + station.correlation(3)) / (1 + len(memory["calls"]) % 3)
    for peer, (age_slots, body) in station.received.items():
        price[:, station.serving == peer] += body["price"] / (age_slots + body["rate"])
    step = station.local_step(price)
    station.send(station.peers, {"price": step.price, "rate": memory["rate"]})
    return step.precoders


def stepped(simulation, scheme, drop=None):
    """The result, and the rates (slot, user) on the way."""
    stations, done, rates = simulation.reset(drop=drop), False, []
    while not done:
        stations, delivered, done = simulation.step([scheme(station) for station in stations])
        rates.append(delivered)
    return simulation.result(), np.array(rates)


def as_run(scheme, settings=None, scenario=SCENARIO):
    return beamhaul.run(
        scenario, algorithm=beamhaul.Algorithm(slot=scheme), settings=settings, engine="local"
    )


def assert_same(result, run):
    for name, values in run.slot_arrays.items():
        np.testing.assert_array_equal(result.slot_arrays[name], values)
    assert list(result.messages) == list(run.messages)
    differing = {key for key, value in run.summary.items() if result.summary[key] != value}
    assert differing == {"algorithm", "algorithm_sha256", "timing"}
