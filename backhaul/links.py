"""The link model: one direction of one link, and the time that nodes must allow a message."""

import math
import random
from collections import Counter
from collections.abc import Mapping

from backhaul.faults import Faults, overlaps
from backhaul.messages import Message, encode
from backhaul.node import Send
from backhaul.settings import BackhaulSettings, nanoseconds
from backhaul.topology import Line, Topology

ACK = "ack"
ACK_BYTES = len(encode(Message(ACK, 0, {})))


def wire_bytes(payload_bytes: int, settings: BackhaulSettings) -> int:
    """A payload with the headers of the segments that it takes."""
    return payload_bytes + settings.header_bytes * -(-payload_bytes // settings.segment_bytes)


def retry_ns(line: Line, settings: BackhaulSettings) -> int:
    """How long after its last byte a sender waits for the acknowledgement."""
    return 2 * (line.latency_ns + line.jitter_ns) + line.sending_ns(wire_bytes(ACK_BYTES, settings))


class Link:
    """One direction of a link. It sends one transmission at a time, and never reorders."""

    def __init__(
        self, source: str, target: str, line: Line, settings: BackhaulSettings, faults: Faults, seed: str
    ) -> None:
        self.source = source
        self.target = target
        self.line = line
        self.retry_ns = retry_ns(line, settings)
        self._outages = faults.crashes(source), faults.cuts(source, target), faults.crashes(target)
        self._first_fault_ns = min((start for each in self._outages for start, _ in each), default=math.inf)
        #: Transmissions that arrive from then on are acknowledged. A link that cannot lose anything needs
        #: no acknowledgements, and so the message log up to a fault is that of a run without it.
        self.acknowledged_from_ns = 0 if line.loss or settings.acknowledge else self._first_fault_ns
        self._lanes = (
            [_Lane(f"{seed}/{source}>{target}{name}") for name in ("", " bulk")]
            if line.loss or line.jitter_ns
            else []
        )
        self.free_ns = 0  #: when it has sent all but bulk data
        self.queued_ns = 0  #: the sending time of all that it has been given so far, bulk data aside
        #: By origin, target and kind: the newest update, when it joined the queue, and when it has left.
        self.updates: dict[tuple[str, str, str], tuple[Send, int, int]] = {}

    def transmit(self, now_ns: int, size_bytes: int) -> tuple[int, int, bool]:
        """Queue a transmission. Returns when its last byte leaves, when that is due, and if it survives."""
        start_ns, sending_ns = max(now_ns, self.free_ns), self.line.sending_ns(size_bytes)
        self.free_ns = start_ns + sending_ns
        self.queued_ns += sending_ns
        return self.cross(start_ns, self.free_ns)

    def cross(self, start_ns: int, left_ns: int, is_bulk: bool = False) -> tuple[int, int, bool]:
        """The same three, for a transmission that is sent between those times."""
        line = self.line
        arrival_ns = left_ns + line.latency_ns
        survives = True
        if self._lanes:
            lane = self._lanes[is_bulk]
            arrival_ns += round(lane.random.random() * line.jitter_ns)
            lane.last_arrival_ns = arrival_ns = max(arrival_ns, lane.last_arrival_ns)
            survives = lane.random.random() >= line.loss
        if survives and arrival_ns >= self._first_fault_ns:
            sender_down, cut, receiver_down = self._outages
            survives = not (
                overlaps(sender_down, start_ns, left_ns)
                or overlaps(cut, start_ns, arrival_ns)
                or overlaps(receiver_down, arrival_ns - (left_ns - start_ns), arrival_ns)
            )
        return left_ns, arrival_ns, survives


class _Lane:
    """The jitter and losses of bulk data, or of all else. They are apart, so neither moves the other's."""

    def __init__(self, seed: str) -> None:
        self.random = random.Random(seed)
        self.last_arrival_ns = 0


def patience_ns(topology: Topology, settings: BackhaulSettings, largest_bytes: Mapping[str, int]) -> int:
    """Longer than any message can take, with every retransmission, behind all that can queue before it.

    `largest_bytes[node]` bounds the payloads that a node sends and receives; the larger end decides.
    """
    if settings.timeout_ms is not None:
        return nanoseconds(settings.timeout_ms)

    def crossing_ns(line: Line, load_bytes: int) -> int:
        # Twice the load: a node can be one round ahead of its neighbour.
        return (settings.max_retransmissions + 1) * (
            line.sending_ns(2 * load_bytes) + retry_ns(line, settings)
        )

    largest = {name: wire_bytes(size, settings) for name, size in largest_bytes.items()}
    if topology.is_mesh:
        return max(crossing_ns(line, 2 * max(largest.values())) for line in topology.kinds_of_line)
    load: Counter[frozenset[str]] = Counter()
    for destination in topology.ends:
        carried = Counter({name: max(largest[name], largest[destination]) for name in topology.ends})
        for here, onward in reversed(list(topology.towards(destination).items())):
            load[frozenset((here, onward))] += carried[here]
            carried[onward] += carried[here]
    longest_ns = 1
    for destination in topology.ends:
        route_ns = {destination: 0}
        for here, onward in topology.towards(destination).items():
            load_bytes = load[frozenset((here, onward))]
            route_ns[here] = route_ns[onward] + crossing_ns(topology.line(here, onward), load_bytes)
        longest_ns = max(longest_ns, *(route_ns[name] for name in topology.ends))
    return longest_ns
