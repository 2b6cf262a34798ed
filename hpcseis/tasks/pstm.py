"""Task pstm: prestack Kirchhoff time migration."""

from dataclasses import dataclass

from hpcseis.core.field import Field
from hpcseis.job.settings import example
from hpcseis.job.velocity import VelocitySettings, rms_velocity
from hpcseis.tasks.section_imaging import SectionImaging
from hpcseis.tasks.task import Context, Estimate, Outcome, Task
from hpcseis.tasks.time_imaging import TimeJob, migrate_line, resolved_sections, time_imaging


class PstmJob(TimeJob):
    """Prestack Kirchhoff time migration: a stack and offset gathers from an RMS velocity."""

    velocity: VelocitySettings = example({"top": 1500, "gradient": 400})
    """The RMS velocity."""


@dataclass(frozen=True, eq=False)
class PstmPlan:
    job: PstmJob
    imaging: SectionImaging
    velocity: Field

    def estimate(self, ranks: int, threads: int) -> Estimate:
        return Estimate(self.imaging.migration_bytes(ranks), self.imaging.pairs(self.imaging.x.n))

    def run(self, context: Context) -> Outcome | None:
        fields = migrate_line(self.imaging, context, self.velocity.values)
        return self.imaging.outcome(fields, self.velocity) if context.team.is_root else None


def plan(job: PstmJob) -> PstmPlan:
    imaging = time_imaging(job, job.pstm.gather_spacing)
    velocity = rms_velocity(job.velocity, imaging.x, imaging.down)
    return PstmPlan(job.resolved(**resolved_sections(job, imaging)), imaging, velocity)


TASK = Task(PstmJob, plan)
