"""The dense urban case of 3GPP TR 37.910 (configuration A, 32 x 4 antennas), as nearly as the keys allow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import beamhaul
from beamhaul.engine.local import simulate_locally
from beamhaul.engine.plan import prepare
from beamhaul.results.summaries import Throughput
from benchmarks.harness import Figure
from scenarios.arrays import Complex
from scenarios.channels.fading import in_slots
from scenarios.channels.models import urban_drop
from scenarios.channels.scattering import doppler_hz

#: In bit/s/Hz, per cell and per user at the 5th percentile: the mean of 11 companies in table 5.4.1.2.1-1, as
#: quoted in HelloSYQ/NR_DL_SLS.
REPORTED = {"cell_mbps": 11.04, "edge_mbps": 0.37}
BANDWIDTH_MHZ, DROPS = 10, 2
SCENARIO = beamhaul.Scenario(
    network={
        "cells": 21,
        "users_per_cell": 10,
        "antennas": 32,
        "user_antennas": 4,
        "streams_per_user": 2,
        "users_per_subcarrier": 6,
        "subcarriers": 4,
        "bandwidth_mhz": BANDWIDTH_MHZ,
        "power_dbm": 41,
    },
    channel={
        "model": "uma",
        "sectors": 3,
        "site_distance_m": 200,
        "carrier_ghz": 4,
        "noise_figure_db": 7,
        "indoor_share": 0.8,
        "high_loss_share": 0.2,
        "vertical_elements": 4,
        "vertical_spacing": 0.8,
        "downtilt_deg": 12,
        "fading": "correlated",
        "speed_kmh": 3,
    },
    algorithm={"name": "rzf", "protocol": "none"},
    time={
        "slots": 250,
        "warm_up_slots": 100,
        "sounding_period_slots": 5,
        "csi_delay_slots": 4,
        "link_adaptation": "nr",
        "overhead": 0.42,
    },
)
#: The root mean square of the distance from the middle of a subband of 4 resource blocks, at 15 kHz.
WITHIN_SUBBAND_HZ = 4 * 180e3 / 12**0.5
#: The first has base stations that know only their own users, as 3GPP's do. The others show what differs.
CASES: dict[str, dict[str, Any]] = {
    "rzf:none": {},
    "wmmse:none": {"settings": {"algorithm.name": "wmmse"}},
    "rzf:none, one CSI per subband": {"offset_hz": WITHIN_SUBBAND_HZ},
    "the same at 30 km/h": {"offset_hz": WITHIN_SUBBAND_HZ, "settings": {"channel.speed_kmh": 30}},
    "the same at 3 km/h, from a codebook": {"offset_hz": WITHIN_SUBBAND_HZ, "codebook": True},
}


def reported(channel: Complex) -> Complex:
    """(stream, bs, subband, antenna) much as a Type II codebook leaves it: 8 beams, and phases of 3 bits."""
    beams = np.fft.fft(channel)
    power = (abs(beams) ** 2).mean(axis=2, keepdims=True)
    kept = power >= np.sort(power)[..., -8, None]
    step = 2 * np.pi / 8
    return np.fft.ifft(kept * abs(beams) * np.exp(1j * step * np.round(np.angle(beams) / step)))


def throughput(
    drop: int, settings: dict[str, Any] | None = None, offset_hz: float = 0.0, codebook: bool = False
) -> Throughput:
    """Of a run in which base stations sound `offset_hz` away from where they transmit."""
    plan = prepare(SCENARIO.with_settings({"drop": drop, **(settings or {})}))
    if codebook:
        exact = plan.process.estimate
        plan.process.estimate = lambda slot: reported(exact(slot))
    if offset_hz:
        network, channel = plan.scenario.network, plan.scenario.channel
        links = urban_drop(network, channel, plan.seed)
        beside = replace(links, offsets_hz=links.offsets_hz + offset_hz)
        periods_per_slot = doppler_hz(channel.speed_kmh, channel.carrier_ghz) / 1e3
        plan.process.matrices.estimate = in_slots(
            plan.problem, beside.rays, periods_per_slot, plan.seed
        ).__getitem__
    return simulate_locally(plan).throughput


def measure() -> Iterator[Figure]:
    """Means over the drops. Nothing is fitted, so there is no target."""
    for case, arguments in CASES.items():
        runs = [throughput(drop, **arguments) for drop in range(DROPS)]
        for name, theirs in REPORTED.items():
            ours = sum(run[name] for run in runs) / DROPS / BANDWIDTH_MHZ
            label = f"{case}, {name.removesuffix('_mbps')}: spectral efficiency over 3GPP's"
            yield Figure(label, ours / theirs, detail=f"{ours:.3g} against {theirs} bit/s/Hz")
