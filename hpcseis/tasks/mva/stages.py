"""The root's part of an analysis: one optimization for each objective, in guarded rounds.

The gradient is exact only near the model at which the weights were frozen. Far from it the
optimizer can win by smearing a strong event, or by pushing it out of the mute. So a round keeps to
a trust region, and counts only if the gathers, weighted afresh, have become flatter.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from itertools import count
from typing import Any

import numpy as np

from hpcseis.analysis.penalty import UNIT_PERIODS, IntervalPenalty
from hpcseis.analysis.sampling import Sampling
from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.optimize.bounded import minimize_bounded
from hpcseis.optimize.search import Minimum
from hpcseis.tasks.mva.analysis import Analysis
from hpcseis.tasks.mva.opening import Opening, open_analysis
from hpcseis.tasks.mva.record import Record
from hpcseis.tasks.mva.settings import PLAIN_BOUNDS, MvaJob
from hpcseis.tasks.task import Context
from hpcseis.velocity.splines import SplineModel

log = logging.getLogger(__name__)

_FIRST_STEP = 0.02  # share of the velocity
_PLAIN_WEIGHT = 0.1  # of the penalty on curvature, with no safeguards and a smoothness of 1
_ROUND = 10  # iterations
_FIRST_RADIUS, _LEAST_RADIUS, _GREATEST_RADIUS = 0.06, 0.01, 0.12  # shares of the velocity
_SHRINKING, _GROWTH = 3.0, 1.5


@dataclass(eq=False)
class _Progress:
    """Where the stages stand. A checkpoint keeps it as a mapping."""

    start: Floats  # the coefficients at which the round began
    known: list[Any]  # the round's evaluations
    stage: int = 0
    iterations: int = 0  # of the round, that are in the record
    radius: float = _FIRST_RADIUS
    tried: int = 0  # iterations of the stage's earlier rounds
    kept: int = 0  # those of them that counted
    evaluations: int = 0


class Stages:
    def __init__(
        self, analysis: Analysis, job: MvaJob, sampling: Sampling, record: Record, context: Context
    ) -> None:
        self.analysis, self._job, self._sampling = analysis, job, sampling
        self._record, self._context = record, context

    def solve(self, start: SplineModel) -> SplineModel:
        if (saved := self._context.checkpoints.states.get("stages")) is None:
            progress = self._open(start)
        else:
            progress = self._resume(start, dict(saved))
        with self._context.phase("optimize"):
            while True:
                model = self._stage(progress)
                if progress.stage + 1 == len(self._job.mva.objective):
                    return model
                progress = _Progress(model.coefficients, [], progress.stage + 1)
                self._freeze(model)

    def begin_at(self, opening: Opening, like: SplineModel) -> None:
        self.opening, self._first = opening, like.with_coefficients(opening.coefficients)
        self._interval_penalty = IntervalPenalty(
            self._first, self._sampling, self._job.mva.smoothness, self._job.mva.scan
        )

    def _open(self, start: SplineModel) -> _Progress:
        with self._context.phase("scan"):
            opening = open_analysis(self.analysis, self._job, self._sampling, start, self._context)
        self.begin_at(opening, start)
        if self._job.velocity is not None:
            self._first_entry("start", start)
        if opening.is_scanned:
            self._first_entry("scan", self._first)
        return _Progress(opening.coefficients, [])

    def _resume(self, like: SplineModel, saved: dict[str, Any]) -> _Progress:
        self._record.restore(saved.pop("record"))
        # Checkpoints of format 1 hold no opening.
        plain = {"coefficients": saved["start"], "bounds": self._job.mva.bounds or PLAIN_BOUNDS}
        self.begin_at(Opening(**saved.pop("opening", plain)), like)
        log.info("resuming after entry %d", len(self._record.stage_of_entry) - 1)
        self._freeze(like.with_coefficients(saved["start"]))
        return _Progress(**saved)

    def objective(self, model: SplineModel, measure: str) -> tuple[float, Floats]:
        """log(measure) + penalty. In logarithms, one weight suits every measure and noise level."""
        value, gradient = self.analysis.evaluate(model, measure)
        penalty, by_penalty = self._penalty(model)
        value = max(value, np.finfo(float).tiny)
        return np.log(value) + penalty, gradient / value + by_penalty

    def _penalty(self, model: SplineModel) -> tuple[float, Floats]:
        if self._job.mva.safeguards:
            return self._interval_penalty(model)
        weight = _PLAIN_WEIGHT * self._job.mva.smoothness
        value, gradient = model.roughness(
            self._sampling.spread, UNIT_PERIODS * self._sampling.period
        )
        return weight * value, weight * gradient

    def _freeze(self, model: SplineModel) -> None:
        self.analysis.freeze(model, self.opening.useful_times)

    def _first_entry(self, stage: str, model: SplineModel) -> None:
        self._freeze(model)
        is_empty = not any(self._record.add(stage, model, self._penalty(model)[0]).values())
        if is_empty and (stage == "scan" or not self.opening.is_scanned):
            raise InputError(
                "the gathers are empty: everything is muted, or falls outside the grid. Check "
                "the velocity, data.mute, pstm.max_stretch and grid"
            )

    def _stage(self, progress: _Progress) -> SplineModel:
        settings = self._job.mva
        measure = settings.objective[progress.stage]
        with self._context.progress(f"{measure} (to the limit)", settings.iterations) as bar:
            if settings.safeguards:
                reason = None
                while reason is None:
                    reason = self._judge(self._round(progress, bar.advance), progress)
                minimum = Minimum(progress.start, progress.kept, progress.evaluations, reason)
            else:
                minimum = self._round(progress, bar.advance)
        self._record.end_stage(measure, minimum)
        return self._first.with_coefficients(minimum.point)

    def _round(self, progress: _Progress, advance: Callable[[], None]) -> Minimum:
        settings, start, iterations = self._job.mva, progress.start, count(1)
        measure, model = settings.objective[progress.stage], self._first.with_coefficients

        def safe_point() -> None:
            state = {**vars(progress), "opening": asdict(self.opening)}
            self._context.checkpoints.safe_point("stages", state | {"record": self._record.state()})

        def on_iteration(coefficients: Floats) -> None:
            advance()
            if next(iterations) > progress.iterations:  # and is not being retraced
                reached = model(coefficients)
                self._record.add(measure, reached, self._penalty(reached)[0])
                progress.iterations += 1
                safe_point()

        if not progress.known:
            progress.known.append([start, *self.objective(model(start), measure)])
            safe_point()
        least, greatest = (np.full(start.shape, bound) for bound in self.opening.bounds)
        limit, first_step = settings.iterations, _FIRST_STEP
        if settings.safeguards:
            least = np.maximum(least, start / (1 + progress.radius))
            greatest = np.minimum(greatest, start * (1 + progress.radius))
            limit = min(limit - progress.tried, _ROUND)
            first_step = min(first_step, progress.radius / 2)
        return minimize_bounded(
            lambda coefficients: self.objective(model(coefficients), measure),
            start,
            bounds=(least, greatest),
            first_step=first_step * start,
            iterations=max(limit, progress.iterations),
            tolerance=settings.tolerance,
            on_iteration=on_iteration,
            known=progress.known,
            shaping=self._interval_penalty.shaping if settings.safeguards else None,
        )

    def _judge(self, minimum: Minimum, progress: _Progress) -> str | None:
        """Keep the round or take it back, and make ready for the next. Says why a stage ends."""
        settings, record, start = self._job.mva, self._record, progress.start
        progress.evaluations += minimum.evaluations
        if not minimum.iterations:
            return minimum.reason
        before, model = -1 - minimum.iterations, self._first.with_coefficients(minimum.point)
        self._freeze(model)
        classic, penalty = self.analysis.measures(model)["classic"], self._penalty(model)[0]
        gain = np.log(record.history["classic"][before] / max(classic, np.finfo(float).tiny))
        gain += record.history["penalty"][before] - penalty
        progress.known, progress.iterations = [], 0
        progress.tried += minimum.iterations
        moved, reason = float(np.expm1(np.abs(np.log(minimum.point / start)).max())), None
        if gain > 0 and classic <= record.opening_measure("classic"):
            record.renew(model)
            progress.start, progress.kept = minimum.point, progress.kept + minimum.iterations
            if moved > 0.99 * progress.radius:
                progress.radius = min(_GROWTH * progress.radius, _GREATEST_RADIUS)
            elif minimum.iterations < _ROUND:
                reason = minimum.reason
            if gain < settings.tolerance * minimum.iterations:
                reason = "the tolerance"
        else:
            log.info("those %d iterations left the gathers no flatter", minimum.iterations)
            self._freeze(model := self._first.with_coefficients(start))
            record.take_back(minimum.iterations, model)
            progress.radius = min(progress.radius, moved) / _SHRINKING
            if progress.radius < _LEAST_RADIUS:
                reason = "no flatter gathers"
        return "the iteration limit" if progress.tried >= settings.iterations else reason
