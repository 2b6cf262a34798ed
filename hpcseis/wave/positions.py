"""Refusing stations that lie where the waves cannot be recorded or made."""

import math
from collections.abc import Sequence

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.earth import SOUND_IN_AIR
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import coordinates
from hpcseis.core.geometry.survey import (
    COMPONENTS,
    PRESSURE,
    SAME_PLACE,
    Survey,
    receivers_of,
    sources_of,
)
from hpcseis.medium.model import Model
from hpcseis.wave.physics.staggered import solid_cells

_AIR = 1.15 * SOUND_IN_AIR  # a fluid that is slower than this is air
_ON_THE_GROUND = 0.5  # cells: a station no higher than this above a given ground stands on it


def check_positions(survey: Survey, model: Model, free_surface: bool) -> None:
    """Refuse stations in the air or outside the model, and those that could only be silent."""
    stations = {
        "source": ((*coordinates(sources_of(survey)), survey.source_z), survey.source_component),
        "receiver": ((*coordinates(receivers_of(survey)), survey.receiver_z), survey.component),
    }
    axes, z = model.axes, model.z
    for name, (positions, component) in stations.items():
        is_pressure = np.broadcast_to(component == PRESSURE, len(survey))
        top = z.origin if model.ground is None else model.ground.at(positions[0])
        slack = SAME_PLACE if model.ground is None else _ON_THE_GROUND * z.step
        title = name if is_pressure.all() or name == "source" else "geophone"
        if free_surface and (high := positions[-1] < top - slack).any():
            height = (top - positions[-1])[high.argmax()]
            remedy, beyond = "check its elevation, and that z runs down", ""
            if model.ground is None:
                beyond = " and outside the model"
                remedy += "; or begin grid.z above it, with wave.free_surface: topography"
            raise InputError(
                f"the {title} at {_place(axes, positions, high)} is in the air, {height:.4g} m "
                f"above the free surface{beyond}, as are those of {high.sum()} "
                f"traces in all: {remedy}"
            )
        outside = np.zeros(len(survey), bool)
        for axis, position in zip(axes, positions, strict=True):
            outside |= (position < axis.origin - SAME_PLACE) | (position > axis.last + SAME_PLACE)
        if outside.any():
            raise InputError(
                f"the {title} at {_place(axes, positions, outside)} is outside the model "
                f"({'; '.join(map(str, axes))}), as are those of {outside.sum()} traces in all: "
                f"move them, or {_remedy(survey, axes)}"
            )
        # The cell at or under each station.
        cells = [
            np.rint((at - axis.origin) / axis.step)
            for at, axis in zip(positions, axes, strict=True)
        ]
        cells[-1] = np.ceil((positions[-1] - SAME_PLACE - z.origin) / z.step).clip(0, z.n - 1)
        under = tuple(np.array(cells, int))
        is_fluid = ~solid_cells(model)[under]
        if "shear_velocity" in model.parameters:
            is_air = is_fluid & (model.velocity.values[under] < _AIR)
            is_shear = np.broadcast_to(component == COMPONENTS["y"], len(survey)) & (len(axes) == 2)
            if (silent := ~is_pressure & is_air | is_shear & is_fluid).any():
                what = "the air" if is_air[silent.argmax()] else "a fluid, which has no SH waves"
                raise InputError(
                    f"the {title} at {_place(axes, positions, silent)} is in {what}, as are those "
                    f"of {silent.sum()} traces in all: lower it onto ground that has a "
                    "shear_velocity, or set wave.free_surface to topography"
                )
        is_silent = is_pressure & is_fluid & (positions[-1] < top + SAME_PLACE)
        if free_surface and is_silent.all():
            raise InputError(
                f"every {name} lies on the free surface at z = {positions[-1][0]:g} m, where the "
                "pressure is zero: give them a depth, or turn wave.free_surface off"
            )


def _place(axes: Sequence[Axis], positions: Sequence[np.ndarray], flags: np.ndarray) -> str:
    """The place of the first station whose flag is set."""
    pairs = zip(axes, positions, strict=True)
    return ", ".join(f"{axis.name} = {at[flags.argmax()]:.10g}" for axis, at in pairs) + " m"


def _remedy(survey: Survey, axes: Sequence[Axis]) -> str:
    """How to make a model hold all of a survey's stations."""
    stations, keys = np.concatenate([sources_of(survey), receivers_of(survey)]), []
    for axis, along in zip(axes, coordinates(stations), strict=False):
        origin = axis.origin - axis.step * math.ceil(max(axis.origin - along.min(), 0) / axis.step)
        if (count := math.ceil((max(axis.last, along.max()) - origin) / axis.step) + 1) > axis.n:
            values = f"n: {count}, step: {axis.step:g}, origin: {origin:.10g}"
            keys.append(f"grid.{axis.name}: {{{values}}}")
    wider = f"continue the model with {' and '.join(keys)}"
    return wider if keys else "widen `grid.z`, or set data.datum"
