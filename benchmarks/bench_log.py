"""The memory that a long message log takes, during the run and when it is written and reported."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import beamhaul
from benchmarks.harness import Figure, apart, peak_bytes

RING = {
    "network.cells": 100,
    "network.subcarriers": 2,
    "backhaul.topology": "ring",
    "algorithm.max_iterations": 2,
}


def peaks_bytes(out: Path) -> tuple[int, int, int]:
    """The count of transmissions, and the most memory before and after the result is written."""
    before = []

    def progress(text: str) -> None:
        if text == "writing the result":
            before.append(peak_bytes())

    result = beamhaul.run(settings=RING, engine="local", out=out, progress=progress)
    loaded, after = beamhaul.load_result(out), peak_bytes()
    # Only now, since asking for the rows builds their list.
    if not (out / "report.html").exists() or loaded.messages != result.messages:
        raise RuntimeError("the result was not written whole")
    return len(result.messages), before[0], after


def measure() -> Iterator[Figure]:
    # Compiling would raise the peak of the run, and hide that of writing.
    beamhaul.run(settings=RING | {"network.cells": 3}, engine="local")
    with tempfile.TemporaryDirectory() as folder:
        count, run_bytes, all_bytes = apart(peaks_bytes, Path(folder, "ring"))
    detail = f"{count:,} transmissions, {all_bytes / 1e6:.0f} against {run_bytes / 1e6:.0f} MB"
    yield Figure(
        "memory with writing, report and loading / run", all_bytes / run_bytes, at_most=1.5, detail=detail
    )
