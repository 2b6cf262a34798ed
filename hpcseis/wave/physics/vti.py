"""Pseudo-acoustic waves in vertical transverse isotropy (VTI), by the leapfrog scheme.

    q_tt / v^2 = c p_xx + q_zz,    s_tt / v^2 = g p_xx,    p = c q + g s,

with c^2 = 1 + 2 delta and g^2 = 2 (epsilon - delta). q is the vertical stress, which is injected
and recorded, and p the horizontal one. These variables make the usual system of
two stresses symmetric. So it keeps its energy across any contrast, and is its own adjoint.
Density enters each second derivative as in `variable_density`.

Where g is not zero the system also has a slow, false shear wave. So the medium is made elliptical
around a source, where that wave would begin, and towards the boundaries, where it would make the
PML unstable. Both keep the vertical and the horizontal velocity.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.kernels.jit import lean_part
from hpcseis.core.kernels.lanes import store
from hpcseis.core.kernels.wide_lanes import load_pair_sums, load_wide
from hpcseis.medium.checks import check_stable
from hpcseis.medium.model import Model
from hpcseis.wave.kernels.absorbing import Strips
from hpcseis.wave.kernels.pml import add_either_pml
from hpcseis.wave.kernels.stencil import (
    Box,
    Grid,
    cells_of,
    is_empty,
    mirror_surface,
    overlap,
    second_difference,
    weighted,
)
from hpcseis.wave.kernels.stepping import Medium, State
from hpcseis.wave.physics.acoustic import Leapfrog
from hpcseis.wave.physics.base import FieldSpec, grid_wavenumber
from hpcseis.wave.physics.padded_model import PaddedModel
from hpcseis.wave.physics.variable_density import VariableDensity, greatest_potential, potentials

_FADE = 8  # cells outside the model, over which it becomes elliptical
_SOURCE_CELLS, _SOURCE_FADE = 2.0, 5.0  # cells: the elliptical radius at a source, and its taper
_SHORTEST_CELL = 0.075  # wavelengths; those radii are counted in cells at least this long


class Vti(Leapfrog):
    """VTI waves in two fields, of which q is the pressure wherever the medium is isotropic."""

    parameters = ("epsilon", "delta", "density")
    fields = (FieldSpec("q"), FieldSpec("s", is_auxiliary=True))
    scratch_fields = 2
    coefficient_fields = 6

    def check(self, model: Model) -> None:
        """Refuse an epsilon under delta, and too abrupt a density."""
        check_stable(model.parameters["epsilon"], model.parameters["delta"])
        VariableDensity().check(model)

    def margins(self, reach: int) -> tuple[int, int]:
        """Room for the medium to become elliptical, as far out as the PML's terms reach."""
        return _FADE + reach, _FADE

    def omega_max(self, weights: Floats, model: Model, fastest: float) -> float:
        """An upper bound on the grid's angular frequency, from the elliptical medium.

        That medium has the same vertical and horizontal velocities.
        """
        excess = model.horizontal_excess
        plain = grid_wavenumber(weights) * np.hypot(excess / model.x.step, 1 / model.z.step)
        return fastest * float(np.sqrt(plain**2 + excess**2 * greatest_potential(model, weights)))

    def stepper(self, padded: PaddedModel) -> "VtiStep":
        """The step with its coefficients, and the PML's side and horizontal strips apart."""
        model, (grid, strips, *_) = padded.model, padded.medium
        assert model.thomsen is not None
        epsilon, delta = (padded.extended(one.values) for one in model.thomsen)
        g = np.sqrt(2 * np.maximum(epsilon - delta, 0)) * _anelliptic_share(padded)
        c_squared = 1 + 2 * epsilon - g**2
        by_density: Floats = np.zeros((2, 0))
        if (density := model.parameters.get("density")) is not None:
            steps = model.x.step, model.z.step
            by_density = potentials(padded.extended(density.values), padded.weights, steps)
        return VtiStep(
            padded.flat(np.sqrt(c_squared), 0),
            padded.flat(g, 1),
            padded.flat(by_density[0], 2),
            padded.flat(by_density[1], 3),
            grid._replace(vdt_squared=padded.flat(grid.vdt_squared * c_squared.ravel(), 4)),
            strips.part(slice(2)),
            strips.part(slice(2, None)),
        )


def _anelliptic_share(padded: PaddedModel) -> Floats:
    """The share of g that is kept: 1 in the model, and 0 at its sources and outside it."""
    model, places, fades = padded.model, [], []
    for axis, cells in zip(model.axes, padded.cells, strict=True):
        places.append(axis.origin + axis.step * cells)
        fades.append(smooth_step(1 - np.maximum(-cells, cells + 1 - axis.n) / _FADE))
    share = np.outer(*fades)
    cell = max(model.x.step, model.z.step, _SHORTEST_CELL * padded.sources.wavelength)
    radius, fade = _SOURCE_CELLS * cell, _SOURCE_FADE * cell
    for x, z in zip(padded.sources.places, padded.sources.depths, strict=True):
        near = np.abs(places[0] - x) < radius + fade
        distance = np.hypot(places[0][near, None] - x, places[1] - z)
        share[near] *= smooth_step((distance - radius) / fade)
    return share


class VtiStep(NamedTuple):
    """The compiled part of `Vti`."""

    c: Floats
    g: Floats
    density_x: Floats  # a_xx / a, or empty in a constant density
    density_z: Floats
    sideways: Grid  # with the horizontal velocity
    sides: Strips
    levels: Strips  # the top and the bottom

    def step(
        self, medium: Medium, state: State, tile: Box, active: Box, now: int, transposed: bool
    ) -> None:
        """Overwrite the earlier time level with the next."""
        grid, field, following = medium.grid, state.levels[now], state.levels[1 - now]
        box = overlap(tile, active)
        if not is_empty(box):
            # Threads that are a step apart work side by side, so each parity has its own p.
            _sweep(grid, self, box, field, state.work[len(state.work) - 1 - now], following)
        for side in range(2):
            own, strips = (grid, self.levels) if side else (self.sideways, self.sides)
            add_either_pml(own, strips, tile, active, field, state.memory, following, transposed)


@lean_part
def _sweep(grid: Grid, step: VtiStep, box: Box, field: Floats, p: Floats, out: Floats) -> None:
    """Step q and s, which follow each other in a level. p is made just ahead of its use."""
    second, weights, reach = len(field) // 2, grid.weights, len(grid.weights) - 1
    c, g, has_density = step.c, step.g, len(step.density_x) > 0
    mirror_surface(grid, box, field)
    for x in range(box[0] - 2 * reach, box[1]):
        for at in cells_of(grid, box, x + reach, 0):
            q, s = load_wide(field, at), load_wide(field, second + at)
            store(p, at, load_wide(c, at) * q + load_wide(g, at) * s)
        if x < box[0]:
            continue
        for at in cells_of(grid, box, x, 0):
            q, s = load_wide(field, at), load_wide(field, second + at)
            across = second_difference(p, at, grid.strides[0], weights)
            down = grid.aspects[2] * weighted(q, load_pair_sums(field, at, weights), weights)
            if has_density:
                across -= load_wide(step.density_x, at) * load_wide(p, at)
                down -= load_wide(step.density_z, at) * q
            vdt_squared = load_wide(grid.vdt_squared, at)
            of_q, of_s = load_wide(c, at) * across + down, load_wide(g, at) * across
            store(out, at, 2 * q - load_wide(out, at) + vdt_squared * of_q)
            store(out, second + at, 2 * s - load_wide(out, second + at) + vdt_squared * of_s)
