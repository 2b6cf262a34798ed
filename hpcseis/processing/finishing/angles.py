"""Amplitude against angle in migrated gathers: angle stacks, intercept and gradient."""

from itertools import pairwise

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step

_EDGE = 2.0  # degrees, over which a trace passes from one range into the next
_LEAST_SPREAD = 0.015  # of the squared sine; angles that differ by less give no gradient


def incidence_sines(offsets: Floats, t: Floats, interval: Floats, rms: Floats) -> Floats:
    """The sine of the angle on a level bed, as (column, offset, sample), after Walden (1991).

    The two-way time and both velocities are (column, sample).
    """
    t, interval, rms, offset = t[:, None], interval[:, None], rms[:, None], np.abs(offsets)[:, None]
    slowness = offset / (rms**2 * np.maximum(np.hypot(t, offset / rms), 1e-9))
    return np.minimum(interval * slowness, 1).astype(np.float32)


def _within(gathers: Floats, sines: Floats, first: float, last: float) -> Floats:
    angle = np.degrees(np.arcsin(sines))
    above = smooth_step((angle - first) / _EDGE + 0.5) if first else 1
    return np.asarray((gathers != 0) * above * smooth_step((last - angle) / _EDGE + 0.5))


def angle_stacks(gathers: Floats, sines: Floats, edges: Floats) -> Floats:
    """The mean of the traces between each two `edges`, in degrees, as (column, range, sample)."""
    weights = (_within(gathers, sines, *pair) for pair in pairwise(edges))
    stacks = [np.sum(one * gathers, axis=1) / np.maximum(one.sum(axis=1), 1) for one in weights]
    return np.stack(stacks, axis=1)


def intercept_and_gradient(gathers: Floats, sines: Floats, widest: float) -> tuple[Floats, Floats]:
    """The least-squares fit of A + B sin^2 (Shuey 1985), up to the `widest` angle in degrees.

    Both are zero where the angles are too few or too much alike to tell them apart.
    """
    weight, squared = _within(gathers, sines, 0, widest), sines**2
    total = np.maximum(weight.sum(axis=1), 1e-9)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.sum(weight * values, axis=1) / total)

    centre = mean(squared)
    variance = mean((squared - centre[:, None]) ** 2)
    is_known = (variance > _LEAST_SPREAD**2) & (total > 2)
    gradient = mean((squared - centre[:, None]) * gathers) / np.maximum(variance, 1e-12)
    return is_known * (mean(gathers) - gradient * centre), is_known * gradient
