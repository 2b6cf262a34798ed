"""The velocity that a `velocity` section describes, in time or in depth."""

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.projection import Placement
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.velocity import VelocitySettings
from hpcseis.job.velocity_file import read_velocity, time_zero
from hpcseis.kirchhoff.depth_imaging import warn_of_high_stations
from hpcseis.velocity.builtin import builtin_model, linear_model
from hpcseis.velocity.checks import check_velocity
from hpcseis.velocity.conversion import converted_to_depth, rms_on_grid
from hpcseis.velocity.grid_design import GridDesign, raised_to_stations
from hpcseis.velocity.model import Model
from hpcseis.velocity.regridding import on_grid, smoothed
from hpcseis.velocity.splines import SplineModel

_STEEPEST_GRADIENT = 100  # per second; a steeper one was meant along time


def rms_velocity(
    settings: VelocitySettings, x: Axis, t: Axis, placement: Placement | None = None
) -> Field:
    """The RMS velocity on a time task's grid."""
    given: Field | SplineModel
    if settings.top is not None:
        given = linear_model(*settings.linear, x, t)
    elif settings.builtin is not None:
        given = builtin_model(settings.builtin)
    else:
        given = read_velocity(settings, "t", x, t, placement)
    return rms_on_grid(given, settings.kind, x, t, settings.smooth)


def depth_velocity(
    settings: VelocitySettings,
    grid: DepthGridSettings,
    design: GridDesign | None = None,
    placement: Placement | None = None,
) -> Field:
    """The velocity on `grid`, whose axes are by default the velocity's own, or else the data's."""
    x, z = grid.axes()
    if settings.builtin is not None:
        velocity = builtin_model(settings.builtin, x, z)
    elif settings.top is not None:
        velocity = _linear_in_depth(*settings.linear, x, z, design)
    else:
        stored = read_velocity(settings, "z", x, z, placement)
        if isinstance(stored, Field) and stored.axes[1].name == "z":
            velocity = stored
        else:
            velocity = converted_to_depth(
                stored, settings.kind, time_zero(settings), (x, z), design
            )
    check_velocity(velocity)
    if settings.smooth:
        velocity = smoothed(velocity, settings.smooth)
    return on_grid(velocity, x or velocity.axes[0], z or velocity.axes[1])


def ray_model(
    settings: VelocitySettings,
    grid: DepthGridSettings,
    design: GridDesign,
    placement: Placement | None,
) -> Model:
    """The model on a grid of its own, except that a linear one must cover the image's `grid`."""
    if settings.top is None:
        model = Model(depth_velocity(settings, DepthGridSettings(), design, placement))
        warn_of_high_stations(model, design.survey)
        return model
    if grid.z is not None:
        grid = grid.resolved(z=AxisSettings.of(raised_to_stations(grid.z.axis("z"), design.survey)))
    return Model(depth_velocity(settings, grid, design))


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
