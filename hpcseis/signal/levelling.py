"""Gains that balance weak and strong events, by dividing out their smoothed RMS.

Each adds a floor to the power, so that silence and rounding noise are not raised to full scale.
"""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import kernel

_SMOOTHING = np.array([1.0, 4, 8, 10, 8, 4, 1])  # over blocks of one period
_QUIET = 0.1  # of a trace's median power: the floor under the power that is divided out
_SILENT = 1e-5  # that floor in data with no noise, as a share of the trace's greatest power
_PROFILE_WINDOW = 0.07  # sigma, as a share of an image's height


def balancing_gain(power: Floats, quiet: float, usual: Floats | float | None = None) -> Floats:
    """One over the RMS, with a floor of `quiet` times the `usual` power, by default its mean."""
    floored = power + quiet * (power.mean() if usual is None else usual)
    return 1 / np.sqrt(np.where(floored > 0, floored, 1))


def automatic_gain(traces: Floats, step: float, window: float) -> Floats:
    """Divide each trace by its RMS in a sliding window of `window` seconds (AGC)."""
    length = min(2 * round(window / step / 2) + 1, 2 * traces.shape[-1] + 1)
    power = np.maximum(ndimage.uniform_filter1d(np.square(traces, dtype=float), length), 0)
    gain = balancing_gain(power, 1e-8, power.max(axis=-1, keepdims=True))
    return (traces * gain).astype(traces.dtype)


def levelled(traces: Floats, period: float) -> Floats:
    """Divide (trace, time) by its RMS over a few periods, each of `period` samples."""
    out = np.array(traces, np.float32, order="C")
    _level(out, max(round(period), 1))
    return out


def vertical_gain(image: Floats) -> Floats:
    """The smooth gain that evens an image from top to bottom, in every column alike."""
    power = np.mean(np.square(image, dtype=float), axis=tuple(range(image.ndim - 1)))
    power = ndimage.gaussian_filter1d(power, _PROFILE_WINDOW * len(power))
    floor = _QUIET**2 * np.median(power) + _SILENT * power.max()
    return balancing_gain(power, 1, floor).astype(np.float32)


@kernel
def _level(traces: Floats, block: int) -> None:
    count, reach = traces.shape[1], len(_SMOOTHING) // 2
    blocks = -(-count // block)
    sums, live, power = np.empty(blocks), np.empty(blocks), np.empty(blocks)
    for trace in traces:
        for number in range(blocks):
            total, nonzero = 0.0, 0
            for at in range(np.uint32(number * block), np.uint32(min((number + 1) * block, count))):
                value = trace[at]
                total += float(value) * float(value)
                nonzero += value != 0
            sums[number], live[number] = total, nonzero
        for number in range(blocks):
            total, weight = 0.0, 1e-30
            for other in range(max(number - reach, 0), min(number + reach + 1, blocks)):
                total += _SMOOTHING[other - number + reach] * sums[other]
                weight += _SMOOTHING[other - number + reach] * live[other]
            power[number] = total / weight
        if not power.max() > 0:
            continue
        gain = 1 / np.sqrt(power + _QUIET * np.median(power[live > 0]) + _SILENT * power.max())
        for number in range(-1, blocks):
            left, right = gain[max(number, 0)], gain[min(number + 1, blocks - 1)]
            first = number * block + block // 2
            slope = (right - left) / block
            for at in range(np.uint32(max(first, 0)), np.uint32(min(first + block, count))):
                trace[at] *= left + slope * (np.int32(at) - np.int32(first))
