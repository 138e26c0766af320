"""Bursty traffic at about 20, 50 and 70 % load: the baseline's strength, and what old messages are worth."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import beamhaul
from benchmarks.bench_slots import drop
from benchmarks.harness import Figure

DROPS = range(3)
#: By network: the traffic offered per user.
LOADS_MBPS = {"small": (4.5, 8.5, 11), "urban-21-ftp": (0.9, 2.4, 3.4)}
NONE, SITE, IDEAL = ("wmmse:none", 5), ("wmmse:peer:neighbours=site", 5), ("wmmse:ideal", 5)
RIVALS = [("slnr:none", 5), ("rzf:none", 5)]
COORDINATED = [(f"wmmse:{protocol}", delay_ms) for protocol in ("peer", "guided") for delay_ms in (5, 50)]
_SMALL = {
    "network.bandwidth_mhz": 10,
    "channel.speed_kmh": 3,
    "backhaul.link": "ideal",
    "traffic.model": "ftp3",
    "traffic.size_mb": 0.1,
}


def measure() -> Iterator[Figure]:
    """Ratios of the geometric-mean UPT, averaged over the drops. It measures no time, so all cores work."""
    with ProcessPoolExecutor() as pool:
        runs = {
            (network, load_mbps): {
                case: [pool.submit(_run, network, load_mbps, *case, number) for number in DROPS]
                for case in (NONE, *RIVALS, *COORDINATED, IDEAL, *([] if network == "small" else [SITE]))
            }
            for network, loads_mbps in LOADS_MBPS.items()
            for load_mbps in loads_mbps
        }
        for (network, load_mbps), by_case in runs.items():
            found = {case: [each.result() for each in drops] for case, drops in by_case.items()}
            yield from _figures(f"{network}, {load_mbps} Mb/s", found)


def _run(network: str, load_mbps: float, choice: str, delay_ms: int, number: int) -> dict[str, Any]:
    keys = {"drop": number, "traffic.offered_mbps": load_mbps, "backhaul.latency_ms": delay_ms - 0.1}
    keys |= {"time.slots": 1000, "time.warm_up_slots": 200}
    scenario, more = (drop(number), _SMALL) if network == "small" else (network, {})
    summary = beamhaul.run(scenario, algorithm=choice, settings=keys | more, engine="local").summary
    return summary["traffic"] | {"load_mbps": summary["backhaul"]["station_load_mbps"]}


def _figures(where: str, found: dict[tuple[str, int], list[dict[str, Any]]]) -> Iterator[Figure]:
    def of(case: tuple[str, int], name: str = "upt_geometric_mean_mbps") -> np.ndarray:
        return np.array([each[name] for each in found[case]])

    used, served = (of(NONE, name).mean() for name in ("resource_utilisation", "served_share"))
    detail = f"UPT {of(NONE).mean():.1f} Mb/s, {served:.1%} served"
    yield Figure(f"{where}: resource utilisation of none", used, detail=detail)
    rival = max(RIVALS, key=lambda case: of(case).mean())
    yield Figure(f"{where}: none over {rival[0]}", of(NONE).mean() / of(rival).mean(), at_least=0.95)
    for case in (case for case in found if case not in (NONE, *RIVALS)):
        drops = ", ".join(f"{each:.3f}" for each in of(case) / of(NONE))
        detail = f"by drop {drops}; backhaul {of(case, 'load_mbps').mean():.3g} Mb/s"
        name, least = (f"{case[0]} at {case[1]} ms", 0.97) if case in COORDINATED else (case[0], None)
        yield Figure(f"{where}: {name} over none", of(case).mean() / of(NONE).mean(), least, detail=detail)
