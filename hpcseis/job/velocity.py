"""The `velocity` section, and the model that it describes."""

import logging
import numbers
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, model_validator
from scipy.special import exprel

from hpcseis.core.arrays import round_length
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.io.grids import read_raw, read_spline
from hpcseis.io.results import is_hdf5, read_field
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.settings import JobPath, Settings, choices_hint, example
from hpcseis.signal.spectrum import Band
from hpcseis.velocity.builtin import BUILTIN_MODELS, builtin_model
from hpcseis.velocity.dix import rms_from_depth, rms_from_interval
from hpcseis.velocity.models import check_velocity, smoothed
from hpcseis.velocity.splines import Parameter, SplineModel

log = logging.getLogger(__name__)

_COMPANIONS = {"top": ("gradient",), "file": ("name", "x", "z", "t"), "builtin": ()}
_CELLS_PER_WAVELENGTH = 6  # of the shortest; an image has twice its wavenumber
_SHALLOWEST_MODEL = 20.0  # metres; a z axis shorter than this was meant as seconds


class VelocitySettings(Settings):
    top: float | None = example(1500, None)
    """m/s at time or depth zero. A bare number for the whole section means the same."""
    gradient: float | None = example(400, None)
    """Rise per second in time tasks, per metre in depth."""
    file: JobPath | None = example("velocity.bin", None)
    """Instead of `top`: a result.h5, a spline header, or raw float32 with its axes."""
    builtin: str | None = example("basin", None)
    """Instead of those: two_layers, layers, sea_floor, camembert, salt, diffractors, syncline,
    anticline, basin or solimoes."""
    name: str | None = example("velocity", None)
    """The dataset in a result.h5. Default: velocity."""
    x: AxisSettings | None = example({"n": 401, "step": 12.5}, None)
    """The slow axis of a raw file."""
    z: AxisSettings | None = example({"n": 201, "step": 12.5}, None)
    """Its fast axis, if that is depth. Time tasks convert along vertical rays."""
    t: AxisSettings | None = example({"n": 626, "step": 0.004}, None)
    """Its fast axis, if that is two-way time."""
    type: Parameter | None = example("rms", None)
    """Of a velocity along t: rms or interval. Default: as the file says, else rms."""
    smooth: NonNegativeFloat | None = example(100, None)
    """Gaussian sigma in metres, applied to slowness."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, numbers.Real | str | Path):
            return value
        try:
            return {"top": float(str(value))}
        except ValueError:
            return {"file": value}

    @model_validator(mode="after")
    def _one_form(self) -> "VelocitySettings":
        given = {key for key, value in self if value is not None}
        if len(forms := given & {"top", "file", "builtin"}) != 1:
            raise ValueError(
                "give a number, `top` (with `gradient`), `file` or `builtin`: only one"
            )
        (form,) = forms
        if stray := given - {form, "type", "smooth", *_COMPANIONS[form]}:
            raise ValueError(f"`{min(stray)}` does not go with `{form}`")
        if self.builtin is not None and self.builtin not in BUILTIN_MODELS:
            hint = choices_hint(self.builtin, list(BUILTIN_MODELS))
            raise ValueError(f"there is no built-in model '{self.builtin}'. {hint}")
        if (self.x is not None) != (self.z is not None) + (self.t is not None):
            raise ValueError("a raw file needs the axis `x` and one of `z` and `t`")
        return self


def _read(settings: VelocitySettings) -> Field | SplineModel:
    if (path := settings.file) is None:
        return builtin_model(settings.builtin or "")
    if settings.x is not None:
        down = [axis.axis(name) for name, axis in (("z", settings.z), ("t", settings.t)) if axis]
        return read_raw(path, (settings.x.axis("x"), *down), "m/s")
    if not is_hdf5(path):
        return read_spline(path)
    field = read_field(path, settings.name or "velocity")
    if field.unit != "m/s" or [axis.name for axis in field.axes] not in (["x", "t"], ["x", "z"]):
        raise InputError(
            f"'{settings.name}' in {path} is no velocity on x and t or z: name another"
        )
    return field


def rms_velocity(settings: VelocitySettings, x: Axis, t: Axis) -> Field:
    """The RMS velocity on a time task's grid."""
    kind = settings.type or ("interval" if settings.name == "interval_velocity" else "rms")
    if settings.top is not None:
        column = settings.top + (settings.gradient or 0) * t.values
        model = Field(np.tile(column, (x.n, 1)), (x, t), "m/s")
    else:
        stored = _read(settings)
        across = stored.x if isinstance(stored, SplineModel) else stored.axes[0]
        _check_overlap(across, x)
        if isinstance(stored, SplineModel):
            check_velocity(Field(stored.coefficients, (stored.x, stored.t)))
            model, kind = Field(stored.rms(x, t), (x, t), "m/s"), "rms"
        else:
            model = stored
    check_velocity(model)
    if settings.smooth:
        model = smoothed(model, settings.smooth)
    if model.axes[1].name == "z":
        if model.axes[1].n > 1 and model.axes[1].last < _SHALLOWEST_MODEL:
            raise InputError(
                f"the velocity is only {model.axes[1].last:g} m deep: if its fast axis is time, "
                "call it `t` instead of `z`"
            )
        model = rms_from_depth(model, t)
    elif kind == "interval":
        model = Field(rms_from_interval(model.values, model.axes[1]), model.axes, "m/s")
    return Field(model.resampled(x, t).values.astype(np.float32), (x, t), "m/s")


