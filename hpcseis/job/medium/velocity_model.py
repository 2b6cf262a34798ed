"""The velocity that a `velocity` section describes, in time or in depth."""

from dataclasses import replace

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import GivenAxes, LateralGrid
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import ValuesOn
from hpcseis.io.maps.frame import NO_FRAME, Frame
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.medium.parameter_files import DepthJob, with_parameters
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_file import read_velocity, time_zero
from hpcseis.medium.builtin import builtin_model, linear_model
from hpcseis.medium.checks import check_velocity
from hpcseis.medium.grid_design import GridDesign, raised_to_stations
from hpcseis.medium.in_time.conversion import (
    converted_to_depth,
    refuse_volume,
    rms_for_grid,
    volume_for_waves,
    volume_in_depth,
)
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import on_grid, smoothed
from hpcseis.migration.kirchhoff.depth.line_imaging import warn_of_high_stations

_STEEPEST_GRADIENT = 100  # per second; a steeper one was meant along time
_ANYWHERE = Axis("x", 1, 1)  # the x axis of a laterally constant velocity


def rms_velocity(
    settings: VelocitySettings, grid: LateralGrid, t: Axis, frame: Frame = NO_FRAME
) -> ValuesOn:
    """The function that gives the RMS velocity on any part of a time task's grid."""
    given: Field | SplineModel
    if settings.top is not None and grid.is_3d:
        from_zero = Axis.covering("t", 0, t.last + t.step, t.step)
        given = linear_model(*settings.linear, _ANYWHERE, from_zero)
    elif settings.top is not None:
        given = linear_model(*settings.linear, grid.x, t)
    elif settings.builtin is not None:
        given = builtin_model(settings.builtin)
    else:
        given = read_velocity(settings, "t", grid.x, t, frame, grid.is_3d)
    return rms_for_grid(given, settings.kind, grid, t, settings.smooth)


def depth_velocity(
    settings: VelocitySettings,
    grid: DepthGridSettings,
    design: GridDesign | None = None,
    frame: Frame = NO_FRAME,
) -> Field:
    """The velocity on `grid`, whose axes are by default the velocity's own, or else the data's."""
    return _in_depth(settings, grid, design, frame)[0]


def depth_model(
    job: DepthJob, survey: Survey, design: GridDesign | None, frame: Frame = NO_FRAME
) -> Model:
    """The velocity on the job's grid, with any anisotropy and density."""
    return with_parameters(job, *_in_depth(job.velocity, job.grid, design, frame), survey, frame)


def _in_depth(
    settings: VelocitySettings,
    grid: DepthGridSettings,
    design: GridDesign | None,
    frame: Frame,
) -> tuple[Field, bool]:
    """The velocity in depth, and whether it is a line's that was converted from time."""
    if design is not None and design.survey.is_3d:
        wanted = grid.given()
        given = _given_volume(settings, wanted, design, frame)
        level = time_zero(settings, design.survey)
        return volume_for_waves(given, settings.kind, level, wanted, design, settings.smooth), False
    (x, z), is_converted = grid.axes(), False
    if settings.builtin is not None:
        refuse_volume(velocity := builtin_model(settings.builtin, x, z))
    elif settings.top is not None:
        velocity = _linear_in_depth(*settings.linear, x, z, design)
    else:
        stored = read_velocity(settings, "z", x, z, frame)
        if isinstance(stored, Field) and stored.axes[1].name == "z":
            velocity = stored
        else:
            is_converted = True
            level = time_zero(settings, design.survey if design else None)
            velocity = converted_to_depth(stored, settings.kind, level, (x, z), design)
    check_velocity(velocity)
    if settings.smooth:
        velocity = smoothed(velocity, settings.smooth)
    return on_grid(velocity, x or velocity.axes[0], z or velocity.axes[1]), is_converted


def ray_model(
    job: DepthJob,
    design: GridDesign,
    frame: Frame,
) -> tuple[Model, GivenAxes]:
    """The model for ray tracing, on its own grid; and the image's axes that are not the model's.

    A linear velocity is made to cover the image's `grid`.
    """
    settings, grid, is_converted = job.velocity, job.grid, False
    wanted, survey = grid.given(), design.survey
    if settings.top is not None and grid.z is not None:
        grid = grid.resolved(z=AxisSettings.of(raised_to_stations(grid.z.axis("z"), survey)))
    if survey.is_3d:
        velocity, wanted = _volume(settings, grid.given().down, wanted, design, frame)
    else:
        own = grid if settings.top is not None else DepthGridSettings()
        velocity, is_converted = _in_depth(settings, own, design, frame)
    if settings.top is None:
        warn_of_high_stations(Model(velocity), survey)
    model = with_parameters(job, velocity, is_converted, survey, frame, keeps_grid=False)
    return model, replace(wanted, x=wanted.x or velocity.axes[0]) if model.wells else wanted


def volume_velocity(settings: VelocitySettings, design: GridDesign) -> Field:
    """The velocity in depth of a 3-D survey that is modelled, on a grid of its own."""
    return _volume(settings, None, GivenAxes(), design, NO_FRAME)[0]


def _volume(
    settings: VelocitySettings,
    z: Axis | None,
    wanted: GivenAxes,
    design: GridDesign,
    frame: Frame,
) -> tuple[Field, GivenAxes]:
    given = _given_volume(settings, GivenAxes(down=z if settings.top else None), design, frame)
    velocity, wanted = volume_in_depth(
        given, settings.kind, time_zero(settings, design.survey), wanted, design
    )
    check_velocity(velocity)
    velocity = smoothed(velocity, settings.smooth) if settings.smooth else velocity
    return velocity.astype(np.float32), wanted


def _given_volume(
    settings: VelocitySettings, axes: GivenAxes, design: GridDesign, frame: Frame
) -> Field | SplineModel:
    """A 3-D survey's velocity before any conversion. A formula is evaluated on the `axes`."""
    if settings.builtin is not None:
        return builtin_model(settings.builtin, axes.x, axes.down, axes.y)
    if settings.top is not None:
        return _linear_in_depth(*settings.linear, _ANYWHERE, axes.down, design)
    return read_velocity(settings, "z", None, None, frame, is_3d=True)


def _linear_in_depth(
    top: float, gradient: float, x: Axis | None, z: Axis | None, design: GridDesign | None
) -> Field:
    if abs(gradient) > _STEEPEST_GRADIENT:
        raise InputError(
            "in a depth task velocity.gradient is in m/s per metre, and near 0.5: lower it"
        )
    if x is None or z is None:
        if design is None:
            raise InputError("a constant or linear velocity has no grid: give grid.x and grid.z")
        own = design.linear_axes(top, gradient)
        x, z = x or own[0], z or own[1]
    return linear_model(top, gradient, x, z)
