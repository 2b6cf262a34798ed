"""The water layer: as a line shows it, and as a model in depth holds it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.earth import WATER_VELOCITIES
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.spacing import between_stations
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.model import Model

_STEEPEST = 0.15  # m/s per metre: a velocity that rises faster with depth is not water
_WIDEST_CHANGE = 0.04  # the most that water differs from the surface velocity, as a share of it
_UNIFORM = 1e-3  # the same share, for a layer that counts as uniform
_TREND = 3  # the floor's slope is measured over this many times the distance extrapolated
_MAP_POINTS = 400  # the most along each axis of a map of the floor


def is_water(velocity: float) -> bool:
    """Whether a velocity is one that water has."""
    return WATER_VELOCITIES[0] < velocity < WATER_VELOCITIES[1]


@dataclass(frozen=True, eq=False)
class WaterLayer:
    """Water of one velocity, from z = 0 down to a sea floor that lies at `depth` under each `x`.

    In 3-D, `x` holds places over the area.
    """

    velocity: float
    x: Places
    depth: Floats

    def __str__(self) -> str:
        depths = dict.fromkeys(f"{depth:.4g}" for depth in (self.depth.min(), self.depth.max()))
        return f"{self.velocity:.0f} m/s, down to a floor at {' to '.join(depths)} m"

    def depth_at(self, x: Places) -> Floats:
        """The floor's depth. It is level beyond its ends."""
        if not np.iscomplexobj(self.x):
            return np.interp(np.real(x), self.x, self.depth)
        (across, along), depths = self._map.axes, self._map.values
        cells = (x.real - across.origin) / across.step, (x.imag - along.origin) / along.step
        return ndimage.map_coordinates(depths, cells, order=1, mode="nearest")

    @cached_property
    def _map(self) -> Field:
        """The floor of an area on a grid, from which it is quicker to read than from soundings."""
        count = min(4 * len(self.x), _MAP_POINTS)
        x, y = (
            Axis(name, count, float(np.ptp(along) or 1) / (count - 1), along.min())
            for name, along in zip("xy", coordinates(self.x), strict=True)
        )
        grid = LateralGrid(x, y)
        return grid.field(between_stations(grid.places, self.x, self.depth))

    def carried_on(self, first: float, last: float) -> "WaterLayer":
        """The layer with its floor extrapolated to `first` and `last`, at each end's slope."""
        x, depth = self.x, self.depth
        for end, place in ((0, min(first, x[0])), (-1, max(last, x[-1]))):
            near = np.abs(self.x - self.x[end]) <= _TREND * abs(place - self.x[end])
            if near.sum() > 4 and np.ptp(self.x[near]) > 0:
                run = np.subtract.outer(self.x[near], self.x[near])
                rise = np.subtract.outer(self.depth[near], self.depth[near])
                slope = np.median(rise[run > 0] / run[run > 0])  # a median ignores a channel
                found = max(self.depth[end] + slope * (place - self.x[end]), self.depth[end] / 2)
                at = len(x) * -end
                x, depth = np.insert(x, at, place), np.insert(depth, at, found)
        return WaterLayer(self.velocity, x, depth)

    def time_at(self, x: Places) -> Floats:
        """The vertical two-way time to the floor."""
        return 2 * self.depth_at(x) / self.velocity

    def reflection_time(self, stations: Survey) -> Floats:
        """When the floor's reflection reaches each trace, if the floor is plane under it."""
        source = np.maximum(self.depth_at(stations.source_x) - stations.source_z, 0)
        receiver = np.maximum(self.depth_at(stations.receiver_x) - stations.receiver_z, 0)
        return np.sqrt(stations.offset**2 + 4 * source * receiver) / self.velocity


def sea_floor(model: Model) -> Floats:
    """The depth at which the water ends in each column; the model's top where there is none.

    Water has its usual velocity, which may fall with depth but rises only gently. It ends at a step
    or a steep rise, under which the column does not become water again. Without such a floor only
    a uniform top layer counts, so neither a gentle gradient nor a constant guess is a sea.
    """
    velocity, z = model.lateral.flattened(model.velocity.values), model.z
    change = np.abs(velocity / velocity[:, :1] - 1)
    rise = np.diff(velocity, axis=1, prepend=velocity[:, :1]) / z.step
    slowest, fastest = WATER_VELOCITIES
    could_be = (velocity > slowest) & (velocity < fastest) & (change < _WIDEST_CHANGE)
    is_wet = could_be & (rise < _STEEPEST)
    rows, columns = is_wet.argmin(axis=1), np.arange(len(velocity))
    is_sharp = np.abs(rise[columns, rows]) >= _STEEPEST
    has_floor = (rows > 0) & is_sharp & ~is_wet[:, -1]
    uniform = (is_wet & (change < _UNIFORM)).argmin(axis=1)
    if has_floor.any():
        rows = np.select([has_floor, is_wet.all(axis=1)], [rows, z.n], uniform)
    else:
        rows[:] = (is_wet & (change < _UNIFORM)).all(axis=0).argmin()
    return model.lateral.unflattened(z.origin + z.step * rows)
