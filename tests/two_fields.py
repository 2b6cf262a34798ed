"""A test equation of two fields, a and b, which a spring ties together:

    a_tt / v^2 = laplacian(a) - k (a - b),    b_tt / v^2 = laplacian(b) - k (b - a).

Their sum obeys the acoustic equation, and so has a known answer, while each of them does not.
"""

from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hpcseis.wave.kernels.pml import add_either_pml
from hpcseis.wave.kernels.stencil import add_product, overlap, sweep
from hpcseis.wave.physics.acoustic import Leapfrog
from hpcseis.wave.physics.base import FieldSpec
from hpcseis.wave.physics.catalogue import PHYSICS

SPRING = 1e-4  # k, per square metre


class TwoFields(Leapfrog):
    fields = FieldSpec("a"), FieldSpec("b")

    def couplings(self):
        return {"a": {"a": 1.0}, "b": {"b": 1.0}, "sum": {"a": 1.0, "b": 1.0}}

    def stepper(self, padded):
        pull = SPRING * padded.medium.grid.vdt_squared
        return TwoFieldStep(padded.flat(2 - pull, 0), padded.flat(pull, 1))


class TwoFieldStep(NamedTuple):
    """The cache of kernels knows this class by its name alone, so rename it when it changes."""

    own: np.ndarray
    pull: np.ndarray

    def step(self, medium, state, tile, active, now, transposed):
        grid, box, cells = medium.grid, overlap(tile, active), medium.field_cells
        for k in range(2):
            field, following = state.levels[now][k * cells :], state.levels[1 - now][k * cells :]
            sweep(grid, box, field, following, self.own, -1.0, 1.0)
            add_product(grid, box, self.pull, state.levels[now][(1 - k) * cells :], following)
            memory = state.memory[2 * k :]
            add_either_pml(grid, medium.strips, tile, active, field, memory, following, transposed)


@contextmanager
def two_fields():
    """Make it the equation of every wave operator that is built within the block."""
    PHYSICS.insert(0, TwoFields())
    try:
        yield
    finally:
        del PHYSICS[0]
