"""`power-minmax`: meet every SINR target with the least watts at the station that spends most."""

from collections.abc import Iterator

from coordinator.driver import Iterate, Task
from coordinator.power_program import minimise
from coordinator.power_socp import answers, check

__all__ = ["check", "iterates"]


def iterates(task: Task) -> Iterator[Iterate]:
    """The one and only iteration."""
    yield minimise(task, answers, largest=True)
