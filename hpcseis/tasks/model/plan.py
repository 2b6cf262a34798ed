"""Planning the shots of a model job, and writing them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.io.formats.trace_writer import survey_headers
from hpcseis.io.lines.describe import survey_lines
from hpcseis.io.lines.kept_headers import CORRELATED, headers_to_write
from hpcseis.medium.earths.earth import Earth, ambient_noise
from hpcseis.medium.earths.kinds import random_earth
from hpcseis.parallel.context import Context
from hpcseis.parallel.shot_team import ShotSharing
from hpcseis.processing.spoiling import Faults, Spoiling, as_recorded
from hpcseis.processing.statics.surface_consistent import SurfaceModel
from hpcseis.runner.shot_writing import DATA, ShotFile
from hpcseis.runner.task import Outcome
from hpcseis.signal.wavelets import Ricker, Wavelet
from hpcseis.tasks.model.kinds import Kind, plan_earth, plan_reflections, plan_waves
from hpcseis.tasks.model.report import report
from hpcseis.tasks.model.settings import ModelJob

log = logging.getLogger(__name__)

_SHOT_COPIES, _HEADER_BYTES = 20, 120  # copies while faults are added; bytes per trace
_COUPLING = 1.5  # decibels: how much the stations of a random earth differ in gain


@dataclass(frozen=True, eq=False)
class ModelPlan:
    """A survey, the way in which its shots are modelled, and the faults that they get."""

    job: ModelJob
    survey: Survey
    gathers: Sequence[Integers]  # the traces that are modelled at once: a shot's, or a receiver's
    kind: Kind
    spoiling: Spoiling | None
    earth: Earth | None = None

    def _share(self, resources: Resources) -> tuple[ShotSharing, Estimate]:
        shot = 4 * self.survey.time.n * max(map(len, self.gathers))
        return self.kind.share(resources, _SHOT_COPIES * shot)

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        sharing, estimate = self._share(resources)
        sharing.describe()
        return replace(estimate, shared_bytes=_HEADER_BYTES * len(self.survey))

    def timing(self, resources: Resources) -> Timing:
        """How long it would take, from a trial."""
        self.kind.compile()
        return self.kind.timing(resources, partial(self._shot, self.kind))

    def run(self, context: Context) -> Outcome | None:
        """Model on every rank, which also writes its shots."""
        context.compile(self.kind.compile)
        path, sharing = self.job.output / DATA, self._share(context.team.resources)[0]
        kind = self.kind.on(sharing.team_within(context.team))
        with context.phase("model"):
            file = ShotFile(
                path, lambda: headers_to_write(self.survey), self.gathers, "shots", sharing
            )
            file.write(context, "modelling", partial(self._shot, kind))
        if not context.team.is_root:
            return None
        log.info("data: %s", path)
        fields = self.kind.fields() | (self.earth.fields() if self.earth else {})
        if (spoiling := self.spoiling) is not None:
            is_reversed = np.zeros(len(spoiling.model.sources), bool), spoiling.is_reversed
            fields |= spoiling.model.fields(spoiling.delays, spoiling.log_gains, is_reversed)
        metrics = {"shots": len(self.survey.shots), "traces": len(self.survey)}
        return Outcome(fields, metrics, lambda: report(fields, self.survey, path))

    def _shot(self, kind: Kind, number: int) -> Floats:
        settings, members = self.job.model, self.gathers[number]
        random = np.random.default_rng([settings.seed, number])
        shot, names = kind.shot(number), np.broadcast_to(self.survey.component, len(self.survey))
        for name in np.unique(names[members]):  # each has a unit of its own, and so its own noise
            own = names[members] == name
            if (earth := self.earth) is not None:
                part, frequency = self.survey[members[own]], earth.wavelet.frequency
                shot[own] += ambient_noise(shot[own], part, earth.noise, frequency, random)
            shot[own] = as_recorded(shot[own], members[own], self.spoiling, settings.noise, random)
        return shot


def plan(job: ModelJob) -> ModelPlan:
    """Lay out the survey, and prepare the medium."""
    earth = random_earth(job.model.earth, job.model.seed) if job.model.earth else None
    survey, wavelet = _acquisition(job, earth)
    if earth is not None and "gains" not in job.spoil.model_fields_set:
        job = job.resolved(spoil=job.spoil.resolved(gains=_COUPLING))
    for form in ("su", *job.trace_exports):
        survey_headers(survey, form)  # refuse now what could not be written at the end
    log.info("survey:\n%s", survey_lines(survey))
    faults, spoiling = job.spoil.faults(), None
    modelled = survey
    kind: Kind
    if earth is not None:
        job, kind = plan_earth(job, earth, survey, wavelet)
    elif job.model.kind in ("kirchhoff", "beams"):
        job, kind = plan_reflections(job, survey, wavelet)
    else:
        of_shots = {
            "spoil": faults != Faults(),
            "model.noise": job.model.noise,
            "model.snapshots": job.model.snapshots,
        }
        job, waves = plan_waves(job, survey, wavelet, next(filter(of_shots.get, of_shots), None))
        kind, modelled = waves, waves.engine.survey
    if faults != Faults():
        spoiling = Spoiling(SurfaceModel.of(survey), wavelet, faults, job.model.seed)
    survey = replace(survey, source_kind=job.model.source or ("point" if survey.is_3d else "line"))
    if earth is None and not faults.minimum_phase and (isinstance(wavelet, Ricker)):
        # The standard mark of correlated traces tells other tasks that the wavelet is centred.
        survey = replace(survey, headers={**(survey.headers or {}), "corr": np.array(CORRELATED)})
    return ModelPlan(job, survey, modelled.shots, kind, spoiling, earth)


def _acquisition(job: ModelJob, earth: Earth | None) -> tuple[Survey, Wavelet]:
    """The survey and the wavelet: the job's, or else its earth's."""
    own: Any = earth
    survey: Survey = job.survey.survey() if job.survey else own.survey
    wavelet: Wavelet = job.wavelet.wavelet(survey.time) if job.wavelet else own.wavelet
    if (count := job.model.shots) is not None:
        first = max((len(survey.shots) - count) // 2, 0)
        survey = survey[np.concatenate(survey.shots[first : first + count])]
    return survey, wavelet
