"""Perturbations dv/v on the grid of a background velocity."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field


def relative_change(true: Field, background: Field) -> Field:
    """The perturbation that turns the background into the true velocity, on the same grid."""
    return Field(true.values / background.values - 1, background.axes)


def point_scatterers(points: Iterable[Sequence[float]], *axes: Axis) -> Field:
    """A perturbation with each point (x, z, dv/v), or (x, y, z, dv/v), in its nearest cell."""
    values, names = np.zeros([axis.n for axis in axes], np.float32), [axis.name for axis in axes]
    for *place, strength in points:
        if len(place) != len(axes):
            raise InputError(f"give each point of the perturbation as [{', '.join(names)}, dv/v]")
        cell = [round((p - a.origin) / a.step) for p, a in zip(place, axes, strict=True)]
        if not all(0 <= index < count for index, count in zip(cell, values.shape, strict=True)):
            model = "; ".join(map(str, axes))
            raise InputError(f"the point {place} is outside the model ({model}): move it")
        values[tuple(cell)] += strength
    return Field(values, axes)


def embedded(perturbation: Field, *axes: Axis) -> Field:
    """A perturbation on another grid, and zero beyond its own."""
    inside = [
        (new.values > old.origin - old.step / 2) & (new.values < old.last + old.step / 2)
        for old, new in zip(perturbation.axes, axes, strict=True)
    ]
    return Field(perturbation.resampled(*axes).values * reduce(np.multiply.outer, inside), axes)
