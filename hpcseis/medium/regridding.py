"""Smoothing a velocity, and moving it to another grid."""

import logging

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.spacing import as_points
from hpcseis.core.machine.memory import check_grid_fits

log = logging.getLogger(__name__)

_SAME_PLACE = 0.1  # in grid steps: columns that are closer than this coincide


def coarsened(field: Field, factors: tuple[int, ...]) -> Field:
    """A field averaged onto every `factor`-th cell, with one more where the end would be lost."""
    axes = [
        Axis(axis.name, -(-(axis.n - 1) // factor) + 1, axis.step * factor, axis.origin)
        for axis, factor in zip(field.axes, factors, strict=True)
    ]
    sigmas = np.sqrt((np.square(factors) - 1) / 12)  # the width of a mean over one coarse cell
    mean = ndimage.gaussian_filter(field.values, sigmas, mode="nearest")
    return Field(mean, field.axes, field.unit).resampled(*axes)


def smoothed(velocity: Field, sigma: float) -> Field:
    """A velocity smoothed in slowness by `sigma` metres; along t, at the mean velocity."""
    slowness = blurred(1 / velocity, sigma, float(velocity.values.mean()))
    return Field(1 / slowness.values, velocity.axes, velocity.unit)


def blurred(field: Field, sigma: float, velocity: float) -> Field:
    """A field smoothed by a Gaussian of `sigma` metres, which `velocity` converts along t."""
    widths = [
        min(sigma / (axis.step * (velocity / 2 if axis.unit == "s" else 1)), 10 * axis.n)
        for axis in field.axes
    ]
    values = ndimage.gaussian_filter(field.values, widths, mode="nearest")
    return Field(values, field.axes, field.unit)


def on_grid(model: Field, *axes: Axis) -> Field:
    """A velocity on new axes. It is interpolated in slowness, which keeps traveltimes."""
    check_grid_fits(*axes)
    for own, wanted in zip(model.axes, axes, strict=True):
        check_overlap(own, wanted)
    if axes != model.axes:
        model = Field(1 / Field(1 / model.values, model.axes).resampled(*axes).values, axes)
    return Field(model.values.astype(np.float32), axes, "m/s")


def along_columns(wanted: Floats, known: Floats, values: Floats) -> Floats:
    """Interpolate (column, sample) values, at places that are `wanted` in each column."""
    return np.array([np.interp(at, known, one) for at, one in zip(wanted, values, strict=True)])


def check_overlap(model: Axis, image: Axis, warn: bool = True, name: str = "the velocity") -> None:
    """Refuse a model that misses the image along an axis, and warn of one that falls short."""
    if model.n == 1:
        return
    if model.last < image.origin or image.last < model.origin:
        raise InputError(
            f"{name} ({model}) lies wholly outside the grid ({image}): check its origin"
        )
    if warn and max(model.origin - image.origin, image.last - model.last) > model.step:
        log.warning("%s (%s) keeps its edge values to cover the grid (%s)", name, model, image)


def on_survey_axes(model: Field, places: Places) -> Field:
    """Resample a volume onto a 3-D survey's x and y, given the `places` of its columns there."""
    own, down = LateralGrid.leading(model.axes), model.axes[-1]
    step = min(axis.step if axis.n > 1 else np.inf for axis in own.axes)
    if own.n == 1 or np.abs(places.ravel() - own.places).max() < _SAME_PLACE * step:
        return model
    log.info("the velocity lies otherwise on the map, and is interpolated onto the survey's axes")
    ends = zip("xy", coordinates(places), strict=True)
    grid = LateralGrid(*(Axis.covering(name, one.min(), one.max(), step) for name, one in ends))
    check_grid_fits(*grid.axes, down)
    along_x, along_y = (np.diff(places, axis=k).mean() if own.shape[k] > 1 else 0 for k in (0, 1))
    moves = as_points(np.array([along_x or 1j * along_y, along_y or 1j * along_x]))
    cells = np.linalg.solve(moves.T, as_points(grid.places - places[0, 0]).T)
    levels = np.moveaxis(model.values, 2, 0)
    values = [ndimage.map_coordinates(level, cells, order=1, mode="nearest") for level in levels]
    return grid.field(np.stack(values, axis=1), down, unit=model.unit)
