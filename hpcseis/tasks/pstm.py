"""Task pstm: prestack Kirchhoff time migration."""

from dataclasses import dataclass

from hpcseis.core.lazy_field import LazyField, ValuesOn, held, peak
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.medium.parameter_files import time_parameters
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import rms_velocity
from hpcseis.job.time_job import TimeJob, open_time_imaging
from hpcseis.migration.kirchhoff.image_blocks import estimate_image
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.time.imaging import migrate_survey, time_survey
from hpcseis.parallel.context import Context
from hpcseis.report.parts import kirchhoff_parts
from hpcseis.runner.task import Outcome, Task
from hpcseis.settings.section import example


class PstmJob(TimeJob):
    """Prestack Kirchhoff time migration: a stack and offset gathers from an RMS velocity."""

    velocity: VelocitySettings = example({"top": 1500, "gradient": 400})
    """The RMS velocity."""


@dataclass(frozen=True, eq=False)
class PstmPlan:
    """A survey on its grid, and the RMS velocity and any eta there."""

    job: PstmJob
    imaging: SectionImaging
    velocity_on: ValuesOn
    eta_on: ValuesOn | None
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return estimate_image(self.imaging, resources, has_folder=True)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return time_survey(self.imaging, self.velocity_on, resources, self.eta_on)

    def run(self, context: Context) -> Outcome | None:
        """Migrate on every rank."""
        fields = migrate_survey(self.imaging, context, self.velocity_on, self.eta_on)
        if not context.team.is_root:
            return None
        axes = self.imaging.grid, self.imaging.down
        fields["velocity"] = held(LazyField.computed(self.velocity_on, *axes, "m/s"))
        if self.eta_on is not None:
            fields["eta"] = held(LazyField.computed(self.eta_on, *axes))
        metrics = {"image_peak": peak(fields["image"])}
        return Outcome(fields, metrics, lambda: kirchhoff_parts(fields, "RMS"), self.acquisition)


def plan(job: PstmJob) -> PstmPlan:
    """Open the line and the velocity, and choose the grid and the offset classes."""
    job, data, imaging = open_time_imaging(job)
    grid, t, frame = imaging.grid, imaging.down, data.recorded.frame
    velocity = rms_velocity(job.velocity, grid, t, frame)
    given = time_parameters(job.anisotropy, job.velocity, t, frame, grid.is_3d)
    return PstmPlan(job, imaging, velocity, given.in_time(velocity, grid), data.acquisition)


TASK = Task(PstmJob, plan)
