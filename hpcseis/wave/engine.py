"""The wave engine of a survey: what its shots share, and a solver for each of them."""

import copy
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import Slices, coordinates
from hpcseis.core.geometry.survey import (
    PRESSURE,
    Survey,
    components_of,
    receivers_of,
    refuse_3d,
    sources_of,
    survey_at,
)
from hpcseis.core.machine.memory import check_grid_fits
from hpcseis.medium.ground import Ground
from hpcseis.medium.model import Model
from hpcseis.parallel.shot_team import ShotTeam
from hpcseis.signal.wavelets import Wavelet, wavelet_of_shot
from hpcseis.wave.computation_grid import Regridding, computation_axes
from hpcseis.wave.discretization import (
    BAND_EDGE,
    resolve,
    stencil_of,
    warn_if_coarse,
)
from hpcseis.wave.drape import Drape
from hpcseis.wave.layout import Layout
from hpcseis.wave.physics.base import Conditions
from hpcseis.wave.physics.catalogue import physics_for
from hpcseis.wave.positions import check_positions
from hpcseis.wave.settings import WaveSettings
from hpcseis.wave.shot_solver import ShotSolver, Supershot
from hpcseis.wave.staggered.solver import StaggeredSolver
from hpcseis.wave.time_axis import TimeAxis

log = logging.getLogger(__name__)

_SNAPSHOT_STEPS_PER_PERIOD = 40  # at the highest frequency


