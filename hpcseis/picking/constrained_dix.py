"""Interval velocity from uncertain RMS velocities.

The logarithm of the interval velocity is taken for a random walk down the record. Where the data
say nothing the estimate therefore stays level. `information` is the
inverse variance of log RMS velocity at each time window's centre, or zero if nothing is known.
"""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ROCK

_WALK = 0.5  # the standard deviation of log interval velocity from the record's top to its end
_STEPS = 8  # Gauss-Newton iterations
_LONGEST_STEP = 0.3  # in log velocity


def rms_and_jacobian(interval: Floats) -> tuple[Floats, Floats]:
    """The RMS velocity at the centre of each time window, and d log RMS / d log interval."""
    count = len(interval)
    parts = (np.tri(count) - np.eye(count) / 2) * interval**2
    integral = parts.sum(axis=1)
    return np.sqrt(integral / (np.arange(count) + 0.5)), parts / integral[:, None]


def _walk_precision(count: int) -> Floats:
    differences = np.diff(np.eye(count), axis=0)
    variance = _WALK**2 / count
    # The small diagonal leaves the mean level all but free.
    return differences.T / variance @ differences + np.eye(count) / count


def constrained_dix(rms: Floats, information: Floats) -> Floats:
    """The most probable interval velocities of equal time windows, given their RMS velocities."""
    precision, wanted = _walk_precision(len(rms)), np.log(rms)
    level = np.average(wanted, weights=information + 1e-12)
    logarithm = np.full(len(rms), level)
    for _ in range(_STEPS):
        found, jacobian = rms_and_jacobian(np.exp(logarithm))
        weighted = jacobian.T * information
        step = np.linalg.solve(
            weighted @ jacobian + precision,
            weighted @ (wanted - np.log(found)) - precision @ (logarithm - level),
        )
        logarithm += step * min(1, _LONGEST_STEP / (np.abs(step).max() or 1))
    return np.minimum(np.exp(logarithm), max(FASTEST_ROCK, rms.max()))


def layered_rms(interval: Floats) -> Floats:
    """The RMS velocity at the centres of equal time windows, from their interval velocities."""
    squared = interval**2
    integral = np.cumsum(squared, axis=-1) - squared / 2
    return np.sqrt(integral / (np.arange(squared.shape[-1]) + 0.5))
