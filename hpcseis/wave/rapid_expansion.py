"""The rapid expansion method (Santos, Pestana and Araujo 2012, equations 9 to 11).

With L^2 = -v^2 laplacian, u(t + dt) + u(t - dt) = 2 cos(L dt) u(t) holds for any dt. It is
written here as a leapfrog step whose acceleration is first smoothed by sinc^2(L dt / 2), so that
the PML is part of what is smoothed and stays stable at long steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.jit import kernel
from hpcseis.wave.absorbing import add_pml, add_pml_transposed
from hpcseis.wave.propagator import Propagator, TimeDispersion
from hpcseis.wave.stencil import Grid, blend, sweep
from hpcseis.wave.stepping import Medium, State

_SMALLEST_TERM = 1e-9  # a larger error could lift |cos| over 1, and the field would grow


class RapidExpansion(Propagator):
    """Acoustic waves by a Chebyshev series in time, which is stable at any step."""

    steps_per_period, is_self_adjoint, is_local, has_time_derivative = 3.0, False, False, True

    def cfl_limit(self, omega_max: float) -> float:
        """There is none: a longer step only takes more terms."""
        return np.inf

    def default_step(self, omega_max: float, record: Axis) -> float:
        """The traces' own interval."""
        return record.step

    def time_dispersion(self, half_phase: Floats) -> TimeDispersion:
        """Frequencies are exact, but a source is taken for too strong by w dt / sin(w dt)."""
        return TimeDispersion(half_phase, np.ones_like(half_phase), np.sinc(2 * half_phase / np.pi))

    def scratch_fields(self, transposed: bool) -> int:
        """Four for the PML, two for the series' terms, and one for its sum."""
        return 7

    def stepper(self, omega_max: float, step: float) -> "Expansion":
        """The weights of the series, which are Bessel functions of R dt."""
        return _expansion(omega_max, step)


class Expansion(NamedTuple):
    """The compiled part of `RapidExpansion`: weights of the polynomials T_k(1 - 2 L^2 / R^2)."""

    field: Floats  # of sinc^2(L dt / 2)
    rate: Floats  # of 2 sinc(L dt) / dt, which steps du/dt
    gain: float  # (2 / (R dt))^2

    def step(self, medium: Medium, state: State, box: Integers, now: int, transposed: bool) -> None:
        """Overwrite the earlier time level with the next, and likewise the rate if it is kept."""
        grid, strips, work = medium.grid, medium.strips, state.work
        field, following = state.levels[now], state.levels[1 - now]
        terms, rate = work[4:6], state.rates[1 - now]
        blend(grid.stride, box, field, following, 2.0, -1.0)
        if transposed and not strips.is_sponge:
            smoothed = work[6]
            blend(grid.stride, box, field, terms[0], 1.0, 0.0)
            blend(grid.stride, box, field, smoothed, 0.0, 0.0)
            _add_series(grid, self, box, terms, smoothed, rate[:0])
            sweep(grid, box, smoothed, following, 0.0, 1.0, 1.0)
            add_pml_transposed(grid, strips, box, smoothed, state.memory, work, following)
        else:
            sweep(grid, box, field, terms[0], 0.0, 0.0, 1.0)
            add_pml(grid, strips, box, field, state.memory, work, terms[0])
            _add_series(grid, self, box, terms, following, rate)


def _expansion(omega_max: float, step: float) -> Expansion:
    turn = omega_max * step
    orders = 2 * np.arange(int(turn) + 20)
    orders = orders[
        : max(np.flatnonzero(np.abs(special.jv(orders, turn)) > _SMALLEST_TERM)[-1], 2) + 1
    ]
    twice = np.where(orders == 0, 1, 2)
    # Both series take their value at L = 0 from the first term, which the division leaves over.
    minus_turn_squared = turn**2 / 2 * np.array([-1, 1])
    field = chebyshev.chebdiv(2 * twice * special.jv(orders, turn), minus_turn_squared)[0]
    rate = chebyshev.chebdiv(2 * twice * special.jvp(orders, turn), minus_turn_squared)[0]
    return Expansion(field, rate * omega_max, (2 / turn) ** 2)


@kernel
def _add_series(
    grid: Grid, expansion: Expansion, box: Integers, terms: Floats, out: Floats, rate: Floats
) -> None:
    """Add the series of terms[0] to `out`, and to `rate` unless that is empty."""
    for k in range(len(expansion.field)):
        term, other = terms[k % 2], terms[1 - k % 2]
        blend(grid.stride, box, term, out, expansion.field[k], 1.0)
        if len(rate):
            blend(grid.stride, box, term, rate, expansion.rate[k], 1.0)
        if k + 1 < len(expansion.field):
            share = 1.0 if k else 0.5
            sweep(grid, box, term, other, 2 * share, -1.0 if k else 0.0, share * expansion.gain)
