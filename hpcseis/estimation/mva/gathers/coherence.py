"""How far a common-image gather (CIG) is from flat (Maciel 2011, section 2.3).

A measure takes gathers and their mutes, both (..., offset, t), and returns a value for each that is
smaller for flatter events, with its gradient with respect to the gather. None depends on a gather's
scale.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.inverse.search import value_and_gradient

Measure = Callable[[Floats, Floats], tuple[Floats, Floats]]

EXTENDED_REACH = 4


def classic(gather: Floats, live: Floats) -> tuple[Floats, Floats]:
    """One minus semblance: the share of the energy that a flat event, muted alike, cannot fit."""
    fold = np.einsum("...ht,...ht->...t", live, live)
    flat = np.einsum("...ht,...ht->...t", live, gather) / np.maximum(fold, 1e-30)
    return _energy_ratio(gather, gather - live * flat[..., None, :])


def differential(gather: Floats, live: Floats) -> tuple[Floats, Floats]:
    """Half the energy of the difference between neighbouring offsets."""
    return _energy_ratio(gather, _difference_form(gather.shape[-2], (1,)) @ gather)


def extended(gather: Floats, live: Floats) -> tuple[Floats, Floats]:
    """Half the energy of I[h + g] - I[h - g], averaged over g = 1 .. EXTENDED_REACH."""
    lags = tuple(range(2, min(2 * EXTENDED_REACH + 1, gather.shape[-2]), 2)) or (1,)
    return _energy_ratio(gather, _difference_form(gather.shape[-2], lags) @ gather)


def product(gather: Floats, live: Floats) -> tuple[Floats, Floats]:
    """The product of the extended and the classic measure."""
    first, first_gradient = extended(gather, live)
    second, second_gradient = classic(gather, live)
    gradient = second[..., None, None] * first_gradient + first[..., None, None] * second_gradient
    return first * second, gradient


MEASURES: dict[str, Measure] = {
    "classic": classic,
    "differential": differential,
    "extended": extended,
    "product": product,
}


def _energy_ratio(gather: Floats, applied: Floats) -> tuple[Floats, Floats]:
    """<I, Q I> / <I, I> and its gradient. Overwrites `applied`, which is Q I for a symmetric Q."""
    energy, form = (np.einsum("...ht,...ht->...", gather, other) for other in (gather, applied))
    energy = np.where(energy > 0, energy, np.inf)  # an empty gather scores zero
    value = np.asarray(form / energy)
    applied -= value[..., None, None] * gather
    applied *= 2 / energy[..., None, None]
    return value, applied


@cache
def _difference_form(offsets: int, lags: tuple[int, ...]) -> Floats:
    identity = np.eye(offsets)
    differences = np.concatenate([identity[lag:] - identity[:-lag] for lag in lags])
    return differences.T @ differences / (2 * len(lags))


def own_measure(function: Callable[[Floats, Floats], Any]) -> Measure:
    """A measure from a user's function of one (offset, t) gather, with its answers checked."""

    def measure(gathers: Floats, live: Floats) -> tuple[Floats, Floats]:
        values, gradients = np.zeros(gathers.shape[:-2]), np.zeros(gathers.shape)
        for index in np.ndindex(values.shape):
            if gathers[index].any():  # an empty gather scores zero
                answer = function(gathers[index].copy(), live[index].copy())
                values[index], gradients[index] = value_and_gradient(
                    answer, gathers.shape[-2:], "a coherence measure"
                )
        if not (np.isfinite(values).all() and np.isfinite(gradients).all() and np.all(values >= 0)):
            raise InputError(
                "a coherence measure must be finite and not negative, since its logarithm is "
                "minimised: for a semblance, return one minus it"
            )
        return values, gradients

    return measure
