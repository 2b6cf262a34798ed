"""Shots that come as bare numbers: columns of text, or a NumPy array."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.grids import NPY_MARK, read_npy
from hpcseis.io.headers import wide_headers
from hpcseis.io.layout import refuse_other_formats
from hpcseis.io.recorder_file import RecorderFile
from hpcseis.io.tables.columns import TWO_WAY_TIME
from hpcseis.io.tables.headings import TableForm, name_of, unit_factor
from hpcseis.io.tables.rows import (
    SPACE,
    Row,
    is_meant_as_number,
    numbers_of,
    read_rows,
    usual_width,
)
from hpcseis.io.text import looks_like_text

log = logging.getLogger(__name__)

_HEAD = 4096  # bytes
_FEWEST_SAMPLES = 8
_SHORTEST_RECORD = 100  # samples; an axis that is shorter, and than the other, is that of traces
_COARSEST = 0.02  # seconds; a column of times with a greater step is in another unit
_UNEVEN, _ROUNDED = 0.02, 0.25  # of a step, by which counts and rounded times may stray
_OF_TIMES = TableForm([TWO_WAY_TIME], ["t"], {})


@dataclass(frozen=True, eq=False)
class ArrayFile(RecorderFile):
    """The traces of a file with no headers. Such files are small, and are kept in memory."""

    values: Floats = field(repr=False)

    format: ClassVar[str] = "array"

    def read(self, traces: Integers) -> Floats:
        """The samples of the given traces, as float32 (trace, time)."""
        return self.values[traces]


def is_array(path: Path) -> bool:
    """Whether a file is text, or a NumPy array."""
    with open_input(path) as file:
        head = file.read(_HEAD)
    return head.startswith(NPY_MARK) or looks_like_text(head)


def open_array(path: Path, step: float | None) -> ArrayFile:
    """Read a shot from text, or one or several from an array. `step` is the interval, if given."""
    with open_input(path) as file:
        head = file.read(_HEAD)
    stated, first_sample = 0.0, 0.0
    if head.startswith(NPY_MARK):
        values = read_npy(path)
    else:
        refuse_other_formats(path, head)
        values, stated, first_sample = _read_columns(path)
    values = _time_last(values, path)
    headers = wide_headers(values.size // values.shape[-1])
    if values.ndim == 3:
        headers["fldr"] = np.repeat(np.arange(1, len(values) + 1), values.shape[1])
    values = np.ascontiguousarray(values.reshape(len(headers), -1))
    headers["trid"], headers["peak"] = 1, np.abs(values).max(axis=1)
    headers["delrt"] = round(1000 * first_sample * (step or stated), 6)
    kind = "float32" if head.startswith(NPY_MARK) else "text"
    return ArrayFile(path, "little", kind, values.shape[1], 1e6 * stated, headers, values)


def _time_last(values: Floats, path: Path) -> Floats:
    """The samples as (trace, time) or (shot, trace, time), however they were laid out."""
    if values.ndim == 2 and values.shape[1] < len(values):
        if values.shape[1] < _SHORTEST_RECORD:
            values = values.T
        else:
            log.warning(
                "%s is read as %d traces of %d samples: if it is the other way round, transpose it",
                path.name, *values.shape,
            )  # fmt: skip
    if values.ndim not in (2, 3) or not values.size or values.shape[-1] < _FEWEST_SAMPLES:
        raise InputError(
            f"{path} holds {' x '.join(map(str, values.shape))} numbers, which are no shot: give "
            "text with a column for each trace, or an array of (trace, time)"
        )
    return values


def _read_columns(path: Path) -> tuple[Floats, float, float]:
    """The (trace, time) samples; and if a column gives times, their step and the first in steps."""
    rows = read_rows(path)
    width = usual_width(rows)
    # The lines above the first full row are the recorder's own, or a heading such as "t 1 2 3".
    starts = (k for k, row in enumerate(rows) if _is_of_samples(row, width))
    first = next(starts, len(rows))
    body = [row for row in rows[first:] if row.numbers]
    numbers = numbers_of(path, body)
    for row, own in zip(body, numbers, strict=True):
        if len(own) != width or not np.isfinite(own).all():
            raise InputError(
                f"{path}, line {row.line}: this row has {np.isfinite(own).sum()} finite numbers, "
                f"and the others {width}. Give every trace a sample in every row"
            )
    table = np.array(numbers)
    if width > 3 and len(table) > 1 and (_step_of(table[0]) or _step_of(table[0, 1:])):
        log.info("%s, line %d numbers the columns, and holds no samples", path.name, body[0].line)
        table = table[1:]
    step = _step_of(table[:, 0]) if len(table) >= _FEWEST_SAMPLES and width > 1 else 0
    with np.errstate(over="ignore"):
        samples = table[:, 1 if step > 0 else 0 :].T.astype(np.float32)
    if step <= 0:
        _refuse_uneven_times(rows[:first], width, path)
        return samples, 0, 0
    seconds = _seconds_in_unit(_time_heading(rows[:first], width), step, path)
    # Counts of samples may start at 1, so they do not say when the shot was.
    return samples, seconds * step, table[0, 0] / step if seconds or table[0, 0] < 0 else 0


def _is_of_samples(row: Row, width: int) -> bool:
    is_wide = row.is_numeric and (2 * row.numbers > width + 1 or row.numbers == width)
    return is_wide and is_meant_as_number(row.filled[0])


def _step_of(values: Floats) -> float:
    """The step of numbers that go on evenly; 0 if they do not."""
    if not (np.abs(values) < 1e15).all():
        return 0.0
    step = (values[-1] - values[0]) / (len(values) - 1)
    slack = _UNEVEN if step % 1 == 0 else _ROUNDED
    is_even = np.abs(np.diff(values) - step).max() < slack * abs(step)
    return float(f"{step:.6g}") if is_even else 0.0


def _time_heading(above: list[Row], width: int) -> tuple[int, str] | None:
    """The line and the unit of a heading whose first column is the time, if there is one."""
    for row in above[-2:]:
        cells = [" ".join(row.filled[:2])] if row.separator == SPACE else []
        for name in (name_of(cell, _OF_TIMES) for cell in (*cells, row.filled[0])):
            if name.column and not name.is_loose and len(row.filled) >= width:
                return row.line, name.unit
    return None


def _refuse_uneven_times(above: list[Row], width: int, path: Path) -> None:
    if heading := _time_heading(above, width):
        raise InputError(
            f"{path}, line {heading[0]} names a column of times, which do not rise in equal steps: "
            "add the rows that are lost, or write the times with more digits"
        )


def _seconds_in_unit(heading: tuple[int, str] | None, step: float, path: Path) -> float:
    """The seconds in one unit of a column of times; 0 if nothing tells."""
    line, unit = heading or (0, "")
    if not unit:
        return 1.0 if step < _COARSEST else 0.0
    if not (factor := unit_factor(unit, "s")):
        raise InputError(
            f"{path}, line {line}: column 1 is in '{unit:.30}', which is no unit that is known for "
            "a time. Give it in s or ms"
        )
    return factor
