"""Choosing a depth migration's defaults from the data, and running it."""

import logging
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Integers, round_length
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.data import open_data
from hpcseis.job.depth_velocity import DataGrid, depth_velocity, on_grid
from hpcseis.kirchhoff.depth_migration import DepthMigration, compile_kernels
from hpcseis.kirchhoff.fresnel_stack import FresnelStack
from hpcseis.kirchhoff.sections import Section
from hpcseis.parallel.threads import thread_map
from hpcseis.rays.medium import Medium
from hpcseis.tasks.psdm.settings import PsdmJob
from hpcseis.tasks.psdm.tables import TablePlan
from hpcseis.tasks.section_imaging import SectionImaging, image_columns
from hpcseis.tasks.task import Context, Estimate, Outcome
from hpcseis.velocity.dix import rms_from_depth

log = logging.getLogger(__name__)

_APERTURE = 1.5  # times the image's depth
_LONGEST_WAVELENGTH = 0.08  # of the image's depth: tables are no coarser, whatever the band


@dataclass(frozen=True, eq=False)
class PsdmPlan:
    job: PsdmJob
    imaging: SectionImaging
    velocity: Field  # on the image's axes
    tables: TablePlan
    beams: FresnelStack | None

    def estimate(self, ranks: int, threads: int) -> Estimate:
        held = self.imaging.migration_bytes(ranks) + self.tables.bytes
        return Estimate(held, self.imaging.pairs(self.imaging.x.n))

    def run(self, context: Context) -> Outcome | None:
        context.compile(self._compile)
        options, end = self.imaging.options, self.imaging.data.survey.time.last
        tables = self.tables.tables(context)
        migration = DepthMigration(self.velocity, tables, options, self.job.psdm.aperture or 0, end)
        fields = self.imaging.migrate(
            context, migration, lambda traces: self._load(traces, context.team.threads)
        )
        return self.imaging.outcome(fields, self.velocity) if context.team.is_root else None

    def _compile(self) -> None:
        self.tables.compile()
        compile_kernels()
        if self.beams is not None:
            self.beams.compile()

    def _load(self, traces: Integers, threads: int) -> list[Section]:
        imaging, step = self.imaging, self.imaging.data.survey.time.step
        if self.beams is None:
            return imaging.load(traces, step, threads)
        # A stack needs its whole class, even where another rank migrates part of it.
        index = imaging.classes.index
        sections = imaging.load(np.flatnonzero(np.isin(index, index[traces])), step, threads)
        return [section.only(traces) for section in thread_map(self.beams, sections, threads)]


def _check_depths(z: Axis, wavelength: float) -> None:
    """A reflector's image has half the data's wavelength."""
    if z.n > 1 and z.last - z.origin < wavelength / 10:
        raise InputError(
            f"the image ({z}) is far thinner than a wavelength: give its axes in metres"
        )
    if z.step > wavelength / 4:
        log.warning(
            "a depth step of %g m is too coarse for these data, and can miss a reflector's peak: "
            "set grid.z with a step of %g m or less", z.step, round_length(wavelength / 8),
        )  # fmt: skip


def _own_velocity(job: PsdmJob, data: DataGrid) -> Field:
    """On a grid that does not depend on the image's, except that a linear one must cover it."""
    if job.velocity.top is None:
        return depth_velocity(job.velocity, DepthGridSettings(), data)
    grid = job.grid
    if grid.z is not None:
        z, survey = grid.z.axis("z"), data.survey
        above = max(z.origin - min(survey.source_z.min(), survey.receiver_z.min()), 0)
        first = z.origin - z.step * np.ceil(above / z.step)
        grid = grid.resolved(z=AxisSettings.of(Axis.covering("z", first, z.last, z.step)))
    return depth_velocity(job.velocity, grid, data)


def plan(job: PsdmJob) -> PsdmPlan:
    data, settings = open_data(job.data, job.wavelet.delay), job.psdm
    survey, band = data.survey, data.band()
    model = _own_velocity(job, DataGrid(survey, band.high, for_waves=False))
    x = image_columns(job.grid.x or AxisSettings.of(model.axes[0]), survey)
    z = model.axes[1] if job.grid.z is None else job.grid.z.axis("z")
    velocity = on_grid(model, x, z)
    if (
        job.velocity.top is None
        and (highest := min(survey.source_z.min(), survey.receiver_z.min()))
        < model.axes[1].origin - 2 * model.axes[1].step
    ):
        log.warning(
            "stations lie up to z = %g m, above the velocity (%s): check data.datum",
            highest,
            model.axes[1],
        )
    _check_depths(z, float(velocity.values.min()) / band.centre)
    imaging = SectionImaging.of(data, x, z, job.data.source, settings)

    depth = max(z.last - float(survey.source_z.min()), z.step)
    wavelength = min(float(np.median(velocity.values)) / band.centre, _LONGEST_WAVELENGTH * depth)
    aperture = settings.aperture or float(f"{_APERTURE * depth:.3g}")
    spacing = settings.table_spacing or float(f"{wavelength:.2g}")
    tables = TablePlan.of(
        Medium(model, wavelength), settings.traveltimes, survey, x, z, aperture, spacing
    )
    beams = None
    if settings.method == "beams":
        rms = rms_from_depth(velocity, survey.time)
        beams = FresnelStack(
            Field(rms.values.mean(axis=0), rms.axes[1:]), band, settings.radius_scale
        )
    settings = imaging.resolved(settings).resolved(aperture=aperture, table_spacing=spacing)
    return PsdmPlan(
        job.resolved(grid=DepthGridSettings.of(velocity), psdm=settings),
        imaging,
        velocity,
        tables,
        beams,
    )
