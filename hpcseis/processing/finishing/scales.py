"""The size of an image's events in its own samples, and local averages on that scale."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.signal.levelling import balancing_gain

_QUIET = 0.01  # the floor under the power that a gain divides out, as a share of its mean


@dataclass(frozen=True)
class Scales:
    """The dominant vertical `period` in samples, and the same length sideways, in `columns`."""

    period: float
    columns: float

    def mean(self, values: Floats, width: float, height: float) -> Floats:
        """The Gaussian mean of (..., column, sample), with sigmas that count in periods."""
        sigmas = width * self.columns, height * self.period
        for axis, sigma in zip((-2, -1), sigmas, strict=True):
            # Two boxes are nearly a Gaussian, and cost the same at any width.
            size = 2 * round(np.sqrt(6 * sigma**2 + 1) / 2 - 0.5) + 1
            for _ in range(2 * (size > 1)):
                values = ndimage.uniform_filter1d(values, size, axis, mode="reflect")
        return values

    def gain(self, image: Floats) -> Floats:
        """The smooth gain that makes weak and strong events count alike."""
        level = image / (np.abs(image).max() or 1)
        power = np.maximum(self.mean(level**2, 3, 2), 0)
        return (
            balancing_gain(power, _QUIET, np.median(power)) / (np.abs(image).max() or 1)
        ).astype("f4")
