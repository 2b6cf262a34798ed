"""How flat migrated gathers are."""

import numpy as np

from hpcseis.analysis.coherence import classic
from hpcseis.analysis.gather_filter import balancing_gain
from hpcseis.core.field import Field

_WINDOW = 0.03  # of a gather's length, over which weak and strong events are balanced


def semblance(gathers: Field) -> Field:
    """Each gather's semblance: the share of its balanced energy that flat events explain, or 0."""
    found = np.zeros(gathers.axes[0].n)
    for number, gather in enumerate(gathers.values):
        live = (gather != 0).astype(float)
        balanced = gather * balancing_gain(gather.astype(float), live, _WINDOW * gather.shape[1])
        found[number] = 1 - classic(balanced, live)[0] if live.any() else 0
    return Field(found, gathers.axes[:1])
