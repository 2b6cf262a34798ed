"""Shots that come as bare numbers: columns of text, or a NumPy array."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.formats.headers import wide_headers
from hpcseis.io.formats.layout import refuse_other_formats
from hpcseis.io.formats.recorder_file import RecorderFile
from hpcseis.io.grids.reading import NPY_MARK, read_npy
from hpcseis.io.tables.columns import TWO_WAY_TIME
from hpcseis.io.tables.headings import Heading, TableForm, unit_factor
from hpcseis.io.tables.rows import (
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
_SHORTEST_RECORD = 100  # samples; a last axis shorter than this and than the other counts traces
_COARSEST = 0.02  # seconds; a column of times with a greater step is in another unit
_UNEVEN = 0.02  # the fraction of a step by which a row of column numbers may be uneven
_STRAIGHT = 0.15  # the fraction of their range, or of their step, by which times may stray
_FEW = 0.05  # if a smaller fraction of the steps is uneven, rows are lost or repeated
_LARGEST = 1e38
_TIME_FORM = TableForm([TWO_WAY_TIME], ["t"], {})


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
        values = _time_last(read_npy(path), path)
    else:
        refuse_other_formats(path, head)
        values, stated, first_sample = _read_columns(path)
    if values.ndim not in (2, 3) or not values.size or values.shape[-1] < _FEWEST_SAMPLES:
        raise InputError(
            f"{path} holds {' x '.join(map(str, values.shape))} numbers, which are no shot: give "
            "text with a column for each trace, or an array of (trace, time)"
        )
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
    if values.ndim < 2 or values.shape[-1] >= values.shape[-2]:
        return values
    if values.shape[-1] < _SHORTEST_RECORD:
        return values.swapaxes(-1, -2)
    log.warning(
        "%s is read as %d traces of %d samples: if it is the other way round, transpose it",
        path.name, *values.shape[-2:],
    )  # fmt: skip
    return values


def _read_columns(path: Path) -> tuple[Floats, float, float]:
    """The (trace, time) samples; and if a column gives times, their step and the first in steps."""
    rows = read_rows(path)
    width = usual_width(rows)
    # The lines above the first full row are the recorder's own, or a heading such as "t 1 2 3".
    first = next((k for k, row in enumerate(rows) if _holds_samples(row, width)), len(rows))
    body = [row for row in rows[first:] if row.numbers or not (row.is_comment or row.has_words)]
    table = _full_table(path, body, width)
    if width > 3 and len(table) > 1 and _numbers_the_columns(table[0]):
        log.info("%s, line %d numbers the columns, and holds no samples", path.name, body[0].line)
        body, table = body[1:], table[1:]
    counters = [k for k in range(width) if _rises_linearly(table[:, k])]
    with np.errstate(over="ignore"):
        samples = np.delete(table, counters, axis=1).T.astype(np.float32)
    headed = _time_heading(rows[:first], width)
    if headed and headed.place not in counters:
        raise InputError(
            f"{path}, line {headed.line}: column {headed.place + 1} is headed as the time, but "
            "does not rise evenly. Correct it, or remove it and set data.dt"
        )
    if not counters:
        return _time_last(samples, path), 0, 0
    times = table[:, headed.place if headed else min(counters, key=lambda k: np.ptp(table[:, k]))]
    step = _step_of(times, body, path)
    seconds = _seconds_in_unit(headed, step, path)
    # Counts of samples may start at 1, so they do not say when the shot was.
    return samples, seconds * step, times[0] / step if seconds or times[0] < 0 else 0


def _holds_samples(row: Row, width: int) -> bool:
    is_wide = row.is_numeric and (2 * row.numbers > width + 1 or row.numbers == width)
    return is_wide and is_meant_as_number(row.filled[0])


def _full_table(path: Path, rows: list[Row], width: int) -> Floats:
    numbers = numbers_of(path, rows)
    for row, own in zip(rows, numbers, strict=True):
        if len(own) != width or not (np.abs(own) < _LARGEST).all():
            raise InputError(
                f"{path}, line {row.line}: this row has {(np.abs(own) < _LARGEST).sum()} usable "
                f"numbers, and the others {width}. Give every trace a sample in every row"
            )
    return np.array(numbers)


def _numbers_the_columns(row: Floats) -> bool:
    """Whether a row goes on in even steps, as channels or offsets do, after any first cell."""
    steps = np.diff(row[1:])
    return bool(np.ptp(steps) < _UNEVEN * abs(steps[0]))


def _rises_linearly(column: Floats) -> bool:
    """Whether a column rises along a straight line, as times do and no trace does."""
    if len(column) < _FEWEST_SAMPLES or np.diff(column).min() < 0 or not np.ptp(column):
        return False
    line = np.linspace(column[0], column[-1], len(column))
    return bool(np.abs(column - line).max() < _STRAIGHT * np.ptp(column))


def _step_of(times: Floats, rows: list[Row], path: Path) -> float:
    """The step of a column of times. Many uneven steps are rounding, and a few are lost rows."""
    steps = np.diff(times)
    is_uneven = np.abs(steps - np.median(steps)) > _STRAIGHT * steps.mean()
    if 0 < is_uneven.mean() < _FEW:
        raise InputError(
            f"{path}, line {rows[is_uneven.argmax() + 1].line}: the times do not go on in equal "
            "steps here. Add the row that is lost, or remove the one that is repeated"
        )
    step = np.polyfit(np.arange(len(times)), times, 1)[0]
    return float(f"{step:.{3 if is_uneven.any() else 6}g}")


class _TimeHeading(NamedTuple):
    line: int
    place: int
    unit: str


def _time_heading(above: list[Row], width: int) -> _TimeHeading | None:
    """Where the heading names a column of times, if there is a heading that does."""
    for row in (row for row in above[-2:] if len(row.text) < 100 * width):
        names = Heading.of(row, _TIME_FORM, width).names
        if len(names) == width:
            for place, name in enumerate(names):
                if name.column and not name.is_loose:
                    return _TimeHeading(row.line, place, name.unit)
    return None


def _seconds_in_unit(heading: _TimeHeading | None, step: float, path: Path) -> float:
    """The seconds in one unit of a column of times; 0 if nothing tells."""
    if heading is None or not heading.unit:
        return 1.0 if step < _COARSEST else 0.0
    if not (factor := unit_factor(heading.unit, "s")):
        raise InputError(
            f"{path}, line {heading.line}: column {heading.place + 1} is in '{heading.unit:.30}', "
            "which is no unit that is known for a time. Give it in s or ms"
        )
    return factor
