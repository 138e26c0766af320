"""Time and memory of whole commands."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Usage:
    """What a Python process and its descendants took."""

    wall_s: float
    largest_bytes: int  #: the most resident memory seen in any one of them
    output: str


def python(*arguments: str, watch_memory: bool = False) -> Usage:
    """Run Python in an empty folder. Watching memory costs time, so ask for one or the other."""
    largest_bytes = 0
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        started_s = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, *arguments], cwd=folder, stdout=output, stderr=subprocess.DEVNULL
        )
        while watch_memory and process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                largest_bytes = max(largest_bytes, *(each.memory_info().rss for each in family))
            time.sleep(0.02)
        if process.wait():
            raise RuntimeError(f"python {' '.join(arguments)} failed")
        wall_s = time.perf_counter() - started_s
        output.seek(0)
        return Usage(wall_s, largest_bytes, output.read())
