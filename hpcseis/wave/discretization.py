"""Choosing the order and the time step within the CFL limit, and refusing what cannot work."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.survey import SAME_PLACE, Survey
from hpcseis.signal.wavelets import Wavelet
from hpcseis.velocity.model import Model
from hpcseis.wave.absorbing import Boundary
from hpcseis.wave.leapfrog import Leapfrog
from hpcseis.wave.propagator import Propagator
from hpcseis.wave.rapid_expansion import RapidExpansion

log = logging.getLogger(__name__)

Scheme = Literal["fd", "rem"]
PROPAGATORS: dict[str, Propagator] = {"fd": Leapfrog(), "rem": RapidExpansion()}

ORDERS = range(4, 19, 2)
BAND_EDGE = 4 / 3  # times the wavelet's highest frequency: where every filter has fallen to zero

_DEFAULT_ORDERS = (8, 12, 16)
_TELLING_FREQUENCY = 0.75  # of the highest: the spectrum is still a tenth of its peak there
_GOOD_SPEED, _POOR_SPEED = 0.002, 0.01  # relative errors in phase velocity at that frequency


@dataclass(frozen=True)
class WaveOptions:
    """The keys of a job's `wave` section, and two for tests of exactness."""

    scheme: Scheme = "fd"
    order: int | None = None
    step: float | None = None
    boundary: Boundary = "pml"
    free_surface: bool = False
    aperture: float | None = None
    memory: float | None = None  # bytes for source wavefields; by default, what is spare
    every_step: bool = False  # store it at every step, not at the band's Nyquist rate
    dtype: str = "float32"

    def __post_init__(self) -> None:
        for name, choices in (
            ("scheme", tuple(PROPAGATORS)),
            ("boundary", ("pml", "sponge")),
            ("order", (None, *ORDERS)),
            ("dtype", ("float32", "float64")),
        ):
            if getattr(self, name) not in choices:
                listed = ", ".join(str(choice) for choice in choices if choice)
                raise InputError(f"wave.{name} is {getattr(self, name)!r}: choose from {listed}")
        if not (self.step is None or self.step > 0) or (self.aperture or 0) < 0:
            raise InputError("wave.step must be positive, and wave.aperture must not be negative")

    @property
    def propagator(self) -> Propagator:
        """The equation and its scheme in time."""
        return PROPAGATORS[self.scheme]


def second_derivative(order: int) -> Floats:
    """Taylor weights of the centre and of the neighbours 1 to order / 2, for unit spacing."""
    half = order // 2
    sides = [
        2 * (-1) ** (k + 1) * math.comb(order, half - k) / (k * k * math.comb(order, half))
        for k in range(1, half + 1)
    ]
    return np.array([-2 * sum(sides), *sides])


def _numerical_wavenumber(order: int, wavenumber: Floats) -> Floats:
    """What the stencil takes a wavenumber for, in radians per cell."""
    sides = second_derivative(order)[1:]
    return np.sqrt(4 * np.sin(np.outer(wavenumber, np.arange(1, len(sides) + 1)) / 2) ** 2 @ sides)


def omega_max(order: int, x: Axis, z: Axis, fastest: float) -> float:
    """The highest angular frequency on the grid: v k sqrt(1/dx^2 + 1/dz^2), k the stencil's."""
    return (
        fastest
        * float(_numerical_wavenumber(order, np.array([np.pi]))[0])
        * math.hypot(1 / x.step, 1 / z.step)
    )


def _widest_spacing(order: int, wavelength: float, error: float) -> float:
    wavenumber = np.linspace(0.05, np.pi, 400)
    accurate = 1 - _numerical_wavenumber(order, wavenumber) / wavenumber < error
    return float(wavenumber[accurate][-1]) * wavelength / (2 * np.pi)


def _shortest_wavelength(velocity: float, wavelet: Wavelet) -> float:
    return velocity / (_TELLING_FREQUENCY * wavelet.highest)


