"""Dealing shots over ranks and threads, and writing them as they arrive."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.io.conversion import copy_traces
from hpcseis.io.describe import survey_lines
from hpcseis.io.layout import detect_layout
from hpcseis.io.trace_writer import survey_headers, write_records
from hpcseis.report.figures import images_figure, shots_figure, velocity_figure
from hpcseis.report.page import Part
from hpcseis.tasks.model.kinds import Kind, plan_reflections, plan_waves
from hpcseis.tasks.model.settings import ModelJob
from hpcseis.tasks.task import Context, Estimate, Outcome

log = logging.getLogger(__name__)

DATA = "data.su"

_SHOTS_SHOWN, _SNAPSHOTS_SHOWN = 3, 6


@dataclass(frozen=True, eq=False)
class ModelPlan:
    job: ModelJob
    survey: Survey
    kind: Kind

    def estimate(self, ranks: int, threads: int) -> Estimate:
        shot, own = 4 * self.survey.time.n * max(map(len, self.survey.shots)), self.kind.estimate()
        held = shot * (ranks + 4 * threads) + 100 * len(self.survey)
        return Estimate(held + threads * own.bytes_per_rank, own.work)

    def run(self, context: Context) -> Outcome | None:
        shots, shown = self.survey.shots, {}
        to_show = spread_indices(len(shots), _SHOTS_SHOWN)

        def pieces() -> Iterator[tuple[Integers, Floats]]:
            for number, traces in enumerate(context.team.stream(self._shot, range(len(shots)))):
                if number in to_show:
                    shown[f"shot at x = {self.survey.source_x[shots[number][0]]:g} m"] = traces
                progress.advance()
                yield shots[number], traces

        context.compile(self.kind.compile)
        with context.phase("model"), context.progress("modelling", len(shots)) as progress:
            if not context.team.is_root:
                list(pieces())
                return None
            write_records(self.job.output / DATA, "su", survey_headers(self.survey), pieces())
            if "segy" in (self.job.export or ()):
                copy_traces(
                    detect_layout(self.job.output / DATA), self.job.output / "data.sgy", "segy"
                )
        log.info("data: %s", self.job.output / DATA)
        fields, figures = self.kind.fields(), {"shots": len(shots), "traces": len(self.survey)}
        return Outcome(fields, figures, lambda: self._report(fields, shown))

    def _shot(self, number: int) -> Floats:
        traces, settings = self.kind.shot(number), self.job.model
        if settings.noise:
            level = settings.noise * np.sqrt(np.mean(np.square(traces, dtype=float)))
            traces += np.random.default_rng([settings.seed, number]).normal(0, level, traces.shape)
        return traces

    def _report(self, fields: Mapping[str, Field], shots: Mapping[str, Floats]) -> Iterator[Part]:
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
    job, kind = planner(job, survey, job.wavelet.wavelet(survey.time))
    return ModelPlan(job, survey, kind)
