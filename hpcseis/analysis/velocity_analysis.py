"""Automatic migration velocity analysis (Maciel 2011): its defaults, and the whole of it."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.analysis.assessment import assess
from hpcseis.analysis.balancing import balanced
from hpcseis.analysis.coherence import MEASURES
from hpcseis.analysis.flattening import Flattening
from hpcseis.analysis.gather_sharing import group_sizes
from hpcseis.analysis.image_gathers import ImageGathers
from hpcseis.analysis.options import PLAIN_BOUNDS, MvaOptions
from hpcseis.analysis.record import ModelRecorder, spline_fields, velocity_field
from hpcseis.analysis.sampling import Sampling
from hpcseis.analysis.verdict import Verdict
from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import gigabytes
from hpcseis.core.resources import Estimate, Resources, Timing, seconds
from hpcseis.kirchhoff.section_imaging import SectionImaging
from hpcseis.kirchhoff.time_imaging import time_line, time_migration
from hpcseis.kirchhoff.time_migration import compile_kernels
from hpcseis.marine.sea import chosen_sea
from hpcseis.optimize.history import History
from hpcseis.parallel.context import Context
from hpcseis.processing.shot_reading import ShotReader
from hpcseis.signal.data import Data
from hpcseis.velocity.splines import SplineModel
from hpcseis.velocity.water import WaterLayer

log = logging.getLogger(__name__)

_SAMPLES_PER_PERIOD = 3.5  # of the highest frequency; finer sampling only costs time
_PERIODS_PER_KNOT = 6
_MOST_TIME_KNOTS = 20
_SLOWEST = 20.0  # m/s
_LEAST_FOLD = 0.25  # of the offset classes

# For estimates of memory and time.
_WORKING_GATHERS, _FINAL_FIELDS = 16, 3
_USUAL_ITERATIONS, _EVALUATIONS = 15, 1.5  # in a stage; and migrations for each of them
_SCANNED_VELOCITIES, _MEASURING = 130, 2.0
_USUAL_TOP, _USUAL_RISE = 1800.0, 350.0  # RMS velocity in m/s, and its rise in each second
_ROOT_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Analysed:
    """What an analysis has found, with the saved fields of its `first` and `latest` models."""

    fields: dict[str, Field]
    model: SplineModel
    verdict: Verdict
    history: History
    first: dict[str, Field]
    latest: dict[str, Field]


@dataclass(frozen=True, eq=False)
class VelocityAnalysis:
    """An analysis with its defaults chosen. `measured` is the line as the measures see it."""

    imaging: SectionImaging
    measured: Data
    sampling: Sampling
    start: SplineModel
    options: MvaOptions

    @classmethod
    def plan(
        cls,
        imaging: SectionImaging,
        start_on: Callable[[Axis, Axis], Field] | None,
        options: MvaOptions,
        sounded: WaterLayer | None = None,
    ) -> "VelocityAnalysis":
        """Choose the gathers and the splines.

        `start_on` gives a starting RMS velocity on axes. `sounded` is the water of the headers.
        """
        if start_on is None and not options.scan:
            raise InputError("with mva.scan off the analysis needs a starting `velocity`: add one")
        measured = imaging.data
        if options.safeguards and options.balance:
            measured = balanced(measured)
        sampling = _sampling(imaging, measured)
        x, t = sampling.x, imaging.down
        across = options.knots[0] or round((x.last - x.origin) / (sampling.spread / 2)) + 1
        knots = (t.last - t.origin) / sampling.period / _PERIODS_PER_KNOT + 1.5
        down = options.knots[1] or int(np.clip(knots, 3, _MOST_TIME_KNOTS))
        # Nodes past the last gather would have no data, so the model is level beyond it.
        nodes = _nodes(x, min(across, x.n)), _nodes(t, min(down, t.n))
        log.info("analysis: %d gathers, %s; %s", x.n, x, sampling.t)
        log.info("splines of %s velocity on %s; %s", options.parameter, *nodes)
        water = _water(imaging.data, options, sounded)
        start = _start(start_on(x, t) if start_on else None, nodes, options, water)
        return cls(imaging, measured, sampling, start, replace(options, has_start=bool(start_on)))

    def estimate(self, resources: Resources) -> Estimate:
        """The memory, and the work if every stage runs to its limit."""
        needed, traces = self._needs(resources)
        held = min(traces, resources.spare(needed))
        if held < traces:
            log.info("%s of each rank's traces will wait on disk", gigabytes(traces - held))
        # The last image is made after the traces and the gathers have gone.
        last = self.imaging.estimate(resources)
        each = max(needed.bytes_per_rank + held, last.bytes_per_rank)
        root = max(needed.root_bytes, last.bytes_per_rank + last.root_bytes + self._fields - each)
        return Estimate(each, needed.work, root)

    def _needs(self, resources: Resources) -> tuple[Estimate, float]:
        """What the iterations need without their traces, and the bytes of a rank's traces."""
        x, t, options, survey = self.sampling.x, self.sampling.t, self.options, self.measured.survey
        classes, ranks = len(self.imaging.classes.filled), resources.ranks
        line = 4 * len(survey) * survey.time.n * min(survey.time.step / t.step, 1)
        # A gather has two weights, and its image and derivative before and after the exchange.
        gathers = 4 * (4 if ranks == 1 else 6) * x.n * classes * t.n / ranks
        working = resources.threads * (2 * line / classes + _WORKING_GATHERS * 8 * classes * t.n)
        passes = options.iterations * len(options.objective)
        work = f"up to {passes} iterations, each of {self.imaging.work(x.n)}"
        saved = 4 * 4 * options.saved_gathers * classes * t.n + self._fields
        traces = line / min(group_sizes(ranks, classes, x.n))
        return Estimate(gathers + working, work, saved), traces

    @property
    def _fields(self) -> float:
        """The bytes of the velocities and the uncertainty, with their working copies."""
        return 4 * _FINAL_FIELDS * self.imaging.x.n * self.imaging.down.n

    def timing(self, resources: Resources) -> Timing:
        """How long it would take, from a few traces and with the usual number of iterations."""
        imaging, options, x, t = self.imaging, self.options, self.sampling.x, self.sampling.t
        compile_kernels()
        migration = time_migration(imaging, x.values, t, velocity := self._likely_rms(x, t))
        measured, spent = replace(imaging, data=self.measured), []

        def migrate(traces: Integers) -> None:
            started = time.perf_counter()
            sections = measured.load(traces, t.step, 1)
            spent.append((time.perf_counter() - started) / len(traces))
            migration.gathers(sections, velocity, derivative=True)

        once, loading = imaging.timing(migrate).shared, min(spent) * len(imaging.data.survey)
        gather = np.random.default_rng(0).normal(size=(len(imaging.classes.filled), t.n))
        measuring = x.n * sum(seconds(partial(one, gather, gather)) for one in MEASURES.values())
        once += _MEASURING * measuring - loading
        usual, most = (
            _EVALUATIONS * min(options.iterations, limit) * len(options.objective)
            for limit in (_USUAL_ITERATIONS, options.iterations)
        )
        scan = (_SCANNED_VELOCITIES if options.scan else _SCANNED_VELOCITIES / 4) * (
            x[self.sampling.scanned].n / x.n
        )
        last = time_line(imaging, self._likely_rms(imaging.x, imaging.down))
        shared = loading + (usual + scan + 2) * once + last.shared
        longer = 1 + (most - usual) * once / shared
        remark = f"with the usual iterations, and {longer:.1f} times as long at their limit"
        return Timing(shared, last.pieces, last.serial + _ROOT_SECONDS * (1 + usual / 20), remark)

    def _likely_rms(self, x: Axis, t: Axis) -> Floats:
        """The start, or else the velocity of a usual basin. The aperture grows with it."""
        if self.options.has_start:
            return self.start.rms(x, t)
        return np.tile(_USUAL_TOP + _USUAL_RISE * t.values, (x.n, 1))

    def run(self, context: Context) -> Analysed | None:
        """Analyse on all ranks, and answer on the root."""
        gathers = self.gathers(context)
        return context.team.direct(gathers, lambda: self._run_on_root(gathers, context))

    def gathers(self, context: Context) -> ImageGathers:
        """Read each rank's offset classes."""
        measures, balance = self.options.measures, self.options.balance
        resources = context.team.resources
        room = resources.spare(self._needs(resources)[0])
        return ImageGathers(
            self.imaging, self.measured, self.sampling, measures, balance, room, context
        )

    def _run_on_root(self, gathers: ImageGathers, context: Context) -> Analysed:
        axes, sampling = (self.imaging.x, self.imaging.down), self.sampling
        recorder = ModelRecorder(gathers, self.options, axes[0], sampling, context)
        flattening = Flattening(gathers, self.options, sampling, recorder, context)
        model = flattening.solve(self.start)
        with context.phase("assess"):
            velocity = velocity_field(model.rms, *axes)
            verdict, fields = assess(gathers, model, flattening.first, sampling, velocity, context)
        fields |= gathers.final_image(model)
        fields |= {"velocity": velocity, "interval_velocity": velocity_field(model.interval, *axes)}
        if model.water is not None:
            fields["water_depth"] = Field(model.water.depth_at(axes[0].values), axes[:1], "m")
        fields |= recorder.history.fields() | spline_fields(model)
        return Analysed(fields, model, verdict, recorder.history, recorder.first, recorder.latest)


