"""Misfits between one shot's modelled and observed (trace, time) samples.

Each returns its value, and the adjoint source: its gradient with respect to the modelled samples.
Each is also called once with modelled samples that are all zero, to scale its values.
docs/architecture.md says how to add one.
"""

from collections.abc import Callable

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.inverse.search import value_and_gradient

Misfit = Callable[[Floats, Floats], tuple[float, Floats]]

_HUBER_THRESHOLD = 0.3  # share of the observed RMS
_FAINT_TRACE = 1e-3  # a floor under each trace's norm, relative to the shot's typical trace


def least_squares(modelled: Floats, observed: Floats) -> tuple[float, Floats]:
    """Half the energy of the residual."""
    residual = modelled - observed
    return float(np.vdot(residual, residual)) / 2, residual


def huber(modelled: Floats, observed: Floats) -> tuple[float, Floats]:
    """Least squares for small residuals and absolute values for large ones, such as spikes."""
    residual, threshold = modelled - observed, _HUBER_THRESHOLD * np.sqrt(np.mean(observed**2))
    clipped = np.clip(residual, -threshold, threshold)
    return float(np.vdot(clipped, residual - clipped / 2)), clipped


def correlation(modelled: Floats, observed: Floats) -> tuple[float, Floats]:
    """One minus each trace's normalised correlation, which no trace's amplitude affects."""
    (unit_modelled, norm), (unit_observed, _) = _normalised(modelled), _normalised(observed)
    match = np.sum(unit_modelled * unit_observed, axis=1, keepdims=True)
    value = float(np.vdot(unit_observed, unit_observed) - match.sum())
    # The floor in each norm depends on every trace.
    shared = _FAINT_TRACE**2 / len(modelled) * np.sum(match / norm**2) * modelled
    return value, (match * unit_modelled - unit_observed) / norm + shared


def _normalised(traces: Floats) -> tuple[Floats, Floats]:
    energy = np.sum(traces**2, axis=1, keepdims=True)
    norm = np.sqrt(energy + _FAINT_TRACE**2 * energy.mean()) if energy.any() else energy + 1
    return traces / norm, norm


MISFITS: dict[str, Misfit] = {"l2": least_squares, "huber": huber, "correlation": correlation}


def find_misfit(misfit: str | Misfit) -> Misfit:
    """A misfit by its name, or a user's own function with its answers checked."""
    if not callable(misfit):
        if (name := str(misfit).strip().lower()) not in MISFITS:
            raise InputError(f"there is no misfit '{misfit}': choose from {', '.join(MISFITS)}")
        return MISFITS[name]

    def checked(modelled: Floats, observed: Floats) -> tuple[float, Floats]:
        answer = misfit(modelled.copy(), observed.copy())
        value, gradient = value_and_gradient(answer, modelled.shape, "a misfit")
        if modelled.any() and not (np.isfinite(value) and np.isfinite(gradient).all()):
            raise InputError("the misfit is not finite: guard it against traces that are zero")
        return value, gradient

    return checked
