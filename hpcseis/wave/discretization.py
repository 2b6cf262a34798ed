"""Choosing the order and the time step within the CFL limit, and refusing what cannot work."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import coordinates
from hpcseis.core.geometry.survey import SAME_PLACE, Survey, receivers_of, sources_of
from hpcseis.medium.model import Model
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.kernels.stencil_weights import (
    fitted_weights,
    taylor_weights,
    velocity_error,
)
from hpcseis.wave.physics.base import Physics
from hpcseis.wave.settings import WaveSettings

log = logging.getLogger(__name__)

BAND_EDGE = 4 / 3  # times the wavelet's highest frequency: where every filter has fallen to zero

_DEFAULT_ORDERS = (8, 12, 16)
_GOOD_SPEED, _POOR_SPEED = 2.5e-4, 1.2e-3  # relative errors in phase velocity, as RMS over the band
_GOOD_PHASE = 0.01  # radians, for a wave that stays in the slowest rock to the end of the record
_ALIAS_MARGIN = 0.97
_SHORTEST_FIT = 0.25  # the least fit_wavelength, as a share of a cell or of a shorter wave
_FINEST_BAND = 0.3  # radians per cell: below it Taylor's weights leave nothing to gain


def stencil_of(settings: WaveSettings, axes: Sequence[Axis]) -> Floats:
    """The weights of the stencil that resolved settings give on a grid, for unit spacing."""
    assert settings.order
    return _weights(settings.order, _widest_step(axes), settings.fit_wavelength)


def _weights(order: int, spacing: float, wavelength: float | None) -> Floats:
    top = 2 * np.pi * spacing / wavelength if wavelength else 0
    return fitted_weights(order, top) if top > _FINEST_BAND else taylor_weights(order)


def _widest_step(axes: Sequence[Axis]) -> float:
    return max(axis.step for axis in axes)


def _error(order: int, spacing: float, shortest: float, fit_wavelength: float | None) -> float:
    return velocity_error(_weights(order, spacing, fit_wavelength), 2 * np.pi * spacing / shortest)


def default_order(
    axes: Sequence[Axis], shortest: float, fit_wavelength: float | None = None, periods: float = 0
) -> int:
    """The lowest usual order that keeps waves down to the `shortest` from dispersing on a grid.

    It is stricter for waves that travel for many `periods` of their peak frequency.
    """
    good = min(_GOOD_SPEED, _GOOD_PHASE / (2 * np.pi * max(periods, 1)))
    errors = {n: _error(n, _widest_step(axes), shortest, fit_wavelength) for n in _DEFAULT_ORDERS}
    return next((n for n in errors if errors[n] <= good), _DEFAULT_ORDERS[-1])


def warn_if_coarse(model: Model, wavelet: Wavelet, settings: WaveSettings) -> None:
    """Warn of numerical dispersion, and name the spacing that would avoid it."""
    spacing, shortest = _widest_step(model.axes), model.min_velocity / wavelet.highest
    order, fitted = settings.order or 0, settings.fit_wavelength
    if _error(order, spacing, shortest, fitted) > _POOR_SPEED:
        trials = (min(spacing, shortest) * 0.98**n for n in range(400))
        needed = next((h for h in trials if _error(order, h, shortest, fitted) <= _GOOD_SPEED), 0)
        log.warning(
            "a spacing of %g m is too coarse for a %.3g Hz wavelet at %.0f m/s, and waves will "
            "disperse: order %d needs %.3g m",
            spacing, wavelet.frequency, model.min_velocity, order, needed,
        )  # fmt: skip


def resolve(
    settings: WaveSettings,
    physics: Physics,
    model: Model,
    fastest: float,
    wavelet: Wavelet,
    record: Axis,
) -> WaveSettings:
    """The settings with stencil, step and aperture chosen, for velocities up to `fastest`."""
    axes = model.axes
    shortest, fitted = model.min_velocity / wavelet.highest, settings.fit_wavelength
    if fitted and fitted < _SHORTEST_FIT * min(_widest_step(axes), shortest):
        raise InputError(
            f"wave.fit_wavelength = {fitted:g} m is shorter than the grid can carry: give it in "
            "metres, or leave it out"
        )
    if fitted is None and not settings.is_designed:
        fitted = float(f"{shortest:.2g}")
    periods = record.last * wavelet.frequency if fitted else 0
    order = settings.order or default_order(axes, shortest, fitted, periods)
    settings = settings.resolved(order=order, fit_wavelength=fitted)
    mode = physics.omega_max(stencil_of(settings, axes), model, fastest)
    sampled = 1 / (physics.steps_per_period * wavelet.highest)
    # Past this step the grid's highest frequencies alias into the band, where the source is.
    unaliased = _ALIAS_MARGIN / (mode / (2 * np.pi) + BAND_EDGE * wavelet.highest)
    if settings.step is None:
        step = float(f"{min(physics.default_step(mode, record), sampled, unaliased):.3g}")
    elif (step := settings.step) >= (cfl_limit := physics.cfl_limit(mode)):
        cells = " by ".join(f"{axis.step:g}" for axis in axes)
        raise InputError(
            f"wave.step = {step:g} s is unstable: by the CFL limit, order {order} on {cells} m "
            f"at {fastest:.0f} m/s needs less than {cfl_limit:.4g} s. Leave it out, or use scheme "
            "rem"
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


def check_positions(survey: Survey, axes: Sequence[Axis], free_surface: bool) -> None:
    """Refuse stations outside the model, and a whole line of them on a free surface."""
    stations = {
        "source": (*coordinates(sources_of(survey)), survey.source_z),
        "receiver": (*coordinates(receivers_of(survey)), survey.receiver_z),
    }
    for name, positions in stations.items():
        outside = np.zeros(len(survey), bool)
        for axis, position in zip(axes, positions, strict=True):
            outside |= (position < axis.origin - SAME_PLACE) | (position > axis.last + SAME_PLACE)
        if outside.any():
            pairs = zip(axes, positions, strict=True)
            place = ", ".join(f"{axis.name} = {at[outside.argmax()]:.10g}" for axis, at in pairs)
            raise InputError(
                f"the {name} at {place} m is outside the model ({'; '.join(map(str, axes))}), as "
                f"are those of {outside.sum()} traces in all: move them, or {_remedy(survey, axes)}"
            )
        if free_surface and (positions[-1] < axes[-1].origin + SAME_PLACE).all():
            raise InputError(
                f"every {name} lies on the free surface at z = {axes[-1].origin:g} m, where the "
                "pressure is zero: give them a depth, or turn wave.free_surface off"
            )


def _remedy(survey: Survey, axes: Sequence[Axis]) -> str:
    """How to make a model hold all of a survey's stations."""
    stations, keys = np.concatenate([sources_of(survey), receivers_of(survey)]), []
    for axis, along in zip(axes, coordinates(stations), strict=False):
        origin = axis.origin - axis.step * math.ceil(max(axis.origin - along.min(), 0) / axis.step)
        if (count := math.ceil((max(axis.last, along.max()) - origin) / axis.step) + 1) > axis.n:
            values = f"n: {count}, step: {axis.step:g}, origin: {origin:.10g}"
            keys.append(f"grid.{axis.name}: {{{values}}}")
    wider = f"continue the model with {' and '.join(keys)}"
    return wider if keys else "widen `grid.z`, or set data.datum"
