"""Depth migration of a whole 3-D survey, with its tables in memory or on disk."""

import logging
from dataclasses import dataclass, replace
from functools import partial

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import GivenAxes, LateralGrid, sampled
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField, LazyField, held
from hpcseis.core.machine.memory import gigabytes
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import check_overlap
from hpcseis.migration.kirchhoff.depth.line_imaging import (
    check_depths,
    chosen_aperture,
)
from hpcseis.migration.kirchhoff.depth.migration import (
    VolumeMigration,
    compile_volume_kernels,
    without_detail,
)
from hpcseis.migration.kirchhoff.depth.volume_table_plan import BothTables, VolumeTablePlan
from hpcseis.migration.kirchhoff.image_blocks import (
    ImageBlocks,
    estimate_image,
    migrate_image,
    time_image,
)
from hpcseis.migration.kirchhoff.migration import Records
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging, image_columns
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.spectrum import Band

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class VolumeImaging:
    """A 3-D survey's Kirchhoff depth migration. Its `settings` have their defaults filled in."""

    imaging: SectionImaging
    model: Model
    smooth: Field  # the velocity of the mute
    tables: VolumeTablePlan
    settings: PsdmSettings

    @classmethod
    def plan(
        cls, data: Data, band: Band, model: Model, given: GivenAxes, settings: PsdmSettings
    ) -> "VolumeImaging":
        """Plan a migration onto the given axes. The rest are the model's, or else the bins'."""
        refuse_settings_of_lines(settings)
        survey, velocity, z = data.survey, model.velocity, given.down or model.z
        grid = volume_grid(model, given, survey)
        check_depths(z, model.min_velocity / band.centre)
        imaging = SectionImaging.of(data, grid, z, settings)
        wavelength = model.median_velocity / band.centre
        aperture = chosen_aperture(settings.aperture, z, survey, wavelength)
        reach = aperture + survey.offset.max() / 2
        tables = VolumeTablePlan.of(
            velocity, survey, grid, z, band.centre, reach, settings.table_spacing
        )
        chosen = {key: getattr(imaging.settings, key) for key in ("gather_spacing", "offset_step")}
        settings = settings.resolved(**chosen, aperture=aperture, table_spacing=tables.spacing)
        return cls(imaging, model, without_detail(tables.maker.slowness, z), tables, settings)

    def describe(self) -> None:
        """Log the tables' number and size."""
        self.tables.describe()

    def _spills(self, resources: Resources) -> bool:
        """Whether the tables must be kept on disk."""
        return resources.spare(self._estimate_in_memory(resources, has_folder=True)) == 0

    def _estimate_in_memory(self, resources: Resources, has_folder: bool) -> Estimate:
        return estimate_image(self.imaging, resources, has_folder, self.tables.bytes)

    def estimate(self, resources: Resources, has_folder: bool = True) -> Estimate:
        """The memory, with the tables once on each node unless they spill, and the work."""
        if has_folder and self._spills(resources):
            log.info("the tables' %s will wait on disk", gigabytes(self.tables.bytes))
            blocks = ImageBlocks.of(self.imaging, resources, self.tables.bytes_for)
            estimate = blocks.estimate(resources)
        else:
            estimate = self._estimate_in_memory(resources, has_folder)
        solving = resources.threads * self.tables.working_bytes
        return replace(estimate, bytes_per_rank=max(estimate.bytes_per_rank, solving))

    def timing(self, resources: Resources) -> Timing:
        """Estimate the run time from one table and a few of the traces."""
        compile_volume_kernels()
        one, table_seconds = self.tables.stand_in()

        def time_part(part: SectionImaging) -> Timing:
            migration = self._migration(part.grid, (one, one))
            return part.timing(
                lambda traces: list(migration.images(self._load(traces, 1))),
                part.reaching(migration),
            )

        found = time_image(self.imaging, resources, time_part)
        return replace(found, shared=found.shared + table_seconds)

    def run(self, context: Context) -> dict[str, AnyField]:
        """The stack, the gathers and the velocity, on the root."""
        context.compile(compile_volume_kernels)
        imaging, resources = self.imaging, context.team.resources
        load = partial(self._load, threads=context.team.threads)
        if self._spills(resources) and (read := self.tables.spilled(context)) is not None:
            blocks = ImageBlocks.of(imaging, resources, self.tables.bytes_for)
            fields = blocks.migrate(context, lambda grid: self._migration(grid, read(grid)), load)
        else:
            resources.check(self._estimate_in_memory(resources, has_folder=True))
            migration_on = partial(self._migration, tables=self.tables.tables(context))
            fields = migrate_image(imaging, context, migration_on, load, self.tables.bytes)
        velocity = LazyField.computed(self._velocity_on, imaging.grid, imaging.down, "m/s")
        return {**fields, "velocity": held(velocity)} if fields else {}

    def _velocity_on(self, grid: LateralGrid, z: Axis) -> Floats:
        return sampled(self.model.velocity, grid, z)

    def _migration(self, grid: LateralGrid, tables: BothTables) -> VolumeMigration:
        z, records = self.imaging.down, Records.of(self.imaging.data)
        return VolumeMigration(grid, z, self.smooth, tables, self.settings, records)

    def _load(self, traces: Integers, threads: int) -> list[Section]:
        return self.imaging.load(traces, self.imaging.data.survey.time.step, threads)


def volume_grid(model: Model, given: GivenAxes, survey: Survey) -> LateralGrid:
    """The columns of a volume's image. Axes that are not given are the model's, or the bins'."""
    velocity, z = model.velocity, given.down or model.z
    pairs = zip(velocity.axes, midpoint_bins(survey).axes, strict=False)
    grid = given.lateral(LateralGrid(*(own if own.n > 1 else bins for own, bins in pairs)))
    grid = image_columns(GivenAxes(grid.x, z, grid.y), survey)
    for own, wanted in zip(velocity.axes, (*grid.axes, z), strict=True):
        check_overlap(own, wanted)
    return grid


def refuse_settings_of_lines(settings: PsdmSettings) -> None:
    """Refuse the Fresnel stack and ray tables for a 3-D survey."""
    for key, asked in (("method", "beams"), ("traveltimes", "rays")):
        if getattr(settings, key) == asked:
            raise InputError(
                f"psdm.{key}: {asked} works on 2-D lines only, and these data are a 3-D "
                "survey: leave it out, or use psdm.method: gaussian_beams"
            )
