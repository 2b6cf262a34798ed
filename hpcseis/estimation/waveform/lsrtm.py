"""Least-squares reverse-time migration (LSRTM): the dv/v whose scattered field fits the shots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.lazy_field import whole
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.waveform.born_objective import BornObjective, NormalEquations
from hpcseis.estimation.waveform.data_window import Selection
from hpcseis.estimation.waveform.misfits import least_squares
from hpcseis.estimation.waveform.observed import ObservedShots
from hpcseis.estimation.waveform.preconditioning import (
    fixed_depths,
    free_cells,
    level_of,
    preconditioner,
)
from hpcseis.estimation.waveform.record import Inverted, StageRecorder
from hpcseis.estimation.waveform.settings import LsrtmSettings
from hpcseis.estimation.waveform.shot_groups import ShotGroups
from hpcseis.inverse.batches import descent, usual_evaluations
from hpcseis.inverse.cgls import cgls
from hpcseis.inverse.search import Minimum, Search
from hpcseis.medium.model import Model
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE, signal_to_noise
from hpcseis.signal.shaping import ShapedWavelet
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.budget import ShotBudget
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

_PASSES_AROUND = 2  # the background, the first image, its noise, the Hessian and the last traces


@dataclass(frozen=True, eq=False)
class LeastSquaresRtm:
    """A migration whose defaults have been chosen, and filled into its `settings`."""

    data: Data
    engine: Engine  # with the wavelet as the data's band-pass leaves it
    selection: Selection
    settings: LsrtmSettings
    free: Floats
    groups: ShotGroups

    @classmethod
    def plan(
        cls, data: Data, model: Model, wavelet: Wavelet, wave: WaveSettings, settings: LsrtmSettings
    ) -> "LeastSquaresRtm":
        """Check the inputs, and choose the cells that stay fixed."""
        data.refuse_gain()
        shaped = ShapedWavelet(wavelet, None, data.conditioning.bandpass)
        engine = Engine(model, data.survey, wavelet, wave).describe(shaped).with_wavelet(shaped)
        fixed = fixed_depths(model, settings.fixed_above)
        mutes_direct = settings.direct_wave == "mute"
        selection = Selection(shaped, mute=data.conditioning.mute, mutes_direct=mutes_direct)
        groups = ShotGroups.of(data.survey, settings.encoding, settings.batch)
        groups.warn_of_anisotropy(model)
        draws = settings.batch or (settings.encoding or 1) > 1
        if draws and "optimizer" not in settings.model_fields_set:
            settings = settings.resolved(optimizer="lbfgs")
        if groups.are_random and settings.optimizer == "cgls":
            raise InputError(
                "cgls needs the same shots in every iteration: with lsrtm.batch or lsrtm.encoding, "
                "leave out lsrtm.optimizer"
            )
        settings = settings.resolved(fixed_above=level_of(fixed))
        return cls(data, engine, selection, settings, free_cells(model, fixed), groups)

    def estimate(self, resources: Resources) -> Estimate:
        """The memory, and the work if it runs to its limit."""
        work = self.engine.work(BornObjective.fields_per_shot * self._passes)
        return replace(self._budget(resources).describe().estimate, work=work)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take if it ran to its limit, from one shot."""
        engine, budget = self.engine, self._budget(resources)
        engine.compile()

        def there_and_back(number: int) -> None:
            shot = engine.shot(number)
            shot.born_adjoint(shot.born(self.free), budget.memory)

        spent = budget.timing(engine, there_and_back).shared
        return Timing(spent * self._passes, budget.pieces, remark="at its limit")

    @property
    def _passes(self) -> float:
        """The work, in passes of Born modelling and its adjoint over all shots."""
        is_cgls = self.settings.optimizer == "cgls"
        trials = 1 if is_cgls else usual_evaluations(self.groups.are_random)
        share = self.groups.per_iteration / len(self.data.survey.shots)
        share *= self.groups.widening(self.engine)
        return _PASSES_AROUND + share * trials * self.settings.iterations

    def _budget(self, resources: Resources) -> ShotBudget:
        return BornObjective.budget(self.engine, self.groups, resources)[0]

    def run(self, context: Context, truth: Field | None = None) -> Inverted | None:
        """Invert on all ranks; the root gets the result. The history has errors against `truth`."""
        unfiltered = self.engine.with_wavelet(self.selection.wavelet.original)
        observed = ObservedShots(self.data, unfiltered, self.settings.direct_wave == "subtract")
        objective = BornObjective(observed, self.groups, least_squares, context)
        return context.team.direct(objective, lambda: self._run_on_root(objective, context, truth))

    def _run_on_root(
        self, objective: BornObjective, context: Context, truth: Field | None
    ) -> Inverted:
        settings, groups, zero = self.settings, self.groups, np.zeros_like(self.free)
        recorder = StageRecorder(context, objective.passes, "perturbation", truth)

        def model_of(point: Floats) -> Field:
            return Field(point.astype(np.float32), self.engine.model.axes)

        with context.phase("invert"):
            objective.begin_stage(self.engine, self.selection)
            if (search := recorder.saved_search()) is None:
                search = Search.starting(zero, *objective.evaluate(zero, groups.drawn(0)))
            image = recorder.saved.get("image") or model_of(objective.migration())
            optimizer, kept = self._optimizer(objective, search, recorder.saved.get("normal"))
            found = recorder.run_stage(
                settings.optimizer, settings.iterations, search, optimizer, model_of, image=image,
                normal=kept,
            )  # fmt: skip
            ratio = whole(signal_to_noise(image, model_of(objective.noise())))
            fits = objective.fits(found.values)
        fields = {"perturbation": found, "image": image, SIGNAL_TO_NOISE: ratio}
        fields |= self.engine.model.fields()
        return recorder.finish(fields, fits, self.engine.survey.time)

    def _optimizer(
        self, objective: BornObjective, search: Search, saved: dict[str, Any] | None
    ) -> tuple[Callable[..., Minimum], dict[str, Any]]:
        """The optimizer with its preconditioner, and what is to be saved beside `search`."""
        settings, velocity, groups = self.settings, self.engine.velocity, self.groups
        hessian = objective.pseudo_hessian() / velocity.values**4 if settings.precondition else None
        free = Field(self.free, velocity.axes)
        precondition = preconditioner(free, hessian, settings.smooth or 0)
        common: dict[str, Any] = {"precondition": precondition, "tolerance": settings.tolerance}
        if settings.optimizer == "cgls":
            saved = saved or {"gradient": objective.evaluate(search.point, groups.drawn(0))[1]}
            return partial(cgls, NormalEquations(objective, search, saved), **common), saved
        if not saved:  # the data's scale is arbitrary, so an exact line search sizes step one
            first = objective.evaluate(0 * search.point, groups.drawn(0))[1]
            uphill = precondition(first)
            curvature = objective.curvature(uphill, groups.drawn(0)) or 1
            saved = {"change": float(np.vdot(first, uphill) / curvature * np.abs(uphill).max())}
        optimizer = descent(
            lambda seed: partial(objective.evaluate, draw=groups.drawn(seed)), groups.are_random
        )
        common |= {"method": settings.optimizer, "first_change": saved["change"]}
        return partial(optimizer, **common), saved
