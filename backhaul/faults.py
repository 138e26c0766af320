"""When nodes and links are down."""

import math
from collections.abc import Sequence

from backhaul.settings import Fault, nanoseconds
from backhaul.topology import Topology, TopologyError, check_name

#: From when, and until when, in nanoseconds. The end is infinite for a fault that never heals.
Outage = tuple[int, float]


class Faults:
    """A scenario's faults, checked against its topology."""

    def __init__(self, faults: Sequence[Fault], topology: Topology) -> None:
        self._crashes: dict[str, list[Outage]] = {}
        self._cuts: list[tuple[set[str], Outage]] = []
        for index, fault in enumerate(faults):
            key = f"faults[{index}].{'node' if fault.between is None else 'between'}"
            names = fault.between or (str(fault.node),)
            for name in names:
                check_name(key, name, topology.nodes)
            if fault.between and not topology.linked(*fault.between):
                raise TopologyError(f"{key}: no link joins {' and '.join(names)}. Name two neighbours.")
            outage = (
                nanoseconds(fault.at_ms),
                math.inf if fault.until_ms is None else nanoseconds(fault.until_ms),
            )
            if fault.kind == "crash":
                self._crashes.setdefault(names[0], []).append(outage)
            else:
                self._cuts.append((set(names), outage))

    def crashes(self, node: str) -> list[Outage]:
        """When a node is down, earliest first."""
        return sorted(self._crashes.get(node, ()))

    def cuts(self, one: str, other: str) -> list[Outage]:
        """When the link between two nodes is cut."""
        return [outage for names, outage in self._cuts if names <= {one, other}]


def next_up_ns(outages: Sequence[Outage], time_ns: float) -> float:
    """The first moment from `time_ns` on that no outage covers. `outages` are sorted."""
    for start_ns, end_ns in outages:
        if start_ns <= time_ns < end_ns:
            time_ns = end_ns
    return time_ns


def overlaps(outages: Sequence[Outage], start_ns: int, end_ns: int) -> bool:
    """Whether an outage covers any moment from start to end."""
    return any(down_ns <= end_ns and start_ns < up_ns for down_ns, up_ns in outages)
