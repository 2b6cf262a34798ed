"""The arguments `anisotropy` and `density` of the public functions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.medium.checks import in_si_units, on_usual_axes
from hpcseis.medium.model import Model
from hpcseis.medium.parameters import Parameters, constant
from hpcseis.signal.data import time_datum

Anisotropy = Mapping[str, Any] | None
Density = Any

_KEYS = {"t": ("eta",), "z": ("epsilon", "delta", "eta", "markers")}


def given_parameters(
    anisotropy: Anisotropy, density: Density, velocity: Any, vertical: str, is_3d: bool
) -> Parameters:
    """For a method along `vertical`. Each is a number, a Field, or an array like the `velocity`."""

    def field(name: str, value: Any) -> Field:
        if not isinstance(value, Field):
            try:
                values = np.asarray(value, float)
            except (TypeError, ValueError):
                values = np.zeros(0)
            if values.ndim == 0:
                return in_si_units(name, constant(float(values), vertical))
            if not isinstance(velocity, Field) or values.shape != velocity.values.shape:
                raise InputError(
                    f"{name} must be a number, a Field, or an array of the velocity's shape"
                    + ', or "gardner"' * (name == "density")
                )
            value = Field(values, velocity.axes)
        return in_si_units(name, on_usual_axes(value, ["t", "z"], is_3d, name))

    keys = _KEYS[vertical]
    if not isinstance(given := anisotropy or {}, Mapping) or not set(given) <= set(keys):
        raise InputError(f"here `anisotropy` is a dict, whose keys may be: {', '.join(keys)}")
    found: dict[str, Any] = {
        name: _markers(value) if name == "markers" else field(name, value)
        for name, value in given.items()
        if value is not None
    }
    if density is not None:
        is_gardner = isinstance(density, str) and density.strip().lower() == "gardner"
        found["density"] = "gardner" if is_gardner else field("density", density)
    return Parameters(**found)


def _markers(value: Any) -> np.ndarray:
    try:
        rows = np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        rows = np.zeros((0, 0))
    if rows.shape[1:] != (3,) or not np.isfinite(rows).all():
        raise InputError("give each of the markers as x, depth and two-way time")
    return rows


def with_parameters(
    model: Model, velocity: Field, survey: Survey, anisotropy: Anisotropy, density: Density = None
) -> Model:
    """The model in depth of a user's `velocity`, with the other parameters on its grid."""
    is_nmo = any(axis.name == "t" for axis in velocity.axes)
    given = given_parameters(anisotropy, density, velocity, "z", survey.is_3d)
    return given.in_depth(model.velocity, time_datum(survey), is_nmo)
