"""The guessed price must never cost much, on networks far from those that it was chosen on."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import beamhaul
from benchmarks.harness import Figure

DROPS = range(2)


class Network(NamedTuple):
    """A Rayleigh network on one subcarrier."""

    cells: int
    antennas: int
    cross_gain_db: int
    snr_db: int
    users_per_cell: int
    real: bool = False  #: with the soundings, the predictor and the link adaptation of `urban-21`

    def __str__(self) -> str:
        return (
            f"{self.cells} cells of {self.users_per_cell} users, {self.antennas} antennas, "
            f"cross gain {self.cross_gain_db} dB, SNR {self.snr_db} dB"
        )


_POINTS = itertools.product((3, 7, 19), (1, 2, 4, 8), (0, -10), (0, 15, 30))
#: The number of users takes turns, so that each meets every value of the other four.
GRID = [Network(*point, (2, 4, 2, 1, 4)[place % 5]) for place, point in enumerate(_POINTS)]
#: Every fifth point would have one number of users, and every seventh has them all.
REAL_GRID = [network._replace(real=True) for network in GRID[::7]]
_REAL = {
    "time.slots": 600,
    "time.warm_up_slots": 200,
    "time.sounding_period_slots": 5,
    "time.csi_delay_slots": 4,
    "time.csi_predictor": "linear",
    "time.link_adaptation": "nr",
}


def unpriced(station: Any) -> Any:
    """The local step of a base station that ignores the other cells."""
    return station.local_step(0).precoders


def geometric_mean_mbps(network: Network, choice: Any) -> float:
    """The mean over the drops, on the default backhaul."""
    settings = {
        "network.cells": network.cells,
        "network.users_per_cell": network.users_per_cell,
        "network.antennas": network.antennas,
        "network.subcarriers": 1,
        "network.snr_db": network.snr_db,
        "network.bandwidth_mhz": 10,
        "channel.cross_gain_db": network.cross_gain_db,
        "channel.speed_kmh": 3,
        "time.slots": 250,
        "time.warm_up_slots": 100,
    }
    if network.real:
        settings |= _REAL | {"channel.pilot_power_dbm": 30 + network.snr_db}
    runs = (
        beamhaul.run("rayleigh", algorithm=choice, settings=settings | {"drop": drop}, engine="local")
        for drop in DROPS
    )
    return sum(run.summary["throughput"]["geometric_mean_mbps"] for run in runs) / len(DROPS)


def shares(network: Network) -> dict[str, float]:
    """`none` over the better of `mrt` and no price, and `peer` and `guided` over the best of those three."""
    rivals = "mrt:none", (beamhaul.Algorithm(slot=unpriced), "none")
    plain = max(geometric_mean_mbps(network, choice) for choice in rivals)
    none, peer, guided = (geometric_mean_mbps(network, f"wmmse:{it}") for it in ("none", "peer", "guided"))
    return {"none": none / plain, "peer": peer / max(none, plain), "guided": guided / max(none, plain)}


def measure() -> Iterator[Figure]:
    """The worst network of each protocol."""
    # Lost blocks make the throughput of so few users scatter by several per cent.
    for stations, grid, at_least in (("ideal stations", GRID, 0.95), ("real stations", REAL_GRID, 0.9)):
        found = {network: shares(network) for network in grid}
        for protocol in ("none", "peer", "guided"):
            ranked = sorted(grid, key=lambda network: found[network][protocol])
            worst, median = (found[ranked[place]][protocol] for place in (0, len(grid) // 2))
            detail = f"{ranked[0]}; the median of {len(grid)} networks is {median:.3f}"
            name = f"{protocol}, {stations}: least share of its rivals' best"
            yield Figure(name, worst, at_least=at_least, detail=detail)
