"""Whether one score beats another by more than chance, from their scatter along a line."""

import numpy as np

from hpcseis.core.arrays import Floats

FEWEST_BLOCKS = 4  # of a jackknife

_STANDARD_ERRORS = 2.0  # by which a score must beat one that is preferred to it


def standard_error(left_out: Floats) -> float:
    """The standard error of a score, from its jackknife values; infinite for too few."""
    count = len(left_out)
    return float(np.sqrt((count - 1) * left_out.var())) if count >= FEWEST_BLOCKS else np.inf


def is_clear_gain(own: float, other: float, error: float, least: float) -> bool:
    """Whether a score beats another by more than their `error` explains, and by a `least` share."""
    return own - other > max(_STANDARD_ERRORS * error, least * own)
