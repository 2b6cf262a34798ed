"""Gaussian-beam migration of offset sections onto a grid, in units of work for threads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers, round_up
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, sampled
from hpcseis.migration.beams.angles import AngleCanvas
from hpcseis.migration.beams.painting import Canvas
from hpcseis.migration.beams.sections import BeamSection
from hpcseis.migration.beams.tiling import Tiling, cell_shapes, cells_within, shallow_samples
from hpcseis.migration.beams.window_migration import WindowMigrator
from hpcseis.migration.beams.windows import Ground
from hpcseis.migration.kirchhoff.depth.migration import InDepth
from hpcseis.migration.kirchhoff.migration import Records, SomeColumns, node_axis
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.threads import thread_map
from hpcseis.rays.smooth_volume import SmoothVolume

_UNITS_PER_THREAD = 2


class AngleGathers(NamedTuple):
    """The columns at which angle gathers are made, and what they are made of."""

    columns: Integers
    angle: Axis
    edges: dict[int, tuple[float, float]]  # the least and the greatest offset of each class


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
        size = cell_shapes(section.width, self._grid, self.down)[1][0]
        along = section.survey.midpoint
        run = cells_within(x, size, along.min() - reach, along.max() + reach)
        return slice(run.start * self._y.n, min(round_up(run.stop, size), x.n) * self._y.n)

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

    def _paint(
        self, section: BeamSection, columns: slice, out: Floats, gathers: AngleGathers | None
    ) -> Floats:
        """Migrate a section's windows into `out`, and return their angle gathers."""
        axes = x, y, z = self._grid.x, self._y, self.down
        kept = gathers.columns if gathers else np.zeros(0, int)
        angles = np.zeros((len(kept), gathers.angle.n if gathers else 0, out.shape[3]), np.float32)
        if not len(out):
            return angles
        numbers = np.full(self._grid.n, -1)
        numbers[kept] = np.arange(len(kept))
        image, gather_at = out.reshape(-1, y.n, out.shape[3]), numbers[columns].reshape(-1, y.n)
        mute = self._at_samples(self._mute(section.offset, columns).astype(np.float32))
        fine, coarse = (
            Tiling.of(axes, shape, columns.start // y.n, mute.reshape(-1, y.n, z.n))
            for shape in cell_shapes(section.width, self._grid, z)
        )
        steps = float(x.step), float(y.step), float(z.step)
        migrator = WindowMigrator(section, self._volume, self._psdm, self.weighting)
        for window in section.windows:
            stations = section.stations[window.traces]
            ground = Ground.under(window.centre, stations, section.width.window)
            by_angle = _angle_canvas(angles, gather_at, gathers, section.number, ground)
            column = self._grid.nearest(np.array(complex(*window.centre)))
            rms = self._time[column], np.sqrt(self._sigma[column] / self._time[column])
            lowest = max(place[2] for place in ground.places)
            cut = (
                0
                if fine.shape == coarse.shape
                else shallow_samples(section.width, lowest, z, coarse.shape)
            )
            for tiling, top, bottom in ((fine, 0, cut), (coarse, cut, z.n)):
                if box := tiling.box(window.centre, self._aperture, top, bottom):
                    canvas = Canvas(image, box[1], tiling.shape, steps, by_angle)
                    migrator.migrate(window, ground, box[0], canvas, rms)
        out[:, 0, 0, : z.n] *= mute
        is_kept = gather_at.ravel() >= 0
        angles[gather_at.ravel()[is_kept], :, : z.n] *= mute[is_kept, None]
        return angles


def _angle_canvas(
    angles: Floats, gather_at: Integers, gathers: AngleGathers | None, number: int, ground: Ground
) -> AngleCanvas:
    """The angle gathers as a window of the class `number` adds to them."""
    if gathers is None:
        return AngleCanvas(angles, gather_at, 1.0, (0.0, 0.0), (1.0, 0.0))
    offset, (nearest, furthest) = float(np.hypot(*ground.offset)), gathers.edges[number]
    along_x, along_y = (ground.offset / offset).tolist() if offset else (1.0, 0.0)
    span = nearest - offset, furthest - offset
    return AngleCanvas(
        angles, gather_at, float(np.radians(gathers.angle.step)), span, (along_x, along_y)
    )
