"""A shot's model as a propagator sees it, when it makes the constants of its time step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.lanes import PAGE, aligned_zeros
from hpcseis.core.lateral import Places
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
    """The `model` of a line has `padding` cells before and after it, along x and along z."""

    model: Model
    medium: Medium
    omega_max: float
    weights: Floats  # of the stencil, for unit spacing
    padding: tuple[tuple[int, int], ...]
    sources: Emitters

    def extended(self, values: Floats) -> Floats:
        """Values on the model's cells, with those of its edges all around them."""
        return np.pad(values.astype(float), self.padding, mode="edge")

    def flat(self, values: Floats, number: int) -> Floats:
        """Extended values as the kernels take them. Each array of a propagator has a `number`."""
        dtype = self.medium.grid.vdt_squared.dtype
        flat = aligned_zeros((values.size,), dtype, (number + 1) * _APART % PAGE)
        flat[:] = values.ravel()
        return flat
