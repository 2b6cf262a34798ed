"""What the engine needs of a wave equation: its fields, its time step, and how it is driven.

An equation is a subclass of `Physics` and a line in `catalogue.PHYSICS`. The engine takes from it
all that differs between equations, and does the rest alike for each: sources and receivers, the
sponge, the active region, tiles, threads and halos, snapshots, Born modelling and gradients.
Those of first order in time, on a staggered grid, are subclasses of `staggered.Staggered`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import PRESSURE
from hpcseis.medium.grid_design import WAVE_CELLS
from hpcseis.medium.in_time.conversion import SLOW_SHARE
from hpcseis.medium.model import Model
from hpcseis.wave.kernels.stencil_weights import numerical_wavenumber
from hpcseis.wave.kernels.stepping import Stepper
from hpcseis.wave.physics.padded_model import PaddedModel

_FEWEST_CELLS = 2.0  # in the shortest wavelength


class FieldSpec(NamedTuple):
    """A field that an equation steps in time.

    One that `is_auxiliary` is zero in the boundaries and never runs ahead of the others. So the
    sponge leaves it alone, it has no memory in the PML, and the active region does not watch it.
    """

    name: str
    is_auxiliary: bool = False


class BornTerm(NamedTuple):
    """A change of velocity scatters the `incident` field into the `scattered` one."""

    incident: str
    scattered: str


class Conditions(NamedTuple):
    """What an equation may depend on, beside the model."""

    free_surface: bool
    highest: float  # the end of the wavelet's band, in hertz
    reference_frequency: float


class TimeDispersion(NamedTuple):
    """The frequency response of time steps dt, at angular frequencies w given as w dt / 2."""

    half_phase: Floats  # w' dt / 2, for the frequency w' at which they solve the equation exactly
    slope: Floats  # dw' / dw
    injection: Floats  # the factor on a source that is injected once a step


def grid_wavenumber(weights: Floats) -> float:
    """The greatest numerical wavenumber of a stencil, in radians per cell."""
    return float(numerical_wavenumber(weights, np.linspace(np.pi / 2, np.pi, 65)).max())


class Physics(ABC):
    """A wave equation with its scheme in time."""

    scheme: ClassVar[str]  # the value of `wave.scheme` that chooses it
    parameters: ClassVar[tuple[str, ...]] = ()  # the medium's parameters, beside the velocity
    # Snapshots and imaging conditions use the first field.
    fields: ClassVar[tuple[FieldSpec, ...]] = (FieldSpec(PRESSURE),)

    steps_per_period: ClassVar[float]  # the fewest, at the wavelet's highest frequency
    is_self_adjoint: ClassVar[bool]  # a run on reversed traces is then the adjoint run
    is_local: ClassVar[bool]  # a step reads no further than the stencil, so it can be tiled
    has_time_derivative: ClassVar[bool]  # it can step du/dt beside u
    scratch_fields: ClassVar[int] = 0  # arrays in `State.work` that a step needs
    coefficient_fields: ClassVar[int] = 0  # arrays that its stepper holds, for the memory estimate

    stages: ClassVar[int] = 1  # passes over the grid in one time step
    is_staggered: ClassVar[bool] = False  # it also follows topography, and scatters every parameter

    def takes(self, model: Model, components: Collection[str]) -> bool:
        """Whether it has all of a model's parameters and of a survey's components."""
        has_all = set(model.parameters) <= set(self.parameters)
        has_all &= set(components) <= set(self.couplings())
        return has_all and (self.is_staggered or model.ground is None)

    def suited_to(self, model: Model, conditions: Conditions) -> "Physics":
        """The equation as it is solved in one model, under these conditions."""
        return self

    def slowest_waves(self, model: Model) -> Floats:
        """The velocity of the slowest wave in each cell."""
        return model.velocity.values

    def slow_speed(self, model: Model) -> float:
        """The velocity that a new grid is made for. A few slower cells do not count."""
        return float(np.quantile(self.slowest_waves(model), SLOW_SHARE))

    def cells_per_wavelength(self, model: Model) -> list[tuple[float, float]]:
        """For each axis, the fewest cells in the shortest wavelength, and those of a new grid."""
        return [(_FEWEST_CELLS, WAVE_CELLS)] * len(model.axes)

    @property
    def state_arrays(self) -> tuple[float, float]:
        """The arrays on the grid in a wavefield, and those in its PML, for the memory estimate."""
        return 2 * len(self.fields), 2 * len(self.main_fields)

    def couplings(self) -> Mapping[str, Mapping[str, float]]:
        """For each component of a survey, the weight of each field in it.

        A receiver records the weighted sum, and a source drives the fields by the same weights.
        """
        return {PRESSURE: {self.fields[0].name: 1.0}}

    def born_terms(self) -> Sequence[BornTerm]:
        """How a change of velocity scatters the fields. Their transpose is the gradient.

        By default each field scatters into itself, as when u_tt / v^2 stands in every equation.
        """
        return [BornTerm(one.name, one.name) for one in self.fields]

    def check(self, model: Model) -> None:  # noqa: B027
        """Raise an `InputError` for a model in which the equation is unstable."""

    def margins(self, reach: int) -> tuple[int, int]:
        """The further cells that it needs between a model and the boundaries, along x and z."""
        return 0, 0

    def omega_max(self, weights: Floats, model: Model, fastest: float) -> float:
        """The greatest angular frequency on a model's grid: v k sqrt(1/dx^2 + ...).

        v is the `fastest` velocity, and k the greatest wavenumber of the stencil's `weights`.
        """
        per_metre = math.hypot(*(1 / axis.step for axis in model.axes))
        return fastest * grid_wavenumber(weights) * per_metre

    @abstractmethod
    def cfl_limit(self, omega_max: float) -> float:
        """The time step at which the scheme becomes unstable."""

    @abstractmethod
    def default_step(self, omega_max: float, record: Axis) -> float:
        """The time step to take, unless the wavelet needs a shorter one."""

    @abstractmethod
    def time_dispersion(self, half_phase: Floats) -> TimeDispersion:
        """The error of the time steps, which the engine takes out of sources and traces."""

    @abstractmethod
    def stepper(self, padded: PaddedModel) -> Stepper:
        """The constants of a time step, with the kernel that takes it."""

    def index(self, name: str) -> int:
        """The index of a field in `fields`."""
        return [one.name for one in self.fields].index(name)

    @property
    def main_fields(self) -> list[int]:
        """The indices of the fields that are not auxiliary."""
        return [index for index, one in enumerate(self.fields) if not one.is_auxiliary]

    @property
    def incident_fields(self) -> list[int]:
        """The indices of the fields that scatter, which a gradient must store."""
        return sorted({self.index(term.incident) for term in self.born_terms()})
