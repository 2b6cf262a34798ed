"""Text as editors and spreadsheets save it."""

import codecs
import logging
import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.memory import check_fits
from hpcseis.io.files import open_input

log = logging.getLogger(__name__)

DECIMAL_COMMA = "write decimals with a point, and no separator between thousands"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COMMA_IN_NUMBER = re.compile(r"[-+]?[\d.]*\d,\d[\d.,]*([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"(?<![^;])(\s*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?\s*)(?![^;])")
_LONGEST_TITLE = 50  # lines


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = (content[start:200:2].count(0) > len(content[:200]) / 4 for start in (0, 1))
    return "utf-8" if even == odd else "utf-16-be" if even else "utf-16-le"


def looks_like_text(head: bytes) -> bool:
    """Whether the first bytes of a file are free of control characters."""
    return bool(head) and not _CONTROL.search(head.decode(_encoding(head), errors="replace"))


def decode_text(content: bytes, name: object) -> str:
    """Decode text by its byte-order mark, else as UTF-8, else as Windows' Western code page."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, and is read as Windows-1252: check any accents in it", name)
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").replace("\u2212", "-").rstrip("\x1a")
    return re.sub("\r+\n?", "\n", text)


def read_text(path: Path) -> str:
    """The whole of a text file, in whichever encoding it has."""
    with open_input(path) as file:
        check_fits(30 * file.seek(0, 2), f"the text of {path}", "use a binary format")
        file.seek(0)
        return decode_text(file.read(), path)


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers in a text file, and the names that its heading gives their columns."""

    values: Floats  # (row, column), or flat where rows differ in length
    names: list[str]  # in lower case; empty unless a heading names every column
    lines: list[int]  # of each row in the file


def read_table(path: Path) -> Table:
    """Numbers between spaces, tabs, commas or semicolons, under any title; # starts a comment."""
    text = read_text(path)
    rows, lines, heading, headed, width = [], [], "", 0, 0
    for number, whole in enumerate(text.split("\n"), start=1):
        line = whole.replace('"', "").replace("'", "").partition("#")[0].strip()
        cells = _cells(line)
        numbers = list(takewhile(lambda cell: not cell[:1].isalpha(), cells))
        is_remark = len(numbers) > 2 and len(numbers) < headed  # a headed text column
        try:
            row = [
                float(cell.lower().replace("d", "e")) for cell in (numbers if is_remark else cells)
            ]
        except ValueError:
            row = []
        if row:
            rows.append(row)
            width = len(cells)
            lines.append(number)
        elif cells and (rows or number > _LONGEST_TITLE or _is_data(cells)):
            raise InputError(f"{path}, line {number}: {_complaint(cells)}")
        elif not rows and re.search(r"\w", whole):
            heading = whole.replace('"', "").strip(" #").lower()
            headed = len(_cells(heading))
    if not rows:
        raise InputError(f"{path} holds no rows of numbers: check that it is the right file")
    if len({len(row) for row in rows}) > 1:
        return Table(
            np.concatenate(rows), [], [n for n, row in zip(lines, rows, strict=True) for _ in row]
        )
    names = [name.strip() for name in re.split("[,;\t|]", heading) if name.strip()]
    if len(names) != width:
        names = re.sub(r"(?<!\s)\s+(?=[(\[])", "", heading).split()
    return Table(np.array(rows), names[: len(rows[0])] if len(names) == width else [], lines)


def _cells(line: str) -> list[str]:
    """A comma separates cells only where nothing else does."""
    for separator in ";|\t":
        if separator in line:
            # Between semicolons a comma can only be the decimal mark.
            line = _DECIMAL_COMMA.sub(r"\1.\2", line) if separator == ";" else line
            cells = line.strip(separator + " ").split(separator) if line.strip(separator) else []
            return [cell.strip() for cell in cells]
    bare = re.sub(r"(?<!\s)\s*,\s*|,\s*", ",", line).strip(",")
    return bare.split() if re.search(r"\s", bare) or not bare else bare.split(",")


def _is_data(cells: list[str]) -> bool:
    return sum(bool(re.match(r"[-+.]?\d", cell)) for cell in cells) > len(cells) / 2


def _complaint(cells: list[str]) -> str:
    for cell in cells:
        if len(cell) < 50 and _COMMA_IN_NUMBER.fullmatch(cell):
            return f"'{cell}' has a decimal comma: {DECIMAL_COMMA}"
    return f"'{' '.join(cells):.60}' is not all numbers: correct it, or start the line with #"
