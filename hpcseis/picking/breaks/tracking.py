"""Following an arrival away from its source, by dynamic programming on a tree of the receivers.

Each receiver's parent is its nearest neighbour that is nearer to the source. That gives two chains
on a line or in a borehole, and a branching tree over an area.
"""

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.picking.breaks.swings import PERIOD, QUARTER

_NEIGHBOURS = 7  # receivers around each, and itself among them
_STIFFNESS = 6.0  # the cost of a step that is a period off
_HOPELESS, _UNREACHED = 30.0, 300.0  # paths that score so far under the best are not followed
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


@inlined
def _likely_steps(after_zero: float, share: float, guided: float) -> tuple[float, float, float]:
    """The least and the greatest likely step to a sample, and the pull towards their middle.

    `share` is the part of a trace's distance that lies beyond its parent's.
    """
    least, most = (0.0, max(after_zero, 0.0) * share) if np.isnan(guided) else (guided, guided)
    return least, most, _PULL * (1 - share) / (1 + (most - least) / QUARTER)


@inlined
def _cost(step: float, least: float, most: float, pull: float) -> float:
    from_middle = abs(step - (least + most) / 2)
    beyond = from_middle - (most - least) / 2
    return _STIFFNESS / PERIOD * ((beyond + abs(beyond)) / 2 + pull * from_middle)


@kernel
def _best_path(
    total: Floats, parents: Integers, distance: Floats, zero: float, expected: Floats
) -> Integers:
    """Pass each trace's best `total` to its parent, from far to near, and then choose outwards."""
    count, length = total.shape
    shares = 1 - distance[parents] / np.maximum(distance, 1e-9)
    guided, best = expected - expected[parents], np.empty(length)
    for row in range(count - 1, 0, -1):
        hopeless = total[row].max() - _HOPELESS
        best[:] = hopeless - _UNREACHED
        for at in range(length):
            own = total[row, at]
            if own > hopeless:
                least, most, pull = _likely_steps(at - zero, shares[row], guided[row])
                first = max(int(at - most) - PERIOD, 0)
                reached = best[first : max(int(at - least) + PERIOD + 1, 0)]
                for k in range(len(reached)):
                    value = own - _cost(at - first - k, least, most, pull)
                    reached[k] = value if value > reached[k] else reached[k]
        total[parents[row]] += best
    path = np.empty(count, np.int64)
    path[0] = total[0].argmax()
    for row in range(1, count):
        for at in range(length):
            least, most, pull = _likely_steps(at - zero, shares[row], guided[row])
            best[at] = total[row, at] - _cost(at - path[parents[row]], least, most, pull)
        path[row] = best.argmax()
    return path
