"""Telling a table's heading, its row of units, its rows of numbers and its remarks apart."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.io.tables.headings import (
    Heading,
    Name,
    TableForm,
    bare_unit,
    is_title_word,
    is_unit,
    unit_factor,
)
from hpcseis.io.tables.rows import SPACE, Row, is_meant_as_number, usual_width

log = logging.getLogger(__name__)

_LONGEST_HEADING, _MOST_TEXTS = 1000, 500  # characters in a heading; lines of text in a table
_IF_A_TITLE = "If the line is a title, begin it with # and a space"


@dataclass(frozen=True, eq=False)
class TableLayout:
    """A name for each column, and the rows of numbers, which have a cell for each name."""

    names: list[Name]
    rows: list[Row]
    remarks: list[Row]  # titles and comments
    heading_line: int
    unit_line: int


def layout_of(path: Path, rows: Sequence[Row], form: TableForm) -> TableLayout:
    """Sort a file's rows into heading, units, data and remarks."""
    if not (width := usual_width(rows)):
        raise InputError(f"{path} holds no rows of numbers: check that it is the right file")
    readings = _as_headings(path, rows, form, width)
    headings = _headings_among(list(readings.values()), form, width)
    first = next((row.line for row in rows if row.is_numeric and len(row.filled) == width), None)
    heading = next((one for one in headings if first is None or one.row.line < first), None)
    start = heading.row.line if heading else _first_line_of_numbers(rows, width)
    heading_lines = {one.row.line for one in headings}
    others = [row for row in rows if row.line not in heading_lines]
    names = heading.names if heading else _usual_names(form, width)
    units = _row_of_units(others, heading, first or rows[-1].line, len(names) or width)
    data = [
        row for row in others if row.line >= start and row is not units and _is_data(row, names)
    ]
    if not data:
        raise InputError(f"{path} holds no rows of numbers under its heading: fill them in")
    lines = {row.line for row in (*data, *filter(None, [units]))}
    remarks = [row for row in others if row.line not in lines]
    if heading is None:
        above = [readings[row.line] for row in remarks if row.line in readings and row.line < start]
        _refuse_doubtful(path, above, form, width)
        _warn_of_other_order(path, above, names)
        if not names:
            raise InputError(f"{path} does not say what its {width} columns are: {form.advice}")
    _refuse_other_headings(path, headings, names)
    within = (row for row in remarks if row.line > data[0].line and not row.is_comment)
    if numbered := [row for row in within if re.search(r"\d", row.text)]:
        log.warning(
            "%s, line %d is skipped as a title, though it has a number in it: correct it, or begin "
            "it with # and a space", path.name, numbered[0].line,
        )  # fmt: skip
    names, data = _aligned(path, names, heading, data)
    names = _with_units(path, names, units) if units else names
    return TableLayout(names, data, remarks, start, units.line if units else start)


def _as_headings(
    path: Path, rows: Sequence[Row], form: TableForm, width: int
) -> dict[int, Heading]:
    """How each row of text would read as a heading, by its line. Late comments are not tried."""
    texts = [row for row in rows if row.numbers < 2 and not row.is_numeric]
    texts = [row for row in texts if len(row.text) < _LONGEST_HEADING]
    plain = [row for row in texts if not row.is_comment]
    if len(plain) > _MOST_TEXTS:
        raise InputError(
            f"{path} has {len(plain)} lines of text, and seems no table: check that it is the "
            "right file, or begin those lines with #"
        )
    comments = [row for row in texts if row.is_comment][:_MOST_TEXTS]
    in_order = sorted([*plain, *comments], key=lambda row: row.line)
    return {row.line: Heading.of(row, form, width) for row in in_order}


def _headings_among(readings: Sequence[Heading], form: TableForm, width: int) -> list[Heading]:
    """The rows that are headings, as against titles that only mention a column's name."""

    def fits(heading: Heading) -> bool:
        if len(set(heading.known)) < 2 and width > 1:  # one name is all that some forms need
            return not heading.row.is_comment and (heading.by_place or heading.width == width)
        # The last column may hold remarks, and be empty in most rows.
        spare = heading.width - width
        is_as_wide = spare == 0 or (spare == 1 and heading.names[-1].column is None and width > 1)
        return is_as_wide or (not heading.row.is_comment and len(set(heading.known)) > 1)

    found = [one for one in readings if one.is_complete(form) and not one.is_prose and fits(one)]
    found = [one for one in found if len(set(one.known)) > 1] or found
    # A plain heading overrules commented ones, which may be left from an older table.
    return [one for one in found if not one.row.is_comment] or found


