"""Ends what is left of an embedded Ray, and removes its private HOME.

It runs as a process of its own and acts when its standard input closes, which happens however the driver
ends. Ray's own clean-up leaves agents behind for a minute after a SIGKILL or an interrupted start, and they
must be gone before their HOME is, or they would call out.
"""

import shutil
import signal
import sys
import time
from contextlib import suppress

import psutil


def reap(home: str) -> None:
    """Kill the processes that were started with this HOME, until there are none."""
    for _ in range(1000):
        ours = [
            each
            for each in psutil.process_iter(["environ"])
            if (each.info["environ"] or {}).get("HOME") == home
        ]
        if not ours:
            shutil.rmtree(home, ignore_errors=True)
            return
        for process in ours:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)


if __name__ == "__main__":
    # A batch system ends a job by signalling all its processes.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.stdin.read()
    reap(sys.argv[1])
