"""The arguments of the public functions that give the medium's parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.checks import in_si_units, on_usual_axes
from hpcseis.medium.model import Model
from hpcseis.medium.parameter_table import WAVE_PARAMETERS
from hpcseis.medium.parameters import Parameters, constant
from hpcseis.signal.data import time_datum

Anisotropy = Mapping[str, Any] | None
Density = Any

_KEYS = {"t": ("eta",), "z": ("epsilon", "delta", "eta", "markers")}


def given_parameters(
    anisotropy: Anisotropy, velocity: Any, vertical: str, is_3d: bool, **of_waves: Any
) -> Parameters:
    """The medium's parameters on the `vertical` axis, from a caller's numbers, Fields or arrays."""

    def field(name: str, value: Any) -> Field:
        if not isinstance(value, Field):
            try:
                values = np.asarray(value, float)
            except (TypeError, ValueError):
                values = np.zeros(0)
            if values.ndim == 0:
                return in_si_units(name, constant(float(values), vertical))
            if not isinstance(velocity, Field) or values.shape != velocity.values.shape:
                message = f"{name} must be a number, a Field, or an array of the velocity's shape"
                raise InputError(f'{message}, or "gardner"' if name == "density" else message)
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
    found["of_waves"] = {
        name: "gardner" if _is_gardner(name, value) else field(name, value)
        for name, value in of_waves.items()
        if value is not None
    }
    return Parameters(**found)


def _is_gardner(name: str, value: Any) -> bool:
    return name == "density" and isinstance(value, str) and value.strip().lower() == "gardner"


def take_wave_parameters(settings: dict[str, Any], **named: Any) -> dict[str, Any]:
    """The value of each of WAVE_PARAMETERS, popped from `settings` or else taken from `named`."""
    return {name: settings.pop(name, named.get(name)) for name in WAVE_PARAMETERS}


def _markers(value: Any) -> np.ndarray:
    try:
        rows = np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        rows = np.zeros((0, 0))
    if rows.shape[1:] != (3,) or not np.isfinite(rows).all():
        raise InputError("give each of the markers as x, depth and two-way time")
    return rows


def with_parameters(
    model: Model, velocity: Field, survey: Survey, anisotropy: Anisotropy, **of_waves: Any
) -> Model:
    """The model in depth of a user's `velocity`, with the other parameters on its grid."""
    is_nmo = any(axis.name == "t" for axis in velocity.axes)
    given = given_parameters(anisotropy, velocity, "z", survey.is_3d, **of_waves)
    return given.in_depth(model.velocity, time_datum(survey), is_nmo)
