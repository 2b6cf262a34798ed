"""What some shots hold, for telling a user why no reflection was found in them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from hpcseis.core.arrays import Floats
from hpcseis.signal.shot import ShotGather, dominant_period

Contents = Literal["only_noise", "traces_out_of_order", "only_surface_waves"]

_FEWEST_TRACES, _MOST_TRACES = 6, 200  # of a shot
_SIGNIFICANT = 4.5  # standard deviations of the likeness of two traces of noise
_STRANGERS = 0.25  # share of a shot's traces that may be more like a trace than its neighbour is
_FROM_THE_SOURCE = 0.6  # the greatest ratio of the strongest waves' times, near over far


def shot_contents(shots: Sequence[ShotGather]) -> Contents | None:
    """The plain fault that most of some shots have, if there is one."""
    period = dominant_period(shots)
    found = [_contents(shot, period) for shot in shots if shot.is_live.sum() >= _FEWEST_TRACES]
    return next((one for one in found if 2 * found.count(one) > len(found)), None)


def _contents(shot: ShotGather, period: float) -> Contents | None:
    rows = np.flatnonzero(shot.is_live)[:_MOST_TRACES]
    traces, samples = shot.traces[rows].astype(float), period / shot.time.step
    traces -= traces.mean(axis=1, keepdims=True)
    envelopes = ndimage.gaussian_filter1d(np.abs(signal.hilbert(traces)), samples / 2)
    likeness = _correlations(envelopes)
    np.fill_diagonal(likeness, -1)
    independent = shot.time.n / samples / 2
    if np.arctanh(min(np.median(likeness.max(axis=1)), 0.999)) < _SIGNIFICANT / independent**0.5:
        return "only_noise"
    # Each trace's likeness to the next one, against that to all the others.
    strangers = np.mean(likeness[:-1] > np.diagonal(likeness, 1)[:, None], axis=1)
    if np.median(strangers) > _STRANGERS:
        return "traces_out_of_order"
    peaks = shot.time.values[envelopes.argmax(axis=1)][np.argsort(np.abs(shot.offset[rows]))]
    near, *_, far = map(np.median, np.array_split(peaks, 3))
    return "only_surface_waves" if near < _FROM_THE_SOURCE * far else None


def _correlations(rows: Floats) -> Floats:
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
    return rows @ rows.T
