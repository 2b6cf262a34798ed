"""The rapid expansion method (Santos, Pestana and Araujo 2012, equations 9 to 11).

With L^2 = -v^2 laplacian, u(t + dt) + u(t - dt) = 2 cos(L dt) u(t) holds for any dt. It is
written here as a leapfrog step whose acceleration is first smoothed by sinc^2(L dt / 2), so that
the PML is part of what is smoothed and stays stable at long steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.kernels.jit import lean_part
from hpcseis.wave.kernels.pml import add_pml, add_pml_transposed
from hpcseis.wave.kernels.stencil import Box, Grid, blend, sweep
from hpcseis.wave.kernels.stepping import Medium, State
from hpcseis.wave.physics.base import Physics, TimeDispersion
from hpcseis.wave.physics.padded_model import PaddedModel

_SMALLEST_TERM = 1e-9  # a larger error could lift |cos| over 1, and the field would grow


class RapidExpansion(Physics):
    """Acoustic waves by a Chebyshev series in time, which is stable at any step."""

    scheme = "rem"
    steps_per_period = 3.0
    is_self_adjoint = False
    is_local = False
    has_time_derivative = True
    scratch_fields = 3  # two for the series' terms, and one for its sum

    def cfl_limit(self, omega_max: float) -> float:
        """The scheme has no CFL limit: a longer step only takes more terms."""
        return np.inf

    def default_step(self, omega_max: float, record: Axis) -> float:
        """The time step is the traces' own interval."""
        return record.step

    def time_dispersion(self, half_phase: Floats) -> TimeDispersion:
        """Frequencies are exact, but a source is taken for too strong by w dt / sin(w dt)."""
        return TimeDispersion(half_phase, np.ones_like(half_phase), np.sinc(2 * half_phase / np.pi))

    def stepper(self, padded: PaddedModel) -> "Expansion":
        """The weights of the series, which are Bessel functions of R dt."""
        return _expansion(padded.omega_max, padded.medium.dt)


class Expansion(NamedTuple):
    """The compiled part of `RapidExpansion`: weights of the polynomials T_k(1 - 2 L^2 / R^2)."""

    field: Floats  # the series of sinc^2(L dt / 2)
    rate: Floats  # the series of 2 sinc(L dt) / dt, which steps du/dt
    gain: float  # (2 / (R dt))^2

    def step(
        self, medium: Medium, state: State, tile: Box, box: Box, now: int, transposed: bool
    ) -> None:
        """Overwrite the earlier time level with the next, and likewise the rate if it is kept.

        The tile is always the whole grid.
        """
        grid, strips = medium.grid, medium.strips
        field, following = state.levels[now], state.levels[1 - now]
        terms, rate = state.work[:2], state.rates[1 - now]
        blend(grid, box, 2.0, field, -1.0, following, following)
        if transposed and not strips.is_sponge:
            smoothed = state.work[2]
            blend(grid, box, 1.0, field, 0.0, field, terms[0])
            blend(grid, box, 0.0, field, 0.0, field, smoothed)
            _add_series(grid, self, box, terms, smoothed, rate[:0])
            _sweep(grid, box, smoothed, following, 0.0, 1.0, 1.0)
            add_pml_transposed(grid, strips, tile, box, smoothed, state.memory, following)
        else:
            _sweep(grid, box, field, terms[0], 0.0, 0.0, 1.0)
            add_pml(grid, strips, tile, box, field, state.memory, terms[0])
            _add_series(grid, self, box, terms, following, rate)


@lean_part
def _sweep(
    grid: Grid, box: Box, field: Floats, out: Floats, own: float, kept: float, gain: float
) -> None:
    """One copy of the sweep for all of its uses here, which is quicker to compile."""
    sweep(grid, box, field, out, own, kept, gain)


def _expansion(omega_max: float, step: float) -> Expansion:
    phase = omega_max * step
    orders = 2 * np.arange(int(phase) + 20)
    last = np.flatnonzero(np.abs(special.jv(orders, phase)) > _SMALLEST_TERM)[-1]
    orders = orders[: max(last, 2) + 1]
    twice = np.where(orders == 0, 1, 2)
    # Both series take their value at L = 0 from the first term, which the division leaves over.
    divisor = phase**2 / 2 * np.array([-1, 1])
    field = chebyshev.chebdiv(2 * twice * special.jv(orders, phase), divisor)[0]
    rate = chebyshev.chebdiv(2 * twice * special.jvp(orders, phase), divisor)[0]
    return Expansion(field, rate * omega_max, (2 / phase) ** 2)


@lean_part
def _add_series(
    grid: Grid, expansion: Expansion, box: Box, terms: Floats, out: Floats, rate: Floats
) -> None:
    """Add the series of terms[0] to `out`, and to `rate` unless that is empty."""
    for k in range(len(expansion.field)):
        term, other = terms[k % 2], terms[1 - k % 2]
        blend(grid, box, expansion.field[k], term, 1.0, out, out)
        if len(rate):
            blend(grid, box, expansion.rate[k], term, 1.0, rate, rate)
        if k + 1 < len(expansion.field):
            share = 1.0 if k else 0.5
            _sweep(grid, box, term, other, 2 * share, -1.0 if k else 0.0, share * expansion.gain)
