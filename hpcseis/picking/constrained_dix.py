"""Interval velocity from uncertain RMS velocities, and the uncertainty that is left.

The logarithm of the interval velocity is taken for a random walk down the record. Where the data
say nothing the estimate therefore stays level, and its uncertainty grows. `information` is the
inverse variance of log RMS velocity at each time window's centre, or zero if nothing is known.
"""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ROCK

_WALK = 0.5  # the standard deviation of log interval velocity from the record's top to its end
_GAP = 10  # time windows between one reflection and the next, typically
_STEPS = 8  # Gauss-Newton iterations
_LONGEST_STEP = 0.3  # in log velocity


def _rms_and_jacobian(interval: Floats) -> tuple[Floats, Floats]:
    """The RMS velocity at the centre of each time window, and d log RMS / d log interval."""
    count = len(interval)
    parts = (np.tri(count) - np.eye(count) / 2) * interval**2
    integral = parts.sum(axis=1)
    return np.sqrt(integral / (np.arange(count) + 0.5)), parts / integral[:, None]


def _walk_precision(count: int, further_variance: Floats | float = 0.0) -> Floats:
    differences = np.diff(np.eye(count), axis=0)
    variance = _WALK**2 / count + further_variance
    # The small diagonal leaves the mean level all but free.
    return differences.T / variance @ differences + np.eye(count) / count


def constrained_dix(rms: Floats, information: Floats) -> Floats:
    """The most probable interval velocities of equal time windows, given their RMS velocities."""
    precision, wanted = _walk_precision(len(rms)), np.log(rms)
    level = np.average(wanted, weights=information + 1e-12)
    logarithm = np.full(len(rms), level)
    for _ in range(_STEPS):
        found, jacobian = _rms_and_jacobian(np.exp(logarithm))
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


def rms_deviation(interval: Floats, information: Floats) -> Floats:
    """The posterior standard deviation of log RMS velocity in each time window."""
    jacobian = _rms_and_jacobian(interval)[1]
    # Where the velocity changes quickly it may as well jump, anywhere between two reflections.
    jumps = _GAP * np.diff(np.log(interval)) ** 2
    posterior = (jacobian.T * information) @ jacobian + _walk_precision(len(interval), jumps)
    return np.sqrt(np.einsum("ij,ji->i", jacobian, np.linalg.solve(posterior, jacobian.T)))
