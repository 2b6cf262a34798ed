"""Choosing the order and the time step within the CFL limit, and refusing what cannot work."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.medium.model import Model
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.kernels.stencil_weights import (
    applied_twice,
    fitted_weights,
    staggered_weights,
    taylor_weights,
    velocity_error,
)
from hpcseis.wave.kernels.surface_closure import ROWS
from hpcseis.wave.physics.base import Physics
from hpcseis.wave.settings import WaveSettings

log = logging.getLogger(__name__)

BAND_EDGE = 4 / 3  # times the wavelet's highest frequency: where every filter has fallen to zero

_DEFAULT_ORDERS = (8, 12, 16)
_STAGGERED_ORDERS = (8, 12)  # staggered differences are the more accurate
_GOOD_SPEED, _POOR_SPEED = 2.5e-4, 1.2e-3  # relative errors in phase velocity, as RMS over the band
_GOOD_PHASE = 0.01  # radians, for a wave that stays in the slowest rock to the end of the record
_ALIAS_MARGIN = 0.97
_SURFACE_SLACK = 1.3  # rows this much coarser than a surface wave needs get a warning
_SHORTEST_FIT = 0.25  # the least fit_wavelength, as a share of a cell or of a shorter wave
_FINEST_BAND = 0.3  # radians per cell: below it Taylor's weights leave nothing to gain


def stencil_of(settings: WaveSettings, axes: Sequence[Axis], is_staggered: bool = False) -> Floats:
    """The weights of the stencil that resolved settings give on a grid, for unit spacing."""
    assert settings.order
    return _weights(settings.order, _widest_step(axes), settings.fit_wavelength, is_staggered)


def _weights(order: int, spacing: float, wavelength: float | None, is_staggered: bool) -> Floats:
    top = 2 * np.pi * spacing / wavelength if wavelength else 0
    if is_staggered:
        return staggered_weights(order, top if top > _FINEST_BAND else 0)
    return fitted_weights(order, top) if top > _FINEST_BAND else taylor_weights(order)


def _widest_step(axes: Sequence[Axis]) -> float:
    return max(axis.step for axis in axes)


def _error(
    order: int, spacing: float, shortest: float, fit_wavelength: float | None, is_staggered: bool
) -> float:
    weights = _weights(order, spacing, fit_wavelength, is_staggered)
    second = applied_twice(weights) if is_staggered else weights
    return velocity_error(second, 2 * np.pi * spacing / shortest)


def default_order(
    axes: Sequence[Axis],
    shortest: float,
    fit_wavelength: float | None = None,
    periods: float = 0,
    is_staggered: bool = False,
) -> int:
    """The lowest usual order that keeps waves down to the `shortest` from dispersing on a grid.

    It is stricter for waves that travel for many `periods` of their peak frequency.
    """
    good, spacing = (
        min(_GOOD_SPEED, _GOOD_PHASE / (2 * np.pi * max(periods, 1))),
        _widest_step(axes),
    )
    orders = _STAGGERED_ORDERS if is_staggered else _DEFAULT_ORDERS
    errors = {n: _error(n, spacing, shortest, fit_wavelength, is_staggered) for n in orders}
    return next((n for n in errors if errors[n] <= good), orders[-1])


def warn_if_coarse(
    model: Model, slowest: float, wavelet: Wavelet, settings: WaveSettings, physics: Physics
) -> None:
    """Warn of numerical dispersion in the `slowest` wave, and name the spacing that avoids it."""
    spacing, shortest = _widest_step(model.axes), slowest / wavelet.highest
    order = settings.order or 0
    error = partial(
        _error, order, shortest=shortest, fit_wavelength=settings.fit_wavelength,
        is_staggered=physics.is_staggered,
    )  # fmt: skip
    fewest, ample = physics.cells_per_wavelength(model)[-1]
    if error(spacing) > _POOR_SPEED:
        trials = (min(spacing, shortest) * 0.98**n for n in range(400))
        log.warning(
            "a spacing of %g m is too coarse for a %.3g Hz wavelet at %.0f m/s, and waves will "
            "disperse: order %d needs %.3g m", spacing, wavelet.frequency, slowest, order,
            next((h for h in trials if error(h) <= _GOOD_SPEED), 0),
        )  # fmt: skip
    elif physics.is_staggered and model.z.step * fewest > _SURFACE_SLACK * shortest:
        log.warning(
            "rows %g m apart are too coarse for a %.3g Hz wavelet at %.0f m/s, and waves along the "
            "surface will run ahead: they need %.3g m", model.z.step, wavelet.frequency, slowest,
            shortest / ample,
        )  # fmt: skip


def resolve(
    settings: WaveSettings,
    physics: Physics,
    model: Model,
    speeds: tuple[float, float],
    wavelet: Wavelet,
    record: Axis,
) -> WaveSettings:
    """The settings with stencil, step and aperture chosen, for waves between two `speeds`."""
    axes, (slowest, fastest), is_staggered = model.axes, speeds, physics.is_staggered
    if is_staggered and (settings.order or 0) > 2 * ROWS:
        raise InputError(f"on a staggered grid wave.order is at most {2 * ROWS}: lower it")
    shortest, fitted = slowest / wavelet.highest, settings.fit_wavelength
    if fitted and fitted < _SHORTEST_FIT * min(_widest_step(axes), shortest):
        raise InputError(
            f"wave.fit_wavelength = {fitted:g} m is shorter than the grid can carry: give it in "
            "metres, or leave it out"
        )
    if fitted is None and not settings.is_designed:
        fitted = float(f"{shortest:.2g}")
    periods = record.last * wavelet.frequency if fitted else 0
    order = settings.order or default_order(axes, shortest, fitted, periods, is_staggered)
    settings = settings.resolved(order=order, fit_wavelength=fitted)
    mode = physics.omega_max(stencil_of(settings, axes, is_staggered), model, fastest)
    sampled = 1 / (physics.steps_per_period * wavelet.highest)
    # Past this step the grid's highest frequencies alias into the band, where the source is.
    unaliased = _ALIAS_MARGIN / (mode / (2 * np.pi) + BAND_EDGE * wavelet.highest)
    if settings.step is None:
        step = float(f"{min(physics.default_step(mode, record), sampled, unaliased):.3g}")
    elif (step := settings.step) >= (cfl_limit := physics.cfl_limit(mode)):
        cells = " by ".join(f"{axis.step:g}" for axis in axes)
        raise InputError(
            f"wave.step = {step:g} s is unstable: by the CFL limit, order {order} on {cells} m "
            f"at {fastest:.0f} m/s needs less than {cfl_limit:.4g} s. Leave it out"
            + ("" if is_staggered else ", or use scheme rem")
        )
    elif step > 1.1 * sampled:
        raise InputError(
            f"wave.step = {step:g} s is too long for a wavelet that reaches "
            f"{wavelet.highest:.3g} Hz: use {sampled:.3g} s or less, or leave it out"
        )
    elif _ALIAS_MARGIN * step > unaliased:
        log.warning(
            "at wave.step = %g s the grid's shortest waves alias into the band, and can ruin the "
            "traces: use %.3g s or less, or leave it out", step, unaliased,
        )  # fmt: skip
    depth = model.z.last - model.z.origin
    aperture = depth if settings.aperture is None else settings.aperture
    return settings.resolved(step=step, aperture=aperture)
