"""Choosing an engine, and keeping it up for one run or several."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from importlib.util import find_spec
from typing import cast

from threadpoolctl import ThreadpoolController

from basestation.agreement import COORDINATOR
from basestation.slots.node import load_kernels
from beamhaul.engine.local import simulate_locally
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.engine.progress import Progress
from beamhaul.engine.simulation import simulate
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.errors import InputError
from beamhaul.notices import tell_once
from beamhaul.results.result import Result
from scenarios.announcing import announced
from scenarios.problem.limits import MAX_CELLS


def check_engine(engine: str, address: str | None) -> str:
    """The engine to use: `local` where there is no Ray. Refuses an unknown one, or a useless address."""
    if engine not in ("ray", "local"):
        raise InputError(f'--engine: "{engine}" is not an engine. Choose from: ray, local.')
    if engine == "local" and address is not None:
        raise InputError("--address: the local engine uses no cluster. Leave one of the two out.")
    if engine == "local" or has_ray():
        return engine
    if address is not None:
        raise InputError(
            "--address: joining a cluster needs Ray, which is not installed here. Install Ray (it has no "
            "release for Intel Macs), or leave the address out to work in this process."
        )
    tell_once("Ray is not installed, so the engine is local. It gives the same results, in one process.")
    return "local"


def has_ray() -> bool:
    """Whether Ray is installed. It is not imported, and a user's folder called ray does not count."""
    spec = find_spec("ray")
    return spec is not None and spec.origin is not None


def reaching_ray(address: str | None) -> str:
    """The line of progress before a session."""
    return "starting Ray" if address is None else f"joining the cluster at {address}"


@contextmanager
def runner(
    engine: str, address: str | None, progress: Progress, cells: int | None = None
) -> Iterator[Callable[[SnapshotPlan | SlotPlan], Result]]:
    """A function that runs plans. Ray starts with the first of them, and stops when the block ends.

    With `cells`, too many actors are refused at once, before a large channel is drawn.
    """
    engine = check_engine(engine, address)
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        stack.enter_context(announced(progress))
        if engine == "local":
            yield lambda plan: simulate_locally(plan, progress)
            return
        from beamhaul.engine.cluster.engine import check_memory, ray_engine
        from beamhaul.engine.cluster.session import Session, ray_session

        if address is None and cells and cells <= MAX_CELLS:
            check_memory(cells)

        @cache
        def session() -> Session:
            progress(reaching_ray(address))
            return stack.enter_context(ray_session(address))

        def run_on_ray(plan: SnapshotPlan | SlotPlan) -> Result:
            started_s = time.perf_counter()
            if address is None:
                check_memory(len(plan.programs), plan.problem.channel.nbytes)
            load_kernels_of(plan, progress)
            with ray_engine(plan, session(), progress) as actors:
                return simulate(plan, actors, progress, started_s)

        yield run_on_ray


def load_kernels_of(plan: SnapshotPlan | SlotPlan, progress: Progress) -> None:
    """Compile those of a run over time once in this process, and not in many others at the same time."""
    if isinstance(plan, SlotPlan):
        load_kernels(plan.layout, progress, getattr(plan.programs.get(COORDINATOR), "kernels", ()))


def one_thread() -> AbstractContextManager[object]:
    """Actors have one BLAS thread, and the number of threads can change the last digits."""
    return cast(AbstractContextManager[object], _thread_pools().limit(limits=1))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
