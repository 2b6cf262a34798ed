"""The `velocity` section as a model in depth, and the grid that the data ask for."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from hpcseis.core.arrays import round_length
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import check_grid_fits
from hpcseis.core.survey import Survey
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.velocity import VelocitySettings, check_overlap
from hpcseis.job.velocity_file import read_velocity, time_zero
from hpcseis.velocity.builtin import builtin_model
from hpcseis.velocity.dix import interval_from_rms
from hpcseis.velocity.image_rays import depth_reached, to_depth
from hpcseis.velocity.models import check_velocity, smoothed
from hpcseis.velocity.splines import SplineModel

log = logging.getLogger(__name__)

_WAVE_CELLS, _IMAGE_CELLS = 2.4, 5  # in the shortest wavelength
_SPLINE_SAMPLES = 401
_STEEPEST_GRADIENT = 100  # per second; a steeper one was meant along time


@dataclass(frozen=True, eq=False)
class DataGrid:
    """For a velocity with no grid in depth. Waves need square cells, and room for the stations."""

    survey: Survey
    highest: float  # frequency
    for_waves: bool

    def axes(self, slowest: float, deepest: float, top: float = 0.0) -> tuple[Axis, Axis]:
        survey = self.survey
        step = round_length(
            slowest / self.highest / (_WAVE_CELLS if self.for_waves else _IMAGE_CELLS)
        )
        shallowest = min(top, survey.source_z.min(), survey.receiver_z.min())
        z = _enclosing(
            "z", shallowest, max(deepest, survey.source_z.max(), survey.receiver_z.max()), step
        )
        if not self.for_waves:
            return Axis.covering(
                "x", survey.midpoint.min(), survey.midpoint.max(), survey.midpoint_interval
            ), z
        stations = np.concatenate([survey.source_x, survey.receiver_x])
        return _enclosing("x", stations.min(), stations.max(), step), z


def _enclosing(name: str, first: float, last: float, step: float) -> Axis:
    return Axis.covering(
        name, step * np.floor(first / step) + 0.0, step * np.ceil(last / step), step
    )


def depth_velocity(
    settings: VelocitySettings, grid: DepthGridSettings, data: DataGrid | None = None
) -> Field:
    """The velocity on `grid`, whose axes are by default the velocity's own, or else the data's."""
    x, z = (None if axis is None else axis.axis(name) for name, axis in grid)
    if settings.builtin is not None:
        model = builtin_model(settings.builtin, x, z)
    elif settings.top is not None:
        if abs(settings.linear[1]) > _STEEPEST_GRADIENT:
            raise InputError(
                "in a depth task velocity.gradient is in m/s per metre, and near 0.5: lower it"
            )
        model = settings.linear_on(*_linear_axes(settings, x, z, data))
    else:
        stored = read_velocity(settings, "z", x, z)
        if isinstance(stored, Field) and stored.axes[1].name == "z":
            model = stored
        else:
            model = _from_time(settings, stored, x, z, data)
    check_velocity(model)
    if settings.smooth:
        model = smoothed(model, settings.smooth)
    return on_grid(model, x or model.axes[0], z or model.axes[1])


def _linear_axes(
    settings: VelocitySettings, x: Axis | None, z: Axis | None, data: DataGrid | None
) -> tuple[Axis, Axis]:
    if x is not None and z is not None:
        return x, z
    if data is None:
        raise InputError("a constant or linear velocity has no grid: give grid.x and grid.z")
    top, gradient = settings.linear
    level = float(data.survey.source_z.min())
    time = data.survey.time.last / 2
    speed = top + gradient * level
    check_velocity(Field(np.array([speed]), (Axis("z", 1, 1, level),)))
    own = data.axes(speed, level + speed * time * exprel(min(gradient * time, 2)))
    return x or own[0], z or own[1]


def _from_time(
    settings: VelocitySettings,
    stored: Field | SplineModel,
    x: Axis | None,
    z: Axis | None,
    data: DataGrid | None,
) -> Field:
    if isinstance(stored, SplineModel):
        check_velocity(Field(stored.coefficients, (stored.x, stored.t)))
        axes = [
            Axis(
                a.name, _SPLINE_SAMPLES, (a.last - a.origin or 1) / (_SPLINE_SAMPLES - 1), a.origin
            )
            for a in (stored.x, stored.t)
        ]
        interval = Field(stored.interval(*axes), tuple(axes))
    else:
        check_velocity(interval := stored)
        if settings.kind == "rms":
            interval = Field(interval_from_rms(stored.values, stored.axes[1]), stored.axes)
    top, (across, t) = time_zero(settings), interval.axes
    deepest = top + depth_reached(interval)
    slowest = float(np.quantile(interval.values[:, : t.n // 4 + 1], 0.02))
    own = (
        data.axes(slowest, deepest, top)
        if data
        else (across, _enclosing("z", top, deepest, round_length(slowest * t.step / 2)))
    )
    x, z = x or own[0], z or own[1]
    check_grid_fits(x, z)
    check_overlap(across, x, warn=False)
    log.info("the velocity is converted to depth along image rays: %s; %s", x, z)
    return to_depth(interval, x, z, top)


def on_grid(model: Field, *axes: Axis) -> Field:
    """Interpolated in slowness, which keeps traveltimes."""
    check_grid_fits(*axes)
    for own, wanted in zip(model.axes, axes, strict=True):
        check_overlap(own, wanted)
    if axes != model.axes:
        model = Field(1 / Field(1 / model.values, model.axes).resampled(*axes).values, axes)
    return Field(model.values.astype(np.float32), axes, "m/s")
