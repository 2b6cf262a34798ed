"""Checking that a field is a velocity, and bringing it to m/s on axes in the usual order."""

import logging
from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.lateral import over_area
from hpcseis.core.units import NO_UNIT, conversion_factor

log = logging.getLogger(__name__)

_SLOWEST, _FASTEST = 20.0, 100_000.0  # m/s; nothing seismic lies outside


def check_velocity(velocity: Field) -> None:
    """Refuse a model that cannot be a velocity in m/s, saying where."""
    values = velocity.values
    if np.isfinite(values).all() and values.min() > 0 and values.max() < _SLOWEST:
        raise InputError(
            f"the velocity runs from {values.min():g} to {values.max():g}, which looks like "
            "km/s: give it in m/s, or set velocity.units or the Field's unit"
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


def as_velocity(field: Field, verticals: Sequence[str], is_3d: bool = False) -> Field:
    """A user's field in m/s, on x and then one of the axes named in `verticals`.

    For a survey that `is_3d` it has y between them, along which it is level if it came without.
    """
    names = [axis.name for axis in field.axes] if isinstance(field, Field) else []
    lateral = ["x", "y"] if is_3d and "y" in names else ["x"]
    if not any(sorted(names) == sorted([*lateral, vertical]) for vertical in verticals):
        raise InputError(
            f"the velocity must be a Field on axes named x{', y' * is_3d} and "
            f"{' or '.join(verticals)}, not {field if names else type(field).__name__}"
        )
    field = field.resampled(*sorted(field.axes, key=lambda axis: "xyzt".index(axis.name)))
    field = over_area(field) if is_3d else field
    factor = conversion_factor(field.unit, "m/s")
    if conversion_factor(field.unit, "s/m") is not None:
        raise InputError(f"the field is a slowness, in {field.unit}: give its inverse, 1 / field")
    if factor is None and field.unit not in ("", NO_UNIT):
        log.warning(
            "the velocity's unit '%s' is not one of speed, and is taken for m/s", field.unit
        )
    values = field.values if field.values.dtype.kind == "f" else field.values.astype(float)
    velocity = Field(values if factor in (None, 1) else values * factor, field.axes, "m/s")
    check_velocity(velocity)
    return velocity


def looks_transposed(values: Floats) -> bool:
    """Much smoother with the other axis fastest, or layered sideways instead of downward."""
    if min(values.shape) < 3 or not np.isfinite(values).all():
        return False
    if values.ndim == 3:
        ours, theirs = (
            sum(np.abs(np.diff(v, axis=k)).mean(dtype=float) for k in range(3))
            for v in (values, values.reshape(values.shape[::-1]).T)
        )
        return bool(theirs < 0.5 * ours) or looks_transposed(values.mean(axis=1))
    other = values.reshape(values.shape[::-1]).T
    ours, theirs = (
        sum(np.abs(np.diff(v, axis=k)).mean(dtype=float) for k in (0, 1)) for v in (values, other)
    )
    sideways, downward = (values.mean(axis=k, dtype=float).std() for k in (1, 0))
    return bool(theirs < 0.5 * ours or sideways > 4 * downward + 0.02 * abs(values.mean()))
