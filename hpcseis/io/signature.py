"""Reading a source signature."""

from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.grids import grid_format, read_grid
from hpcseis.io.layout import detect_layout
from hpcseis.io.timing import sample_interval
from hpcseis.io.traces import read_headers, read_samples


def read_signature(path: Path, step: float | None) -> tuple[Floats, float | None]:
    """The samples and their interval: `step`, else what the file says, else None."""
    kind = "raw" if path.suffix.lower() == ".bin" else grid_format(path)
    if kind == "traces":
        layout = detect_layout(path)
        return read_samples(layout, np.array([0]))[0], step or sample_interval(
            layout, read_headers(layout)
        )
    if kind == "raw":
        with open_input(path) as file:
            axes = [Axis("t", max(file.seek(0, 2) // 4, 1), 1)]
        return read_grid(path, axes=axes).values, step
    grid = read_grid(path)
    table = grid.values
    if kind != "text" or table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        return table.squeeze(), step or (grid.axes[-1].step if grid.axes else None)
    gaps = np.diff(table[:, 0])
    if not (gaps.min() > 0 and np.ptp(gaps) < 0.02 * gaps.mean()):
        raise InputError(f"{path}: the times in the first column must rise in equal steps")
    return table[:, 1], step or float(gaps.mean())
