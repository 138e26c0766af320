"""Runs over time against plain NumPy on the same channels: speed, and growth with the number of slots."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import beamhaul
from beamhaul.engine.plan import prepare
from benchmarks import plain_slots
from benchmarks.harness import Figure, apart, peak_bytes

SLOTS, WARM_UP = 300, 100
LARGE = {"users_per_cell": 10, "antennas": 8, "subbands": 12}


def drop(seed: int, users_per_cell: int = 4, antennas: int = 4, subbands: int = 2) -> beamhaul.Problem:
    """The network of `plain_slots`, with Rayleigh fading."""
    snr = plain_slots.network(seed, users_per_cell)[..., None].repeat(subbands, axis=2)
    fading = np.random.default_rng(seed).standard_normal((*snr.shape, 2 * antennas)).view(np.complex128)
    serving = np.arange(len(snr)) // users_per_cell
    return beamhaul.Problem(
        fading * np.sqrt(snr / 2)[..., None], subbands, serving=serving, large_scale_gain=snr
    )


def settings(protocol: str, delay_ms: int = 1, speed_kmh: int = 3, slots: int = SLOTS) -> dict[str, Any]:
    """`wmmse`, with each message used `delay_ms` slots after it was sent."""
    return {
        "algorithm": {"name": "wmmse", "protocol": protocol},
        "backhaul": {"link": "ideal", "latency_ms": delay_ms - 0.1},
        "channel": {"speed_kmh": speed_kmh},
        "time": {"slots": slots, "warm_up_slots": WARM_UP},
    }


def channels(problem: beamhaul.Problem, speed_kmh: int) -> np.ndarray:
    """(slot, user, bs, subband, antenna) the channels that a run meets."""
    process = prepare(beamhaul.Scenario(**settings("none", speed_kmh=speed_kmh)), problem).process
    return np.array([process.true(slot) for slot in range(SLOTS)])


def ours(problem: beamhaul.Problem, *arguments: Any, **more: Any) -> np.ndarray:
    """(user,) rates. The arguments are those of `settings`."""
    return beamhaul.run(problem, settings=settings(*arguments, **more), engine="local").user_rates


def geometric_mean(rates: np.ndarray) -> float:
    return float(np.exp(np.log(rates).mean()))


def measure() -> Iterator[Figure]:
    """Processor times. Ours include the messages and generating the channels; those of NumPy do not."""
    problem = drop(0, **LARGE)
    met = channels(problem, 3)
    ours(drop(0), "guided")
    for protocol in ("none", "guided"):
        plain, plain_s = _timed(plain_slots.simulate, met, protocol, 1, WARM_UP)
        rates, took_s = min((_timed(ours, problem, protocol) for _ in range(3)), key=lambda it: it[1])
        detail = f"{1e3 * took_s / SLOTS:.2f} ms per slot against {1e3 * plain_s / SLOTS:.1f} ms"
        yield Figure(f"{protocol}: speed over NumPy", plain_s / took_s, at_least=5, detail=detail)
        share = geometric_mean(rates) / geometric_mean(plain)
        yield Figure(f"{protocol}: geometric-mean rate over NumPy's", share, at_least=0.97)
    for protocol in ("guided", "peer"):
        ours(drop(0), protocol)  # Compiling takes more memory than a run, and would hide its growth.
        (short_s, short_bytes), (long_s, long_bytes) = (
            apart(_cost, protocol, n) for n in (SLOTS, 10 * SLOTS)
        )
        detail = f"{long_s:.2f} s against {short_s:.2f} s"
        yield Figure(f"{protocol}: time of 10 x the slots", long_s / short_s, at_most=11, detail=detail)
        detail = f"{long_bytes / 1e6:.0f} MB against {short_bytes / 1e6:.0f} MB"
        yield Figure(
            f"{protocol}: memory of 10 x the slots", long_bytes / short_bytes, at_most=1.3, detail=detail
        )


def _timed(work: Any, *arguments: Any, **more: Any) -> tuple[Any, float]:
    started_s = time.process_time()
    return work(*arguments, **more), time.process_time() - started_s


def _cost(protocol: str, slots: int) -> tuple[float, int]:
    ours(drop(0), protocol)
    return _timed(ours, drop(0, **LARGE), protocol, slots=slots)[1], peak_bytes()
