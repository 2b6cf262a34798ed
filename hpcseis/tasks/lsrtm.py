"""Task lsrtm: least-squares reverse-time migration."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeInt

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.imaging.comparison import Selection
from hpcseis.imaging.reverse_time import DirectWave
from hpcseis.job.data import Data
from hpcseis.job.perturbation import PerturbationSettings
from hpcseis.job.settings import example
from hpcseis.optimize.cgls import cgls
from hpcseis.optimize.descent import descend
from hpcseis.optimize.search import Minimum, Search
from hpcseis.report.figures import images_figure
from hpcseis.report.page import Part
from hpcseis.signal.shaping import ShapedWavelet
from hpcseis.tasks.inversion.crew import Crew, estimate_inversion
from hpcseis.tasks.inversion.record import Record
from hpcseis.tasks.inversion.scaling import free_cells, preconditioner, water_depth
from hpcseis.tasks.inversion.settings import InversionSettings
from hpcseis.tasks.output import ITERATIONS
from hpcseis.tasks.shot_imaging import ShotJob, open_inputs, refuse_gain
from hpcseis.tasks.task import Context, Estimate, Outcome, Task
from hpcseis.wave.engine import Engine


class LsrtmSettings(InversionSettings):
    iterations: NonNegativeInt = 20
    """The most. Each costs about two migrations."""
    optimizer: Literal["cgls", "lbfgs", "cg", "descent"] = "cgls"
    """cgls needs no line search; the others are those of fwi."""
    direct_wave: DirectWave = "subtract"
    """subtract: the background's traces, scaled to fit, from shots that hold them. mute: leave
    the direct wave's time out of the fit, for field data. keep: nothing."""
    true_perturbation: PerturbationSettings | None = example(
        {"velocity": {"builtin": "basin"}}, None
    )
    """To report errors against, given as model.perturbation is."""


class LsrtmJob(ShotJob):
    """Least-squares RTM: the perturbation dv/v whose scattered field fits the shots."""

    lsrtm: LsrtmSettings = LsrtmSettings()
    """The inversion."""


@dataclass(frozen=True, eq=False)
class LsrtmPlan:
    job: LsrtmJob
    data: Data
    engine: Engine
    selection: Selection
    free: Floats
    truth: Field | None

    def estimate(self, ranks: int, threads: int) -> Estimate:
        return estimate_inversion(self.engine, 4 * self.job.lsrtm.iterations, ranks, threads)

    def run(self, context: Context) -> Outcome | None:
        recorded = self.engine.with_wavelet(self.selection.wavelet.original)
        crew = Crew(self.data, recorded, self.job.data.source == "point", context)
        return context.team.direct(crew, lambda crew: self._lead(crew, context))

    def _lead(self, crew: Crew, context: Context) -> Outcome:
        settings, axes = self.job.lsrtm, self.engine.velocity.axes
        record = Record(self.job, context, "perturbation", self.truth)

        def model_of(point: Floats) -> Field:
            return Field(point.astype(np.float32), axes)

        with context.phase("invert"):
            if settings.direct_wave == "subtract":
                crew.subtract_background()
            silence = crew.begin(self.engine, self.selection, "l2")
            if (search := record.saved_search()) is None:
                zero = np.zeros_like(self.free)
                search = Search.starting(zero, *crew.evaluate_born(zero))
            else:
                crew.predict(search.point, True)
            image = record.saved.get("image") or model_of(-silence * search.gradient)
            optimizer = self._optimizer(crew, -image.values / silence)
            found = record.stage(
                settings.optimizer, settings.iterations, search, optimizer, model_of, image=image
            )
            if settings.optimizer != "cgls":  # its last trial may have been refused
                crew.predict(found.values, True)
        fields = {"perturbation": found, "image": image, "velocity": self.engine.velocity}
        fields |= record.finish(crew, self.engine.survey)
        return Outcome(fields, record.figures(), lambda: self._report(fields, record), self.data)

    def _optimizer(self, crew: Crew, first_gradient: Floats) -> Callable[..., Minimum]:
        settings, velocity = self.job.lsrtm, self.engine.velocity
        hessian = crew.pseudo_hessian() / velocity.values**4 if settings.precondition else None
        precondition = preconditioner(
            Field(self.free, velocity.axes), hessian, settings.smooth or 0
        )
        common: dict[str, Any] = {"precondition": precondition, "goal": settings.tolerance}
        if settings.optimizer == "cgls":
            return partial(cgls, crew, **common)
        # The data's scale is arbitrary, so only they can say how far to go first.
        uphill = precondition(first_gradient.astype(float))
        step = float(np.vdot(first_gradient, uphill)) / (crew.probe(uphill)[1] or 1)
        first = step * float(np.abs(uphill).max())
        return partial(
            descend, crew.evaluate_born, method=settings.optimizer, first_change=first, **common
        )

    def _report(self, fields: Mapping[str, Field], record: Record) -> Iterator[Part]:
        models = {"least squares": fields["perturbation"]}
        models |= {"true": self.truth} if self.truth else {}
        images = images_figure({"plain migration": fields["image"], **models})
        yield Part("Perturbation", "White is faster than the background.", images)
        yield from record.report(models)


def plan(job: LsrtmJob) -> LsrtmPlan:
    refuse_gain(job)
    job, data, velocity, wavelet = open_inputs(job)
    settings, shaped = job.lsrtm, ShapedWavelet(wavelet, None, job.data.bandpass)
    engine = job.wave.engine(velocity, data.survey, wavelet, fitted=shaped).with_wavelet(shaped)
    if settings.fixed_above is None:
        settings = settings.resolved(fixed_above=water_depth(velocity))
    free = free_cells(engine.x, engine.z, settings.fixed_above or 0)
    selection = Selection(
        shaped, mute=data.conditioning.mute, mutes_direct=settings.direct_wave == "mute"
    )
    truth = (
        settings.true_perturbation.perturbation(velocity) if settings.true_perturbation else None
    )
    job = job.resolved(wave=job.wave.resolved_by(engine), lsrtm=settings)
    return LsrtmPlan(job, data, engine, selection, free, truth)


TASK = Task(LsrtmJob, plan, writes=(ITERATIONS,), continued_from=("inversion",))
