"""Depth migration of a whole line: choosing its aperture and tables, and running it."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Integers, round_length
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import GivenAxes
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.medium.in_time.dix import rms_from_depth
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import on_grid
from hpcseis.migration.kirchhoff.depth.fresnel_stack import FresnelStack
from hpcseis.migration.kirchhoff.depth.migration import DepthMigration, compile_kernels
from hpcseis.migration.kirchhoff.depth.table_plan import TablePlan, check_spacing
from hpcseis.migration.kirchhoff.migration import Records
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging, image_columns
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.parallel.threads import thread_map
from hpcseis.rays.medium import Medium, detail_length
from hpcseis.rays.tables import Surface
from hpcseis.signal.data import Data
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE
from hpcseis.signal.spectrum import Band

log = logging.getLogger(__name__)

_APERTURE = 1.5  # times the image's depth
_LONGEST_WAVELENGTH = 0.08  # share of the image's depth; tables are no coarser, whatever the band
_LARGE_TABLES = 2.5e8  # bytes, past which tables may lie further apart
_WIDENINGS = (4, 3, 2)  # the factors on their spacing that are then tried
_TIME_ERROR = 3e-4  # the error that a wider spacing may add, as a share of the deepest traveltime
_MOST_RELIEF = 0.05  # wavelengths by which stations may then miss the line between two tables


@dataclass(frozen=True, eq=False)
class DepthRays:
    """The traveltime tables that an image needs, and the `settings` with their defaults."""

    model: Model  # on the image's axes
    tables: TablePlan
    settings: PsdmSettings

    @classmethod
    def plan(
        cls, model: Model, velocity: Field, survey: Survey, frequency: float, settings: PsdmSettings
    ) -> "DepthRays":
        """Plan tables in the `model` on its own grid, for the data's dominant `frequency`."""
        if model.thomsen and settings.traveltimes == "rays":
            raise InputError("psdm.traveltimes: rays is for isotropic models: leave it out")
        x, z = velocity.axes
        depth = max(z.last - float(survey.source_z.min()), z.step)
        wavelength = float(np.median(velocity.values)) / frequency
        aperture = chosen_aperture(settings.aperture, z, survey, wavelength)
        speeds = [model.velocity, model.horizontal_velocity] if model.thomsen else [model.velocity]
        wavelength = min(detail_length(v, wavelength, _LONGEST_WAVELENGTH * depth) for v in speeds)
        check_spacing(settings.table_spacing, wavelength)
        spacing = settings.table_spacing or float(f"{wavelength:.2g}")
        medium = Medium(model.velocity, wavelength, model.thomsen)
        tables = TablePlan.of(medium, settings.traveltimes, survey, x, z, aperture, spacing)
        settings = settings.resolved(aperture=aperture, table_spacing=spacing)
        return cls(model.around(velocity), tables, settings)

    @property
    def velocity(self) -> Field:
        """The velocity on the image's axes."""
        return self.model.velocity

    def widened(self, survey: Survey) -> "DepthRays":
        """The plan with fewer tables, if they are large and little changes along the line."""
        medium, usual = self.tables.maker.medium, self.settings.table_spacing or 0
        if self.tables.bytes < _LARGE_TABLES or medium.thomsen:
            return self
        spacing, aperture = _widest_spacing(medium, survey, usual), self.settings.aperture or 0
        x, z = self.velocity.axes
        tables = TablePlan.of(medium, self.settings.traveltimes, survey, x, z, aperture, spacing)
        return replace(self, tables=tables, settings=self.settings.resolved(table_spacing=spacing))

    def migration(self, context: Context, records: Records) -> DepthMigration:
        """Compute the tables on all ranks together, and return the migration that uses them."""
        context.compile(self._compile)
        return DepthMigration(self.velocity, self.tables.tables(context), self.settings, records)

    def stand_in(self, records: Records) -> tuple[DepthMigration, float]:
        """For timing: a migration with one table for all, and the seconds that all would take."""
        self._compile()
        one, spent = self.tables.stand_in()
        return DepthMigration(self.velocity, (one, one), self.settings, records), spent

    def _compile(self) -> None:
        self.tables.compile()
        compile_kernels()


