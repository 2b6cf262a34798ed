"""The columns of an image or a model: a row of them along a line, or a grid over an area.

Methods keep their arrays as (column, ...), with y the faster of the two axes, and so need not count
the axes. A place is x on a line and x + iy over an area, so abs(a - b) is a distance in both.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.units import NO_UNIT

Places = np.ndarray
Slices = tuple[slice, ...]  # a slice along each lateral axis


@dataclass(frozen=True)
class LateralGrid:
    """The axis x of a line, or the axes x and y of an area."""

    x: Axis
    y: Axis | None = None

    @classmethod
    def leading(cls, axes: Sequence[Axis]) -> "LateralGrid":
        """The grid that a field's axes begin with."""
        has_y = len(axes) > 1 and axes[1].name.rpartition("_")[2] == "y"
        return cls(*axes[: 2 if has_y else 1])

    @property
    def is_3d(self) -> bool:
        """Whether the grid covers an area."""
        return self.y is not None

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The lateral axes: (x,) or (x, y)."""
        return (self.x,) if self.y is None else (self.x, self.y)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of columns along each axis."""
        return tuple(axis.n for axis in self.axes)

    @property
    def n(self) -> int:
        """The total number of columns."""
        return math.prod(self.shape)

    @property
    def places(self) -> Places:
        """The place of each column."""
        if self.y is None:
            return self.x.values
        return (self.x.values[:, None] + 1j * self.y.values).ravel()

    def __getitem__(self, part: Slices) -> "LateralGrid":
        sliced = (axis[run] for axis, run in zip(self.axes, part, strict=False))
        return LateralGrid(*sliced, *self.axes[len(part) :])

    def __str__(self) -> str:
        return "; ".join(map(str, self.axes))

    def mapped(self, change: Callable[[Axis], Axis]) -> "LateralGrid":
        """The grid with the same change made to each axis."""
        return LateralGrid(*map(change, self.axes))

    def prefixed(self, prefix: str) -> "LateralGrid":
        """The same columns under names such as "gather_x"."""
        return self.mapped(lambda axis: axis.named(f"{prefix}_{axis.name}"))

    def every(self, strides: Sequence[int]) -> Slices:
        """The slices that take columns `strides` apart along each axis, centred on the grid."""
        pairs = zip(self.shape, strides, strict=True)
        return tuple(slice((count - 1) % stride // 2, None, stride) for count, stride in pairs)

    def strides_for(self, most: float) -> list[int]:
        """The strides that leave about `most` columns or fewer."""
        if self.y is None:
            return [math.ceil(self.x.n / most)]
        along_y = min(self.y.n, max(math.sqrt(most), most / self.x.n))
        return [math.ceil(self.x.n * along_y / most), math.ceil(self.y.n / along_y)]

    def numbers(self, part: Slices) -> Integers:
        """The flat indices of the columns in `part`."""
        along = [np.arange(count)[run] for count, run in zip(self.shape, part, strict=True)]
        return along[0] if self.y is None else (self.y.n * along[0][:, None] + along[1]).ravel()

    def holding(self, columns: range) -> tuple["LateralGrid", slice]:
        """The smallest grid of whole crosslines that holds `columns`, and their slice in it."""
        width = self.n // self.x.n
        first = columns.start // width
        run = slice(columns.start - first * width, columns.stop - first * width)
        return self[(slice(first, -(-columns.stop // width)),)], run

    def around(self, flags: np.ndarray) -> Slices:
        """The bounding box of the columns whose flag is set."""
        found = np.nonzero(flags.reshape(self.shape))
        return tuple(slice(int(along.min()), int(along.max()) + 1) for along in found)

    def nearest(self, places: Places) -> Integers:
        """The flat index of the column that is nearest to each place."""
        found = np.zeros(np.shape(places), np.int64)
        for axis, along in zip(self.axes, coordinates(places), strict=False):
            # The extra 0.001 sends all places that lie halfway to the same side, despite rounding.
            index = np.floor((along - axis.origin) / axis.step + 0.501)
            found = found * axis.n + np.clip(index, 0, axis.n - 1).astype(np.int64)
        return found

    def distance_outside(self, places: Places) -> Floats:
        """How far each place lies beyond the outermost columns; zero among them."""
        beyond = [
            np.maximum(np.maximum(axis.origin - along, along - axis.last), 0)
            for axis, along in zip(self.axes, coordinates(places), strict=False)
        ]
        return beyond[0] if self.y is None else np.hypot(*beyond)

    def unflattened(self, values: np.ndarray) -> np.ndarray:
        """A (column, ...) array with a dimension for each lateral axis."""
        return values.reshape(*self.shape, *values.shape[1:])

    def flattened(self, values: np.ndarray) -> np.ndarray:
        """An array that has a dimension for each lateral axis, as (column, ...)."""
        return values.reshape(self.n, *values.shape[len(self.axes) :])

    def field(self, values: Floats, *further: Axis, unit: str = NO_UNIT) -> Field:
        """The field of a (column, ...) array, whose other axes are the `further` ones."""
        return Field(self.unflattened(values), (*self.axes, *further), unit)

    def resampled(self, values: Floats, onto: "LateralGrid") -> Floats:
        """A (column, ...) array on another grid: linear between columns, and constant beyond."""
        values = self.unflattened(values)
        for dimension, (own, new) in enumerate(zip(self.axes, onto.axes, strict=True)):
            if own != new:
                values = interpolate(values, own.values, new.values, dimension)
        return onto.flattened(values)


@dataclass(frozen=True)
class GivenAxes:
    """The axes that a user has given for an image. The data choose the others."""

    x: Axis | None = None
    down: Axis | None = None
    y: Axis | None = None

    def lateral(self, default: LateralGrid) -> LateralGrid:
        """The `default` grid, with the given lateral axes in place of its own."""
        if self.y is not None and not default.is_3d:
            raise InputError("the grid has an axis y, but the data are a 2-D line: leave y out")
        return LateralGrid(self.x or default.x, self.y or default.y)


def coordinates(places: Places) -> list[Floats]:
    """The x of places on a line, or the x and the y of places over an area."""
    return [places.real, places.imag] if np.iscomplexobj(places) else [places]


def sampled(field: Field, grid: LateralGrid, down: Axis) -> Floats:
    """A field on the columns of a grid and a vertical axis, as (column, sample)."""
    return grid.flattened(field.resampled(*grid.axes, down).values)


def over_area(field: Field) -> Field:
    """The field on (x, y, vertical). A 2-D field gets a y axis of one sample."""
    if LateralGrid.leading(field.axes).is_3d:
        return field
    x, down = field.axes
    return Field(field.values[:, None], (x, Axis("y", 1, 1), down), field.unit)


def place_in_words(place: complex, is_3d: bool) -> str:
    """A place as text, such as "x = 250 m", for a message or a title."""
    return f"x = {place.real:.7g}" + (f", y = {place.imag:.7g}" if is_3d else "") + " m"
