"""A user's table of files. Encodings, separators and decimal marks are found as for a channel's table."""

import re
from pathlib import Path

import numpy as np

from scenarios.arrays import Index, Real
from scenarios.errors import InputError
from scenarios.files import cells
from scenarios.files.cells import TextRow, TextTable
from scenarios.files.contents import MOST_TEXT_BYTES, reading
from scenarios.traffic.settings import MAX_FILE_BYTES

COLUMNS = ("time_ms", "user", "bytes")
_REMEDY = "Give a CSV file with the header time_ms,user,bytes and one line per file."
#: numpy.savetxt writes the header as a comment.
_COMMENTED_HEADER = re.compile(r"(?im)^[ \t]*[#%]+ *(?=.*time)(?=.*user)(?=.*bytes)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '\u202f]\d{3})+")


def read_table(path: Path, users: int) -> tuple[Index, Index, Real]:
    """(file,) users, sizes in bytes and times in ms, in the order of the lines."""
    try:
        table = cells.split(_COMMENTED_HEADER.sub("", _text(path)), path.name)
        rows, columns = _body(table)
        for row in rows:
            # First, because such a cell can make the others be read with the wrong decimal mark.
            if _GROUPED.fullmatch(size := row.cell(columns[2])):
                raise table.error(row, f"bytes is {size}. Write it with no separator of thousands.")
        rows = [TextRow(row.line, table.numbers(row, columns)) for row in rows]
        table.refuse_thousands(rows)
        time_ms, user, size_bytes = np.array([_file(table, row, users) for row in rows]).T
    except InputError as error:
        raise InputError(f"traffic.trace: {error}") from None
    return user.astype(np.int64), size_bytes.astype(np.int64), time_ms


def _text(path: Path) -> str:
    with reading(path):
        if path.stat().st_size > MOST_TEXT_BYTES or not path.is_file():
            raise InputError(f"{path}: is not a file of at most {MOST_TEXT_BYTES >> 20} MiB. {_REMEDY}")
        return cells.decode(path.read_bytes())


def _body(table: TextTable) -> tuple[list[TextRow], list[int]]:
    """The rows of files, and where `COLUMNS` stand in them. Titles and other columns are passed over."""
    counts = (sum(map(table.dialect.is_number, row.cells)) for row in table.rows)
    start = next((at for at, count in enumerate(counts) if count > 1), None)
    if start is None:
        raise InputError(f"{table.origin}: is not text, or has no line with a file. {_REMEDY}")
    # What lies below the header is a file, even if its numbers are spoilt.
    headers = [at for at, row in enumerate(table.rows[:start]) if "user" in map(_plain, row.cells)]
    if start and not headers:
        raise table.error(table.rows[start - 1], f"has no column user. {_REMEDY}")
    if not headers:
        rows, columns, width = table.rows, [0, 1, 2], len(COLUMNS)
    else:
        header, *rows = table.rows[headers[-1] :]
        if not re.search(r"\d", "".join(rows[0].cells)):
            del rows[0]  # a row of units
        names = [_plain(cell) for cell in header.cells]
        for name in COLUMNS:
            if (count := names.count(_plain(name))) != 1:
                has = f"{count} columns called" if count else "no column"
                raise table.error(header, f"has {has} {name}. {_REMEDY}")
        columns, width = [names.index(_plain(name)) for name in COLUMNS], len(names)
    for row in rows:
        if len(row.cells) > width:
            raise table.error(
                row, f"has {len(row.cells)} cells, not {width} (read with {table.dialect}). {_REMEDY}"
            )
    return rows, columns


def _plain(name: str) -> str:
    """So "Time (ms)" is time_ms."""
    return re.sub(r"[\W_]", "", name.lower())


def _file(table: TextTable, row: TextRow, users: int) -> tuple[float, float, float]:
    """The numbers in a row that has the cells of `COLUMNS`."""
    time_ms, user, size_bytes = (it.real if it.imag == 0 else np.nan for it in map(cells.value, row.cells))
    if not 0 <= time_ms < 1e300:
        raise table.error(row, f"time_ms is {row.cells[0]}. Give the time since the run began, from 0 on.")
    if not (user.is_integer() and 0 <= user < users):
        raise table.error(row, f"there is no user {row.cells[1]}. Users are numbered from 0 to {users - 1}.")
    if not (size_bytes.is_integer() and 1 <= size_bytes <= MAX_FILE_BYTES):
        raise table.error(
            row, f"bytes is {row.cells[2]}. Give a whole number from 1 to {MAX_FILE_BYTES:.0e}."
        )
    return time_ms, user, size_bytes
