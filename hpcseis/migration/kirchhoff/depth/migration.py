"""True-amplitude Kirchhoff depth migration of offset sections (Ferreira 2007, chapter 2).

    I(x, z, h) = sum over traces of W D(ts + tr),   W = 2 |cs Sr + cr Ss| / sqrt(Ss Sr) dx,

with S a ray's spread, c its slowness normal to the surface at its station, and dx the length of
line that a trace stands for. For a point source W has the further factor sqrt(2 pi (ss + sr)), s
the integral of v along a ray. Reflectors then image at their coefficients.

In 3-D the wavefronts are taken for spheres, as they are in a linear velocity, and

    W = 2 (cs / ts + cr / tr) (ts + tr) dx dy.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, sampled
from hpcseis.core.geometry.survey import receivers_of, sources_of
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.migration.kirchhoff.depth import kernel_3d as depth_kernel_3d
from hpcseis.migration.kirchhoff.depth.kernel import Columns, Stations, migrate_traces
from hpcseis.migration.kirchhoff.filter_bank import make_bank
from hpcseis.migration.kirchhoff.migration import (
    Migration,
    Records,
    Reversible,
    SomeColumns,
    node_axis,
)
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.migration.kirchhoff.summation import Traces, Weighting
from hpcseis.rays.tables import SINE, Surface
from hpcseis.rays.volume_tables import AreaSurface, VolumeTableMaker, VolumeTables, Windows
from hpcseis.signal.filters import filter_traces

_MUTE_SMOOTHING = 4  # nodes


@dataclass(frozen=True, eq=False)
class Tables:
    """The traveltime tables of the points on one surface."""

    surface: Surface
    across: Axis
    values: Floats  # (surface point, across, part, node)

    def stations(self, x: Floats, z: Floats) -> Stations:
        """Locate stations at these positions among the tables."""
        along, depths = self.surface.x, self.surface.z
        slope = np.interp(x, along.values, np.gradient(depths, along.step))
        return Stations(
            self.values, (x - along.origin) / along.step, self.surface.height_over(x, z), slope
        )


class InDepth(Migration):
    """The base of depth migrations, whose mute follows vertical rays down from z = `level`.

    `speed` is the smoothed velocity, as (column, node).
    """

    def __init__(
        self,
        places: Places,
        z: Axis,
        speed: Floats,
        level: Floats,
        settings: PsdmSettings,
        records: Records,
    ) -> None:
        super().__init__(places, z, settings, records)
        self._speed, self._nodes = speed, node_axis(z)
        self._aperture = float(settings.aperture or 0)
        depth = np.maximum(self._nodes.values - np.reshape(level, (-1, 1)), 1e-3)
        self._time, self._sigma = (
            2 * (part[:, :1] * depth[:, :1] + cumulative_trapezoid(part, depth, initial=0))
            for part in (1 / speed, speed)
        )

    def _flat_event(
        self, offset: Floats | float, columns: int | SomeColumns
    ) -> tuple[Floats, Floats]:
        time, rms_squared = self._time[columns], self._sigma[columns] / self._time[columns]
        arrival = np.sqrt(time**2 + offset**2 / rms_squared)
        sine = self._speed[columns] * offset / (rms_squared * arrival)
        return arrival, 1 / np.sqrt(np.maximum(1 - sine**2, 1e-18)) - 1

    def _spreading(self) -> Floats:
        return self._sigma

    def reach(self, offset: float) -> float:
        """The aperture, whatever the offset."""
        return self._aperture


class DepthMigration(InDepth, Reversible):
    """Migration in `velocity`, on the image's axes, with the sources' and receivers' `tables`."""

    def __init__(
        self,
        velocity: Field,
        tables: tuple[Tables, Tables],
        settings: PsdmSettings,
        records: Records,
    ) -> None:
        (x, z), self._tables = velocity.axes, tables
        self._has_caustics = any(part.values[:, :, SINE:].any() for part in tables)
        self._slowest, nodes = float(velocity.values.min()), node_axis(z)
        sigmas = _MUTE_SMOOTHING * nodes.step / x.step, WIDTH / 2
        smooth = ndimage.gaussian_filter(velocity.values.astype(float), sigmas, mode="nearest")
        speed = interpolate(smooth, z.values, nodes.values, 1)
        source, receiver = (np.interp(x.values, t.surface.x.values, t.surface.z) for t in tables)
        super().__init__(x.values, z, speed, (source + receiver) / 2, settings, records)

    def cell_geometry(self) -> tuple[Floats, Floats, float]:
        """The cells' gain, height and time step. The gain is 1: the tables hold all spreading."""
        ones = np.ones_like(self._speed)
        return ones, self.down.step * ones, 2 * self.down.step / float(np.median(self._speed))

    def _add(self, section: Section, columns: SomeColumns, out: Floats) -> None:
        traces, gain = self._traces(section), self._mute(section.offset, columns)
        self.sweep(traces, gain, self.weighting, columns, out)
        if self._has_caustics:
            # Each caustic multiplied the spectrum by i, and this takes one of them back.
            step = section.survey.time.step
            rotated = filter_traces(section.samples, step, lambda f: -1j * np.sign(f))
            traces = traces._replace(samples=np.ascontiguousarray(rotated))
            self.sweep(traces, gain, self.weighting, columns, out, quadrature=True)

    def sweep(
        self,
        traces: Traces,
        gain: Floats,
        weighting: Weighting,
        columns: SomeColumns,
        image: Floats,
        quadrature: bool = False,
    ) -> None:
        """Sum traces into the image; with `quadrature`, only the part that caustics rotated."""
        across, nodes = self._tables[0].across, self._nodes
        grid = Columns(
            self.x[columns], self._node_gain(gain), nodes.step, self._aperture, across.origin,
            across.step,
        )  # fmt: skip
        sources = self._tables[0].stations(traces.source_x, traces.source_z)
        receivers = self._tables[1].stations(traces.receiver_x, traces.receiver_z)
        spacing = max(traces.alias_spacing.max(), weighting.demigration.antialias * self.down.step)
        bank = make_bank(traces.samples.shape[1], 2 * spacing / (self._slowest * traces.tick))
        migrate_traces(traces, sources, receivers, grid, weighting, quadrature, bank, image)


