"""Finding the water layer of a model."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.velocity.model import Model

_WATER = (1400, 1560)  # m/s
_STEEPEST = 0.15  # per second: a steeper rise with depth than water has
_WIDEST_CHANGE = 0.04  # of the velocity at the surface
_UNIFORM = 1e-3  # of the same


def sea_floor(model: Model) -> Floats:
    """The depth at which the water ends in each column; the model's top where there is none.

    Water has its usual velocity, which may fall with depth but rises only gently. It ends at a step
    or a steep rise, under which the column does not become water again. Without such a floor only
    a uniform top layer counts, so neither a gentle gradient nor a constant guess is a sea.
    """
    velocity, z = model.velocity.values, model.z
    change = np.abs(velocity / velocity[:, :1] - 1)
    rise = np.diff(velocity, axis=1, prepend=velocity[:, :1]) / z.step
    could_be = (velocity > _WATER[0]) & (velocity < _WATER[1]) & (change < _WIDEST_CHANGE)
    is_water = could_be & (rise < _STEEPEST)
    rows, columns = is_water.argmin(axis=1), np.arange(len(velocity))
    is_sharp = np.abs(rise[columns, rows]) >= _STEEPEST
    has_floor = (rows > 0) & is_sharp & ~is_water[:, -1]
    uniform = (is_water & (change < _UNIFORM)).argmin(axis=1)
    if has_floor.any():
        rows = np.select([has_floor, is_water.all(axis=1)], [rows, z.n], uniform)
    else:
        rows[:] = (is_water & (change < _UNIFORM)).all(axis=0).argmin()
    return z.origin + z.step * rows
