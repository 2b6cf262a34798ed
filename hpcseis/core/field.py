"""An array that knows its axes and its unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Field:
    """`values` on regular `axes`, the last of them fastest. numpy takes it as an array."""

    values: Floats
    axes: tuple[Axis, ...]
    unit: str = "1"

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values))
        object.__setattr__(self, "axes", tuple(self.axes))
        shape = tuple(axis.n for axis in self.axes)
        if self.values.shape != shape:
            raise InputError(
                f"an array of shape {self.values.shape} does not fit the axes "
                f"({', '.join(axis.name for axis in self.axes)}) of shape {shape}"
            )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def at(self, *place: float) -> float:
        """The value at one place, as `resampled` would give it."""
        point = (Axis(axis.name, 1, 1, at) for axis, at in zip(self.axes, place, strict=True))
        return float(self.resampled(*point).values.item())

    def resampled(self, *axes: Axis) -> "Field":
        """The field on other axes: linear between samples, constant beyond the ends."""
        values = self.values if self.values.dtype.kind == "f" else self.values.astype(float)
        for index, (old, new) in enumerate(zip(self.axes, axes, strict=True)):
            if old != new:
                values = interpolate(values, old.values, new.values, index)
        return Field(values, axes, self.unit)
