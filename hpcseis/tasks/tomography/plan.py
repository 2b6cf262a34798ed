"""From a tomography job to its iterations."""

from dataclasses import dataclass

from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.core.survey import refuse_3d
from hpcseis.estimation.tomography.reflection import ReflectionTomography
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import open_data
from hpcseis.job.medium.near_surface import with_near_surface
from hpcseis.job.medium.velocity_model import ray_model
from hpcseis.medium.grid_design import GridDesign
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.tomography.report import report
from hpcseis.tasks.tomography.settings import TomographyJob


@dataclass(frozen=True, eq=False)
class TomographyPlan:
    """A line's reflection tomography."""

    job: TomographyJob
    tomography: ReflectionTomography
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.tomography.estimate(resources)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return self.tomography.timing(resources)

    def run(self, context: Context) -> Outcome | None:
        """Iterate and migrate, on every rank."""
        if (found := self.tomography.run(context)) is None:
            return None
        metrics = found.history.summary() | {"iterations": found.history.last_entry}
        return Outcome(
            found.fields,
            metrics,
            lambda: report(found),
            self.acquisition,
            found.verdict,
            "velocity",
        )


def plan(job: TomographyJob) -> TomographyPlan:
    """Open the line and the start, and choose the gathers and the smoothing."""
    data = open_data(job.data, job.wavelet.delay)
    refuse_3d(data.survey, "task tomography")
    design = GridDesign(data.survey, data.band().high, for_waves=False)
    start, axes = ray_model(job, design, data.recorded.frame)
    start = with_near_surface(start, job.tomography.near_surface, data.survey)
    migration, options = job.psdm.options(data.source), job.tomography.options()
    tomography = ReflectionTomography.plan(data, start, axes, migration, options)
    chosen = tomography.options
    job = job.resolved(
        data=job.data.resolved(source=data.source),
        tomography=job.tomography.resolved(smoothing=chosen.smoothing, bounds=chosen.bounds),
    )
    return TomographyPlan(job, tomography, data.acquisition)
