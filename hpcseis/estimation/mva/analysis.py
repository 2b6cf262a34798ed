"""Automatic migration velocity analysis (Maciel 2011): choosing its defaults, and running it."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.earth import FASTEST_ROCK, SLOWEST_WAVE
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField, LazyField, ValuesOn, held
from hpcseis.estimation.balancing import balanced
from hpcseis.estimation.constraints import HeldPicks, UnmetPicks
from hpcseis.estimation.mva.advice import Restraints
from hpcseis.estimation.mva.assessment import Assessment
from hpcseis.estimation.mva.flattening import Flattening
from hpcseis.estimation.mva.forecast import AnalysisForecast
from hpcseis.estimation.mva.gathers.coherence import MEASURES, Measure
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
from hpcseis.estimation.mva.picks import SplinePicks
from hpcseis.estimation.mva.record import ModelRecorder, spline_fields
from hpcseis.estimation.mva.settings import PLAIN_BOUNDS, KnotSettings, MvaSettings
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.inverse.history import History
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.medium.parameters import Parameters
from hpcseis.medium.water import WaterLayer
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.parallel.context import Context
from hpcseis.picking.sampling import Sampling
from hpcseis.processing.marine.sea import chosen_sea, water_over_area
from hpcseis.signal.data import Data
from hpcseis.signal.shot_reading import ShotReader

log = logging.getLogger(__name__)

_SAMPLES_PER_PERIOD = 3.5  # of the highest frequency; finer sampling only costs time
_PERIODS_PER_KNOT = 6
_MOST_TIME_KNOTS = 20
_FEWEST_AREA_KNOTS, _SPREAD_QUANTILE = 3, 0.95  # 3-D: knots per axis; offset quantile
_MARGIN = 0.25  # share of the spread by which a 3-D model extends past its gathers
_FINER = (1, 2, 4)  # the factors on the number of knots that are tried, to meet picks
_LEAST_FOLD = 0.25  # share of the offset classes that the fullest gather should have


@dataclass(frozen=True, eq=False)
class Analysed:
    """What an analysis has found, with the saved fields of its `first` and `latest` models."""

    fields: dict[str, AnyField]
    model: SplineModel
    verdict: Verdict
    history: History
    first: dict[str, Field]
    latest: dict[str, Field]


@dataclass(frozen=True, eq=False)
class VelocityAnalysis:
    """An analysis with its defaults chosen. `measured` is the line, conditioned for measuring."""

    imaging: SectionImaging
    measured: Data
    sampling: Sampling
    start: SplineModel
    settings: MvaSettings
    has_start: bool  # whether `start` is a given velocity
    measures: Mapping[str, Measure]
    picks: SplinePicks | None = None
    datum_shift: float = 0.0  # the mean seconds that statics have added to the traces

    @classmethod
    def plan(
        cls,
        imaging: SectionImaging,
        start_on: Callable[[LateralGrid, Axis], ValuesOn] | None,
        settings: MvaSettings,
        sounded: WaterLayer | None = None,
        anisotropy: Parameters | None = None,
        measures: Mapping[str, Measure] = MEASURES,
        picks: HeldPicks | None = None,
    ) -> "VelocityAnalysis":
        """Choose the gathers and the splines.

        `start_on` gives a starting RMS velocity for a grid. `sounded` is the headers' water layer.
        The eta of any `anisotropy` stays fixed, or is the starting value if eta is estimated.
        """
        if start_on is None and not settings.scan:
            raise InputError("with mva.scan off the analysis needs a starting `velocity`: add one")
        settings, measured = settings.with_safeguards(), imaging.data
        if settings.safeguards and settings.balance:
            measured = balanced(measured)
        sampling = _sampling(imaging, measured)
        grid, t = sampling.grid, imaging.down
        if settings.knots.y and not grid.is_3d:
            raise InputError("mva.knots has y, but the data are a 2-D line: leave it out")

        def across(axis: Axis) -> Axis:
            return _nodes(axis, getattr(settings.knots, axis.name) or _usual_knots(axis, sampling))

        down = settings.knots.t or _usual_knots(t, sampling)
        span = _modelled(sampling, imaging.data.survey)
        span = _reaching(span, picks.places) if picks else span
        nodes = span.mapped(across), _nodes(t, down)
        log.info("analysis: %d gathers, %s; %s", sampling.measured.sum(), grid, sampling.t)
        given = span.field(start_on(grid, t)(span, t), t) if start_on else None
        water = _water(imaging.data, settings, sounded)
        if held_picks := SplinePicks(picks, t, sampling.spread / 2) if picks else None:
            nodes = _nodes_for_picks(held_picks, span, nodes, settings, water)
        log.info("splines of %s velocity on %s; %s", settings.parameter, *nodes)
        start = _start(given, nodes, settings, water)
        if anisotropy and (eta_on := anisotropy.in_time(start.rms, span)):
            start = start.with_eta(span.field(eta_on(span, t), t))
        counts = KnotSettings(**{axis.name: axis.n for axis in start.field.axes})
        settings = settings.resolved(knots=counts, gather_spacing=imaging.settings.gather_spacing)
        return cls(
            imaging, measured, sampling, start, settings, bool(start_on), measures, held_picks
        )

    @property
    def forecast(self) -> AnalysisForecast:
        """The forecast of the analysis's memory and time."""
        return AnalysisForecast(
            self.imaging, self.measured, self.sampling, self.start, self.settings, self.has_start
        )

    def run(self, context: Context) -> Analysed | None:
        """Analyse on all ranks. The root gets the result, and the others None."""
        gathers = self.gathers(context)
        return context.team.direct(gathers, lambda: self._run_on_root(gathers, context))

    def gathers(self, context: Context) -> ImageGathers:
        """Load each rank's offset classes, ready to migrate gathers."""
        measures, balance = self.measures, self.settings.balance
        room = self.forecast.room_for_traces(context.team.resources)
        return ImageGathers(
            self.imaging, self.measured, self.sampling, measures, balance, room, context
        )

    def _run_on_root(self, gathers: ImageGathers, context: Context) -> Analysed:
        axes, sampling = (self.imaging.grid, self.imaging.down), self.sampling
        recorder = ModelRecorder(gathers, self.settings, axes[0], sampling, context)
        flattening = Flattening(
            gathers, self.settings, sampling, recorder, context, self.has_start, self.picks
        )
        model = flattening.solve(self.start)
        with context.phase("assess"):
            restraints = self._restraints(model, flattening, recorder.history)
            picks = self.picks.picks if self.picks else None
            assessment = Assessment(
                model, flattening, restraints, self.imaging, sampling, picks, self.datum_shift
            )
            verdict, fields = assessment.run(gathers, context)
        fields |= gathers.final_image(model)
        for name, velocity_on in (("velocity", model.rms), ("interval_velocity", model.interval)):
            fields[name] = held(LazyField.computed(velocity_on, *axes, "m/s"))
        if model.eta is not None or self.settings.eta is True:
            fields["eta"] = held(LazyField.computed(model.effective_eta, *axes))
        if model.water is not None:
            fields["water_depth"] = axes[0].field(model.water.depth_at(axes[0].places), unit="m")
        fields |= recorder.history.fields() | spline_fields(model)
        return Analysed(fields, model, verdict, recorder.history, recorder.first, recorder.latest)

    def _restraints(
        self, model: SplineModel, flattening: Flattening, history: History
    ) -> Restraints:
        balancing = self.measured.conditioning.balancing
        pairs = zip(model.field.axes, (*self.sampling.grid.axes, self.imaging.down), strict=True)
        return Restraints(
            self.settings,
            is_raw=balancing is not None and balancing.mute is not None,
            is_processed=self.imaging.data.recorded.is_muted,
            touches_bounds=bool(
                np.isclose(model.coefficients[..., None], flattening.first.bounds).any()
            ),
            hit_the_limit=history.stages[-1]["ended_by"] == "the iteration limit",
            has_few_knots=any(
                own.n < min(_usual_knots(axis, self.sampling), axis.n) for own, axis in pairs
            ),
        )


