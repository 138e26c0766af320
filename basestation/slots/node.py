"""A node over time. It reacts to each input, and all its state is in one object, which can be saved.

With bursty traffic, an update with no fields says that its sender is idle, until the next says otherwise.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from backhaul.messages import Body, Message
from backhaul.node import Node, Program
from basestation.slots.layout import IDLE_PERIOD_SLOTS, Layout
from basestation.slots.messages import Data
from scenarios.announcing import announced


def load_kernels(layout: Layout, progress: Callable[[str], None], more: Sequence[str] = ()) -> None:
    """Before the first slot, so that compiling is never charged as compute time. `more` names modules."""
    with announced(progress):
        for name in ("kernel", "leakage_cost", "error_terms", "sums"):
            import_module(f"basestation.kernels.{name}")
        if not layout.senders.has_helpers:
            import_module("scenarios.problem.powers")
        if layout.predicts:
            import_module("basestation.kernels.filters")
        if layout.groups is not None:
            import_module("basestation.kernels.group_kernel")
        for name in more:
            import_module(name)


class Update(NamedTuple):
    """The newest message from one sender."""

    round: int
    body: Body
    arrived: int  #: the slot during which it came
    is_idle: bool  #: whether it says that the sender has nothing to send

    def age_slots(self, slot: int) -> int:
        """That of what it tells. An idle sender would have spoken since, so that is the time on the way."""
        return (min(self.arrived + 1, slot) if self.is_idle else slot) - self.round


class Lull:
    """When an idle node says so: at once, and then at gaps that double, since a notice may be lost."""

    def __init__(self, slot: int) -> None:
        self._since_slot = self._due_slot = slot

    def is_due(self, slot: int) -> bool:
        """Whether a notice goes out in this idle slot."""
        if slot < self._due_slot:
            return False
        self._due_slot = slot + min(max(slot - self._since_slot, 1), IDLE_PERIOD_SLOTS)
        return True


class SlotNode:
    """A node's program. Subclasses say what they do when a slot starts, and when an update arrives."""

    kernels: Sequence[str] = ()  #: the compiled modules that it needs, beside those of every node

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.slot = 0
        self.updates: dict[str, Update] = {}  #: by sender, without those that have timed out
        self.silent: set[str] = set()  #: the senders that have timed out
        self.node: Node
        self.lull: Lull | None = None  #: while it is idle
        self._free_ns = 0

    def __call__(self, node: Node) -> Program:
        self.node = node
        node.watch.slot = self.slot
        load_kernels(self.layout, node.watch.progress, self.kernels)
        while True:
            for sender, message in node.take():
                if message.kind == Data.kind:
                    self.on_data(sender, Data(message.round, **message.body))
                    continue
                if sender in self.silent:
                    self.silent.remove(sender)
                    node.observe("resumed", hearing=sender)
                is_idle = self.layout.has_queues and not message.body
                self.updates[sender] = Update(message.round, message.body, self.slot, is_idle)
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

    @property
    def update_due(self) -> bool:
        """Whether `time.period_slots` lets it send in this slot."""
        return self.slot % self.layout.period_slots == 0

    def say_idle(self, kinds: dict[str, str]) -> None:
        """Call in each idle slot. `kinds` has the kind of update that each receiver expects of it."""
        self.lull = self.lull or Lull(self.slot)
        if self.update_due and self.lull.is_due(self.slot):
            for receiver, kind in kinds.items():
                self.node.send(receiver, Message(kind, self.slot, {}))

    def on_slot(self, sensed: Body) -> None:
        """A slot starts."""

    def on_update(self, sender: str) -> None:
        """`updates[sender]` has just arrived."""

    def on_data(self, sender: str, data: Data) -> None:
        """Users' data has arrived."""

    def _time_out(self) -> None:
        layout = self.layout
        for sender, update in list(self.updates.items()):
            patience_slots = layout.idle_time_out_slots if update.is_idle else layout.time_out_slots
            if self.slot - update.arrived > patience_slots:
                del self.updates[sender]
                self.silent.add(sender)
                self.node.observe("gave_up", on=sender)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "node"}
