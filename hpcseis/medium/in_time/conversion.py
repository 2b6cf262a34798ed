"""Converting a velocity in any form to what a method needs: RMS in time, or interval in depth."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, round_length
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import GivenAxes, LateralGrid, coordinates, over_area, sampled
from hpcseis.core.lazy_field import ValuesOn
from hpcseis.core.machine.memory import check_grid_fits
from hpcseis.medium.checks import check_velocity
from hpcseis.medium.grid_design import GridDesign, enclosing_axis, with_at_most
from hpcseis.medium.in_time.dix import interval_from_rms, rms_from_depth, rms_from_interval
from hpcseis.medium.in_time.image_rays import depth_reached, to_depth
from hpcseis.medium.in_time.splines import Parameter, SplineModel
from hpcseis.medium.regridding import check_overlap, on_grid, smoothed

log = logging.getLogger(__name__)

_SPLINE_SAMPLES = 401
SLOW_SHARE = 0.02  # the share of cells that may be too slow for a grid chosen from the data
_COLUMNS_PER_DEPTH = 16  # in a volume that is converted, over a width equal to its depth
_COLUMN_LIMITS = (24, 128)  # the fewest and the most along each of its axes


def rms_for_grid(
    given: Field | SplineModel,
    kind: Parameter,
    grid: LateralGrid,
    t: Axis,
    smooth: float | None = None,
) -> ValuesOn:
    """A function that gives the RMS velocity on any part of a grid.

    `kind` applies to a field along t; one along z is interval. A line is converted in advance.
    """
    given = _for_grid(given, grid)
    known = given.field if isinstance(given, SplineModel) else given
    for own, wanted in zip(known.axes, grid.axes, strict=False):
        check_overlap(own, wanted)
    check_velocity(known)
    if isinstance(given, SplineModel):
        if grid.is_3d and not smooth:
            return given.rms
        columns = _thinned(grid, given)
        given, kind = columns.field(given.rms(columns, t), t, unit="m/s"), "rms"
        check_velocity(given)
    if smooth:
        given = smoothed(given, smooth)
    if grid.is_3d:
        return partial(_rms_on, given, kind)
    rms = _as_rms(given, kind, t).resampled(*grid.axes, t).astype(np.float32)
    return partial(sampled, rms)


def _for_grid(given: Field | SplineModel, grid: LateralGrid) -> Field | SplineModel:
    """A velocity with as many axes as the grid."""
    own = given.nodes if isinstance(given, SplineModel) else LateralGrid.leading(given.axes)
    if own.is_3d and not grid.is_3d:
        raise InputError(
            f"the velocity is a volume ({own}), but the data are a 2-D line: give one section of it"
        )
    if own.is_3d == grid.is_3d:
        return given
    if own.n > 1:
        log.info("the velocity has no axis y, and is taken to be the same all along it")
    if isinstance(given, SplineModel):
        return replace(given, nodes=LateralGrid(own.x, Axis("y", 1, 1)))
    return over_area(given)


def _thinned(grid: LateralGrid, given: Field | SplineModel) -> LateralGrid:
    """A coarser grid over an area. A velocity in time is smooth, and needs few columns."""
    if not grid.is_3d:
        return grid
    known = given.field if isinstance(given, SplineModel) else given
    step = float(known.values.mean()) * max(known.axes[-1].last, 1e-9) / 2 / _COLUMNS_PER_DEPTH
    return grid.mapped(
        lambda axis: with_at_most(axis, int(np.clip(axis.n * axis.step / step, *_COLUMN_LIMITS)))
    )


def _rms_on(given: Field, kind: Parameter, grid: LateralGrid, t: Axis) -> Floats:
    return sampled(_as_rms(given.resampled(*grid.axes), kind, t), grid, t)


def _as_rms(given: Field, kind: Parameter, t: Axis) -> Field:
    if given.axes[-1].name == "z":
        return rms_from_depth(given, t)
    if kind == "interval":
        return Field(rms_from_interval(given.values, given.axes[-1]), given.axes, "m/s")
    return given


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
    interval = _interval_velocity(_for_grid(given, LateralGrid(Axis("x", 1, 1))), kind)
    own = _own_axes(interval, time_zero, design)
    x, z = grid[0] or own[0], grid[1] or own[1]
    check_grid_fits(x, z)
    check_overlap(interval.axes[0], x, warn=False)
    log.info("the velocity is converted to depth along image rays: %s; %s", x, z)
    return to_depth(interval, LateralGrid(x), z, time_zero)


def volume_in_depth(
    given: Field | SplineModel,
    kind: Parameter,
    time_zero: float,
    wanted: GivenAxes,
    design: GridDesign,
) -> tuple[Field, GivenAxes]:
    """A velocity on (x, y, z) for a 3-D survey, and the axes of the image, if these are to differ.

    One in time is converted on a coarse grid, and the image then has the survey's bins by default.
    """
    bins = midpoint_bins(design.survey)
    given = _for_grid(given, bins)
    if isinstance(given, Field) and given.axes[-1].name == "z":
        return given, wanted
    interval, image = _interval_velocity(given, kind), wanted.lateral(bins)
    grid, z = _thinned(bins, given), _own_axes(interval, time_zero, design)[1]
    for own, columns in zip(interval.axes, grid.axes, strict=False):
        check_overlap(own, columns, warn=False)
    check_grid_fits(*grid.axes, z)
    log.info("the velocity is converted to depth along image rays: %s; %s", grid, z)
    return to_depth(interval, grid, z, time_zero), replace(wanted, x=image.x, y=image.y)


def volume_for_waves(
    given: Field | SplineModel,
    kind: Parameter,
    time_zero: float,
    wanted: GivenAxes,
    design: GridDesign,
    smooth: float | None = None,
) -> Field:
    """A 3-D velocity on the `wanted` axes. The rest are its own in depth, or span the stations."""
    is_in_depth = isinstance(given, Field) and given.axes[-1].name == "z"
    velocity = volume_in_depth(given, kind, time_zero, wanted, design)[0]
    check_velocity(velocity)
    velocity = smoothed(velocity, smooth) if smooth else velocity
    area = design.area(float(np.quantile(velocity.values, SLOW_SHARE)))
    own = zip(velocity.axes, area.axes, strict=False)
    default = LateralGrid(*(axis if is_in_depth and axis.n > 1 else other for axis, other in own))
    return on_grid(velocity, *wanted.lateral(default).axes, wanted.down or velocity.axes[-1])


def refuse_volume(velocity: Field) -> None:
    """Refuse a 3-D velocity for a line."""
    _for_grid(velocity, LateralGrid(velocity.axes[0]))


def _own_axes(interval: Field, time_zero: float, design: GridDesign | None) -> tuple[Axis, Axis]:
    """The x and the z that suit a velocity in time, or the data if there is a `design`."""
    t, deepest = interval.axes[-1], time_zero + depth_reached(interval)
    slowest = float(np.quantile(interval.values[..., : t.n // 4 + 1], SLOW_SHARE))
    if design:
        return design.axes(slowest, deepest, time_zero)
    step = round_length(slowest * t.step / 2)
    return interval.axes[0], enclosing_axis("z", time_zero, deepest, step)


def _interval_velocity(given: Field | SplineModel, kind: Parameter) -> Field:
    if isinstance(given, SplineModel):
        check_velocity(given.field)
        floor = given.water.x if given.water else np.zeros(0)  # which may reach past the nodes
        ends = coordinates(np.append(given.nodes.places, floor))
        grid = LateralGrid(*map(_spanning, "xy", ends))
        grid, t = _thinned(grid, given), _spanning("t", given.t.values)
        return grid.field(given.interval(grid, t), t)
    check_velocity(given)
    given = given.resampled(*_thinned(LateralGrid.leading(given.axes), given).axes)
    if kind == "interval":
        return given
    return Field(interval_from_rms(given.values, given.axes[-1]), given.axes)


def _spanning(name: str, ends: Floats) -> Axis:
    step = float(np.ptp(ends) or 1) / (_SPLINE_SAMPLES - 1)
    return Axis(name, _SPLINE_SAMPLES, step, ends.min())
