"""A zero-phase filter that is applied in time, which is quicker than a transform if it is short."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import kernel
from hpcseis.core.kernels.lanes import WIDTH, load, store

_VECTORS = 4  # SIMD vectors that are summed at once, so that no addition waits for another


@dataclass(frozen=True, eq=False)
class ShortFilter:
    """A symmetric filter, given by its `taps` from lag zero on. Zero samples stay zero."""

    taps: Floats

    @classmethod
    def like(cls, response: Floats, reach: int) -> "ShortFilter":
        """The filter whose `response` is about this, from zero to the Nyquist frequency."""
        taps = fft.irfft(response)[: min(reach + 1, len(response))]
        return cls((taps * np.cos(np.pi / 2 * np.arange(len(taps)) / len(taps))).astype("f4"))

    def __call__(self, traces: Floats) -> Floats:
        """(trace, time) samples, filtered."""
        out = np.empty(traces.shape, np.float32)
        _convolve(np.ascontiguousarray(traces, np.float32), self.taps, out)
        return out


@kernel
def _convolve(traces: Floats, taps: Floats, out: Floats) -> None:
    count, reach, run = traces.shape[1], len(taps) - 1, _VECTORS * WIDTH
    padded, sums = np.zeros(count + 2 * reach + run, np.float32), np.empty(count + run, np.float32)
    for row, trace in enumerate(traces):
        padded[reach : reach + count] = trace
        for at in range(reach, reach + count, run):
            a, b = taps[0] * load(padded, at), taps[0] * load(padded, at + WIDTH)
            c, d = taps[0] * load(padded, at + 2 * WIDTH), taps[0] * load(padded, at + 3 * WIDTH)
            for lag in range(1, reach + 1):
                early, late, tap = at - lag, at + lag, taps[lag]
                a = a + tap * (load(padded, early) + load(padded, late))
                b = b + tap * (load(padded, early + WIDTH) + load(padded, late + WIDTH))
                c = c + tap * (load(padded, early + 2 * WIDTH) + load(padded, late + 2 * WIDTH))
                d = d + tap * (load(padded, early + 3 * WIDTH) + load(padded, late + 3 * WIDTH))
            for number, total in enumerate((a, b, c, d)):
                store(sums, at - reach + number * WIDTH, total)
        for at in range(count):
            out[row, at] = sums[at] if trace[at] != 0 else 0