def depth_velocity(settings: VelocitySettings, grid: DepthGridSettings) -> Field:
    """The velocity on a depth task's grid, which by default is its own."""
    x, z = (None if axis is None else axis.axis(name) for name, axis in grid)
    if settings.builtin is not None:
        model = builtin_model(settings.builtin, x, z)
    elif settings.top is not None:
        if x is None or z is None:
            raise InputError("a constant or linear velocity has no grid: give grid.x and grid.z")
        column = settings.top + (settings.gradient or 0) * z.values
        model = Field(np.tile(column, (x.n, 1)), (x, z), "m/s")
    else:
        stored = _read(settings)
        if isinstance(stored, SplineModel) or stored.axes[1].name != "z":
            raise InputError(f"{settings.file} is a velocity in time: give one on x and z")
        model = stored
    check_velocity(model)
    if settings.smooth:
        model = smoothed(model, settings.smooth)
    return on_grid(model, x or model.axes[0], z or model.axes[1])


def own_depth_velocity(
    settings: VelocitySettings, grid: DepthGridSettings, survey: Survey, band: Band
) -> Field:
    """The velocity on its own grid. A linear one gets the data's, as deep as the record reaches."""
    if settings.top is None:
        return depth_velocity(settings, DepthGridSettings())
    stations = np.concatenate([survey.source_z, survey.receiver_z])
    speed, gradient = (
        settings.top + (settings.gradient or 0) * stations.min(),
        settings.gradient or 0,
    )
    check_velocity(Field(np.array([speed]), (Axis("z", 1, 1, stations.min()),)))
    step = round_length(speed / (_CELLS_PER_WAVELENGTH * band.high))
    deepest = stations.max() + speed * survey.time.last / 2 * exprel(
        min(gradient * survey.time.last / 2, 2)
    )
    top = min(0, step * np.floor(stations.min() / step))
    x = Axis.covering("x", survey.midpoint.min(), survey.midpoint.max(), survey.midpoint_interval)
    z = Axis.covering("z", top, deepest, step)
    if grid.z is not None:
        given = grid.z.axis("z")
        z = Axis.covering(
            "z", min(top, given.origin), given.last + given.step, min(step, given.step)
        )
    return depth_velocity(
        settings, DepthGridSettings(x=grid.x or AxisSettings.of(x), z=AxisSettings.of(z))
    )


def on_grid(model: Field, *axes: Axis) -> Field:
    """Interpolated in slowness, which keeps traveltimes."""
    for own, wanted in zip(model.axes, axes, strict=True):
        _check_overlap(own, wanted)
    if axes != model.axes:
        model = Field(1 / Field(1 / model.values, model.axes).resampled(*axes).values, axes)
    return Field(model.values.astype(np.float32), axes, "m/s")


def _check_overlap(model: Axis, image: Axis) -> None:
    if model.n == 1:
        return
    if model.last < image.origin or image.last < model.origin:
        raise InputError(
            f"the velocity ({model}) lies wholly outside the grid ({image}): check its origin"
        )
    if max(model.origin - image.origin, image.last - model.last) > model.step:
        log.warning("the velocity (%s) keeps its edge values to cover the grid (%s)", model, image)
