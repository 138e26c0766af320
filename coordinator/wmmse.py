"""WMMSE at the coordinator. The maths is in `basestation.wmmse`."""

from collections.abc import Iterator

from basestation.wmmse import update
from coordinator.driver import Iterate, Task
from coordinator.rate_pricing import priced_iterates


def iterates(task: Task) -> Iterator[Iterate]:
    """Iterates whose weighted sum rate never falls."""
    return priced_iterates(task.streams, update)