def _usual_knots(axis: Axis, sampling: Sampling) -> int:
    """The default number of spline nodes along an axis."""
    length = axis.last - axis.origin
    if axis.name == "t":
        return int(np.clip(length / sampling.period / _PERIODS_PER_KNOT + 1.5, 3, _MOST_TIME_KNOTS))
    count = round(length / (sampling.spread / 2)) + 1
    return max(count, _FEWEST_AREA_KNOTS) if sampling.grid.is_3d else count


def _start(
    given: Field | None,
    nodes: tuple[LateralGrid, Axis],
    settings: MvaSettings,
    water: WaterLayer | None,
) -> SplineModel:
    """The splines of a given RMS velocity; without one, a constant for the scan to replace."""
    if given is None:
        level = np.full((nodes[0].n, nodes[1].n), np.mean(settings.bounds or PLAIN_BOUNDS))
        return SplineModel(level, *nodes, settings.parameter, water)
    start = SplineModel.fit(given, *nodes, settings.parameter, water)
    unset = (SLOWEST_WAVE, np.inf) if settings.safeguards else PLAIN_BOUNDS
    inside = np.clip(start.coefficients, *(settings.bounds or unset))
    if not np.allclose(inside, start.coefficients):
        log.warning("the starting velocity was clipped to mva.bounds")
    return start.with_coefficients(inside)


