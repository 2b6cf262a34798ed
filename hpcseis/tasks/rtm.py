"""Task rtm: reverse-time migration."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, PositiveFloat
from pydantic import Field as Key

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.imaging.conditions import CONDITIONS
from hpcseis.imaging.correlator import AngleGathers
from hpcseis.imaging.reverse_time import (
    finished,
)
from hpcseis.job.settings import Settings, example, one_or_more_of, switch_as_section
from hpcseis.report.figures import (
    gathers_figure,
    illumination_figure,
    images_figure,
    velocity_figure,
)
from hpcseis.report.page import Part
from hpcseis.signal.levelling import vertical_gain
from hpcseis.tasks.shot_imaging import ShotJob, open_inputs
from hpcseis.tasks.shot_migration import PreparationSettings, ShotMigration
from hpcseis.tasks.task import Context, Estimate, Outcome, Task

log = logging.getLogger(__name__)

_GATHERS = 40  # across the model, by default


class AngleGatherSettings(Settings):
    spacing: PositiveFloat | None = None
    step: Annotated[float, Key(ge=0.1, le=45)] = 3.0
    max: Annotated[float, Key(gt=0, le=90)] = 60.0


class RtmSettings(PreparationSettings):
    conditions: Annotated[tuple[str, ...], one_or_more_of(CONDITIONS)] = ("true_amplitude",)
    """Any of correlation, illumination, laplacian, decomposition, poynting and true_amplitude,
    from one pair of propagations. The first is also the dataset `image`."""
    angle_gathers: Annotated[AngleGatherSettings | None, BeforeValidator(switch_as_section)] = (
        example({"spacing": 250, "step": 3, "max": 60}, None)
    )
    """true, or metres between gathers and their angles in degrees. Default: none."""


class RtmJob(ShotJob):
    """Reverse-time migration: depth images under several conditions, and angle gathers."""

    rtm: RtmSettings = RtmSettings()
    """The migration."""


@dataclass(frozen=True, eq=False)
class RtmPlan:
    job: RtmJob
    migration: ShotMigration

    def estimate(self, ranks: int, threads: int) -> Estimate:
        return self.migration.estimate(ranks, threads)

    def run(self, context: Context) -> Outcome | None:
        totals, engine = self.migration.totals(context), self.migration.engine
        if not context.team.is_root:
            return None
        fields = finished(totals, engine, self.migration.options)
        if self.migration.data.is_gained:
            fields |= _balanced(fields)
        fields["velocity"] = engine.velocity
        figures = {
            "shots": len(engine.survey.shots),
            "image_peak": float(np.abs(fields["image"].values).max()),
        }
        return Outcome(fields, figures, lambda: self._report(fields), self.migration.data)

    def _report(self, fields: Mapping[str, Field]) -> Iterator[Part]:
        images = {name: fields[f"images/{name}"] for name in self.job.rtm.conditions}
        yield Part("Images", "White is a rise in velocity with depth.", images_figure(images))
        if "gathers" in fields:
            note = (
                "Events that curve up with angle ask for a higher velocity, and down for a lower."
            )
            yield Part("Angle gathers", note, gathers_figure({"migrated": fields["gathers"]}))
        yield Part("Velocity", figure=velocity_figure({"": fields["velocity"]}))
        note = "The sources' energy. Amplitudes are least certain where it is weak."
        yield Part("Illumination", note, illumination_figure(fields["illumination"]))


def _balanced(fields: Mapping[str, Field]) -> dict[str, Field]:
    """Each image by its own gain, and the gathers by that of the first."""
    return {
        name: replace(field, values=field.values * vertical_gain(fields[like].values))
        for name, field in fields.items()
        if (like := name.replace("gathers", "image")).startswith("image")
    }


def plan(job: RtmJob) -> RtmPlan:
    job, data, velocity, wavelet = open_inputs(job)
    engine = job.wave.engine(velocity, data.survey, wavelet)
    settings, gathers, x = job.rtm.with_tapers(engine), None, engine.x
    if (asked := settings.angle_gathers) is not None:
        stride = max(round(asked.spacing / x.step if asked.spacing else x.n / _GATHERS), 1)
        gathers = AngleGathers(
            slice(0, None, stride), Axis.covering("angle", 0, asked.max, asked.step)
        )
        settings = settings.resolved(angle_gathers=asked.resolved(spacing=stride * x.step))
        log.info("gathers: every %g m; %s", stride * x.step, gathers.angle)
    log.info("conditions: %s", ", ".join(settings.conditions))
    options = settings.options(settings.conditions, job.data.source, gathers)
    job = job.resolved(wave=job.wave.resolved_by(engine), rtm=settings)
    return RtmPlan(job, ShotMigration(data, engine, options))


TASK = Task(RtmJob, plan)
