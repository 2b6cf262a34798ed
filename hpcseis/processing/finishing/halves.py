"""Two stacks of an image's gathers that share no trace, and the signal that they have in common."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.processing.finishing.scales import Scales
from hpcseis.signal.significance import standard_error

_BLOCKS = 8, 4  # sideways and downward
_CHANCE = 0.15  # a correlation that noise gives in one window of `support`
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


def local_correlation(
    halves: Floats, scales: Scales, window: tuple[float, float] = (4, 1.5)
) -> Floats:
    """The correlation of two halves around each sample, in a `window` of sigmas in periods."""
    one, other = scales.gain(halves.sum(axis=0)) * halves
    product, first, second = (
        scales.mean(a * b, *window) for a, b in ((one, other), (one, one), (other, other))
    )
    return np.asarray(product / (np.sqrt(np.maximum(first * second, 0)) + 1e-6))


def support(halves: Floats, scales: Scales) -> Floats:
    """From 0 where two halves are no more alike than noise is, to 1 where they share events."""
    return smooth_step((local_correlation(halves, scales) / _CHANCE - 1) / 2).astype(np.float32)


def shared_share(halves: Floats, scales: Scales) -> Floats:
    """The share of two halves' sum that they have in common, on the small scale of a fault.

    For a correlation c the share is 2c / (1 + c). This is its tangent at zero, which keeps more.
    """
    correlation = local_correlation(halves, scales, window=(0.75, 1))
    return np.clip(2 * correlation, 0, 1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Likeness:
    """The sums, as (product or either power, block), that correlate two images."""

    sums: Floats

    @classmethod
    def of(cls, first: Floats, second: Floats, gain: Floats) -> "Likeness":
        """Compare (half, column, sample) images, each with the other half of the `second`."""
        one, other = gain * first, gain * second[::-1]
        sums = np.sum([one * other, one**2, other**2], axis=1, dtype=float)
        for axis, count in enumerate(_BLOCKS, start=1):
            sums = np.add.reduceat(
                sums, np.unique(np.arange(count) * sums.shape[axis] // count), axis
            )
        return cls(sums.reshape(3, -1))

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
        return self.correlation > max(_SIGNIFICANT * standard_error(self.jackknife), _CHANCE)
