"""Checking and smoothing velocity models."""

import numpy as np
from scipy import ndimage

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field

_SLOWEST, _FASTEST = 20.0, 100_000.0  # m/s; nothing seismic lies outside


def check_velocity(velocity: Field) -> None:
    """Refuse a model that cannot be a velocity in m/s, saying where."""
    values = velocity.values
    if np.isfinite(values).all() and values.min() > 0 and values.max() < _SLOWEST:
        raise InputError(
            f"the velocity runs from {values.min():g} to {values.max():g}, which looks like "
            "km/s: give it in m/s, or set velocity.units"
        )
    bad = ~((values >= _SLOWEST) & (values <= _FASTEST))
    if bad.any():
        first = np.unravel_index(bad.argmax(), bad.shape)
        place = ", ".join(
            f"{axis.name} = {axis.values[index]:g} {axis.unit}"
            for axis, index in zip(velocity.axes, first, strict=True)
        )
        raise InputError(
            f"the velocity is {values[first]:g} m/s at {place}, and at {bad.sum()} points in all "
            f"it is not between {_SLOWEST:g} and {_FASTEST:g} m/s: check its values, and for a "
            "raw file that it is float32"
        )


def check_depth_velocity(velocity: Field) -> None:
    if [axis.name for axis in velocity.axes] != ["x", "z"]:
        raise InputError("a velocity in depth is needed, on axes named x and z")
    check_velocity(velocity)


def smoothed(velocity: Field, sigma: float) -> Field:
    """Slowness smoothed by a Gaussian of `sigma` metres; along t, at the mean velocity."""
    metres_per_second = float(velocity.values.mean()) / 2
    widths = [
        min(sigma / (axis.step * (metres_per_second if axis.unit == "s" else 1)), 10 * axis.n)
        for axis in velocity.axes
    ]
    slowness = ndimage.gaussian_filter(1 / velocity.values, widths, mode="nearest")
    return Field(1 / slowness, velocity.axes, velocity.unit)
