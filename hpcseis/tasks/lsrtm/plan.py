"""From an lsrtm job to its inversion."""

from dataclasses import dataclass

from hpcseis.core.field import Field
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.waveform.lsrtm import LeastSquaresRtm
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.shot_job import open_inputs
from hpcseis.medium.grid_design import GridDesign
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.lsrtm.report import report
from hpcseis.tasks.lsrtm.settings import LsrtmJob


@dataclass(frozen=True, eq=False)
class LsrtmPlan:
    """A least-squares RTM, and the true perturbation if the job gives it."""

    job: LsrtmJob
    inversion: LeastSquaresRtm
    truth: Field | None
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.inversion.estimate(resources)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return self.inversion.timing(resources)

    def run(self, context: Context) -> Outcome | None:
        """Invert on every rank."""
        if (found := self.inversion.run(context, self.truth)) is None:
            return None
        metrics = found.history.summary()
        return Outcome(
            found.fields,
            metrics,
            lambda: report(found, self.truth),
            self.acquisition,
            iterated="perturbation",
        )


def plan(job: LsrtmJob) -> LsrtmPlan:
    """Open the shots and the velocity, and choose the discretization and the fixed cells."""
    job, data, model, wavelet = open_inputs(job)
    inversion = LeastSquaresRtm.plan(data, model, wavelet, job.wave.options(), job.lsrtm.options())
    given = job.lsrtm.true_perturbation
    job = job.resolved(
        wave=job.wave.resolved_by(inversion.engine),
        lsrtm=job.lsrtm.resolved(
            fixed_above=inversion.options.fixed_above, optimizer=inversion.options.optimizer
        ),
    )
    design = GridDesign(data.survey, wavelet.highest, for_waves=True)
    truth = given.perturbation(model.velocity, design, data.recorded.frame) if given else None
    return LsrtmPlan(job, inversion, truth, data.acquisition)
