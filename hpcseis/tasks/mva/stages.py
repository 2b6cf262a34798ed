"""The root's part of an analysis: the opening scan, then one optimization per stage."""

import logging
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.imaging.scan import best_trend, velocity_ladder
from hpcseis.optimize.bounded import minimize_bounded
from hpcseis.tasks.mva.analysis import Analysis, Sampling
from hpcseis.tasks.mva.record import Record
from hpcseis.tasks.mva.settings import MvaJob
from hpcseis.tasks.task import Context
from hpcseis.velocity.splines import SplineModel

log = logging.getLogger(__name__)

_FIRST_STEP = 0.02  # share of the velocity
_TRIALS_AT_ONCE = 10  # so that the scan needs no more memory than an iteration
_PENALTY_PERIODS = 20  # the unit of time in which curvature is measured
_PENALTY_WEIGHT = 0.1  # at mva.smoothness 1


@dataclass(frozen=True)
class Stages:
    analysis: Analysis
    job: MvaJob
    sampling: Sampling
    record: Record
    context: Context

    def solve(self, model: SplineModel) -> SplineModel:
        state = self.context.checkpoints.states.get("stages")
        if state is None:
            model, state = self._opening(model), {"stage": 0, "iterations": 0, "known": []}
        else:
            model = model.with_coefficients(state["start"])
            self.record.restore(state["record"])
            log.info("resuming after entry %d", len(self.record.stage_of_entry) - 1)
            self.analysis.freeze(model)
        with self.context.phase("optimize"):
            for number in range(state["stage"], len(self.job.mva.objective)):
                if number > state["stage"]:
                    self.analysis.freeze(model)
                    state = {"stage": number, "iterations": 0, "known": []}
                model = self._optimize(model, state)
        return model

    def _opening(self, model: SplineModel) -> SplineModel:
        if self.job.velocity is not None:
            self._begin("start", model)
        if self.job.mva.scan:
            with self.context.phase("scan"):
                if (scanned := self._scan(model)) is not model:
                    model = scanned
                    self._begin("scan", model)
        return model

    def objective(self, model: SplineModel, measure: str) -> tuple[float, Floats]:
        """log(measure) + penalty. In logarithms, one weight suits every measure and noise level."""
        value, gradient = self.analysis.evaluate(model, measure)
        penalty, by_penalty = self._penalty(model)
        value = max(value, np.finfo(float).tiny)
        return np.log(value) + penalty, gradient / value + by_penalty

    def _penalty(self, model: SplineModel) -> tuple[float, Floats]:
        weight = _PENALTY_WEIGHT * self.job.mva.smoothness
        value, gradient = model.roughness(
            self.sampling.spread, _PENALTY_PERIODS * self.sampling.period
        )
        return weight * value, weight * gradient

    def _begin(self, stage: str, model: SplineModel) -> None:
        self.analysis.freeze(model)
        if not any(self.record.add(stage, model, self._penalty(model)[0]).values()):
            raise InputError(
                "the gathers are empty: everything is muted, or falls outside the grid. Check "
                "the velocity, data.mute, pstm.max_stretch and grid"
            )

    def _scan(self, start: SplineModel) -> SplineModel:
        x, t, bounds = self.sampling.x, self.sampling.t, self.job.mva.bounds
        ladder = velocity_ladder(*bounds)
        panel = []
        with self.context.progress("scanning", len(ladder)) as progress:
            for rungs in np.array_split(ladder, -(-len(ladder) // _TRIALS_AT_ONCE)):
                panel.append(self.analysis.coherence(rungs[:, None, None]))
                progress.advance(len(rungs))
        trend = best_trend(np.concatenate(panel), ladder)
        log.info("scan: the best trend runs from %.0f to %.0f m/s", trend[0], trend[-1])
        found = SplineModel.fit(
            Field(np.tile(trend, (x.n, 1)), (x, t)), start.x, start.t, start.parameter
        )
        found = found.with_coefficients(np.clip(found.coefficients, *bounds))
        if self.job.velocity is None:
            return found
        given, scanned = self.analysis.coherence(np.array([start.rms(x, t), found.rms(x, t)]))
        if given.sum() < scanned.sum():
            return found
        log.info("scan: the starting velocity stacks better, and is kept")
        return start

    def _optimize(self, start: SplineModel, state: dict[str, Any]) -> SplineModel:
        settings, iterations = self.job.mva, count(1)
        measure = settings.objective[state["stage"]]

        def safe_point() -> None:
            state.update(start=start.coefficients, record=self.record.state())
            self.context.checkpoints.safe_point("stages", state)

        if "start" not in state:
            safe_point()
        with self.context.progress(f"{measure} (to the limit)", settings.iterations) as progress:

            def on_iteration(coefficients: Floats) -> None:
                progress.advance()
                if next(iterations) > state["iterations"]:  # and is not being retraced
                    model = start.with_coefficients(coefficients)
                    self.record.add(measure, model, self._penalty(model)[0])
                    state["iterations"] += 1
                    safe_point()

            minimum = minimize_bounded(
                lambda coefficients: self.objective(start.with_coefficients(coefficients), measure),
                start.coefficients,
                bounds=settings.bounds,
                first_step=_FIRST_STEP * start.coefficients,
                iterations=max(settings.iterations, state["iterations"]),
                tolerance=settings.tolerance,
                on_iteration=on_iteration,
                known=state["known"],
            )
        self.record.end_stage(measure, minimum)
        return start.with_coefficients(minimum.point)
