"""Reading a source signature."""

from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.io.files import open_input
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.timing import sample_interval
from hpcseis.io.formats.traces import read_headers, read_samples
from hpcseis.io.grids.reading import grid_format, read_grid
from hpcseis.io.tables.headings import ANY_UNIT, Column, TableForm
from hpcseis.io.tables.reading import read_table
from hpcseis.io.tables.rows import read_rows, usual_width

_FORM = TableForm(
    (
        Column("time", "t|time|twt|tempo|seconds?", "s", loosely="(t|time)_.*"),
        Column("index", "index|i|n", loosely="samples?"),
        Column(
            "amplitude",
            "a|amp|ampl|amplitude|w|wavelet|signature|pressure|value",
            ANY_UNIT,
            loosely="(amp|wavelet|signal|source|ricker|pulse|trace|data).*|y|f|p|u",
        ),
    ),
    ("time amplitude", "amplitude"),
    {1: "amplitude", 2: "time amplitude"},
)
_UNEVEN = 0.02  # the fraction of the interval by which rounded times may stray


def read_signature(path: Path, step: float | None) -> tuple[Floats, float | None]:
    """Read a signature's samples, and their interval: `step`, else the file's, else None."""
    kind = "raw" if path.suffix.lower() == ".bin" else grid_format(path)
    if kind == "traces":
        layout = detect_layout(path)
        samples = read_samples(layout, np.array([0]))[0]
        return samples, step or sample_interval(layout, read_headers(layout))
    if kind == "raw":
        with open_input(path) as file:
            axes = [Axis("t", max(file.seek(0, 2) // 4, 1), 1)]
        return read_grid(path, axes=axes).values, step
    if kind == "text" and _is_table(path):
        samples, stated = _from_table(path)
        return samples, step or stated
    grid = read_grid(path)
    return grid.values.squeeze(), step or (grid.axes[-1].step if grid.axes else None)


def _is_table(path: Path) -> bool:
    """Whether the samples run down a column. They may also run along one line, or several."""
    rows = read_rows(path)
    numeric = [row for row in rows if row.is_numeric]
    is_headed = bool(numeric) and rows[0] is not numeric[0] and usual_width(rows) == 3
    return len(numeric) > 1 and (usual_width(rows) <= 2 or is_headed)


def _from_table(path: Path) -> tuple[Floats, float | None]:
    table = read_table(path, _FORM)
    if "time" not in table.columns:
        table.refuse(
            np.array([bool(table.unused)]),
            f"the column {''.join(table.unused[:1])} may hold times. Head it time, or remove it",
        )
        return table.columns["amplitude"], None
    gaps = np.diff(table.columns["time"])
    usual = float(np.median(gaps)) if len(gaps) else 0.0
    is_uneven = np.append(usual <= 0, np.abs(gaps - usual) > _UNEVEN * usual)
    table.refuse(is_uneven, "the times must rise in equal steps. Correct them, or add the lost row")
    return table.columns["amplitude"], float(gaps.mean())
