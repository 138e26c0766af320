"""Iterative coordinated beamforming at the coordinator. The maths is in `basestation.icbf`."""

from collections.abc import Iterator

from basestation.icbf import check, update
from coordinator.driver import Iterate, Task
from coordinator.rate_pricing import priced_iterates

__all__ = ["check", "iterates"]


def iterates(task: Task) -> Iterator[Iterate]:
    """Iterates that need not converge. The driver ends on the best."""
    return priced_iterates(task.streams, update)
