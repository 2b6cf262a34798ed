"""The weights of the second derivative, and the error in velocity that they make.

Wavenumbers are in radians per cell. Weights are those of the centre and of the neighbours 1 to
order / 2, for unit spacing.
"""

import math
from functools import lru_cache

import numpy as np

from hpcseis.core.arrays import Floats

_PEAK = 1 / 3  # the peak frequency over the band's upper end, as for a Ricker wavelet
_WIDEST_FIT = 2.9  # no stencil follows a wave all the way to Nyquist's wavenumber
_SAMPLES = 200


def taylor_weights(order: int) -> Floats:
    """The weights that are exact for the longest waves."""
    half = order // 2
    sides = [
        2 * (-1) ** (k + 1) * math.comb(order, half - k) / (k * k * math.comb(order, half))
        for k in range(1, half + 1)
    ]
    return np.array([-2 * sum(sides), *sides])


@lru_cache(256)
def fitted_weights(order: int, top: float) -> Floats:
    """The weights that best keep the velocity of a band that ends at the wavenumber `top`."""
    wavenumber, importance = _band(top)
    is_fitted, sides = wavenumber < _WIDEST_FIT, taylor_weights(order)[1:]
    terms = (_terms(wavenumber, len(sides)) / wavenumber[:, None] ** 2)[is_fitted]
    weighted, importance = terms * importance[is_fitted, None], importance[is_fitted]
    # A narrow band leaves most combinations of weights free, and those keep Taylor's values.
    sides = sides + np.linalg.lstsq(weighted, importance * (1 - terms @ sides), rcond=1e-7)[0]
    return np.array([-2 * sides.sum(), *sides])


def numerical_wavenumber(weights: Floats, wavenumber: Floats) -> Floats:
    """The wavenumber that a stencil gives in place of each true one."""
    return np.sqrt(_terms(wavenumber, len(weights) - 1) @ weights[1:])


def velocity_error(weights: Floats, top: float) -> float:
    """The RMS relative error in phase velocity, over a band that ends at the wavenumber `top`."""
    wavenumber, importance = _band(top)
    error = numerical_wavenumber(weights, np.minimum(wavenumber, np.pi)) / wavenumber - 1
    return float(np.linalg.norm(importance * error) / np.linalg.norm(importance))


def _terms(wavenumber: Floats, count: int) -> Floats:
    return 4 * np.sin(np.outer(wavenumber, np.arange(1, count + 1)) / 2) ** 2


def _band(top: float) -> tuple[Floats, Floats]:
    """Wavenumbers, and how much an error in the velocity of each changes a waveform.

    That is a Ricker spectrum times the frequency. Faster rock moves the band to lower wavenumbers,
    so all wavenumbers under the peak of that product count fully.
    """
    wavenumber = top * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    ratio = np.maximum(wavenumber / (_PEAK * top), math.sqrt(1.5))
    return wavenumber, ratio**3 * np.exp(-(ratio**2))
