"""First arrivals from a coarse grid of surface points, which every station's are interpolated from.

A table holds the mean slowness: the time over the straight distance. That is smooth even at the
source, so it can be coarse, and 16 bits keep it to about 1e-5. Beside it lies the bend, which is
the distance times its slope in depth. As on a line, a table is laid out by the distance from its
own point, but it holds only the window in which the image lies.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, Slices, coordinates
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.rays.eikonal import RIM
from hpcseis.rays.eikonal_3d import mean_slowness

MEAN, BEND = range(2)
_LARGEST_CODE = 32_000
_ROOM = 0.1  # the margin for rays that leave a table and come back, as a share of its width


@dataclass(frozen=True, eq=False)
class AreaSurface:
    """The points that tables are made for, and the depth of each, as (x, y)."""

    points: LateralGrid
    z: Floats

    def cells(self, places: Places) -> list[Floats]:
        """The positions of some places, counted in surface points along x and along y."""
        pairs = zip(coordinates(places), self.points.axes, strict=True)
        return [np.clip((along - axis.origin) / axis.step, 0, axis.n - 1) for along, axis in pairs]

    def level(self, places: Places) -> Floats:
        """The surface's z at some places."""
        return ndimage.map_coordinates(self.z, self.cells(places), order=1, mode="nearest")

    def __getitem__(self, part: Slices) -> "AreaSurface":
        return AreaSurface(self.points[part], self.z[part])


@dataclass(frozen=True, eq=False)
class Windows:
    """The tables' windows along x and y: each point's first cell, and the number of cells.

    Cells count from a table's own point.
    """

    firsts: tuple[Integers, ...]
    counts: tuple[int, ...]

    @classmethod
    def over(cls, image: LateralGrid, points: LateralGrid, step: float, reach: float) -> "Windows":
        """The windows that hold an image's columns within `reach` of any station by a point."""
        firsts, counts, half = [], [], int(reach / step) + 1
        for columns, axis in zip(image.axes, points.axes, strict=True):
            needed = int((columns.last - columns.origin + 2 * axis.step) / step) + 3
            count = min(needed, 2 * half + 1)
            first = np.floor((columns.origin - axis.values - axis.step) / step).astype(np.int64)
            firsts.append(np.clip(first, -half, half - count + 1))
            counts.append(count)
        return cls(tuple(firsts), tuple(counts))


class Stations(NamedTuple):
    """The sources or the receivers of some traces, located among their traveltime tables."""

    tables: Integers  # (point along x, point along y, cell along x, cell along y, part, node)
    first_x: Integers  # (point along x,)
    first_y: Integers
    step: float  # metres between cells
    spacing: tuple[float, float]  # metres between surface points
    units: tuple[float, float, float]  # as `VolumeTableMaker.units` gives them
    x: Floats  # (trace,) as are the rest
    y: Floats
    point_x: Floats  # the station's place, counted in points
    point_y: Floats
    level: Floats  # the surface's z there
    below: Floats  # the station's metres under it
    slowness: Floats  # at the station


