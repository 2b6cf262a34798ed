"""Which cells of a model may change, and how a gradient is scaled into an update."""

import logging

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.inverse.directions import Preconditioner
from hpcseis.medium.model import Model
from hpcseis.medium.water import sea_floor

log = logging.getLogger(__name__)

_DAMPING = 0.1  # share of the pseudo-Hessian's median
_MOST_WATER = 0.75  # a warning is given if more than this share of the cells is water


def fixed_depths(model: Model, fixed_above: float | None) -> Field:
    """The depth in each column above which nothing may change: by default, the sea floor."""
    depths = sea_floor(model) if fixed_above is None else np.full(model.lateral.shape, fixed_above)
    least, greatest = depths.min(), depths.max()
    log.info("fixed above %g%s m", least, f" to {greatest:g}" if greatest > least else "")
    if least > model.z.last:
        raise InputError(
            f"nothing of the model ({model.z}) is free to change: set `fixed_above` higher up"
        )
    if fixed_above is None and (share := np.mean(model.z.values < depths[..., None])) > _MOST_WATER:
        log.warning(
            "%.0f%% of the model looks like water, and will not change: if it is not water, set "
            "`fixed_above`", 100 * share,
        )  # fmt: skip
    return Field(depths, model.lateral.axes, "m")


def level_of(depths: Field) -> float | None:
    """The depth that all columns share, for the job file; None if they differ."""
    return None if np.ptp(depths.values) else float(depths.values.flat[0])


def free_cells(model: Model, fixed_above: Field) -> Floats:
    """A mask of the cells that may change: 1 from each column's depth down, and 0 above."""
    z, depths = model.z, fixed_above.resampled(*model.lateral.axes).values
    return (z.values >= depths[..., None] - 1e-6 * z.step).astype(float)


def preconditioner(free: Field, hessian: Floats | None, sigma: float) -> Preconditioner:
    """Division by the pseudo-Hessian, and smoothing by `sigma` metres, on the free cells.

    Half of the division comes before the smoothing, so that it is symmetric as optimizers need.
    """
    scale, sigmas = free.values, [sigma / axis.step for axis in free.axes]
    if hessian is not None and (lit := hessian[(scale > 0) & (hessian > 0)]).size:
        scale = scale / np.sqrt(hessian / np.median(lit) + _DAMPING)
    return lambda gradient: scale * ndimage.gaussian_filter(scale * gradient, sigmas)
