"""The opening scan: the velocity trend that stacks a few gathers best.

A migrated sample depends on the velocity at that sample alone. So gathers migrated at a ladder of
constant velocities hold the semblance of every trend, and thousands can be tried for nothing.
"""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats

_RUNG = 1.035  # ratio between neighbouring velocities
_SHAPES = (0.6, 1.0, 1.6)  # powers of time: compacting sediments, a line, a deep water layer
_LARGEST_RISE, _LARGEST_FALL = 4.0, 0.9  # of the last velocity over the first
_QUIET = 0.3  # of a gather's mean energy


def velocity_ladder(slowest: float, fastest: float) -> Floats:
    return np.geomspace(slowest, fastest, int(np.log(fastest / slowest) / np.log(_RUNG)) + 2)


def stack_coherence(gather: Floats, window: float) -> Floats:
    """Semblance along t, less what noise would score, with energy averaged over `window` samples.

    It is not divided by the live fold: a velocity that mutes most offsets must not win by that.
    """
    energy = np.einsum("ht,ht->t", gather, gather)
    if not energy.any():
        return energy
    level = ndimage.gaussian_filter1d(energy, window) + _QUIET * energy.mean()
    return (gather.sum(axis=0) ** 2 - energy) / (len(gather) * level)


def best_trend(panel: Floats, ladder: Floats) -> Floats:
    """The V(t) = first + (last - first) (t / T)^p that gathers most of a (velocity, t) panel."""
    samples = np.arange(panel.shape[1])
    ends = np.geomspace(ladder[0], ladder[-1], 2 * len(ladder) - 1)
    best, best_score = np.full(len(samples), ladder[0]), -np.inf
    for power in _SHAPES:
        shape = np.linspace(0, 1, len(samples)) ** power
        for first in ends:
            last = ends[(ends >= _LARGEST_FALL * first) & (ends <= _LARGEST_RISE * first)]
            trends = first + np.outer(last - first, shape)
            rung = np.log(trends / ladder[0]) / np.log(ladder[1] / ladder[0])
            below = np.clip(rung.astype(int), 0, len(ladder) - 2)
            lower, upper = panel[below, samples], panel[below + 1, samples]
            scores = (lower + (rung - below) * (upper - lower)).sum(axis=1)
            if scores.max() > best_score:
                best, best_score = trends[scores.argmax()], scores.max()
    return best
