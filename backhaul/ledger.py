"""The ledger: one row for every transmission on every link, and its totals."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple


class Transmission(NamedTuple):
    """One attempt over one hop, and a row of messages.csv."""

    round: int
    kind: str
    source: str
    target: str
    payload_bytes: int
    wire_bytes: int
    sent_s: float  #: when it joined the link's queue
    arrived_s: float | None
    outcome: Literal["delivered", "lost", "in_flight"]


def totals(ledger: Sequence[Transmission]) -> dict[str, Any]:
    """Transmissions and bytes: in all, by kind of message, and by direction of link."""
    return {
        **_sum(ledger),
        "by_kind": {
            kind: {**_sum(rows), "time_s": _time_under_way_s(rows)}
            for kind, rows in _grouped(ledger, lambda row: row.kind).items()
        },
        "by_link": {
            link: _sum(rows)
            for link, rows in _grouped(ledger, lambda row: f"{row.source}->{row.target}").items()
        },
    }


def _sum(rows: Sequence[Transmission]) -> dict[str, int]:
    return {
        "messages": len(rows),
        "payload_bytes": sum(row.payload_bytes for row in rows),
        "wire_bytes": sum(row.wire_bytes for row in rows),
    }


def _grouped(
    rows: Iterable[Transmission], key: Callable[[Transmission], str]
) -> dict[str, list[Transmission]]:
    groups: dict[str, list[Transmission]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _time_under_way_s(rows: Iterable[Transmission]) -> float:
    """How long at least one of the delivered rows, which are in order of sending, was under way."""
    total_s = covered_s = 0.0
    for row in rows:
        if row.arrived_s is not None and row.arrived_s > covered_s:
            total_s += row.arrived_s - max(row.sent_s, covered_s)
            covered_s = row.arrived_s
    return round(total_s, 9)
