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


def intercept_and_gradient(
    gathers: Floats, sines: Floats, widest: float, terms: int
) -> tuple[Floats, Floats]:
    """A and B of the least-squares fit of Shuey's (1985) form, up to the `widest` angle in degrees.

    The form is A + B sin^2, and with three `terms` also + C (tan^2 - sin^2). Both are zero where
    the angles are too few or too much alike to tell the terms apart.
    """
    weight, squared = _within(gathers, sines, 0, widest), np.minimum(sines**2, 0.99)
    shapes = [np.ones_like(squared), squared, squared**2 / (1 - squared)][:terms]

    def sums(values: Floats) -> Floats:
        return np.stack([np.sum(weight * values * one, 1, float) for one in shapes], axis=-1)

    normal = np.stack([sums(one) for one in shapes], axis=-1)
    count = np.maximum(normal[..., 0, 0], 1e-9)
    variance = normal[..., 1, 1] / count - (normal[..., 0, 1] / count) ** 2
    is_known = (variance > _LEAST_SPREAD**2) & (count > terms + 1)
    normal[~is_known] = np.eye(terms)
    fit = np.linalg.solve(normal + 1e-12 * np.eye(terms), sums(gathers)[..., None])[..., 0]
    return is_known * fit[..., 0], is_known * fit[..., 1]
