"""From an mva job to its analysis."""

from dataclasses import dataclass
from functools import partial

from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.mva.analysis import VelocityAnalysis
from hpcseis.io.grids.rsf import write_spline
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.medium.parameter_files import time_parameters
from hpcseis.job.medium.velocity_model import rms_velocity
from hpcseis.job.mva import KnotSettings
from hpcseis.job.time_job import open_time_imaging
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.mva.report import report
from hpcseis.tasks.mva.settings import MvaJob

SPLINE = "spline.rsf"


@dataclass(frozen=True, eq=False)
class MvaPlan:
    """A line's velocity analysis."""

    job: MvaJob
    analysis: VelocityAnalysis
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.analysis.forecast.estimate(resources)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return self.analysis.forecast.timing(resources)

    def run(self, context: Context) -> Outcome | None:
        """Analyse on every rank, and write the splines."""
        if (found := self.analysis.run(context)) is None:
            return None
        write_spline(self.job.output / SPLINE, found.model)
        metrics = found.history.summary()
        return Outcome(
            found.fields,
            metrics,
            lambda: report(found),
            self.acquisition,
            found.verdict,
            "velocity",
        )


def plan(job: MvaJob) -> MvaPlan:
    """Open the line and any starting velocity, and choose the gathers and the splines."""
    job, data, imaging = open_time_imaging(job, job.mva.gather_spacing)
    frame = data.recorded.frame
    start_on = partial(rms_velocity, job.velocity, frame=frame) if job.velocity else None
    given = time_parameters(job.anisotropy, job.velocity, imaging.down, frame, imaging.grid.is_3d)
    analysis = VelocityAnalysis.plan(
        imaging, start_on, job.mva.options(), data.recorded.water, given
    )
    settings = job.mva.with_safeguards().resolved(
        knots=KnotSettings(**{axis.name: axis.n for axis in analysis.start.field.axes}),
        gather_spacing=imaging.options.gather_spacing,
    )
    return MvaPlan(job.resolved(mva=settings), analysis, data.acquisition)
