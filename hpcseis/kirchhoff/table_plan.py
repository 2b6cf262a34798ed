"""Choosing the traveltime tables of a line, and computing them over ranks and threads."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.survey import Survey
from hpcseis.kirchhoff.depth_migration import Tables
from hpcseis.kirchhoff.migration import node_axis
from hpcseis.parallel.context import Context
from hpcseis.parallel.threads import thread_map
from hpcseis.rays.medium import Medium
from hpcseis.rays.tables import Surface, TableMaker, Traveltimes

log = logging.getLogger(__name__)

_ACROSS = 0.35  # wavelengths between a table's columns
_SAME_SURFACE = 0.2  # wavelengths by which sources and receivers may differ in depth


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
        """Points `spacing` apart along the stations, with tables as wide as the aperture asks."""
        stations = (survey.source_x, survey.source_z), (survey.receiver_x, survey.receiver_z)
        along, depth = np.concatenate(stations, axis=1)
        surfaces = [Surface.through(*part, spacing) for part in stations]
        apart = surfaces[1].height_over(*stations[0])
        if abs(np.median(apart)) < _SAME_SURFACE * medium.wavelength:
            surfaces = [Surface.through(along, depth, spacing)]
        reach = min(
            aperture + np.abs(survey.offset).max() / 2,
            max(x.last - along.min(), along.max() - x.origin),
        )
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
        """The tables of the sources and of the receivers, on every rank."""
        team, found = context.team, []
        for surface in self.surfaces:
            values = np.empty((surface.x.n, *self.maker.shape), np.float32)
            rows = team.own_rows(surface.x.n)
            points = list(
                zip(surface.x.values[rows].tolist(), surface.z[rows].tolist(), strict=True)
            )
            with context.phase("tables"), context.progress("tables", len(points)) as progress:
                for row, table in zip(
                    values[rows], thread_map(self.maker.table, points, team.threads), strict=True
                ):
                    row[:] = table
                    progress.advance()
                team.share_rows(values)
            found.append(Tables(surface, self.maker.across, values))
        return found[0], found[-1]
