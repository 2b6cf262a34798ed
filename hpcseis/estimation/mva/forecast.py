"""The memory that a velocity analysis will take, and its time from a trial on a few traces."""

import logging
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import is_large
from hpcseis.core.machine.memory import gigabytes
from hpcseis.core.machine.resources import Estimate, Resources, Timing, seconds
from hpcseis.estimation.mva.gathers.coherence import MEASURES
from hpcseis.estimation.mva.gathers.sharing import group_sizes
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.migration.kirchhoff.image_blocks import estimate_image
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.time.imaging import time_migration, time_survey
from hpcseis.migration.kirchhoff.time.migration import compile_kernels
from hpcseis.picking.sampling import Sampling
from hpcseis.signal.data import Data

log = logging.getLogger(__name__)

_WORKING_GATHERS = 16  # float64 copies of a gather, on each thread that measures
_FINAL_FIELDS = 6  # both velocities, their uncertainties, the grades and the ratio to noise
_USUAL_ITERATIONS, _MIGRATIONS = 15, 1.5  # iterations per stage; migrations per iteration
_SCANNED_VELOCITIES = 130
_MEASURINGS = 2  # how often every measure is applied to a gather, for each migration
_USUAL_TOP, _USUAL_RISE = 1800.0, 350.0  # RMS velocity in m/s, and its rise in each second
_ROOT_SECONDS, _SAVING_SECONDS = 1.0, 0.05  # for the scan's paths and the verdict; for each model


@dataclass(frozen=True, eq=False)
class AnalysisForecast:
    """The parts of a `VelocityAnalysis` that its cost depends on."""

    imaging: SectionImaging
    measured: Data
    sampling: Sampling
    start: SplineModel
    settings: MvaSettings
    has_start: bool

    def room_for_traces(self, resources: Resources) -> float:
        """The bytes of its traces that a rank may keep in memory."""
        return resources.spare(self._without_traces(resources))

    def estimate(self, resources: Resources, has_folder: bool = True) -> Estimate:
        """The memory and the greatest work. Traces can spill to disk if the job `has_folder`."""
        needed, classes = self._without_traces(resources), len(self.imaging.classes.filled)
        smallest_group = min(group_sizes(resources.ranks, classes, self.sampling.grid.n))
        traces = self._trace_bytes / smallest_group
        held = min(traces, resources.spare(needed)) if has_folder else traces
        if held < traces:
            log.info("%s of each rank's traces will wait on disk", gigabytes(traces - held))
        # The last image is made after the traces and the gathers have gone.
        last = estimate_image(self.imaging, resources, has_folder)
        each = max(needed.bytes_per_rank + held, last.bytes_per_rank)
        at_last = last.bytes_per_rank + last.root_bytes + self._field_bytes
        return Estimate(each, needed.work, max(needed.root_bytes, at_last - each))

    def _without_traces(self, resources: Resources) -> Estimate:
        grid, settings = self.sampling.grid, self.settings
        classes = len(self.imaging.classes.filled)
        gather = 4 * classes * self.sampling.t.n
        # A gather has two weights, and its image and derivative before and after the exchange.
        gathers = (4 if resources.ranks == 1 else 6) * grid.n * gather / resources.ranks
        working = 2 * resources.threads * (self._trace_bytes / classes + _WORKING_GATHERS * gather)
        passes = settings.iterations * len(settings.objective)
        work = f"up to {passes} iterations, each of {self.imaging.work(grid.n)}"
        saved = 4 * settings.saved_gathers * gather
        return Estimate(gathers + working, work, saved + self._field_bytes)

    @property
    def _trace_bytes(self) -> float:
        survey = self.measured.survey
        return 4 * len(survey) * survey.time.n * min(survey.time.step / self.sampling.t.step, 1)

    @property
    def _field_bytes(self) -> float:
        grid, t = self.imaging.grid, self.imaging.down
        return 0 if is_large(*grid.axes, t) else 4 * _FINAL_FIELDS * grid.n * t.n

    def timing(self, resources: Resources) -> Timing:
        """How long it would take with the usual number of iterations."""
        imaging, settings, grid = self.imaging, self.settings, self.sampling.grid
        loading, once = self._trial()
        usual, most = (
            _MIGRATIONS * min(settings.iterations, limit) * len(settings.objective)
            for limit in (_USUAL_ITERATIONS, settings.iterations)
        )
        velocities = _SCANNED_VELOCITIES * (1 if settings.scan else 0.25)
        scan = velocities * grid[self.sampling.scanned].n / grid.n
        last = time_survey(imaging, self._likely_rms, resources)
        shared = 2 * loading + (usual + scan + 4) * once + last.shared
        longer = 1 + (most - usual) * once / shared
        remark = f"with the usual iterations, and {longer:.1f} times as long at their limit"
        serial = last.serial + _ROOT_SECONDS + _SAVING_SECONDS * usual
        return Timing(shared, last.pieces, serial, remark if most > usual else "")

    def _trial(self) -> tuple[float, float]:
        """The seconds of loading the line, and of migrating and measuring the gathers once."""
        imaging = replace(self.imaging, data=self.measured)
        grid, t = self.sampling.grid, self.sampling.t
        compile_kernels(grid.is_3d)
        velocity, per_trace = self._likely_rms(grid, t), []
        migration = time_migration(imaging, grid.places, t, velocity)

        def migrate(traces: Integers) -> None:
            started = time.perf_counter()
            sections = imaging.load(traces, t.step, 1)
            per_trace.append((time.perf_counter() - started) / len(traces))
            migration.gathers(sections, velocity, derivative=True)

        both, loading = imaging.timing(migrate).shared, min(per_trace) * len(imaging.data.survey)
        gather = np.random.default_rng(0).normal(size=(len(imaging.classes.filled), t.n))
        measuring = sum(seconds(partial(one, gather, gather)) for one in MEASURES.values())
        return loading, max(both - loading, 0) + _MEASURINGS * grid.n * measuring

    def _likely_rms(self, grid: LateralGrid, t: Axis) -> Floats:
        """The starting velocity, or else a typical basin's. It sets the size of the aperture."""
        if self.has_start:
            return self.start.rms(grid, t)
        return np.tile(_USUAL_TOP + _USUAL_RISE * t.values, (grid.n, 1))
