"""Task lsrtm: least-squares reverse-time migration."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from hpcseis.core.field import Field
from hpcseis.estimation.waveform.lsrtm import LeastSquaresRtm
from hpcseis.estimation.waveform.record import Inverted
from hpcseis.estimation.waveform.settings import LsrtmSettings
from hpcseis.job.medium.perturbation import PerturbationSettings
from hpcseis.job.shot_job import ShotJob, open_inputs
from hpcseis.medium.grid_design import GridDesign
from hpcseis.parallel.context import Context
from hpcseis.report.page import Part
from hpcseis.report.parts import inversion_parts
from hpcseis.report.views import images_view
from hpcseis.runner.folder.output import ITERATIONS
from hpcseis.runner.task import MethodPlan, Outcome, Task
from hpcseis.settings.section import example


class LsrtmJobSettings(LsrtmSettings):
    """The `lsrtm` section, with the key that only a job has."""

    true_perturbation: PerturbationSettings | None = example(
        {"velocity": {"builtin": "basin"}}, None
    )
    """The true dv/v, against which errors are reported. It is given as model.perturbation is."""


class LsrtmJob(ShotJob):
    """Least-squares RTM: the perturbation dv/v whose scattered field fits the shots."""

    lsrtm: LsrtmJobSettings = LsrtmJobSettings()
    """The inversion."""


@dataclass(frozen=True, eq=False)
class LsrtmPlan(MethodPlan[LsrtmJob, LeastSquaresRtm]):
    """A least-squares RTM, and the true perturbation if the job gives it."""

    truth: Field | None

    def run(self, context: Context) -> Outcome | None:
        """Invert on every rank."""
        if (found := self.method.run(context, self.truth)) is None:
            return None
        metrics, parts = found.history.summary(), partial(report, found, self.truth)
        return Outcome(found.fields, metrics, parts, self.acquisition, iterated="perturbation")


def plan(job: LsrtmJob) -> LsrtmPlan:
    """Open the shots and the velocity, and choose the discretization and the fixed cells."""
    job, data, model, wavelet = open_inputs(job)
    inversion = LeastSquaresRtm.plan(data, model, wavelet, job.wave, job.lsrtm)
    given = job.lsrtm.true_perturbation
    job = job.resolved(wave=inversion.engine.settings, lsrtm=inversion.settings)
    design = GridDesign(data.survey, wavelet.highest, for_waves=True)
    truth = given.perturbation(model.velocity, design, data.recorded.frame) if given else None
    return LsrtmPlan(job, inversion, data.acquisition, truth)


def report(found: Inverted, truth: Field | None) -> Iterator[Part]:
    """The plain migration beside the perturbation, and how that was found."""
    models = {"least squares": found.fields["perturbation"]} | ({"true": truth} if truth else {})
    panels = {"plain migration": found.fields["image"], **models}
    images = images_view(panels, found.fields["velocity"], first="least squares", of=found.fields)
    yield Part("Perturbation", "White is faster than the background.", images)
    yield from inversion_parts(found, models)


TASK = Task(
    LsrtmJob,
    plan,
    writes=(ITERATIONS,),
    exports=("image", "perturbation"),
    continued_from=("inversion",),
)
