"""Which cells of a model may change, and how a gradient is scaled into an update."""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.optimize.directions import Preconditioner

_WATER = (1400, 1560)  # m/s
_DAMPING = 0.1  # of the pseudo-Hessian's median


def water_depth(velocity: Field) -> float:
    """Where the model's uniform layer of water ends; its top if it has none."""
    values, z = velocity.values, velocity.axes[1]
    is_water = (np.abs(values / values[0, 0] - 1) < 1e-3).all(axis=0)
    rows = int(is_water.argmin()) if _WATER[0] < values[0, 0] < _WATER[1] else 0
    return z.origin + rows * z.step


def free_cells(x: Axis, z: Axis, fixed_above: float) -> Floats:
    """1 from `fixed_above` down, and 0 above."""
    free = np.ones((x.n, 1)) * (z.values >= fixed_above)
    if not free.any():
        raise InputError(
            f"nothing of the model ({z}) is free to change: set `fixed_above` higher up"
        )
    return free


def preconditioner(free: Field, hessian: Floats | None, sigma: float) -> Preconditioner:
    """Symmetric, as the optimizers need: half of the scaling comes before the smoothing."""
    scale, sigmas = free.values, [sigma / axis.step for axis in free.axes]
    if hessian is not None and (lit := hessian[(scale > 0) & (hessian > 0)]).size:
        scale = scale / np.sqrt(hessian / np.median(lit) + _DAMPING)
    return lambda gradient: scale * ndimage.gaussian_filter(scale * gradient, sigmas)
