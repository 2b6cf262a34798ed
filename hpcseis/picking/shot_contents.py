"""What some shots hold, for telling a user why no reflection was found in them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from hpcseis.core.arrays import Floats
from hpcseis.signal.shot import ShotGather, dominant_period

Contents = Literal["only_noise", "traces_out_of_order", "only_surface_waves"]

_FEWEST_TRACES, _MOST_TRACES = 6, 200  # of a shot
_STEADY = 2.5  # the greatest peak of an envelope of noise, over its median
_SIGNIFICANT = 4.5  # standard deviations of the likeness of two envelopes of noise
_EARLY = 0.25  # share of a trace's energy, whose arrival time is compared between traces
_JUMBLED = 0.6  # the least difference of those times between neighbours, over that between any two
_FROM_THE_SOURCE = 0.2  # the greatest time of such waves at zero offset, over that at the far one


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
    if _are_noise(envelopes, samples):
        return "only_noise"
    energy = np.cumsum(envelopes**2, axis=1)
    early = np.argmax(energy >= _EARLY * energy[:, -1:], axis=1)
    between_any = np.median(np.abs(early[:, None] - early)[np.triu_indices(len(early), 1)])
    if np.median(np.abs(np.diff(early))) > max(_JUMBLED * between_any, samples / 2):
        return "traces_out_of_order"
    distance = np.abs(shot.offset[rows])
    peaks = np.stack([shot.time.values[envelopes.argmax(axis=1)], distance])[:, distance.argsort()]
    (first, nearest), (last, furthest) = np.median([peaks[:, :3], peaks[:, -3:]], axis=2)
    # The strongest waves come from the source along the ground if their time starts near zero.
    is_direct = first * furthest - last * nearest < _FROM_THE_SOURCE * last * (furthest - nearest)
    return "only_surface_waves" if is_direct and first < last else None


def _are_noise(envelopes: Floats, period: float) -> bool:
    """Whether no arrival stands out, and no two traces are alike. `period` is in samples."""
    is_steady = envelopes.max(axis=1) < _STEADY * np.median(envelopes, axis=1)
    rows = envelopes - envelopes.mean(axis=1, keepdims=True)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
    likeness = np.median((rows @ rows.T - 2 * np.eye(len(rows))).max(axis=1))
    by_chance = np.tanh(_SIGNIFICANT / np.sqrt(envelopes.shape[1] / period / 2))
    return bool(is_steady.mean() > 0.5 and likeness < by_chance)
