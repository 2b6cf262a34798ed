"""A shot's model as an equation sees it, when it makes the constants of its time step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.kernels.lanes import PAGE, aligned_zeros
from hpcseis.medium.model import Model
from hpcseis.wave.kernels.stepping import Medium

_APART = 9 * 64  # bytes within a page, so that arrays do not crowd into the same sets of the cache


class Emitters(NamedTuple):
    """The sources of a shot or supershot, their peak frequency, and roughly its wavelength."""

    places: Places
    depths: Floats
    frequency: float
    wavelength: float


@dataclass(frozen=True, eq=False)
class PaddedModel:
    """A `model`, and this rank's slab of the grid that pads it with boundaries and halos."""

    model: Model
    medium: Medium  # with the time step `dt`, and (v dt)^2 in `grid.vdt_squared`
    omega_max: float
    weights: Floats  # the stencil, for unit spacing
    cells: tuple[Integers, ...]  # the slab's indices along each axis, from the model's first cell
    sources: Emitters

    def extended(self, values: Floats) -> Floats:
        """An array on the model's cells, carried over to the slab by repeating its edges."""
        nearest = (one.clip(0, n - 1) for one, n in zip(self.cells, values.shape, strict=True))
        return values.astype(float)[np.ix_(*nearest)]

    def flat(self, values: Floats, number: int) -> Floats:
        """An extended array as the kernels take it: flat, aligned and in their precision.

        Give each array of one stepper its own `number`, which staggers them in the cache.
        """
        dtype = self.medium.grid.vdt_squared.dtype
        flat = aligned_zeros((values.size,), dtype, (number + 1) * _APART % PAGE)
        flat[:] = values.ravel()
        return flat
