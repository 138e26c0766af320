"""The slots of a large network, against the least time that their arithmetic and their memory traffic allow.

The floor counts only what every simulator of this model must do in a slot of `none`, in double precision.
"""

import time
from collections.abc import Iterator

import numpy as np

import beamhaul
from beamhaul.engine.progress import Advance
from benchmarks.harness import Figure, best_time_s

CELLS, USERS_PER_CELL, SUBBANDS = 21, 10, 12
SCENARIO = {
    "network": {
        "cells": CELLS,
        "users_per_cell": USERS_PER_CELL,
        "subcarriers": SUBBANDS,
        "bandwidth_mhz": 20,
        "power_dbm": 49,
    },
    "channel": {
        "model": "uma",
        "sectors": 3,
        "carrier_ghz": 3.5,
        "indoor_share": 0.8,
        "vertical_elements": 10,
        "downtilt_deg": 12,
        "fading": "tdl",
        "speed_kmh": 3,
        "pilot_power_dbm": 30,
    },
    "time": {"slots": 200, "warm_up_slots": 50},
    "algorithm": {"name": "wmmse", "neighbours": 12},
    "backhaul": {"link": "fiber3", "rate_mbps": 1000, "csi_bits": 8, "precoder_bits": 8, "term_bits": 8},
}
#: The channel is written, and read for the pilots and for the SINRs. Its estimate is written and read.
PASSES = 5
FLOPS_PER_PRODUCT = 8  # of two complex numbers, with its addition


def slot_s(protocol: str, antennas: int) -> float:
    """The processor time of a slot, after the first quarter of a run."""
    times_s = []

    def clock(text: str) -> None:
        if isinstance(text, Advance) and text.share >= 0.25:
            times_s.append(time.process_time())

    settings = {"algorithm.protocol": protocol, "network.antennas": antennas}
    beamhaul.run(SCENARIO, settings=settings, engine="local", progress=clock)
    return (times_s[-1] - times_s[0]) / (len(times_s) - 1)


def work(antennas: int) -> tuple[float, float]:
    """A slot's floating-point operations, and its bytes to and from memory."""
    coefficients = CELLS * USERS_PER_CELL * CELLS * SUBBANDS * antennas
    scoring = coefficients * min(antennas, USERS_PER_CELL)
    leakage = coefficients * antennas / 2  # a Hermitian matrix
    factorising = CELLS * SUBBANDS * antennas**3 / 6
    return FLOPS_PER_PRODUCT * (scoring + leakage + factorising), PASSES * 16 * coefficients


def speeds() -> tuple[float, float]:
    """This machine's operations per second in a large matrix product, and bytes per second in a copy."""
    matrix, source, target = np.ones((1500, 1500)), np.ones(2**25), np.ones(2**25)
    return (
        2 * len(matrix) ** 3 / best_time_s(lambda: matrix @ matrix),
        2 * source.nbytes / best_time_s(lambda: np.copyto(target, source)),
    )


def measure() -> Iterator[Figure]:
    """The floor is the longer of the two times, since they can overlap."""
    flops_per_s, bytes_per_s = speeds()
    yield Figure("GFLOP/s", flops_per_s / 1e9, detail=f"and {bytes_per_s / 1e9:.0f} GB/s")
    for protocol, antennas in (("none", 8), ("peer", 8), ("guided", 8), ("none", 32), ("none", 64)):
        flops, moved_bytes = work(antennas)
        arithmetic_s, memory_s = flops / flops_per_s, moved_bytes / bytes_per_s
        took_s = slot_s(protocol, antennas)
        yield Figure(
            f"{protocol}, {antennas} antennas: time of a slot over the floor",
            took_s / max(arithmetic_s, memory_s),
            at_most=15 if protocol == "none" else None,
            detail=f"{1e3 * took_s:.1f} ms; arithmetic {1e3 * arithmetic_s:.1f}, memory {1e3 * memory_s:.1f}",
        )
