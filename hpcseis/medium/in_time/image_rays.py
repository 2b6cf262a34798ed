"""From interval velocity in migrated time to depth, along image rays.

Time migration puts an event where the ray that reaches the surface vertically comes up. Those rays
are traced down together, each with its own column's velocity.
"""

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid

_CLOSEST = 0.3  # share of their starting distance; rays that come closer go on vertically
_STEEPEST = np.radians(50)
_SMOOTHING = 0.1  # lateral sigma as a share of the depth reached; finer changes bend no wave


def depth_reached(interval: Field) -> float:
    """The median depth that vertical rays reach at the last time."""
    t, speed = interval.axes[-1], interval.values
    return float(np.median(speed[..., 0] * t.origin + speed[..., 1:].sum(axis=-1) * t.step) / 2)


def image_rays(interval: Field) -> list[Floats]:
    """The rays' x, their y if the field has one, and their depth under time zero.

    Each has the field's shape.
    """
    (*lateral, t), speed = interval.axes, interval.values.astype(float)
    bending, depth = speed, depth_reached(interval)
    for k, axis in enumerate(lateral):
        rows = np.moveaxis(bending, k, 0)
        smooth = _smoothed_across(rows.reshape(axis.n, -1), _SMOOTHING * depth / axis.step + 0.1)
        bending = np.moveaxis(smooth.reshape(rows.shape), 0, k)
    *across, down = np.empty((len(lateral) + 1, t.n, *speed.shape[:-1]))
    for places, start in zip(across, np.ix_(*(axis.values for axis in lateral)), strict=True):
        places[0] = start
    down[0], angles = speed[..., 0] * t.origin / 2, np.zeros((len(lateral), *speed.shape[:-1]))
    bends = [np.full(speed.shape[:-1], axis.n > 1) for axis in lateral]
    for n in range(1, t.n):
        length = (speed[..., n - 1] + speed[..., n]) * t.step / 4
        down[n] = length
        for k, (axis, places) in enumerate(zip(lateral, across, strict=True)):
            if bends[k].any():
                front = np.hypot(*(np.gradient(one[n - 1], axis=k) for one in (places, down)))
                turn = np.gradient(bending[..., n], axis=k) / front * t.step / 2
                angles[k] = np.clip(angles[k] - turn, -_STEEPEST, _STEEPEST)
            places[n] = _uncrossed(places[n - 1], length * np.sin(angles[k]), bends[k], axis, k)
            down[n] *= np.cos(angles[k] * bends[k])
        down[n] += down[n - 1]
    return [np.moveaxis(one, 0, -1) for one in (*across, down)]


def _uncrossed(places: Floats, moves: Floats, bends: np.ndarray, axis: Axis, k: int) -> Floats:
    """The rays' next places along axis `k`. Rays that would cross are cleared in `bends`."""
    before = [(int(j == k), 0) for j in range(places.ndim)]
    after = [ends[::-1] for ends in before]
    while True:
        moved = places + moves * bends
        close = np.diff(moved, axis=k) < _CLOSEST * axis.step
        if not (crossing := bends & (np.pad(close, before) | np.pad(close, after))).any():
            return moved
        bends &= ~crossing


def _smoothed_across(values: Floats, sigma: float) -> Floats:
    """Gaussian smoothing along the first axis, by FFT since it may span hundreds of columns."""
    reach = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    padded = np.pad(values.T - values[0, :, None], ((0, 0), (reach, reach)), mode="edge")
    length = fft.next_fast_len(padded.shape[1], real=True)
    spectra = fft.rfft(padded, length) * fft.rfft(weights / weights.sum(), length)
    return fft.irfft(spectra, length)[:, 2 * reach : 2 * reach + len(values)].T + values[0]


def to_depth(interval: Field, grid: LateralGrid, z: Axis, time_zero: float = 0.0) -> Field:
    """Convert to depth below z = `time_zero`. Beyond the rays the velocity keeps its last value."""
    *across, down = image_rays(interval)
    parts = [_at(z.values - time_zero, down, part, -1) for part in (*across, interval.values)]
    for k, axis in enumerate(grid.axes):  # each pass puts the rays in order along one axis
        places, *rest = parts
        places = np.maximum.accumulate(places, axis=k)
        parts = [_at(axis.values, places, part, k) for part in rest]
    return Field(parts[0], (*grid.axes, z), "m/s")


def _at(wanted: Floats, known: Floats, values: Floats, k: int) -> Floats:
    """Interpolate along the `k`th axis, on which each row has `known` positions of its own."""
    known, values = np.moveaxis(known, k, -1), np.moveaxis(values, k, -1)
    found = np.empty((*known.shape[:-1], len(wanted)))
    for row in np.ndindex(known.shape[:-1]):
        found[row] = np.interp(wanted, known[row], values[row])
    return np.moveaxis(found, -1, k)
