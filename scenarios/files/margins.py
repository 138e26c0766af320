"""Where the matrix lies in a table: below its titles and header, and beside its labels.

Whatever might be part of the matrix after all is refused, since a row that is dropped or added in silence is
a user more or less.
"""

import re

from scenarios.files.cells import TextRow, TextTable, is_label

_INTEGER = re.compile(r"[-+]?\d+")
_SMALL = re.compile(r"1?\d([.,]\d*)?")
_ID = r"s?([ _]?(id|idx|index|no\.?|number))?"
_USER_NAME = re.compile(rf"(?i)(user|ue|rx){_ID}")
_STATION_NAME = re.compile(rf"(?i)(bs|tx){_ID}")
_INDEX_NAME = re.compile(rf"(?i)|(user|ue|row|rx|bs|tx|cell){_ID}|index|idx|id|no\.?|unnamed: 0(\.\d)?")


def find_matrix(table: TextTable) -> tuple[list[TextRow], list[int]]:
    """The rows and the columns of a table that has a number in it."""
    start = _first_row(table)
    above, rows = table.rows[:start], table.rows[start:]
    header = above[-1].cells if above else []
    columns = _columns(table, rows, header)
    numbered = _counts(header) or _counts(header[max(_index_names(header), min(columns[0], 1)) :])
    titles = above[:-1] if numbered and len(header) == len(rows[0].cells) else above
    for row in titles:
        _check_title(table, row, rows[0], columns)
    return rows, _without_row_numbers(table, rows, columns, header)


def _index_names(names: list[str]) -> int:
    """How many names at the start of a header are those of row numbers, with other names after them."""
    return next((at for at, name in enumerate(names) if not _INDEX_NAME.fullmatch(name)), 0)


def _counts(texts: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., written as whole numbers."""
    return bool(texts) and any(texts == [str(at) for at, _ in enumerate(texts, first)] for first in (0, 1))


def _are_ids(texts: list[str]) -> bool:
    """Whether the cells are different whole numbers without a sign."""
    return all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts)


def _may_number(line: list[str], others: list[str]) -> bool:
    """Whether a first row or column may number the other cells, and not be one with them."""
    if not _counts(line):
        return len(line) > 2 and _are_ids(line) and not any(map(str.isdecimal, others))
    # Programs count from 0. People count from 1, but also type small examples such as 1 2 3; 4 5 6.
    is_example = all(map(_SMALL.fullmatch, others)) and any(map(str.isdecimal, others))
    return line[0] == "0" or (len(line) > 1 and not is_example)


def _first_row(table: TextTable) -> int:
    """The first row whose numbers stand where most rows have theirs, unless it only numbers the columns."""
    is_number = table.dialect.is_number
    places = [[at for at, cell in enumerate(row.cells) if is_number(cell)] for row in table.rows[:100]]
    start = places.index(max(reversed(places), key=lambda each: (len(each) * places.count(each), len(each))))
    first = table.rows[start].cells
    below = [cell for row in table.rows[start + 1 :] for cell in row.cells[1:] or row.cells]
    if not below:
        return start
    has_corner = _INDEX_NAME.fullmatch(first[0]) and table.rows[start + 1].cells[0]
    if has_corner and (_counts(first[1:]) or _may_number(first[1:], below)):
        return start + 1
    if not _may_number(first, below):
        return start
    # As pandas writes it, above numbers that are all written otherwise.
    is_header = first[0] == "0" and _counts(first) and (len(first) > 2 or below[0].endswith("j)"))
    if is_header and not any(map(_INTEGER.fullmatch, below)):
        return start + 1
    raise table.error(
        table.rows[start],
        f'"{" ".join(first)[:40]}" may number the columns or be a row of the matrix. '
        f"Put # before the line if it is a header, or else write {first[0]}.0 for {first[0]}.",
    )


def _columns(table: TextTable, rows: list[TextRow], header: list[str]) -> list[int]:
    """All columns but those of labels, or left empty at the margin."""
    width = max(len(row.cells) for row in rows)
    if len(header) == width + 1 and table.dialect.separator != " " and all(header[1:]):
        raise table.error(
            rows[0],
            f'column "{header[width]}" is empty. Fill it, remove its name, or put # before a title.',
        )
    kept: list[int] = []
    for column in range(width):
        filled = [cell for row in rows if (cell := row.cell(column))]
        is_text = all(is_label(cell) and not table.dialect.is_number(cell) for cell in filled)
        if not is_text or not table.dialect.may_hold_labels(column) or (kept and not filled):
            kept.append(column)
    return kept


def _without_row_numbers(
    table: TextTable, rows: list[TextRow], columns: list[int], header: list[str]
) -> list[int]:
    """The columns without those that the header calls an index."""
    names_all = len(header) == max(len(row.cells) for row in rows)
    names = [header[column] for column in columns] if names_all else []
    # An empty name is that of an index only before the other names.
    leading = _index_names(names)
    index = [
        columns[at] for at, name in enumerate(names) if at < leading or (name and _INDEX_NAME.fullmatch(name))
    ]
    if len(index) in (0, len(columns)):
        _check_first_column(table, rows, columns, names)
        return columns
    ends = [next(filter(kind.fullmatch, header), "") for kind in (_USER_NAME, _STATION_NAME)]
    if all(ends):
        raise table.error(
            rows[0],
            f'the columns "{ends[0]}" and "{ends[1]}" look like a list with one link in each row. Save a '
            "matrix, as pandas' pivot makes it. If each row is one user already, remove those columns.",
        )
    for column in index:
        if not all(row.cell(column).removesuffix(".0").isdecimal() for row in rows):
            raise table.error(
                rows[0],
                f"column {column + 1} may label the rows or be part of the matrix. Remove it in the first "
                "case, and in the second name it as the others are named, or put # before the header.",
            )
    return [column for column in columns if column not in index]


def _check_first_column(table: TextTable, rows: list[TextRow], columns: list[int], names: list[str]) -> None:
    """Refuse one that may number the rows. `names` has one for each column, or is empty."""
    if len(columns) == 1 or len(rows) == 1:
        return
    first = [row.cell(columns[0]) for row in rows]
    stems = [re.sub(r"\d+", "0", name) for name in names]
    if stems and stems[0] == stems[1] and "0" in stems[0]:  # bs0, bs1
        return
    is_named_apart = len(stems) > 2 and len(set(stems[1:])) == 1 and stems[0] != stems[1]  # imsi, bs0, bs1
    others = [row.cell(column) for row in rows for column in columns[1:]]
    if _may_number(first, others) or (is_named_apart and _are_ids(first)):
        raise table.error(
            rows[0],
            f"column {columns[0] + 1} may number the rows or be part of the matrix. "
            f"Remove it in the first case, and in the second write {first[0]}.0 for {first[0]}.",
        )


def _check_title(table: TextTable, row: TextRow, first: TextRow, columns: list[int]) -> None:
    """Refuse a row above the matrix that may be a spoilt row of it, or a factor such as "1.0e-03 *"."""
    is_number = table.dialect.is_number
    filled = [cell for cell in row.cells if cell]
    numbers = sum(map(is_number, filled))
    like_a_row = len(row.cells) == len(first.cells) and (numbers or not all(map(is_label, filled)))
    if is_number(filled[0]) or like_a_row or numbers >= max(len(columns) - 1, 2):
        table.numbers(row, columns)
        raise table.error(row, f"is unlike line {first.line}. Put # before it if it is a title.")
