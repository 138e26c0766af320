"""The dense urban case of 3GPP TR 37.910 (configuration A, 32 x 4 antennas), as nearly as the keys allow."""

from collections.abc import Iterator

import beamhaul
from benchmarks.harness import Figure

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
    time={
        "slots": 250,
        "warm_up_slots": 100,
        "sounding_period_slots": 5,
        "csi_delay_slots": 4,
        "link_adaptation": "nr",
        "overhead": 0.42,
    },
)
#: The first is nearest to 3GPP's base stations, which know only their own users.
CASES = {
    "rzf:none": {},
    "rzf:none, 16 antennas": {"network.antennas": 16},
    "wmmse:none": {},
}


def measure() -> Iterator[Figure]:
    """Means over the drops. Nothing is fitted, so only the order of magnitude has a limit."""
    for case, settings in CASES.items():
        choice = case.partition(",")[0]
        runs = [
            beamhaul.run(SCENARIO, algorithm=choice, settings=settings | {"drop": drop}, engine="local")
            for drop in range(DROPS)
        ]
        for name, reported in REPORTED.items():
            ours = sum(run.summary["throughput"][name] for run in runs) / DROPS / BANDWIDTH_MHZ
            label = f"{case}, {name.removesuffix('_mbps')}: spectral efficiency over 3GPP's"
            yield Figure(label, ours / reported, 1 / 3, 3, f"{ours:.3g} against {reported} bit/s/Hz")
