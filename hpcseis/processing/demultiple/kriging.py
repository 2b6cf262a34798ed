"""Best linear interpolation between traces, given how alike they are at each distance."""

from collections.abc import Callable

import numpy as np

from hpcseis.core.arrays import Floats

_NOISE = 1e-3  # the share of a trace's power that is uncorrelated with other traces


def kriging_weights(
    known: Floats, wanted: Floats, covariance: Callable[[Floats], Floats]
) -> Floats:
    """The (wanted, known) weights. `covariance` is a function of the distance between positions."""
    among = covariance(known[:, None] - known) + _NOISE * np.eye(len(known))
    return np.linalg.solve(among, covariance(known[:, None] - wanted)).T.astype(np.float32)


def along_line(steps: Floats) -> Floats:
    """The covariance of traces of one offset that lie so many shot intervals apart.

    Most of a section is nearly level, which bridges gaps, and a little dips as steeply as its
    sampling allows.
    """
    level = 0.6 * np.exp(-((steps / 12) ** 2)) + 0.3 * np.exp(-((steps / 2.5) ** 2))
    return level + 0.1 * np.sinc(0.9 * steps) * np.exp(-((steps / 6) ** 2))


def along_spread(steps: Floats) -> Floats:
    """The covariance of a shot's traces that lie so many channels apart."""
    return np.sinc(0.85 * steps) * np.exp(-((steps / 8) ** 2))
