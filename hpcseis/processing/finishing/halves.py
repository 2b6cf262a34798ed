"""Two stacks of an image's gathers that share no trace, and the signal that they have in common."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.processing.finishing.scales import Scales
from hpcseis.processing.stacking.reflections import standard_error

_BLOCKS = 16
_SIGNIFICANT = 3.0  # standard errors


def halves_of(gathers: Floats, scales: Scales) -> Floats:
    """The stacks of the near and of the far offsets that are live, as (half, column, sample)."""
    is_live = (gathers != 0).swapaxes(0, 1).astype(np.float32)
    rank = np.cumsum(is_live, axis=0) - is_live / 2
    # A class goes wholly to one half, except where a mute moves the middle past it.
    is_far = (rank > is_live.sum(axis=0) / 2).astype(np.float32)
    is_far = ndimage.uniform_filter1d(is_far, 2 * round(scales.period / 4) + 1)
    shares = np.maximum([1 - 2 * is_far, 2 * is_far - 1], 0)
    return np.asarray(np.einsum("khxz,xhz->kxz", shares, gathers))


@dataclass(frozen=True, eq=False)
class Likeness:
    """The sums, as (product or either power, block of columns), that correlate two images."""

    sums: Floats

    @classmethod
    def of(cls, first: Floats, second: Floats, gain: Floats) -> "Likeness":
        """Compare (half, column, sample) images, each with the other half of the `second`."""
        one, other = gain * first, gain * second[::-1]
        by_column = [
            np.sum(pair, axis=(0, 2), dtype=float) for pair in (one * other, one**2, other**2)
        ]
        count = one.shape[1]
        starts = np.unique(np.arange(_BLOCKS) * count // _BLOCKS)
        return cls(np.add.reduceat(by_column, starts, axis=1))

    @staticmethod
    def _correlation(sums: Floats) -> Floats:
        return np.asarray(sums[0] / np.sqrt(np.maximum(sums[1] * sums[2], 1e-300)))

    @property
    def correlation(self) -> float:
        """The correlation over the whole image."""
        return float(self._correlation(self.sums.sum(axis=1)))

    @property
    def jackknife(self) -> Floats:
        """The correlation with each block left out in turn."""
        return self._correlation(self.sums.sum(axis=1, keepdims=True) - self.sums)

    @property
    def is_found(self) -> bool:
        """Whether the images are more alike than chance would make them."""
        return self.correlation > _SIGNIFICANT * standard_error(self.jackknife)
