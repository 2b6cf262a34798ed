"""The sound of the blow, which outruns the ground's waves wherever the soil is slower than air.

Soil may be just as fast as air, so the time alone does not tell the two apart. But soil absorbs
high frequencies and air does not: the air wave rings several times as fast as the ground's waves.
"""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.picking.breaks.swings import PERIOD

_SOUND = (325.0, 355.0)  # m/s, from -10 to 40 degrees Celsius
_RINGING = 0.4 * PERIOD  # the air wave's greatest period, in samples
_PROMINENT = 2.0  # its least slope, over any in the two periods before it
# What the filter leaves of an air wave, over its ringing: at least, and if it shakes the soil.
_REMAINS = (0.7, 2.0)
_WEAK = 0.05  # share of a trace's peak: a stronger swing is the ground's own, and no such remains


def without_air_wave(
    traces: Floats, time: Floats, distance: Floats, breaks: Floats
) -> tuple[Floats, Floats]:
    """Filter any air wave out of resampled traces whose first `breaks` are no earlier than it.

    The second result is the size, for each (trace, sample), under which a swing may be its remains.
    """
    period, fastest = PERIOD * (time[1] - time[0]), distance / _SOUND[1]
    rows = np.flatnonzero(breaks > fastest - period / 2)
    own, after_fastest = traces[rows], (time - fastest[rows, None]) / period
    is_onset = (after_fastest > -0.1) & (time < distance[rows, None] / _SOUND[0] + period / 4)
    slope = np.abs(np.gradient(own, axis=1))
    bend = np.diff(own, 2, prepend=own[:, :1], append=own[:, -1:])
    slopes, bends = (np.sum(one**2 * is_onset, axis=1) for one in (slope, bend))
    before = np.max(slope * ((after_fastest < -0.1) & (after_fastest > -2)), axis=1)
    is_air = bends * (_RINGING / (2 * np.pi)) ** 2 > slopes
    is_air &= np.max(slope * is_onset, axis=1) > _PROMINENT * before
    cleaned, floor = traces.copy(), np.zeros(traces.shape)
    # A median leaves the flank of a slow swing where it is, whereas a low-pass would advance it.
    for row, own_slopes, own_bends in zip(rows[is_air], slopes[is_air], bends[is_air], strict=True):
        ringing = 2 * np.pi * np.sqrt(own_slopes / own_bends)  # its period, in samples
        medians = ndimage.median_filter(traces[row], int(ringing) | 1, mode="nearest")
        cleaned[row] = ndimage.gaussian_filter1d(medians, 1.0, mode="nearest")
    size = np.max(np.abs(own - cleaned[rows]) * is_onset, axis=1, keepdims=True)
    floor[rows] = np.clip(_WEAK, _REMAINS[0] * size, _REMAINS[1] * size) * (after_fastest > -0.5)
    return cleaned, floor
