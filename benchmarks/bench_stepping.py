"""What it costs to own the loop: a step of a `Simulation` against a slot of `run`, on the preset rayleigh."""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import beamhaul
from benchmarks.harness import Figure

SLOTS, REPEATS = 1000, 7
SETTINGS = {"time.slots": SLOTS, "channel.speed_kmh": 3}


def scheme(station: beamhaul.SlotStation) -> Any:
    return station.local_step().precoders


def stepped() -> None:
    simulation = beamhaul.Simulation("rayleigh", SETTINGS)
    stations, done = simulation.reset(), False
    while not done:
        stations, _, done = simulation.step([scheme(station) for station in stations])
    simulation.result()


def measure() -> Iterator[Figure]:
    """Processor times, taken in turns so that a slow spell of the machine meets both."""
    for name, algorithm, most in (
        ("the same scheme", beamhaul.Algorithm(slot=scheme), 1.2),
        ("wmmse:none, whose precoders need no checks", "wmmse:none", None),
    ):

        def run(algorithm: Any = algorithm) -> None:
            beamhaul.run("rayleigh", algorithm=algorithm, settings=SETTINGS, engine="local")

        pairs = [(_time_s(stepped), _time_s(run)) for _ in range(REPEATS)]
        step_s, slot_s = (median(times_s) / SLOTS for times_s in zip(*pairs, strict=True))
        detail = f"{1e3 * step_s:.2f} ms against {1e3 * slot_s:.2f} ms"
        yield Figure(f"a step / a slot of run with {name}", step_s / slot_s, at_most=most, detail=detail)


def _time_s(work: Callable[[], None]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s
