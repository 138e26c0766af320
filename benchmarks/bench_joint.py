"""Joint transmission: the cell-free medians, what is left of it on real links, and what a slot costs."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import beamhaul
from benchmarks.bench_prediction import PILOT_W, SEEDS
from benchmarks.bench_slots import drop, settings
from benchmarks.harness import Figure

#: The medians of Demir, Björnson and Sanguinetti in bit/s/Hz, of which pilots take 5 %.
BOOK = {"mrt": 3.12, "local-mmse": 4.73, "central-mmse": 6.31}
CELL_FREE_DROPS = 20
#: Links between stations that are too thin for any user's data, and for that of most users.
THIN_MBPS = (1, 30)
URBAN_SLOTS = 300


def measure() -> Iterator[Figure]:
    yield from _cell_free()
    yield from _small_network()
    yield from _urban()


def _cell_free() -> Iterator[Figure]:
    for name, book in BOOK.items():
        runs = [_timed("cell-free", {"algorithm.name": name, "drop": it}) for it in range(CELL_FREE_DROPS)]
        rates = 0.95 * np.array([result.user_rates for result, _ in runs]) / 20
        median, edge = np.percentile(rates, [50, 5])
        detail = f"median {median:.2f}, 5 % {edge:.2f}, {np.median([it[1] for it in runs]):.1f} s per drop"
        yield Figure(f"cell-free, {name}: median over the book's", median / book, 0.9, 1.1, detail)


def _small_network() -> Iterator[Figure]:
    """Geometric-mean user rates, averaged over the drops, over those of `none` with exact CSI."""
    exact = _small("none", 1, 5, exact=True)[0]
    cases: list[tuple[str, int, float | None, float]] = [
        ("ideal", 5, None, 1.582),
        ("one-shot", 5, None, 1.337),
    ]
    cases += [("guided", delay_ms, None, 1.44 if delay_ms == 5 else 0.97) for delay_ms in (1, 5, 10, 20, 50)]
    cases += [("guided", 5, rate_mbps, 0.97) for rate_mbps in THIN_MBPS]
    for protocol, delay_ms, thin_mbps, at_least in cases:
        (joint, data_mbps), plain = _small(protocol, 3, delay_ms, thin_mbps), _small(protocol, 1, delay_ms)[0]
        where = (
            ""
            if protocol == "ideal"
            else f" at {delay_ms} ms" + (f" and {thin_mbps} Mb/s" if thin_mbps else "")
        )
        detail = f"{plain / exact:.3f} with clusters of 1; data {data_mbps:.0f} Mb/s"
        yield Figure(f"clusters of 3, {protocol}{where}: over none", joint / exact, at_least, None, detail)


@cache
def _small(
    protocol: str, cluster: int, delay_ms: int, thin_mbps: float | None = None, exact: bool = False
) -> tuple[float, float]:
    keys = settings(protocol, delay_ms) | {"algorithm.cluster": cluster, "network.bandwidth_mhz": 10}
    if not exact:
        keys |= {"channel.pilot_power_w": PILOT_W, "time.csi_predictor": "linear"}
    if thin_mbps:
        names = [f"bs{index}" for index in range(7)]
        links = [{"between": [name, "coordinator"], "latency_ms": delay_ms - 0.1} for name in names]
        keys["backhaul.topology"] = links + [
            {"between": [name, other], "rate_mbps": thin_mbps}
            for name in names
            for other in names
            if name < other
        ]
    runs = [beamhaul.run(drop(seed), settings=keys, engine="local") for seed in SEEDS]
    found = [(it.throughput["geometric_mean_mbps"], it.summary["backhaul"]["data_load_mbps"]) for it in runs]
    return tuple(np.mean(found, axis=0))


def _urban() -> Iterator[Figure]:
    """One drop of `urban-21`."""

    def run(protocol: str, cluster: int | str, slots: int = URBAN_SLOTS) -> tuple[beamhaul.Result, float]:
        keys = {"algorithm.protocol": protocol, "algorithm.cluster": cluster, "time.slots": slots}
        return _timed("urban-21", keys)

    for protocol, cluster, at_least, at_most in (("none", "site", 1.15, 3), ("guided", 3, 0.97, 5)):
        run(protocol, cluster, slots=2)  # This compiles.
        (plain, plain_s), (joint, joint_s) = run(protocol, 1), run(protocol, cluster)
        name, gains = f"urban-21, {protocol} with cluster {cluster} over cluster 1", []
        for figure in ("geometric_mean_mbps", "mean_mbps", "edge_mbps"):
            gains.append(joint.throughput[figure] / plain.throughput[figure])
        load_mbps = joint.summary["backhaul"]["station_load_mbps"]
        detail = f"mean {gains[1]:.3f}, edge {gains[2]:.3f}; load {load_mbps:.0f} Mb/s"
        yield Figure(f"{name}: geometric mean", gains[0], at_least, None, detail)
        detail = f"{1e3 * joint_s / URBAN_SLOTS:.0f} ms per slot against {1e3 * plain_s / URBAN_SLOTS:.0f} ms"
        yield Figure(f"{name}: time", joint_s / plain_s, None, at_most, detail)


def _timed(preset: str, keys: dict[str, Any]) -> tuple[beamhaul.Result, float]:
    started_s = time.process_time()
    return beamhaul.run(preset, settings=keys, engine="local"), time.process_time() - started_s
