"""The first-arrival mute, found from the shots' energy against offset and time.

Direct and refracted waves come first, and lie on straight lines that start near the source. Where
the first event is a hyperbola it is a reflection, and nothing is muted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import SOUND_IN_AIR, WATER_VELOCITIES
from hpcseis.picking.onsets import first_loud
from hpcseis.signal.mute import Mute
from hpcseis.signal.shot import ShotGather, live_traces
from hpcseis.signal.spectrum import estimate_band

_MOST_OFFSETS, _FEWEST_OFFSETS = 40, 6
_OVER_NOISE = 8.0  # an onset's least power, over the noise's
_OF_PEAK = (1e-3, 0.25)  # the same over the peak's; the second is tried if faint arrivals mislead
_CONVEX = 0.78  # near slope over far slope, below which the moveout is a reflection's
_RISE = 0.8  # periods from an onset to the peak
_SILENT = 1e-6  # share of the peak power below which nothing counts as an arrival
_PRECURSOR = 3.0  # periods before an onset, where any energy belongs to another wave
_LEAST_FREQUENCY = 0.8  # a body wave's least frequency, over the dominant one; ground roll is lower
_SLOWNESSES = np.linspace(0.9, 1.45, 56)  # the strongest arrival's, over the first arrival's
_PROMINENT = 30.0  # an arrival's least power, over that of the periods that follow it
_TAIL = 0.1  # share of an arrival's peak power at which its tail ends
_LONGEST_TAIL = 2.5  # periods after the peak


@dataclass(frozen=True, eq=False)
class FirstArrivalMute(Mute):
    """The mute of a line's first arrivals. Its `velocity` is theirs."""

    source_delay: float = 0.0  # periods from time zero to the first arrival's onset at the source
    onsets: Floats | None = None  # of the first arrival at the `offsets`, if it was found in shots


def find_first_arrivals(shots: Sequence[ShotGather], period: float) -> FirstArrivalMute | None:
    """The mute of the shots' direct and refracted waves; None if they show none."""
    time = shots[0].time
    offsets, power = _power_by_offset(shots, period)
    noise = _OVER_NOISE * np.quantile(power, 0.1, axis=1, keepdims=True)
    for share in _OF_PEAK:
        first, picked = first_loud(power, share, power > noise)
        if picked.sum() < max(_FEWEST_OFFSETS, len(offsets) / 2):
            return None
        onsets = time.values[first[picked]]
        if _is_direct_or_refracted(offsets[picked], onsets, period):
            mute = _mute_behind(onsets, offsets[picked], power[picked], shots, period)
            earlier = time.values < onsets[:, None] - _PRECURSOR * period
            is_audible = power > np.maximum(noise, _SILENT * power.max(axis=1, keepdims=True))
            is_preceded = (
                share != _OF_PEAK[0] or (earlier & is_audible[picked]).any(axis=1).mean() > 0.4
            )
            if mute and is_preceded and not _is_body_wave(mute, shots, period):
                return None
            return mute
    return None


def _is_body_wave(mute: FirstArrivalMute, shots: Sequence[ShotGather], period: float) -> bool:
    """Whether a strong arrival, with weak ones before it, is neither ground roll nor air blast."""
    time = shots[0].time
    removed = [shot.changed(shot.traces * (1 - mute.weights(time, shot.offset))) for shot in shots]
    return (
        (mute.times[-1] < time.last / 2 or mute.velocity > WATER_VELOCITIES[0])
        and abs(mute.velocity / SOUND_IN_AIR - 1) > 0.1
        and estimate_band(live_traces(removed), time.step).centre * period > _LEAST_FREQUENCY
    )


