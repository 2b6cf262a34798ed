"""Balancing and smoothing a gather before it is measured, with their adjoint."""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import kernel
from hpcseis.signal.levelling import balancing_gain

_QUIET = 0.05  # share of a gather's mean power: a floor, so that quiet zones are not amplified


class GatherSmoothing:
    """Repeated [1, 2, 1] / 4 filters along offset and time. It is its own adjoint."""

    def __init__(self, offsets: int, offset_passes: int, time_passes: int) -> None:
        one_pass = ndimage.convolve1d(np.eye(offsets), [0.25, 0.5, 0.25], mode="reflect")
        self._across = np.linalg.matrix_power(one_pass, offset_passes)
        self._taps = np.polynomial.polynomial.polypow([0.25, 0.5, 0.25], time_passes, None)

    def __call__(self, gather: Floats) -> Floats:
        """Smooth (..., offset, t) gathers along both axes."""
        return self.along(self.across(gather))

    def along(self, gather: Floats) -> Floats:
        """Smooth (..., t) along time only."""
        rows = gather.reshape(-1, gather.shape[-1])
        return _convolve_rows(rows, self._taps).reshape(gather.shape)

    def compile(self) -> None:
        """Compile the kernel, or load it from the cache."""
        self(np.zeros((len(self._across), 1)))

    def across(self, gather: Floats) -> Floats:
        """Smooth (..., offset, t) along offset only."""
        return self._across @ gather


def gather_gain(gather: Floats, live: Floats, window: float) -> Floats:
    """A gain along t that equalizes weak and strong events, over `window` samples."""
    power = ndimage.gaussian_filter1d(np.einsum("ht,ht->t", gather, gather), window)
    fold = ndimage.gaussian_filter1d(np.einsum("ht,ht->t", live, live), window)
    return balancing_gain(power / np.maximum(fold, 1), _QUIET)


@kernel
def _convolve_rows(rows: Floats, taps: Floats) -> Floats:
    count, reach = rows.shape[1], len(taps) // 2
    out = np.zeros_like(rows)
    for row in range(len(rows)):
        for tap in range(max(reach - count, 0), min(len(taps), reach + count)):
            shift, weight = tap - reach, taps[tap]
            source, target = rows[row, max(shift, 0) :], out[row, max(-shift, 0) :]
            for at in range(count - abs(shift)):
                target[at] += weight * source[at]
    return out
