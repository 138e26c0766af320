"""Throughput over time against plain NumPy, on the same three drops: 7 cells, 4 users, 4 antennas."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from benchmarks import plain_slots
from benchmarks.bench_slots import WARM_UP, channels, drop, geometric_mean, ours
from benchmarks.harness import Figure

SEEDS = range(3)
DELAYS_MS = (1, 5, 20, 50)


def measure() -> Iterator[Figure]:
    """Ratios of geometric-mean user rates, each averaged over the drops."""
    cases = [("none", 1), ("ideal", 0), ("one-shot", 1), ("guided", 1), ("guided", 5)]
    for speed_kmh in (3, 30):
        for protocol, delay_ms in cases + [("peer", delay_ms) for delay_ms in DELAYS_MS]:
            forms = ("announced", "averaged") if protocol == "peer" else (protocol,)
            plain = max(_plain(form, delay_ms, speed_kmh) for form in forms)
            rate = _ours(protocol, max(delay_ms, 1), speed_kmh)
            name = (
                f"{protocol}{'' if protocol in ('none', 'ideal') else f' at {delay_ms} ms'}, {speed_kmh} km/h"
            )
            detail = f"{rate:.3f} against {plain:.3f} bit/s/Hz per subband"
            yield Figure(f"{name}: over NumPy", rate / plain, at_least=0.97, detail=detail)
        for protocol in ("guided", "peer"):
            gains = [_ours(protocol, it, speed_kmh) / _ours("none", 1, speed_kmh) for it in DELAYS_MS]
            detail = ", ".join(f"{gain:.3f} at {it} ms" for gain, it in zip(gains, DELAYS_MS, strict=True))
            yield Figure(
                f"{protocol}, {speed_kmh} km/h: least over none", min(gains), at_least=0.97, detail=detail
            )


@cache
def _ours(protocol: str, delay_ms: int, speed_kmh: int) -> float:
    return float(np.mean([geometric_mean(ours(drop(it), protocol, delay_ms, speed_kmh)) for it in SEEDS])) / 2


def _plain(scheme: str, delay_ms: int, speed_kmh: int) -> float:
    rates = (plain_slots.simulate(_channels(it, speed_kmh), scheme, delay_ms, WARM_UP) for it in SEEDS)
    return float(np.mean([geometric_mean(each) for each in rates])) / 2


@cache
def _channels(seed: int, speed_kmh: int) -> np.ndarray:
    return channels(drop(seed), speed_kmh)
