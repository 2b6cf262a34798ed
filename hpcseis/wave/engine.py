"""The wave operators of one shot: modelling, Born modelling, their adjoints, the FWI gradient."""

import copy
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.lateral import Slices, coordinates, place_in_words
from hpcseis.core.machine.memory import check_grid_fits
from hpcseis.core.survey import Survey, receivers_of, sources_of, survey_at
from hpcseis.medium.model import Model
from hpcseis.parallel.shot_team import ShotTeam
from hpcseis.signal.wavelets import Wavelet, wavelet_of_shot
from hpcseis.wave.computation_grid import Regridding, computation_axes
from hpcseis.wave.discretization import (
    BAND_EDGE,
    WaveOptions,
    check_positions,
    resolve,
    warn_if_coarse,
    with_physics,
)
from hpcseis.wave.domain import Domain, within
from hpcseis.wave.kernels.stations import Points
from hpcseis.wave.kernels.stencil import add_product
from hpcseis.wave.layout import Layout
from hpcseis.wave.physics.padded_model import Emitters
from hpcseis.wave.storage import Capture, Replay
from hpcseis.wave.time_axis import TimeAxis
from hpcseis.wave.wavefield import Wavefield

log = logging.getLogger(__name__)

_SNAPSHOT_STEPS_PER_PERIOD = 40  # of the highest frequency


@dataclass(frozen=True, eq=False)
class Supershot:
    """Shots that are fired at once, each with a sign, into the receivers of some traces."""

    shots: Sequence[int]
    signs: Floats
    traces: Integers


