"""A node over time. It reacts to each input, and all its state is in one object, which can be saved."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from backhaul.messages import Body
from backhaul.node import Node, Program
from basestation.slots.layout import Layout


def load_kernels(layout: Layout, progress: Callable[[str], None]) -> None:
    """Before the first slot, so that compiling is never charged as compute time."""
    from scenarios.compiling import announced

    with announced(progress):
        import_module("basestation.kernels.kernel")
        import_module("basestation.kernels.leakage_cost")
        if layout.groups is not None:
            import_module("basestation.kernels.group_kernel")


class Update(NamedTuple):
    """The newest message from one sender."""

    round: int
    body: Body
    arrived: int  #: the slot during which it came


class SlotNode:
    """A node's program. Subclasses say what they do when a slot starts, and when an update arrives."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.slot = 0
        self.updates: dict[str, Update] = {}  #: by sender, without those that have timed out
        self.silent: set[str] = set()  #: the senders that have timed out
        self.node: Node
        self._free_ns = 0

    def __call__(self, node: Node) -> Program:
        self.node = node
        node.watch.slot = self.slot
        load_kernels(self.layout, node.watch.progress)
        while True:
            for sender, message in node.take(lambda *_: True):
                if sender in self.silent:
                    self.silent.remove(sender)
                    node.observe("resumed", hearing=sender)
                self.updates[sender] = Update(message.round, message.body, self.slot)
                self.on_update(sender)
            if node.given.sensed is not None:
                self.slot = node.watch.slot = node.given.sensed["slot"]
                self._time_out()
                self.on_slot(node.given.sensed)
            self._free_ns = max(self._free_ns, node.given.now_ns) + node.busy_ns
            yield

    @property
    def busy(self) -> bool:
        """Whether it is still computing what an earlier input began. It then begins nothing new."""
        return self.node.given.now_ns < self._free_ns

    def on_slot(self, sensed: Body) -> None:
        """A slot starts."""

    def on_update(self, sender: str) -> None:
        """`updates[sender]` has just arrived."""

    def _time_out(self) -> None:
        oldest = self.slot - self.layout.time_out_slots
        for sender in [name for name, update in self.updates.items() if update.arrived < oldest]:
            del self.updates[sender]
            self.silent.add(sender)
            self.node.observe("gave_up", on=sender)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "node"}
