"""Full-waveform inversion (FWI): stages of widening bands, each a descent in slowness."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import Estimate
from hpcseis.inversion.data_window import Selection
from hpcseis.inversion.fwi_objective import FwiObjective
from hpcseis.inversion.misfits import Misfit, find_misfit
from hpcseis.inversion.multiscale import Stage, on_coarser_grid, resolved_stages
from hpcseis.inversion.objective import estimate_inversion
from hpcseis.inversion.preconditioning import (
    InversionOptions,
    fixed_depths,
    free_cells,
    level_of,
    preconditioner,
)
from hpcseis.inversion.record import Inverted, StageRecorder
from hpcseis.optimize.descent import descend
from hpcseis.optimize.search import Objective, Search
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.shaping import ShapedWavelet
from hpcseis.signal.wavelets import Wavelet
from hpcseis.velocity.model import Model
from hpcseis.wave.discretization import WaveOptions
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_BOUNDS = (0.8, 1.35)  # times the start's least and greatest velocity
_FIRST_CHANGE = 0.02  # of the mean slowness
_SMOOTHING = 0.1  # of the wavelength at the stage's peak frequency
_HOPELESS = 0.9  # a first misfit above this explains next to nothing of the data
_ON_BOUND = 1e-3  # of its value


@dataclass(frozen=True)
class FwiOptions(InversionOptions):
    """The keys of a job's `fwi` section."""

    stages: tuple[Stage, ...] | None = None
    max_frequency: float | None = None
    iterations: int = 15
    optimizer: str = "lbfgs"
    misfit: str | Misfit = "l2"
    bounds: tuple[float, float] | None = None
    estimate_source: Literal["survey", "shot"] | bool = False
    coarsen: bool = True


