"""Vertical transverse isotropy (VTI), in the parameters of Thomsen (1986).

With v the vertical velocity, the horizontal one is v sqrt(1 + 2 epsilon), and that of normal
moveout (NMO) is v sqrt(1 + 2 delta). Moveout in time depends only on the NMO velocity and on
eta = (epsilon - delta) / (1 + 2 delta), as Alkhalifah and Tsvankin (1995) show.

An effective eta is to a layer's own, interval eta what an RMS velocity is to an interval velocity:
t V^4 (1 + 8 effective) is the integral over time of v^4 (1 + 8 interval), with NMO velocities.
"""

import numpy as np
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid

from hpcseis.core.arrays import Floats

_SMOOTHING = 0.06  # Gaussian sigma as a share of a column, applied before differentiating eta
_MAX_INTERVAL_ETA = 0.5


def epsilon_of(eta: Floats, delta: Floats) -> Floats:
    """Epsilon, from the other two."""
    return delta + eta * (1 + 2 * delta)


def eta_of(epsilon: Floats, delta: Floats) -> Floats:
    """Eta, from the other two."""
    return (epsilon - delta) / (1 + 2 * delta)


def delta_of(epsilon: Floats, eta: Floats) -> Floats:
    """Delta, from the other two."""
    return (epsilon - eta) / (1 + 2 * eta)


def effective_eta(interval: Floats | float, velocity: Floats, times: Floats) -> Floats:
    """The effective eta of layers with an `interval` eta and NMO `velocity`, at two-way `times`.

    It is above zero even in isotropic layers, unless their velocity is constant.
    """
    elapsed, second = _integral(1 + 0 * velocity, times), _integral(velocity**2, times)
    fourth = _integral(velocity**4 * (1 + 8 * interval), times)
    return (elapsed * fourth / second**2 - 1) / 8


def interval_eta(effective: Floats, velocity: Floats, times: Floats) -> Floats:
    """The inverse of `effective_eta`, smoothed, and never below zero."""
    layering = effective_eta(0.0, velocity, times)
    mean = (effective - layering) / (1 + 8 * layering)  # weighted by v^4
    mean = ndimage.gaussian_filter1d(mean, _SMOOTHING * mean.shape[-1], mode="nearest")
    if mean.shape[-1] > 1:
        weight = _integral(velocity**4, times)
        step = np.gradient(weight, axis=-1)
        mean += np.gradient(mean, axis=-1) * np.divide(weight, step, 0 * step, where=step > 0)
    return np.clip(mean, 0, _MAX_INTERVAL_ETA)


def _integral(values: Floats, times: Floats) -> Floats:
    """The running integral from time zero. Above the first sample the values are constant."""
    times = np.maximum(times, 1e-9) + 0 * values
    return values[..., :1] * times[..., :1] + cumulative_trapezoid(values, times, initial=0)
