"""Choosing the traveltime tables of a line, and computing them over ranks and threads."""

import logging
import time
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.migration.kirchhoff.depth.migration import Tables
from hpcseis.migration.kirchhoff.migration import node_axis
from hpcseis.parallel.context import Context
from hpcseis.parallel.node_memory import filled_together
from hpcseis.parallel.threads import thread_map
from hpcseis.rays.medium import Medium
from hpcseis.rays.tables import Surface, TableMaker, Traveltimes

log = logging.getLogger(__name__)

_CLOSEST = 0.002  # the least spacing of tables that a user may give, in wavelengths
_ACROSS = 0.35  # wavelengths between a table's columns
SAME_SURFACE = 0.2  # wavelengths by which sources and receivers may differ in depth


def check_spacing(spacing: float | None, wavelength: float) -> None:
    """Refuse a table spacing so small that it must be a mistake, before any table is laid out."""
    if spacing is not None and spacing < _CLOSEST * wavelength:
        raise InputError(
            f"table_spacing is {spacing:g} m, and waves of {wavelength:.3g} m gain nothing from "
            "tables so close together: give it in metres, near that length, or leave it out"
        )


@dataclass(frozen=True, eq=False)
class TablePlan:
    """The surface points that get tables, and how each table is made."""

    maker: TableMaker
    surfaces: list[Surface]  # the sources' and the receivers', or one for both

    @classmethod
    def of(
        cls,
        medium: Medium,
        method: Traveltimes,
        survey: Survey,
        x: Axis,
        z: Axis,
        aperture: float,
        spacing: float,
    ) -> "TablePlan":
        """Plan tables `spacing` apart along the stations, as wide as the aperture needs."""
        stations = (survey.source_x, survey.source_z), (survey.receiver_x, survey.receiver_z)
        along, depth = np.concatenate(stations, axis=1)
        surfaces = [Surface.through(*part, spacing) for part in stations]
        apart = surfaces[1].height_over(*stations[0])
        if abs(np.median(apart)) < SAME_SURFACE * medium.wavelength:
            surfaces = [Surface.through(along, depth, spacing)]
        furthest = max(x.last - along.min(), along.max() - x.origin)
        reach = min(aperture + np.abs(survey.offset).max() / 2, furthest)
        step = _ACROSS * medium.wavelength
        half, nodes = int(reach / step) + 1, node_axis(z)
        maker = TableMaker(
            medium, method, Axis("x", 2 * half + 1, step, -half * step), nodes, z.last + nodes.step
        )
        return cls(maker, surfaces)

    def describe(self) -> None:
        """Log the tables' number and size."""
        maker, count = self.maker, sum(surface.x.n for surface in self.surfaces)
        if maker.medium.is_rough:
            log.info(
                "rays and amplitudes see the velocity smoothed by %.3g m", maker.medium.smoothing
            )
        log.info("tables: %s from %d points, %.3g MB", maker.method, count, self.bytes / 1e6)

    @property
    def bytes(self) -> float:
        """The memory of all the tables."""
        return 4 * float(np.prod(self.maker.shape)) * sum(surface.x.n for surface in self.surfaces)

    def compile(self) -> None:
        """Make one tiny table, which compiles the kernels or loads them from the cache."""
        point = self.surfaces[0].x.origin, float(self.surfaces[0].z[0])
        replace(self.maker, across=Axis("x", 2, self.maker.across.step)).table(point)

    def tables(self, context: Context) -> tuple[Tables, Tables]:
        """The tables of the sources and of the receivers, once on each node."""
        found = [self._tables_of(surface, context) for surface in self.surfaces]
        return found[0], found[-1]

    def _tables_of(self, surface: Surface, context: Context) -> Tables:
        team, shape = context.team, (surface.x.n, *self.maker.shape)
        rows = team.own_rows(surface.x.n)
        points = list(zip(surface.x.values[rows].tolist(), surface.z[rows].tolist(), strict=True))
        with (
            context.phase("tables"),
            filled_together(team, shape, np.float32) as values,
            context.progress("tables", len(points)) as progress,
        ):
            made = thread_map(self.maker.table, points, team.threads)
            for row, table in zip(values[rows], made, strict=True):
                row[:] = table
                progress.advance()
        return Tables(surface, self.maker.across, values)

    def stand_in(self) -> tuple[Tables, float]:
        """For timing: the middle table in place of all, and the seconds that all would take."""
        x, z = self.surfaces[0].x, self.surfaces[0].z
        started = time.perf_counter()
        table = self.maker.table((float(x.values[x.n // 2]), float(z[x.n // 2])))
        spent = (time.perf_counter() - started) * sum(surface.x.n for surface in self.surfaces)
        ends = Surface(Axis("x", 2, x.last - x.origin, x.origin), z[[0, -1]])
        return Tables(ends, self.maker.across, np.array([table, table])), spent
