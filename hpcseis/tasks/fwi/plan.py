"""Choosing an inversion's defaults from the data, and running its stages."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.imaging.comparison import Selection
from hpcseis.job.data import Data
from hpcseis.job.depth_velocity import depth_velocity
from hpcseis.optimize.descent import descend
from hpcseis.optimize.search import Objective, Search
from hpcseis.report.figures import velocity_figure
from hpcseis.report.page import Part
from hpcseis.signal.shaping import ShapedWavelet
from hpcseis.tasks.fwi.settings import FwiJob, StageSettings
from hpcseis.tasks.fwi.stages import on_coarser_grid, resolved_stages
from hpcseis.tasks.inversion.crew import Crew, estimate_inversion
from hpcseis.tasks.inversion.record import Record
from hpcseis.tasks.inversion.scaling import free_cells, preconditioner, water_depth
from hpcseis.tasks.shot_imaging import open_inputs, refuse_gain
from hpcseis.tasks.task import Context, Estimate, Outcome
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_BOUNDS = (0.8, 1.35)  # times the start's least and greatest velocity
_FIRST_CHANGE = 0.02  # of the mean slowness
_SMOOTHING = 0.1  # of the wavelength at the stage's peak frequency
_HOPELESS = 0.9  # a first misfit above this is no better than silence


@dataclass(frozen=True, eq=False)
class FwiPlan:
    job: FwiJob
    data: Data
    engine: Engine  # of the start, with the whole wavelet
    truth: Field | None

    def estimate(self, ranks: int, threads: int) -> Estimate:
        iterations = sum(map(self._iterations, self.job.fwi.stages or ()))
        return estimate_inversion(self.engine, 2 * iterations, ranks, threads)

    def _iterations(self, stage: StageSettings) -> int:
        return self.job.fwi.iterations if stage.iterations is None else stage.iterations

    def run(self, context: Context) -> Outcome | None:
        return context.team.direct(self.crew(context), lambda crew: self._lead(crew, context))

    def crew(self, context: Context) -> Crew:
        return Crew(self.data, self.engine, self.job.data.source == "point", context)

    def _lead(self, crew: Crew, context: Context) -> Outcome:
        record = Record(self.job, context, "velocity", self.truth)
        velocity = record.saved.get("start", self.engine.velocity)
        with context.phase("invert"):
            for stage in (self.job.fwi.stages or ())[record.stages_done :]:
                velocity = self._invert(crew, record, velocity, stage)
        fields = {"velocity": velocity, "start_velocity": self.engine.velocity}
        fields |= record.finish(crew, self.engine.survey)
        return Outcome(fields, record.figures(), lambda: self._report(fields, record), self.data)

    def begin(self, crew: Crew, velocity: Field, stage: StageSettings) -> tuple[Engine, Objective]:
        """Set the crew to a stage. Returns its engine, and its objective of slowness."""
        settings, whole = self.job.fwi, self.engine
        wavelet = ShapedWavelet(whole.wavelet, stage.frequency, self.job.data.bandpass)
        model = replace(velocity, values=velocity.values.astype(float))
        if settings.coarsen and stage.frequency:
            model = on_coarser_grid(model, float(whole.velocity.values.min()), wavelet.highest)
        log.info("stage %s:", stage.label)
        engine = self.job.wave.engine(model, whole.survey, wavelet, whole.fastest)
        estimated, mute = bool(settings.estimate_source), self.data.conditioning.mute
        selection = Selection(wavelet, stage.offsets, mute, estimates_source=estimated)
        crew.begin(engine, selection, settings.misfit)
        if estimated:
            crew.estimate_source(settings.estimate_source == "shot")

        def objective(trial: Floats) -> tuple[float, Floats]:
            value, by_relative_velocity = crew.evaluate(1 / trial)
            return value, -by_relative_velocity / trial

        return engine, objective

    def _invert(self, crew: Crew, record: Record, velocity: Field, stage: StageSettings) -> Field:
        settings = self.job.fwi
        assert settings.bounds and settings.fixed_above is not None
        engine, objective = self.begin(crew, velocity, stage)
        start, axes = 1 / engine.velocity.values, engine.velocity.axes
        bounds = 1 / settings.bounds[1], 1 / settings.bounds[0]
        free = free_cells(self.engine.x, self.engine.z, settings.fixed_above)

        def model_of(point: Floats) -> Field:
            """Only the change comes back from a coarser grid, so the finer detail stays."""
            change = Field(point - start, axes).resampled(*velocity.axes).values
            slowness = np.clip(1 / velocity.values.astype(float) + free * change, *bounds)
            return replace(velocity, values=(1 / slowness).astype(np.float32))

        hessian = 4 * start**2 * crew.pseudo_hessian() if settings.precondition else None
        wavelength = float(velocity.values.min()) / engine.wavelet.frequency
        precondition = preconditioner(
            Field(free_cells(engine.x, engine.z, settings.fixed_above), axes),
            hessian,
            _SMOOTHING * wavelength if settings.smooth is None else settings.smooth,
        )
        optimizer = partial(
            descend, objective, method=settings.optimizer, precondition=precondition,
            first_change=_FIRST_CHANGE * float(start.mean()), goal=settings.tolerance,
            bounds=bounds,
        )  # fmt: skip
        search = record.saved_search() or Search.starting(start, *objective(start))
        if search.first_value > _HOPELESS and not settings.estimate_source:
            log.warning(
                "stage %s began no better than silence: unless the wavelet has the data's scale "
                "and phase, set fwi.estimate_source", stage.label,
            )  # fmt: skip
        found = record.stage(
            stage.label, self._iterations(stage), search, optimizer, model_of, start=velocity
        )
        if settings.stages and record.stages_done == len(
            settings.stages
        ):  # its last trial may have been refused
            crew.predict(1 / search.point, False)
        return found

    def _report(self, fields: Mapping[str, Field], record: Record) -> Iterator[Part]:
        models = {"start": fields["start_velocity"], "result": fields["velocity"]}
        models |= {"true": self.truth} if self.truth else {}
        yield Part("Velocity", figure=velocity_figure(models, stacked=True))
        yield from record.report(models)


def plan(job: FwiJob) -> FwiPlan:
    refuse_gain(job)
    job, data, velocity, wavelet = open_inputs(job)
    settings, least, most = job.fwi, float(velocity.values.min()), float(velocity.values.max())
    bounds = settings.bounds or (float(round(_BOUNDS[0] * least)), float(round(_BOUNDS[1] * most)))
    if least < bounds[0] - 0.01 or most > bounds[1] + 0.01:
        raise InputError(
            f"the velocity runs from {least:.0f} to {most:.0f} m/s, outside fwi.bounds: widen them"
        )
    stages = tuple(resolved_stages(settings, data, wavelet))
    bands = (ShapedWavelet(wavelet, stage.frequency, job.data.bandpass) for stage in stages)
    widest = max(bands, key=lambda band: band.highest)
    engine = job.wave.engine(velocity, data.survey, wavelet, bounds[1], widest)
    fixed_above = water_depth(velocity) if settings.fixed_above is None else settings.fixed_above
    free_cells(engine.x, engine.z, fixed_above)
    log.info("stages: %s", "; ".join(stage.label for stage in stages))
    log.info("bounds: %g to %g m/s; fixed above %g m", *bounds, fixed_above)
    truth = depth_velocity(settings.true_velocity, job.grid) if settings.true_velocity else None
    # Order and step stay open in the job, since each stage chooses its own.
    job = job.resolved(fwi=settings.resolved(stages=stages, bounds=bounds, fixed_above=fixed_above))
    return FwiPlan(job, data, engine, truth)
