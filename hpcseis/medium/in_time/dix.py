"""Interval velocity v, RMS velocity V and depth, column by column.

V(t)^2 is the mean of v^2 from 0 to t. Above the first sample v is constant, so V equals v there.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid

_SLOWEST_SHARE = 0.3  # the least v / V, for where V falls faster than any layering allows


def _elapsed(time: Axis) -> tuple[float, Floats]:
    """The time above the first sample, never quite zero, and the time down to each sample."""
    above = max(time.origin, 1e-9 * time.step)
    return above, above + time.step * np.arange(time.n, dtype=float)


def rms_from_interval(interval: Floats, time: Axis) -> Floats:
    """The RMS velocity of an interval velocity whose last axis is `time`."""
    above, elapsed = _elapsed(time)
    squared = np.square(interval, dtype=float)
    integral = above * squared[..., :1] + cumulative_trapezoid(squared, dx=time.step, initial=0)
    return np.sqrt(integral / elapsed)


def interval_gradient(rms_gradient: Floats, interval: Floats, time: Axis) -> Floats:
    """Carry a gradient with respect to RMS velocity back through `rms_from_interval`."""
    above, elapsed = _elapsed(time)
    integral_gradient = rms_gradient / (2 * rms_from_interval(interval, time) * elapsed)
    below = np.cumsum(integral_gradient[..., :0:-1], axis=-1)[..., ::-1]
    squared_gradient = np.zeros_like(integral_gradient)
    squared_gradient[..., 0] = above * integral_gradient.sum(axis=-1)
    squared_gradient[..., 1:] += time.step / 2 * below
    squared_gradient[..., :-1] += time.step / 2 * below
    return 2 * interval * squared_gradient


def interval_from_rms(rms: Floats, time: Axis) -> Floats:
    """Dix's formula, v^2 = V^2 + 2 t V dV/dt."""
    slope = np.gradient(rms.astype(float), time.step, axis=-1) if time.n > 1 else 0
    squared = rms * (rms + 2 * _elapsed(time)[1] * slope)
    return np.sqrt(np.maximum(squared, (_SLOWEST_SHARE * rms) ** 2))


def rms_from_depth(velocity: Field, time: Axis) -> Field:
    """The RMS velocity along vertical rays through a model in depth."""
    grid, z = LateralGrid.leading(velocity.axes), velocity.axes[-1]
    speed = grid.flattened(velocity.values).astype(float)
    times = 2 * (z.origin / speed[:, :1] + cumulative_trapezoid(1 / speed, dx=z.step, initial=0))
    from_surface = Axis.covering("t", 0, max(time.last, time.step), time.step)
    interval = [
        np.interp(from_surface.values, *column) for column in zip(times, speed, strict=True)
    ]
    rms = rms_from_interval(np.array(interval), from_surface)
    return grid.field(rms, from_surface, unit="m/s").resampled(*grid.axes, time)
