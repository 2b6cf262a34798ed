"""What the engine needs of a wave equation and its scheme in time.

A propagator says how long a time step may be, what error in frequency its steps make, and how one
step is taken. Sources, receivers, storage and the operators are the same for all. A new one is
a subclass, and a line in `discretization.PROPAGATORS`.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.wave.stepping import Stepper


class TimeDispersion(NamedTuple):
    """The frequency response of time steps dt, at angular frequencies w given as w dt / 2."""

    half_phase: Floats  # w' dt / 2, for the frequency w' at which they solve the equation exactly
    slope: Floats  # dw' / dw
    injection: Floats  # by which a source that is injected once a step must be multiplied


class Propagator(ABC):
    """A time-stepping scheme. `omega_max` is the greatest angular frequency on the grid."""

    steps_per_period: ClassVar[float]  # of the wavelet's highest frequency, at the least
    is_self_adjoint: ClassVar[bool]  # a run on reversed traces is then the adjoint run
    is_local: ClassVar[bool]  # a step reads no further than the stencil, so it can be tiled
    has_time_derivative: ClassVar[bool]  # it can step du/dt beside u
    scratch_fields: ClassVar[int] = 0  # that a step works in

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
    def stepper(self, omega_max: float, step: float) -> Stepper:
        """The constants of a time step, with the kernel that takes it."""
