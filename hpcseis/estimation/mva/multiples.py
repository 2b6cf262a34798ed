"""Detecting a velocity that follows multiples, which flatten as well as primaries do."""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.medium.water import is_water
from hpcseis.picking.sampling import Sampling

_CLEAR, _RIVAL = 0.15, 0.35  # an event's least strength, relative to the panel's strongest
_ON_PATH, _SAME, _FASTER = 0.04, 0.03, 0.15  # in log velocity
_MISS = 1.5  # time windows by which a multiple may miss twice its primary's time
_PLACES = 1 / 3  # share of the panels that must agree


def multiple_generator(
    panels: Floats, velocities: Floats, rms: Floats, sampling: Sampling
) -> float | None:
    """The time of a reflector whose first multiple the velocity seems to follow, if there is one.

    `panels` are (place, velocity, window), and `rms` is the model as (place, window). A multiple
    comes at twice the time with the same velocity. So does a primary in even rock, and therefore
    that velocity must be water's, or faster events must lie beside it.
    """
    found = [_in_panel(*pair, velocities) for pair in zip(panels, rms, strict=True)]
    windows = [window for window in found if window is not None]
    if len(windows) < _PLACES * len(panels):
        return None
    return float(np.median(sampling.windows.values[windows]))


def _in_panel(panel: Floats, rms: Floats, velocities: Floats) -> int | None:
    excess = np.log(velocities[:, None] / rms)
    followed = np.where(np.abs(excess) < _ON_PATH, panel, 0).max(axis=0)
    is_event = followed == ndimage.maximum_filter1d(followed, 3)
    is_event &= followed > _CLEAR * panel.max()
    is_peak = (panel == ndimage.maximum_filter(panel, 5)) & (panel > _RIVAL * panel.max())
    has_rival = (is_peak & (excess > _FASTER)).any(axis=0)
    events = np.flatnonzero(is_event)
    for first in events:
        echoes = events[(np.abs(events - (2 * first + 0.5)) <= _MISS) & (events > first + _MISS)]
        repeats = (np.abs(np.log(rms[echoes] / rms[first])) < _SAME).any()
        if repeats and (is_water(rms[first]) or has_rival[first:].any()):
            return int(first)
    return None
