"""Reading a table of named columns. Whatever is doubtful is refused by its line and column."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.io.tables.headings import ANY_UNIT, Column, Name, TableForm, name_of, unit_factor
from hpcseis.io.tables.layout import TableLayout, layout_of
from hpcseis.io.tables.rows import CellReader, Row, is_meant_as_number, read_rows
from hpcseis.settings.tables import Rows

log = logging.getLogger(__name__)

_LARGEST = 1e15
_RANGE = re.compile(r"(\d{1,9})\s*(?:-|\N{EN DASH}|\.\.+|to|:)\s*(\d{1,9})")
_LABEL = re.compile(r"[A-Za-z]{1,10}[-_ ]?(\d{1,9})")
_UNIT_IN_PROSE = re.compile(r"(?i)(?<![\d/])(?<!\d )\b(feet|ft|km|cm|ms|msec|milliseconds)\b(?!/)")
_EXAMPLES = {
    "m": "m, km or ft",
    "s": "s or ms",
    "m/s": "m/s, km/s or ft/s",
    "hz": "Hz",
    "": "no unit",
}


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of a table in metres and seconds, with how each was headed."""

    path: Path | str  # the file, or the key of a job that holds the rows itself
    columns: dict[str, Floats]
    names: dict[str, Name]
    lines: list[int]  # each row's line number in the file
    unused: list[str]  # the names of the other columns that hold numbers

    def row_name(self, row: int) -> str:
        """Where the user finds a row."""
        return f"{self.path}, {'line' if isinstance(self.path, Path) else 'item'} {self.lines[row]}"

    def refuse(self, is_wrong: np.ndarray, problem: str) -> None:
        """Raise an error that names the first row which `is_wrong`, if any is."""
        if is_wrong.any():
            raise InputError(f"{self.row_name(int(is_wrong.argmax()))}: {problem}")


def given_table(given: Path | Rows, form: TableForm, key: str) -> Table:
    """The table that a job's `key` gives: a file, or rows as lists or as mappings by heading."""
    if isinstance(given, Path):
        return read_table(given, form)
    if not given:
        raise InputError(f"{key} has no rows: add some, or leave it out")
    table = Table(key, {}, {}, list(range(1, len(given) + 1)), [])
    for number, row in enumerate(given):
        headings = list(row) if isinstance(row, dict) else form.usual.get(len(row), "").split()
        names, place = [name_of(heading, form) for heading in headings], table.row_name(number)
        known = {name.column.name for name in names if name.column}
        if len(known) < len(row) or not any(set(one.split()) <= known for one in form.needs):
            lists = " or ".join(f"[{one.replace(' ', ', ')}]" for one in form.usual.values())
            keys = ", ".join(column.name for column in form.columns)
            raise InputError(f"{place}: give each row as {lists}, or as a mapping of {keys}")
        for name, value in zip(names, row.values() if isinstance(row, dict) else row, strict=True):
            assert name.column is not None
            column = table.columns.setdefault(name.column.name, np.full(len(given), np.nan))
            column[number] = value * _factor(place, name.text, name, 1.0)
            table.names[name.column.name] = name
    for column_name, values in table.columns.items():
        is_lacking = np.isnan(values) & (not form.column(column_name).may_be_nan)
        table.refuse(is_lacking, f"this row lacks the {column_name} that others have: add it")
    return table


