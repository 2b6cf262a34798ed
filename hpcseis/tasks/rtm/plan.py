"""From an rtm job to its migration."""

import logging
from dataclasses import dataclass

from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.shot_job import open_inputs
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.migration.rtm.exploding_reflector import ExplodingReflectors, plan_rtm
from hpcseis.migration.rtm.line_migration import ReverseTimeMigration
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.rtm.report import report
from hpcseis.tasks.rtm.settings import RtmJob
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class RtmPlan:
    """A reverse-time migration."""

    job: RtmJob
    migration: ReverseTimeMigration | ExplodingReflectors
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.migration.estimate(resources)

    def timing(self, resources: Resources) -> Timing | None:
        """How long it would take."""
        return self.migration.timing(resources)

    def run(self, context: Context) -> Outcome | None:
        """Migrate on every rank."""
        if (fields := self.migration.run(context)) is None:
            return None
        metrics = {
            "shots": len(self.migration.data.survey.shots),
            "image_peak": float(abs(fields["image"].values).max()),
        }
        conditions = self.job.rtm.conditions
        return Outcome(fields, metrics, lambda: report(fields, conditions), self.acquisition)


def plan(job: RtmJob) -> RtmPlan:
    """Open the shots and the velocity, and choose the discretization and the tapers."""
    job, data, model, wavelet = open_inputs(job)
    job.rtm.refuse_directions(data.survey)
    engine = Engine(model, data.survey, wavelet, job.wave.options()).describe()
    conditions = {name: CONDITIONS[name] for name in job.rtm.conditions}
    log.info("conditions: %s", ", ".join(conditions))
    options = job.rtm.options(conditions, data.source, engine)
    settings = job.rtm.resolved_by(options)
    if settings.angle_gathers and options.gathers:
        spacing = engine.x[options.gathers.columns].step
        settings = settings.resolved(angle_gathers=settings.angle_gathers.resolved(spacing=spacing))
    job = job.resolved(wave=job.wave.resolved_by(engine), rtm=settings)
    return RtmPlan(job, plan_rtm(data, engine, options), data.acquisition)
