"""Shifting traces by any fraction of a sample."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.jit import kernel

_REACH = 8  # samples of the windowed sinc, on each side
_TAPS = np.arange(1 - _REACH, _REACH + 1)


def advanced(traces: Floats, samples: Floats) -> Floats:
    """Each of (trace, time) made earlier by its own number of samples, with zeros moving in."""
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
