"""Full-waveform inversion (FWI): stages of widening bands, each a descent in slowness."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.waveform.data_window import Selection
from hpcseis.estimation.waveform.fwi_objective import FwiObjective
from hpcseis.estimation.waveform.misfits import Misfit, find_misfit
from hpcseis.estimation.waveform.multiscale import on_coarser_grid, resolved_stages
from hpcseis.estimation.waveform.observed import ObservedShots
from hpcseis.estimation.waveform.preconditioning import (
    fixed_depths,
    free_cells,
    level_of,
    preconditioner,
)
from hpcseis.estimation.waveform.record import Inverted, StageRecorder
from hpcseis.estimation.waveform.settings import FwiSettings, Stage
from hpcseis.estimation.waveform.shot_groups import Draw, ShotGroups
from hpcseis.inverse.batches import descent, usual_evaluations
from hpcseis.inverse.search import Objective, Search
from hpcseis.medium.model import Model
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.shaping import ShapedWavelet
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.budget import ShotBudget
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

log = logging.getLogger(__name__)

_MOST_SHEAR = 0.75  # over the P velocity, which therefore cannot fall freely in a solid
_BOUNDS = (0.8, 1.35)  # times the start's least and greatest velocity
_FIRST_CHANGE = 0.02  # the size of the first step, as a share of the mean slowness
_SMOOTHING = 0.1  # the default sigma, in wavelengths at the stage's peak frequency
_HOPELESS = 0.9  # a first misfit above this explains next to nothing of the data
_ON_BOUND = 1e-3  # the relative distance within which a velocity is on a bound


@dataclass(frozen=True, eq=False)
class WaveformInversion:
    """An inversion whose defaults have been chosen, and filled into its `settings`."""

    data: Data
    engine: Engine  # in the starting model, with the whole wavelet
    wave: WaveSettings  # as given, since each stage chooses its own order and step
    settings: FwiSettings
    fixed_above: Field  # a depth for each column
    groups: ShotGroups
    misfit: Misfit

    @classmethod
    def plan(
        cls,
        data: Data,
        start: Model,
        wavelet: Wavelet,
        wave: WaveSettings,
        settings: FwiSettings,
        own_misfit: Misfit | None = None,
    ) -> "WaveformInversion":
        """Check the inputs, and choose the stages, the bounds and the cells that stay fixed."""
        data.refuse_gain()
        if not settings.coarsen:
            wave = wave.resolved(spacing=wave.spacing or "model")
        least, most = start.min_velocity, start.max_velocity
        widened = float(round(_BOUNDS[0] * least)), float(round(_BOUNDS[1] * most))
        bounds = settings.bounds or widened
        if least < bounds[0] - 0.01 or most > bounds[1] + 0.01:
            raise InputError(
                f"the velocity runs from {least:.0f} to {most:.0f} m/s, outside fwi.bounds: widen "
                "them"
            )
        stages = resolved_stages(settings.stages, settings.max_frequency, data, wavelet)
        bandpass = data.conditioning.bandpass
        bands = (ShapedWavelet(wavelet, stage.frequency, bandpass) for stage in stages)
        engine = Engine(start, data.survey, wavelet, wave, bounds[1])
        engine.describe(fitted=max(bands, key=lambda band: band.highest))
        log.info("stages: %s", "; ".join(stage.label for stage in stages))
        log.info("bounds: %g to %g m/s", *bounds)
        fixed = fixed_depths(start, settings.fixed_above)
        settings = settings.resolved(stages=stages, bounds=bounds, fixed_above=level_of(fixed))
        groups = ShotGroups.of(data.survey, settings.encoding, settings.batch)
        groups.warn_of_anisotropy(start)
        if groups.are_encoded and settings.estimate_source == "shot":
            raise InputError(
                "a supershot has no source of each shot: set fwi.estimate_source to survey, or use "
                "fwi.batch in place of fwi.encoding"
            )
        misfit = own_misfit or find_misfit(settings.misfit)
        return cls(data, engine, wave, settings, fixed, groups, misfit)

    def estimate(self, resources: Resources) -> Estimate:
        """The memory of the widest band, and the work if every stage runs to its limit."""
        stages = self.settings.stages or ()
        widest = max(stages, key=lambda stage: stage.frequency or np.inf)
        budget = self._budget(self._stage_engine(self.engine.velocity, widest), resources)
        share = self.groups.per_iteration / len(self.data.survey.shots) * self._evaluations
        work = self.engine.work(2 * share * sum(map(self._iterations, stages)))
        return replace(budget.describe().estimate, work=work)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take if every stage ran to its limit, from a gradient in each."""
        settings, groups, spent = self.settings, self.groups, 0.0
        share = groups.per_iteration / len(self.data.survey.shots)
        fields = 3 if settings.estimate_source in (True, "survey") else 2
        for stage in settings.stages or ():
            engine = self._stage_engine(self.engine.velocity, stage)
            budget = self._budget(engine, resources)
            engine.compile()

            def gradient(n: int, engine: Engine = engine, memory: float = budget.memory) -> None:
                engine.shot(n).misfit_gradient(np.copy, memory)

            passes = share * (self._evaluations * self._iterations(stage) + 2) * fields / 2
            spent += budget.timing(engine, gradient).shared * passes * groups.widening(engine)
        return Timing(spent, budget.pieces, remark="if every stage runs to its limit")

    @property
    def _evaluations(self) -> float:
        """The evaluations of the misfit that an iteration usually takes."""
        return usual_evaluations(self.groups.are_random)

    def _budget(self, engine: Engine, resources: Resources) -> ShotBudget:
        return FwiObjective.budget(engine, self.groups, resources)[0]

    def run(self, context: Context, truth: Field | None = None) -> Inverted | None:
        """Invert on all ranks; the root gets the result. The history has errors against `truth`."""
        objective = self.objective(context)
        return context.team.direct(objective, lambda: self._run_on_root(objective, context, truth))

    def objective(self, context: Context) -> FwiObjective:
        """The objective, with every rank ready to model shots."""
        observed = ObservedShots(self.data, self.engine)
        return FwiObjective(observed, self.groups, self.misfit, context)

    def _stage_engine(self, velocity: Field, stage: Stage) -> Engine:
        whole = self.engine
        wavelet = ShapedWavelet(whole.wavelet, stage.frequency, self.data.conditioning.bandpass)
        model = whole.model.with_velocity(velocity.values.astype(float))
        # Averaged cells would blur the edge of a fluid, and shear waves need the fine ones anyway.
        if self.settings.coarsen and stage.frequency and "shear_velocity" not in model.parameters:
            model = on_coarser_grid(model, whole.model.min_velocity, wavelet.highest)
        return Engine(model, whole.survey, wavelet, self.wave, whole.max_velocity)

    def begin_stage(
        self, objective: FwiObjective, velocity: Field, stage: Stage
    ) -> tuple[Engine, Callable[..., Objective]]:
        """Begin a stage on all ranks. Returns its engine, and each seed's objective in slowness."""
        settings, conditioning = self.settings, self.data.conditioning
        log.info("stage %s:", stage.label)
        engine = self._stage_engine(velocity, stage).describe()
        wavelet = engine.wavelet
        assert isinstance(wavelet, ShapedWavelet)
        estimated = bool(settings.estimate_source)
        selection = Selection(
            wavelet,
            stage.offsets,
            conditioning.mute,
            mutes_near_field=not engine.regridding.is_identity,
            estimates_source=estimated,
        )
        objective.begin_stage(engine, selection)
        if estimated:
            objective.estimate_source(is_shared=settings.estimate_source != "shot")

        def of_slowness(draw: Draw, slowness: Floats) -> tuple[float, Floats]:
            value, gradient = objective.evaluate(1 / slowness, draw)
            return value, -gradient / slowness  # since dv/v = -ds/s

        return engine, lambda *seed: partial(of_slowness, self.groups.drawn(*seed))

    def _iterations(self, stage: Stage) -> int:
        return self.settings.iterations if stage.iterations is None else stage.iterations

    def _run_on_root(
        self, objective: FwiObjective, context: Context, truth: Field | None
    ) -> Inverted:
        recorder = StageRecorder(context, objective.passes, "velocity", truth)
        velocity = recorder.saved.get("start", self.engine.velocity)
        with context.phase("invert"):
            for stage in (self.settings.stages or ())[len(recorder.history.stages) :]:
                velocity, slowness = self._invert(objective, recorder, velocity, stage)
            fits = objective.fits(1 / slowness)
        self._warn_of_bounds(velocity)
        fields = {"velocity": velocity, "start_velocity": self.engine.velocity}
        fields |= self.engine.model.parameters
        return recorder.finish(fields, fits, self.engine.survey.time)

    def _invert(
        self, objective: FwiObjective, recorder: StageRecorder, velocity: Field, stage: Stage
    ) -> tuple[Field, Floats]:
        """The velocity that a stage ends with, and its slowness on the stage's own grid."""
        settings = self.settings
        assert settings.bounds and settings.stages
        engine, of_seed = self.begin_stage(objective, velocity, stage)
        objective_of = partial(of_seed, len(recorder.history.stages))
        start, axes = 1 / engine.velocity.values, engine.model.axes
        least: Floats | float = settings.bounds[0]
        if (shear := engine.model.parameters.get("shear_velocity")) is not None:
            least = np.maximum(
                least, np.minimum(shear.values / _MOST_SHEAR, engine.velocity.values)
            )
        bounds = 1 / settings.bounds[1], 1 / least
        free = free_cells(self.engine.model, self.fixed_above)

        def model_of(point: Floats) -> Field:
            """The velocity on the fine grid. Only the change is resampled, so fine detail stays."""
            change = Field(point - start, axes).resampled(*velocity.axes).values
            slowness = np.clip(1 / velocity.values.astype(float) + free * change, *bounds)
            return replace(velocity, values=(1 / slowness).astype(np.float32))

        hessian = 4 * start**2 * objective.pseudo_hessian() if settings.precondition else None
        wavelength = float(velocity.values.min()) / engine.wavelet.frequency
        sigma = _SMOOTHING * wavelength if settings.smooth is None else settings.smooth
        free_in_stage = Field(free_cells(engine.model, self.fixed_above), axes)
        precondition = preconditioner(free_in_stage, hessian, sigma)
        optimizer = partial(
            descent(objective_of, self.groups.are_random), method=settings.optimizer,
            precondition=precondition, first_change=_FIRST_CHANGE * float(start.mean()),
            tolerance=settings.tolerance, bounds=bounds,
        )  # fmt: skip
        search = recorder.saved_search() or Search.starting(start, *objective_of(0)(start))
        explains_nothing = objective.is_relative and search.first_value > _HOPELESS
        if explains_nothing and not settings.estimate_source:
            log.warning(
                "stage %s began by explaining next to nothing of the data: unless the wavelet has "
                "their scale and phase, set fwi.estimate_source", stage.label,
            )  # fmt: skip
        found = recorder.run_stage(
            stage.label, self._iterations(stage), search, optimizer, model_of, start=velocity
        )
        return found, search.point

    def _warn_of_bounds(self, velocity: Field) -> None:
        for side, bound in zip(("lower", "upper"), self.settings.bounds or (), strict=True):
            now = np.abs(velocity.values / bound - 1) < _ON_BOUND
            before = np.abs(self.engine.velocity.values / bound - 1) < _ON_BOUND
            if count := np.count_nonzero(now & ~before):
                log.warning(
                    "%d cells (%.2g%%) have ended on the %s of fwi.bounds, %g m/s: widen them, "
                    "or if that velocity cannot be right, begin with a lower band",
                    count, 100 * count / now.size, side, bound,
                )  # fmt: skip
