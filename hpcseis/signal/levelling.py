"""A gain that gives every trace and every event a like say, without raising silence."""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import kernel

_SMOOTHING = np.array([1.0, 4, 8, 10, 8, 4, 1])  # over blocks of one period
_QUIET = 0.1  # of a trace's median power: the floor under the power that is divided out
_SILENT = 1e-5  # of its greatest, which is the floor in data with no noise
_PROFILE_WINDOW = 0.07  # sigma, as a share of an image's height


def levelled(traces: Floats, period: float) -> Floats:
    """Divide (trace, time) by its RMS over a few periods, each of `period` samples."""
    out = np.array(traces, np.float32, order="C")
    _level(out, max(round(period), 1))
    return out


def vertical_gain(image: Floats) -> Floats:
    """The smooth gain that evens an image from top to bottom, in every column alike."""
    power = np.mean(np.square(image, dtype=float), axis=tuple(range(image.ndim - 1)))
    power = ndimage.gaussian_filter1d(power, _PROFILE_WINDOW * len(power))
    power += _QUIET**2 * np.median(power) + _SILENT * power.max()
    return (1 / np.sqrt(np.where(power > 0, power, 1))).astype(np.float32)


@kernel
def _level(traces: Floats, block: int) -> None:
    count, reach = traces.shape[1], len(_SMOOTHING) // 2
    blocks = -(-count // block)
    sums, live, power = np.empty(blocks), np.empty(blocks), np.empty(blocks)
    for trace in traces:
        for number in range(blocks):
            total, heard = 0.0, 0
            for at in range(np.uint32(number * block), np.uint32(min((number + 1) * block, count))):
                value = trace[at]
                total += float(value) * float(value)
                heard += value != 0
            sums[number], live[number] = total, heard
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
