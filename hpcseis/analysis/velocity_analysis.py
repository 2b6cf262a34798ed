"""Automatic migration velocity analysis (Maciel 2011): its defaults, and the whole of it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.analysis.assessment import assess
from hpcseis.analysis.balancing import balanced
from hpcseis.analysis.flattening import Flattening
from hpcseis.analysis.forecast import AnalysisForecast
from hpcseis.analysis.image_gathers import ImageGathers
from hpcseis.analysis.options import PLAIN_BOUNDS, MvaOptions
from hpcseis.analysis.record import ModelRecorder, spline_fields, velocity_field
from hpcseis.analysis.sampling import Sampling
from hpcseis.analysis.verdict import Verdict
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.kirchhoff.section_imaging import SectionImaging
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

    @property
    def forecast(self) -> AnalysisForecast:
        """What the analysis will take."""
        return AnalysisForecast(
            self.imaging, self.measured, self.sampling, self.start, self.options
        )

    def run(self, context: Context) -> Analysed | None:
        """Analyse on all ranks, and answer on the root."""
        gathers = self.gathers(context)
        return context.team.direct(gathers, lambda: self._run_on_root(gathers, context))

    def gathers(self, context: Context) -> ImageGathers:
        """Read each rank's offset classes."""
        measures, balance = self.options.measures, self.options.balance
        room = self.forecast.room_for_traces(context.team.resources)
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
