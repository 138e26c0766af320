"""The main job as a whole: its start-up, and how it grows with subcarriers and cells."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from beamhaul.engine.cluster.starting import embedded_environment
from benchmarks.harness import Figure
from benchmarks.processes import Usage, python

#: Ray with the settings that beamhaul gives it, and without any of beamhaul.
BARE_RAY = """
import os
os.environ.update({environment!r})
import ray
ray.init("local", num_gpus=0, include_dashboard=False, object_store_memory=2**28, _temp_dir={home!r})

@ray.remote(num_cpus=0)
class Empty:
    def ready(self): pass

actors = [Empty.remote() for _ in range(4)]
ray.get([actor.ready.remote() for actor in actors])
ray.shutdown()
"""


def _run(source: str, *settings: str, engine: str = "ray", watch_memory: bool = False) -> tuple[Usage, Any]:
    sets = (f"--set={setting}" for setting in settings)
    usage = python(
        "-m", "beamhaul", "run", source, "--json", f"--engine={engine}", *sets, watch_memory=watch_memory
    )
    return usage, json.loads(usage.output)


def _solving_s(settings: tuple[str, ...], subcarriers: int) -> float:
    """On `local`, where no other process competes for the processor's cache."""
    _, summary = _run("paper", *settings, f"network.subcarriers={subcarriers}", engine="local")
    return summary["timing"]["solve_s"]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="bh", dir="/tmp") as home:
        script = BARE_RAY.format(environment=embedded_environment(Path(home)), home=home)
        pairs = [(python("-c", script).wall_s, _run("paper")[0].wall_s) for _ in range(3)]
    bare_s, whole_s = map(median, zip(*pairs, strict=True))
    detail = f"{whole_s:.2f} s against {bare_s:.2f} s"
    yield Figure(
        "default run / bare Ray with four empty actors", whole_s / bare_s, at_most=1.45, detail=detail
    )

    fixed = ("algorithm.tolerance=0", "algorithm.max_iterations=10")
    small_s, large_s = (min(_solving_s(fixed, count) for _ in range(3)) / 10 for count in (64, 640))
    detail = f"{large_s * 1e3:.0f} ms against {small_s * 1e3:.1f} ms"
    yield Figure("ECOS iteration, 640 / 64 subcarriers", large_s / small_s, at_most=15, detail=detail)
    usage, _ = _run("paper", *fixed, "network.subcarriers=640", watch_memory=True)
    yield Figure("largest process at 640 subcarriers, GB", usage.largest_bytes / 1e9, at_most=1)

    usage, summary = _run("interference-limited", "network.cells=19")
    detail = f"{usage.wall_s:.1f} s, {summary['backhaul']['wire_bytes'] / 1e6:.1f} MB of backhaul"
    yield Figure(
        "node processes at 19 cells",
        len({node["pid"] for node in summary["nodes"]}),
        at_least=20,
        detail=detail,
    )

    usage, summary = _run("uma-57", "network.subcarriers=64", engine="local", watch_memory=True)
    messages = summary["backhaul"]["messages"]
    detail = f"{usage.wall_s:.1f} s, {summary['iterations']} iterations, {messages} messages"
    yield Figure(
        "57 cells x 64 subcarriers on local, GB", usage.largest_bytes / 1e9, at_most=2, detail=detail
    )
