"""Acoustic waves by finite differences of second order in time: the leapfrog scheme."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.wave.absorbing import add_pml, add_pml_transposed
from hpcseis.wave.propagator import Propagator, TimeDispersion
from hpcseis.wave.stencil import sweep
from hpcseis.wave.stepping import Medium, State

_CFL_SHARE = 0.95  # of the limit, by default


class Leapfrog(Propagator):
    """u(t + dt) = 2 u(t) - u(t - dt) + (v dt)^2 laplacian(u)."""

    steps_per_period, is_self_adjoint, is_local, has_time_derivative = 6.0, True, True, False

    def cfl_limit(self, omega_max: float) -> float:
        """The Courant-Friedrichs-Lewy (CFL) condition: stable while dt < 2 / omega_max."""
        return 2 / omega_max

    def default_step(self, omega_max: float, record: Axis) -> float:
        """A step just under the CFL limit, since time dispersion is corrected."""
        return _CFL_SHARE * self.cfl_limit(omega_max)

    def time_dispersion(self, half_phase: Floats) -> TimeDispersion:
        """Steps at frequency w solve the equation exactly for (2 / dt) sin(w dt / 2)."""
        return TimeDispersion(np.sin(half_phase), np.cos(half_phase), np.ones_like(half_phase))

    def scratch_fields(self, transposed: bool) -> int:
        """The number of fields that the PML works in."""
        return 4 if transposed else 2

    def stepper(self, omega_max: float, step: float) -> "LeapfrogStep":
        """The step needs no constants beyond the grid's."""
        return LeapfrogStep()


class LeapfrogStep(NamedTuple):
    """The compiled part of `Leapfrog`."""

    def step(self, medium: Medium, state: State, box: Integers, now: int, transposed: bool) -> None:
        """Overwrite the earlier time level with the next."""
        grid, field, following = medium.grid, state.levels[now], state.levels[1 - now]
        sweep(grid, box, field, following, 2.0, -1.0, 1.0)
        if transposed:
            add_pml_transposed(grid, medium.strips, box, field, state.memory, state.work, following)
        else:
            add_pml(grid, medium.strips, box, field, state.memory, state.work, following)
