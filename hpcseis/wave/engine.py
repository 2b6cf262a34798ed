"""The wave operators of one shot: modelling, Born modelling, their adjoints, the FWI gradient."""

import copy
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.jit import kernel
from hpcseis.core.memory import check_grid_fits
from hpcseis.core.survey import Survey
from hpcseis.signal.wavelets import Wavelet, wavelet_of_shot
from hpcseis.velocity.model import Model
from hpcseis.wave.absorbing import GAP, THICKNESS
from hpcseis.wave.discretization import (
    BAND_EDGE,
    WaveOptions,
    check_positions,
    resolve,
    warn_if_coarse,
)
from hpcseis.wave.domain import Domain
from hpcseis.wave.stencil import Points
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
        self.x, self.z = model.axes
        check_positions(survey, self.x, self.z, options.free_surface)
        self.model, self.survey, self.wavelet = model, survey, wavelet
        self.max_velocity = max_velocity or model.max_velocity
        self.options = resolve(options, model, self.max_velocity, wavelet, survey.time)
        step = self.options.step
        assert step is not None
        self.time_axis = TimeAxis(survey.time, wavelet, step, options.propagator, options.dtype)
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
        warn_if_coarse(model, fitted or self.wavelet, chosen.order or 0)
        log.info(
            "model: %s; %s; %.0f to %.0f m/s", *model.axes, model.min_velocity, model.max_velocity
        )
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
        return other

    def with_wavelet(self, wavelet: Wavelet) -> "Engine":
        """Another wavelet, with the same order and time step."""
        return Engine(self.model, self.survey, wavelet, self.options, self.max_velocity)

    def with_every_step(self) -> "Engine":
        """The engine with a snapshot at every step, which makes `born_adjoint` exact."""
        other = copy.copy(self)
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
        check_grid_fits(times, self.x, self.z)
        if times.last > self.survey.time.last + 1e-9:
            raise InputError(
                f"the snapshots run to {times.last:g} s, past the record ({self.survey.time}): "
                "give their times in seconds"
            )

    def snapshots(self, number: int, times: Axis) -> Field:
        """A shot's source wavefield on (t, x, z)."""
        self.check_snapshots(times)
        return Field(np.array(list(self._wavefields(number, times))), (times, self.x, self.z))

    def _wavefields(self, number: int, times: Axis) -> Iterator[Floats]:
        # Only traces can be freed of time dispersion, so snapshots get a short step of their own.
        step = min(
            self.time_axis.steps.step, 1 / (_SNAPSHOT_STEPS_PER_PERIOD * self.wavelet.highest)
        )
        survey, options = self.survey[self.survey.shots[number]], replace(self.options, step=step)
        wavelet = wavelet_of_shot(self.wavelet, number)
        shot = Engine(self.model, survey, wavelet, options, self.max_velocity).shot(0)
        field, steps = shot.source_field(everywhere=True), shot.time_axis.steps
        for position in np.clip((times.values - steps.origin) / step, 0, steps.n):
            field.advance_to(int(np.ceil(position)))
            early = field.step - position
            yield shot.on_model(field.scale * ((1 - early) * field.now() + early * field.before()))

    def columns(self, number: int) -> slice:
        """The part of the model that a shot works on."""
        traces, survey, x = self.survey.shots[number], self.survey, self.x
        positions = np.append(survey.receiver_x[traces], survey.source_x[traces[0]])
        reach = self.options.aperture or 0
        first, last = (
            np.array([positions.min() - reach, positions.max() + reach]) - x.origin
        ) / x.step
        return slice(int(max(first, 0)), int(min(np.ceil(last) + 1, x.n)))

    @cached_property
    def cells(self) -> Floats:
        """The number of grid cells for each shot, boundaries included."""
        boundary = 2 * (THICKNESS[self.options.boundary] + GAP)
        widths = [self.x[self.columns(number)].n for number in range(len(self.survey.shots))]
        return (np.array(widths, float) + boundary) * (self.z.n + boundary)

    def working_bytes(self, fields: int) -> float:
        """The memory of one shot with so many wavefields, without stored snapshots."""
        series = 3 * self.time_axis.steps.n * max(map(len, self.survey.shots))
        return 4 * (self.cells.max() * (3 + 5 * fields) + series)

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
        self.shot(0).source_field().advance_to(0)
        _ = self.time_axis.recording  # built once here, and not by every thread at a time


