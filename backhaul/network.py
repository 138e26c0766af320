"""Carries a message to its destination: hop by hop, stored and forwarded, retransmitted where lost."""

import math
from collections import defaultdict, deque
from collections.abc import Callable

from backhaul.clock import Clock
from backhaul.faults import Faults, next_up_ns
from backhaul.held_rows import HeldRows, Row
from backhaul.ledger import DELIVERED, IN_FLIGHT, LOST, Ledger
from backhaul.links import ACK, ACK_BYTES, Link, wire_bytes
from backhaul.node import Send
from backhaul.settings import BackhaulSettings
from backhaul.topology import Topology

#: Called with the origin and what it sent.
Deliver = Callable[[str, Send], None]
#: Called with the time, origin and message as soon as a delivery is certain.
Announce = Callable[[int, str, Send], None]
#: The origin, the message, the number of the attempt, and whether an earlier one arrived.
_Attempt = tuple[str, Send, int, bool]


class Network:
    """The links of one run, and their message log. Nothing after `end_ns` happens.

    With `updates`, a message is worth only as much as it is new. A link that is still sending one skips the
    next of the same origin, target and kind, and does not retransmit one that a newer one has followed.

    Bulk data is never skipped. A link sends it only while it has nothing else to send, and interrupts it for
    any other message.
    """

    def __init__(
        self,
        settings: BackhaulSettings,
        topology: Topology,
        faults: Faults,
        seed: str,
        end_ns: float,
        updates: bool = False,
    ) -> None:
        self.clock = Clock()
        self.topology = topology
        self.faults = faults
        self.end_ns = end_ns
        self.ledger = Ledger()
        #: When a link gave up a message that never got across, with the link and the message.
        self.abandoned: list[tuple[int, Link, Send]] = []
        self.deliver: Deliver = lambda origin, message: None
        self.announce: Announce | None = None
        self.skipped_updates = 0
        self._updates = updates
        self._settings = settings
        self._seed = seed
        self._links: dict[tuple[str, str], Link] = {}
        self._held = HeldRows(self.ledger)
        #: Each link's queue of bulk data, of which it is sending the first.
        self._bulk: dict[Link, deque[_Attempt]] = defaultdict(deque)

    @property
    def wire_bytes(self) -> int:
        """Of all transmissions so far."""
        return self.ledger.wire_bytes + self._held.wire_bytes

    def close(self) -> None:
        """The run has ended. Bulk data that is still being sent is in flight."""
        self._held.release(everything=True)
        self.deliver, self.announce = lambda origin, message: None, None

    def send(self, origin: str, message: Send) -> None:
        """Start a message on its way, now."""
        link = self._link(origin, self.topology.next_hop(origin, message.target))
        self._transmit(link, origin, message)

    def _link(self, source: str, target: str) -> Link:
        link = self._links.get((source, target))
        if link is None:
            line = self.topology.line(source, target)
            link = self._links[source, target] = Link(
                source, target, line, self._settings, self.faults, self._seed
            )
        return link

    def _record(self, link: Link, round_: int, kind: str, payload_bytes: int) -> tuple[int, int, bool]:
        now_ns = self.clock.now_ns
        size_bytes = wire_bytes(payload_bytes, self._settings)
        _, arrival_ns, survives = timing = link.transmit(now_ns, size_bytes)
        arrived_s, outcome = self._outcome(arrival_ns, survives)
        route = kind, link.source, link.target
        row = round_, route, payload_bytes, size_bytes, now_ns / 1e9, arrived_s, outcome
        if self._held.rows:
            self._held.add(Row(*row))
        else:
            self.ledger.record(*row)
        return timing

    def _outcome(self, arrival_ns: int, survives: bool) -> tuple[float, int]:
        if arrival_ns > self.end_ns:
            return math.nan, IN_FLIGHT
        return (arrival_ns / 1e9, DELIVERED) if survives else (math.nan, LOST)

    def _transmit(
        self, link: Link, origin: str, message: Send, attempt: int = 0, across: bool = False
    ) -> None:
        """One attempt. `across` says that an earlier one arrived and only its acknowledgement was lost."""
        if message.bulk_bytes is not None:
            self._bulk[link].append((origin, message, attempt, across))
            if len(self._bulk[link]) == 1:
                self._begin_bulk(link)
            return
        if self._updates and not self._is_due(link, origin, message, attempt):
            return
        timing = self._record(link, message.round, message.kind, len(message.payload))
        if self._updates:
            link.updates[origin, message.target, message.kind] = message, self.clock.now_ns, timing[0]
        self._travel(link, origin, message, attempt, across, timing)

    def _travel(
        self,
        link: Link,
        origin: str,
        message: Send,
        attempt: int,
        across: bool,
        timing: tuple[int, int, bool],
    ) -> None:
        left_ns, arrival_ns, survives = timing
        if not survives:
            self.clock.at(left_ns + link.retry_ns, self._retry, link, origin, message, attempt, across)
            return
        self.clock.at(arrival_ns, self._arrive, link, origin, message, attempt, across, left_ns)
        if self.announce is not None and not across and link.target == message.target:
            self.announce(arrival_ns, origin, message)

    def _begin_bulk(self, link: Link) -> None:
        message, now_ns = self._bulk[link][0][1], self.clock.now_ns
        payload_bytes, route = message.bulk_bytes or 0, (message.kind, link.source, link.target)
        size_bytes = wire_bytes(payload_bytes, self._settings)
        row = Row(message.round, route, payload_bytes, size_bytes, now_ns / 1e9, math.nan, IN_FLIGHT, False)
        self._held.add(row)
        start_ns = max(now_ns, link.free_ns)
        end_ns = start_ns + link.line.sending_ns(size_bytes)
        self.clock.at(end_ns, self._end_bulk, link, row, start_ns, link.queued_ns)

    def _end_bulk(self, link: Link, row: Row, start_ns: int, queued_ns: int) -> None:
        """Its last byte leaves now, unless messages have interrupted it since the link had `queued_ns`."""
        now_ns, queue = self.clock.now_ns, self._bulk[link]
        if delay_ns := link.queued_ns - queued_ns:
            self.clock.at(now_ns + delay_ns, self._end_bulk, link, row, start_ns, link.queued_ns)
            return
        timing = link.cross(start_ns, now_ns, is_bulk=True)
        (row.arrived_s, row.outcome), row.is_final = self._outcome(*timing[1:]), True
        self._held.release()
        self._travel(link, *queue.popleft(), timing)
        if queue:
            self._begin_bulk(link)

    def _is_due(self, link: Link, origin: str, update: Send, attempt: int) -> bool:
        newest, queued_ns, left_ns = link.updates.get((origin, update.target, update.kind), (None, 0, 0))
        if attempt:
            return newest is update
        behind_an_older_one = queued_ns < self.clock.now_ns < left_ns
        if behind_an_older_one:
            self.skipped_updates += 1
        return not behind_an_older_one

    def _arrive(
        self, link: Link, origin: str, message: Send, attempt: int, across: bool, left_ns: int
    ) -> None:
        here = link.target
        if self.clock.now_ns >= link.acknowledged_from_ns:
            _, due_ns, survives = self._record(self._link(here, link.source), message.round, ACK, ACK_BYTES)
            # A sender can see that its incoming side is busy, so it waits out a queued acknowledgement.
            if not survives:
                self.clock.at(
                    max(left_ns + link.retry_ns, due_ns), self._retry, link, origin, message, attempt, True
                )
        if across:
            return
        if here == message.target:
            self.deliver(origin, message)
        else:
            onward = self._link(here, self.topology.next_hop(here, message.target))
            self._transmit(onward, origin, message)

    def _retry(self, link: Link, origin: str, message: Send, attempt: int, across: bool) -> None:
        up_ns = next_up_ns(self.faults.crashes(link.source), self.clock.now_ns)
        if attempt == self._settings.max_retransmissions or up_ns == math.inf:
            if not across and not self._updates:
                self.abandoned.append((self.clock.now_ns, link, message))
        elif up_ns > self.clock.now_ns:
            self.clock.at(int(up_ns), self._retry, link, origin, message, attempt, across)
        else:
            self._transmit(link, origin, message, attempt + 1, across)
