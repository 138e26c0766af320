"""Loading compiled kernels, which a node does only when it first needs one."""

from collections.abc import Iterator
from contextlib import contextmanager

from backhaul.watch import Watch
from scenarios.announcing import announced


@contextmanager
def loading_kernels(watch: Watch) -> Iterator[None]:
    """Around the import of a kernel: it is off the clock, and the user is told if it has to be compiled."""
    with watch.paused(), announced(watch.progress):
        yield