class ShotSolver:
    """The wave operators of a shot or supershot, on (receiver, time) traces and (x, z) dv/v."""

    def __init__(self, engine: Engine, fired: Supershot) -> None:
        self.engine, self.number, self.time_axis = engine, fired.shots[0], engine.time_axis
        self._fired, self.survey = fired, (survey := engine.survey[fired.traces])
        spans = [engine.columns(number) for number in fired.shots]
        columns = slice(min(span.start for span in spans), max(span.stop for span in spans))
        self.domain = domain = Domain(
            engine.model, columns, engine.options, engine.max_velocity, engine.wavelet.frequency
        )
        first = [engine.survey.shots[number][0] for number in fired.shots]
        self._source = domain.points(engine.survey.source_x[first], engine.survey.source_z[first])
        self._receivers = domain.points(survey.receiver_x, survey.receiver_z)
        self._asymmetric = not engine.options.propagator.is_self_adjoint
        self._per_area = 1 / (engine.x.step * engine.z.step)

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
        return self.time_axis.emission.to_samples(self._finished(field)[::-1])[0] * self._per_area

    def born(self, perturbation: Floats) -> Floats:
        """The derivative of `forward` along a perturbation."""
        scatterer = 2 * perturbation[self.domain.columns]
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
        domain = self.domain
        view = Wavefield.plane if with_boundary else Wavefield.now
        image = np.zeros(view(source).shape, domain.dtype)
        replay = self.store_source_wavefield(
            source,
            image.shape,
            lambda field, out: _copy(view(field), out),
            memory,
        )
        series = self.time_axis.born_recording.to_steps(adjoint_source(replay.traces))
        transposed = self._asymmetric or with_boundary
        receiver = self._back_propagated(self._receivers, series, source, transposed=transposed)
        for step, snapshot in replay:
            receiver.advance_to(receiver.steps - 1 - step)
            _correlate(snapshot, view(receiver), image)
        self.check_finite(receiver)
        weight = 2 * self.engine.snapshot_stride * source.scale * receiver.scale
        vdt_squared = (domain.model.velocity.values.astype(float) * domain.medium.dt) ** 2
        image = domain.folded(image) if with_boundary else image
        return self.on_model(weight * image / vdt_squared)

    def pseudo_hessian(self) -> Floats:
        """The source wavefield's u_tt^2 summed over time, which callers scale to their unknown."""
        series = (
            np.diff(self._wavelet_series(), 2, axis=0, prepend=0, append=0)
            / self.time_axis.steps.step**2
        )
        field = Wavefield(self.domain, self._source, series * self._per_area)
        energy = np.zeros(self.domain.shape, self.domain.dtype)
        for step in range(0, field.steps, self.engine.snapshot_stride):
            field.advance_to(step)
            _correlate(field.plane(), field.plane(), energy)
        whole = self.on_model(self.domain.folded(energy)).astype(float)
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
            self.domain, self._source, series * self._per_area, self._receivers,
            scatterer=scatterer, boxes=boxes, with_rate=with_rate,
        )  # fmt: skip

    def extrapolated_field(
        self, traces: Floats, source: Wavefield | None, with_rate: bool = False
    ) -> Wavefield:
        """The receiver wavefield, from traces that are weighted by the receiver spacing.

        Vertical dipoles give it the right phase and amplitude at every angle. Under a free
        surface the ghost makes dipoles of plain sources.
        """
        survey = self.survey
        if self.engine.options.free_surface:
            speed = self.engine.velocity.at(survey.receiver_x[0], survey.receiver_z[0])
            points, series = self._receivers, self.time_axis.playback_rate.to_steps(traces / speed)
        else:
            points = self.domain.points(survey.receiver_x, survey.receiver_z, dipoles=True)
            series = self.time_axis.playback.to_steps(traces)
        series *= 2 * self._per_area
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
        self, source: Wavefield, shape: tuple[int, ...], capture: Capture, memory: float
    ) -> Replay:
        """Run the source wavefield to its end, keeping what `capture` takes of its snapshots."""
        replay = Replay(
            source, range(0, source.steps, self.engine.snapshot_stride), shape, capture, memory
        )
        self.check_finite(source)
        return replay

    def on_model(self, values: ArrayLike) -> Floats:
        """Values on the shot's columns, with zeros on the rest of the model."""
        whole = np.zeros((self.engine.x.n, self.engine.z.n), self.domain.dtype)
        whole[self.domain.columns] = values
        return whole

    def check_finite(self, field: Wavefield) -> None:
        """Raise an error that names the shot if a wavefield has blown up."""
        if not field.is_finite:
            raise FloatingPointError(
                f"the wavefield of shot {self.number + 1}, at x = {self.survey.source_x[0]:.10g} "
                "m, is no longer finite: try a shorter wave.step, and check the data's amplitudes"
            )

    def _finished(self, field: Wavefield) -> Floats:
        series = field.finish()
        self.check_finite(field)
        return series


@kernel
def _copy(field: Floats, snapshot: Floats) -> None:
    for row in range(len(snapshot)):
        source, out = field[row], snapshot[row]
        for column in range(len(out)):
            out[column] = source[column]


@kernel
def _correlate(first: Floats, second: Floats, image: Floats) -> None:
    for row in range(len(image)):
        a, b, out = first[row], second[row], image[row]
        for column in range(len(out)):
            out[column] += a[column] * b[column]
