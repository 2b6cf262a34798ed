"""From a pstm job to its migration."""

from dataclasses import dataclass

from hpcseis.core.field import Field
from hpcseis.core.resources import Estimate, Resources, Timing
from hpcseis.job.acquisition import Acquisition
from hpcseis.job.time_job import open_time_imaging
from hpcseis.job.velocity_model import rms_velocity
from hpcseis.kirchhoff.section_imaging import SectionImaging
from hpcseis.kirchhoff.time_imaging import migrate_line, time_line
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.pstm.report import report
from hpcseis.tasks.pstm.settings import PstmJob


@dataclass(frozen=True, eq=False)
class PstmPlan:
    """A line on its grid, and the RMS velocity there."""

    job: PstmJob
    imaging: SectionImaging
    velocity: Field
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.imaging.estimate(resources)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return time_line(self.imaging, self.velocity.values)

    def run(self, context: Context) -> Outcome | None:
        """Migrate on every rank."""
        fields = migrate_line(self.imaging, context, self.velocity.values)
        if not context.team.is_root:
            return None
        fields["velocity"] = self.velocity
        metrics = {"image_peak": float(abs(fields["image"].values).max())}
        return Outcome(fields, metrics, lambda: report(fields), self.acquisition)


def plan(job: PstmJob) -> PstmPlan:
    """Open the line and the velocity, and choose the grid and the offset classes."""
    job, data, imaging = open_time_imaging(job)
    velocity = rms_velocity(job.velocity, imaging.x, imaging.down, data.recorded.placement)
    return PstmPlan(job, imaging, velocity, data.acquisition)
