"""The grid that waves are computed on, chosen from their band, and resampling to and from it.

The wave equation is linear in the squared slowness, so that is what is resampled. A coarser grid
gets it through a low-pass filter, which keeps every reflection within the band. A finer one gets it
by linear interpolation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse, special

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import Slices
from hpcseis.core.machine.memory import check_grid_fits
from hpcseis.medium.model import Model
from hpcseis.wave.physics.base import Physics
from hpcseis.wave.physics.catalogue import PHYSICS
from hpcseis.wave.settings import Spacing

# Cells in the shortest wavelength. A reflector and its image have twice the wavenumbers of a wave.
_AMPLE_CELLS = 4.0
_WORTH_WHILE = 1.5  # a coarser grid must have at least this many times the model's step
_FEWEST_COLUMNS = 30  # the fewest cells that a coarser grid keeps along each axis
_OVERSHOOT = 1.1  # times the fastest velocity: the most the filter may reach at a strong contrast
_EDGE_CHANGE = 0.01  # the most that coarsening may change an edge's velocity, as a relative RMS
_LOBES, _KAISER = 8, 5.0  # the sinc's lobes on each side, and the beta of its Kaiser window
_SAME = 1e-6  # the relative difference under which two steps count as equal


def computation_axes(
    model: Model, highest: float, spacing: Spacing | None, physics: Physics = PHYSICS[0]
) -> tuple[Axis, ...]:
    """Axes with the model's ends: of a given `spacing`, or else for waves up to `highest` Hz."""
    axes = model.axes
    if spacing == "model":
        return axes
    if spacing is not None:
        if len(steps := np.ravel(spacing)) not in (1, len(axes)):
            names = ", ".join(axis.name for axis in axes)
            raise InputError(f"wave.spacing needs one length, or one for each of {names}")
        return _checked(map(_spaced, axes, np.resize(steps, len(axes))))
    needs = list(zip(axes, physics.cells_per_wavelength(model), strict=True))
    shortest = float(physics.slowest_waves(model).min()) / highest
    if max(axis.step * fewest for axis, (fewest, _) in needs) > shortest:
        usual = physics.slow_speed(model) / highest
        axes = _checked(
            _spaced(axis, usual / ample) if axis.step * fewest > usual else axis
            for axis, (fewest, ample) in needs
        )
    if model.parameters or physics.is_staggered:  # no filter keeps other parameters' reflections
        return axes
    coarser = tuple(_coarsened(model, axis, shortest / _AMPLE_CELLS) for axis in axes)
    if coarser == axes:
        return axes
    least = Regridding.between(model.axes, coarser).onto(model.velocity.values**-2.0).min()
    return coarser if least > (_OVERSHOOT * model.max_velocity) ** -2 else axes


def _checked(axes: Any) -> tuple[Axis, ...]:
    check_grid_fits(*(axes := tuple(axes)))
    return tuple(axes)


def _spaced(axis: Axis, step: float) -> Axis:
    length = axis.last - axis.origin
    count = max(math.ceil(length / step * (1 - _SAME)), 1)
    if axis.n in (1, count + 1):
        return axis
    return Axis(axis.name, count + 1, length / count, axis.origin)


def _coarsened(model: Model, axis: Axis, step: float) -> Axis:
    """The axis at a longer step, unless that changes the edges, which fill the boundaries."""
    step = min(step, (axis.last - axis.origin) / _FEWEST_COLUMNS)
    if step < _WORTH_WHILE * axis.step:
        return axis
    squared = np.moveaxis(model.velocity.values, model.axes.index(axis), -1) ** -2.0
    edges = _applied([_matrices(axis, coarser := _spaced(axis, step))[0][[0, -1]]], squared)
    change = (edges / squared[..., [0, -1]] - 1).reshape(-1, 2) / 2
    return coarser if np.sqrt((change**2).mean(axis=0)).max() < _EDGE_CHANGE else axis


