"""The lines of a text file as rows of cells, and those cells as numbers."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.io.text import DECIMAL_COMMA, read_text

SPACE = " "  # as a separator, it stands for any run of blanks

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_SPACED_NUMBERS = re.compile(rf"{_NUMBER}\s+{_NUMBER}(\s|$)")
# What a spreadsheet puts in a cell that it could not compute or show, in any language.
_FAILED = r"#(?:N/[A-Z]\b|NV\b|[¡¿]?[A-ZÄÖÜÉ/0]{3,12}[!?]|#{2,30}(?=[,;\t]\s*[-+.\d]))"
_COMMENT = re.compile(rf"(?<!#)(?!{_FAILED})#|(?<=\s)(?:!|//)")
_COMMENT_LINE = re.compile(rf"""[\s"']*(?!{_FAILED})(#+|%+|//+|!+)""")
_AS_A_NUMBER = re.compile(rf"[-+]?\.?\d|{_FAILED}|(?i:[-+]?(nan|inf|n/?a|null)$)|#+$")
_BLANK_OR_RULE = re.compile(r"""[\s,;|:+"']*([-=_*~]{3}[-=_*~\s,;|:+"']*)?""")
_ONLY_NUMBERS = re.compile(r" *(?:-?\d[\d.eE+-]*(?: +|$))+")
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    """A line that is not empty. The `text` of a comment is what follows its mark."""

    line: int
    text: str
    is_comment: bool
    separator: str
    cells: list[str]  # without any comment that follows them
    filled: list[str]  # the cells that are not empty
    numbers: int  # how many of them are meant as numbers

    @property
    def has_words(self) -> bool:
        """Whether it has a word of three letters or more, as a title does, and no equals sign."""
        return bool(re.search(r"[^\W\d_]{3}", self.text)) and "=" not in self.text

    @property
    def is_numeric(self) -> bool:
        """Whether most of the cells are meant as numbers."""
        return 2 * self.numbers > len(self.filled)


def is_meant_as_number(cell: str) -> bool:
    """Whether a cell begins as a number does, or is the mark of a missing one."""
    return bool(_AS_A_NUMBER.match(cell))


def read_rows(path: Path) -> list[Row]:
    """The rows of a text file. Rules, such as a line of dashes, are left out."""
    # Non-breaking spaces, and full-width digits and brackets, become plain ones.
    plain = unicodedata.normalize("NFKC", read_text(path)).replace("\N{MINUS SIGN}", "-")
    lines = enumerate(plain.split("\n"), start=1)
    rows = (_row(line, text) for line, text in lines if not _BLANK_OR_RULE.fullmatch(text))
    return [row for row in rows if row.filled]


def _row(line: int, text: str) -> Row:
    if _ONLY_NUMBERS.fullmatch(text):  # as most rows of a long table are
        cells = text.split()
        return Row(line, text, False, SPACE, cells, cells, len(cells))
    if mark := _COMMENT_LINE.match(text):
        text = text[mark.end() :]
    separator, cells = split(text if mark else _COMMENT.split(text, 1)[0])
    filled = [cell for cell in cells if cell]
    numbers = 0 if mark else sum(map(is_meant_as_number, filled))
    return Row(line, text, mark is not None, separator, cells, filled, numbers)


def split(text: str) -> tuple[str, list[str]]:
    """A line's separator and its cells. A comma separates them only where nothing else does."""
    unquoted = re.sub(r'"[^"]*"', "", text) if '"' in text else text
    for separator in ";|\t,":
        if separator not in unquoted:
            continue
        cells = text.split(separator)
        if '"' in text:
            with suppress(csv.Error):
                cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        cells = [cell.strip().strip("\"'").strip() for cell in cells]
        filled = [cell for cell in cells if cell]
        if len(filled) == 1 and separator != "," and (inner := split(filled[0]))[1][1:]:
            return inner  # this separator only ends the line, or indents it
        if separator in ";|" or not any(map(_SPACED_NUMBERS.match, filled)):
            return separator, cells
    cells = re.findall(r'"[^"]*"|\S+', text)
    return SPACE, [bare for cell in cells if (bare := cell.strip("\"',"))]


