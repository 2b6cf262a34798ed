"""Shifting and stretching traces by any fraction of a sample."""

from functools import cache

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import kernel
from hpcseis.core.kernels.lanes import WIDTH, load, total

_REACH = 8  # samples of the windowed sinc, on each side
_TAPS = np.arange(1 - _REACH, _REACH + 1)
_SHORT, _FRACTIONS = WIDTH // 2, 128  # the reach of a sinc that fills one vector, and its phases


def advanced(traces: Floats, samples: Floats) -> Floats:
    """Shift each of (trace, time) earlier by its own number of samples, and fill with zeros."""
    whole = np.floor(samples).astype(np.int64)
    distance = _TAPS - (samples - whole)[:, None]
    taps = np.sinc(distance) * np.cos(np.pi * distance / (2 * _REACH)) ** 2
    out = np.zeros(traces.shape, np.float32)
    _convolve(np.ascontiguousarray(traces, np.float32), whole, taps.astype(np.float32), out)
    return out


@kernel
def _convolve(traces: Floats, whole: Integers, taps: Floats, out: Floats) -> None:
    count = traces.shape[1]
    for row in range(len(traces)):
        for tap in range(len(_TAPS)):
            shift, weight = whole[row] + _TAPS[tap], taps[row, tap]
            source, target = traces[row, max(shift, 0) :], out[row, max(-shift, 0) :]
            for at in range(count - abs(shift)):
                target[at] += weight * source[at]


def sampled(traces: Floats, places: Floats) -> Floats:
    """Interpolate (trace, time) at fractional samples (trace, place); zero beyond the ends."""
    out = np.zeros(places.shape, np.float32)
    padded = np.pad(traces.astype(np.float32, copy=False), ((0, 0), (_SHORT, _SHORT)))
    _look_up(padded, np.ascontiguousarray(places, np.float32), _short_taps(), out)
    return out


@cache
def _short_taps() -> Floats:
    distance = np.arange(1 - _SHORT, _SHORT + 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    taps = np.sinc(distance) * np.i0(5 * np.sqrt(1 - (distance / _SHORT) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _look_up(padded: Floats, places: Floats, taps: Floats, out: Floats) -> None:
    last = padded.shape[1] - 2 * _SHORT - 1
    for row in range(len(out)):
        for at in range(out.shape[1]):
            place = places[row, at]
            if 0 <= place <= last:
                whole = int(place)
                fraction = int((place - whole) * _FRACTIONS + 0.5)
                out[row, at] = total(load(padded, (row, whole + 1)) * load(taps, (fraction, 0)))
