"""Gaussian-beam migration of a whole line or 3-D survey: its plan, its cost, and its run."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.geometry.lateral import GivenAxes, sampled
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField, LazyField, held
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import check_overlap, on_grid
from hpcseis.migration.beams.angle_imaging import AngleImaging
from hpcseis.migration.beams.plan import Beams
from hpcseis.migration.beams.sections import stack_step
from hpcseis.migration.beams.slant_stacks import OVERSAMPLING
from hpcseis.migration.beams.tiling import cell_shapes
from hpcseis.migration.beams.widths import BeamWidth
from hpcseis.migration.beams.window_migration import scratch_bytes
from hpcseis.migration.kirchhoff.depth.line_imaging import check_depths, chosen_aperture
from hpcseis.migration.kirchhoff.depth.volume_imaging import volume_grid
from hpcseis.migration.kirchhoff.image_blocks import (
    ImageBlocks,
    estimate_image,
    migrate_image,
    needs_blocks,
    time_image,
)
from hpcseis.migration.kirchhoff.offsets import default_offset_step
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging, image_columns
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.spectrum import Band

log = logging.getLogger(__name__)

_SOUND_SCALES = (0.4, 3.0)  # the values of radius_scale between which amplitudes hold
_FEWEST_CLASSES, _FEWEST_FOR_ANGLES = 16, 32  # on a line, by default
_KERNEL_BYTES = 25e6  # the compiled kernels, and the libraries that only beams load
_WORKING_IMAGES = 6  # in float32, that a thread holds with its mute, or that wait for their turn
_TIMED_WINDOWS = (2, 10)


@dataclass(frozen=True, eq=False)
class BeamImaging:
    """A survey's migration by Gaussian beams."""

    model: Model
    beams: Beams

    @classmethod
    def plan(
        cls, data: Data, band: Band, model: Model, given: GivenAxes, settings: PsdmSettings
    ) -> "BeamImaging":
        """Plan a migration onto the given axes, with the defaults of a Kirchhoff migration."""
        survey, z = data.survey, given.down or model.z
        wavelength = model.median_velocity / band.centre
        if survey.is_3d:
            grid = volume_grid(model, given, survey)
        else:
            grid = image_columns(replace(given, x=given.x or model.x), survey)
            settings = with_wide_classes(settings, survey, wavelength)
            for own, wanted in zip(model.axes, (grid.x, z), strict=True):
                check_overlap(own, wanted)
        check_depths(z, model.min_velocity / band.centre)
        if not _SOUND_SCALES[0] <= settings.radius_scale <= _SOUND_SCALES[1]:
            log.warning(
                "with psdm.radius_scale = %g the beams are too %s to keep the amplitudes: use a "
                "value from %g to %g", settings.radius_scale,
                "narrow" if settings.radius_scale < 1 else "wide", *_SOUND_SCALES,
            )  # fmt: skip
        if angles := settings.angle_gathers:
            settings = settings.resolved(gather_spacing=angles.spacing or settings.gather_spacing)
        imaging = SectionImaging.of(data, grid, z, settings)
        if angles:
            imaging = AngleImaging.along(imaging, angles.axis())
        aperture = chosen_aperture(settings.aperture, z, survey, wavelength)
        chosen = {key: getattr(imaging.settings, key) for key in ("gather_spacing", "offset_step")}
        settings = settings.resolved(**chosen, aperture=aperture)
        return cls(model, Beams.plan(imaging, model, band, settings))

    @property
    def imaging(self) -> SectionImaging:
        """The survey's offset classes, and the image's grid."""
        return self.beams.sections.imaging

    @property
    def settings(self) -> PsdmSettings:
        """The settings, with their defaults filled in."""
        return self.beams.settings

    def describe(self) -> None:
        """Log any smoothing, and the beams' width."""
        self.beams.describe()

    def in_model(self, model: Model, frequency: float) -> "BeamImaging":
        """The beam migration in a new model. Only traveltime tables need the `frequency`."""
        return replace(self, model=model, beams=self.beams.in_model(model))

    def estimate(self, resources: Resources, has_folder: bool = True) -> Estimate:
        """The memory, with each thread's rays and slant stacks, and the work."""
        part = self.imaging
        if has_folder and needs_blocks(part, resources):
            part = ImageBlocks.of(part, resources).middle
        images = _WORKING_IMAGES * 4.0 * part.grid.n * part.down.n
        if self.settings.angle_gathers:
            images += 4 * part.gather_bytes
        scratch = max(self._scratch(part, width) for width in self.beams.sections.widths.values())
        found = estimate_image(self.imaging, resources, has_folder)
        each = (
            resources.threads * (scratch + images + self._section_bytes())
            + self.beams.volume.bytes
            + _KERNEL_BYTES
        )
        work = f"beams of {len(self.imaging.classes.filled)} offset classes"
        return replace(found, bytes_per_rank=found.bytes_per_rank + each, work=work)

    def _scratch(self, part: SectionImaging, width: BeamWidth) -> float:
        across = 2 * (self.settings.aperture or 0)
        columns = math.prod(min(axis.n, across / axis.step + 1) for axis in part.grid.axes)
        # The finer cells near the ground are about as many again on a line.
        coarse = cell_shapes(width, part.grid, part.down)[1]
        cells = (1 if part.grid.is_3d else 2) * columns * part.down.n / math.prod(coarse)
        return scratch_bytes(width, self.beams.volume, self.imaging.data.survey.time, cells)

    def _section_bytes(self) -> float:
        """The memory of the traces that a batch's windows need, as they are read and resampled."""
        survey, width = self.imaging.data.survey, self.beams.nearest
        traces = float(np.bincount(self.imaging.classes.index).max())
        if survey.is_3d:  # a batch is a strip of its class
            strip = traces * 4 * width.reach / max(float(np.ptp(survey.midpoint)), 1.0)
            traces = min(traces, strip + self.imaging.most_in_batch)
        resampled = OVERSAMPLING * survey.time.step / stack_step(width, survey.time)
        return 4 * traces * survey.time.n * (1 + 2 * resampled)

    def timing(self, resources: Resources) -> Timing:
        """Estimate the run time from a few windows of a few classes."""
        self.beams.compile()
        return time_image(self.imaging, resources, self._timed)

    def _timed(self, part: SectionImaging) -> Timing:
        migration, sections = self.beams.migration(part.grid), self.beams.sections
        return part.timing_of_pieces(
            lambda windows: list(migration.images([sections.of_windows(list(windows))])),
            lambda traces: np.array(sections.windows(traces), object),
            _TIMED_WINDOWS,
            part.reaching(migration),
        )

    def run(self, context: Context) -> dict[str, AnyField]:
        """The stack, the gathers and the velocity, on the root."""
        context.compile(self.beams.compile)
        grid, z = self.imaging.grid, self.imaging.down
        load = partial(self.beams.sections.load, threads=context.team.threads)
        found = migrate_image(self.imaging, context, self.beams.migration, load)
        if not grid.is_3d:
            return found | self.model.around(on_grid(self.model.velocity, grid.x, z)).fields()
        velocity = LazyField.computed(partial(sampled, self.model.velocity), grid, z, "m/s")
        return {**found, "velocity": held(velocity)} if found else {}


def with_wide_classes(settings: PsdmSettings, survey: Survey, wavelength: float) -> PsdmSettings:
    """A line's settings, with the default width of an offset class that suits beams.

    A class costs the same however many traces it has, so it may be up to a wavelength wide.
    """
    fewest = _FEWEST_FOR_ANGLES if settings.angle_gathers else _FEWEST_CLASSES
    count = max(fewest, math.ceil(np.ptp(np.abs(survey.offset)) / wavelength))
    return settings.resolved(offset_step=settings.offset_step or default_offset_step(survey, count))
