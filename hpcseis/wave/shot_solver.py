"""The wave operators of one shot: modelling, Born modelling, their adjoints, the FWI gradient."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import Places, place_in_words
from hpcseis.core.geometry.survey import receivers_of, sources_of
from hpcseis.signal.wavelets import wavelet_of_shot
from hpcseis.wave.domain import Domain, within
from hpcseis.wave.kernels.stations import Points
from hpcseis.wave.kernels.stencil import add_product
from hpcseis.wave.physics.padded_model import Emitters
from hpcseis.wave.storage import Capture, Replay
from hpcseis.wave.time_axis import MixedResampler, Resampler
from hpcseis.wave.wavefield import Wavefield

if TYPE_CHECKING:
    from hpcseis.wave.engine import Engine


@dataclass(frozen=True, eq=False)
class Supershot:
    """Shots that are fired at once, each with a sign, into the receivers of some traces."""

    shots: Sequence[int]
    signs: Floats
    traces: Integers


class ShotSolver:
    """The wave operators of a shot or supershot, on (receiver, time) traces and the model's dv/v.

    It works on the model's `columns`. Its `domain` is on the grid of computation.
    """

    def __init__(self, engine: "Engine", fired: Supershot) -> None:
        self.engine, self.number, self.time_axis = engine, fired.shots[0], engine.time_axis
        self._fired, self.survey = fired, engine.survey[fired.traces]
        self.computed_columns = engine.columns(fired.shots)
        self.columns, self.regridding = engine.regridding.part(self.computed_columns)
        first = np.array([engine.survey.shots[number][0] for number in fired.shots])
        sources = sources_of(engine.survey, first), engine.survey.source_z[first]
        computed = engine.computed.part(self.computed_columns)
        self._per_cell = 1 / math.prod(axis.step for axis in computed.axes)
        self._prepare(
            sources, computed, engine.settings, engine.physics, engine.dtype, engine.max_velocity,
            Emitters(*sources, engine.wavelet.frequency, engine.wavelength), engine.team,
        )  # fmt: skip

    def _prepare(self, sources: tuple[Places, Floats], *of_domain: Any) -> None:
        """Make the `domain`, the stations, and the `recording` from steps to samples."""
        self.domain, survey = (domain := Domain(*of_domain)), self.survey
        self._source = domain.points(*sources, survey.source_component, emit=True)
        self._receivers: Any = domain.points(
            receivers_of(survey), survey.receiver_z, survey.component
        )
        self._asymmetric = not domain.physics.is_self_adjoint
        self.recording: Resampler | MixedResampler = self.time_axis.recording

    def forward(self, source: Floats | None = None) -> Floats:
        """The traces of the wavelet, or of `source`, sampled on the time axis's `source_time`."""
        return self.recording.to_samples(self._finished(self.source_field(source)))

    def adjoint(self, traces: Floats) -> Floats:
        """The transpose of `forward`: from traces to a source."""
        amplitudes = self.time_axis.recording.to_steps(traces)[::-1]
        field = Wavefield(
            self.domain, self._receivers, amplitudes, self._source, transposed=self._asymmetric
        )
        return self.time_axis.emission.to_samples(self._finished(field)[::-1])[0] * self._per_cell

    def born(self, perturbation: Floats) -> Floats:
        """The derivative of `forward` along a perturbation dv/v."""
        return self.scattered({"velocity": perturbation})

    def scattered(self, changes: Mapping[str, Floats]) -> Floats:
        """The derivative of `forward` along relative changes of the engine's `unknowns`."""
        scatterer = 2 * changes["velocity"][self.columns]
        if not self.regridding.is_identity:
            own, computed = self._squared_velocities()
            scatterer = computed * self.regridding.onto(scatterer / own, is_scatterer=True)
        size = float(np.abs(scatterer).max()) or 1.0
        field = self.source_field(scatterer=scatterer / size)
        return self.time_axis.born_recording.to_samples(self._finished(field)) * size

    def born_adjoint(self, traces: Floats, memory: float) -> Floats:
        """The transpose of `born`, with `memory` bytes for the source wavefield."""
        return self.gradients(lambda _: traces, memory, ["velocity"], with_boundary=False)[
            "velocity"
        ]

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
        return self.gradients(adjoint_source, memory, ["velocity"], source)["velocity"]

    def gradients(
        self,
        adjoint_source: Callable[[Floats], Floats],
        memory: float,
        names: Collection[str],
        source: Floats | None = None,
        with_boundary: bool = True,
    ) -> dict[str, Floats]:
        """A misfit's gradients by relative changes of some of the engine's `unknowns`.

        Without the boundary's part, they are the transpose of `scattered`.
        """

        def of_steps(series: Floats) -> Floats:
            return adjoint_source(self.recording.to_samples(series))

        field = self.source_field(source)
        return dict.fromkeys(names, self._correlated(field, of_steps, memory, with_boundary))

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
        physics, stored = domain.physics, domain.physics.incident_fields
        replay = self.store_source_wavefield(
            source, lambda field: [field.fields()[k] for k in stored], memory, len(stored), region
        )
        terms = [
            (stored.index(physics.index(term.incident)), physics.index(term.scattered))
            for term in physics.born_terms()
        ]
        series = self.time_axis.born_recording.to_steps(adjoint_source(replay.traces))
        transposed = self._asymmetric or with_boundary
        receiver = self._back_propagated(self._receivers, series, source, transposed=transposed)
        for step, snapshot in replay:
            receiver.advance_to(receiver.steps - 1 - step)
            box = within(within(source.box_at(step), receiver.box), region)
            for incident, scattered in terms:
                adjoint = receiver.fields()[scattered]
                domain.over(box, add_product, snapshot[incident], adjoint, image)
        self.check_finite(receiver)
        stride, dt = self.engine.snapshot_stride, domain.medium.dt
        weight = 2 * stride * source.scale * receiver.scale / dt**2
        image = domain.folded(image) if with_boundary else domain.interior(image)
        # So far it is the gradient by the squared slowness, but for its sign.
        image = np.multiply(image, weight, dtype=float)
        image = self.regridding.transposed(image, is_scatterer=not with_boundary)
        return self.on_model(image / self._squared_velocities()[0])

    def _squared_velocities(self) -> tuple[Floats, Floats]:
        """The squared velocity of the shot's columns, on the model's and the computed grid."""
        own, computed = self.engine.model.part(self.columns), self.domain.model
        return own.velocity.values.astype(float) ** 2, computed.velocity.values.astype(float) ** 2

    def pseudo_hessian(self) -> Floats:
        """The source wavefield's u_tt^2 summed over time, which callers scale to their unknown."""
        dt = self.time_axis.steps.step
        series = np.diff(self._wavelet_series(), 2, axis=0, prepend=0, append=0) / dt**2
        field = self._driven(series)
        energy = self.domain.zeros()
        for step in range(0, field.steps, self.engine.snapshot_stride):
            field.advance_to(step)
            values = field.now()
            self.domain.over(field.box, add_product, values, values, energy)
        # The last row would otherwise be weighted by how the grid happens to be padded.
        spare = np.array(self.domain.layout.spare_rows, int) + self.domain.medium.whole[4]
        self.domain.volume(energy)[..., spare] = 0
        energy = self.regridding.interpolated(self.domain.folded(energy), is_signed=False)
        whole = self.on_model(energy).astype(float)
        return whole * (self.engine.snapshot_stride * field.scale**2)

    def source_field(
        self, source: Floats | None = None, everywhere: bool = False, **options: Any
    ) -> Wavefield:
        """The source wavefield. Unless wanted `everywhere`, only what can reach a receiver."""
        series = self._source_series(source)
        boxes = self.domain.active_regions(None if everywhere else self._receivers, len(series))
        return self._driven(series, self._receivers, boxes=boxes, **options)

    def _source_series(self, source: Floats | None) -> Floats:
        """The signature at every step, from the samples of a `source` or else from the wavelet."""
        if source is None:
            return self._wavelet_series()
        return self.time_axis.emission.to_steps(source[None])

    def _driven(self, series: Floats, receivers: Any = None, **options: Any) -> Wavefield:
        """The wavefield of the sources, for signatures at every step."""
        return Wavefield(self.domain, self._source, series * self._per_cell, receivers, **options)

    def snapshot(self, field: Wavefield, early: float) -> Floats:
        """The pressure `early` steps before the field's, on the grid of computation."""
        return self.domain.pressure((1 - early) * field.now() + early * field.before())

    def extrapolated_field(
        self, traces: Floats, source: Wavefield | None, with_rate: bool = False
    ) -> Wavefield:
        """The receiver wavefield, from traces that are weighted by their length or area.

        Vertical dipoles give it the right phase and amplitude at every angle. Under a free
        surface the ghost makes dipoles of plain sources.
        """
        survey, has_ghost = self.survey, self.engine.settings.free_surface
        points = self.domain.points(
            receivers_of(survey), survey.receiver_z, survey.component, not has_ghost, emit=True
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
        self, points: Points, series: Floats, source: Wavefield | None, **kinds: bool
    ) -> Wavefield:
        """A field that runs backward in time, computed where it can meet `source`."""
        boxes = source.boxes[::-1] if source is not None and self.domain.may_shrink else None
        return Wavefield(
            self.domain, points, series[::-1], None, scatterer=None, boxes=boxes, **kinds
        )

    def store_source_wavefield(
        self, source: Wavefield, capture: Capture, memory: float, planes: int, region: Integers
    ) -> Replay:
        """Run the source wavefield to its end, keeping the `planes` that `capture` takes of it."""
        steps = range(0, source.steps, self.engine.snapshot_stride)
        is_exact = self.engine.every_step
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
