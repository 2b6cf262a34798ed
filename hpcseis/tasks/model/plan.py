"""Dealing shots over ranks and threads, and writing them as they arrive."""

import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.io.atomic import replacing
from hpcseis.io.conversion import copy_traces
from hpcseis.io.describe import survey_lines
from hpcseis.io.layout import detect_layout
from hpcseis.io.trace_writer import place_records, survey_headers
from hpcseis.io.traces import read_samples
from hpcseis.report.figures import images_figure, shots_figure, velocity_figure
from hpcseis.report.page import Part
from hpcseis.tasks.model.kinds import Kind, plan_reflections, plan_waves
from hpcseis.tasks.model.settings import ModelJob
from hpcseis.tasks.task import Context, Estimate, Outcome

log = logging.getLogger(__name__)

DATA = "data.su"

_SHOTS_SHOWN, _SNAPSHOTS_SHOWN = 3, 6
_FIRST_BATCH, _BATCH_SECONDS = 4, 10.0  # shots for each thread; and how long later batches take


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
        context.compile(self.kind.compile)
        path = self.job.output / DATA
        with context.phase("model"), ExitStack() as stack:
            file, done = None, 0
            if context.team.is_root:
                partial = stack.enter_context(replacing(path, keep_partial=True))
                done = context.checkpoints.states.get("shots", 0) if partial.exists() else 0
                file = stack.enter_context(partial.open("rb+" if done else "wb"))
            self._model(context, file, context.team.broadcast(done))
        if not context.team.is_root:
            return None
        log.info("data: %s", path)
        if "segy" in (self.job.export or ()):
            copy_traces(detect_layout(path), path.with_suffix(".sgy"), "segy")
        fields = self.kind.fields()
        figures = {"shots": len(self.survey.shots), "traces": len(self.survey)}
        return Outcome(fields, figures, lambda: self._report(fields))

    def _model(self, context: Context, file: BinaryIO | None, done: int) -> None:
        """In batches, each followed by a safe point. Only the root has the file."""
        team, shots, headers = context.team, self.survey.shots, survey_headers(self.survey)
        workers = sum(team.all_gather(team.threads))
        size = _FIRST_BATCH * workers
        with context.progress("modelling", len(shots) - done) as progress:
            while batch := range(done, min(done + size, len(shots))):
                started, done = time.monotonic(), batch.stop
                for number, traces in enumerate(team.stream(self._shot, batch), batch.start):
                    assert file is not None
                    place_records(file, 0, "su", headers, shots[number], traces)
                    progress.advance()
                if done == len(shots):
                    return
                if file is not None:
                    file.flush()
                    os.fsync(file.fileno())
                    context.checkpoints.save("shots", done)
                turns = int(size / workers * _BATCH_SECONDS / (time.monotonic() - started))
                size, late = team.broadcast(
                    (workers * max(turns, _FIRST_BATCH), context.checkpoints.must_stop())
                )
                context.checkpoints.stop_if_asked(late)

    def _shot(self, number: int) -> Floats:
        traces, settings = self.kind.shot(number), self.job.model
        if settings.noise:
            level = settings.noise * np.sqrt(np.mean(np.square(traces, dtype=float)))
            traces += np.random.default_rng([settings.seed, number]).normal(0, level, traces.shape)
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
    job, kind = planner(job, survey, job.wavelet.wavelet(survey.time))
    return ModelPlan(job, survey, kind)
