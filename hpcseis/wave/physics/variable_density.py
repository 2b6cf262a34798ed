"""Acoustic waves in a variable density rho, by the leapfrog scheme.

    p_tt / (rho v^2) = div(grad(p) / rho)

becomes u_tt / v^2 = laplacian(u) - u laplacian(a) / a, with a = 1 / sqrt(rho) and u = a p. That is
the stencil of constant density and one more product. It is symmetric, and with the same stencil
applied to a, a constant pressure stays exactly at rest across any contrast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.medium.model import Model
from hpcseis.wave.kernels.pml import add_either_pml
from hpcseis.wave.kernels.stencil import Box, overlap, sweep
from hpcseis.wave.kernels.stepping import Medium, State
from hpcseis.wave.physics.acoustic import Leapfrog
from hpcseis.wave.physics.padded_model import PaddedModel

_GREATEST_CONTRAST = 4.0  # between cells that lie side by side; past it a long stencil is unstable


def potentials(density: Floats, weights: Floats, steps: Sequence[float]) -> Floats:
    """The terms a_xx / a and so on, by a stencil whose `weights` are for unit spacing."""
    root, stencil = density.astype(float) ** -0.5, np.concatenate([weights[:0:-1], weights])
    curvatures = [
        ndimage.correlate1d(root, stencil / step**2, axis, mode="nearest")
        for axis, step in enumerate(steps)
    ]
    return np.array(curvatures) / root


def greatest_potential(model: Model, weights: Floats) -> float:
    """The most that a model's density adds to the square of a wavenumber."""
    if (density := model.parameters.get("density")) is None:
        return 0.0
    found = potentials(density.values, weights, [axis.step for axis in model.axes])
    return float(np.maximum(found, 0).sum(axis=0).max())


class VariableDensity(Leapfrog):
    """Acoustic waves whose field is the pressure over the root of the density."""

    parameters = ("density",)
    coefficient_fields = 2

    def check(self, model: Model) -> None:
        """Refuse a density that changes more abruptly than rocks do."""
        if (density := model.parameters.get("density")) is None:
            return
        logarithm = np.log(density.values)
        steps = (np.abs(np.diff(logarithm, axis=axis)) for axis in range(logarithm.ndim))
        if (contrast := np.exp(max(one.max(initial=0) for one in steps))) > _GREATEST_CONTRAST:
            raise InputError(
                f"the density changes {contrast:.2g} times from one cell to the next, and waves "
                f"are unstable past {_GREATEST_CONTRAST:g} times: smooth it"
            )

    def omega_max(self, weights: Floats, model: Model, fastest: float) -> float:
        """The grid's greatest angular frequency, which a contrast in density raises a little."""
        plain = super().omega_max(weights, model, fastest)
        return float(np.sqrt(plain**2 + fastest**2 * greatest_potential(model, weights)))

    def stepper(self, padded: PaddedModel) -> "DensityStep":
        """The step, with the density's term folded into the weight of each cell's own field."""
        model, vdt_squared = padded.model, padded.medium.grid.vdt_squared
        density = padded.extended(model.parameters["density"].values)
        steps = [axis.step for axis in model.axes]
        potential = potentials(density, padded.weights, steps).sum(axis=0).ravel()
        return DensityStep(padded.flat(2 - vdt_squared * potential, 0))


class DensityStep(NamedTuple):
    """The compiled part of `VariableDensity`."""

    own: Floats  # 2 - (v dt)^2 laplacian(a) / a: the share of a cell's field in its next step

    def step(
        self, medium: Medium, state: State, tile: Box, active: Box, now: int, transposed: bool
    ) -> None:
        """Overwrite the earlier time level with the next."""
        grid, field, following = medium.grid, state.levels[now], state.levels[1 - now]
        sweep(grid, overlap(tile, active), field, following, self.own, -1.0, 1.0)
        add_either_pml(
            grid, medium.strips, tile, active, field, state.memory, following, transposed
        )
