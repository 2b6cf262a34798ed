"""Array type names, and small numerical helpers that many packages need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]


def smooth_step(u: Floats) -> Floats:
    """The smoothstep function: 0 below 0, 1 above 1, and a cubic with flat ends between."""
    u = np.clip(u, 0, 1)
    return u * u * (3 - 2 * u)


def peak_shift(before: Floats, peak: Floats, after: Floats) -> Floats:
    """The samples by which the top of a parabola through three values lies past the middle one."""
    return np.clip((before - after) / np.minimum(2 * (before - 2 * peak + after), -1e-30), -1, 1)


def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is not under `count`."""
    return -(-count // multiple) * multiple


def round_length(length: float) -> float:
    """Round a length down to 1, 1.25, 1.5, 2, 2.5, 4, 5 or 7.5 times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(length))
    leads = (1, 1.25, 1.5, 2, 2.5, 4, 5, 7.5)
    lead = max(lead for lead in leads if lead * decade <= length * 1.001)
    return float(f"{lead * decade:.3g}")


def spread_indices(total: int, most: int) -> Integers:
    """At most `most` evenly spread indices below `total`: the centres of equal parts."""
    count = min(most, total)
    return ((np.arange(count) + 0.5) * total / max(count, 1)).astype(np.int64)


def interpolate(values: Floats, known: Floats, wanted: Floats, axis: int) -> Floats:
    """Linear interpolation along one axis, holding the end values beyond `known`."""
    position = np.interp(wanted, known, np.arange(len(known)))
    below = position.astype(np.int64)
    above = np.minimum(below + 1, len(known) - 1)
    shape = [1] * values.ndim
    shape[axis] = -1
    share = (position - below).astype(values.dtype).reshape(shape)
    return values.take(below, axis) * (1 - share) + values.take(above, axis) * share
