"""Rows that wait for the message log, which is in order of sending. Bulk data learns its arrival late."""

from collections import deque
from dataclasses import dataclass

from backhaul.ledger import Ledger
from backhaul.totals import Route


@dataclass(slots=True)
class Row:
    """The arguments of `Ledger.record`, and whether the last two of them are final."""

    round: int
    route: Route
    payload_bytes: int
    wire_bytes: int
    sent_s: float
    arrived_s: float
    outcome: int
    is_final: bool = True


class HeldRows:
    """A row that is not final, and all that were sent after it."""

    def __init__(self, ledger: Ledger) -> None:
        self.rows: deque[Row] = deque()
        self.wire_bytes = 0  #: of `rows`
        self._ledger = ledger

    def add(self, row: Row) -> None:
        """Hold one more."""
        self.rows.append(row)
        self.wire_bytes += row.wire_bytes

    def release(self, everything: bool = False) -> None:
        """Enter them in the log, up to the first that is not final. When a run ends, enter `everything`."""
        while self.rows and (everything or self.rows[0].is_final):
            row = self.rows.popleft()
            self.wire_bytes -= row.wire_bytes
            sizes = row.payload_bytes, row.wire_bytes
            self._ledger.record(row.round, row.route, *sizes, row.sent_s, row.arrived_s, row.outcome)
