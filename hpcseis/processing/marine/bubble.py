"""An air gun's bubble: a pulse that follows every event by the same time, at any offset."""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.medium.water import WaterLayer
from hpcseis.processing.shot.deconvolution import Filtering, prediction_error
from hpcseis.signal.filters import padded_length
from hpcseis.signal.shifting import advanced
from hpcseis.signal.shot import ShotGather

_LAGS = (0.05, 0.25)  # the range of bubble periods that is searched, in seconds
_PULSE = 1.2  # periods on each side of the floor's reflection
_WIDEST = 1.7  # offset over depth
_LEAST_STRENGTH = 0.08
_SAME_LAG = 0.08  # periods


def _floor_reflections(
    shots: Sequence[ShotGather], water: WaterLayer, period: float
) -> tuple[Floats, Floats]:
    """Near traces that begin two periods before the floor's reflection, and their offsets."""
    aligned, distances = [], []
    for shot in shots:
        assert shot.stations is not None
        distance, time = np.abs(shot.offset), shot.time
        widest = max(_WIDEST * water.depth_at(shot.stations.source_x[0]), np.sort(distance)[:8][-1])
        used = shot.is_live & (distance <= widest)
        start = water.reflection_time(shot.stations)[used] - 2 * period - time.origin
        traces = advanced(shot.traces[used], start / time.step)
        aligned.append(traces[:, : round((2.2 * _LAGS[1] + 3 * period) / time.step)])
        distances.append(distance[used])
    traces = np.concatenate(aligned)
    return traces / (np.abs(traces).max(axis=1, keepdims=True) + 1e-30), np.concatenate(distances)


def find_bubble(shots: Sequence[ShotGather], water: WaterLayer, period: float) -> float | None:
    """The bubble's period, if there is one. Unlike a bed's, its lag is the same at all offsets."""
    (traces, distance), step = _floor_reflections(shots, water, period), shots[0].time.step
    t, count = step * np.arange(traces.shape[1]), 8 * traces.shape[1]
    pulses = traces * smooth_step(4 * (_PULSE + 0.125 - np.abs(t / period - 2)))
    cross = np.fft.rfft(traces, count // 4) * np.fft.rfft(pulses, count // 4).conj()
    lags, found = step / 4 * np.arange(count), []
    allowed = (lags > max(_LAGS[0], 1.5 * period)) & (lags < _LAGS[1])
    for rows in np.array_split(np.argsort(distance), 3) if len(traces) > 2 else ():
        correlation = np.fft.irfft(cross[rows].sum(axis=0), count)
        best = np.argmax(correlation * allowed)
        found.append((lags[best], correlation[best] / (correlation[0] + 1e-30) * allowed[best]))
    if not found or min(size for _, size in found) < _LEAST_STRENGTH:
        return None
    times = [lag for lag, _ in found]
    is_inside = lags[allowed][0] < min(times) and max(times) < lags[allowed][-1]
    return float(np.mean(times)) if is_inside and np.ptp(times) < _SAME_LAG * period else None


def bubble_filter(
    shots: Sequence[ShotGather], water: WaterLayer, period: float, lag: float
) -> Filtering:
    """The prediction-error filter that removes a bubble of period `lag`."""
    traces, step = _floor_reflections(shots, water, period)[0], shots[0].time.step
    reach = min(0.5 * period, 0.3 * lag)
    first, last = (max(round(end / step), 1) for end in (lag - reach, lag + reach))
    count = 2 * max(traces.shape[1], last)
    correlation = np.fft.irfft(np.mean(np.abs(np.fft.rfft(traces, count)) ** 2, axis=0), count)
    operator = prediction_error(correlation, first, last - first + 1, 0.02)
    return Filtering(np.fft.rfft(operator, padded_length(shots[0].time.n)))