@dataclass(frozen=True, eq=False)
class LineImaging:
    """A line's Kirchhoff depth migration, plain or after a stack over Fresnel zones."""

    imaging: SectionImaging
    rays: DepthRays
    beams: FresnelStack | None

    @classmethod
    def plan(
        cls,
        data: Data,
        band: Band,
        model: Model,
        given: GivenAxes,
        settings: PsdmSettings,
        is_start: bool = False,
    ) -> "LineImaging":
        """Plan a migration onto the given axes, which are by default the model's.

        If the model `is_start`, the tables must also suit later ones that have more detail.
        """
        survey = data.survey
        grid, z = image_columns(replace(given, x=given.x or model.x), survey), given.down or model.z
        velocity = on_grid(model.velocity, grid.x, z)
        check_depths(z, float(velocity.values.min()) / band.centre)
        imaging = SectionImaging.of(data, grid, z, settings)
        chosen = imaging.settings
        settings = settings.resolved(
            gather_spacing=chosen.gather_spacing, offset_step=chosen.offset_step
        )
        beams = None
        if settings.method == "beams":
            rms = rms_from_depth(velocity, survey.time)
            mean = Field(rms.values.mean(axis=0), rms.axes[1:])
            beams = FresnelStack(mean, band, settings.radius_scale)
        rays = DepthRays.plan(model, velocity, survey, band.centre, settings)
        if settings.table_spacing is None and not is_start:
            rays = rays.widened(survey)
        return cls(imaging, rays, beams)

    @property
    def tables(self) -> TablePlan:
        """The plan of the migration's traveltime tables."""
        return self.rays.tables

    @property
    def settings(self) -> PsdmSettings:
        """The settings, with their defaults filled in."""
        return self.rays.settings

    def describe(self) -> None:
        """Log the tables' number and size."""
        self.tables.describe()

    def in_model(self, model: Model, frequency: float) -> "LineImaging":
        """The Kirchhoff migration in a new model, with tables for a dominant `frequency`."""
        velocity = on_grid(model.velocity, *self.rays.velocity.axes)
        survey = self.imaging.data.survey
        return replace(self, rays=DepthRays.plan(model, velocity, survey, frequency, self.settings))

    def estimate(self, resources: Resources, has_folder: bool = True) -> Estimate:
        """The memory, with the tables once on each node, and the work."""
        return replace(self.imaging.estimate(resources), shared_bytes=self.rays.tables.bytes)

    def timing(self, resources: Resources) -> Timing:
        """Estimate the run time from one table and a few of the traces."""
        migration, table_seconds = self.rays.stand_in(Records.of(self.imaging.data))
        step, beams = self.imaging.data.survey.time.step, self.beams
        if beams is not None:
            beams.compile()

        def migrate(traces: Integers) -> None:
            sections = self.imaging.load(traces, step, 1)
            list(migration.images([*map(beams, sections)] if beams else sections))

        found = self.imaging.timing(migrate)
        return replace(found, shared=found.shared + table_seconds)

    def run(self, context: Context) -> dict[str, AnyField]:
        """The stack, the gathers and the model, on the root."""
        if self.beams is not None:
            context.compile(self.beams.compile)
        migration = self.rays.migration(context, Records.of(self.imaging.data))
        load = partial(self._load, threads=context.team.threads)
        fields = self.imaging.migrate(context, migration, load, cuts_classes=self.beams is None)
        if self.beams is not None and len(self.imaging.classes.filled) < 2:
            fields.pop(SIGNAL_TO_NOISE, None)  # the Fresnel stack has made its noise coherent
        return fields | self.rays.model.fields()

    def _load(self, traces: Integers, threads: int) -> list[Section]:
        imaging, step = self.imaging, self.imaging.data.survey.time.step
        if self.beams is None:
            return imaging.load(traces, step, threads)
        # A stack needs its whole class, even where another rank migrates part of it.
        index = imaging.classes.index
        sections = imaging.load(np.flatnonzero(np.isin(index, index[traces])), step, threads)
        return [section.only(traces) for section in thread_map(self.beams, sections, threads)]


def _widest_spacing(medium: Medium, survey: Survey, usual: float) -> float:
    """How far apart tables may lie where the velocity and the ground hardly change sideways."""
    stations = (survey.source_x, survey.source_z), (survey.receiver_x, survey.receiver_z)
    for factor in () if medium.is_rough else _WIDENINGS:
        wider = float(f"{factor * usual:.2g}")
        relief = max(
            np.abs(Surface.through(*one, wider).height_over(*one)).max() for one in stations
        )
        if (
            relief < _MOST_RELIEF * medium.wavelength
            and medium.interpolation_error(wider) < _TIME_ERROR
        ):
            return wider
    return usual


def chosen_aperture(given: float | None, z: Axis, survey: Survey, wavelength: float) -> float:
    """The given or the default aperture. One far narrower than a Fresnel zone is refused."""
    if given is not None and given < wavelength / 2:
        raise InputError(
            f"psdm.aperture = {given:g} m is under half of the data's wavelength, "
            f"{wavelength:.3g} m, and no reflection can form: give it in metres, near the "
            "image's depth, or leave it out"
        )
    return given or float(f"{_APERTURE * max(z.last - survey.source_z.min(), z.step):.3g}")


def warn_of_high_stations(model: Model, survey: Survey) -> None:
    """Warn of stations above a model that has its own grid, which suggest another datum."""
    highest = min(survey.source_z.min(), survey.receiver_z.min())
    if highest < model.z.origin - 2 * model.z.step:
        log.warning(
            "stations lie up to z = %g m, above the velocity (%s): check data.datum",
            highest,
            model.z,
        )


def check_depths(z: Axis, wavelength: float) -> None:
    """Refuse a depth axis too short for the `wavelength`, and warn of one that is too coarse."""
    if z.n > 1 and z.last - z.origin < wavelength / 10:
        raise InputError(
            f"the image ({z}) is far thinner than a wavelength: give its axes in metres"
        )
    if z.step > wavelength / 4:
        log.warning(
            "a depth step of %g m is too coarse for these data, and can miss a reflector's peak: "
            "set grid.z with a step of %g m or less", z.step, round_length(wavelength / 8),
        )  # fmt: skip
