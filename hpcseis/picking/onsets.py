"""Rough onsets, by a threshold on each trace. The package `breaks` times first breaks exactly."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers


def first_loud(strength: Floats, share: float, allowed: np.ndarray) -> tuple[Integers, np.ndarray]:
    """Each row's first `allowed` sample over a `share` of its peak, and whether it has one."""
    is_loud = allowed & (strength > share * strength.max(axis=1, keepdims=True))
    return is_loud.argmax(axis=1), is_loud.any(axis=1)
