"""Parting an elastic wavefield into its P and its S waves.

The P wave's acceleration is what the gradient of the dilatation alone would give. The rest of the
acceleration is the S wave's. That is exact in a uniform solid, and close in a smooth one.
"""

from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import PRESSURE
from hpcseis.core.kernels.wide_lanes import WIDE
from hpcseis.wave.kernels.staggered import update
from hpcseis.wave.kernels.stencil import blend
from hpcseis.wave.kernels.stepping import State
from hpcseis.wave.kernels.stretching import ABSENT, mode_values
from hpcseis.wave.kernels.surface_closure import VELOCITY
from hpcseis.wave.staggered.domain import StaggeredDomain
from hpcseis.wave.staggered.wavefield import StaggeredWavefield


class Separation:
    """The increments of the velocity in one step, along each axis, that are of P or of S waves."""

    def __init__(self, domain: StaggeredDomain) -> None:
        self._domain = domain
        stepper: Any = domain.stepper
        self._count, cells = len(domain.model.axes), domain.medium.field_cells
        self._mean = domain.modes[index := domain.index(PRESSURE)]
        moduli = domain.medium.grid.vdt_squared
        bulk, shear = (moduli[one.modulus :][:cells] for one in domain.modes[index : index + 2])
        share = np.divide(shear, bulk, out=np.zeros_like(bulk), where=bulk > 0)
        self._stiffening = 1 + (2 - 2 / self._count) * share  # P waves' modulus over the bulk one

        def of_pressure(equation: Any) -> Any:
            halves = stepper.modes[equation.mode].halves
            return equation._replace(terms=tuple(0 if half else ABSENT for half in halves))

        self._stepper = stepper._replace(equations=tuple(map(of_pressure, stepper.equations)))
        self._parts, self._stress = domain.zeros(self._count), domain.zeros()
        self._state = State(
            (self._stress, self._parts.ravel()), np.zeros((2, 0), domain.dtype),
            np.zeros((1, self._count * domain.filter_cells), domain.dtype), domain.medium.whole,
            domain.zeros(1),
        )  # fmt: skip

    def compressional(self, field: StaggeredWavefield, box: Integers) -> Floats:
        """The P waves within a box, as (axis, cell). The next call overwrites them."""
        domain, medium = self._domain, self._domain.medium
        # The stencil reads past the box, and past a rank's own cells into their halo.
        wider = box + np.array([-1, 1, -1, 1, -1, 1]) * np.repeat(
            [*domain.layout.halos[:2], WIDE], 2
        )
        limits = np.clip(medium.whole, 0, np.repeat(domain.shape, 2))
        wider = np.clip(wider, limits[::2].repeat(2), limits[1::2].repeat(2))
        mode_values(
            medium.grid, tuple(wider.tolist()), domain.boundaries, self._mean,
            field.fields().ravel(), self._stress[:0], medium.field_cells, self._stress,
        )  # fmt: skip
        part = tuple(map(slice, wider[::2], wider[1::2]))
        domain.volume(self._stress)[part] *= domain.volume(self._stiffening)[part]
        for one in self._parts:
            domain.over(box, blend, 0.0, one, 0.0, one, one)
        domain.over(box, update, self._stepper, self._state, VELOCITY, medium.field_cells)
        return self._parts

    def shear(self, field: StaggeredWavefield, box: Integers) -> Floats:
        """The S waves within a box, of a field that keeps its increments."""
        for mode, part in zip(self._domain.modes, self.compressional(field, box), strict=False):
            self._domain.over(box, blend, 1.0, field.mass_terms(mode)[0], -1.0, part, part)
        return self._parts
