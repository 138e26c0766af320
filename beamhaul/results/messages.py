"""messages.csv, which may have millions of rows. It is written and read a block at a time."""

import math
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import cast

from backhaul.ledger import OUTCOMES, Ledger, Transfer, as_ledger, totals
from beamhaul.results.summaries import Traffic
from beamhaul.results.tables import csv_line, read_rows, unguarded


def write_messages(folder: Path, messages: Iterable[Transfer]) -> None:
    """The same text as `write_csv` gives, faster: names are quoted once per route, not once per row."""
    ledger = as_ledger(messages)
    routes = [csv_line(route) for route in ledger.routes]
    with (folder / "messages.csv").open("w", newline="", encoding="utf-8") as file:
        file.write(f"{csv_line(Transfer._fields)}\r\n")
        for block in ledger.blocks():
            file.writelines(
                f"{round_},{routes[route]},{payload_bytes},{wire_bytes},{sent_s!r},"
                f"{'' if math.isnan(arrived_s) else arrived_s},{OUTCOMES[outcome]}\r\n"
                for round_, route, payload_bytes, outcome, wire_bytes, sent_s, arrived_s in block.tolist()
            )


def read_messages(folder: Path, transmissions: int) -> Ledger:
    """The log, which should have that many rows. Raises ValueError if it is damaged."""
    ledger = Ledger()
    outcomes: dict[str, int] = {name: number for number, name in enumerate(OUTCOMES)}
    for cells in read_rows(folder / "messages.csv", Transfer._fields):
        round_, kind, source, target, payload_bytes, wire_bytes, sent_s, arrived_s, outcome = cells
        try:
            ledger.record(
                int(round_),
                (unguarded(kind), source, target),
                int(payload_bytes),
                int(wire_bytes),
                float(sent_s),
                float(arrived_s or "nan"),
                outcomes[outcome],
            )
        except (ValueError, KeyError, struct.error):
            raise ValueError(f"line {len(ledger) + 2} of messages.csv is not a transmission") from None
    if len(ledger) != transmissions:
        raise ValueError(f"messages.csv has {len(ledger):,} of {transmissions:,} rows")
    return ledger


def traffic(messages: Iterable[Transfer]) -> Traffic:
    """Their totals, for a summary."""
    return cast(Traffic, totals(messages))
