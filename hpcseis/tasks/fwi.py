"""Task fwi: full-waveform inversion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from hpcseis.core.field import Field
from hpcseis.estimation.waveform.fwi import WaveformInversion
from hpcseis.estimation.waveform.record import Inverted
from hpcseis.estimation.waveform.settings import FwiSettings
from hpcseis.job.medium.near_surface import with_near_surface
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import depth_velocity
from hpcseis.job.shot_job import ShotJob, open_inputs
from hpcseis.medium.grid_design import GridDesign
from hpcseis.parallel.context import Context
from hpcseis.report.page import Part
from hpcseis.report.parts import inversion_parts
from hpcseis.report.views import models_view
from hpcseis.runner.folder.output import ITERATIONS
from hpcseis.runner.task import MethodPlan, Outcome, Task
from hpcseis.settings.section import JobPath, example


class FwiJobSettings(FwiSettings):
    """The `fwi` section, with the keys that only a job has."""

    near_surface: JobPath | None = example("out/refraction/result.h5", None)
    """A result of task refraction, which replaces the start as deep as its rays go."""
    true_velocity: VelocitySettings | None = example({"builtin": "basin"}, None)
    """The true velocity, against which errors are reported."""


class FwiJob(ShotJob):
    """Full-waveform inversion: the velocity whose wavefield fits the shots."""

    fwi: FwiJobSettings = FwiJobSettings()
    """The inversion."""


@dataclass(frozen=True, eq=False)
class FwiPlan(MethodPlan[FwiJob, WaveformInversion]):
    """A waveform inversion, and the true velocity if the job gives it."""

    truth: Field | None

    def run(self, context: Context) -> Outcome | None:
        """Invert on every rank."""
        if (found := self.method.run(context, self.truth)) is None:
            return None
        metrics, parts = found.history.summary(), partial(report, found, self.truth)
        return Outcome(found.fields, metrics, parts, self.acquisition, iterated="velocity")


def plan(job: FwiJob) -> FwiPlan:
    """Open the shots and the start, and choose the stages and the bounds."""
    job, data, start, wavelet = open_inputs(job, job.fwi.by_shot)
    start = with_near_surface(start, job.fwi.near_surface, data.survey)
    inversion = WaveformInversion.plan(data, start, wavelet, job.wave, job.fwi)
    true, frame = job.fwi.true_velocity, data.recorded.frame
    design = GridDesign(data.survey, wavelet.highest, for_waves=True)
    truth = depth_velocity(true, job.grid, design, frame) if true else None
    # Order and step stay open in the job, since each stage chooses its own.
    job = job.resolved(fwi=inversion.settings)
    return FwiPlan(job, inversion, data.acquisition, truth)


def report(found: Inverted, truth: Field | None) -> Iterator[Part]:
    """The velocity before and after, and how it was found."""
    models = {"start": found.fields["start_velocity"], "result": found.fields["velocity"]}
    models |= {"true": truth} if truth else {}
    yield Part("Velocity", figure=models_view(models, "result", stacked=True))
    yield from inversion_parts(found, models)


TASK = Task(FwiJob, plan, writes=(ITERATIONS,), exports=(), continued_from=("inversion",))
