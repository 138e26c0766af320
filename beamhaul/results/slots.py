"""The files that only a run over time has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamhaul.results.tables import read_rows, write_csv

#: The columns of slots.csv. The age is NaN, and its cell empty, while no base station uses a message.
SLOT_ROW = np.dtype(
    [
        ("slot", "i8"),
        ("time_s", "f8"),
        ("throughput_mbps", "f8"),
        ("wire_bytes", "i8"),
        ("message_age_ms", "f8"),
    ]
)
SLOT_COLUMNS = SLOT_ROW.names or ()


def write_columns(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """A table of numbers, with an empty cell for NaN."""
    rows = zip(*columns.values(), strict=True)
    write_csv(path, list(columns), ([None if np.isnan(it) else it.item() for it in row] for row in rows))


def read_slots(folder: Path, slots: int) -> dict[str, NDArray[Any]]:
    """The columns of slots.csv, which should have that many rows. Raises ValueError if it is damaged."""
    rows = read_rows(folder / "slots.csv", SLOT_COLUMNS)
    table = np.fromiter((tuple(float(cell or "nan") for cell in row) for row in rows), SLOT_ROW)
    if len(table) != slots:
        raise ValueError(f"slots.csv has {len(table):,} of {slots:,} rows")
    return {name: table[name] for name in SLOT_COLUMNS}
