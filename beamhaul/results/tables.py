"""CSV files that spreadsheets open safely."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMULA_STARTS = ("=", "+", "-", "@")
_OTHER_SEPARATORS = {";": "semicolons", "\t": "tabs"}


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write rows as they come. None is an empty cell; text that looks like a formula gets an apostrophe."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, columns))
        writer.writerows(map(_as_text, row) for row in rows)


def csv_line(cells: Iterable[Any]) -> str:
    """One row as `write_csv` writes it, without the line's end."""
    text = io.StringIO()
    csv.writer(text).writerow(map(_as_text, cells))
    return text.getvalue().removesuffix("\r\n")


def read_csv(path: Path) -> Iterator[dict[str, str]]:
    """The rows that `write_csv` wrote, by column, as text without those apostrophes."""
    lines = read_lines(path)
    columns = next(lines)
    for cells in lines:
        yield dict(zip(columns, map(unguarded, cells), strict=True))


def read_rows(path: Path, columns: Sequence[str]) -> Iterator[Sequence[str]]:
    """The cells of those columns, as they stand in the file, a row at a time."""
    lines = read_lines(path)
    stored = [column.strip().lower() for column in next(lines)]
    if missing := [column for column in columns if column not in stored]:
        raise ValueError(f"{path.name} has no column {missing[0]}")
    places = [stored.index(column) for column in columns]
    return lines if stored == list(columns) else ([cells[place] for place in places] for cells in lines)


def read_lines(path: Path) -> Iterator[list[str]]:
    """The header, and then each row. A ValueError says what is wrong with the file."""
    # Such a file is not read, because a spreadsheet also rounds the numbers that it saves.
    resaved = "so a spreadsheet seems to have saved it again; beamhaul needs UTF-8, commas and decimal points"
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.reader(_whole_lines(file, path.name))
        try:
            lines = (cells for cells in reader if cells and (cells[0].strip() or "".join(cells).strip()))
            columns = next(lines, None)
            if columns is None:
                raise ValueError(f"{path.name} is empty")
            for separator, name in _OTHER_SEPARATORS.items():
                if separator in columns[0]:
                    raise ValueError(f"{path.name} has {name} between its cells, {resaved}")
            yield columns
            for cells in lines:
                if len(cells) != len(columns):
                    raise ValueError(
                        f"line {reader.line_num} of {path.name} has {len(cells)} cells, not {len(columns)}"
                    )
                yield cells
        except UnicodeError:
            raise ValueError(f"{path.name} is not UTF-8 text, {resaved}") from None
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num} of {path.name} is not CSV: {error}") from None


def _whole_lines(lines: Iterable[str], name: str) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        # Cut within its last number, a line would still have all its cells.
        if not line.endswith(("\n", "\r")):
            raise ValueError(f"line {number} of {name} has no line end, so it seems to be cut short")
        if "\0" in line:
            raise ValueError(f"line {number} of {name} has zero bytes, which text does not have")
        yield line


def check_rows(path: Path, rows: int) -> None:
    """Raise a ValueError unless the table is whole, with that many rows."""
    if (found := sum(1 for _ in read_lines(path)) - 1) != rows:
        raise ValueError(f"{path.name} has {found:,} of {rows:,} rows")


def read_frame(path: Path) -> "DataFrame":
    """A table, with numbers as numbers to their last digit, and text without those apostrophes.

    Call `check_rows` first: pandas fills in the cells that a line lacks.
    """
    import pandas

    # Later versions are exact by themselves, and warn of the option.
    early = tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if early else {}
    frame = pandas.read_csv(path, keep_default_na=False, na_values=[""], low_memory=False, **exact)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(lambda each: unguarded(each) if isinstance(each, str) else each)
    return frame


def plain_name(name: str) -> str:
    """A name that summary.json gives to a file or folder beside it, and that must not lead elsewhere."""
    if not name or name.startswith(".") or any(character in name for character in "/\\:\0"):
        raise ValueError(f'"{name}" is not the name of something in this folder')
    return name


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `write_csv` put before a formula."""
    return cell[1:] if cell[:1] == "'" and _is_risky(cell) else cell


def cell(value: Any) -> str | int | float:
    """A varied value as one cell of a table, in a form that `--set` reads back."""
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    return _inline(value)


def number_cell(value: Any) -> Any:
    """A NumPy number as a cell, which is empty for NaN."""
    return None if math.isnan(value) else value.item()


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return "none" if value is None else json.dumps(value, ensure_ascii=False)


def _is_risky(text: str) -> bool:
    text = text.lstrip("'")
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _is_risky(cell) else cell
