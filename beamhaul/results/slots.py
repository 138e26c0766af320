"""The files that only a run over time has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamhaul.results.tables import number_cell, read_rows, write_csv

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
#: The columns of files.csv. `finished_s` is NaN, and its cell empty, for a file that has not finished.
FILE_ROW = np.dtype(
    [("user", "i8"), ("bytes", "i8"), ("arrived_s", "f8"), ("finished_s", "f8"), ("served_bytes", "f8")]
)


def write_columns(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """A table of numbers, with an empty cell for NaN."""
    rows = zip(*columns.values(), strict=True)
    write_csv(path, list(columns), (map(number_cell, row) for row in rows))


def read_columns(path: Path, row_type: np.dtype[np.void], count: int) -> dict[str, NDArray[Any]]:
    """The inverse, for a table that should have `count` rows. Raises ValueError if it is damaged."""
    names = row_type.names or ()
    table = np.fromiter(
        (tuple(float(cell or "nan") for cell in row) for row in read_rows(path, names)), row_type
    )
    if len(table) != count:
        raise ValueError(f"{path.name} has {len(table):,} of {count:,} rows")
    return {name: table[name] for name in names}
