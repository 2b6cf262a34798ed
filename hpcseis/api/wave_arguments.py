"""Checking the arguments of `WaveOperator`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hpcseis.api.arguments import validated
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.medium.ground import Ground
from hpcseis.medium.model import Model
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

_ROUNDING = 1e-5  # the share by which float32 rounding may take a velocity past max_velocity


def wave_settings(given: dict[str, Any]) -> WaveSettings:
    """Keywords as a job's `wave` section. Here `memory` and `aperture` may be of any size."""
    given = {k: v.squeeze().tolist() if isinstance(v, np.ndarray) else v for k, v in given.items()}
    unchecked = {} if isinstance(given.get("memory", ""), str) else {"memory": given.pop("memory")}
    if given.get("aperture") == np.inf:
        unchecked["aperture"] = given.pop("aperture")
    if "reciprocity" in given:
        raise InputError("WaveOperator propagates from each shot: leave out `reciprocity`")
    settings: WaveSettings = validated("WaveOperator", given, WaveSettings)[0]
    return settings.resolved(**unchecked)


def precision(dtype: Any) -> str:
    """The name of a precision that the kernels have."""
    if (name := getattr(dtype, "__name__", str(dtype))) not in ("float32", "float64"):
        raise InputError(f"dtype is {name!r}: choose from float32, float64")
    return str(name)


def check_within(model: Model, max_velocity: float) -> None:
    """Refuse a model that is faster than the time step was chosen for."""
    if not model.max_velocity <= max_velocity * (1 + _ROUNDING) < np.inf:
        raise InputError(
            f"the velocity reaches {model.max_velocity:.6g} m/s, but the time step was chosen for "
            f"{max_velocity:.6g} m/s: give WaveOperator a higher max_velocity, in m/s"
        )


def with_ground(model: Model, ground: Any, settings: WaveSettings) -> Model:
    """The model under a user's `ground`, which is a Field along x or a z for each column."""
    if ground is None:
        return model
    if settings.free_surface != "topography":
        raise InputError("`ground` is the shape of the free surface: set free_surface='topography'")
    along = ground.axes[0] if isinstance(ground, Field) and len(ground.axes) == 1 else model.x
    z = np.asarray(ground)
    if z.shape != (along.n,) or z.dtype.kind not in "iuf" or not np.isfinite(z).all():
        raise InputError(
            f"`ground` must be the finite z of the surface: give a Field along x, or one value for "
            f"each of the model's {model.x.n} columns"
        )
    return replace(model, ground=Ground.through(along.values, z.astype(float), model.z))


def checked_unknowns(names: str | Iterable[str], engine: Engine) -> list[str]:
    """The names of some parameters, if the engine can vary each of them."""
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if names and set(names) <= set(engine.unknowns):
        return names
    lacking = next((name for name in names if name not in engine.unknowns), None)
    if lacking == "density" and lacking in engine.model.parameters and not engine.model.thomsen:
        raise InputError(
            "this scheme holds the density fixed: give WaveOperator scheme='staggered'"
        )
    raise InputError(
        f"{lacking!r} is not a parameter that these waves can vary: choose from "
        f"{', '.join(engine.unknowns)}, or give it to WaveOperator first"
    )
