"""Finding onsets: roughly, by a threshold on each trace, or exactly, for a shot's first breaks.

A first break is where the energy rises over all that came before it. The best path of them away
from the source is found by dynamic programming, and refined by Akaike's criterion (Maeda 1985).
"""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.kernels.jit import kernel

_WINDOW = 0.4  # periods, over which energy is measured
_FLOOR = 0.004  # of a trace's greatest amplitude: anything weaker is noise
_GREATEST_RISE, _SURE_RISE = np.log(30.0), np.log(100.0)
_LATE = 0.35  # the cost of passing over energy, against the gain of a rise
_STIFFNESS = 4.0  # the cost of a step that is a period off
_NEAR_GUIDE = 0.25  # periods
_PULL = 1.0  # weight of the guide, against Akaike's criterion over one period of samples
_BEFORE, _AFTER = 1.0, 0.3  # periods around an onset, in which it is refined
_SMOOTHING = 0.03  # periods
_PRECURSOR = 0.03  # of an onset's mean energy: anything weaker, such as an air wave, is passed over


def first_loud(strength: Floats, share: float, allowed: np.ndarray) -> tuple[Integers, np.ndarray]:
    """Each row's first `allowed` sample over a `share` of its peak, and whether it has one."""
    is_loud = allowed & (strength > share * strength.max(axis=1, keepdims=True))
    return is_loud.argmax(axis=1), is_loud.any(axis=1)


def pick_shot(
    traces: Floats, offset: Floats, time: Axis, period: float, guide: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each trace's first break and its confidence. A `guide` is where a model expects them."""
    samples = period / time.step
    level = _normalized(traces, time, samples)
    score, rise = _onset_scores(level, max(round(_WINDOW * samples), 2))
    score[:, time.values < -1.5 * period] = -1e3
    if guide is not None:
        away = (time.values - np.nan_to_num(guide)[:, None]) / (_NEAR_GUIDE * period)
        score -= np.minimum(away**2 / 2, 20) * np.isfinite(guide)[:, None]
    rough = np.zeros(len(traces), int)
    for side in (np.flatnonzero(offset < 0), np.flatnonzero(offset >= 0)):
        if len(outwards := side[np.argsort(np.abs(offset[side]), kind="stable")]):
            distance, zero = np.abs(offset[outwards]), -time.origin / time.step
            rough[outwards] = _best_path(score[outwards], distance, zero, samples)
    expected = np.full(len(rough), np.nan) if guide is None else (guide - time.origin) / time.step
    found = np.array([_refined(*one, samples) for one in zip(level, rough, expected, strict=True)])
    confidence = np.clip(rise[np.arange(len(rough)), rough] / _SURE_RISE, 0, 1)
    return time.origin + time.step * found, confidence


def _normalized(traces: Floats, time: Axis, samples: float) -> Floats:
    """The traces without DC bias and high-frequency noise, scaled to a peak of one."""
    early = max(int(np.sum(time.values < 0)), 0)
    bias = traces[:, max(early - int(2 * samples), 0) : early] if early > samples else traces
    smooth = ndimage.gaussian_filter1d(traces.astype(float), max(_SMOOTHING * samples, 0.3))
    smooth -= np.median(bias, axis=1, keepdims=True)
    return smooth / (np.abs(smooth).max(axis=1, keepdims=True) + 1e-300)


def _onset_scores(level: Floats, window: int) -> tuple[Floats, Floats]:
    """How much like the first break each sample is, and the logarithm of its rise in energy."""
    sums = np.cumsum(np.pad(level**2, ((0, 0), (window + 1, window))), axis=1)
    energy = (sums[:, window:] - sums[:, :-window]) / window
    count = level.shape[1]
    before, after = energy[:, :count], energy[:, window : window + count]
    noise = np.quantile(after, 0.1, axis=1, keepdims=True)
    noise = np.minimum(noise, after[:, : 2 * window].mean(axis=1, keepdims=True)) + _FLOOR**2
    recent = ndimage.maximum_filter1d(before, 8 * window + 1, axis=1, origin=4 * window)
    rise = np.log((after + noise) / (recent + noise))
    passed = np.log(1 + np.maximum.accumulate(before, axis=1) / noise)
    return np.minimum(rise, _GREATEST_RISE) - _LATE * passed + 0.1 * rise, rise


@kernel
def _best_path(score: Floats, distance: Floats, zero: float, period: float) -> Integers:
    """The onset sample of each trace. Steps steeper than the mean slope so far are penalised."""
    count, length = score.shape
    total, came = score[0].copy(), np.zeros((count, length), np.int32)
    for row in range(1, count):
        share = (distance[row] - distance[row - 1]) / max(distance[row], 1e-9)
        following = np.empty(length)
        for at in range(length):
            steepest = max(at - zero, 0.0) * share
            best, first = -np.inf, max(int(at - steepest - period), 0)
            for before in range(first, min(int(at + period / 2) + 1, length)):
                step = at - before
                excess = max(step - steepest, -step, 0.0)
                off = excess + 0.3 * abs(step - steepest / 2) * (1 - share)
                value = total[before] - _STIFFNESS * off / period
                if value > best:
                    best, came[row, at] = value, before
            following[at] = best + score[row, at]
        total = following
    path = np.empty(count, np.int64)
    path[-1] = total.argmax()
    for row in range(count - 1, 0, -1):
        path[row - 1] = came[row, path[row]]
    return path


def _refined(trace: Floats, at: int, expected: float, samples: float) -> float:
    """The sample near `at` that best separates noise from signal, by Akaike's criterion."""
    first = max(at - round(_BEFORE * samples), 0)
    part = trace[first : at + round(_AFTER * samples) + 3]
    if len(part) < 5:
        return float(at)
    energy = np.cumsum((part - part[: max((at - first) * 2 // 3, 1)].mean()) ** 2)
    quiet, floor = np.arange(1, len(part)), _PRECURSOR * energy[-1] / len(part) + 1e-300
    loud = len(part) - quiet
    criterion = quiet * np.log(energy[:-1] / quiet + floor)
    criterion += loud * np.log((energy[-1] - energy[:-1]) / loud + floor)
    if np.isfinite(expected):
        away = (first + quiet - expected) / (_NEAR_GUIDE * samples)
        criterion += _PULL * samples * np.log(1 + away**2)
    criterion[: max(at - first - round(0.3 * samples), 0)] = np.inf
    return first + float(criterion.argmin()) + 0.5


def break_period(traces: Floats, time: Axis, breaks: Floats, period: float) -> float:
    """The period of the first arrivals themselves, given a first guess at it."""
    window = np.arange(max(round(1.5 * period / time.step), 4))
    start = np.rint((breaks - time.origin) / time.step).astype(int)
    parts = np.take_along_axis(traces, np.clip(start[:, None] + window, 0, time.n - 1), axis=1)
    parts = ndimage.gaussian_filter1d(parts - parts[:, :1], 0.7).astype(float)
    turn = np.diff(parts).std(axis=1) / (parts.std(axis=1) + 1e-300)
    return float(2 * np.pi * time.step / np.median(turn[turn > 0])) if turn.any() else period
