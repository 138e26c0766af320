"""One matrix in a CSV or text file, as MATLAB, NumPy, pandas and spreadsheets write it."""

import re
from itertools import pairwise

import numpy as np

from scenarios.files import cells
from scenarios.files.cells import TextRow, TextTable
from scenarios.files.contents import Parsed, kind_of, unknown_format
from scenarios.files.margins import find_matrix

_IMAGINARY = re.compile(r"(?i)[-+][\d.,]+(e[-+]?\d+)?[ij]")
_COMPLEX_ENDS = tuple("ijIJ)")


class TextMatrix(Parsed):
    """One array of shape (rows, columns), named `array`."""

    format_name = "text"

    def _parse(self, data: bytes) -> None:
        table = cells.split(cells.decode(data), self.path.name)
        if not any(table.dialect.is_number(cell) for row in table.rows[:100] for cell in row.cells):
            for row in table.rows:
                table.numbers(row, [at for at, cell in enumerate(row.cells) if re.match(r"\W*\d", cell)])
            raise unknown_format(self.path)
        rows, columns = find_matrix(table)
        matrix = [TextRow(row.line, table.numbers(row, columns)) for row in rows]
        _refuse_split_numbers(table, matrix)
        table.refuse_thousands(matrix)
        array = np.array([[cells.value(cell) for cell in row.cells] for row in matrix])
        if not any(cell.endswith(_COMPLEX_ENDS) for row in matrix for cell in row.cells):
            array = array.real
        self.format_name = f"text with {table.dialect}, from line {rows[0].line}"
        self._hold("array", array, kind_of(array.dtype), kind_of(array.dtype))


def _refuse_split_numbers(table: TextTable, matrix: list[TextRow]) -> None:
    """Refuse spaces that can be read in two ways."""
    if table.dialect.separator == " ":
        for row in matrix:
            for left, right in pairwise(row.cells):
                if _IMAGINARY.fullmatch(right) and not left.endswith(_COMPLEX_ENDS):
                    raise table.error(
                        row,
                        f'"{left} {right}" may be one number or two. '
                        "Remove the space, or put commas between the columns.",
                    )
