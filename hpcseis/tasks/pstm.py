"""Task pstm: prestack Kirchhoff time migration."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hpcseis.core.field import Field
from hpcseis.job.settings import example
from hpcseis.job.velocity import VelocitySettings, rms_velocity
from hpcseis.report.figures import gathers_figure, images_figure, velocity_figure
from hpcseis.report.page import Part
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
        if not context.team.is_root:
            return None
        fields["velocity"] = self.velocity
        figures = {"image_peak": float(np.abs(fields["image"].values).max())}
        return Outcome(fields, figures, lambda: _report(fields), self.imaging.data)


def plan(job: PstmJob) -> PstmPlan:
    imaging = time_imaging(job, job.pstm.gather_spacing)
    velocity = rms_velocity(job.velocity, imaging.x, imaging.down)
    return PstmPlan(job.resolved(**resolved_sections(job, imaging)), imaging, velocity)


def _report(fields: Mapping[str, Field]) -> Iterator[Part]:
    yield Part("Stack", "White is a rise in impedance.", images_figure({"": fields["image"]}))
    note = "Events that curve up with offset ask for a higher velocity, and down for a lower one."
    yield Part("Gathers", note, gathers_figure({"migrated": fields["gathers"]}))
    yield Part("Velocity", figure=velocity_figure({"RMS": fields["velocity"]}))


TASK = Task(PstmJob, plan)