@dataclass(frozen=True, eq=False)
class Regridding:
    """Sparse matrices between a model's axes and those of computation. None is the identity."""

    there: Sequence[Any]
    scatterers_there: Sequence[Any]  # for perturbations, which are zero outside the model
    back: Sequence[Any]  # for images, by a sinc
    smoothly_back: Sequence[Any]  # for energies, which must not ring

    @classmethod
    def between(cls, own: Sequence[Axis], computed: Sequence[Axis]) -> "Regridding":
        """The regridding between two grids with the same ends."""
        return cls(*zip(*map(_matrices, own, computed), strict=True))

    @property
    def is_identity(self) -> bool:
        """Whether the two grids are one."""
        return all(matrix is None for matrix in self.there)

    def part(self, columns: Slices) -> tuple[Slices, "Regridding"]:
        """The model's columns that affect some columns of computation, and their regridding."""
        own = list(columns)
        matrices = [list(one) for one in vars(self).values()]
        for axis, run in enumerate(columns):
            if self.there[axis] is not None:
                used = self.there[axis][run].indices
                own[axis] = slice(int(used.min()), int(used.max()) + 1)
                for there in matrices[:2]:
                    there[axis] = there[axis][run, own[axis]]
                for back in matrices[2:]:
                    back[axis] = back[axis][own[axis], run]
        return tuple(own), Regridding(*matrices)

    def onto(self, values: Floats, is_scatterer: bool = False) -> Floats:
        """Values of the model, on the grid of computation."""
        return _applied(self.scatterers_there if is_scatterer else self.there, values)

    def transposed(self, values: Floats, is_scatterer: bool = False) -> Floats:
        """The transpose of `onto`."""
        there = self.scatterers_there if is_scatterer else self.there
        return _applied([None if matrix is None else matrix.T for matrix in there], values)

    def interpolated(self, values: Floats, is_signed: bool = True) -> Floats:
        """Computed values at the model's cells."""
        return _applied(self.back if is_signed else self.smoothly_back, values)

    def depths_only(self) -> "Regridding":
        """The regridding along depth alone, which is the last axis of an array."""
        return Regridding(*(one[-1:] for one in vars(self).values()))

    def model(self, model: Model, axes: tuple[Axis, ...], fastest: float | None) -> Model:
        """A model on the `axes` of computation, and nowhere faster than `fastest`."""
        if self.is_identity:
            return model
        least = (fastest or _OVERSHOOT * model.max_velocity) ** -2
        squared = np.maximum(self.onto(model.velocity.values**-2.0), least)
        return model.around(Field(squared**-0.5, axes, "m/s"))


def _applied(matrices: Sequence[Any], values: Floats) -> Floats:
    for axis, matrix in enumerate(matrices, values.ndim - len(matrices)):
        if matrix is not None:
            moved = np.moveaxis(values, axis, 0)
            product = matrix.astype(values.dtype) @ moved.reshape(len(moved), -1)
            values = np.moveaxis(product.reshape(-1, *moved.shape[1:]), 0, axis)
    return np.ascontiguousarray(values)


@lru_cache(16)
def _matrices(own: Axis, computed: Axis) -> tuple[Any, Any, Any, Any]:
    if own == computed:
        return None, None, None, None
    there = scatterers = _resampling(own, computed, 1)
    if (ratio := computed.step / own.step) > 1:
        there = _resampling(own, computed, _LOBES, ratio)
        # An end cell holds its own mirror image, which a scatterer does not have.
        scatterers = sparse.csr_array(_ends(computed, 0.5) @ there @ _ends(own, 2))
    return there, scatterers, _resampling(computed, own, _LOBES), _resampling(computed, own, 1)


def _ends(axis: Axis, factor: float) -> Any:
    return sparse.diags(np.pad(np.ones(axis.n - 2), 1, constant_values=factor))


def _resampling(known: Axis, wanted: Axis, lobes: int, stretch: float = 1.0) -> Any:
    """The resampling matrix of a sinc `stretch` cells wide, linear for one lobe. Ends mirror."""
    position = (wanted.values[:, None] - known.origin) / known.step
    reach = math.ceil(lobes * stretch)
    cells = np.floor(position).astype(np.int64) + np.arange(1 - reach, reach + 1)
    distance = np.abs(cells - position) / stretch
    weights = 1 - distance
    if lobes > 1:
        inside = np.maximum(1 - (distance / lobes) ** 2, 0)
        weights = np.sinc(distance) * special.i0(_KAISER * np.sqrt(inside)) * (inside > 0)
    last = known.n - 1
    cells = last - np.abs(cells % (2 * last) - last)
    rows = np.repeat(np.arange(wanted.n), cells.shape[1])
    weights = (weights / weights.sum(axis=1, keepdims=True)).ravel()
    return sparse.csr_array((weights, (rows, cells.ravel())), shape=(wanted.n, known.n))
