"""Planning the shots of a model job, and writing them."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.io.conversion import copy_traces
from hpcseis.io.describe import survey_lines
from hpcseis.io.layout import detect_layout
from hpcseis.io.trace_writer import survey_headers
from hpcseis.io.traces import read_samples
from hpcseis.processing.spoiling import Faults, Spoiling
from hpcseis.processing.surface_consistent import SurfaceModel
from hpcseis.report.figures import images_figure, shots_figure, velocity_figure
from hpcseis.report.page import Part
from hpcseis.tasks.model.kinds import Kind, plan_reflections, plan_waves
from hpcseis.tasks.model.settings import ModelJob
from hpcseis.tasks.shot_writing import DATA, ShotFile
from hpcseis.tasks.task import Context, Estimate, Outcome

log = logging.getLogger(__name__)

_SHOTS_SHOWN, _SNAPSHOTS_SHOWN = 3, 6


@dataclass(frozen=True, eq=False)
class ModelPlan:
    job: ModelJob
    survey: Survey
    kind: Kind
    spoiling: Spoiling | None

    def estimate(self, ranks: int, threads: int) -> Estimate:
        shot, own = 4 * self.survey.time.n * max(map(len, self.survey.shots)), self.kind.estimate()
        held = shot * (ranks + 4 * threads) + 100 * len(self.survey)
        return Estimate(held + threads * own.bytes_per_rank, own.work)

    def run(self, context: Context) -> Outcome | None:
        context.compile(self.kind.compile)
        path = self.job.output / DATA
        with context.phase("model"):
            file = ShotFile(path, survey_headers(self.survey), self.survey.shots, "shots")
            file.write(context, "modelling", self._shot)
        if not context.team.is_root:
            return None
        log.info("data: %s", path)
        if "segy" in (self.job.export or ()):
            copy_traces(detect_layout(path), path.with_suffix(".sgy"), "segy")
        fields = self.kind.fields()
        if (spoiling := self.spoiling) is not None:
            is_reversed = np.zeros(len(spoiling.model.sources), bool), spoiling.is_reversed
            fields |= spoiling.model.fields(spoiling.delays, spoiling.log_gains, is_reversed)
        figures = {"shots": len(self.survey.shots), "traces": len(self.survey)}
        return Outcome(fields, figures, lambda: self._report(fields))

    def _shot(self, number: int) -> Floats:
        traces, settings = self.kind.shot(number), self.job.model
        members, peak = self.survey.shots[number], float(np.abs(traces).max())
        level = settings.noise * np.sqrt(np.mean(np.square(traces, dtype=float)))
        if self.spoiling:
            traces = self.spoiling(traces, members)
        if settings.noise:
            traces += np.random.default_rng([settings.seed, number]).normal(0, level, traces.shape)
        if self.spoiling:
            self.spoiling.record(traces, members, peak)
        return traces

    def _report(self, fields: Mapping[str, Field]) -> Iterator[Part]:
        layout, shots = detect_layout(self.job.output / DATA, "little"), {}
        for number in spread_indices(len(self.survey.shots), _SHOTS_SHOWN):
            traces = self.survey.shots[number]
            shots[f"shot at x = {self.survey.source_x[traces[0]]:g} m"] = read_samples(
                layout, traces
            )
        yield Part("Shots", figure=shots_figure(shots, self.survey.time))
        if "velocity" in fields:
            yield Part("Model", figure=velocity_figure({"velocity": fields["velocity"]}))
        if "perturbation" in fields:
            yield Part("Perturbation", figure=images_figure({"dv/v": fields["perturbation"]}))
        if "snapshots" in fields:
            times, *axes = fields["snapshots"].axes
            snapshots = {
                f"t = {times.values[n]:g} s": Field(fields["snapshots"].values[n], tuple(axes))
                for n in spread_indices(times.n, _SNAPSHOTS_SHOWN)
            }
            yield Part("Snapshots", "Of the first shot's source field.", images_figure(snapshots))


def plan(job: ModelJob) -> ModelPlan:
    survey = job.survey.survey()
    for form in ("su", *(job.export or ())):
        survey_headers(survey, form)  # refuse now what could not be written at the end
    log.info("survey:\n%s", survey_lines(survey))
    planner = plan_reflections if job.model.kind == "kirchhoff" else plan_waves
    wavelet, spoiling = job.wavelet.wavelet(survey.time), None
    job, kind = planner(job, survey, wavelet)
    if (faults := job.spoil.faults()) != Faults():
        spoiling = Spoiling(SurfaceModel.of(survey), wavelet, faults, job.model.seed)
    return ModelPlan(job, survey, kind, spoiling)
