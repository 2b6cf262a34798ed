"""Following an arrival away from its source, by dynamic programming on a tree of the receivers.

Each receiver's parent is its nearest neighbour that is nearer to the source. That gives two chains
on a line or in a borehole, and a branching tree over an area.
"""

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import kernel
from hpcseis.picking.breaks.swings import PERIOD, QUARTER

_NEIGHBOURS = 7  # receivers around each, and itself among them
_STIFFNESS = 6.0  # the cost of a step that is a period off
_PULL = 0.3  # the share of that cost which favours the middle of a narrow range of likely steps


def neighbours_of(places: Floats) -> Integers:
    """For each of the (receiver, xyz) places, itself and then the nearest others."""
    count = min(_NEIGHBOURS, len(places))
    found = KDTree(places).query(places, np.arange(1, count + 1))[1]
    found[:, 0] = np.arange(len(places))
    return found


def tracked(scores: Floats, places: Floats, zero: float, expected: Floats) -> Integers:
    """The sample of each trace that gives the best sum of `scores`, less the costs of the steps.

    `places` count from the source, which fired at the sample `zero`. Where a model has `expected`
    samples, the steps should be like theirs. Where those are NaN, times should grow with distance,
    and no faster than they have on average.
    """
    distance = np.linalg.norm(places, axis=1)
    order = np.argsort(distance, kind="stable")
    path = np.empty(len(order), np.int64)
    parents = _parents(np.ascontiguousarray(places[order]))
    path[order] = _best_path(scores[order], parents, distance[order], zero, expected[order])
    return path


@kernel
def _parents(places: Floats) -> Integers:
    """The nearest earlier row of each place, or -1 for the first."""
    parents = np.full(len(places), -1)
    for row in range(1, len(places)):
        least = np.inf
        for other in range(row):
            gap = 0.0
            for axis in range(3):
                gap += (places[row, axis] - places[other, axis]) ** 2
            if gap < least:
                least, parents[row] = gap, other
    return parents


@kernel
def _best_path(
    total: Floats, parents: Integers, distance: Floats, zero: float, expected: Floats
) -> Integers:
    """Pass each trace's best `total` to its parent, from far to near, and then choose outwards."""
    count, length = total.shape
    choice = np.zeros((count, length), np.int32)
    for row in range(count - 1, 0, -1):
        parent, best = parents[row], np.full(length, -1e9)
        share = (distance[row] - distance[parent]) / max(distance[row], 1e-9)
        guided = expected[row] - expected[parent]
        for at in range(length):
            least, most = 0.0, max(at - zero, 0.0) * share
            if not np.isnan(guided):
                least = most = guided
            pull = _PULL * (1 - share) / (1 + (most - least) / QUARTER)
            first, last = int(at - most) - PERIOD, int(at - least) + PERIOD
            for before in range(max(first, 0), min(last + 1, length)):
                step = at - before
                off = max(step - most, least - step, 0.0)
                off += pull * abs(step - (least + most) / 2)
                value = total[row, at] - _STIFFNESS * off / PERIOD
                if value > best[before]:
                    best[before], choice[row, before] = value, at
        total[parent] += best
    path = np.empty(count, np.int64)
    path[0] = total[0].argmax()
    for row in range(1, count):
        path[row] = choice[row, path[parents[row]]]
    return path
