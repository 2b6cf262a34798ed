"""Stretching a model in depth until it ties the markers of wells.

Flat gathers fix the NMO velocity and eta as functions of vertical time, and leave delta open. So
the stretch keeps those two, and changes the vertical velocity and delta.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.anisotropy import epsilon_of, eta_of
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import along_columns
from hpcseis.medium.water import sea_floor

log = logging.getLogger(__name__)

_DELTAS = (-0.2, 0.45)  # the range that rocks can have; markers that need more are wrong
_USUAL_DELTAS = (-0.1, 0.25)
_TIE_TOLERANCE = 0.01  # the relative error in a marker's time, past which the log warns
_FEWEST_COLUMNS = 200  # along a line
_THINNEST = 0.08  # share of a well's depth; closer markers would turn their errors into delta


def vertical_times(velocity: Field, level: float) -> Floats:
    """The two-way time straight down from z = `level` to each cell of a model."""
    z, slowness = velocity.axes[-1], 1 / velocity.values.astype(float)
    times = cumulative_trapezoid(slowness, dx=z.step, initial=0)
    times -= interpolate(times, z.values, np.array([level]), times.ndim - 1)
    return 2 * (times + max(z.origin - level, 0) * slowness[..., :1])


def stretched(field: Field, depths: Floats) -> Field:
    """The field stretched in depth: each cell takes the value at its entry of `depths`."""
    return replace(field, values=along_columns(depths, field.axes[1].values, field.values))


def tied(model: Model) -> Model:
    """The model stretched so that each well marker lies at its depth and its vertical time.

    Between wells the stretch changes linearly.
    """
    if model.wells is None:
        return model
    markers, level = model.wells
    (x, z), wells = model.axes, np.unique(markers[:, 0])
    if wells[0] < x.origin - x.step or wells[-1] > x.last + x.step:
        raise InputError(
            f"the wells lie from x = {wells[0]:.10g} to {wells[-1]:.10g} m, outside the model "
            f"({x}): give each marker as x along the line, depth and two-way time"
        )
    top = np.maximum(sea_floor(model), level)[:, None]  # water is isotropic
    below = np.maximum(z.values - top, 0)
    shares = interpolate(np.eye(len(wells)), wells, x.values, 0).T[..., None]
    shift, stretch = np.zeros(model.shape), np.ones(model.shape)
    for well, share in zip(wells, shares, strict=True):
        well_top = np.interp(well, x.values, top[:, 0])
        curve = _shift(model, markers[markers[:, 0] == well], level, well_top)
        shift += share * curve(below)
        stretch += share * curve.derivative()(below) * (z.values >= top)
    moved = model.mapped(lambda field: stretched(field, z.values + shift))
    epsilon, delta = (moved.parameters[name].values for name in ("epsilon", "delta"))
    eta = eta_of(epsilon, delta)
    delta = ((1 + 2 * delta) * stretch**2 - 1) / 2
    epsilon = epsilon_of(eta, delta)
    moved = replace(moved, velocity=moved.velocity / stretch).with_parameters(
        epsilon=Field(epsilon, model.axes), delta=Field(delta, model.axes)
    )
    _check_ties(moved, markers, level)
    return moved.mapped(lambda field: field.astype(model.velocity.values.dtype))


def covering_wells(velocity: Field, markers: Floats, survey: Survey) -> Field:
    """A line's velocity on columns that reach its wells, close enough to tell them apart."""
    x, stations = velocity.axes[0], np.append(survey.source_x, survey.receiver_x)
    wells = markers[:, 0].clip(stations.min(), stations.max())
    ends = np.append(wells, [x.origin, x.last] if x.n > 1 else [stations.min(), stations.max()])
    step = min(x.step if x.n > 1 else np.inf, float(np.ptp(stations)) / _FEWEST_COLUMNS or 1)
    return velocity.resampled(Axis.covering("x", ends.min(), ends.max() + step / 2, step))


def _check_ties(model: Model, markers: Floats, level: float) -> None:
    x, z, time = markers[markers[:, 1] <= model.z.last].T
    times = Field(vertical_times(model.velocity, level), model.axes)
    missed = np.abs([times.at(*place) for place in zip(x, z, strict=True)] / time - 1)
    if missed.max(initial=0) > _TIE_TOLERANCE:
        log.warning(
            "the marker at x = %.10g m and z = %g m is missed by %.1f%%: it contradicts a marker "
            "near it, or the model's cells are too coarse", x[missed.argmax()], z[missed.argmax()],
            100 * missed.max(),
        )  # fmt: skip


def _shift(model: Model, markers: Floats, level: float, top: float) -> PchipInterpolator:
    """The model's depth less the well's, as a function of the true depth under `top`."""
    (well, *_), true, times = markers[markers[:, 1].argsort()].T
    z, column = model.z.values, Axis("x", 1, 1, well)
    velocity = model.velocity.resampled(column)
    own_times, speed = vertical_times(velocity, level)[0], velocity.values[0]
    found = np.interp(times, own_times, z) + np.maximum(times - own_times[-1], 0) * speed[-1] / 2
    kept = _far_enough_apart(true - top)
    true, found = (np.append(0, one[kept] - top) for one in (true, found))
    before = np.interp(top + found[1:], z, model.parameters["delta"].resampled(column).values[0])
    stretch = np.diff(found) / np.diff(true)
    deltas = np.sign(stretch) * (1 + 2 * before) * stretch**2 / 2 - 0.5
    if not kept or not (_DELTAS[0] < deltas.min() and deltas.max() < _DELTAS[1]):
        raise InputError(
            f"the markers at x = {well:.10g} m fit no anisotropy: the velocity puts their times at "
            f"{_listed(top + found[1:])} m, and not near {_listed(top + true[1:])} m. Give x, "
            "the depth in metres on the image's own axis z and the two-way time in seconds, and "
            "check the velocity"
        )
    usual = _USUAL_DELTAS[0] < deltas.min() and deltas.max() < _USUAL_DELTAS[1]
    log.log(
        logging.INFO if usual else logging.WARNING,
        "the well at x = %.10g m is tied with delta from %.3f to %.3f%s", well, deltas.min(),
        deltas.max(), "" if usual else ", which few rocks have: check its markers and the velocity",
    )  # fmt: skip
    # Under the last marker the mean stretch goes on.
    far = 1 + np.array([0.2, 0.4, 1 + (z[-1] - z[0]) / true[-1]])
    depths, shifts = (np.append(one, far * one[-1]) for one in (true, found - true))
    return PchipInterpolator(depths, shifts)


def _far_enough_apart(depths: Floats) -> list[int]:
    """Indices of the last of the sorted `depths`, and of those above that leave no thin layer."""
    kept: list[int] = []
    thinnest = max(_THINNEST * depths[-1], 1e-6)
    for index in range(len(depths) - 1, -1, -1):
        if depths[index] >= thinnest and (not kept or depths[kept[0]] - depths[index] >= thinnest):
            kept.insert(0, index)
    return kept


def _listed(depths: Floats) -> str:
    return ", ".join(f"{depth:.4g}" for depth in depths) or "no depth in rock"
