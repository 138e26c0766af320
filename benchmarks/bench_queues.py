"""How the time and the memory of a run with bursty traffic grow, with its slots and with its queues."""

import time
from collections.abc import Iterator

import beamhaul
from benchmarks.bench_slots import drop, settings
from benchmarks.harness import Figure, apart, peak_bytes

SLOTS = 1000
#: Half of the resources in use; and so many small files that 10,000 slots bring over a million.
STEADY = {"model": "ftp3", "size_mb": 0.1, "offered_mbps": 8.5}
OVERLOADED = {"model": "ftp3", "size_mb": 0.001, "offered_mbps": 45}


def measure() -> Iterator[Figure]:
    """`peer` on the small network, each run in a process of its own."""
    for name, traffic in (("steady", STEADY), ("overloaded", OVERLOADED)):
        apart(_run, traffic, 150)  # Compiling takes more memory than a run, and would hide its growth.
        (short_s, short_bytes, few), (long_s, long_bytes, many) = (
            apart(_run, traffic, slots) for slots in (SLOTS, 10 * SLOTS)
        )
        detail = f"{long_s:.1f} against {short_s:.1f} s"
        yield Figure(f"{name}: time of ten times the slots", long_s / short_s, at_most=11, detail=detail)
        detail = (
            f"{long_bytes / 1e6:.0f} MB with {many:,} files against {short_bytes / 1e6:.0f} MB with {few:,}"
        )
        if traffic is STEADY:
            yield Figure(f"{name}: memory of the same", long_bytes / short_bytes, at_most=1.05, detail=detail)
        else:
            per_file = (long_bytes - short_bytes) / (many - few)
            yield Figure(f"{name}: bytes per further file", per_file, at_most=200, detail=detail)


def _run(traffic: dict[str, object], slots: int) -> tuple[float, int, int]:
    """The processor time, the peak memory, and the number of files."""

    def run(slots: int) -> beamhaul.Result:
        keys = settings("peer", 5, slots=slots) | {"network.bandwidth_mhz": 10, "traffic": traffic}
        return beamhaul.run(drop(0), settings=keys, engine="local")

    run(150)  # loads the compiled code
    started_s = time.process_time()
    files = len(run(slots).files["user"])
    return time.process_time() - started_s, peak_bytes(), files
