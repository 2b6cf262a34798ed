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
from hpcseis.core.jit import kernel
from hpcseis.wave.stencil import Grid, blend, sweep

_SMALLEST_TERM = 1e-9  # a larger error could lift |cos| over 1, and the field would grow


class Expansion(NamedTuple):
    """Weights of the Chebyshev polynomials T_k(1 - 2 L^2 / R^2); empty for finite differences."""

    field: Floats  # of sinc^2(L dt / 2)
    rate: Floats  # of 2 sinc(L dt) / dt, which steps du/dt
    gain: float  # (2 / (R dt))^2


NO_EXPANSION = Expansion(np.zeros(0), np.zeros(0), 0.0)


def expand(highest_mode: float, step: float) -> Expansion:
    turn = highest_mode * step
    orders = 2 * np.arange(int(turn) + 20)
    orders = orders[
        : max(np.flatnonzero(np.abs(special.jv(orders, turn)) > _SMALLEST_TERM)[-1], 2) + 1
    ]
    twice = np.where(orders == 0, 1, 2)
    # Both series take their value at L = 0 from the first term, which the division leaves over.
    minus_turn_squared = turn**2 / 2 * np.array([-1, 1])
    field = chebyshev.chebdiv(2 * twice * special.jv(orders, turn), minus_turn_squared)[0]
    rate = chebyshev.chebdiv(2 * twice * special.jvp(orders, turn), minus_turn_squared)[0]
    return Expansion(field, rate * highest_mode, (2 / turn) ** 2)


@kernel
def add_series(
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
