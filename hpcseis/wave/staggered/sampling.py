"""Linear interpolation of a model at the cells of a staggered grid, and its transpose."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import kernel


class Sampling(NamedTuple):
    """Where the cells of a grid lie, counted in a model's cells. A line has one y."""

    x: Floats
    y: Floats
    rows: Floats  # along z a cell lies at its column's top + its column's height * its row
    tops: Floats  # for each x
    heights: Floats
    first_rows: Integers  # for each x of the model, the first row that is not in the air

    def of(self, values: Floats, dtype: np.dtype) -> Floats:
        """The model's (x, y, z) values at the cells."""
        found = np.zeros((len(self.x), len(self.y), len(self.rows)), dtype)
        _interpolate(self, np.ascontiguousarray(values, dtype), found, False)
        return found

    def transposed(self, values: Floats, shape: Sequence[int]) -> Floats:
        """The transpose of `of`, onto a model of this (x, y, z) shape."""
        found = np.zeros(shape, values.dtype)
        _interpolate(self, found, np.ascontiguousarray(values), True)
        return found


@kernel
def _interpolate(cells: Sampling, model: Floats, grid: Floats, is_transposed: bool) -> None:
    nx, ny, nz = model.shape
    above, below = np.zeros(len(cells.rows), np.uint32), np.zeros(len(cells.rows), np.uint32)
    shares = np.zeros(len(cells.rows), grid.dtype)
    for x in range(len(cells.x)):
        left = min(max(cells.x[x], 0), nx - 1)
        for i in range(int(left), int(np.ceil(left)) + 1):
            for z in range(len(cells.rows)):
                row = cells.tops[x] + cells.heights[x] * cells.rows[z]
                row = min(max(row, cells.first_rows[i]), nz - 1)
                above[z], below[z], shares[z] = int(row), min(int(row) + 1, nz - 1), row - int(row)
            for y in range(len(cells.y)):
                near = min(max(cells.y[y], 0), ny - 1)
                for j in range(int(near), int(np.ceil(near)) + 1):
                    weight = grid.dtype.type((1 - abs(left - i)) * (1 - abs(near - j)))
                    column, out = model[i, j], grid[x, y]
                    for z in range(len(out)):
                        if is_transposed:
                            lower = weight * shares[z] * out[z]
                            column[above[z]] += weight * out[z] - lower
                            column[below[z]] += lower
                        else:
                            upper = column[above[z]]
                            out[z] += weight * (upper + shares[z] * (column[below[z]] - upper))
