"""The semblance of migrated gathers, as a measure of their flatness."""

import numpy as np

from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, slabs
from hpcseis.estimation.mva.gathers.coherence import classic
from hpcseis.estimation.mva.gathers.filtering import gather_gain

_WINDOW = 0.03  # share of a gather's length over which weak and strong events are balanced


def semblance(gathers: AnyField) -> Field:
    """Each gather's semblance: the share of its balanced energy that flat events explain, or 0."""
    grid = LateralGrid.leading(gathers.axes)
    found = np.zeros(grid.n)
    each = (one for _, slab in slabs(gathers) for one in slab.reshape(-1, *slab.shape[-2:]))
    for number, gather in enumerate(each):
        live = (gather != 0).astype(float)
        balanced = gather * gather_gain(gather.astype(float), live, _WINDOW * gather.shape[1])
        found[number] = 1 - classic(balanced, live)[0] if live.any() else 0
    return grid.field(found)
