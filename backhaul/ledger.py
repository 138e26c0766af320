"""The message log: one row for every transmission on every link, in a fixed amount of memory."""

import math
import operator
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backhaul.spool import Spool
from backhaul.totals import Route, Totals

Outcome = Literal["delivered", "lost", "in_flight"]
OUTCOMES: tuple[Outcome, ...] = ("delivered", "lost", "in_flight")
DELIVERED, LOST, IN_FLIGHT = range(3)

#: A row as it is stored. `route` indexes Ledger.routes and `outcome` OUTCOMES. No arrival is NaN.
RECORD = np.dtype(
    [
        ("round", "<i4"),
        ("route", "<u4"),
        ("payload_bytes", "<u4"),
        ("outcome", "<u4"),
        ("wire_bytes", "<i8"),
        ("sent_s", "<f8"),
        ("arrived_s", "<f8"),
    ]
)
_PACKING = struct.Struct("<iIIIqdd")
_pack = _PACKING.pack
_BLOCK_ROWS = 8192
_BLOCK_BYTES = _BLOCK_ROWS * RECORD.itemsize


class Transfer(NamedTuple):
    """One attempt over one hop, and a row of messages.csv."""

    round: int
    kind: str
    source: str
    target: str
    payload_bytes: int
    wire_bytes: int
    sent_s: float  #: when it joined the link's queue; for bulk data, when it came first in that
    arrived_s: float | None
    outcome: Outcome


class Ledger(Sequence[Transfer]):
    """Transmissions in order of sending. It reads, compares and pickles as a list of them does."""

    def __init__(self, rows: Iterable[Transfer] = ()) -> None:
        self.wire_bytes = 0  #: of all rows so far
        self.routes: list[Route] = []  #: each (kind, source, target), in order of first use
        self._route_numbers: dict[Route, int] = {}
        self._full = Spool(_BLOCK_BYTES)
        self._totals = Totals()  # of the full blocks
        self._open = bytearray()
        self._last_read = (-1, b"")
        for round_, kind, source, target, payload_bytes, wire_bytes, sent_s, arrived_s, outcome in rows:
            arrived_s = math.nan if arrived_s is None else arrived_s
            route = (kind, source, target)
            self.record(round_, route, payload_bytes, wire_bytes, sent_s, arrived_s, OUTCOMES.index(outcome))

    def record(
        self,
        round_: int,
        route: Route,
        payload_bytes: int,
        wire_bytes: int,
        sent_s: float,
        arrived_s: float,
        outcome: int,
    ) -> None:
        """Add a row, with `arrived_s` and `outcome` as in RECORD. Every transmission passes through here."""
        number = self._route_numbers.get(route)
        if number is None:
            number = self._route_numbers[route] = len(self.routes)
            self.routes.append(route)
        self.wire_bytes += wire_bytes
        self._open += _pack(round_, number, payload_bytes, outcome, wire_bytes, sent_s, arrived_s)
        if len(self._open) == _BLOCK_BYTES:
            self._close_block()

    def blocks(self) -> Iterator[NDArray[Any]]:
        """All rows as arrays of RECORD, some thousands at a time. None is empty."""
        return (np.frombuffer(block, RECORD) for block in self._blocks())

    def totals(self) -> dict[str, Any]:
        """Transmissions and bytes so far: in all, by kind of message, and by direction of link."""
        return self._all().summary(self.routes)

    def wire_bytes_by_route(self) -> dict[Route, int]:
        """Of the rows so far."""
        return dict(zip(self.routes, self._all().counts[:, -1].tolist(), strict=True))

    def wire_bytes_before(self, times_s: ArrayLike) -> list[int]:
        """For each time, the bytes of the rows that were sent before it."""
        times_s = np.asarray(times_s, np.float64)
        before = np.zeros(len(times_s), np.int64)
        for block in self.blocks():
            running_bytes = np.cumsum(np.append(0, block["wire_bytes"]))
            before += running_bytes[np.searchsorted(block["sent_s"], times_s)]
        return list(before.tolist())

    def __len__(self) -> int:
        return len(self._full) * _BLOCK_ROWS + len(self._open) // RECORD.itemsize

    def __iter__(self) -> Iterator[Transfer]:
        for block in self._blocks():
            yield from map(self._row, _PACKING.iter_unpack(block))

    @overload
    def __getitem__(self, index: int) -> Transfer: ...
    @overload
    def __getitem__(self, index: slice) -> list[Transfer]: ...
    def __getitem__(self, index: int | slice) -> Transfer | list[Transfer]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        number, row = divmod(range(len(self))[index], _BLOCK_ROWS)
        if number == len(self._full):
            return self._row(_PACKING.unpack_from(self._open, row * RECORD.itemsize))
        read_number, block = self._last_read
        if read_number != number:
            block = self._full[number]
            self._last_read = number, block
        return self._row(_PACKING.unpack_from(block, row * RECORD.itemsize))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Ledger | list):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __add__(self, other: Iterable[Transfer]) -> list[Transfer]:
        return [*self, *other]

    def __radd__(self, other: Iterable[Transfer]) -> list[Transfer]:
        return [*other, *self]

    def __repr__(self) -> str:
        if len(self) <= 6:
            return repr(list(self))
        return f"[{self[0]}, ... {len(self) - 2:,} more ..., {self[-1]}]"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), (list(self.routes), self.wire_bytes, list(self._blocks()))

    def __setstate__(self, state: tuple[list[Route], int, list[bytes]]) -> None:
        self.routes, self.wire_bytes, blocks = state
        self._route_numbers = {route: number for number, route in enumerate(self.routes)}
        for block in blocks:
            self._open += block
            if len(self._open) == _BLOCK_BYTES:
                self._close_block()

    def _all(self) -> Totals:
        return self._totals.plus(np.frombuffer(bytes(self._open), RECORD), self.routes)

    def _close_block(self) -> None:
        block = bytes(self._open)
        self._full.append(block)
        self._totals = self._totals.plus(np.frombuffer(block, RECORD), self.routes)
        self._open.clear()

    def _blocks(self) -> Iterator[bytes]:
        yield from (self._full[number] for number in range(len(self._full)))
        if self._open:
            yield bytes(self._open)

    def _row(self, record: tuple[Any, ...]) -> Transfer:
        round_, route, payload_bytes, outcome, wire_bytes, sent_s, arrived_s = record
        arrived_s = None if math.isnan(arrived_s) else arrived_s
        kind, source, target = self.routes[route]
        return Transfer(
            round_, kind, source, target, payload_bytes, wire_bytes, sent_s, arrived_s, OUTCOMES[outcome]
        )


def as_ledger(rows: Iterable[Transfer]) -> Ledger:
    """The rows themselves if they are a Ledger already."""
    return rows if isinstance(rows, Ledger) else Ledger(rows)


def totals(ledger: Iterable[Transfer]) -> dict[str, Any]:
    """`Ledger.totals` of any rows."""
    return as_ledger(ledger).totals()
