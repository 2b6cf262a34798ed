"""Flattening the gathers: for each objective, rounds of iterations within a trust region.

The gradient is exact only near the model at which the weights were frozen. Far from it the
optimizer can win by smearing a strong event, or by pushing it out of the mute. So a round keeps to
a trust region, and counts only if the gathers, weighted afresh, have become flatter.

A last stage can estimate eta with the velocity. Its points are the model's `unknowns`.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.log_marks import FILE_ONLY
from hpcseis.estimation.mva.eta import ETA_BOUNDS, EtaSearch, Scanned
from hpcseis.estimation.mva.first_model import FirstModel, find_first_model, first_through_picks
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
from hpcseis.estimation.mva.penalty import UNIT_PERIODS, IntervalPenalty
from hpcseis.estimation.mva.picks import SplinePicks
from hpcseis.estimation.mva.record import ModelRecorder
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.estimation.mva.starting_model import LBFGS_MEMORY
from hpcseis.inverse.descent import descend
from hpcseis.inverse.directions import Preconditioner
from hpcseis.inverse.search import Minimum, Search
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.parallel.context import Context
from hpcseis.picking.sampling import Sampling

log = logging.getLogger(__name__)

_FIRST_STEP = 0.02  # share of the velocity
_PLAIN_WEIGHT = 0.1  # the curvature penalty's weight, without safeguards, at smoothness 1
_ROUND = 10  # iterations between two updates of the weights
_FIRST_RADIUS, _LEAST_RADIUS, _GREATEST_RADIUS = 0.06, 0.01, 0.12  # shares of the velocity
_SHRINKING, _GROWTH = 3.0, 1.5
_ETA_STAGE, _TRIAL_ITERATIONS = "with eta", 6


@dataclass(eq=False)
class _Progress:
    """The state of the stages. A checkpoint keeps it as a mapping."""

    start: Floats  # the coefficients at which the round began
    stage: int = 0
    search: Search | None = None  # the current round's optimizer state
    radius: float = _FIRST_RADIUS
    tried: int = 0  # iterations of the stage's earlier rounds
    kept: int = 0  # how many of those iterations were accepted
    evaluations: int = 0


class Flattening:
    """The optimization that leads from a first model to the one whose gathers are flattest."""

    def __init__(
        self,
        gathers: ImageGathers,
        settings: MvaSettings,
        sampling: Sampling,
        recorder: ModelRecorder,
        context: Context,
        has_start: bool = False,
        picks: SplinePicks | None = None,
    ) -> None:
        self._picks = picks
        self._gathers, self._settings, self._sampling = gathers, settings, sampling
        self._recorder, self._context = recorder, context
        self._has_start = has_start  # whether the start is a given velocity
        self.scanned_eta: Scanned | None = None
        self.eta_search: EtaSearch | None = None  # once eta is being estimated

    def solve(self, start: SplineModel) -> SplineModel:
        """Scan and run every stage, or go on from where a checkpoint says."""
        if start.eta is not None:
            self._gathers.compile_for_eta()
        if (saved := self._context.checkpoints.states.get("stages")) is None:
            progress = self._begin(start)
        else:
            progress = self._resume(start, saved)
        with self._context.phase("optimize"):
            while True:
                model = self._stage(progress)
                if progress.stage + 1 < len(self._settings.objective):
                    progress = _Progress(model.coefficients, progress.stage + 1)
                    self._freeze(model)
                elif self.eta_search is None and (raised := self._begin_eta(model)) is not None:
                    progress = _Progress(raised.unknowns, progress.stage + 1)
                else:
                    return self._through_picks(model)

    @property
    def has_dropped_start(self) -> bool:
        """Whether the scan's velocity has replaced one that was given."""
        return self._has_start and self.first.is_scanned

    def _through_picks(self, model: SplineModel) -> SplineModel:
        """The last model within the errors of any picks, past which the gathers may have pulled."""
        if self._picks is None or (met := self._picks.met(model, self._settings.bounds)) is model:
            return model
        self._freeze(met)
        self._recorder.renew(met)
        return met

    def _searching(self, model: SplineModel) -> EtaSearch:
        return EtaSearch(model, self._sampling, self.first.useful_times, self._settings.smoothness)

    def _begin_eta(self, model: SplineModel) -> SplineModel | None:
        """Scan for eta. If it is to be estimated, return the last stage's starting model."""
        wanted, search = self._settings.eta, self._searching(model)
        is_checked = wanted is None and self._settings.safeguards and model.eta is None
        if not (wanted or is_checked) or not search.has_long_offsets:
            return None

        def classic(trial: SplineModel) -> float:
            self._freeze(trial)
            return self._gathers.measures(trial)["classic"]

        self._gathers.compile_for_eta()
        found = search.scan(classic)
        if wanted is not True and not found.is_anisotropic:
            # Beds that dip trade velocity for eta at another rate, which only a descent finds.
            trial = self._briefly_descended(search.raised(), search)
            found = search.judged(trial, classic(model), classic(trial))
        self.scanned_eta = found
        if wanted is not True and not (wanted and found.is_anisotropic):
            return None
        model = self._prior_model.with_coefficients(found.model.unknowns)
        self.eta_search = self._searching(self._prior_model)
        self._freeze(model)
        self._recorder.add(_ETA_STAGE, model, self._penalty(model)[0])
        return model

    def _briefly_descended(self, model: SplineModel, search: EtaSearch) -> SplineModel:
        """The model after a few unrecorded descent steps in velocity and eta."""

        def objective(unknowns: Floats) -> tuple[float, Floats]:
            return self.objective(model.with_coefficients(unknowns), "classic")

        self.eta_search, start = search, model.unknowns
        self._freeze(model)
        minimum = descend(
            objective, Search.starting(start, *objective(start)), iterations=_TRIAL_ITERATIONS,
            precondition=self._preconditioner(start), first_change=_FIRST_STEP * start,
            bounds=self._bounds(start),
        )  # fmt: skip
        self.eta_search = None
        return model.with_coefficients(minimum.point)

    def _bounds(self, like: Floats) -> tuple[Floats, Floats]:
        least, greatest = (np.full(like.shape, bound) for bound in self.first.bounds)
        for bound, eta in zip((least, greatest), ETA_BOUNDS, strict=True):
            bound[self._prior_model.nodes.n :] = 1 + eta
        return least, greatest

    def begin_at(self, first: FirstModel, like: SplineModel) -> None:
        """Adopt a first model, on the nodes of `like`, as the penalty's prior model."""
        self.first, self._prior_model = first, like.with_coefficients(first.coefficients)
        self._interval_penalty = IntervalPenalty(
            self._prior_model, self._sampling, self._settings.smoothness, self._settings.scan
        )

    def _begin(self, start: SplineModel) -> _Progress:
        settings, context = self._settings, self._context
        with context.phase("scan"):
            first = find_first_model(
                self._gathers, settings, self._sampling, start, self._has_start, context
            )
        if self._picks is not None:
            first = first_through_picks(first, start, self._picks, settings)
            start = self._picks.met(start, settings.bounds) if self._has_start else start
        self.begin_at(first, start)
        if self._has_start:
            self._first_entry("start", start)
        if first.is_scanned:
            self._first_entry("scan", self._prior_model)
        return _Progress(first.coefficients)

    def _resume(self, like: SplineModel, saved: dict[str, Any]) -> _Progress:
        self._recorder.restore(saved["record"])
        self.begin_at(FirstModel(**saved["first_model"]), like)
        progress = _Progress(**saved["progress"])
        progress.search = saved["progress"]["search"] and Search(**saved["progress"]["search"])
        if progress.stage == len(self._settings.objective):
            self._gathers.compile_for_eta()
            self.eta_search = self._searching(self._prior_model)
        self._freeze(like.with_coefficients(progress.start))
        return progress

    def objective(self, model: SplineModel, measure: str) -> tuple[float, Floats]:
        """log(measure) + penalty, and its gradient.

        The logarithm makes the penalty's weight independent of the measure's scale.
        """
        value, gradient = self._gathers.evaluate(model, measure)
        penalty, penalty_gradient = self._penalty(model)
        value = max(value, np.finfo(float).tiny)
        return np.log(value) + penalty, gradient[: len(penalty_gradient)] / value + penalty_gradient

    def _penalty(self, model: SplineModel) -> tuple[float, Floats]:
        value, gradient = self._velocity_penalty(model)
        if self._picks is not None:
            of_picks, by_picks = self._picks.penalty(model)
            value, gradient = value + of_picks, gradient + by_picks
        if self.eta_search is None:
            return value, gradient
        of_eta, by_eta = self.eta_search.penalty(model)
        return value + of_eta, np.vstack([gradient, by_eta])

    def _measure(self, progress: _Progress) -> tuple[str, str]:
        """A stage's measure, and its name."""
        measures = self._settings.objective
        if self.eta_search is None:
            return measures[progress.stage], measures[progress.stage]
        # Eta moves events by so little that noise would dominate a differential measure.
        return "classic" if self._settings.safeguards else measures[-1], _ETA_STAGE

    def _velocity_penalty(self, model: SplineModel) -> tuple[float, Floats]:
        if self._settings.safeguards:
            return self._interval_penalty(model)
        weight = _PLAIN_WEIGHT * self._settings.smoothness
        time_unit = UNIT_PERIODS * self._sampling.period
        value, gradient = model.roughness(self._sampling.spread, time_unit)
        return weight * value, weight * gradient

    def _freeze(self, model: SplineModel) -> None:
        self._gathers.freeze(model, self.first.useful_times)

    def _first_entry(self, stage: str, model: SplineModel) -> None:
        self._freeze(model)
        is_empty = not any(self._recorder.add(stage, model, self._penalty(model)[0]).values())
        if is_empty and (stage == "scan" or not self.first.is_scanned):
            raise InputError(
                "the gathers are empty: everything is muted, or falls outside the grid. Check "
                "the velocity, data.mute, pstm.max_stretch and grid"
            )

    def _stage(self, progress: _Progress) -> SplineModel:
        settings, name = self._settings, self._measure(progress)[1]
        with self._context.progress(f"{name} (at most)", settings.iterations) as bar:
            if settings.safeguards:
                reason = None
                while reason is None:
                    reason = self._accept_or_reject(self._round(progress, bar.advance), progress)
                minimum = Minimum(progress.start, progress.kept, progress.evaluations, reason)
            else:
                minimum = self._round(progress, bar.advance)
        self._recorder.history.end_stage(name, minimum, objective=name)
        return self._prior_model.with_coefficients(minimum.point)

    def _round(self, progress: _Progress, advance: Callable[[], None]) -> Minimum:
        settings, start = self._settings, progress.start
        (measure, name), model = self._measure(progress), self._prior_model.with_coefficients

        def objective(coefficients: Floats) -> tuple[float, Floats]:
            return self.objective(model(coefficients), measure)

        def safe_point() -> None:
            state = {"progress": asdict(progress), "first_model": vars(self.first)}
            state["record"] = self._recorder.state()
            self._context.checkpoints.safe_point("stages", state)

        def on_iteration(search: Search) -> None:
            advance()
            self._recorder.add(name, model(search.point), self._penalty(model(search.point))[0])
            safe_point()

        least, greatest = self._bounds(start)
        if progress.search is None:
            inside = np.clip(start, least, greatest)
            progress.search = Search.starting(inside, *objective(inside))
            safe_point()
        limit, first_step = settings.iterations, _FIRST_STEP
        if settings.safeguards:
            least = np.maximum(least, start / (1 + progress.radius))
            greatest = np.minimum(greatest, start * (1 + progress.radius))
            limit = min(limit - progress.tried, _ROUND)
            first_step = min(first_step, progress.radius / 2)
        return descend(
            objective,
            progress.search,
            precondition=self._preconditioner(start),
            first_change=first_step * start,
            iterations=limit,
            memory=LBFGS_MEMORY,
            least_gain=settings.tolerance,
            bounds=(least, greatest),
            on_iteration=on_iteration,
        )

    def _preconditioner(self, start: Floats) -> Preconditioner:
        plain = self._plain_preconditioner(start)
        if self._picks is None:
            return plain
        return self._picks.preconditioner(plain, self._prior_model.with_coefficients(start))

    def _plain_preconditioner(self, start: Floats) -> Preconditioner:
        if self.eta_search is not None:
            return self.eta_search.preconditioner(self._interval_penalty, start[: len(start) // 2])
        if self._settings.safeguards:
            return self._interval_penalty.preconditioner(start)
        return lambda gradient: start**2 * gradient

    def _accept_or_reject(self, minimum: Minimum, progress: _Progress) -> str | None:
        """Accept or undo a round, and resize the trust region. Returns any reason to stop."""
        settings, record, start = self._settings, self._recorder, progress.start
        progress.evaluations += minimum.evaluations
        if not minimum.iterations:
            return minimum.reason
        before, model = -1 - minimum.iterations, self._prior_model.with_coefficients(minimum.point)
        self._freeze(model)
        classic, penalty = self._gathers.measures(model)["classic"], self._penalty(model)[0]
        curves = record.history.curves
        decrease = np.log(curves["classic"][before] / max(classic, np.finfo(float).tiny))
        decrease += curves["penalty"][before] - penalty
        progress.search = None
        progress.tried += minimum.iterations
        moved, reason = float(np.expm1(np.abs(np.log(minimum.point / start)).max())), None
        if decrease > 0 and classic <= record.first_measure("classic"):
            record.renew(model)
            progress.start, progress.kept = minimum.point, progress.kept + minimum.iterations
            if moved > 0.99 * progress.radius:
                progress.radius = min(_GROWTH * progress.radius, _GREATEST_RADIUS)
            elif minimum.iterations < _ROUND:
                reason = minimum.reason
            if decrease < settings.tolerance * minimum.iterations:
                reason = "the tolerance"
        else:
            log.info("%d iterations undone: no gain", minimum.iterations, extra=FILE_ONLY)
            self._freeze(model := self._prior_model.with_coefficients(start))
            record.take_back(minimum.iterations, model)
            progress.radius = min(progress.radius, moved) / _SHRINKING
            if progress.radius < _LEAST_RADIUS:
                reason = "gathers that no step makes flatter"
        return "the iteration limit" if progress.tried >= settings.iterations else reason
