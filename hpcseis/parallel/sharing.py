"""Dividing work. The same input always gives the same division."""

from itertools import pairwise

import numpy as np

from hpcseis.core.arrays import Floats, Integers


def even_slices(count: int, parts: int) -> list[slice]:
    """Cut range(count) into `parts` runs that differ in length by at most one."""
    edges = (count * part // max(parts, 1) for part in range(parts + 1))
    return [slice(*ends) for ends in pairwise(edges)]


def share_groups(group: Integers, place: Floats, cost: Floats, parts: int) -> list[Integers]:
    """Divide items into `parts` shares of equal cost, splitting at most `parts` - 1 groups.

    Groups are dealt back and forth, so that a trend in cost which the estimate misses evens out.
    A group that must be split is cut by `place`.
    """
    turn = group % (2 * parts)
    order = np.lexsort((place, group, np.minimum(turn, 2 * parts - 1 - turn)))
    spent = np.cumsum(cost[order]) - cost[order] / 2
    return np.split(order, np.searchsorted(spent, cost.sum() * np.arange(1, parts) / parts))