class VolumeMigration(InDepth):
    """Migration of a 3-D survey onto a grid and depths. The `smooth` velocity sets the mute."""

    def __init__(
        self,
        grid: LateralGrid,
        z: Axis,
        smooth: Field,
        tables: tuple[VolumeTables, VolumeTables],
        settings: PsdmSettings,
        records: Records,
    ) -> None:
        self._tables, self._most_slowness = tables, float(tables[0].maker.slowness.values.max())
        level = (tables[0].surface.level(grid.places) + tables[1].surface.level(grid.places)) / 2
        speed = sampled(smooth, grid, node_axis(z)).astype(float)
        super().__init__(grid.places, z, speed, level, settings, records)

    def _add(self, section: Section, columns: SomeColumns, out: Floats) -> None:
        survey, traces, nodes = section.survey, self._traces(section), self._nodes
        crosslines = self._crosslines(section, columns)
        assert crosslines is not None
        gain = self._node_gain(self._mute(section.offset, columns))
        spacing = max(traces.alias_spacing.max(), crosslines.alias_spacing.max())
        depth_kernel_3d.migrate_traces(
            traces,
            crosslines,
            self._tables[0].stations(sources_of(survey), survey.source_z),
            self._tables[1].stations(receivers_of(survey), survey.receiver_z),
            depth_kernel_3d.Columns(
                self.x[columns], gain, nodes.values.astype(np.float32), nodes.step, self._aperture
            ),
            self.weighting,
            make_bank(traces.samples.shape[1], 2 * spacing * self._most_slowness / traces.tick),
            out,
        )


def without_detail(slowness: Field, z: Axis) -> Field:
    """The smoothed velocity of a volume, which sets the mute of an image on `z`."""
    lengths = *[_MUTE_SMOOTHING * WIDTH * z.step] * 2, WIDTH / 2 * z.step
    sigmas = [
        min(length / axis.step, axis.n) for length, axis in zip(lengths, slowness.axes, strict=True)
    ]
    velocity = ndimage.gaussian_filter(1 / slowness.values, sigmas, mode="nearest")
    return Field(velocity, slowness.axes)


def compile_volume_kernels() -> None:
    """Compile the kernels of a 3-D survey, or load them from the cache."""
    grid, z = LateralGrid(Axis("x", 2, 1), Axis("y", 2, 1)), Axis("z", WIDTH, 1)
    ones = grid.field(np.ones((grid.n, z.n)), z)
    maker = VolumeTableMaker(ones, 1.0, 1, 1.0, node_axis(z), 1.0)
    windows = Windows((np.zeros(2, np.int64),) * 2, (2, 2))
    codes = np.zeros((2, 2, 2, 2, 2, WIDTH), np.int16)
    tables = VolumeTables(maker, AreaSurface(grid, np.zeros((2, 2))), windows, codes)
    maker.compile()
    migration = VolumeMigration(
        grid, z, ones, (tables, tables), PsdmSettings(aperture=1), Records(1)
    )
    list(migration.images([Section.silent(is_3d=True)]))


def compile_kernels() -> None:
    """Migrate one silent trace, which compiles the kernels or loads them from the cache."""
    x, z = Axis("x", 2, 1), Axis("z", WIDTH, 1)
    tables = Tables(Surface(x, np.zeros(2)), x, np.zeros((2, 2, SINE + 1, WIDTH), np.float32))
    migration = DepthMigration(
        Field(np.ones((2, WIDTH)), (x, z)), (tables, tables), PsdmSettings(aperture=1), Records(1)
    )
    list(migration.images([Section.silent()]))