def default_order(model: Model, slowest: float, wavelet: Wavelet) -> int:
    """The lowest usual order that keeps waves as slow as `slowest` from dispersing on this grid."""
    spacing, wavelength = max(model.x.step, model.z.step), _shortest_wavelength(slowest, wavelet)
    fine = (n for n in _DEFAULT_ORDERS if spacing <= _widest_spacing(n, wavelength, _GOOD_SPEED))
    return next(fine, _DEFAULT_ORDERS[-1])


def warn_if_coarse(model: Model, wavelet: Wavelet, order: int) -> None:
    """Warn of numerical dispersion, and name the spacing that would avoid it."""
    spacing = max(model.x.step, model.z.step)
    wavelength = _shortest_wavelength(model.min_velocity, wavelet)
    if spacing > _widest_spacing(order, wavelength, _POOR_SPEED):
        log.warning(
            "a spacing of %g m is too coarse for a %.3g Hz wavelet at %.0f m/s, and waves will "
            "disperse: order %d needs %.3g m",
            spacing, wavelet.frequency, model.min_velocity, order,
            _widest_spacing(order, wavelength, _GOOD_SPEED),
        )  # fmt: skip


def resolve(
    options: WaveOptions, model: Model, fastest: float, wavelet: Wavelet, record: Axis
) -> WaveOptions:
    """The options with order, step and aperture chosen, for velocities up to `fastest`."""
    (x, z), propagator = model.axes, options.propagator
    order = options.order or default_order(model, model.min_velocity, wavelet)
    mode = omega_max(order, x, z, fastest)
    sampled = 1 / (propagator.steps_per_period * wavelet.highest)
    if options.step is None:
        step = float(f"{min(propagator.default_step(mode, record), sampled):.3g}")
    elif (step := options.step) >= (cfl_limit := propagator.cfl_limit(mode)):
        raise InputError(
            f"wave.step = {step:g} s is unstable: by the CFL limit, order {order} on {x.step:g} by "
            f"{z.step:g} m at {fastest:.0f} m/s needs less than {cfl_limit:.4g} s. Leave it out, "
            "or use scheme rem"
        )
    elif step > 1.1 * sampled:
        raise InputError(
            f"wave.step = {step:g} s is too long for a wavelet that reaches "
            f"{wavelet.highest:.3g} Hz: use {sampled:.3g} s or less, or leave it out"
        )
    aperture = z.last - z.origin if options.aperture is None else options.aperture
    return replace(options, order=order, step=step, aperture=aperture)


def check_positions(survey: Survey, x: Axis, z: Axis, free_surface: bool) -> None:
    """Refuse stations outside the model, and a whole line of them on a free surface."""
    stations = {
        "source": (survey.source_x, survey.source_z),
        "receiver": (survey.receiver_x, survey.receiver_z),
    }
    for name, positions in stations.items():
        outside = np.zeros(len(survey), bool)
        for axis, position in zip((x, z), positions, strict=True):
            outside |= (position < axis.origin - SAME_PLACE) | (position > axis.last + SAME_PLACE)
        if outside.any():
            first, along = outside.argmax(), np.concatenate([survey.source_x, survey.receiver_x])
            origin = x.origin - x.step * math.ceil(max(x.origin - along.min(), 0) / x.step)
            count = math.ceil((max(x.last, along.max()) - origin) / x.step) + 1
            remedy = "widen `grid.z`, or set data.datum"
            if count > x.n:
                wider = f"{{n: {count}, step: {x.step:g}, origin: {origin:.10g}}}"
                remedy = f"continue the model with grid.x: {wider}"
            raise InputError(
                f"the {name} at x = {positions[0][first]:.10g}, z = {positions[1][first]:g} m is "
                f"outside the model ({x}; {z}), as are those of {outside.sum()} traces in all: "
                f"move them, or {remedy}"
            )
        if free_surface and (positions[1] < z.origin + SAME_PLACE).all():
            raise InputError(
                f"every {name} lies on the free surface at z = {z.origin:g} m, where the pressure "
                "is zero: give them a depth, or turn wave.free_surface off"
            )