def _mute_behind(
    onsets: Floats, offsets: Floats, power: Floats, shots: Sequence[ShotGather], period: float
) -> FirstArrivalMute | None:
    """The mute that covers the onsets, the strongest straight arrival near them, and its tail."""
    time = shots[0].time
    slowness, intercept = _robust_line(offsets, onsets)
    source_time = _robust_line(*_nearest_third(offsets, onsets))[1]
    # A pick that the noise has made late must not drag the mute down with it.
    line = intercept + slowness * offsets
    onsets = np.clip(ndimage.median_filter(onsets - line, 3, mode="nearest"), None, period) + line

    def along(times: Floats) -> Floats:
        """The power at (..., offset) times."""
        samples = np.clip(np.rint((times - time.origin) / time.step).astype(int), 0, time.n - 1)
        return np.where(times <= time.last, power[np.arange(len(offsets)), samples], 0)

    starts = np.arange(min(source_time, 0) - period, max(source_time, 0) + 2 * period, period / 8)
    lines = starts[:, None, None] + slowness * _SLOWNESSES[:, None] * offsets
    # Roots, so that an event at every offset beats one that is strong at a few.
    strength = np.mean(along(lines) ** 0.25, axis=-1)
    start, slope = np.unravel_index(strength.argmax(), strength.shape)
    peaks = np.maximum(lines[start, slope], onsets + period / 2)

    lags = np.arange(0, 3 * _LONGEST_TAIL, 1 / 8)  # periods
    after_peaks = along(peaks + period * lags[:, None])
    tail = np.median(after_peaks / np.maximum(along(peaks), 1e-30), axis=1)
    is_sustained = tail[lags > _LONGEST_TAIL].mean() > 1 / _PROMINENT
    if is_sustained and _starts_late(shots, offsets, line - period):
        return None  # the edge of an earlier mute
    length = lags[np.argmax((tail < _TAIL) | (lags >= _LONGEST_TAIL))]
    # Guided waves lengthen with offset, and near the source the mute must spare shallow beds.
    length = np.interp(offsets, [0, offsets[-1]], [min(length, 1), length])
    times = np.maximum.accumulate(peaks + period * length)
    return FirstArrivalMute(offsets, times, period, 1 / slowness, source_time / period, onsets)


def _starts_late(shots: Sequence[ShotGather], offsets: Floats, times: Floats) -> bool:
    """Whether most traces are exactly zero until these times."""
    late = [
        shot.time.values[(shot.traces != 0).argmax(axis=1)]
        > np.maximum(np.interp(np.abs(shot.offset), offsets, times), shot.time.origin)
        for shot in shots
    ]
    return bool(np.concatenate(late).mean() > 0.5)


def _power_by_offset(shots: Sequence[ShotGather], period: float) -> tuple[Floats, Floats]:
    """Each class of absolute offset, and the median of its traces' relative power."""
    distance = np.concatenate([np.abs(shot.offset[shot.is_live]) for shot in shots])
    traces = np.concatenate([shot.traces[shot.is_live] for shot in shots])
    power = np.square(traces / np.abs(traces).max(axis=1, keepdims=True))
    classes = np.rint(distance / (distance.max() or 1) * (_MOST_OFFSETS - 1))
    members = [classes == number for number in np.unique(classes)]
    width = max(round(period / 2 / shots[0].time.step), 1) | 1
    power = ndimage.uniform_filter1d(power, width, mode="constant")
    return (
        np.array([np.median(distance[rows]) for rows in members]),
        np.maximum([np.median(power[rows], axis=0) for rows in members], 0),
    )


def _robust_line(x: Floats, t: Floats) -> tuple[float, float]:
    """The median of the slopes between all pairs of points, and the median intercept."""
    first, second = np.triu_indices(len(x), 1)
    slope = float(np.median((t[second] - t[first]) / (x[second] - x[first])))
    return slope, float(np.median(t - slope * x))


def _nearest_third(offsets: Floats, onsets: Floats) -> tuple[Floats, Floats]:
    third = max(len(offsets) // 3, 3)
    return offsets[:third], onsets[:third]


def _is_direct_or_refracted(offsets: Floats, onsets: Floats, period: float) -> bool:
    slowness, intercept = _robust_line(offsets, onsets)
    line = intercept + slowness * offsets
    near_slowness, near_intercept = _robust_line(*_nearest_third(offsets, onsets))
    moveout = slowness * np.ptp(offsets)
    is_hyperbola = near_slowness < _CONVEX * slowness or _is_hyperbola(offsets, onsets, period)
    return bool(
        moveout > 1.5 * period
        and np.mean(np.abs(onsets - line) < period + 0.08 * moveout) > 0.6
        and near_intercept < max(2 * period, 0.25 * line[-1])
        and not is_hyperbola
    )


def _is_hyperbola(offsets: Floats, onsets: Floats, period: float) -> bool:
    """Whether the onsets are a reflection's: its moveout steepens, and a refraction's flattens."""
    third = max(len(offsets) // 3, 3)
    parts = (slice(first, first + third) for first in range(len(offsets) - third + 1))
    slopes = [_robust_line(offsets[part], onsets[part])[0] for part in parts]
    middle = len(slopes) // 2
    is_convex = min(slopes[:middle]) < _CONVEX * np.quantile(slopes[middle:], 0.75)
    x, t = _nearest_third(offsets, onsets + _RISE * period)
    curvature, apex_squared = _robust_line(x**2, t**2)
    off_line = np.abs(t - np.polyval(_robust_line(x, t), x)).mean()
    off_hyperbola = np.abs(t - np.sqrt(np.maximum(apex_squared + curvature * x**2, 0))).mean()
    return bool(is_convex or (apex_squared > period**2 and off_hyperbola < off_line / 2))
