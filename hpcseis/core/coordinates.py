"""Regular axes from the coordinates of an xarray or a file."""

from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.units import NO_UNIT, conversion_factor, required_factor

_UNEVEN = 0.01  # the tolerance, as a share of a step: float32 coordinates are this irregular


def axis_of_coordinate(array: Any, name: str) -> Axis:
    """The axis of one dimension of a DataArray, whose coordinate rises, in SI units."""
    counted = Axis(name, array.sizes[name], 1)
    if name not in array.coords:
        if counted.unit != NO_UNIT:
            raise InputError(f"dimension {name} has no coordinate: give it one by assign_coords")
        return counted
    values, attributes = array[name].values, array[name].attrs
    unit = attributes.get("units") or counted.unit
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"
    if values.dtype.kind not in "fiu":
        raise InputError(f"coordinate {name} does not hold numbers: replace it by assign_coords")
    if counted.unit == NO_UNIT:
        factor = conversion_factor(unit, "m") or conversion_factor(unit, "s") or 1.0
    else:
        factor = required_factor(unit, counted.unit)
    return regular_axis(name, factor * values.astype(float), factor * attributes.get("step", 0))


def regular_axis(name: str, values: Floats, stated_step: float) -> Axis:
    """The axis through rising values. A stated step is exact unless the values were thinned."""
    measured = float(np.ptp(values)) / (len(values) - 1) if len(values) > 1 else 1.0
    for step in (stated_step, measured):
        regular = values[0] + step * np.arange(len(values))
        if step > 0 and np.abs(values - regular).max() <= _UNEVEN * step:
            return Axis(name, len(values), step, values[0])
    raise InputError(f"coordinate {name} is not evenly spaced: interpolate it onto one that is")
