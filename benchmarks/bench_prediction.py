"""What the predictor keeps of coordination, on the small network of `throughput` with pilots."""

from collections.abc import Iterator
from functools import cache

import numpy as np

import beamhaul
from benchmarks.bench_slots import drop, settings
from benchmarks.harness import Figure

SEEDS = range(3)
DELAYS_MS = (1, 5, 20, 50)
PILOT_W = 0.15  # beside 1 W per subband
#: The sounding period and the delay, in slots.
EVERY_SLOT, REAL = (1, 0), (5, 4)


def measure() -> Iterator[Figure]:
    """Ratios of geometric-mean user rates, each averaged over the drops."""
    exact = rate("none", predictor="hold", pilot_w=None)
    for protocol, at_least in (("one-shot", 1.053), ("guided", 1.109)):
        held = rate(protocol, predictor="hold", pilot_w=None)
        name = f"{protocol} at 5 ms: over none with exact CSI"
        yield Figure(
            name, rate(protocol) / exact, at_least, detail=f"{held / exact:.3f} with exact CSI, held"
        )
    for soundings in (EVERY_SLOT, REAL):
        none, ideal, guided = (rate(it, soundings=soundings) for it in ("none", "ideal", "guided"))
        name, detail = f"every {soundings[0]} ms", f"ideal gains {ideal / none - 1:.1%}"
        yield Figure(
            f"{name}: guided's share of the ideal gain", (guided - none) / (ideal - none), 0.8, None, detail
        )
    for speed_kmh in (3, 30):
        none, held = (rate("none", 5, speed_kmh, REAL, it) for it in ("linear", "hold"))
        yield Figure(f"every 5 ms, {speed_kmh} km/h: none over none with hold", none / held, 0.97)
        for protocol in ("guided", "peer"):
            gains = [rate(protocol, it, speed_kmh, REAL) / none for it in DELAYS_MS]
            detail = ", ".join(f"{gain:.3f} at {it} ms" for gain, it in zip(gains, DELAYS_MS, strict=True))
            name = f"every 5 ms, {speed_kmh} km/h: {protocol} over none, at least"
            yield Figure(name, min(gains), 0.97, detail=detail)


@cache
def rate(
    protocol: str,
    delay_ms: int = 5,
    speed_kmh: int = 3,
    soundings: tuple[int, int] = EVERY_SLOT,
    predictor: str = "linear",
    pilot_w: float | None = PILOT_W,
) -> float:
    keys = settings(protocol, delay_ms, speed_kmh) | {
        "channel.pilot_power_w": pilot_w,
        "time.sounding_period_slots": soundings[0],
        "time.csi_delay_slots": soundings[1],
        "time.csi_predictor": predictor,
    }
    runs = (beamhaul.run(drop(seed), settings=keys, engine="local") for seed in SEEDS)
    return float(np.mean([run.throughput["geometric_mean_mbps"] for run in runs]))