def usual_width(rows: Sequence[Row]) -> int:
    """The number of filled cells that most of the rows of numbers have; 0 if there are none."""
    numeric = [row for row in rows if row.numbers > 1] or [row for row in rows if row.is_numeric]
    numeric = numeric or [row for row in rows if row.numbers]
    counts = Counter(len(row.filled) for row in numeric)
    return counts.most_common(1)[0][0] if counts else 0


class CellReader:
    """Turns the `cells` of one table into numbers, with the decimal mark that they show.

    A comma is the decimal mark if it cannot be a separator of thousands: between semicolons, or if
    some cell has other than three digits after it. Between spaces it could part two cells too.
    """

    def __init__(self, path: Path, cells: Sequence[str], separator: str) -> None:
        commas = [cell for cell in cells if "," in cell and _WITH_COMMA.fullmatch(cell)]
        self._path = path
        self._is_mixed = bool(commas) and any(re.fullmatch(r"[-+]?\d*\.\d+", c) for c in cells)
        is_shown = separator == ";" or not all(map(_THOUSANDS.fullmatch, commas))
        self._takes_commas = is_shown and separator != SPACE

    def plain(self, cells: Sequence[str]) -> Floats | None:
        """The cells as numbers, all at once; None if any needs a closer look."""
        if self._is_mixed or "_" in "".join(cells):
            return None
        with suppress(ValueError):
            return np.array(list(map(float, cells)))
        return None

    def number(self, cell: str, line: int, column: str) -> float:
        """The number in a cell, which may be NaN or infinite. `column` names it in a message."""
        place = f"{self._path}, line {line}"
        if self._is_mixed and _THOUSANDS.fullmatch(cell):
            raise InputError(
                f"{place}: '{cell}' in {column} could hold thousands, since the table has both "
                f"decimal commas and points: {DECIMAL_COMMA}"
            )
        has_comma = "," in cell and self._takes_commas and _WITH_COMMA.fullmatch(cell)
        text = cell.replace(",", ".") if has_comma else cell
        with suppress(ValueError):
            if "_" not in text:
                return float(text.lower().replace("d", "e"))
        if not cell:
            raise InputError(f"{place}: {column} is empty. Fill it in, or remove the row")
        if re.fullmatch(r"[-+\d.]{1,20},[\d.,eE+-]{1,20}", cell):
            raise InputError(f"{place}: '{cell}' has a decimal comma, in {column}: {DECIMAL_COMMA}")
        raise InputError(
            f"{place}: '{cell:.40}' in {column} is not a number. Correct it, or if the line is a "
            "remark, begin it with # and a space"
        )


def numbers_of(path: Path, rows: Sequence[Row]) -> list[Floats]:
    """All the cells of some rows as numbers. Columns that are empty in every row are left out."""
    if not rows:
        raise InputError(f"{path} holds no rows of numbers: check that it is the right file")
    reader = CellReader(path, [cell for row in rows for cell in row.filled], rows[0].separator)
    if (plain := reader.plain([cell for row in rows for cell in row.cells])) is not None:
        return np.split(plain, np.cumsum([len(row.cells) for row in rows[:-1]], dtype=int))
    used = {k for row in rows for k, cell in enumerate(row.cells) if cell}
    is_even = len({len(row.cells) for row in rows}) == 1
    numbers = []
    for row in rows:
        cells = [
            reader.number(cell, row.line, f"column {k + 1}")
            for k, cell in enumerate(row.cells)
            if cell or (k in used and (is_even or (row.separator != "\t" and any(row.cells[k:]))))
        ]
        numbers.append(np.array(cells))
    return numbers


def read_numbers(path: Path) -> Floats:
    """All the numbers under any title, as (row, column), or flat where rows differ in length."""
    rows = [row for row in read_rows(path) if not row.is_comment]
    first = next((k for k, row in enumerate(rows) if row.is_numeric), len(rows))
    numbers = numbers_of(path, rows[first:])
    return np.array(numbers) if len(set(map(len, numbers))) == 1 else np.concatenate(numbers)