def read_table(path: Path, form: TableForm, length_unit: float = 1.0) -> Table:
    """Read a table of some `form`. Lengths with no stated unit are `length_unit` metres each."""
    layout = layout_of(path, read_rows(path), form)
    used = [place for place, name in enumerate(layout.names) if name.column]
    cells = [row.cells[place] for row in layout.rows for place in used]
    reader = CellReader(path, cells, layout.rows[0].separator)
    columns: dict[str, Floats] = {}
    names: dict[str, Name] = {}
    for place in _chosen(path, layout):
        name = layout.names[place]
        assert name.column is not None
        label = f"column {place + 1} ({name.text:.40})"
        factor = _factor(f"{path}, line {layout.unit_line}", label, name, length_unit)
        first = last = reader.plain([row.cells[place] for row in layout.rows])
        if first is None or not (np.abs(first) < _LARGEST).all():
            values = [_values(reader, path, row, place, name.column, label) for row in layout.rows]
            first, last = np.transpose(values)
        assert first is not None and last is not None
        columns[name.column.name] = factor * first
        columns |= {f"{name.column.name}_last": last} if name.column.is_range else {}
        names[name.column.name] = name
    unused = [
        f"{name.text:.40}" or f"in place {place + 1}"
        for place, name in enumerate(layout.names)
        if name not in names.values()
        and any(is_meant_as_number(row.cells[place]) for row in layout.rows)
    ]
    if unused:
        log.warning(
            "%s: the column %s is not used. Those that can be have the headings %s",
            path.name, ", ".join(unused[:5]), ", ".join(column.name for column in form.columns),
        )  # fmt: skip
    _warn_of_units_in_prose(path, layout.remarks, list(names.values()), length_unit)
    return Table(path, columns, names, [row.line for row in layout.rows], unused)


def _chosen(path: Path, layout: TableLayout) -> list[int]:
    """The place of each column that is read. Two names of one column must not disagree."""
    chosen: dict[Column, int] = {}
    for place in sorted(range(len(layout.names)), key=lambda k: layout.names[k].is_loose):
        if (name := layout.names[place]).column is None:
            continue
        first = chosen.setdefault(name.column, place)
        is_rival = replace(layout.names[first], text="", unit="") == replace(name, text="", unit="")
        if is_rival and any(row.cells[first] != row.cells[place] for row in layout.rows):
            raise InputError(
                f"{path}, line {layout.heading_line}: column {first + 1} "
                f"({layout.names[first].text:.40}) and column {place + 1} ({name.text:.40}) could "
                f"both be the {name.column.name}. Give one of them another name, such as `unused`"
            )
    return sorted(chosen.values())


def _factor(place: str, label: str, name: Name, length_unit: float) -> float:
    """The factor that converts a column's numbers to metres and seconds."""
    assert name.column is not None
    if (wanted := name.column.unit) == ANY_UNIT or not name.unit:
        return length_unit if wanted == "m" else 1.0
    if not (factor := unit_factor(name.unit, wanted)) or not 1e-9 < factor < 1e9:
        raise InputError(
            f"{place}: {label} is in '{name.unit:.30}', which is no unit that is known for the "
            f"{name.column.name}. Give it in {_EXAMPLES[wanted]}"
        )
    return factor


def _values(
    reader: CellReader, path: Path, row: Row, place: int, column: Column, label: str
) -> tuple[float, float]:
    """The first and the last number of a cell, which differ only if it is a range."""
    cell = row.cells[place]
    if column.is_range and (ends := _RANGE.fullmatch(cell)):
        return float(ends[1]), float(ends[2])
    if column.is_label and (labelled := _LABEL.fullmatch(cell)):
        return float(labelled[1]), float(labelled[1])
    value = reader.number(cell, row.line, label)
    if not (abs(value) < _LARGEST or (column.may_be_nan and math.isnan(value))):
        raise InputError(
            f"{path}, line {row.line}: '{cell:.40}' in {label} is missing or too large. Correct "
            "it, or remove the row"
        )
    return value, value


def _warn_of_units_in_prose(
    path: Path, remarks: Sequence[Row], names: Sequence[Name], length_unit: float
) -> None:
    """Warn if a title or a comment speaks of another unit than that which a column is read in."""
    assumed = {"m": length_unit, "s": 1.0}
    wanted = [name.column.unit for name in names if name.column]
    stated = [name.column.unit for name in names if name.column and name.unit]
    for row in remarks:
        for word in _UNIT_IN_PROSE.findall(row.text):
            for unit in sorted(set(wanted) - set(stated) & set(assumed)):
                if unit_factor(word, unit) not in (None, assumed[unit]):
                    log.warning(
                        "%s, line %d speaks of %s, but only a heading gives a column its unit: if "
                        "that is meant, write it after each name, as in NAME (%s)",
                        path.name, row.line, word, word,
                    )  # fmt: skip
                    return
