"""Checking a velocity or another parameter, and bringing it to SI units on the usual axes."""

import logging
from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_IN_THE_EARTH, SLOWEST_WAVE
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import over_area
from hpcseis.core.units import NO_UNIT, conversion_factor
from hpcseis.medium.parameter_table import PARAMETERS

log = logging.getLogger(__name__)

_FASTEST = 100_000.0  # m/s; a value past it is no velocity in any unit
_ROUNDING = 1e-5
_INTERPOLATED = 0.05  # the share of a solid's cells that may lie between it and a fluid
_GREATEST_SHEAR = 0.75**0.5  # over the P velocity; there the bulk modulus is zero


def check_velocity(velocity: Field) -> None:
    """Refuse a model that cannot be a velocity in m/s, saying where."""
    values = velocity.values
    if np.isfinite(values).all() and values.min() > 0 and values.max() < SLOWEST_WAVE:
        raise InputError(
            f"the velocity runs from {values.min():g} to {values.max():g}, which looks like "
            "km/s: give it in m/s, or set velocity.units or the Field's unit"
        )
    bad = ~((values >= SLOWEST_WAVE) & (values <= _FASTEST))
    if bad.any():
        value, place = _first(velocity, bad)
        raise InputError(
            f"the velocity is {value:g} m/s at {place}, and at {bad.sum()} points in all "
            f"it is not between {SLOWEST_WAVE:g} and {_FASTEST:g} m/s: check its values, and for a "
            "raw file that it is float32"
        )
    if (too_fast := values > FASTEST_IN_THE_EARTH).any():
        log.warning(
            "the velocity is %g m/s at %s, which is faster than any rock: check its values and "
            "their unit", *_first(velocity, too_fast),
        )  # fmt: skip


def check_parameter(name: str, field: Field) -> None:
    """Refuse values of a parameter that no rock has, with the likely remedy."""
    (least, most), values = PARAMETERS[name].bounds, field.values
    if name == "shear_velocity":
        _check_metres_per_second(field)
    if not (bad := ~((values >= least) & (values <= most) & np.isfinite(values))).any():
        return
    value, place = _first(field, bad)
    remedy = "check its values, and for a raw file that it is float32"
    if name == "density" and 0 < values.max() < 25:
        remedy = "it looks like g/cm3. Multiply it by 1000, or set its units to g/cm3"
    elif name == "density" and 0 <= value < 25:
        remedy = "give the air the ground's density, and use wave.free_surface"
    elif name in ("q", "shear_q") and not np.isnan(value):
        remedy = "give Q itself and not 1 / Q, and 10000 where nothing is lost, as in water"
    elif "percent" in PARAMETERS[name].other_units and np.abs(values).max() <= 100:
        remedy = "if it is in percent, divide it by 100, or set its units to percent"
    span = (
        f"not between {least:g} and {most:g}"
        if np.isfinite(most)
        else f"but must be finite and at least {least:g}"
    )
    raise InputError(f"{name} is {value:g}{_where(field, place)}, {span}: {remedy}")


def _check_metres_per_second(shear_velocity: Field) -> None:
    """Refuse a shear velocity that is slower than any soil's, in more than a few cells."""
    values = shear_velocity.values
    is_slow = (values > 0) & (values < SLOWEST_WAVE)
    if is_slow[..., 0].all() or is_slow.sum() > _INTERPOLATED * np.count_nonzero(values):
        value, place = _first(shear_velocity, is_slow)
        raise InputError(
            f"shear_velocity is {value:g}{_where(shear_velocity, place)}, which looks like km/s: "
            "give it in m/s, or set its units to km/s"
        )


def _where(field: Field, place: str) -> str:
    """A place in a message, unless the field is the same everywhere."""
    return "" if (field.values == field.values.flat[0]).all() else f" at {place}"


