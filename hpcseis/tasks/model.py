"""Task model: synthetic shots, written as data.su."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field as Key
from pydantic import NonNegativeFloat, NonNegativeInt, field_validator

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import SourceKind, Survey
from hpcseis.io.describe import describe_geometry, fact_lines
from hpcseis.io.su_writer import su_headers, write_su_pieces
from hpcseis.job.common import Job, WaveletSettings
from hpcseis.job.settings import Settings, example
from hpcseis.job.survey import SURVEY_EXAMPLE, SurveySettings
from hpcseis.job.velocity import VelocitySettings
from hpcseis.kirchhoff.modelling import KirchhoffModelling, Reflector
from hpcseis.report.figures import shots_figure
from hpcseis.report.page import Part
from hpcseis.signal.wavelets import Ricker
from hpcseis.tasks.task import Context, Estimate, Outcome, Task
from hpcseis.velocity.models import check_velocity

log = logging.getLogger(__name__)

DATA = "data.su"

_SHOTS_SHOWN = 3


class ReflectorSettings(Settings):
    points: Annotated[tuple[tuple[float, float], ...], Key(min_length=1)]
    coefficient: float = 0.1

    @field_validator("points")
    @classmethod
    def _left_to_right(cls, points: tuple[tuple[float, float], ...]) -> object:
        if any(left[0] >= right[0] for left, right in pairwise(points)):
            raise ValueError("give [x, z] pairs with x rising")
        return points


class ModelSettings(Settings):
    kind: Literal["kirchhoff"] = example("kirchhoff")
    """kirchhoff: primary reflections in a velocity that is linear in depth."""
    reflectors: Annotated[tuple[ReflectorSettings, ...], Key(min_length=1)] = example(
        [{"points": [[-1000, 600], [5000, 900]], "coefficient": 0.1}]
    )
    """Each a list of [x, z] points joined by straight lines; one point is a diffractor."""
    source: SourceKind = "point"
    """point: 3-D spreading, as in field data. line: 2-D."""
    noise: NonNegativeFloat = 0.0
    """White noise, as a share of each shot's RMS."""
    seed: NonNegativeInt = 0
    """Of the noise."""


class ModelJob(Job):
    """Synthetic shots, written as data.su."""

    velocity: VelocitySettings = example({"top": 1500, "gradient": 0.5})
    """The medium."""
    wavelet: WaveletSettings = example({"ricker": 20})
    """The source's signature."""
    survey: SurveySettings = example(SURVEY_EXAMPLE)
    """Where to shoot and record."""
    model: ModelSettings
    """How to model."""


@dataclass(frozen=True, eq=False)
class ModelPlan:
    job: ModelJob
    survey: Survey
    modelling: KirchhoffModelling

    def estimate(self, ranks: int, threads: int) -> Estimate:
        shot = 4 * self.survey.time.n * max(map(len, self.survey.shots))
        work = f"{len(self.survey.shots)} shots, {len(self.survey)} traces"
        return Estimate(shot * (ranks + 4 * threads) + 100 * len(self.survey), work)

    def run(self, context: Context) -> Outcome | None:
        shots, shown = self.survey.shots, {}
        to_show = spread_indices(len(shots), _SHOTS_SHOWN)

        def pieces() -> Iterator[tuple[Integers, Floats]]:
            for number, traces in enumerate(context.team.stream(self._shot, range(len(shots)))):
                if number in to_show:
                    shown[f"shot at x = {self.survey.source_x[shots[number][0]]:g} m"] = traces
                progress.advance()
                yield shots[number], traces

        with context.phase("model"), context.progress("modelling", len(shots)) as progress:
            if not context.team.is_root:
                list(pieces())
                return None
            write_su_pieces(self.job.output / DATA, self.survey, pieces())
        log.info("data: %s", self.job.output / DATA)
        figures = {"shots": len(shots), "traces": len(self.survey)}
        return Outcome(
            {}, figures, lambda: [Part("Shots", "", shots_figure(shown, self.survey.time))]
        )

    def _shot(self, number: int) -> Floats:
        traces, settings = (
            self.modelling.shot(self.survey[self.survey.shots[number]]),
            self.job.model,
        )
        if settings.noise:
            level = settings.noise * np.sqrt(np.mean(np.square(traces, dtype=float)))
            traces += np.random.default_rng([settings.seed, number]).normal(0, level, traces.shape)
        return traces


def plan(job: ModelJob) -> ModelPlan:
    survey, velocity = job.survey.survey(), job.velocity
    su_headers(survey)  # refuse now what could not be written at the end
    for fact in [*fact_lines(describe_geometry(survey)), f"{'time':<18}{survey.time}"]:
        log.info("  %s", fact)
    if job.wavelet.ricker is None:
        raise InputError("modelling needs a wavelet: set wavelet.ricker to its peak frequency")
    wavelet = Ricker(job.wavelet.ricker, job.wavelet.delay)
    if wavelet.highest > 0.6 / survey.time.step:
        log.warning("the traces alias the wavelet: use a step of %.2g s", 0.5 / wavelet.highest)
    if velocity.top is None:
        raise InputError(
            "kind kirchhoff needs a linear velocity: give a number, or {top, gradient}"
        )
    reflectors = [Reflector(one.points, one.coefficient) for one in job.model.reflectors]
    depths = np.concatenate(
        [survey.source_z, survey.receiver_z, *([z for _, z in one.points] for one in reflectors)]
    )
    ends, gradient = Axis("z", 2, np.ptp(depths) or 1, depths.min()), velocity.gradient or 0.0
    check_velocity(Field(velocity.top + gradient * ends.values, (ends,)))
    modelling = KirchhoffModelling(velocity.top, gradient, reflectors, wavelet, job.model.source)
    return ModelPlan(job, survey, modelling)


TASK = Task(ModelJob, plan, writes=(DATA,))
