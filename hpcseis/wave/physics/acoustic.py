"""Acoustic waves by finite differences of second order in time: the leapfrog scheme."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.wave.kernels.pml import add_either_pml
from hpcseis.wave.kernels.stencil import Box, overlap, sweep
from hpcseis.wave.kernels.stepping import Medium, State, Stepper
from hpcseis.wave.physics.base import Physics, TimeDispersion
from hpcseis.wave.physics.padded_model import PaddedModel

_CFL_SHARE = 0.95  # the default time step, as a share of the CFL limit


class Leapfrog(Physics):
    """The leapfrog scheme: u(t + dt) = 2 u(t) - u(t - dt) + (v dt)^2 laplacian(u)."""

    scheme = "fd"
    steps_per_period = 6.0
    is_self_adjoint = True
    is_local = True
    has_time_derivative = False

    def cfl_limit(self, omega_max: float) -> float:
        """The Courant-Friedrichs-Lewy (CFL) condition: stable while dt < 2 / omega_max."""
        return 2 / omega_max

    def default_step(self, omega_max: float, record: Axis) -> float:
        """A step just under the CFL limit, since time dispersion is corrected."""
        return _CFL_SHARE * self.cfl_limit(omega_max)

    def time_dispersion(self, half_phase: Floats) -> TimeDispersion:
        """Steps at frequency w solve the equation exactly for (2 / dt) sin(w dt / 2)."""
        return TimeDispersion(np.sin(half_phase), np.cos(half_phase), np.ones_like(half_phase))

    def stepper(self, padded: PaddedModel) -> Stepper:
        """The step needs no constants beyond the grid's."""
        return LeapfrogStep()


class LeapfrogStep(NamedTuple):
    """The compiled part of `Leapfrog`."""

    def step(
        self, medium: Medium, state: State, tile: Box, active: Box, now: int, transposed: bool
    ) -> None:
        """Overwrite the earlier time level with the next."""
        grid, field, following = medium.grid, state.levels[now], state.levels[1 - now]
        sweep(grid, overlap(tile, active), field, following, 2.0, -1.0, 1.0)
        add_either_pml(
            grid, medium.strips, tile, active, field, state.memory, following, transposed
        )
