"""A Wolfe line search that keeps the best decreasing step rather than fail."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats

_SUFFICIENT, _CURVATURE = 1e-4, 0.9  # the constants of Wolfe's two conditions
_MOST_TRIALS = 6


class Trial(NamedTuple):
    """The objective at one step along the search line, and its slope along that line."""

    step: float
    value: float
    slope: float
    point: Floats
    gradient: Floats


def search_line(attempt: Callable[[float], Trial], origin: Trial, step: float) -> Trial | None:
    """The first trial that meets Wolfe's conditions, else the lowest; None if none is lower."""
    best, short, long = origin, origin, None
    for _ in range(_MOST_TRIALS):
        trial = attempt(step)
        best = trial if trial.value < best.value else best
        if not trial.value <= origin.value + _SUFFICIENT * step * origin.slope:
            long = trial
        elif trial.slope < _CURVATURE * origin.slope:
            short = trial
        else:
            break
        if long is None:
            step = min(stationary_step(origin, trial), 10 * step)
        else:
            width = long.step - short.step
            bend = (long.value - short.value) / width - short.slope
            share = -short.slope / (2 * bend) if bend > 0 else 0.1
            step = short.step + width * float(np.clip(share, 0.1, 0.7))
    return None if best is origin else best


def stationary_step(origin: Trial, trial: Trial) -> float:
    """The step at which the slope would vanish, by the secant through two trials."""
    change = trial.slope - origin.slope
    return -origin.slope * trial.step / change if change > 0 else np.inf