def check_elastic(velocity: Field, shear_velocity: Field) -> None:
    """Refuse a shear velocity that leaves the rock no resistance to compression."""
    if (bad := shear_velocity.values >= _GREATEST_SHEAR * velocity.values).any():
        (shear, place), speed = _first(shear_velocity, bad), _first(velocity, bad)[0]
        raise InputError(
            f"shear_velocity is {shear:.5g} m/s and velocity {speed:.5g} m/s at {place}, and at "
            f"{bad.sum()} points in all it is over {_GREATEST_SHEAR:.2f} of the velocity, which no "
            "solid has: check that the two are not swapped and have one unit. Most rocks have 0.5 "
            "to 0.6, and water has 0"
        )


def check_bulk_loss(loss: Field, bounds: tuple[float, float]) -> None:
    """Refuse P and shear waves whose Q would need a `loss` in compression beyond the `bounds`."""
    if (bad := ~((loss.values >= bounds[0]) & (loss.values <= bounds[1]))).any():
        raise InputError(
            f"q and shear_q are too far apart at {_first(loss, bad)[1]}, since P waves shear the "
            "rock too: bring them closer. In most rocks q is 1 to 2.25 times shear_q"
        )


def _first(field: Field, flags: np.ndarray) -> tuple[float, str]:
    """The first value whose flag is set, and its place in words."""
    first = np.unravel_index(flags.argmax(), flags.shape)
    pairs = zip(field.axes, first, strict=True)
    place = ", ".join(f"{axis.name} = {axis.values[index]:g} {axis.unit}" for axis, index in pairs)
    return float(field.values[first]), place


def check_stable(epsilon: Field, delta: Field) -> None:
    """Refuse a pair in which acoustic waves would grow without bound."""
    if (bad := epsilon.values < delta.values - _ROUNDING).any():
        (low, place), high = _first(epsilon, bad), _first(delta, bad)[0]
        raise InputError(
            f"epsilon is {low:.3g} and delta {high:.3g} at {place}, and waves are unstable "
            "wherever epsilon is less than delta: raise epsilon to delta there, or use task psdm"
        )


def in_si_units(name: str, field: Field, unit: str | None = None) -> Field:
    """A parameter converted to its SI unit, from `unit` or else from the field's own."""
    word = (unit or field.unit or NO_UNIT).lower().replace("^", "").replace("³", "3")
    factors = {NO_UNIT: 1.0} | dict(PARAMETERS[name].other_units)
    if word not in factors:
        raise InputError(
            f"{name} cannot be in '{unit or field.unit}': check which dataset is meant, or set its "
            f"units to {' or '.join(list(factors)[1:3] or factors)}"
        )
    return Field(factors[word] * field.values, field.axes, PARAMETERS[name].unit)


def on_usual_axes(field: Field, verticals: Sequence[str], is_3d: bool, name: str) -> Field:
    """A user's field on x, then any y, and then one of the axes named in `verticals`."""
    names = [axis.name for axis in field.axes] if isinstance(field, Field) else []
    lateral = ["x", "y"] if is_3d and "y" in names else ["x"]
    if not any(sorted(names) == sorted([*lateral, vertical]) for vertical in verticals):
        raise InputError(
            f"{name} must be a Field on axes named x{', y' if is_3d else ''} and "
            f"{' or '.join(verticals)}, not {field if names else type(field).__name__}"
        )
    return field.resampled(*sorted(field.axes, key=lambda axis: "xyzt".index(axis.name)))


def as_velocity(field: Field, verticals: Sequence[str], is_3d: bool = False) -> Field:
    """A user's field in m/s, on x and then one of the axes named in `verticals`.

    If the survey `is_3d`, y lies between them. A field that has no y is constant along it.
    """
    field = on_usual_axes(field, verticals, is_3d, "the velocity")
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
    """Whether a model seems transposed: much smoother if read so, or layered sideways."""
    if min(values.shape) < 3 or not np.isfinite(values).all():
        return False
    as_given, transposed = (
        sum(np.abs(np.diff(v, axis=k)).mean(dtype=float) for k in range(values.ndim))
        for v in (values, values.reshape(values.shape[::-1]).T)
    )
    if values.ndim == 3:
        return bool(transposed < 0.5 * as_given) or looks_transposed(values.mean(axis=1))
    sideways, downward = (values.mean(axis=k, dtype=float).std() for k in (1, 0))
    return bool(transposed < 0.5 * as_given or sideways > 4 * downward + 0.02 * abs(values.mean()))
