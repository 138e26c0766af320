"""From the bytes of a text file to rows of cells, whichever encoding, separator and decimal mark it has."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.files.encodings import wide_encoding

# Minus signs and spaces as word processors set them, and the mark with which DOS ends a file.
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\ufeff": "", "\x1a": ""})
#: What a spreadsheet puts where a number is missing. Some start like a comment.
_MISSING = re.compile(r"#(N/A|[A-Z/0]+[!?]|NV|#+$)|(n/?a|null|none|-+|\?)$", re.IGNORECASE)
_NO_LABEL = re.compile(r"(?i)^(total|sum|mean|average)$|^\W*\d|\d\.\d|[,;][-+]?\d")
_COMMENT = re.compile(r"\s*(```|%|//|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]-?\d))")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SAMPLE_LINES, _SAMPLE_LETTERS = 40, 200_000


def _number_pattern(mark: str) -> re.Pattern[str]:
    digits = r"\d+(?:\.\d*)?|\.\d+" if mark == "." else r"\d+(?:,\d+)?"  # "1," ends in a separator
    size = rf"(?:(?:{digits})(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)"
    # Old versions of NumPy write 1+-2j. Only a complex number may stand in brackets: (5) may mean -5.
    whole = rf"(?:[-+]?{size} *(?:\+-|[-+]) *(?:{size}\*?)?|[-+]?{size}\*?)[ij]"
    return re.compile(rf"[-+]?{size}|{whole}|\( *{whole} *\)", re.IGNORECASE)


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}
_AS_PYTHON = str.maketrans({",": ".", "d": "e", " ": None, "*": None, "(": None, ")": None})
_SPACED_SIGN = re.compile(r"(?<=[\d.fN]) *([-+]) +(?=\S+[ij]\b)")


class TextRow(NamedTuple):
    """The cells of one line, without the empty ones at its end."""

    line: int  #: from 1
    cells: list[str]

    def cell(self, column: int) -> str:
        """The cell in a column, from 0."""
        return self.cells[column] if column < len(self.cells) else ""


class Dialect(NamedTuple):
    """How a file writes its numbers."""

    separator: str  #: a space stands for any run of spaces and tabs
    decimal_mark: str

    def __str__(self) -> str:
        commas = " and decimal commas" if self.decimal_mark == "," else ""
        return f"{_SEPARATORS[self.separator]} between columns{commas}"

    def split(self, line: str) -> list[str]:
        """A line's cells, without quotes."""
        if self.separator == " ":
            line = _SPACED_SIGN.sub(r"\1", line.replace("\t", " ")).strip()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(None if self.separator == " " else self.separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def may_hold_labels(self, column: int) -> bool:
        """Between spaces, a word after a number is more likely its unit."""
        return self.separator != " " or column == 0

    def is_number(self, cell: str) -> bool:
        """Whether a cell is a real or complex number."""
        return _NUMBER[self.decimal_mark].fullmatch(cell) is not None


class TextTable(NamedTuple):
    """The rows of a file that are neither empty nor comments."""

    origin: str
    rows: list[TextRow]
    dialect: Dialect

    def error(self, row: TextRow, text: str) -> InputError:
        """An error that names the row's line."""
        return InputError(f"{self.origin}, line {row.line}: {text}")

    def numbers(self, row: TextRow, columns: list[int]) -> list[str]:
        """Some cells of a row, each of which must be a number."""
        taken = [row.cell(column) for column in columns]
        for column, cell in zip(columns, taken, strict=True):
            if not self.dialect.is_number(cell):
                what = f'holds "{cell[:40]}", which is not a number' if cell else "is empty"
                raise self.error(
                    row,
                    f"column {column + 1} {what} (read with {self.dialect}). Fill every row with numbers "
                    "such as -1.5e-3 or 0.5+2i, with one kind of decimal mark and no units. "
                    "Put # before a line that is a title or a comment.",
                )
        return taken

    def refuse_thousands(self, rows: list[TextRow]) -> None:
        """Refuse the numbers in `rows` if all their commas can be read in two ways."""
        # Semicolons are what spreadsheets use where the comma marks decimals.
        if self.dialect.decimal_mark == "," and self.dialect.separator != ";":
            marked = [(row, cell) for row in rows for cell in row.cells if "," in cell]
            if marked and all(_THOUSANDS.fullmatch(cell) for _, cell in marked):
                raise self.error(
                    marked[0][0],
                    f'the comma in "{marked[0][1]}" may mark decimals or thousands. '
                    "Save the file with decimal points, or with semicolons between the columns.",
                )


def value(cell: str) -> complex:
    """The number in a cell that holds one."""
    text = cell.lower().translate(_AS_PYTHON).replace("+-", "-")
    return complex(text[:-1] + "j" if text.endswith("i") else text)


def decode(data: bytes) -> str:
    """The text in `data`, or nothing if it is not text. Only titles depend on a Windows code page."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    return "" if re.search(r"[\x00-\x08\x0e-\x19]", text) else text.translate(_PLAIN)


def split(text: str, origin: str) -> TextTable:
    """The table in a text, read in the dialect that makes the most of them numbers."""
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
    lines = [(at, line) for at, line in numbered if line.strip(' \t,;|"') and not _COMMENT.match(line)]
    separators = list(_SEPARATORS)
    if lines and (stated := re.fullmatch(r'"?sep=([,;\t| ])"?[,;\s]*', lines[0][1], re.IGNORECASE)):
        separators, lines = [stated[1]], lines[1:]
    dialects = [Dialect(separator, mark) for mark in ".," for separator in separators]
    sample = [line for _, line in lines[-_SAMPLE_LINES:]]
    sample = sample[-max(1, _SAMPLE_LETTERS // max(map(len, sample), default=1)) :]
    scores = {dialect: _score(dialect, sample) for dialect in dialects}
    best, *rivals = (dialect for dialect in dialects if scores[dialect] == max(scores.values()))
    if rivals and scores[best][0]:
        best = _settle(best, rivals, lines, origin)
    rows = (TextRow(at, best.split(line)) for at, line in lines)
    return TextTable(origin, [row for row in rows if row.cells], best)


def _score(dialect: Dialect, lines: list[str]) -> tuple[int, bool, float]:
    """How well a dialect suits: most lines with as many numbers and nothing else but labels come first."""
    clean: Counter[tuple[int, bool]] = Counter()
    share = 0.0
    for line in lines:
        cells = [cell for cell in dialect.split(line) if cell]
        others = [(at, cell) for at, cell in enumerate(cells) if not dialect.is_number(cell)]
        if count := len(cells) - len(others):
            if all(dialect.may_hold_labels(at) and is_label(cell) for at, cell in others):
                clean[count, dialect.is_number(cells[0])] += 1
            share += count / len(cells)
    most = max(clean.values(), default=0)
    is_visible = dialect.separator != " " and (most > 0 or dialect.separator in "".join(lines[-1:]))
    return most, is_visible, share


def is_label(cell: str) -> bool:
    """Whether a cell that is no number is a name, such as "user 1", and not a spoilt number or a total."""
    return bool(cell) and not _MISSING.match(cell) and not _NO_LABEL.search(cell)


def _settle(best: Dialect, rivals: list[Dialect], lines: list[tuple[int, str]], origin: str) -> Dialect:
    """Choose among dialects that suit the last lines equally, by the other lines, or refuse to guess."""
    alive, doubt = [best, *rivals], None
    for at, line in reversed(lines):
        readings = {dialect: dialect.split(line) for dialect in alive}
        clean = [dialect for dialect in alive if all(map(dialect.is_number, filter(None, readings[dialect])))]
        alive = clean or alive
        if len(alive) == 1:
            return alive[0]
        if len({tuple(filter(None, readings[dialect])) for dialect in clean}) > 1:
            doubt = at, line
    if doubt and len({tuple(filter(None, dialect.split(doubt[1]))) for dialect in alive}) > 1:
        raise InputError(
            f'{origin}, line {doubt[0]}: in "{doubt[1].strip()[:40]}" a comma may separate columns or be a '
            'decimal comma. Add a first line "sep=," for the first meaning, or "sep=;" for the second.'
        )
    return alive[0]
