"""A velocity or another parameter from a file, on named axes."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.units import NO_UNIT, conversion_factor
from hpcseis.estimation.constraints import HeldPicks
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.estimation.tomography.settings import TomographySettings
from hpcseis.io.formats.stored_grid import StoredGrid
from hpcseis.io.grids.reading import grid_format, read_grid
from hpcseis.io.grids.rsf import read_entries, read_spline
from hpcseis.io.maps.frame import NO_FRAME, Frame
from hpcseis.io.maps.projection import UNMOVED
from hpcseis.io.store.result_file import (
    FROM_PYTHON,
    is_hdf5,
    is_ours,
    read_beside,
    read_thinned_volume,
    result_file,
    stored_job,
)
from hpcseis.io.tables.picks import read_held_picks, read_picks
from hpcseis.job.medium.velocity import SPEEDS, VelocitySettings
from hpcseis.medium.checks import looks_transposed
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.medium.parameter_table import WAVE_PARAMETERS
from hpcseis.medium.regridding import on_survey_axes
from hpcseis.signal.data import time_datum

log = logging.getLogger(__name__)

_SHALLOWEST_MODEL = 20.0  # metres; a z axis shorter than this was meant as seconds or kilometres
_COARSEST_TIME = 0.008  # seconds; a model that would be sampled more coarsely is hardly in time
_SAME_COLUMN, _BESIDE = 0.01, 0.25  # tolerances, as fractions of a model's x step and length
_Y_SLOWEST = (["y", "x"], ["x", "offset"])  # a Madagascar volume, with and without labels
_FEET_PER_SECOND = (4500, 9000)  # a minimum and a maximum above these suggest ft/s


def read_velocity(
    settings: VelocitySettings,
    wanted: str,
    x: Axis | None,
    down: Axis | None,
    frame: Frame = NO_FRAME,
    is_3d: bool = False,
) -> Field | SplineModel:
    """Read a velocity for a task whose vertical axis is `wanted`. Picks go on `x` and `down`."""
    path, kind, vertical = _file_of(settings)
    if kind == "rsf" and "spline" in read_entries(path):
        return read_spline(path)
    if kind == "text":
        picks, unit = read_picks(path, vertical, frame, is_3d)
        first, last = picks.x[0].real, picks.x[-1].real
        log.info("velocity: %d picks, from x = %.10g to %.10g m", len(picks.x), first, last)
        if x is not None and 0 < last - first < 0.01 * (x.last - x.origin):
            log.warning(
                "the picks span only %g m of the line: for kilometres, head x as x(km)",
                last - first,
            )
        return _in_metres_per_second(picks.on(x, down), unit or settings.units)
    grid = _stored_grid(settings, "velocity")
    unit = _velocity_unit(grid.unit or "")
    states_unit = grid.unit and (grid.unit != "1" or settings.name)
    if states_unit and unit not in SPEEDS and not settings.units:
        raise InputError(
            f"{path} holds values in '{grid.unit}', not a velocity: check `name`, or set `units`"
        )
    model = _placed(grid, settings, "velocity", wanted, frame, is_3d)
    return _in_metres_per_second(model, settings.units or unit)


def read_parameter(
    settings: VelocitySettings, name: str, wanted: str, frame: Frame, is_3d: bool
) -> Field:
    """Read an anisotropy or a density, in the unit that its file states."""
    path, kind, vertical = _file_of(settings)
    if kind == "text":
        picks, unit = read_picks(path, vertical, frame, is_3d, name)
        return replace(picks.on(None, None), unit=unit or NO_UNIT)
    grid = _stored_grid(settings, name)
    return replace(_placed(grid, settings, name, wanted, frame, is_3d), unit=grid.unit or NO_UNIT)


def holds_picks(settings: VelocitySettings) -> bool:
    """Whether a velocity is given as a table of picks."""
    return settings.file is not None and _file_of(settings)[1] == "text"


def held_picks(
    section: MvaSettings | TomographySettings, name: str, survey: Survey, frame: Frame
) -> HeldPicks | None:
    """The picks that the section of this `name` holds its result to, if it has any."""
    if not section.picks:
        return None
    return read_held_picks(section.picks, f"{name}.picks", survey, frame, section.bounds)


def _file_of(settings: VelocitySettings) -> tuple[Path, str | None, str | None]:
    """The file; its kind, unless given axes make it a grid; and its vertical axis, if stated."""
    path = settings.file
    assert path is not None
    kind = None if settings.axes() else grid_format(result_file(path))
    return path, kind, {"time": "t", "depth": "z"}.get(settings.domain or "")


def _stored_grid(settings: VelocitySettings, default: str) -> StoredGrid:
    (path, kind, _), name = _file_of(settings), settings.name or default
    # A model in time is smooth, so a large one need not be read whole.
    is_result = kind == "hdf5" and is_ours(result_file(path))
    grid = read_thinned_volume(result_file(path), name) if is_result else None
    return grid or read_grid(path, name, settings.axes(), settings.byte_order)


def _placed(
    grid: StoredGrid, settings: VelocitySettings, name: str, wanted: str,
    frame: Frame, is_3d: bool,
) -> Field:  # fmt: skip
    """A stored grid on the survey's axes."""
    path, kind, vertical = _file_of(settings)
    if grid.axes is not None and [axis.name for axis in grid.axes[:2]] in _Y_SLOWEST:
        y, x_axis, fast = grid.axes
        axes = x_axis.named("x"), y.named("y"), fast
        grid = replace(grid, values=np.ascontiguousarray(grid.values.swapaxes(0, 1)), axes=axes)
    model = Field(grid.values, _axes(grid, settings, vertical or ("z" if wanted == "z" else None)))
    is_suspect = kind is None or (len(model.axes) == 2 and name == "velocity")
    if settings.transpose:
        model = replace(model, values=model.values.reshape(model.values.shape[::-1]).T)
    elif is_suspect and looks_transposed(model.values):
        key = name if name in ("velocity", *WAVE_PARAMETERS) else f"anisotropy.{name}"
        log.warning("%s looks transposed: if x is its fast axis, set %s.transpose", path.name, key)
    own, on_map, placement = LateralGrid.leading(model.axes), None, frame.placement
    if "map_x" in grid.beside and not settings.transpose:
        on_map = grid.beside["map_x"], grid.beside["map_y"]
    elif own.is_3d and placement is not None and kind == "traces":  # its axes are the map's
        east, north = UNMOVED.fields(own).values()
        on_map = east, north
    if on_map and own.is_3d and is_3d:
        model = on_survey_axes(model, (placement or UNMOVED).places(*on_map))
    elif on_map and placement is not None and not own.is_3d:
        model = _on_the_line(model, placement.places(*on_map))
    log.info("%s: %s; %s", name, path.name, "; ".join(map(str, model.axes)))
    return model


