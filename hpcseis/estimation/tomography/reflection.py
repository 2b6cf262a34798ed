"""Reflection tomography: the velocity in depth that flattens the common-image gathers."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats, round_length
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import GivenAxes, LateralGrid
from hpcseis.core.lazy_field import whole
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.balancing import balanced
from hpcseis.estimation.constraints import HeldPicks
from hpcseis.estimation.tomography.class_images import BeamImages, TableImages
from hpcseis.estimation.tomography.depth_gathers import DepthGathers
from hpcseis.estimation.tomography.iteration import ASPECT, GatherFlattening
from hpcseis.estimation.tomography.linearization import linearize
from hpcseis.estimation.tomography.picks import DepthPicks
from hpcseis.estimation.tomography.settings import TomographySettings
from hpcseis.estimation.tomography.verdict import judge
from hpcseis.estimation.verdict.record import Advice, Verdict
from hpcseis.inverse.history import History
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import on_grid
from hpcseis.medium.water import sea_floor
from hpcseis.medium.well_ties import tied
from hpcseis.migration.beams.imaging import BeamImaging
from hpcseis.migration.depth_imaging import described, with_method
from hpcseis.migration.kirchhoff.depth.line_imaging import LineImaging
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.spectrum import Band

log = logging.getLogger(__name__)

_STACK_COLUMNS, _GATHER_STRIDE = 5, 3  # columns per wavelength, and between gathers
_MOST_COLUMNS = 60  # limits the stack's columns to twice this many in a spread's length
_SAMPLES = 3.2  # depth samples in the shortest wavelength
_WIDEST, _FINEST = 0.2, 0.6  # the smoothing's limits, in spreads and in wavelengths
_ITERATION_COST = 0.8  # in migrations of the last image
_APERTURE = 0.7  # the greatest default aperture, as a share of the model's height


class TooFewOffsets(InputError):
    """The line has no gathers whose moveout could be measured."""


@dataclass(frozen=True, eq=False)
class Tomogram:
    """What a tomography has found, with some balanced gathers `before` and `after`."""

    fields: dict[str, Field]
    verdict: Verdict
    history: History
    before: Field
    after: Field
    is_kept: bool  # False if the iterations gained nothing, so that the result is the start


@dataclass(frozen=True, eq=False)
class ReflectionTomography:
    """A tomography with its defaults chosen. `final` migrates the line as it was given."""

    start: Model
    imaging: SectionImaging
    migration: PsdmSettings  # for the gathers that are picked
    final: LineImaging | BeamImaging
    band: Band
    wavelength: float
    held: Floats  # on the model: 1 where it must not change
    settings: TomographySettings
    picks: DepthPicks | None = None

    @classmethod
    def plan(
        cls,
        data: Data,
        start: Model,
        axes: GivenAxes,
        migration: PsdmSettings,
        settings: TomographySettings,
        picks: HeldPicks | None = None,
        level: float = 0.0,
    ) -> "ReflectionTomography":
        """Choose the gathers, the smoothing and the bounds. `axes` are those of the result.

        The times of any `picks` start at z = `level`.
        """
        survey, measured, (x, z) = data.survey, balanced(data), start.axes
        migration = with_method(migration, survey, data.band(), start, axes)
        final: LineImaging | BeamImaging
        if migration.method == "gaussian_beams":
            final = described(BeamImaging.plan(data, data.band(), start, axes, migration))
            migration = migration.resolved(offset_step=final.settings.offset_step)
        else:
            final = described(LineImaging.plan(data, data.band(), start, axes, migration, True))
        band = measured.band().unless_drowned(data.band())
        spread, speeds = float(np.abs(survey.offset).max()), start.velocity.values
        if len(final.imaging.classes.filled) < 4 or min(start.shape) < 4:
            raise TooFewOffsets(
                "tomography compares four or more offsets, on a grid of at least four cells each "
                "way: use prestack data, a narrower psdm.offset_step, or a larger grid"
            )
        wavelength = float(np.quantile(speeds, 0.25)) / band.centre
        first, last = np.clip([survey.midpoint.min(), survey.midpoint.max()], x.origin, x.last)
        step = max(
            wavelength / _STACK_COLUMNS, spread / _MOST_COLUMNS / 2, survey.midpoint_interval
        )
        columns = Axis.covering("x", first, max(last, first + step), step)
        shortest = float(np.quantile(speeds, 0.1)) / band.high
        depths = Axis.covering("z", z.origin, z.last, shortest / _SAMPLES)
        log.info("moveout is measured on a grid of its own:")
        spaced = migration.resolved(gather_spacing=_GATHER_STRIDE * step)
        imaging = SectionImaging.of(measured, LateralGrid(columns), depths, spaced)
        finest = _FINEST * wavelength
        bounds = settings.bounds or (0.6 * start.min_velocity, 1.5 * start.max_velocity)
        settings = settings.resolved(
            smoothing=settings.smoothing
            or (round_length(finest), round_length(max(_WIDEST * spread, finest))),
            bounds=(float(f"{bounds[0]:.4g}"), float(f"{bounds[1]:.4g}")),
        )
        depth = settings.fixed_above
        floor = sea_floor(start) if depth is None else np.full(x.n, depth)
        is_fixed = z.values < floor[:, None]
        log.info("smoothing: from %g down to %g m", *sorted(settings.smoothing or (), reverse=True))
        if is_fixed.any():
            depths_fixed = dict.fromkeys(f"{depth:g}" for depth in (floor.min(), floor.max()))
            log.info("the model is fixed above z = %s m", " to ".join(depths_fixed))
        bounded = np.where(is_fixed, speeds, np.clip(speeds, *bounds)).astype(np.float32)
        start = start.with_velocity(bounded)
        held = is_fixed.astype(float)
        kept = None
        if picks is not None:
            kept = DepthPicks(picks, start, level, held, bounds, spread / 2, wavelength)
            gaps = np.abs(kept.misses(bounded) * kept.picks.error)
            log.info(
                "the model is held to %d picks, which lie up to %.1f%% from its start",
                len(gaps), 100 * gaps.max(),
            )  # fmt: skip
            start = start.with_velocity(kept.met(bounded))
        aperture = min(final.settings.aperture or np.inf, _APERTURE * (z.last - z.origin))
        migration = migration.resolved(aperture=migration.aperture or aperture)
        return cls(start, imaging, migration, final, band, wavelength, held, settings, kept)

    def estimate(self, resources: Resources) -> Estimate:
        """The memory, and the work if every iteration is taken."""
        imaging, final = self.imaging, self.final.estimate(resources)
        survey, each = imaging.data.survey, imaging.estimate(resources).bytes_per_rank
        each += (4 * len(survey) * survey.time.n + 4 * imaging.gather_bytes) / resources.ranks
        once = imaging.work(round(0.6 * imaging.grid.n))
        work = f"up to {self.settings.iterations} iterations, each of {once}"
        return replace(final, bytes_per_rank=max(each, final.bytes_per_rank), work=work)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take if every iteration were taken, from the last migration's trial."""
        last = self.final.timing(resources)
        shared = last.shared * (1 + _ITERATION_COST * self.settings.iterations)
        return replace(last, shared=shared, remark="roughly, and if every iteration is taken")

    @cached_property
    def _grid(self) -> tuple[Axis, Axis]:
        """The grid on which rays are traced and changes are found."""
        assert self.settings.smoothing is not None
        (x, z), finest = self.start.axes, min(self.settings.smoothing[0], self.wavelength)

        def spanning(axis: Axis, step: float) -> Axis:
            cells = max(round((axis.last - axis.origin) / step), 3)
            return Axis(axis.name, cells + 1, (axis.last - axis.origin) / cells, axis.origin)

        return spanning(x, finest / 2), spanning(z, finest / ASPECT / 1.3)

    def _gathers(self, context: Context) -> DepthGathers:
        with context.phase("load"):
            by_beams = self.migration.method == "gaussian_beams"
            images = (BeamImages if by_beams else TableImages)(
                self.imaging, self.start, self.band, self.migration, context.team
            )
        return DepthGathers(self.imaging, images, self.wavelength, self.band.centre, context)

    def is_flatter_than(self, velocity: Field, context: Context) -> bool:
        """Whether the start's gathers are clearly flatter than a `velocity`'s. It is collective."""
        gathers, values = self._gathers(context), on_grid(velocity, *self.start.axes).values
        start, other = map(gathers.migrated, (self.start, self.start.with_velocity(values)))
        log.info(
            "the gathers' flatness goes from %.3f to %.3f", *map(gathers.score, (start, other))
        )
        return gathers.is_flatter(start, other)

    def run(self, context: Context) -> Tomogram | None:
        """Iterate on all ranks. The root gets the result, and the others None."""
        team, gathers = context.team, self._gathers(context)
        search = GatherFlattening(
            gathers, self.start, self.held, self._grid, self.settings, context, self.picks
        )
        with context.phase("tomography"):
            migrated = search.run()
            progress, model, is_kept = search.progress, search.result, search.is_kept
            system, _, fits = linearize(gathers, migrated, model.velocity, self._grid)
            coverage = Field(system.coverage(), self._grid)
            after = search.shown(migrated)
        verdict = judge(gathers.x, migrated.flatness, fits, progress.has_converged)
        if not is_kept and progress.history.last_entry:
            verdict = replace(verdict, advice=(Advice("start_kept"), *verdict.advice))
        del gathers, search, system
        model = tied(model)  # which leaves the gathers as flat as they are
        final, history = self.final.in_model(model, self.band.centre), progress.history
        fields = {name: whole(one) for name, one in final.run(context).items()}
        if not team.is_root:
            return None
        velocity = fields["velocity"]
        relative = coverage.resampled(*velocity.axes).values / (coverage.values.max() or 1)
        fields |= {
            "start_velocity": on_grid(self.start.velocity, *velocity.axes),
            "coverage": Field(relative.astype(np.float32), velocity.axes),
            **history.fields(),
        }
        return Tomogram(fields, verdict, history, progress.before, after, is_kept)
