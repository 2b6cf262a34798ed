"""Fields that may be too large for memory, and so are computed or read a part at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.core.units import NO_UNIT

ValuesOn = Callable[[LateralGrid, Axis], Floats]  # gives (column, sample)
LARGE_BYTES = 64e6  # a volume that is larger is never held whole by a job
_SLAB_SAMPLES = 200_000  # few enough to stay in the cache


@dataclass(frozen=True, eq=False)
class LazyField:
    """A field in single precision. `part` gives its values for a slice of each lateral axis."""

    axes: tuple[Axis, ...]
    unit: str
    part: Callable[[Slices], Floats]

    @classmethod
    def computed(
        cls, values_on: ValuesOn, grid: LateralGrid, down: Axis, unit: str = NO_UNIT
    ) -> "LazyField":
        """The lazy field whose values `values_on` computes on any part of `grid`."""
        return cls((*grid.axes, down), unit, partial(_computed, values_on, grid, down))

    def __getitem__(self, part: Slices) -> Field:
        grid = LateralGrid.leading(self.axes)
        part = (*part, slice(None))[: len(grid.axes)]
        return Field(self.part(part), (*grid[part].axes, *self.axes[len(part) :]), self.unit)


AnyField = Field | LazyField


def _computed(values_on: ValuesOn, grid: LateralGrid, down: Axis, part: Slices) -> Floats:
    return grid[part].unflattened(values_on(grid[part], down)).astype(np.float32, copy=False)


def slabs(field: AnyField) -> Iterator[tuple[slice, Floats]]:
    """Iterate over a field in slabs along its first axis, giving each one's slice and values."""
    count = max(_SLAB_SAMPLES // math.prod(axis.n for axis in field.axes[1:]), 1)
    for first in range(0, field.axes[0].n, count):
        rows = slice(first, min(first + count, field.axes[0].n))
        yield rows, field[(rows,)].values


def whole(field: AnyField) -> Field:
    """The field, all in memory."""
    if isinstance(field, Field):
        return field
    values = np.empty([axis.n for axis in field.axes], np.float32)
    for rows, slab in slabs(field):
        values[rows] = slab
    return Field(values, field.axes, field.unit)


def nearest_column(field: AnyField, place: complex) -> Field:
    """The column of a model or an image that lies nearest to a place, on its vertical axis."""
    grid = LateralGrid.leading(field.axes)
    indices = np.unravel_index(grid.nearest(np.array([place]))[0], grid.shape)
    return Field(field[tuple(slice(k, k + 1) for k in indices)].values.ravel(), field.axes[-1:])


def is_large(*axes: Axis) -> bool:
    """Whether a field on these axes is a volume that a job does not hold whole."""
    is_volume = LateralGrid.leading(axes).is_3d
    return is_volume and 4 * math.prod(axis.n for axis in axes) > LARGE_BYTES


def held(field: AnyField) -> AnyField:
    """The field in memory, unless it is a large volume."""
    return field if is_large(*field.axes) else whole(field)


def peak(field: AnyField) -> float:
    """The field's largest absolute value."""
    return max(float(np.abs(slab).max()) for _, slab in slabs(field))
