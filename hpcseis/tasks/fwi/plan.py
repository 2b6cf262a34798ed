"""From an fwi job to its inversion."""

from dataclasses import dataclass

from hpcseis.core.field import Field
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.waveform.fwi import WaveformInversion
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.medium.near_surface import with_near_surface
from hpcseis.job.medium.velocity_model import depth_velocity
from hpcseis.job.shot_job import open_inputs
from hpcseis.medium.grid_design import GridDesign
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.fwi.report import report
from hpcseis.tasks.fwi.settings import FwiJob


@dataclass(frozen=True, eq=False)
class FwiPlan:
    """A waveform inversion, and the true velocity if the job gives it."""

    job: FwiJob
    inversion: WaveformInversion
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
            iterated="velocity",
        )


def plan(job: FwiJob) -> FwiPlan:
    """Open the shots and the start, and choose the stages and the bounds."""
    job, data, start, wavelet = open_inputs(job, job.fwi.by_shot)
    start = with_near_surface(start, job.fwi.near_surface, data.survey)
    inversion = WaveformInversion.plan(data, start, wavelet, job.wave.options(), job.fwi.options())
    true, frame = job.fwi.true_velocity, data.recorded.frame
    design = GridDesign(data.survey, wavelet.highest, for_waves=True)
    truth = depth_velocity(true, job.grid, design, frame) if true else None
    # Order and step stay open in the job, since each stage chooses its own.
    job = job.resolved(fwi=job.fwi.resolved_by(inversion.options))
    return FwiPlan(job, inversion, truth, data.acquisition)