def _water(data: Data, settings: MvaSettings, sounded: WaterLayer | None) -> WaterLayer | None:
    """The water layer that the model is to hold, if the line is at sea."""
    choice = settings.water.choice if settings.water else None
    if choice is False or (choice is None and not settings.safeguards):
        return None
    if data.survey.is_3d:
        return water_over_area(data.survey, choice, sounded, "mva")
    sea = chosen_sea(ShotReader(data.without_gain()), choice, sounded, "mva")
    if sea is None:
        return None
    log.info("water: %s", sea.water)
    return sea.water


def _modelled(sampling: Sampling, survey: Survey) -> LateralGrid:
    """The columns that the spline nodes span. Beyond them the model is laterally constant.

    Nodes past a line's last gather would have no data. The gathers of an area lie far apart and
    well within its edges, so there the model's trend goes on a little further.
    """
    if not survey.is_3d:
        return sampling.grid
    axes, margin = [], _MARGIN * sampling.spread
    for own, bins in zip(sampling.grid.axes, midpoint_bins(survey).axes, strict=True):
        first = min(max(own.origin - margin, bins.origin), own.origin)
        last = max(min(own.last + margin, bins.last), own.last)
        count = round((last - first) / own.step) + 1
        wider = Axis(own.name, count, (last - first) / (count - 1), first) if own.n > 1 else own
        axes.append(wider)
    return LateralGrid(*axes)


def _reaching(span: LateralGrid, places: Places) -> LateralGrid:
    """The columns of a `span`, and as many more at its ends as take in some places."""
    axes = []
    for own, along in zip(span.axes, coordinates(places), strict=True):
        before, after = (
            max(math.ceil(gap / own.step - 0.5), 0)
            for gap in (own.origin - along.min(), along.max() - own.last)
        )
        axes.append(
            Axis(own.name, own.n + before + after, own.step, own.origin - before * own.step)
        )
    return LateralGrid(*axes)


def _nodes_for_picks(
    picks: SplinePicks,
    span: LateralGrid,
    nodes: tuple[LateralGrid, Axis],
    settings: MvaSettings,
    water: WaterLayer | None,
) -> tuple[LateralGrid, Axis]:
    """The fewest nodes, from the usual ones up, whose splines can meet the picks."""
    t, given = picks.t, settings.knots
    if (is_outside := (picks.picks.t < t.origin) | (picks.picks.t > t.last)).any():
        name = picks.picks.names[is_outside.argmax()]
        raise InputError(f"{name}: this pick lies outside the grid ({t}). Lengthen grid.t")

    def finer(axis: Axis, own: Axis, factor: int) -> Axis:
        return _nodes(axis, getattr(given, axis.name) or factor * (own.n - 1) + 1)

    for sideways, down in sorted(product(_FINER, _FINER), key=math.prod):
        pairs = zip(span.axes, nodes[0].axes, strict=True)
        trial = LateralGrid(*(finer(*pair, sideways) for pair in pairs)), finer(t, nodes[1], down)
        level = np.full((trial[0].n, trial[1].n), picks.picks.velocity.mean())
        try:
            met = picks.met(SplineModel(level, *trial, settings.parameter, water), settings.bounds)
            if met.coefficients.max() < FASTEST_ROCK or sideways == down == _FINER[-1]:
                return trial
        except UnmetPicks as fault:
            unmet = fault
    raise unmet


def _nodes(span: Axis, count: int) -> Axis:
    count = min(count, span.n)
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
    grid, survey = imaging.gather_grid, imaging.data.survey
    fold = classes.coverage(grid).sum(axis=1)
    if fold.max() == 0:
        raise InputError(f"no gather ({grid}) lies among the midpoints: move or refine the grid")
    if fold.max() < _LEAST_FOLD * len(classes.filled):
        log.warning(
            "no gather has more than %.0f of the %d offsets: the survey is too small or has too "
            "few shots for a velocity that can be trusted", fold.max(), len(classes.filled),
        )  # fmt: skip
    is_covered = fold >= fold.max() / 2
    part = grid.around(is_covered)
    keep_every = max(int(1 / (_SAMPLES_PER_PERIOD * band.high * t.step)), 1)
    if not grid.is_3d:
        spread = float(np.abs(survey.offset).max())
        near = classes.count_near(survey.midpoint, grid[part].places)
        covered = near >= near.max() / 2  # a gap in the shooting leaves gathers empty
        return Sampling(grid[part], t[::keep_every], 1 / band.centre, spread, covered)
    # The longest offsets, from corner to corner, are few.
    spread = float(np.quantile(survey.offset, _SPREAD_QUANTILE))
    covered = is_covered[grid.numbers(part)]
    return Sampling(grid[part], t[::keep_every], 1 / band.centre, spread, covered)
