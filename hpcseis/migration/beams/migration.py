"""Gaussian-beam migration of offset sections onto a grid: its cells, and its units of work."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers, round_up, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, sampled
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.migration.beams.angles import AngleCanvas
from hpcseis.migration.beams.footprints import Cells
from hpcseis.migration.beams.painting import Canvas
from hpcseis.migration.beams.sections import BeamSection
from hpcseis.migration.beams.widths import BeamWidth
from hpcseis.migration.beams.window_migration import WindowMigrator
from hpcseis.migration.beams.windows import Ground
from hpcseis.migration.kirchhoff.depth.kernel import EDGE_TAPER
from hpcseis.migration.kirchhoff.depth.migration import InDepth
from hpcseis.migration.kirchhoff.migration import Records, SomeColumns, node_axis
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.threads import thread_map
from hpcseis.rays.smooth_volume import SmoothVolume

_CELL = 0.9  # a cell's side, in standard deviations of a pair of beams at the band's centre
_UNITS_PER_THREAD = 2


class AngleGathers(NamedTuple):
    """The columns at which angle gathers are made, and what they are made of."""

    columns: Integers
    angle: Axis
    edges: dict[int, tuple[float, float]]  # the least and the greatest offset of each class


def cell_shape(width: BeamWidth, grid: LateralGrid, z: Axis) -> tuple[int, int, int]:
    """The samples along x, y and z of the cells in which a pair of beams has one form."""
    side = _CELL * width.pair_deviation
    counts = [min(max(round(side / axis.step), 1), axis.n) for axis in grid.axes]
    return counts[0], counts[-1] if grid.is_3d else 1, WIDTH * max(round(side / z.step / WIDTH), 1)


class BeamMigration(InDepth):
    """Migration by Gaussian beams that see the `volume`. The `smooth` velocity sets the mute.

    `level` is the depth of the stations over each column.
    """

    def __init__(
        self,
        grid: LateralGrid,
        z: Axis,
        volume: SmoothVolume,
        smooth: Field,
        level: Floats,
        settings: PsdmSettings,
        records: Records,
    ) -> None:
        speed = sampled(smooth, grid, node_axis(z)).astype(float)
        super().__init__(grid.places, z, speed, level, settings, records)
        self._grid, self._volume, self._psdm = grid, volume, settings
        self._y = grid.y or Axis("y", 1, 1)

    def window(self, section: Section) -> slice:
        """The columns that a section can reach, in whole cells along x."""
        assert isinstance(section, BeamSection)
        x, reach = self._grid.x, self._aperture + section.width.reach
        run = self._cell_range(x, cell_shape(section.width, self._grid, self.down)[0],
                               section.survey.midpoint, reach)  # fmt: skip
        return slice(run.start * self._y.n, min(run.stop, x.n) * self._y.n)

    def images(
        self, sections: Sequence[Section], threads: int = 1
    ) -> Iterator[tuple[int, SomeColumns, Floats]]:
        """Yield each section's image in parts that add up: (section, columns, image)."""
        return (part[:3] for part in self.images_and_angles(sections, threads, None))

    def images_and_angles(
        self, sections: Sequence[Section], threads: int, gathers: AngleGathers | None
    ) -> Iterator[tuple[int, slice, Floats, Floats]]:
        """Like `images`, with each part's angle gathers as (gather, angle, sample)."""

        def migrate(unit: tuple[int, BeamSection]) -> tuple[int, slice, Floats, Floats]:
            slot, section = unit
            columns = self.window(section)
            out = np.zeros((columns.stop - columns.start, 1, 1, self.padded_samples), np.float32)
            angles = self._paint(section, columns, out, gathers)
            return slot, columns, out[:, 0, 0, : self.down.n], angles[..., : self.down.n]

        units, parts = [], -(-_UNITS_PER_THREAD * threads // max(len(sections), 1))
        for slot, section in enumerate(sections):
            assert isinstance(section, BeamSection)
            count = len(section.windows)
            for run in even_slices(count, min(parts, count) if threads > 1 else 1):
                units.append((slot, replace(section, windows=section.windows[run])))
        return thread_map(migrate, units, threads)

    def _add(self, section: Section, columns: SomeColumns, out: Floats) -> None:
        assert isinstance(section, BeamSection) and isinstance(columns, slice)
        self._paint(section, columns, out, None)

    @staticmethod
    def _cell_range(axis: Axis, size: int, places: Floats, reach: float) -> range:
        """The first samples of the cells along an axis that lie within reach of some places."""
        low, high = ((np.array([places.min() - reach, places.max() + reach]) - axis.origin)
                     / (size * axis.step)).tolist()  # fmt: skip
        first = min(max(int(low), 0) * size, round_up(axis.n, size))
        return range(first, max(min(int(high + 1) * size, axis.n), first), size)

    def _paint(
        self, section: BeamSection, columns: slice, out: Floats, gathers: AngleGathers | None
    ) -> Floats:
        """Migrate a section's windows into `out`, and return their angle gathers."""
        x, y, z = self._grid.x, self._y, self.down
        count = (len(gathers.columns), gathers.angle.n) if gathers else (0, 0)
        angles = np.zeros((*count, self.padded_samples), np.float32)
        if not len(out):
            return angles
        image = out.reshape(-1, y.n, self.padded_samples)
        size, first_x = cell_shape(section.width, self._grid, z), columns.start // y.n
        mute = self._at_samples(self._mute(section.offset, columns).astype(np.float32))
        is_live = mute.reshape(-1, y.n, z.n) > 0
        for dimension, cell in enumerate(size):
            starts = np.arange(0, is_live.shape[dimension], cell)
            is_live = np.logical_or.reduceat(is_live, starts, dimension)
        numbers = np.full(self._grid.n, -1)
        if gathers:
            numbers[gathers.columns] = np.arange(len(gathers.columns))
        gather_at = numbers[columns].reshape(-1, y.n)
        steps = float(x.step), float(y.step), float(z.step)
        edges = gathers.edges[section.number] if gathers else (0.0, 0.0)
        angle_step = float(np.radians(gathers.angle.step)) if gathers else 1.0
        migrator = WindowMigrator(section, self._volume, self._psdm, self.weighting)
        for window in section.windows:
            runs = [
                self._cell_range(axis, cell, window.centre[k : k + 1], self._aperture)
                for k, (axis, cell) in enumerate(zip((x, y), size, strict=False))
            ]
            if not all(runs):
                continue
            first = runs[0].start - first_x, runs[1].start, 0
            i, j = first[0] // size[0], first[1] // size[1]
            live = is_live[i : i + len(runs[0]), j : j + len(runs[1])]
            cells = self._cells(window.centre, runs, size, live)
            ground = Ground.under(
                window.centre, section.stations[window.traces], section.width.window
            )
            offset = float(np.hypot(*ground.offset))
            along_x, along_y = (ground.offset / offset).tolist() if offset else (1.0, 0.0)
            span = edges[0] - offset, edges[1] - offset
            by_angle = AngleCanvas(angles, gather_at, angle_step, span, (along_x, along_y))
            canvas = Canvas(image, first, size, steps, by_angle)
            column = self._grid.nearest(np.array(complex(*window.centre)))
            rms = self._time[column], np.sqrt(self._sigma[column] / self._time[column])
            migrator.migrate(window, ground, cells, canvas, rms)
        out[:, 0, 0, : z.n] *= mute
        return angles

    def _cells(
        self, centre: Floats, runs: list[range], size: tuple[int, int, int], is_live: np.ndarray
    ) -> Cells:
        """The cells of a window, under the taper of its aperture."""
        axes = self._grid.x, self._y, self.down
        x, y = (
            axis.origin + axis.step * (np.array(run) + (cell - 1) / 2)
            for axis, run, cell in zip(axes, runs, size, strict=False)
        )
        distance = np.hypot(x[:, None] - centre[0], y - centre[1])
        taper = smooth_step((1 - distance / self._aperture) / EDGE_TAPER).astype(np.float32)
        top = self.down.origin + self.down.step * (size[2] - 1) / 2
        dx, dy, dz = (float(axis.step * cell) for axis, cell in zip(axes, size, strict=True))
        gain = taper[..., None] * is_live
        return Cells((float(x[0]), float(y[0]), float(top)), (dx, dy, dz), gain.shape, gain.ravel())
