"""Timing the onset of a first swing, with the help of neighbouring traces where it is weak.

Each trace is aligned with a pilot, which is the mean of its neighbours, and is mixed with that as
far as its noise requires. The onset is where the mix's flank, drawn back, meets its rest level.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcseis.core.arrays import Floats, Integers, peak_shift
from hpcseis.core.kernels.jit import kernel
from hpcseis.picking.breaks.swings import PERIOD, QUARTER, taken

_MIDDLE = 2 * PERIOD  # the samples of a window on either side of its swing's steepest
_CLEAR = 30.0  # the signal-to-noise ratio from which a trace needs no help
_MOST_HELP = 6.0  # the pilot's greatest weight, against the trace's own
_COMPARED = slice(_MIDDLE - QUARTER, _MIDDLE + 15)  # the first swing and most of the second
_FOOT = 0.1  # share of a flank's steepest slope at which it begins
_LOW, _HIGH = 0.3, 0.7  # shares of a swing's height between which its flank is measured
_DRAWN_BACK = (
    0.85  # the onset's lead on `_LOW`, over the time to `_HIGH`; a straight flank has 0.75
)


class Onsets(NamedTuple):
    """For each trace, in samples: its onset, the error of that, and the period that follows it.

    `contrast` is the RMS amplitude after the onset over that before it.
    """

    sample: Floats
    error: Floats
    period: Floats
    contrast: Floats


def timed(traces: Floats, starts: Integers, neighbours: Integers) -> Onsets:
    """The onsets of the rising swings that begin near the samples `starts`."""
    slopes = np.diff(taken(traces, starts - 0.5, np.arange(QUARTER + 3.0)))
    centre = (starts + slopes.argmax(axis=1)).astype(float)
    for _ in range(2):
        own, noise = _windows(traces, centre)
        lag, likeness = _lags(own, _pilots(own, noise, neighbours))
        centre += lag * (_CLEAR * noise > 1)
    own, noise = _windows(traces, centre)
    weight = np.clip((_CLEAR * noise) ** 2 - 1, 0, _MOST_HELP) * np.maximum(likeness, 0) ** 2
    mixed = (own + weight[:, None] * _pilots(own, noise, neighbours)) / (1 + weight[:, None])
    onset, rise, period, height = _first_swings(mixed)
    before, after = own[:, : _MIDDLE - QUARTER], own[:, _MIDDLE : _MIDDLE + 3 * PERIOD // 2]
    contrast = _typical_swing(after) / (_typical_swing(before) + 1e-3)
    return Onsets(centre + onset - _MIDDLE, rise * noise / height, period, contrast)


def _typical_swing(windows: Floats) -> Floats:
    return np.sqrt(np.mean((windows[:, QUARTER:] - windows[:, :-QUARTER]) ** 2, axis=1))


def _windows(traces: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """The traces around their swings, from a level of zero and of one size; and their noise."""
    own = taken(traces, centre, np.arange(-_MIDDLE, _MIDDLE + 1.0))
    own -= own[:, _MIDDLE - PERIOD : _MIDDLE - QUARTER].mean(axis=1, keepdims=True)
    own /= np.sqrt(np.mean(own[:, _MIDDLE : _MIDDLE + PERIOD // 2] ** 2, axis=1))[:, None] + 1e-30
    noise = _typical_swing(own[:, : _MIDDLE - QUARTER]) / np.sqrt(2) + 1e-3
    return own, np.where(own.any(axis=1), noise, 1e6)


def _pilots(own: Floats, noise: Floats, neighbours: Integers) -> Floats:
    """The mean of each trace's neighbours, in which the noisy and the far ones count for less."""
    others = neighbours[:, 1:] if neighbours.shape[1] > 1 else neighbours
    weights = 1 / (noise[others] ** 2 + _CLEAR**-2) / np.sqrt(np.arange(others.shape[1]) + 2)
    return np.einsum("tn,tns->ts", weights / weights.sum(axis=1, keepdims=True), own[others])


def _lags(own: Floats, pilot: Floats) -> tuple[Floats, Floats]:
    """The lag of each trace behind its pilot, and their correlation there."""

    def unit(part: Floats) -> Floats:
        part = part - part.mean(axis=-1, keepdims=True)
        return part / (np.linalg.norm(part, axis=-1, keepdims=True) + 1e-30)

    reach = own[:, _COMPARED.start - QUARTER : _COMPARED.stop + QUARTER]
    shifted = sliding_window_view(reach, _COMPARED.stop - _COMPARED.start, axis=1)
    fits = np.einsum("tls,ts->tl", unit(shifted), unit(pilot[:, _COMPARED]))
    best = fits[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (fits[np.arange(len(own)), best + k] for k in (-1, 0, 1))
    return best - QUARTER + peak_shift(before, peak, after), peak


@kernel
def _first_swings(windows: Floats) -> Floats:
    """Each window's onset, the samples from there to its peak, its period, and its height."""
    found = np.empty((4, len(windows)))
    for row in range(len(windows)):
        one, steep = windows[row], _MIDDLE
        for at in range(_MIDDLE - QUARTER // 2, _MIDDLE + QUARTER // 2):
            if one[at + 1] - one[at] > one[steep + 1] - one[steep]:
                steep = at
        foot, peak = steep, steep + 1
        gentle = _FOOT * (one[steep + 1] - one[steep])
        while foot > steep - PERIOD // 2 and one[foot] - one[foot - 1] > gentle:
            foot -= 1
        while peak < steep + PERIOD // 2 and one[peak + 1] > one[peak]:
            peak += 1
        trough = peak + 1
        while trough < peak + PERIOD and one[trough + 1] < one[trough]:
            trough += 1
        rest = 0.0
        for at in range(foot - PERIOD // 2, foot + 1):
            rest += one[at] / (PERIOD // 2 + 1)
        rest = min(max(rest, one[foot]), (one[foot] + one[peak]) / 2)
        height = max(one[peak] - rest, 1e-9)
        low = _crossing(one, foot, peak, rest + _LOW * height)
        onset = low - _DRAWN_BACK * (_crossing(one, foot, peak, rest + _HIGH * height) - low)
        found[0, row], found[1, row] = onset, max(peak - onset, 1.0)
        found[2, row], found[3, row] = 2 * (trough - peak), height
    return found


@kernel
def _crossing(window: Floats, foot: int, peak: int, level: float) -> float:
    """The fractional sample at which a rising flank reaches a level."""
    for at in range(foot, peak):
        if window[at] < level <= window[at + 1]:
            return at + (level - window[at]) / (window[at + 1] - window[at])
    return float(foot)
