"""Choosing an analysis's defaults from the data, and running it from end to end."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.analysis.sampling import Sampling
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import SPREADING, SourceKind
from hpcseis.job.data import Data
from hpcseis.job.velocity import rms_velocity
from hpcseis.processing.first_arrivals import find_first_arrivals
from hpcseis.processing.shot import dominant_period
from hpcseis.signal.conditioning import Balancing
from hpcseis.tasks.mva.analysis import Analysis
from hpcseis.tasks.mva.assessment import assess
from hpcseis.tasks.mva.record import Record
from hpcseis.tasks.mva.report import report
from hpcseis.tasks.mva.settings import PLAIN_BOUNDS, KnotSettings, MvaJob
from hpcseis.tasks.mva.stages import Stages
from hpcseis.tasks.section_imaging import SectionImaging
from hpcseis.tasks.shot_reading import ShotReader
from hpcseis.tasks.task import Context, Estimate, Outcome
from hpcseis.tasks.time_imaging import resolved_sections, time_imaging
from hpcseis.velocity.splines import SplineModel

log = logging.getLogger(__name__)

_SAMPLES_PER_PERIOD = 3.5  # of the highest frequency; finer sampling only costs time
_PERIODS_PER_KNOT = 6
_MOST_TIME_KNOTS = 20
_SLOWEST = 20.0  # m/s
_LEAST_FOLD = 0.25  # of the offset classes


@dataclass(frozen=True, eq=False)
class MvaPlan:
    job: MvaJob
    imaging: SectionImaging
    measured: Data
    sampling: Sampling
    start: SplineModel

    def estimate(self, ranks: int, threads: int) -> Estimate:
        x, t, settings = self.sampling.x, self.sampling.t, self.job.mva
        gathers = 24 * x.n * self.imaging.classes.axis.n * t.n / ranks
        passes = settings.iterations * len(settings.objective)
        work = f"up to {passes} iterations, each of {self.imaging.pairs(x.n)}"
        return Estimate(self.imaging.migration_bytes(ranks) + gathers, work)

    def run(self, context: Context) -> Outcome | None:
        return context.team.direct(self.analysis(context), lambda crew: self._lead(crew, context))

    def analysis(self, context: Context) -> Analysis:
        return Analysis(self.imaging, self.measured, self.sampling, self.job.mva.balance, context)

    def _lead(self, analysis: Analysis, context: Context) -> Outcome:
        x, t = self.imaging.x, self.imaging.down
        record = Record(analysis, self.job, x, self.sampling, context.job_text)
        stages = Stages(analysis, self.job, self.sampling, record, context)
        model = stages.solve(self.start)
        with context.phase("assess"):
            verdict, fields = assess(
                analysis, model, stages.opening, self.sampling, (x, t), context
            )
        fields |= analysis.final_image(model)
        fields["velocity"] = Field(model.rms(x, t).astype(np.float32), (x, t), "m/s")
        fields["interval_velocity"] = Field(model.interval(x, t).astype(np.float32), (x, t), "m/s")
        fields |= record.finish(model)
        return Outcome(
            fields,
            record.figures(),
            lambda: report(fields, record),
            self.imaging.data,
            verdict,
        )


def plan(job: MvaJob) -> MvaPlan:
    settings = job.mva.with_safeguards()
    if job.velocity is None and not settings.scan:
        raise InputError("with mva.scan off the job needs a starting `velocity`: add one")
    imaging = time_imaging(job, settings.gather_spacing or job.pstm.gather_spacing)
    measured = imaging.data
    if settings.safeguards and settings.balance:
        measured = _balanced(measured, job.data.source)
    sampling = _sampling(imaging, measured)
    x, t = sampling.x, imaging.down
    across = settings.knots.x or round((x.last - x.origin) / (sampling.spread / 2)) + 1
    periods = (t.last - t.origin) / sampling.period
    down = settings.knots.t or int(np.clip(periods / _PERIODS_PER_KNOT + 1.5, 3, _MOST_TIME_KNOTS))
    # Nodes past the last gather would have no data, so the model is level beyond it.
    nodes = _nodes(x, min(across, x.n)), _nodes(t, min(down, t.n))
    log.info("analysis: %d gathers, %s; %s", x.n, x, sampling.t)
    log.info("splines of %s velocity on %s; %s", settings.parameter, *nodes)

    coefficients = np.full((nodes[0].n, nodes[1].n), np.mean(settings.bounds or PLAIN_BOUNDS))
    start = SplineModel(coefficients, *nodes, settings.parameter)
    if job.velocity is not None:
        start = SplineModel.fit(rms_velocity(job.velocity, x, t), *nodes, settings.parameter)
        unset = (_SLOWEST, np.inf) if settings.safeguards else PLAIN_BOUNDS
        inside = np.clip(start.coefficients, *(settings.bounds or unset))
        if not np.allclose(inside, start.coefficients):
            log.warning("the starting velocity was clipped to mva.bounds")
        start = start.with_coefficients(inside)

    knots = KnotSettings(x=nodes[0].n, t=nodes[1].n)
    resolved = settings.resolved(knots=knots, gather_spacing=x.step)
    job = job.resolved(mva=resolved, **resolved_sections(job, imaging))
    return MvaPlan(job, imaging, measured, sampling, start)


def _nodes(span: Axis, count: int) -> Axis:
    step = (span.last - span.origin) / (count - 1) if count > 1 else span.step
    return Axis(span.name, count, step, span.origin)


def _balanced(data: Data, source: SourceKind) -> Data:
    """The line as the measures are to see it: levelled, and without its first arrivals."""
    sample = ShotReader(data).sample()
    period = dominant_period(sample)
    mute = None if data.is_muted else find_first_arrivals(sample, period)
    if mute is not None:
        log.info("first arrivals at %.0f m/s are left out of the measures", mute.velocity)
    balancing = Balancing(period, SPREADING[source], mute.weights if mute else None, data.delay)
    return replace(data, conditioning=replace(data.conditioning, balancing=balancing))


def _sampling(imaging: SectionImaging, measured: Data) -> Sampling:
    classes, t = imaging.classes, imaging.down
    if len(classes.filled) < 2:
        raise InputError(
            f"velocity analysis compares offsets, and these data have one class ({classes.axis}): "
            "use prestack data, or a narrower pstm.offset_step"
        )
    band = measured.band().unless_drowned(imaging.data.band())
    log.info("band: %.3g to %.3g Hz, centred on %.3g Hz", band.low, band.high, band.centre)
    x = imaging.x[imaging.gather_columns]
    fold = classes.coverage(x.values).sum(axis=1)
    if fold.max() == 0:
        raise InputError(f"no gather ({x}) lies among the midpoints: move or refine grid.x")
    if fold.max() < _LEAST_FOLD * len(classes.filled):
        log.warning(
            "no gather has more than %.0f of the %d offsets: the line is too short or has too few "
            "shots for a velocity that can be trusted", fold.max(), len(classes.filled),
        )  # fmt: skip
    well_covered = np.flatnonzero(fold >= fold.max() / 2)
    keep_every = max(int(1 / (_SAMPLES_PER_PERIOD * band.high * t.step)), 1)
    return Sampling(
        x=x[well_covered[0] : well_covered[-1] + 1],
        t=t[::keep_every],
        period=1 / band.centre,
        spread=float(np.abs(imaging.data.survey.offset).max()),
    )