def _usual_names(form: TableForm, width: int) -> list[Name]:
    return [Name(name, form.column(name)) for name in form.usual.get(width, "").split()]


def _first_line_of_numbers(rows: Sequence[Row], width: int) -> int:
    """Where a table with no heading starts. A row with a word where a number belongs is in it."""
    for row in rows:
        if row.is_numeric or (len(row.filled) == width and (row.numbers > 1 or _is_mistyped(row))):
            return row.line
    return rows[0].line


def _is_mistyped(row: Row) -> bool:
    """Whether every cell has digits, and no word, as where the letter O stands for a zero."""
    has_digits = all(re.search(r"\d", cell) for cell in row.filled)
    return has_digits and not (row.is_comment or row.has_words)


def _holds_units(row: Row) -> bool:
    """Whether a row holds several cells, and nothing but units and dashes."""
    units = list(filter(None, map(bare_unit, row.filled)))
    return len(row.filled) > 1 and bool(units) and all(map(is_unit, units))


def _is_data(row: Row, names: Sequence[Name]) -> bool:
    """Whether a row is one of the table's, even a faulty one, and no title or comment."""
    if row.is_comment or row.is_numeric:
        return row.is_numeric
    if not row.has_words or _holds_units(row):
        return True
    if is_title_word(row.filled[0].split()[0]) or (not row.numbers and " " in row.filled[0]):
        return False
    if row.separator != SPACE and len(row.filled) > 1 and len(row.cells) >= len(names):
        return True
    used = [cell for name, cell in zip(names, row.cells, strict=False) if name.column]
    numbers = sum(map(is_meant_as_number, used))
    return numbers > 0 and 2 * numbers >= sum(bool(name.column) for name in names)


def _refuse_doubtful(path: Path, above: Sequence[Heading], form: TableForm, width: int) -> None:
    """Refuse a table whose rows stand under what seems a heading, but does not name the columns."""
    for reading in reversed(above):
        row, is_as_wide = reading.row, reading.width == width
        if reading.is_prose:
            continue
        is_like_heading = (reading.by_place or reading.known) and not row.is_comment
        is_mostly_known = len(set(reading.known)) > max(reading.unknown, 1)
        is_mostly_known &= is_as_wide or not row.is_comment
        if is_mostly_known or (is_as_wide and is_like_heading):
            unknown = [
                f"'{name.text:.30}' in column {place}"
                for place, name in enumerate(reading.names, start=1)
                if name.text and not name.column
            ]
            problem = f"has the unknown {', '.join(unknown[:4])}" if unknown else "lacks a column"
            raise InputError(
                f"{path}, line {row.line}: this heading {problem}, and so the table "
                f"does not say what its {width} columns are: {form.advice}. {_IF_A_TITLE}"
            )
        if is_as_wide and not row.is_comment:
            log.warning(
                "%s, line %d names no known column, so the columns are taken for %s",
                path.name, row.line, ", ".join(form.usual.get(width, "unknown").split()),
            )  # fmt: skip


def _warn_of_other_order(path: Path, above: Sequence[Heading], names: Sequence[Name]) -> None:
    """Warn if a remark over a table with no heading names its columns in another order."""
    usual = [name.text for name in names]
    for reading in above:
        named = list(dict.fromkeys(reading.known))
        if len(named) >= max(len(usual) - 1, 2) and named != [one for one in usual if one in named]:
            log.warning(
                "%s, line %d is no heading, so the columns are taken for %s: if they are not, head "
                "them", path.name, reading.row.line, ", ".join(usual),
            )  # fmt: skip
            return


def _refuse_other_headings(path: Path, headings: Sequence[Heading], names: Sequence[Name]) -> None:
    """Refuse a heading further down that contradicts the first. An exact repeat is allowed."""
    meaning = [(name.column, name.unit) for name in names if name.text]
    for other in headings:
        if other.meaning != meaning:
            raise InputError(
                f"{path}, line {other.row.line}: this heading gives the columns other names or "
                "units than they have above it. Keep one heading, above all the rows"
            )


