"""A coarser grid for low frequencies."""

import numpy as np
from scipy import ndimage

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field


def coarsened(slowness: Field, factors: tuple[int, ...]) -> Field:
    """Averaged onto every `factor`-th cell, with one more where the end would be lost."""
    axes = [
        Axis(axis.name, -(-(axis.n - 1) // factor) + 1, axis.step * factor, axis.origin)
        for axis, factor in zip(slowness.axes, factors, strict=True)
    ]
    sigmas = np.sqrt((np.square(factors) - 1) / 12)  # of a mean over one coarse cell
    smooth = ndimage.gaussian_filter(slowness.values, sigmas, mode="nearest")
    return Field(smooth, slowness.axes, slowness.unit).resampled(*axes)
