"""Task rtm: reverse-time migration."""

import logging
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hpcseis.core.field import Field
from hpcseis.job.shot_job import ShotJob, open_inputs
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.migration.rtm.exploding_reflector import ExplodingReflectors, plan_rtm
from hpcseis.migration.rtm.line_migration import ReverseTimeMigration
from hpcseis.migration.rtm.reverse_time import ShotImaging
from hpcseis.migration.rtm.settings import RtmSettings
from hpcseis.parallel.context import Context
from hpcseis.report.figures import gathers_figure, illumination_figure
from hpcseis.report.page import Part
from hpcseis.report.views import images_view, models_view
from hpcseis.runner.task import MethodPlan, Outcome, Task
from hpcseis.wave.engine import Engine
from hpcseis.wave.physics.elastic import Elastic

log = logging.getLogger(__name__)


class RtmJob(ShotJob):
    """Reverse-time migration: depth images under several conditions, and angle gathers."""

    rtm: RtmSettings = RtmSettings()
    """The migration."""


class RtmPlan(MethodPlan[RtmJob, ReverseTimeMigration | ExplodingReflectors]):
    """A reverse-time migration."""

    def run(self, context: Context) -> Outcome | None:
        """Migrate on every rank."""
        if (fields := self.method.run(context)) is None:
            return None
        metrics = {
            "shots": len(self.method.data.survey.shots),
            "image_peak": float(abs(fields["image"].values).max()),
        }
        conditions = self.job.rtm.conditions
        return Outcome(fields, metrics, lambda: report(fields, conditions), self.acquisition)


def plan(job: RtmJob) -> RtmPlan:
    """Open the shots and the velocity, and choose the discretization and the tapers."""
    job, data, model, wavelet = open_inputs(job)
    job.rtm.refuse_directions(data.survey)
    engine = Engine(model, data.survey, wavelet, job.wave).describe()
    has_shear = isinstance(engine.physics, Elastic) and np.any(data.survey.component == "inline")
    if has_shear and "conditions" not in job.rtm.model_fields_set:
        job = job.resolved(rtm=job.rtm.resolved(conditions=("pp", "ps")))
    conditions = {name: CONDITIONS[name] for name in job.rtm.conditions}
    log.info("conditions: %s", ", ".join(conditions))
    imaging = ShotImaging.plan(job.rtm, conditions, data.source, engine)
    job = job.resolved(wave=engine.settings, rtm=imaging.settings)
    return RtmPlan(job, plan_rtm(data, engine, imaging), data.acquisition)


def report(fields: Mapping[str, Field], conditions: Sequence[str]) -> Iterator[Part]:
    """The image of each condition, any angle gathers, the velocity and the illumination."""
    images = {name: fields[f"images/{name}"] for name in conditions}
    gathers = {"": fields["gathers"]} if "gathers" in fields else {}
    view = images_view(images, fields["velocity"], gathers, of=fields)
    yield Part("Images", "White is a rise in velocity with depth.", view)
    if "gathers" in fields:
        note = "Events that curve up with angle ask for a higher velocity, and down for a lower."
        yield Part("Angle gathers", note, gathers_figure({"migrated": fields["gathers"]}))
    yield Part("Velocity", figure=models_view({"": fields["velocity"]}))
    note = "The sources' energy. Amplitudes are least certain where it is weak."
    yield Part("Illumination", note, illumination_figure(fields["illumination"]))


TASK = Task(RtmJob, plan)
