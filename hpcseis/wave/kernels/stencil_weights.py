"""The weights of finite differences, and the error in velocity that they make.

Wavenumbers are in radians per cell, and weights are for unit spacing. Those of a second derivative
are for the centre and the neighbours 1 to order / 2. Those of a staggered first derivative are for
the pairs of neighbours at 1/2, 3/2 and so on.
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


def taylor_pairs(distances: Floats, derivative: int) -> Floats:
    """The weights of pairs of neighbours at `distances` that are exact for the longest waves.

    The sums of the pairs give the value between them, for `derivative` 0, and their differences
    give the slope there, for `derivative` 1.
    """
    squares = distances**2
    others = [np.delete(squares, k) for k in range(len(squares))]
    lagrange = [np.prod(rest / (rest - own)) for own, rest in zip(squares, others, strict=True)]
    return np.array(lagrange) / (2 * distances**derivative)


@lru_cache(256)
def staggered_weights(order: int, top: float = 0.0) -> Floats:
    """A staggered first derivative, fitted to a band up to the wavenumber `top`, or Taylor's."""
    distances = np.arange(order // 2) + 0.5
    pairs = taylor_pairs(distances, 1)
    if not top:
        return pairs
    wavenumber, importance = _band(top)
    terms = 2 * np.sin(np.outer(wavenumber, distances)) / wavenumber[:, None]
    importance = importance * (wavenumber < _WIDEST_FIT)
    weighted, lacking = terms * importance[:, None], importance * (1 - terms @ pairs)
    return pairs + np.linalg.lstsq(weighted, lacking, rcond=1e-7)[0]


def applied_twice(staggered: Floats) -> Floats:
    """The second derivative that a staggered first one makes when it is applied twice."""
    whole = np.concatenate([-staggered[::-1], staggered])
    return np.convolve(whole, whole)[len(whole) - 1 :]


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
