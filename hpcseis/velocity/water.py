"""Finding the water layer of a model."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.velocity.model import Model

_WATER = (1400, 1560)  # m/s
_STEEPEST = 0.15  # per second: more than a thermocline has, and less than any sediment
_WIDEST_CHANGE = 0.04  # of the velocity at the surface


def sea_floor(model: Model) -> Floats:
    """The depth at which the water ends in each column; the model's top where there is none.

    Water has its usual velocity, which changes only gently with depth. A model that has that
    velocity all the way down is no sea, but a guess, and has no floor.
    """
    velocity, z = model.velocity.values, model.z
    is_water = (velocity > _WATER[0]) & (velocity < _WATER[1])
    is_water &= np.abs(velocity / velocity[:, :1] - 1) < _WIDEST_CHANGE
    is_water[:, 1:] &= np.abs(np.diff(velocity, axis=1)) < _STEEPEST * z.step
    rows, has_floor = is_water.argmin(axis=1), ~is_water.all(axis=1)
    if has_floor.mean() > 0.5:
        rows[~has_floor] = z.n  # the sea is deeper than the model there
    else:
        rows[:] = rows[has_floor].min() if has_floor.any() else 0
    return z.origin + z.step * rows
