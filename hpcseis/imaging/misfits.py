"""Misfits between one shot's modelled and observed (trace, time) samples.

Each returns its value, and its gradient by the modelled samples: the adjoint source.
"""

from collections.abc import Callable

import numpy as np

from hpcseis.core.arrays import Floats

Misfit = Callable[[Floats, Floats], tuple[float, Floats]]

_HUBER_THRESHOLD = 0.3  # of the observed RMS
_FAINT_TRACE = 1e-3  # of the shot's typical trace: a floor under each norm


def least_squares(modelled: Floats, observed: Floats) -> tuple[float, Floats]:
    residual = modelled - observed
    return float(np.vdot(residual, residual)) / 2, residual


def huber(modelled: Floats, observed: Floats) -> tuple[float, Floats]:
    """Least squares for small residuals and absolute values for large ones, such as spikes."""
    residual, threshold = modelled - observed, _HUBER_THRESHOLD * np.sqrt(np.mean(observed**2))
    clipped = np.clip(residual, -threshold, threshold)
    return float(np.vdot(clipped, residual - clipped / 2)), clipped


def correlation(modelled: Floats, observed: Floats) -> tuple[float, Floats]:
    """One minus each trace's normalised correlation, which no trace's amplitude affects."""
    (ours, norm), (theirs, _) = _normalised(modelled), _normalised(observed)
    match = np.sum(ours * theirs, axis=1, keepdims=True)
    value = float(np.vdot(theirs, theirs) - match.sum())
    # The floor in each norm depends on every trace.
    shared = _FAINT_TRACE**2 / len(modelled) * np.sum(match / norm**2) * modelled
    return value, (match * ours - theirs) / norm + shared


def _normalised(traces: Floats) -> tuple[Floats, Floats]:
    energy = np.sum(traces**2, axis=1, keepdims=True)
    norm = np.sqrt(energy + _FAINT_TRACE**2 * energy.mean()) if energy.any() else energy + 1
    return traces / norm, norm


MISFITS: dict[str, Misfit] = {"l2": least_squares, "huber": huber, "correlation": correlation}
