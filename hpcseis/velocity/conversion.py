"""From a velocity in any form to the one that a method needs: RMS in time, or interval in depth."""

import logging

import numpy as np

from hpcseis.core.arrays import round_length
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.memory import check_grid_fits
from hpcseis.velocity.checks import check_velocity
from hpcseis.velocity.dix import interval_from_rms, rms_from_depth, rms_from_interval
from hpcseis.velocity.grid_design import GridDesign, enclosing_axis
from hpcseis.velocity.image_rays import depth_reached, to_depth
from hpcseis.velocity.regridding import check_overlap, smoothed
from hpcseis.velocity.splines import Parameter, SplineModel

log = logging.getLogger(__name__)

_SPLINE_SAMPLES = 401


def rms_on_grid(
    given: Field | SplineModel, kind: Parameter, x: Axis, t: Axis, smooth: float | None = None
) -> Field:
    """The RMS velocity on (x, t). `kind` is that of a field along t; one along z is interval."""
    check_overlap(given.x if isinstance(given, SplineModel) else given.axes[0], x)
    if isinstance(given, SplineModel):
        check_velocity(Field(given.coefficients, (given.x, given.t)))
        given, kind = Field(given.rms(x, t), (x, t), "m/s"), "rms"
    check_velocity(given)
    if smooth:
        given = smoothed(given, smooth)
    if given.axes[1].name == "z":
        given = rms_from_depth(given, t)
    elif kind == "interval":
        given = Field(rms_from_interval(given.values, given.axes[1]), given.axes, "m/s")
    return Field(given.resampled(x, t).values.astype(np.float32), (x, t), "m/s")


def converted_to_depth(
    given: Field | SplineModel,
    kind: Parameter,
    time_zero: float,
    grid: tuple[Axis | None, Axis | None],
    design: GridDesign | None,
) -> Field:
    """A velocity in time, moved to depth along image rays that start at z = `time_zero`.

    Axes that `grid` leaves open come from the `design`, or else from the velocity's own sampling.
    """
    interval = _interval_velocity(given, kind)
    (across, t), deepest = interval.axes, time_zero + depth_reached(interval)
    slowest = float(np.quantile(interval.values[:, : t.n // 4 + 1], 0.02))
    own = (
        design.axes(slowest, deepest, time_zero)
        if design
        else (across, enclosing_axis("z", time_zero, deepest, round_length(slowest * t.step / 2)))
    )
    x, z = grid[0] or own[0], grid[1] or own[1]
    check_grid_fits(x, z)
    check_overlap(across, x, warn=False)
    log.info("the velocity is converted to depth along image rays: %s; %s", x, z)
    return to_depth(interval, x, z, time_zero)


def _interval_velocity(given: Field | SplineModel, kind: Parameter) -> Field:
    if isinstance(given, SplineModel):
        check_velocity(Field(given.coefficients, (given.x, given.t)))
        floor = given.water.x if given.water else np.zeros(0)  # which may reach past the nodes
        x, t = (
            Axis(
                name, _SPLINE_SAMPLES, float(np.ptp(ends) or 1) / (_SPLINE_SAMPLES - 1), ends.min()
            )
            for name, ends in (("x", np.append(given.x.values, floor)), ("t", given.t.values))
        )
        return Field(given.interval(x, t), (x, t))
    check_velocity(given)
    if kind == "interval":
        return given
    return Field(interval_from_rms(given.values, given.axes[1]), given.axes)