class Engine:
    """What the shots of a survey share: the model, the discretization and the time axis.

    `max_velocity` is the most that later models may reach. It sets the time step and the PML.
    """

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelet: Wavelet,
        options: WaveOptions,
        max_velocity: float | None = None,
    ) -> None:
        self.x, self.z = model.x, model.z
        check_positions(survey, model.axes, options.free_surface)
        _check_splitting(options := with_physics(options, model), survey)
        self.model, self.survey, self.wavelet, self.team = model, survey, wavelet, ShotTeam()
        spacing = options.spacing or ("model" if options.is_designed else None)
        axes = computation_axes(model, wavelet.highest, spacing)
        self.regridding = Regridding.between(model.axes, axes)
        self.computed = self.regridding.model(model, axes, max_velocity)
        if not self.regridding.is_identity:
            options = replace(options, spacing=tuple(float(f"{axis.step:.9g}") for axis in axes))
        self.max_velocity = max_velocity or self.computed.max_velocity
        self.options = resolve(options, self.computed, self.max_velocity, wavelet, survey.time)
        step = self.options.step
        assert step is not None
        self.time_axis = TimeAxis(survey.time, wavelet, step, options.propagator, options.dtype)
        # In whole octaves and before any filter, so that like models and all bands share it.
        speed = model.velocity_at(sources_of(survey)[0], survey.source_z[0])
        self.wavelength = 2.0 ** round(
            math.log2(speed / getattr(wavelet, "original", wavelet).frequency)
        )
        # Fields with no frequency above f correlate exactly at any sampling rate above 2 f.
        nyquist = max(int(0.5 / (wavelet.highest * step)), 1)
        self.snapshot_stride = 1 if options.every_step else nyquist

    @property
    def velocity(self) -> Field:
        """The model's velocity."""
        return self.model.velocity

    def describe(self, fitted: Wavelet | None = None) -> "Engine":
        """Log what was chosen, and warn if the grid is too coarse for the band that is `fitted`."""
        model, chosen = self.model, self.options
        warn_if_coarse(self.computed, fitted or self.wavelet, chosen)
        axes = "; ".join(map(str, model.axes))
        log.info("model: %s; %.0f to %.0f m/s", axes, model.min_velocity, model.max_velocity)
        if not self.regridding.is_identity:
            cells = " by ".join(f"{axis.step:.4g}" for axis in self.computed.axes)
            log.info("waves are computed on cells of %s m", cells)
        log.info(
            "waves: %s of order %d, time step %g s (%d steps), %s, aperture %g m",
            chosen.scheme, chosen.order, chosen.step, self.time_axis.steps.n, chosen.boundary,
            chosen.aperture,
        )  # fmt: skip
        return self

    def with_velocity(self, values: Floats) -> "Engine":
        """Another velocity on the same grid, within `max_velocity`, with the same steps."""
        other = copy.copy(self)
        other.model = self.model.with_velocity(values)
        other.computed = self.regridding.model(other.model, self.computed.axes, self.max_velocity)
        return other

    def on(self, team: ShotTeam) -> "Engine":
        """The engine whose every shot is shared by a team's threads and ranks."""
        other = copy.copy(self)
        other.team = team
        return other

    def with_wavelet(self, wavelet: Wavelet) -> "Engine":
        """Another wavelet, with the same grid, stencil and time step."""
        return Engine(self.model, self.survey, wavelet, self.options, self.max_velocity)

    def with_options(self, **changes: Any) -> "Engine":
        """The engine with other values of options that do not bear on its discretization."""
        other = copy.copy(self)
        other.options = replace(self.options, **changes)
        return other

    def with_every_step(self) -> "Engine":
        """The engine with a snapshot at every step, which makes `born_adjoint` exact."""
        other = self.with_options(every_step=True)
        other.snapshot_stride = 1
        return other

    def for_any_source(self) -> "Engine":
        """The engine with snapshots close enough for a source that fills the band to its edge."""
        other = copy.copy(self)
        other.snapshot_stride = max(int(self.snapshot_stride / BAND_EDGE), 1)
        return other

    def shot(self, number: int) -> "ShotSolver":
        """The solver of one shot. Shots count from 0, as `survey.shots` has them."""
        return ShotSolver(self, Supershot([number], np.ones(1), self.survey.shots[number]))

    def check_snapshots(self, times: Axis) -> None:
        """Refuse times that the record does not reach, and more of them than fit in memory."""
        check_grid_fits(times, *self.model.axes)
        if times.last > self.survey.time.last + 1e-9:
            raise InputError(
                f"the snapshots run to {times.last:g} s, past the record ({self.survey.time}): "
                "give their times in seconds"
            )

    def snapshots(self, number: int, times: Axis) -> Field:
        """A shot's source wavefield at some times, on the model's axes."""
        self.check_snapshots(times)
        return Field(np.array(list(self._wavefields(number, times))), (times, *self.model.axes))

    def _wavefields(self, number: int, times: Axis) -> Iterator[Floats]:
        # Only traces can be freed of time dispersion, so snapshots get a short step of their own.
        step = min(
            self.time_axis.steps.step, 1 / (_SNAPSHOT_STEPS_PER_PERIOD * self.wavelet.highest)
        )
        survey, options = self.survey[self.survey.shots[number]], replace(self.options, step=step)
        wavelet = wavelet_of_shot(self.wavelet, number)
        engine = Engine(self.model, survey, wavelet, options, self.max_velocity)
        shot = engine.on(self.team).shot(0)
        field, steps = shot.source_field(everywhere=True), shot.time_axis.steps
        for position in np.clip((times.values - steps.origin) / step, 0, steps.n):
            field.advance_to(int(np.ceil(position)))
            early = field.step - position
            values = shot.domain.pressure((1 - early) * field.now() + early * field.before())
            yield shot.on_model(shot.regridding.interpolated(field.scale * values))

    def columns(self, numbers: Sequence[int]) -> Slices:
        """The part of the grid of computation that some shots work on."""
        survey, reach = self.survey, self.options.aperture or 0
        traces = np.concatenate([survey.shots[number] for number in numbers])
        places = np.append(receivers_of(survey, traces), sources_of(survey, traces))
        return tuple(
            slice(
                int(max((along.min() - reach - axis.origin) / axis.step, 0)),
                int(min(np.ceil((along.max() + reach - axis.origin) / axis.step) + 1, axis.n)),
            )
            for along, axis in zip(coordinates(places), self.computed.axes, strict=False)
        )

    def layout(self, numbers: Sequence[int]) -> Layout:
        """The padded grid of some shots that are fired at once."""
        lateral = self.computed.lateral[self.columns(numbers)]
        return Layout((*lateral.axes, self.computed.z), self.options)

    @cached_property
    def _sizes(self) -> Integers:
        layouts = (self.layout([number]) for number in range(len(self.survey.shots)))
        return np.array([(one.cells, one.most_slabs) for one in layouts])

    @property
    def cells(self) -> Floats:
        """The number of grid cells for each shot, boundaries included."""
        return self._sizes[:, 0].astype(float)

    @property
    def most_slabs(self) -> int:
        """The most threads or ranks that every shot has room for."""
        return int(self._sizes[:, 1].min())

    @property
    def largest(self) -> Layout:
        """The padded grid of the largest shot."""
        return self.layout([int(self.cells.argmax())])

    @property
    def snapshot_count(self) -> int:
        """The number of snapshots in one shot's source wavefield."""
        return -(-self.time_axis.steps.n // self.snapshot_stride)

    def work(self, fields: float) -> str:
        """The work in words, if each shot computes so many wavefields."""
        updates = fields * self.cells.sum() * self.time_axis.steps.n
        return f"{len(self.survey.shots)} shots, at most {updates / 1e9:.3g} billion cell steps"

    def compile(self) -> None:
        """Compile the kernels, or load them from the cache."""
        self.in_miniature().shot(0).misfit_gradient(np.copy, np.inf)
        _ = self.time_axis.recording  # built once here, and not by every thread at a time

    def in_miniature(self, cells: int = 4) -> "Engine":
        """A moment of one trace on a corner of the grid, which takes the same kernels."""
        corner = self.computed.part((slice(cells),) * len(self.computed.axes))
        places, depth = corner.lateral.places, corner.z.last
        survey = survey_at(places[:1], places[-1:], self.survey.time[:2], (depth, depth))
        return Engine(
            corner, survey, self.wavelet, replace(self.options, spacing="model"), self.max_velocity
        )


def _check_splitting(options: WaveOptions, survey: Survey) -> None:
    if (options.ranks_per_shot or 1) > 1 and not (survey.is_3d and options.propagator.is_local):
        raise InputError("wave.ranks_per_shot is for 3-D surveys and scheme fd: leave it out")


class ShotSolver:
    """The wave operators of a shot or supershot, on (receiver, time) traces and the model's dv/v.

    It works on the model's `columns`. Its `domain` is on the grid of computation.
    """

    def __init__(self, engine: Engine, fired: Supershot) -> None:
        self.engine, self.number, self.time_axis = engine, fired.shots[0], engine.time_axis
        self._fired, self.survey = fired, (survey := engine.survey[fired.traces])
        self.computed_columns = engine.columns(fired.shots)
        self.columns, self.regridding = engine.regridding.part(self.computed_columns)
        first = np.array([engine.survey.shots[number][0] for number in fired.shots])
        sources = sources_of(engine.survey, first), engine.survey.source_z[first]
        self.domain = domain = Domain(
            engine.computed.part(self.computed_columns), engine.options, engine.max_velocity,
            Emitters(*sources, engine.wavelet.frequency, engine.wavelength), engine.team,
        )  # fmt: skip
        self._source = domain.points(*sources, emit=True)
        self._receivers = domain.points(receivers_of(survey), survey.receiver_z)
        self._asymmetric = not engine.options.propagator.is_self_adjoint
        self._per_cell = 1 / math.prod(axis.step for axis in domain.model.axes)

    def forward(self, source: Floats | None = None) -> Floats:
        """The traces of the wavelet, or of `source`, sampled on the time axis's `source_time`."""
        field = self.source_field(source)
        return self.time_axis.recording.to_samples(self._finished(field))

    def adjoint(self, traces: Floats) -> Floats:
        """The transpose of `forward`: from traces to a source."""
        amplitudes = self.time_axis.recording.to_steps(traces)[::-1]
        field = Wavefield(
            self.domain, self._receivers, amplitudes, self._source, transposed=self._asymmetric
        )
        return self.time_axis.emission.to_samples(self._finished(field)[::-1])[0] * self._per_cell

    def born(self, perturbation: Floats) -> Floats:
        """The derivative of `forward` along a perturbation."""
        scatterer = 2 * perturbation[self.columns]
        if not self.regridding.is_identity:
            own, computed = self._squared_velocities()
            scatterer = computed * self.regridding.onto(scatterer / own, is_scatterer=True)
        size = float(np.abs(scatterer).max()) or 1.0
        field = self.source_field(scatterer=scatterer / size)
        return self.time_axis.born_recording.to_samples(self._finished(field)) * size

    def born_adjoint(self, traces: Floats, memory: float) -> Floats:
        """The transpose of `born`, with `memory` bytes for the source wavefield."""
        return self._correlated(
            self.source_field(), lambda modelled: traces, memory, with_boundary=False
        )

    def misfit_gradient(
        self,
        adjoint_source: Callable[[Floats], Floats],
        memory: float,
        source: Floats | None = None,
    ) -> Floats:
        """The FWI gradient: a misfit's gradient with respect to dv/v, by the adjoint-state method.

        `adjoint_source` is given the modelled traces, and returns the misfit's gradient with
        respect to them.

        The outermost cells' velocity also fills the boundaries. Unlike `born_adjoint`, this counts
        that part, and so is exact for changes that reach the model's edges.
        """

        def of_steps(series: Floats) -> Floats:
            return adjoint_source(self.time_axis.recording.to_samples(series))

        return self._correlated(self.source_field(source), of_steps, memory, with_boundary=True)

    def _correlated(
        self,
        source: Wavefield,
        adjoint_source: Callable[[Floats], Floats],
        memory: float,
        with_boundary: bool,
    ) -> Floats:
        """The source wavefield's correlation with the adjoint wavefield, at zero lag."""
        domain, image = self.domain, self.domain.zeros()
        region = domain.medium.whole if with_boundary else domain.snapped(domain.inner)
        replay = self.store_source_wavefield(
            source,
            lambda field: list(field.components()),
            memory,
            domain.propagator.components,
            region,
        )
        series = self.time_axis.born_recording.to_steps(adjoint_source(replay.traces))
        transposed = self._asymmetric or with_boundary
        receiver = self._back_propagated(self._receivers, series, source, transposed=transposed)
        for step, snapshot in replay:
            receiver.advance_to(receiver.steps - 1 - step)
            box = within(within(source.box_at(step), receiver.box), region)
            for pair in zip(snapshot, receiver.components(), strict=True):
                domain.over(box, add_product, *pair, image)
        self.check_finite(receiver)
        weight = (
            2 * self.engine.snapshot_stride * source.scale * receiver.scale / domain.medium.dt**2
        )
        image = domain.folded(image) if with_boundary else domain.interior(image)
        # So far it is the gradient by the squared slowness, but for its sign.
        image = self.regridding.transposed(
            np.multiply(image, weight, dtype=float), not with_boundary
        )
        return self.on_model(image / self._squared_velocities()[0])

    def _squared_velocities(self) -> tuple[Floats, Floats]:
        """Those of the shot's columns: on the model's grid, and on that of computation."""
        own, computed = self.engine.model.part(self.columns), self.domain.model
        return own.velocity.values.astype(float) ** 2, computed.velocity.values.astype(float) ** 2

    def pseudo_hessian(self) -> Floats:
        """The source wavefield's u_tt^2 summed over time, which callers scale to their unknown."""
        series = (
            np.diff(self._wavelet_series(), 2, axis=0, prepend=0, append=0)
            / self.time_axis.steps.step**2
        )
        field = Wavefield(self.domain, self._source, series * self._per_cell)
        energy = self.domain.zeros()
        for step in range(0, field.steps, self.engine.snapshot_stride):
            field.advance_to(step)
            self.domain.over(field.box, add_product, field.now(), field.now(), energy)
        # The last row would otherwise be weighted by how the grid happens to be padded.
        spare = np.array(self.domain.layout.spare_rows, int) + self.domain.medium.whole[4]
        self.domain.volume(energy)[..., spare] = 0
        energy = self.regridding.interpolated(self.domain.folded(energy), is_signed=False)
        whole = self.on_model(energy).astype(float)
        return whole * (self.engine.snapshot_stride * field.scale**2)

    def source_field(
        self,
        source: Floats | None = None,
        scatterer: Floats | None = None,
        everywhere: bool = False,
        with_rate: bool = False,
    ) -> Wavefield:
        """The source wavefield. Unless wanted `everywhere`, only what can reach a receiver."""
        series = (
            self._wavelet_series()
            if source is None
            else self.time_axis.emission.to_steps(source[None])
        )
        boxes = self.domain.active_regions(None if everywhere else self._receivers, len(series))
        return Wavefield(
            self.domain, self._source, series * self._per_cell, self._receivers,
            scatterer=scatterer, boxes=boxes, with_rate=with_rate,
        )  # fmt: skip

    def extrapolated_field(
        self, traces: Floats, source: Wavefield | None, with_rate: bool = False
    ) -> Wavefield:
        """The receiver wavefield, from traces that are weighted by their length or area.

        Vertical dipoles give it the right phase and amplitude at every angle. Under a free
        surface the ghost makes dipoles of plain sources.
        """
        survey, has_ghost = self.survey, self.engine.options.free_surface
        points = self.domain.points(
            receivers_of(survey), survey.receiver_z, not has_ghost, emit=True
        )
        if has_ghost:
            speed = self.engine.model.velocity_at(receivers_of(survey)[0], survey.receiver_z[0])
            series = self.time_axis.playback_rate.to_steps(traces / speed)
        else:
            series = self.time_axis.playback.to_steps(traces)
        series *= 2 * self._per_cell
        return self._back_propagated(points, series, source, with_rate=with_rate)

    def _wavelet_series(self) -> Floats:
        wavelets = (wavelet_of_shot(self.engine.wavelet, number) for number in self._fired.shots)
        series = np.hstack([self.time_axis.injected(wavelet) for wavelet in wavelets])
        return series * self._fired.signs.astype(series.dtype)

    def _back_propagated(
        self, points: Points, series: Floats, source: Wavefield | None, **options: bool
    ) -> Wavefield:
        """A field that runs backward in time, computed where it can meet `source`."""
        boxes = source.boxes[::-1] if source is not None and self.domain.may_shrink else None
        return Wavefield(
            self.domain, points, series[::-1], None, scatterer=None, boxes=boxes, **options
        )

    def store_source_wavefield(
        self, source: Wavefield, capture: Capture, memory: float, planes: int, region: Integers
    ) -> Replay:
        """Run the source wavefield to its end, keeping the `planes` that `capture` takes of it."""
        steps, is_exact = (
            range(0, source.steps, self.engine.snapshot_stride),
            self.engine.options.every_step,
        )
        replay = Replay(
            source, steps, capture, memory, planes=planes, region=region, is_exact=is_exact
        )
        self.check_finite(source)
        return replay

    def on_model(self, values: Floats) -> Floats:
        """Values on the shot's columns, with zeros on the rest of the model."""
        whole = np.zeros(self.engine.model.shape, self.domain.dtype)
        whole[self.columns] = values
        return whole

    def check_finite(self, field: Wavefield) -> None:
        """Raise an error that names the shot if a wavefield has blown up."""
        if not field.is_finite:
            place = place_in_words(sources_of(self.survey)[0], self.survey.is_3d)
            raise FloatingPointError(
                f"the wavefield of shot {self.number + 1}, at {place}, is no longer finite: try a "
                "shorter wave.step, and check the data's amplitudes"
            )

    def _finished(self, field: Wavefield) -> Floats:
        series = field.finish()
        self.check_finite(field)
        return series
