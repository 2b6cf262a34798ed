"""What the engine needs of a wave equation and its scheme in time.

A propagator says how long a time step may be, what error in frequency its steps make, and how one
step is taken. Sources, receivers, storage and the operators are the same for all. A new one is
a subclass, and a line in `discretization.PROPAGATORS`.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.medium.model import Model
from hpcseis.wave.kernels.stencil_weights import numerical_wavenumber
from hpcseis.wave.kernels.stepping import Stepper
from hpcseis.wave.physics.padded_model import PaddedModel


class TimeDispersion(NamedTuple):
    """The frequency response of time steps dt, at angular frequencies w given as w dt / 2."""

    half_phase: Floats  # w' dt / 2, for the frequency w' at which they solve the equation exactly
    slope: Floats  # dw' / dw
    injection: Floats  # by which a source that is injected once a step must be multiplied


def grid_wavenumber(weights: Floats) -> float:
    """The greatest that a stencil takes any wavenumber for, in radians per cell."""
    return float(numerical_wavenumber(weights, np.linspace(np.pi / 2, np.pi, 65)).max())


class Propagator(ABC):
    """A time-stepping scheme. `omega_max` is the greatest angular frequency on the grid."""

    steps_per_period: ClassVar[float]  # of the wavelet's highest frequency, at the least
    is_self_adjoint: ClassVar[bool]  # a run on reversed traces is then the adjoint run
    is_local: ClassVar[bool]  # a step reads no further than the stencil, so it can be tiled
    has_time_derivative: ClassVar[bool]  # it can step du/dt beside u
    scratch_fields: ClassVar[int] = 0  # that a step works in
    components: ClassVar[int] = 1  # fields in a time level; the first is injected and recorded
    coefficient_fields: ClassVar[int] = 0  # that describe the medium, beside its velocity

    def margins(self, reach: int) -> tuple[int, int]:
        """The further cells that it needs between a model and the boundaries, along x and z."""
        return 0, 0

    def omega_max(self, weights: Floats, model: Model, fastest: float) -> float:
        """On a model's grid: v k sqrt(1/dx^2 + ...), with k the greatest of the stencil."""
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
        """The error of its steps, which the engine takes out of sources and traces."""

    @abstractmethod
    def stepper(self, padded: PaddedModel) -> Stepper:
        """The constants of a time step, with the kernel that takes it."""
