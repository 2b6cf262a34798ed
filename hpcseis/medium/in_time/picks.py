"""Picked velocity functions."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.lateral import LateralGrid, Places, coordinates
from hpcseis.core.spacing import between_stations

_SAMPLES, _AREA_SAMPLES = 501, 81  # along an axis that nothing else chooses


@dataclass(frozen=True, eq=False)
class Picks:
    """Sorted by x, then down. Linear between picks, and constant beyond them."""

    x: Places  # in 3-D, places over the area
    down: Floats
    velocity: Floats
    vertical: str  # "t" or "z"

    def on(self, x: Axis | None, down: Axis | None) -> Field:
        """The picks on a grid. An axis that is not given is made to span them, as an area's are."""
        if np.iscomplexobj(self.x):
            grid = LateralGrid(*map(_spanning, "xy", coordinates(self.x), [_AREA_SAMPLES] * 2))
        else:
            grid = LateralGrid(x or _spanning("x", self.x, _SAMPLES))
        if down is None or down.name != self.vertical:
            down = Axis(self.vertical, _SAMPLES, max(self.down.max(), 1) / (_SAMPLES - 1))
        places = np.unique(self.x)
        functions = np.array(
            [
                np.interp(down.values, self.down[self.x == at], self.velocity[self.x == at])
                for at in places
            ]
        )
        if grid.is_3d:
            return grid.field(between_stations(grid.places, places, functions), down, unit="m/s")
        return grid.field(interpolate(functions, places, grid.places, 0), down, unit="m/s")


def _spanning(name: str, places: Floats, count: int) -> Axis:
    if not np.ptp(places):
        return Axis(name, 1, 1, places[0])
    return Axis(name, count, float(np.ptp(places)) / (count - 1), places.min())