@dataclass(frozen=True, eq=False)
class VolumeTableMaker:
    """How the table of any surface point is computed and compressed."""

    slowness: Field  # on (x, y, z), with no detail that the eikonal's cells could not hold
    step: float  # between a table's cells
    refinement: int  # eikonal cells per table cell
    z_step: float  # the height of the eikonal's cells
    depths: Axis
    deepest: float  # the depths past this one are only padding to a whole lane

    @cached_property
    def units(self) -> tuple[float, float, float]:
        """The scales of the 16-bit codes: the mean slowness of 0, its step, and the bend's step."""
        least = 0.99 * float(self.slowness.values.min())
        most = 1.01 * float(self.slowness.values.max())
        return (least + most) / 2, (most - least) / 2 / _LARGEST_CODE, 2 * most / _LARGEST_CODE

    def slowness_at(self, places: Places, z: Floats) -> Floats:
        """The slowness at some points."""
        pairs = zip((*coordinates(places), z), self.slowness.axes, strict=True)
        cells = [(along - axis.origin) / axis.step for along, axis in pairs]
        return ndimage.map_coordinates(self.slowness.values, cells, float, 1, "nearest")

    def cells(self, counts: tuple[int, ...]) -> float:
        """Estimate the eikonal's cells for a table of `counts` cells that contains its point."""
        wide = math.prod(self.refinement * count * (1 + 2 * _ROOM) + 2 * RIM for count in counts)
        return wide * (1.2 * (self.deepest - min(self.depths.origin, 0)) / self.z_step + 4 * RIM)

    def table(
        self, point: complex, level: float, firsts: list[int], counts: tuple[int, ...]
    ) -> Integers:
        """The table of a point at z = `level`, as (cell along x, cell along y, part, node)."""
        fine, width = self.refinement, self.step * max(counts)
        cell, axes, source, kept = self.step / fine, [], [], []
        for name, at, first, count, held in zip(
            "xy", (point.real, point.imag), firsts, counts, self.slowness.values.shape, strict=False
        ):
            room = RIM + 1 + int(_ROOM * fine * count) * (held > 1)
            before, after = max(-fine * first, 0) + room, max(fine * (first + count - 1), 0) + room
            axes.append(Axis(name, before + after + 1, cell, at - before * cell))
            source.append(before)
            kept.append(slice(before + fine * first, before + fine * (first + count), fine))
        bottom = max(min(self.deepest + _ROOM * width, self.slowness.axes[2].last), self.deepest)
        above, below = (
            int(max(end, 0) / self.z_step) + RIM + 2
            for end in (level - self.depths.origin, bottom - level)
        )
        z = Axis("z", above + below + 1, self.z_step, level - above * self.z_step)
        slowness = np.ascontiguousarray(self.slowness.resampled(*axes, z).values, float)
        cells = axes[0].values, axes[1].values, z.values
        tau = mean_slowness(slowness, (source[0], source[1], above), cells)
        tau, z = tau[(*kept, slice(RIM, -RIM))][: counts[0], : counts[1]], z[RIM:-RIM]
        x, y = (self.step * (first + np.arange(n)) for first, n in zip(firsts, counts, strict=True))
        distance = np.sqrt(np.add.outer(np.add.outer(x**2, y**2), (z.values - level) ** 2))
        middle, mean_unit, bend_unit = self.units
        parts = (tau - middle) / mean_unit, distance * np.gradient(tau, z.step, axis=2) / bend_unit
        codes = interpolate(np.stack(parts, axis=2), z.values, self.depths.values, 3)
        return np.rint(np.clip(codes, -_LARGEST_CODE, _LARGEST_CODE)).astype(np.int16)

    def compile(self) -> None:
        """Compile the kernel, or load it from the cache."""
        cells = np.arange(2.0 * RIM + 1)
        mean_slowness(np.ones((len(cells),) * 3), (RIM, RIM, RIM), (cells, cells, cells))


@dataclass(frozen=True, eq=False)
class VolumeTables:
    """The tables of the points on one surface."""

    maker: VolumeTableMaker
    surface: AreaSurface
    windows: Windows
    values: Integers  # (point along x, point along y, cell along x, cell along y, part, node)

    def stations(self, places: Places, z: Floats) -> Stations:
        """Locate stations at these places and depths among the tables."""
        level = self.surface.level(places)
        (first_x, first_y), (along_x, along_y) = self.windows.firsts, self.surface.points.axes
        point_x, point_y = self.surface.cells(places)
        return Stations(
            self.values, first_x, first_y, float(self.maker.step), (along_x.step, along_y.step),
            self.maker.units, places.real.copy(), places.imag.copy(), point_x, point_y, level,
            z - level, self.maker.slowness_at(places, (level + z) / 2),
        )  # fmt: skip

    def times(self, stations: Stations, places: Places, z: Floats) -> Floats:
        """The time from each station to its own (trace, point) places and depths."""
        depths = self.maker.depths
        return _times(stations, places, z, depths.origin, depths.step)


@inlined
def between(position: Any, count: int) -> tuple[int, float]:
    """The first of the two samples, out of `count`, around a position; and the second's share."""
    first = min(max(int(position), 0), count - 2)
    return first, min(max(position - first, 0.0), 1.0)


@kernel
def _times(stations: Stations, places: Places, z: Floats, top: float, node_step: float) -> Floats:
    tables, times = stations.tables, np.empty(z.shape)
    for trace, point in np.ndindex(z.shape):
        x = places[trace, point].real - stations.x[trace]
        y = places[trace, point].imag - stations.y[trace]
        left, right = between(stations.point_x[trace], tables.shape[0])
        front, back = between(stations.point_y[trace], tables.shape[1])
        node, lower = between((z[trace, point] - top) / node_step, tables.shape[5])
        code = 0.0
        for i, j in np.ndindex(2, 2):
            row, u = between(x / stations.step - stations.first_x[left + i], tables.shape[2])
            cell, v = between(y / stations.step - stations.first_y[front + j], tables.shape[3])
            weight = (right if i else 1 - right) * (back if j else 1 - back)
            for a, b, c in np.ndindex(2, 2, 2):
                share = (u if a else 1 - u) * (v if b else 1 - v) * (lower if c else 1 - lower)
                code += (
                    weight * share * tables[left + i, front + j, row + a, cell + b, MEAN, node + c]
                )
        down = z[trace, point] - stations.level[trace]
        distance = np.sqrt(x * x + y * y + down * down) + 1e-9
        times[trace, point] = distance * (stations.units[0] + stations.units[1] * code)
        times[trace, point] -= stations.below[trace] * stations.slowness[trace] * down / distance
    return times