class Engine:
    """What the shots of a survey share: the model, the discretization and the time axis.

    `max_velocity` is the most that later models may reach. It sets the time step and the PML.
    """

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelet: Wavelet,
        settings: WaveSettings,
        max_velocity: float | None = None,
        dtype: str = "float32",
    ) -> None:
        self.x, self.z = model.x, model.z
        original = getattr(wavelet, "original", wavelet)  # before any filter, so all bands share it
        model = _with_ground(model, survey, settings)
        if "q" in model.parameters and settings.reference_frequency is None:
            settings = settings.resolved(reference_frequency=float(f"{original.frequency:.4g}"))
        earth, has_surface = model.without_air(), bool(settings.free_surface)
        conditions = Conditions(has_surface, original.highest, settings.reference_frequency or 0)
        physics = physics_for(model, settings.scheme, components_of(survey))
        self.physics, self.dtype = (physics := physics.suited_to(earth, conditions)), dtype
        physics.check(earth)
        check_positions(survey, earth, has_surface)
        if (settings.ranks_per_shot or 1) > 1 and not (survey.is_3d and physics.is_local):
            raise InputError("wave.ranks_per_shot is for 3-D surveys and scheme fd: leave it out")
        self.model, self.survey, self.wavelet, self.team = model, survey, wavelet, ShotTeam()
        spacing = settings.spacing or ("model" if settings.is_designed else None)
        axes = computation_axes(earth, wavelet.highest, spacing, physics)
        self.regridding = Regridding.between(model.axes, axes)
        self.computed = self.regridding.model(earth, axes, max_velocity)
        if model.ground is not None:
            Drape.of(self.computed).check()
        # Interpolating a shear velocity beside a fluid would make slow waves that are not there.
        self._slowest = (
            physics.slow_speed(earth) if physics.is_staggered else self.computed.min_velocity
        )
        if not self.regridding.is_identity:
            settings = settings.resolved(spacing=tuple(float(f"{axis.step:.9g}") for axis in axes))
        self.max_velocity = max_velocity or self.computed.max_velocity
        speeds = self._slowest, self.max_velocity
        self.settings = resolve(settings, physics, self.computed, speeds, wavelet, survey.time)
        step = self.settings.step
        assert step is not None
        self.time_axis = TimeAxis(survey.time, wavelet, step, self.physics, dtype)
        # Rounded to octaves, so that similar models share it.
        speed = earth.velocity_at(sources_of(survey)[0], survey.source_z[0])
        self.wavelength = 2.0 ** round(math.log2(speed / original.frequency))
        # Fields with no frequency above f correlate exactly at any sampling rate above 2 f.
        self.snapshot_stride = max(int(0.5 / (wavelet.highest * step)), 1)
        self.every_step = False  # whether snapshots are exact, and taken at every step

    @property
    def velocity(self) -> Field:
        """The model's velocity."""
        return self.model.velocity

    def describe(self, fitted: Wavelet | None = None, warns: bool = True) -> "Engine":
        """Log what was chosen, and warn if the grid is too coarse for the band that is `fitted`."""
        model, chosen, band = self.model, self.settings, fitted or self.wavelet
        if warns:
            warn_if_coarse(self.computed, self._slowest, band, chosen, self.physics)
        else:
            needs = zip(self.computed.axes, self.physics.cells_per_wavelength(model), strict=True)
            resolved = self._slowest / max(axis.step * fewest for axis, (fewest, _) in needs)
            log.info("the grid resolves the slowest waves up to %.0f Hz", resolved)
        axes = "; ".join(map(str, model.axes))
        log.info("model: %s; %.0f to %.0f m/s", axes, model.min_velocity, model.max_velocity)
        if not self.regridding.is_identity:
            cells = " by ".join(f"{axis.step:.4g}" for axis in self.computed.axes)
            log.info("waves are computed on cells of %s m", cells)
        log.info(
            "waves: %s of order %d, time step %g s (%d steps), %s, aperture %g m",
            self.physics.scheme, chosen.order, chosen.step, self.time_axis.steps.n, chosen.boundary,
            chosen.aperture,
        )  # fmt: skip
        return self

    def with_velocity(self, values: Floats) -> "Engine":
        """The engine of another velocity on the same grid, which must be within `max_velocity`."""
        return self.with_model(self.model.with_velocity(values))

    def with_model(self, model: Model) -> "Engine":
        """The engine of other values of the same parameters, in which the time step is stable."""
        other, earth, physics = copy.copy(self), model.without_air(), self.physics
        other.model = model
        other.computed = computed = self.regridding.model(
            earth, self.computed.axes, self.max_velocity
        )
        if physics.is_staggered or model.parameters is not self.model.parameters:
            physics.check(earth)
            weights = stencil_of(self.settings, computed.axes, physics.is_staggered)
            limit = physics.cfl_limit(physics.omega_max(weights, computed, computed.max_velocity))
            if (step := self.time_axis.steps.step) >= limit:
                raise InputError(
                    f"the new model needs a time step under {limit:.4g} s, and {step:g} s was "
                    "chosen for the first: give a higher max_velocity, or a shorter step"
                )
        return other

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The parameters that Born modelling and gradients can vary."""
        return tuple(self.model.fields()) if self.physics.is_staggered else ("velocity",)

    def on(self, team: ShotTeam) -> "Engine":
        """The engine whose every shot is shared by a team's threads and ranks."""
        other = copy.copy(self)
        other.team = team
        return other

    def with_wavelet(self, wavelet: Wavelet) -> "Engine":
        """The engine of another wavelet, with the same grid, stencil and time step."""
        return self._like(self.model, self.survey, wavelet, self.settings)

    def _like(
        self, model: Model, survey: Survey, wavelet: Wavelet, settings: WaveSettings
    ) -> "Engine":
        """A new engine with this one's greatest velocity, precision and kind of snapshots."""
        other = Engine(model, survey, wavelet, settings, self.max_velocity, self.dtype)
        return other.with_every_step() if self.every_step else other

    def without_memory_limit(self) -> "Engine":
        """The engine as it is without `wave.memory`."""
        other = copy.copy(self)
        other.settings = self.settings.resolved(memory=None)
        return other

    def with_every_step(self) -> "Engine":
        """The engine with a snapshot at every step, which makes `born_adjoint` exact."""
        other = copy.copy(self)
        other.every_step, other.snapshot_stride = True, 1
        return other

    def for_any_source(self) -> "Engine":
        """The engine with snapshots close enough for a source that fills the band to its edge."""
        other = copy.copy(self)
        other.snapshot_stride = max(int(self.snapshot_stride / BAND_EDGE), 1)
        return other

    def shot(self, number: int) -> "ShotSolver":
        """The solver of one shot. Shots count from 0, as `survey.shots` has them."""
        return self.supershot(Supershot([number], np.ones(1), self.survey.shots[number]))

    def supershot(self, fired: Supershot) -> "ShotSolver":
        """The solver of shots that are fired at once."""
        return (StaggeredSolver if self.physics.is_staggered else ShotSolver)(self, fired)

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
        longest = 1 / (_SNAPSHOT_STEPS_PER_PERIOD * self.wavelet.highest)
        step = min(self.time_axis.steps.step, longest)
        survey, settings = self.survey[self.survey.shots[number]], self.settings.resolved(step=step)
        wavelet = wavelet_of_shot(self.wavelet, number)
        engine = self._like(self.model, survey, wavelet, settings)
        shot = engine.on(self.team).shot(0)
        field = shot.source_field(everywhere=True, with_rate=self.physics.is_staggered)
        steps = shot.time_axis.steps
        for position in np.clip((times.values - steps.origin) / step, 0, steps.n):
            field.advance_to(int(np.ceil(position)))
            values = shot.snapshot(field, field.step - position)
            yield shot.on_model(shot.regridding.interpolated(field.scale * values))

    def columns(self, numbers: Sequence[int]) -> Slices:
        """The part of the grid of computation that some shots work on."""
        survey, reach = self.survey, self.settings.aperture or 0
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
        return Layout((*lateral.axes, self.computed.z), self.settings, self.physics)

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
        if components_of(self.survey) != {PRESSURE}:
            _ = self.time_axis.late_recording

    def in_miniature(self, cells: int = 4) -> "Engine":
        """A tiny engine with the same kernels: two samples of one trace on a corner of the grid."""
        corner = self.computed.part((slice(cells),) * len(self.computed.axes))
        places, depth = corner.lateral.places, corner.z.last
        survey = survey_at(places[:1], places[-1:], self.survey.time[:2], (depth, depth))
        settings = self.settings.resolved(spacing="model")
        if self.physics.is_staggered:  # the kernels are the same for any ground and any rock
            rock = np.unravel_index(
                self.computed.fields()
                .get("shear_velocity", self.computed.velocity)
                .values.argmax(),
                self.computed.shape,
            )
            uniform = self.computed.mapped(
                lambda one: Field(np.full(corner.shape, one.values[rock]), corner.axes)
            )
            corner = replace(uniform, ground=None)
            kind = self.survey.source_component
            survey = replace(survey, component=kind, source_component=kind)
            settings = settings.resolved(scheme=self.physics.scheme, free_surface=False, step=None)
        return self._like(corner, survey, self.wavelet, settings)


def _with_ground(model: Model, survey: Survey, settings: WaveSettings) -> Model:
    """The model with the ground that the free surface follows: its own, or the stations'."""
    if settings.free_surface != "topography":
        return replace(model, ground=None)
    refuse_3d(survey, "wave.free_surface: topography")
    return replace(model, ground=model.ground or Ground.of_stations(survey, model.z))
