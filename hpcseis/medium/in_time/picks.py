"""Picked velocity functions."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.spacing import between_stations

_SAMPLES, _AREA_SAMPLES = 501, 81  # default samples along an axis, on a line and over an area


@dataclass(frozen=True, eq=False)
class Picks:
    """Picks sorted by x, then down. The velocity is linear between them and constant beyond."""

    x: Places  # in 3-D, places over the area
    down: Floats
    velocity: Floats
    vertical: str  # "t" or "z"

    def on(self, x: Axis | None, down: Axis | None) -> Field:
        """The picks on a grid. Missing axes, and x and y in 3-D, are made to span the picks."""
        if np.iscomplexobj(self.x):
            grid = LateralGrid(*map(_spanning, "xy", coordinates(self.x), [_AREA_SAMPLES] * 2))
        else:
            grid = LateralGrid(x or _spanning("x", self.x, _SAMPLES))
        if down is None or down.name != self.vertical:
            down = Axis(self.vertical, _SAMPLES, max(self.down.max(), 1) / (_SAMPLES - 1))
        places = np.unique(self.x)
        masks = (self.x == at for at in places)
        curves = np.array([np.interp(down.values, self.down[m], self.velocity[m]) for m in masks])
        if grid.is_3d:
            return grid.field(between_stations(grid.places, places, curves), down, unit="m/s")
        return grid.field(interpolate(curves, places, grid.places, 0), down, unit="m/s")


def _spanning(name: str, places: Floats, count: int) -> Axis:
    if not np.ptp(places):
        return Axis(name, 1, 1, places[0])
    return Axis(name, count, float(np.ptp(places)) / (count - 1), places.min())
