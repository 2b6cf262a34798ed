"""The masses of a staggered grid's cells, and their derivatives by the model's parameters.

Densities and compliances are interpolated linearly, which gives a cell between two rocks the right
mean of each (Moczo and others 2002). Derivatives are by relative changes of the parameters.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import Places, coordinates
from hpcseis.medium.model import Model
from hpcseis.wave.drape import Drape
from hpcseis.wave.physics.staggered import Material, Staggered, solid_cells
from hpcseis.wave.staggered.sampling import Sampling

Kind = tuple[Material, tuple[int, int, int]]  # a material, and the halves that it lies on

_COMPLEX_STEP = 1e-20
_ROUNDING = 1e-3
_FLOOR_CELLS = 3  # to each side of a sea floor, in which a stencil's false waves lie


class StaggeredMedium:
    """A `model` as a slab sees it. The slab's `cells` count from the first of the grid's `axes`."""

    def __init__(
        self,
        physics: Staggered,
        model: Model,
        axes: Sequence[Axis],
        cells: Sequence[Integers],
        drape: Drape | None,
        dtype: np.dtype,
    ) -> None:
        self._physics, self._model, self._drape, self._dtype = physics, model, drape, dtype
        self._axes, self._cells = axes, cells
        self._shape = model.x.n, math.prod(model.shape[1:-1]), model.z.n
        self._coarseness = [
            own.step / given.step for own, given in zip(axes, model.axes, strict=True)
        ]
        self._first_rows: Integers = np.zeros(model.x.n, np.int64)
        if model.ground is not None:
            self._first_rows = model.ground.first_rows(model.x, model.z)
        self._solids: dict[Kind, Floats] = {}

    def _in_cells(self, along: Sequence[Floats]) -> list[Floats]:
        """Coordinates along the model's axes as its cells along x, y and z."""
        pairs = zip(along, self._model.axes, strict=True)
        cells = [np.round((at - axis.origin) / axis.step, 9) for at, axis in pairs]
        return cells if len(cells) > 2 else [cells[0], np.zeros(1), cells[1]]

    def _positions(self, halves: Sequence[int]) -> list[Floats]:
        """The slab's positions along each of the grid's axes, in the grid's cells."""
        triples = [cells + half / 2 for cells, half in zip(self._cells, halves, strict=True)]
        return triples if len(self._axes) > 2 else triples[::2]

    def _sampling(self, halves: Sequence[int]) -> Sampling:
        """Where the cells lie in the model. Those of the boundaries repeat the grid's edges."""
        pairs = zip(self._positions(halves), self._axes, strict=True)
        along = [axis.origin + axis.step * at.clip(0, axis.n - 1) for at, axis in pairs]
        (x, y, rows), z = self._in_cells(along), self._model.z
        tops: Floats = np.zeros(len(x))
        heights: Floats = np.ones(len(x))
        if self._drape is not None:
            tops, heights = (
                (self._drape.top(along[0]) - z.origin) / z.step,
                self._drape.heights(along[0]),
            )
        return Sampling(x, y, rows, tops, heights, self._first_rows)

    def _smoothed(self, values: Floats) -> Floats:
        """Values averaged over a cell of a coarser grid. The filter is its own transpose."""
        sigmas = [math.sqrt(max(ratio**2 - 1, 0) / 12) for ratio in self._coarseness]
        values = values.reshape(self._model.shape)
        if max(sigmas) > _ROUNDING:
            values = ndimage.gaussian_filter(values, sigmas)
        return values.reshape(self._shape)

    def _sampled(self, kind: Kind, values: Floats) -> Floats:
        found = self._sampling(kind[1]).of(self._smoothed(values), self._dtype)
        return found if kind[0] != "shear" or self._is_all_solid else found * self._per_solid(kind)

    @cached_property
    def _is_all_solid(self) -> bool:
        return bool(solid_cells(self._model).all())

    def _per_solid(self, kind: Kind) -> Floats:
        """One over the share of each cell that is solid, or zero if the cell can slip."""
        if kind not in self._solids:
            solid = solid_cells(self._model).astype(self._dtype)
            share = self._sampling(kind[1]).of(self._smoothed(solid), self._dtype)
            # A cell slips if it holds any fluid. On a grid that is much finer than the model's,
            # it must be half fluid, which keeps the boundary midway between the model's cells.
            least = (1 + min(max(self._coarseness), 1)) / 2 - _ROUNDING
            self._solids[kind] = np.divide(1, share, out=np.zeros_like(share), where=share > least)
        return self._solids[kind]

    def near_floor(self) -> np.ndarray | None:
        """Whether each cell lies near a boundary between a fluid and a solid, if there is any."""
        solid = solid_cells(self._model.without_air())
        if solid.all() or not solid.any():
            return None
        # Ranks must agree at their seams, so the model is searched and not the slab.
        size = [2 * math.ceil(_FLOOR_CELLS * ratio) + 1 for ratio in self._coarseness]
        is_near = ndimage.maximum_filter(solid, size) & ~ndimage.minimum_filter(solid, size)
        return self._sampling((0, 0, 0)).of(is_near.reshape(self._shape), self._dtype) > 0

    def _inside(self, halves: Sequence[int]) -> Floats:
        """The share of each cell that lies within the model."""
        pairs = zip(self._positions(halves), self._axes, strict=True)
        shares = [np.clip(1 + np.minimum(at, axis.n - 1 - at), 0, 1) for at, axis in pairs]
        inside = math.prod(np.ix_(*(one.astype(self._dtype) for one in shares)))
        return np.reshape(inside, [len(cells) for cells in self._cells])

    def _values(self) -> dict[str, Floats]:
        return {
            name: np.asarray(one.values, self._dtype) for name, one in self._model.fields().items()
        }

    def masses(self, kinds: Collection[Kind]) -> dict[Kind, list[Floats]]:
        """The masses of the slab's cells, as (x, y, z)."""
        masses = self._physics.masses(self._values())
        return {kind: [self._sampled(kind, one) for one in masses[kind[0]]] for kind in kinds}

    def _derivatives(self, changes: Mapping[str, Floats | float]) -> dict[Material, list[Floats]]:
        """How the model's masses change, by a step along the imaginary axis, which is exact."""
        values = {name: one.values.astype(float) for name, one in self._model.fields().items()}
        for name, change in changes.items():
            values[name] = values[name] * (1 + 1j * _COMPLEX_STEP * np.asarray(change, float))
        if "shear_velocity" in values:  # a complex modulus must not be written into a real array
            values["shear_velocity"] = values["shear_velocity"].astype(complex)
        masses = self._physics.masses(values).items()
        return {name: [np.imag(one) / _COMPLEX_STEP for one in group] for name, group in masses}

    def changed(
        self, kinds: Collection[Kind], changes: Mapping[str, Floats]
    ) -> dict[Kind, list[Floats]]:
        """The change of the slab's masses. It is zero outside the model."""
        of_model = self._derivatives(changes)
        return {
            kind: [self._sampled(kind, one) * inside for one in of_model[kind[0]]]
            for kind in kinds
            for inside in [self._inside(kind[1])]
        }

    def pulled_back(
        self, gradients: Mapping[Kind, list[Floats]], names: Collection[str], with_boundary: bool
    ) -> dict[str, Floats]:
        """The transpose of `changed`: gradients by the masses, as gradients by parameters.

        `with_boundary` adds the part of the edges' values that fill the boundaries.
        """
        totals: dict[tuple[Material, int], Floats] = {}
        for kind, group in gradients.items():
            for index, values in enumerate(group):
                if kind[0] == "shear" and not self._is_all_solid:
                    values = values * self._per_solid(kind)
                values = values if with_boundary else values * self._inside(kind[1])
                values = self._smoothed(self._sampling(kind[1]).transposed(values, self._shape))
                totals[kind[0], index] = totals.get((kind[0], index), 0) + values
        found: dict[str, Floats] = {name: np.zeros(self._model.shape) for name in names}
        for name, gradient in found.items():
            derivatives = self._derivatives({name: 1.0})
            for (material, index), total in totals.items():
                gradient += total.reshape(gradient.shape) * derivatives[material][index]
        return found

    def at_stations(self, places: Places, depths: Floats) -> list[Sampling]:
        """The sampling of the model at each station."""
        stations = zip(*coordinates(places), depths, strict=True)
        cells = (self._in_cells([np.array([at]) for at in one]) for one in stations)
        return [Sampling(x, y, z, np.zeros(1), np.ones(1), self._first_rows) for x, y, z in cells]

    def value_at(self, station: Sampling, values: Floats) -> float:
        """The model's values, interpolated at a station."""
        return float(station.of(values.reshape(self._shape), np.dtype(float)).item())

    def weights_at(self, station: Sampling) -> Floats:
        """The weight of each of the model's cells in `value_at`."""
        return station.transposed(np.ones((1, 1, 1)), self._shape).reshape(self._model.shape)