@dataclass(frozen=True, eq=False)
class WaveformInversion:
    """An inversion whose defaults have been chosen, and filled into its `options`."""

    data: Data
    engine: Engine  # of the start, with the whole wavelet
    wave: WaveOptions  # as given, since each stage chooses its own order and step
    options: FwiOptions
    fixed_above: Field  # on x

    @classmethod
    def plan(
        cls, data: Data, start: Model, wavelet: Wavelet, wave: WaveOptions, options: FwiOptions
    ) -> "WaveformInversion":
        """Check the inputs, and choose the stages, the bounds and the cells that stay fixed."""
        data.refuse_gain()
        least, most = start.min_velocity, start.max_velocity
        widened = float(round(_BOUNDS[0] * least)), float(round(_BOUNDS[1] * most))
        bounds = options.bounds or widened
        if least < bounds[0] - 0.01 or most > bounds[1] + 0.01:
            raise InputError(
                f"the velocity runs from {least:.0f} to {most:.0f} m/s, outside fwi.bounds: widen "
                "them"
            )
        stages = resolved_stages(options.stages, options.max_frequency, data, wavelet)
        bands = (
            ShapedWavelet(wavelet, one.frequency, data.conditioning.bandpass) for one in stages
        )
        engine = Engine(start, data.survey, wavelet, wave, bounds[1])
        engine.describe(fitted=max(bands, key=lambda band: band.highest))
        log.info("stages: %s", "; ".join(stage.label for stage in stages))
        log.info("bounds: %g to %g m/s", *bounds)
        fixed = fixed_depths(start, options.fixed_above)
        options = replace(options, stages=stages, bounds=bounds, fixed_above=level_of(fixed))
        return cls(data, engine, wave, options, fixed)

    def estimate(self, ranks: int, threads: int) -> Estimate:
        """The memory, and the work if every stage runs to its limit."""
        iterations = sum(map(self._iterations, self.options.stages or ()))
        return estimate_inversion(self.engine, 2 * iterations, ranks, threads)

    def run(self, context: Context, truth: Field | None = None) -> Inverted | None:
        """Invert on all ranks, and answer on the root. The history has errors against `truth`."""
        objective = self.objective(context)
        return context.team.direct(objective, lambda: self._run_on_root(objective, context, truth))

    def objective(self, context: Context) -> FwiObjective:
        """Read each rank's shots."""
        return FwiObjective(self.data, self.engine, find_misfit(self.options.misfit), context)

    def begin_stage(
        self, objective: FwiObjective, velocity: Field, stage: Stage
    ) -> tuple[Engine, Objective]:
        """Set the ranks to a stage. Returns its engine, and its objective of slowness."""
        options, whole, conditioning = self.options, self.engine, self.data.conditioning
        wavelet = ShapedWavelet(whole.wavelet, stage.frequency, conditioning.bandpass)
        model = whole.model.with_velocity(velocity.values.astype(float))
        if options.coarsen and stage.frequency:
            model = on_coarser_grid(model, whole.model.min_velocity, wavelet.highest)
        log.info("stage %s:", stage.label)
        engine = Engine(model, whole.survey, wavelet, self.wave, whole.max_velocity).describe()
        estimated = bool(options.estimate_source)
        objective.begin_stage(
            engine, Selection(wavelet, stage.offsets, conditioning.mute, estimates_source=estimated)
        )
        if estimated:
            objective.estimate_source(is_shared=options.estimate_source != "shot")

        def of_slowness(slowness: Floats) -> tuple[float, Floats]:
            value, gradient = objective.evaluate(1 / slowness)
            return value, -gradient / slowness  # since dv/v = -ds/s

        return engine, of_slowness

    def _iterations(self, stage: Stage) -> int:
        return self.options.iterations if stage.iterations is None else stage.iterations

    def _run_on_root(
        self, objective: FwiObjective, context: Context, truth: Field | None
    ) -> Inverted:
        recorder = StageRecorder(context, "velocity", truth)
        velocity = recorder.saved.get("start", self.engine.velocity)
        with context.phase("invert"):
            for stage in (self.options.stages or ())[len(recorder.history.stages) :]:
                velocity = self._invert(objective, recorder, velocity, stage)
        self._warn_of_bounds(velocity)
        fields = {"velocity": velocity, "start_velocity": self.engine.velocity}
        return recorder.finish(fields, objective, self.engine.survey)

    def _invert(
        self, objective: FwiObjective, recorder: StageRecorder, velocity: Field, stage: Stage
    ) -> Field:
        options = self.options
        assert options.bounds and options.stages
        engine, of_slowness = self.begin_stage(objective, velocity, stage)
        start, axes = 1 / engine.velocity.values, engine.model.axes
        bounds = 1 / options.bounds[1], 1 / options.bounds[0]
        free = free_cells(self.engine.model, self.fixed_above)

        def model_of(point: Floats) -> Field:
            """The velocity on the fine grid. Only the change is resampled, so fine detail stays."""
            change = Field(point - start, axes).resampled(*velocity.axes).values
            slowness = np.clip(1 / velocity.values.astype(float) + free * change, *bounds)
            return replace(velocity, values=(1 / slowness).astype(np.float32))

        hessian = 4 * start**2 * objective.pseudo_hessian() if options.precondition else None
        wavelength = float(velocity.values.min()) / engine.wavelet.frequency
        precondition = preconditioner(
            Field(free_cells(engine.model, self.fixed_above), axes),
            hessian,
            _SMOOTHING * wavelength if options.smooth is None else options.smooth,
        )
        optimizer = partial(
            descend, of_slowness, method=options.optimizer, precondition=precondition,
            first_change=_FIRST_CHANGE * float(start.mean()), tolerance=options.tolerance,
            bounds=bounds,
        )  # fmt: skip
        search = recorder.saved_search() or Search.starting(start, *of_slowness(start))
        explains_nothing = objective.fit.is_relative and search.first_value > _HOPELESS
        if explains_nothing and not options.estimate_source:
            log.warning(
                "stage %s began by explaining next to nothing of the data: unless the wavelet has "
                "their scale and phase, set fwi.estimate_source", stage.label,
            )  # fmt: skip
        found = recorder.run_stage(
            stage.label, self._iterations(stage), search, optimizer, model_of, start=velocity
        )
        if len(recorder.history.stages) == len(options.stages):
            objective.predict(1 / search.point)  # the line search may have rejected its last step
        return found

    def _warn_of_bounds(self, velocity: Field) -> None:
        for side, bound in zip(("lower", "upper"), self.options.bounds or (), strict=True):
            now, before = (
                np.abs(one.values / bound - 1) < _ON_BOUND
                for one in (velocity, self.engine.velocity)
            )
            if count := np.count_nonzero(now & ~before):
                log.warning(
                    "%d cells (%.2g%%) have ended on the %s of fwi.bounds, %g m/s: widen them, "
                    "or if that velocity cannot be right, begin with a lower band",
                    count, 100 * count / now.size, side, bound,
                )  # fmt: skip
