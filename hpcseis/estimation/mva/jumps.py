"""Finding the top of a body, such as salt or basalt, at which the velocity may jump.

Such a top sends back more energy than all the other reflectors together, and hides what lies under
it. The events that do come later are often its multiples, and flatten at far too low a velocity.
"""

import numpy as np
from scipy import ndimage, signal

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.estimation.mva.gathers.residual_moveout import ResidualMoveout
from hpcseis.medium.water import WaterLayer
from hpcseis.picking.sampling import Sampling

_EVENT = 2.5  # periods on either side of a reflection that hold its energy
_DOMINANT = 1.8  # the least energy of a body's top, over that of all the other reflections
_BENEATH = (1.5, 8.0)  # periods under a top, in which most of the gathers' energy must not be flat
_QUIET = 0.25  # the least of that energy, over the top's; under less the earth is merely quiet
_WIDTH = 0.5  # spreads; waves pass around a narrower body
_MARGIN = 0.2  # spreads


def jump_times(
    stack: Floats, residual: ResidualMoveout, water: WaterLayer | None, sampling: Sampling
) -> Floats:
    """The time of a body's top under each gather, or infinity.

    `stack` is the (gather, t) image without gain control.
    """
    grid, t, period = sampling.grid, sampling.t.values, sampling.period
    envelope = np.abs(signal.hilbert(stack / (np.abs(stack).max() or 1), 2 * len(t)))[:, : len(t)]
    if water is not None:  # the model already holds the sea floor's jump
        envelope *= smooth_step((t - water.time_at(grid.places)[:, None]) / period - 2)
    top = t[envelope.argmax(axis=1), None]
    is_top = np.abs(t - top) <= _EVENT * period
    own, others = (np.sum(envelope**2, axis=1, where=rows) for rows in (is_top, ~is_top))
    after = (sampling.windows.values - top) / period
    beneath = residual.energy * ((after > _BENEATH[0]) & (after < _BENEATH[1]))
    unexplained = np.sum(beneath * ~residual.is_flat, axis=1)
    of_top = np.sum(residual.energy * (np.abs(after) <= _BENEATH[0]), axis=1)
    hides = (unexplained > beneath.sum(axis=1) / 2) & (unexplained > _QUIET * of_top)
    hides &= sampling.measured
    is_sure = _in_bodies(grid.unflattened(hides * own / np.maximum(others, 1e-30)), sampling)
    if not is_sure.any():
        return np.full(grid.n, np.inf)
    # A top is faint where it dips, so the body is taken to reach a little further than it shows.
    steps = [axis.step for axis in grid.axes]
    distance, nearest = ndimage.distance_transform_edt(~is_sure, steps, return_indices=True)
    is_under = distance <= _MARGIN * sampling.spread
    return np.where(is_under, grid.unflattened(top[:, 0])[tuple(nearest)], np.inf).ravel()


def _in_bodies(dominance: Floats, sampling: Sampling) -> np.ndarray:
    """Where a map of the strongest reflection's `dominance` shows the top of a wide body."""
    labels = ndimage.label(ndimage.median_filter(dominance, 3) > 1)[0]
    is_sure = np.zeros(dominance.shape, bool)
    for label, part in enumerate(ndimage.find_objects(labels), start=1):
        is_wide = all(
            run.stop - run.start >= min(_WIDTH * sampling.spread / axis.step, axis.n / 2)
            for run, axis in zip(part, sampling.grid.axes, strict=True)
        )
        if is_wide and np.median(dominance[labels == label]) > _DOMINANT:
            is_sure |= (labels == label) & (dominance > 1)
    return is_sure
