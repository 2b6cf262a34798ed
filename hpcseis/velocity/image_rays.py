"""From interval velocity in migrated time to depth, along image rays.

Time migration puts an event where the ray that reaches the surface vertically comes up. Those rays
are traced down together, each with its own column's velocity.
"""

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field

_CLOSEST = 0.3  # of their first distance: rays that come closer go on vertically
_STEEPEST = np.radians(50)
_SMOOTHING = 0.1  # of the depth reached; finer changes bend no wave


def depth_reached(interval: Field) -> float:
    """The depth that the middle one of the vertical rays reaches at the last time."""
    t = interval.axes[1]
    return float(
        np.median(interval.values[:, 0] * t.origin + interval.values[:, 1:].sum(axis=1) * t.step)
        / 2
    )


def image_rays(interval: Field) -> tuple[Floats, Floats]:
    """The rays' x and their depth under time zero, each as (ray, time)."""
    (x, t), speed = interval.axes, interval.values.astype(float)
    bending = _smoothed_across(speed, _SMOOTHING * depth_reached(interval) / x.step + 0.1)
    across, down = np.empty((2, t.n, x.n))
    across[0], down[0] = x.values, speed[:, 0] * t.origin / 2
    angle, bends = np.zeros(x.n), np.full(x.n, x.n > 1)
    for n in range(1, t.n):
        if bends.any():
            front = np.hypot(np.gradient(across[n - 1]), np.gradient(down[n - 1]))
            angle = np.clip(
                angle - np.gradient(bending[:, n]) / front * t.step / 2, -_STEEPEST, _STEEPEST
            )
        length = (speed[:, n - 1] + speed[:, n]) * t.step / 4
        while True:
            across[n] = across[n - 1] + length * np.sin(angle * bends)
            close = np.diff(across[n]) < _CLOSEST * x.step
            crossing = bends & (np.append(close, False) | np.append(False, close))
            if not crossing.any():
                break
            bends &= ~crossing
        down[n] = down[n - 1] + length * np.cos(angle * bends)
    return across.T, down.T


def _smoothed_across(values: Floats, sigma: float) -> Floats:
    """A Gaussian along the first axis, by FFT, since it may span hundreds of columns."""
    reach = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    padded = np.pad(values.T - values[0, :, None], ((0, 0), (reach, reach)), mode="edge")
    length = fft.next_fast_len(padded.shape[1], real=True)
    spectra = fft.rfft(padded, length) * fft.rfft(weights / weights.sum(), length)
    return fft.irfft(spectra, length)[:, 2 * reach : 2 * reach + len(values)].T + values[0]


def to_depth(interval: Field, x: Axis, z: Axis, time_zero: float = 0.0) -> Field:
    """Convert to depth below z = `time_zero`. Beyond the rays the velocity keeps its last value."""
    across, down = image_rays(interval)
    places, speeds = (
        np.array([np.interp(z.values - time_zero, *ray) for ray in zip(down, part, strict=True)])
        for part in (across, interval.values)
    )
    levels = zip(np.maximum.accumulate(places).T, speeds.T, strict=True)
    return Field(np.array([np.interp(x.values, *level) for level in levels]).T, (x, z), "m/s")
