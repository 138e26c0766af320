"""What the first run of each kind waits for: its processor time with an empty cache, and with a full one."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import Figure

_SHORT = "--set time.slots=12 --set network.users_per_cell=1"
#: Each run begins with the cache that those before it have left, as in a new installation.
RUNS = {
    "a snapshot with the structured solver": "rayleigh --algorithm spca",
    "then a run over time": f"rayleigh --algorithm wmmse:peer --set channel.speed_kmh=3 {_SHORT}",
    "then urban-21": f"urban-21 {_SHORT}",
    "then sites that send jointly": f"urban-21 --algorithm wmmse:guided:cluster=site {_SHORT}",
    "then clusters of 3": f"urban-21 --algorithm wmmse:guided:cluster=3 {_SHORT}",
    "then global": "paper --algorithm global",
}


def _processor_s(arguments: str, folder: str) -> float:
    command = [sys.executable, "-m", "beamhaul", "run", *arguments.split(), "--engine", "local"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure() -> Iterator[Figure]:
    """These are times and not ratios, so they have no target."""
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in RUNS.items():
            first_s, again_s = _processor_s(arguments, folder), _processor_s(arguments, folder)
            detail = f"{first_s:.1f} s, and {again_s:.1f} s the second time"
            yield Figure(f"{name}: seconds of compiling", round(first_s - again_s), detail=detail)
