"""The wave operators of one shot on a staggered grid, for every parameter of the medium.

The scheme is symmetric, so the adjoint run is the same run on reversed traces. A change of the
masses scatters each mode into itself, and the gradient correlates each mode with its adjoint.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.survey import COMPONENTS, PRESSURE, receivers_of
from hpcseis.wave.domain import within
from hpcseis.wave.kernels.stencil import add_product
from hpcseis.wave.kernels.surface_closure import STRESS, VELOCITY
from hpcseis.wave.physics.staggered import DEFAULT_DENSITY
from hpcseis.wave.shot_solver import ShotSolver
from hpcseis.wave.staggered.domain import StaggeredDomain, kind_of
from hpcseis.wave.staggered.medium import Kind
from hpcseis.wave.staggered.wavefield import StaggeredWavefield
from hpcseis.wave.time_axis import MixedResampler
from hpcseis.wave.wavefield import Wavefield

_DOUBLING = 2.0  # a free surface doubles what geophones record, and what forces send down


class StaggeredSolver(ShotSolver):
    """A shot whose source is a force, in newtons, or makes a pressure as in the acoustic engine."""

    domain: StaggeredDomain

    def _prepare(self, sources: tuple[Places, Floats], *of_domain: Any) -> None:
        survey, time_axis = self.survey, self.time_axis
        self._given = self.engine.model.part(self.columns)
        self.domain = domain = StaggeredDomain(self._given, *of_domain)
        self._sources = *sources, survey.source_component
        self._spread = receivers_of(survey), survey.receiver_z, survey.component
        self._receivers = domain.stations(*self._spread)
        is_late = np.broadcast_to(survey.component != PRESSURE, len(survey))
        self.recording = MixedResampler(time_axis, is_late)
        self._per_cell *= domain.impedance * domain.model.x.step
        self._stations = domain.masses.at_stations(*sources)
        self._densities = np.array([self._density_at(one) for one in self._stations])

    def _density_at(self, station: Any) -> float:
        density = self._given.parameters.get("density")
        return (
            DEFAULT_DENSITY
            if density is None
            else self.domain.masses.value_at(station, density.values)
        )

    @property
    def _has_volume_sources(self) -> bool:
        return self.survey.source_component == PRESSURE

    def _injected(self, series: Floats, is_transposed: bool = False) -> Floats:
        """What stations emit for a signature. A pressure needs the volume that it displaces."""
        if self._has_volume_sources:
            order = -1 if is_transposed else 1
            integral = np.cumsum(series[::order], axis=0, dtype=float)[::order]
            series = integral * (-self.time_axis.steps.step / self._densities)
        return series * self._per_cell

    def _field(
        self, emitters: Any, amplitudes: Floats, receivers: Any, **options: Any
    ) -> StaggeredWavefield:
        """The wavefield of `emitters`, which are places, depths and components."""
        keeps = bool(options.get("with_rate")) or options.get("scatterer") is not None
        places, depths, components = emitters
        amplitudes = amplitudes / np.where(components == PRESSURE, 1, self.domain.impedance)
        stations = self.domain.stations(
            places, depths, components, emit=True, with_increments=keeps
        )
        return StaggeredWavefield(
            self.domain, stations, amplitudes, receivers, **options | {"with_rate": keeps}
        )

    def _driven(self, series: Floats, receivers: Any = None, **options: Any) -> StaggeredWavefield:
        return self._field(self._sources, self._injected(series), receivers, **options)

    def adjoint(self, traces: Floats) -> Floats:
        """The transpose of `forward`: from traces to a source."""
        amplitudes = self.recording.to_steps(traces)[::-1]
        field = self._field(self._spread, amplitudes, self.domain.stations(*self._sources))
        series = self._injected(self._finished(field)[::-1], is_transposed=True)
        return self.time_axis.emission.to_samples(series)[0]

    def scattered(self, changes: Mapping[str, Floats]) -> Floats:
        """The derivative of `forward` along relative changes of some parameters."""
        changes = {name: values[self.columns] for name, values in changes.items()}
        size = max(float(np.abs(values).max()) for values in changes.values()) or 1.0
        scaled = {name: values / size for name, values in changes.items()}
        field = self.source_field(scatterer=self.domain.scatterer(scaled))
        series = self._finished(field) * size
        if "density" in changes and self._has_volume_sources:
            change = changes["density"] * self._given.parameters["density"].values
            at_sources = [self.domain.masses.value_at(one, change) for one in self._stations]
            if any(at_sources):  # a source displaces less of a denser medium
                weaker = -self._wavelet_series() * at_sources / self._densities
                series += self._finished(self._driven(weaker, self._receivers))
        return self.recording.to_samples(series)

    def gradients(
        self,
        adjoint_source: Callable[[Floats], Floats],
        memory: float,
        names: Collection[str],
        source: Floats | None = None,
        with_boundary: bool = True,
    ) -> dict[str, Floats]:
        """A misfit's gradients by relative changes of the parameters with these `names`."""
        domain, medium = self.domain, self.domain.medium
        materials = set().union(*map(domain.physics.materials_of, names))
        kept = [k for k, one in enumerate(domain.unknowns) if one.material in materials]
        field, planes = (
            self.source_field(source, is_unstretched=with_boundary),
            domain.zeros(len(kept)),
        )
        region = medium.whole if with_boundary else domain.snapped(domain.inner + [-1, 0] * 3)

        def capture(field: Any) -> list[Floats]:
            return [field.values(domain.modes[k], out) for k, out in zip(kept, planes, strict=True)]

        replay = self.store_source_wavefield(field, capture, memory, len(kept), region)
        series = self.recording.to_steps(adjoint_source(self.recording.to_samples(replay.traces)))
        adjoint = self._field(
            self._spread, series[::-1], domain.stations(*self._sources), with_rate=True,
            boxes=field.boxes[::-1] if domain.may_shrink else None,
        )  # fmt: skip
        terms = [adjoint.mass_terms(domain.modes[k]) for k in kept]
        sums = [domain.zeros(len(of_mode)) for of_mode in terms]
        for step, snapshot in replay:
            adjoint.advance_to_stage(2 * (adjoint.steps - step))
            box = within(within(field.boxes[step], adjoint.box), region)
            for plane, of_mode, totals in zip(snapshot, terms, sums, strict=True):
                for term, total in zip(of_mode, totals, strict=True):
                    domain.over(box, add_product, plane, term, total)
        at_sources = self._finished(adjoint)[::-1]
        by_masses = self._by_masses(dict(zip(kept, sums, strict=True)))
        found = domain.masses.pulled_back(by_masses, names, with_boundary)
        weight = self.engine.snapshot_stride * field.scale * adjoint.scale
        found = {name: domain.team.add_up(weight * one) for name, one in found.items()}
        if "density" in names and self._has_volume_sources:
            works = (self._injected(self._source_series(source)) * at_sources).sum(axis=0)
            for station, work in zip(self._stations, works / self._densities, strict=True):
                shares = (
                    domain.masses.weights_at(station) * self._given.parameters["density"].values
                )
                found["density"] -= work * shares
        return {name: self.on_model(one) for name, one in found.items()}

    def _by_masses(self, sums: Mapping[int, Floats]) -> dict[Kind, list[Floats]]:
        """The gradients by the masses, from each mode's correlations with its adjoint's terms."""
        domain, found = self.domain, dict[Kind, Floats]()
        for index, totals in sums.items():
            unknown, count = domain.unknowns[index], len(totals)
            sign = 1 if unknown.stage == STRESS else -1
            weights = sign * unknown.energy * domain.row_weights[unknown.halves[2]]
            values = np.tensordot(domain.mass_terms[:count, :count], domain.volume(totals), 1)
            values *= weights * domain.mass_scale(kind_of(unknown))
            found[kind_of(unknown)] = found.get(kind_of(unknown), 0) + values
        return {kind: list(values) for kind, values in found.items()}

    def extrapolated_field(
        self, traces: Floats, source: Wavefield | None, with_rate: bool = False
    ) -> Wavefield:
        """The receiver wavefield, from traces that are weighted by their length or area.

        Each trace becomes the traction of the wave that it recorded, which is exact for a wave
        that arrives vertically. A hydrophone under a free surface becomes a volume source.
        """
        (places, depths, _), survey = self._spread, self.survey
        names = np.broadcast_to(survey.component, len(survey))
        model, has_surface = self.domain.model, bool(self.engine.settings.free_surface)
        at = {
            name: self.domain.at_stations(one.values, places, depths)
            for name, one in model.fields().items()
        }
        is_pressure, is_vertical = names == PRESSURE, names == COMPONENTS["z"]
        speeds = np.where(is_pressure | is_vertical, at["velocity"], at.get("shear_velocity", 0))
        impedances = at.get("density", DEFAULT_DENSITY) * speeds
        gains = np.where(is_pressure, 2, -2 * impedances / (_DOUBLING**2 if has_surface else 1))
        if is_pressure.any() and is_vertical.any():  # both record the same P wave
            gains[is_pressure | is_vertical] /= 2
        series = self.time_axis.playback.to_steps(traces)
        if has_surface and is_pressure.any():
            rates = self.time_axis.playback_rate.to_steps(traces[is_pressure])
            volumes = np.cumsum(rates[::-1], axis=0, dtype=float)[::-1] * self.time_axis.steps.step
            series[:, is_pressure] = -volumes / impedances[is_pressure]
        else:
            names = np.where(is_pressure, COMPONENTS["z"], names)
        boxes = source.boxes[::-1] if source is not None and self.domain.may_shrink else None
        amplitudes = series[::-1] * gains * self._per_cell
        return self._field(
            (places, depths, names), amplitudes, None, boxes=boxes, with_rate=with_rate
        )

    def snapshot(self, field: Any, early: float) -> Floats:
        """The first receiver's component, `early` steps before the field's, on the nodes."""
        domain, name = self.domain, str(np.ravel(self.survey.component)[0])
        unknown = domain.unknowns[domain.index(name)]
        early += 0.5 * (unknown.stage == VELOCITY)
        values = field.component(name) - early * domain.medium.dt * field.component_rate(name)
        return domain.on_nodes(values, unknown)