def _row_of_units(
    rows: Sequence[Row], heading: Heading | None, first_numbers: int, width: int
) -> Row | None:
    """The row above the numbers that gives the columns their units, if there is one."""
    for row in rows:
        if row.line >= first_numbers:
            break
        units = [unit for unit in map(bare_unit, row.cells) if unit and unit != "1"]
        if not units or any(map(is_meant_as_number, units)):
            continue
        if _holds_units(row):
            return row
        # Right under a heading, a row of units may hold one that is not known, and is then named.
        is_under_heading = heading is not None and row.line > heading.row.line
        is_in_cells = row.separator != SPACE and len(row.cells) >= width and not row.is_comment
        is_bracketed = all(cell[0] in "([-" for cell in row.filled)
        is_mostly_units = 2 * sum(map(is_unit, units)) > len(units) and not row.is_comment
        is_prose = any(is_title_word(word) for unit in units for word in unit.split())
        is_as_wide = is_in_cells or len(row.filled) == width
        is_marked = is_bracketed or is_mostly_units or (is_in_cells and len(row.filled) > 1)
        if is_under_heading and is_as_wide and is_marked and not is_prose:
            return row
    return None


def _with_units(path: Path, names: list[Name], row: Row) -> list[Name]:
    """The names with the units of a row. Between spaces it may skip the columns that have none."""
    cells = row.cells if row.separator != SPACE and len(row.cells) >= len(names) else row.filled
    places: Sequence[int] = range(len(names))
    if len(cells) < len(names):
        places = [k for k, name in enumerate(names) if name.column and name.column.unit]
    if len(cells) < len(places) or any(cells[len(places) :]):
        raise InputError(
            f"{path}, line {row.line}: these {len(cells)} units do not match the {len(names)} "
            "columns. Give each column one, or a dash"
        )
    names = list(names)
    for place, cell in zip(places, cells, strict=False):
        name, unit = names[place], bare_unit(cell).lower()
        if name.column and unit not in ("", "1"):
            if name.unit and unit_factor(unit, name.unit) != 1:
                raise InputError(
                    f"{path}, line {row.line}: column {place + 1} is in '{unit:.30}' here, and in "
                    f"'{name.unit:.30}' in its heading. Keep one"
                )
            names[place] = replace(name, unit=unit)
    return names


def _aligned(
    path: Path, names: list[Name], heading: Heading | None, rows: list[Row]
) -> tuple[list[Name], list[Row]]:
    """The names and the rows, with one cell in every row for each name."""
    lengths, separators = {len(row.cells) for row in rows}, {row.separator for row in rows}
    keeps_places = bool(heading and heading.by_place and separators == {heading.row.separator})
    if "\t" in separators and lengths != ({len(names)} if keeps_places else {len(rows[0].cells)}):
        # Tabs that only line the columns up leave no empty cells.
        rows, keeps_places = [row._replace(cells=row.filled) for row in rows], False
    if not keeps_places:
        names = [name for name in names if name.text]
        filled = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell})
        if len(filled) < max(len(row.cells) for row in rows):
            rows = [
                r._replace(cells=[r.cells[k] for k in filled if k < len(r.cells)]) for r in rows
            ]
    while not names[-1].text:
        names = names[:-1]
    # A last column of remarks may be left empty, and between spaces it may hold several words.
    ends = (cell for row in rows for cell in row.cells[len(names) - 1 : len(names)])
    has_remarks = names[-1].column is None and not any(map(is_meant_as_number, ends))
    for row in rows:
        is_short = len(row.cells) < len(names) - has_remarks and not keeps_places
        if is_short or (any(row.cells[len(names) :]) and not has_remarks):
            raise InputError(
                f"{path}, line {row.line}: this row has another length, of {len(row.filled)} cells "
                f"for the {len(names)} columns {', '.join(name.text for name in names):.200}. Fill "
                "in every column, and write decimals with a point"
            )
    if all(len(row.cells) == len(names) for row in rows):
        return names, rows
    padding = [""] * len(names)
    return names, [row._replace(cells=(row.cells + padding)[: len(names)]) for row in rows]