def _velocity_unit(unit: str) -> str:
    """The usual spelling of a unit such as "feet/sec" or "m s-1"."""
    return next((name for name in SPEEDS if conversion_factor(unit, name) == 1), unit)


def _on_the_line(model: Field, places: Places) -> Field:
    """A model on the data's own x axis, from where its columns lie along and beside their line."""
    (x, down), along, aside = model.axes, places.real, np.abs(places.imag)
    if len(along) != x.n or x.n < 2 or np.abs(along - x.values).max() < _SAME_COLUMN * x.step:
        return model
    length, step = x.last - x.origin, (along[-1] - along[0]) / (x.n - 1)
    if aside.max() > _BESIDE * length:
        log.warning(
            "the velocity's columns lie up to %.0f m beside the line, and keep their own x: check "
            "that both are on one map and in one unit, or give the velocity's `x`", aside.max(),
        )  # fmt: skip
        return model
    axis = Axis("x", x.n, float(f"{abs(step):.6g}"), round(float(along.min()), 2))
    return Field(model.values[:: int(np.sign(step))], (axis, down), model.unit)


def time_zero(settings: VelocitySettings, survey: Survey | None) -> float:
    """The z at which a result's time axis starts; 0 for any other file.

    A `Field` starts where it does in the functions on arrays: at the `survey`'s own datum.
    """
    path = settings.file
    if path is None or not (is_hdf5(result_file(path)) and is_ours(result_file(path))):
        return 0.0
    if survey is not None and stored_job(result_file(path)) == FROM_PYTHON:
        return time_datum(survey)
    level = read_beside(result_file(path)).get("time_zero")
    return 0.0 if level is None else float(level.values.flat[0])


def _axes(grid: StoredGrid, settings: VelocitySettings, vertical: str | None) -> tuple[Axis, ...]:
    path = settings.file
    if grid.axes is None or [axis.name for axis in grid.axes[:-1]] not in (["x"], ["x", "y"]):
        shape = " x ".join(map(str, grid.values.shape))
        raise InputError(
            f"{path} holds {shape} values, but not their axes: give `x`, in 3-D `y`, and `z` or "
            "`t`. The traces of a cube must fill a rectangle"
        )
    *lateral, down = grid.axes
    if down.name == "down":
        if vertical is None:
            raise InputError(
                f"{path} does not say whether it runs in time or depth: set velocity.domain"
            )
        if settings.domain is None and down.step <= _COARSEST_TIME:
            log.warning(
                "%s does not say whether it runs in time or depth, and is taken for depth: set "
                "velocity.domain", path,
            )  # fmt: skip
        down = down.named("t") if vertical == "t" else grid.depth_axis or down.named("z")
    own = not settings.axes() and grid.depth_axis is not None
    is_shallow = down.name == "z" and down.n > 1 and down.last - down.origin < _SHALLOWEST_MODEL
    if is_shallow and (own or vertical is None):
        raise InputError(
            f"the velocity is only {down.last:g} m deep: give `x` and `z` in metres, or if its "
            "fast axis is time, call it `t`"
        )
    return *lateral, down


def _in_metres_per_second(model: Field, unit: str | None) -> Field:
    values = model.values
    low, high = _FEET_PER_SECOND
    if unit not in SPEEDS and values.min() > low and values.max() > high:
        raise InputError(
            f"the velocity runs from {values.min():g} to {values.max():g}, which looks like ft/s: "
            "set velocity.units to ft/s or m/s"
        )
    return Field(values * SPEEDS.get(unit or "", 1.0), model.axes, "m/s")