def _start(
    given: Field | None, nodes: tuple[Axis, Axis], options: MvaOptions, water: WaterLayer | None
) -> SplineModel:
    """The splines of a given RMS velocity; without one, a constant for the scan to replace."""
    if given is None:
        level = np.full((nodes[0].n, nodes[1].n), np.mean(options.bounds or PLAIN_BOUNDS))
        return SplineModel(level, *nodes, options.parameter, water)
    start = SplineModel.fit(given, *nodes, options.parameter, water)
    unset = (_SLOWEST, np.inf) if options.safeguards else PLAIN_BOUNDS
    inside = np.clip(start.coefficients, *(options.bounds or unset))
    if not np.allclose(inside, start.coefficients):
        log.warning("the starting velocity was clipped to mva.bounds")
    return start.with_coefficients(inside)


def _water(data: Data, options: MvaOptions, sounded: WaterLayer | None) -> WaterLayer | None:
    """The water layer that the model is to hold, if the line is at sea."""
    if options.water is False or (options.water is None and not options.safeguards):
        return None
    ungained = replace(data, conditioning=replace(data.conditioning, agc=None))
    sea = chosen_sea(ShotReader(ungained), options.water, sounded, "mva")
    return sea.water if sea else None


def _nodes(span: Axis, count: int) -> Axis:
    step = (span.last - span.origin) / (count - 1) if count > 1 else span.step
    return Axis(span.name, count, step, span.origin)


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
