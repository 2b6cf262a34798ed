"""Perturbations dv/v on the grid of a background velocity."""

from collections.abc import Iterable

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field


def relative_change(true: Field, background: Field) -> Field:
    """The perturbation that turns the background into the true velocity, on the same grid."""
    return Field(true.values / background.values - 1, background.axes)


def point_scatterers(points: Iterable[tuple[float, float, float]], x: Axis, z: Axis) -> Field:
    """Each (x, z, dv/v) in its nearest cell."""
    values = np.zeros((x.n, z.n), np.float32)
    for *place, strength in points:
        cell = [round((p - a.origin) / a.step) for p, a in zip(place, (x, z), strict=True)]
        if not (0 <= cell[0] < x.n and 0 <= cell[1] < z.n):
            raise InputError(f"the point {place} is outside the model ({x}; {z}): move it")
        values[tuple(cell)] += strength
    return Field(values, (x, z))


def embedded(perturbation: Field, x: Axis, z: Axis) -> Field:
    """A perturbation on another grid, and zero beyond its own."""
    inside = [
        (new.values > old.origin - old.step / 2) & (new.values < old.last + old.step / 2)
        for old, new in zip(perturbation.axes, (x, z), strict=True)
    ]
    return Field(perturbation.resampled(x, z).values * np.outer(*inside), (x, z))
