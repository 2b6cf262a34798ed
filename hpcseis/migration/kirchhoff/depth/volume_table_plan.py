"""Choosing the traveltime tables of a 3-D survey, and computing them over ranks and threads."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers, interpolate, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, Slices, coordinates
from hpcseis.core.geometry.spacing import between_stations
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.medium.grid_design import with_at_most
from hpcseis.medium.regridding import coarsened
from hpcseis.migration.kirchhoff.depth.table_plan import SAME_SURFACE, check_spacing
from hpcseis.migration.kirchhoff.migration import node_axis
from hpcseis.parallel.context import Context, WorkingArray
from hpcseis.parallel.node_memory import filled_together
from hpcseis.parallel.threads import thread_map
from hpcseis.rays.volume_tables import AreaSurface, VolumeTableMaker, VolumeTables, Windows

log = logging.getLogger(__name__)

BothTables = tuple[VolumeTables, VolumeTables]  # the sources' and the receivers'
_TIME_ERROR = 1 / 80  # periods that interpolation between two points may cost a ray
_CLOSEST, _CLOSEST_OF_DEPTH = 1.25, 0.08  # the least spacing, in wavelengths and in image depths
_CLOSER = 1.3  # the ratio of one trial spacing to the next
_CELLS_IN_DEPTH = 12  # the fewest table cells across a width equal to the image's depth
_ROUGH_CELLS, _MOST_LEVELS = 6, 160  # the most eikonal cells per wavelength, and over all depths
_SMOOTH = 0.02  # the most v_zz length^2 / v at which the velocity counts as linear over a length
_RELIEF = 0.25  # wavelengths by which stations may miss the surface through the tables' points
_SAMPLED_STATIONS, _SAMPLED_COLUMNS, _SAMPLED_DEPTHS = 20_000, 24, 30
_BYTES_PER_CELL = 60  # while the eikonal is solved


@dataclass(frozen=True, eq=False)
class VolumeTablePlan:
    """The surface points that get tables, and how each table is made."""

    maker: VolumeTableMaker
    surfaces: list[AreaSurface]  # the sources' and the receivers', or one for both
    image: LateralGrid
    reach: float  # from a station
    spacing: float

    @classmethod
    def of(
        cls,
        velocity: Field,
        survey: Survey,
        image: LateralGrid,
        z: Axis,
        frequency: float,
        reach: float,
        spacing: float | None = None,
    ) -> "VolumeTablePlan":
        """Plan tables as far apart as the velocity and the ground allow, or `spacing` apart."""
        wavelength = float(np.median(velocity.values)) / frequency
        depth = max(z.last - float(survey.source_z.min()), z.step)
        stations = _Stations.of(survey, image, reach, wavelength)
        reach = min(reach, stations.furthest(image))
        closest = max(_CLOSEST * wavelength, _CLOSEST_OF_DEPTH * depth)
        times, needed = _vertical_times(velocity, z), max(stations.length, closest)
        while needed > closest and not (
            _interpolation_error(times, stations.extent, needed) < _TIME_ERROR / frequency
            and stations.relief(needed) < _RELIEF * wavelength
        ):
            needed = max(needed / _CLOSER, closest)
        check_spacing(spacing, needed)
        spacing = spacing or float(f"{needed:.2g}")
        step = min(min(spacing, needed) / 2, depth / _CELLS_IN_DEPTH)
        z_step = max(_smooth_length(velocity), wavelength / _ROUGH_CELLS, depth / _MOST_LEVELS)
        z_step = min(z_step, step / 2)
        refinement = 2 if step > 2.5 * z_step or needed <= closest else 1
        cells = step / refinement, step / refinement, z_step
        factors = (
            max(int(c / a.step), 1) if a.n > 1 else 1
            for c, a in zip(cells, velocity.axes, strict=True)
        )
        slowness, nodes = coarsened(1 / velocity.astype(np.float32), tuple(factors)), node_axis(z)
        maker = VolumeTableMaker(slowness, step, refinement, z_step, nodes, z.last + nodes.step)
        return cls(maker, stations.surfaces(spacing), image, reach, spacing)

    def describe(self) -> None:
        """Log the tables' number and size."""
        log.info(
            "tables: eikonal from %d points up to %g m apart, with cells of %.3g m, %.3g MB",
            sum(surface.points.n for surface in self.surfaces), self.spacing, self.maker.step,
            self.bytes / 1e6,
        )  # fmt: skip

    @property
    def bytes(self) -> float:
        """The memory of all the tables."""
        return sum(2 * math.prod(self._shape(surface, self.image)) for surface in self.surfaces)

    def bytes_for(self, grid: LateralGrid) -> float:
        """The memory of the tables that a part of the image needs."""
        parts = (surface[self._points_near(surface, grid)] for surface in self.surfaces)
        return sum(2 * math.prod(self._shape(surface, grid)) for surface in parts)

    @property
    def working_bytes(self) -> float:
        """The memory that a thread needs to compute one table."""
        widest = [2 * int(self.reach / self.maker.step) + 3] * 2
        pairs = zip(self.image.axes, self.surfaces[0].points.axes, strict=True)
        for k, (columns, points) in enumerate(pairs):
            span = max(columns.last, points.last) - min(columns.origin, points.origin)
            widest[k] = min(widest[k], int((span + 2 * points.step) / self.maker.step) + 3)
        return _BYTES_PER_CELL * self.maker.cells(tuple(widest))

    def _windows(self, surface: AreaSurface, grid: LateralGrid) -> Windows:
        return Windows.over(grid, surface.points, self.maker.step, self.reach)

    def _shape(self, surface: AreaSurface, grid: LateralGrid) -> tuple[int, ...]:
        return *surface.points.shape, *self._windows(surface, grid).counts, 2, self.maker.depths.n

    def _points_near(self, surface: AreaSurface, grid: LateralGrid) -> Slices:
        """The points around the stations that can reach some columns: at least two each way."""
        part = []
        for columns, axis in zip(grid.axes, surface.points.axes, strict=True):
            first = math.floor((columns.origin - self.reach - axis.origin) / axis.step)
            first = min(max(first, 0), axis.n - 2)
            last = max(math.ceil((columns.last + self.reach - axis.origin) / axis.step), first + 1)
            part.append(slice(first, last + 1))
        return tuple(part)

    def _table(self, surface: AreaSurface, number: int) -> Integers:
        windows, index = self._windows(surface, self.image), divmod(number, surface.z.shape[1])
        firsts = [int(along[k]) for along, k in zip(windows.firsts, index, strict=True)]
        point = complex(surface.points.places[number])
        return self.maker.table(point, float(surface.z[index]), firsts, windows.counts)

    def _own_tables(self, surface: AreaSurface, context: Context) -> Iterator[tuple[int, Integers]]:
        """A rank's share of the tables, each with its point's number."""
        numbers = range(context.team.rank, surface.points.n, context.team.size)
        with context.phase("tables"), context.progress("tables", len(numbers)) as progress:
            made = thread_map(lambda n: self._table(surface, n), numbers, context.team.threads)
            for pair in zip(numbers, made, strict=True):
                yield pair
                progress.advance()

    def tables(self, context: Context) -> BothTables:
        """The tables, once on each node."""
        found = []
        for surface in self.surfaces:
            shape = self._shape(surface, self.image)
            with filled_together(context.team, shape, np.int16) as values:
                for number, table in self._own_tables(surface, context):
                    surface.points.flattened(values)[number] = table
            windows = self._windows(surface, self.image)
            found.append(VolumeTables(self.maker, surface, windows, values))
        return found[0], found[-1]

    def spilled(self, context: Context) -> Callable[[LateralGrid], BothTables] | None:
        """Write the tables to a shared disk, and return a function that reads a grid's part."""
        files = []
        for name, surface in zip(("tables", "receiver_tables"), self.surfaces, strict=False):
            shape = surface.points.n, *self._shape(surface, self.image)[2:]
            if (file := context.working_array(name, shape, np.int16)) is None:
                return None
            for number, table in self._own_tables(surface, context):
                file.write((slice(number, number + 1), slice(None)), table[None])
            file.flush()
            files.append(file)
        context.team.all_gather(None)

        def read(grid: LateralGrid) -> BothTables:
            found = [self._read(*pair, grid) for pair in zip(files, self.surfaces, strict=True)]
            return found[0], found[-1]

        return read

    def _read(self, file: WorkingArray, surface: AreaSurface, grid: LateralGrid) -> VolumeTables:
        part, stored = self._points_near(surface, grid), self._windows(surface, self.image)
        wanted = self._windows(near := surface[part], grid)
        skipped = [
            np.clip(first - own[run], 0, most - count)
            for first, count, own, most, run in zip(
                wanted.firsts, wanted.counts, stored.firsts, stored.counts, part, strict=True
            )
        ]
        values, (rows, cells) = np.empty(self._shape(near, grid), np.int16), wanted.counts
        numbers = surface.points.numbers(part)
        for (i, j), number in zip(np.ndindex(near.z.shape), numbers, strict=True):
            row, cell = skipped[0][i], skipped[1][j]
            table = file.read((slice(number, number + 1), slice(row, row + rows)))
            values[i, j] = table[0, :, cell : cell + cells]
        firsts = (
            own[run] + more for own, run, more in zip(stored.firsts, part, skipped, strict=True)
        )
        return VolumeTables(self.maker, near, Windows(tuple(firsts), wanted.counts), values)

    def stand_in(self) -> tuple[VolumeTables, float]:
        """For timing: the middle table in place of all, and the seconds that all would take."""
        surface, started = self.surfaces[0], time.perf_counter()
        middle = tuple(n // 2 for n in surface.points.shape)
        table = self._table(surface, int(np.ravel_multi_index(middle, surface.points.shape)))
        spent = (time.perf_counter() - started) * sum(one.points.n for one in self.surfaces)
        corners = surface[tuple(slice(None, None, n - 1) for n in surface.points.shape)]
        own = self._windows(surface, self.image)
        firsts = tuple(along[[k, k]] for along, k in zip(own.firsts, middle, strict=True))
        values = np.array([[table, table]] * 2)
        return VolumeTables(self.maker, corners, Windows(firsts, own.counts), values), spent


@dataclass(frozen=True, eq=False)
class _Stations:
    """A sample of each surface's stations, and the extent of all that can reach the image."""

    sets: list[tuple[Places, Floats]]
    extent: LateralGrid

    @classmethod
    def of(cls, survey: Survey, image: LateralGrid, reach: float, wavelength: float) -> "_Stations":
        ends = (sources_of(survey), survey.source_z), (receivers_of(survey), survey.receiver_z)
        axes = []
        for k, columns in enumerate(image.axes):
            bounds = [f(coordinates(places)[k]) for places, _ in ends for f in (np.min, np.max)]
            first, last = np.clip(
                [min(bounds), max(bounds)], columns.origin - reach, columns.last + reach
            )
            axes.append(Axis(columns.name, 2, max(last - first, wavelength), first))
        some = np.random.default_rng(0).integers(len(survey), size=_SAMPLED_STATIONS)
        sets = [_distinct(places[some], z[some]) for places, z in ends]
        apart = np.median(sets[0][1] - between_stations(sets[0][0], *sets[1]))
        if abs(apart) < SAME_SURFACE * wavelength:
            sets = [_distinct(*map(np.concatenate, zip(*sets, strict=True)))]
        return cls(sets, LateralGrid(*axes))

    @property
    def length(self) -> float:
        return max(axis.step for axis in self.extent.axes)

    def furthest(self, image: LateralGrid) -> float:
        """The greatest distance along an axis from a station to a column."""
        pairs = zip(image.axes, self.extent.axes, strict=True)
        return max(max(one.last - own.origin, own.last - one.origin) for one, own in pairs)

    def surfaces(self, spacing: float) -> list[AreaSurface]:
        def spaced(span: Axis) -> Axis:
            gaps = math.ceil(span.step / spacing - 0.05)  # a spacing is rounded to two digits
            return Axis(span.name, max(gaps, 1) + 1, span.step / max(gaps, 1), span.origin)

        points = self.extent.mapped(spaced)
        depths = (between_stations(points.places, *one) for one in self.sets)
        return [AreaSurface(points, points.unflattened(z)) for z in depths]

    def relief(self, spacing: float) -> float:
        """How far stations lie from surfaces of this spacing, as the 95th percentile."""
        misses = [
            np.abs(z - surface.level(places))[self.extent.distance_outside(places) == 0]
            for surface, (places, z) in zip(self.surfaces(spacing), self.sets, strict=True)
        ]
        return float(np.quantile(np.concatenate([[0], *misses]), 0.95))


def _distinct(places: Places, z: Floats) -> tuple[Places, Floats]:
    places, first = np.unique(places, return_index=True)
    return places, z[first]


def _vertical_times(velocity: Field, image_z: Axis) -> Field:
    """One-way times from the top of the model to a few of the image's depths."""
    *lateral, z = velocity.axes
    count = int(np.clip((image_z.last - z.origin) / z.step + 1, 1, z.n))
    times = z.step * np.cumsum(1 / velocity.values[..., :count], axis=2, dtype=np.float32)
    levels = np.unique(np.append(spread_indices(count, _SAMPLED_DEPTHS), count - 1))
    return Field(times[..., levels], (*lateral, Axis("level", len(levels), 1)))


def _interpolation_error(times: Field, extent: LateralGrid, spacing: float) -> float:
    """The worst error in seconds of vertical times interpolated between points `spacing` apart."""
    worst = 0.0
    for k, span in enumerate(extent.axes):
        apart, (own, other) = min(spacing, span.step), (times.axes[k], times.axes[1 - k])
        lines = times.resampled(with_at_most(other, 8 * _SAMPLED_COLUMNS)).values
        along = Axis.covering(span.name, span.origin, span.last, apart / 8)
        found = np.moveaxis(interpolate(lines, own.values, along.values, k), k, 0)
        worst = max(worst, float(np.abs((found[:-8] + found[8:]) / 2 - found[4:-4]).max()))
    return worst


def _smooth_length(velocity: Field) -> float:
    """The depth over which the velocity is nearly linear."""
    (x, y, z), values = velocity.axes, velocity.values
    some = values[:: x.n // _SAMPLED_COLUMNS + 1, :: y.n // _SAMPLED_COLUMNS + 1].astype(float)
    curvature = np.abs(np.diff(some, 2) / some[..., 1:-1]).max(initial=0) / z.step**2
    return float(np.sqrt(_SMOOTH / max(curvature, 1e-30))) / 2
