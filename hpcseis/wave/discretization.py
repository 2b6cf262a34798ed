"""Choosing the order and the time step, and refusing what cannot work."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import SAME_PLACE, Survey
from hpcseis.signal.wavelets import Wavelet

log = logging.getLogger(__name__)

Scheme = Literal["fd", "rem"]
Boundary = Literal["pml", "sponge"]

ORDERS = range(4, 19, 2)
BAND_EDGE = 4 / 3  # times the wavelet's highest frequency: where every filter has fallen to zero

_DEFAULT_ORDERS = (8, 12, 16)
_TELLING_FREQUENCY = 0.75  # of the highest: the spectrum is still a tenth of its peak there
_GOOD_SPEED, _POOR_SPEED = 0.002, 0.01  # relative errors in phase velocity at that frequency
_STABILITY_MARGIN = 0.95
_STEPS_PER_PERIOD = {"fd": 6.0, "rem": 3.0}  # of the highest frequency, at the least


@dataclass(frozen=True)
class WaveOptions:
    scheme: Scheme = "fd"
    order: int | None = None
    step: float | None = None
    boundary: Boundary = "pml"
    free_surface: bool = False
    aperture: float | None = None
    memory: float = 1e9  # bytes, for one shot's source wavefield
    every_step: bool = False  # store it at every step, not at the band's Nyquist rate
    dtype: str = "float32"

    def __post_init__(self) -> None:
        for name, choices in (
            ("scheme", ("fd", "rem")),
            ("boundary", ("pml", "sponge")),
            ("order", (None, *ORDERS)),
            ("dtype", ("float32", "float64")),
        ):
            if getattr(self, name) not in choices:
                listed = ", ".join(str(choice) for choice in choices if choice)
                raise InputError(f"wave.{name} is {getattr(self, name)!r}: choose from {listed}")
        if not (self.step is None or self.step > 0) or (self.aperture or 0) < 0:
            raise InputError("wave.step must be positive, and wave.aperture must not be negative")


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


def highest_mode(order: int, x: Axis, z: Axis, fastest: float) -> float:
    """R: no angular frequency on the grid is higher."""
    return (
        fastest
        * float(_numerical_wavenumber(order, np.array([np.pi]))[0])
        * math.hypot(1 / x.step, 1 / z.step)
    )


def _widest_spacing(order: int, wavelength: float, error: float) -> float:
    wavenumber = np.linspace(0.05, np.pi, 400)
    accurate = 1 - _numerical_wavenumber(order, wavenumber) / wavenumber < error
    return float(wavenumber[accurate][-1]) * wavelength / (2 * np.pi)


def _sampling(velocity: Field, wavelet: Wavelet) -> tuple[float, float]:
    """The widest spacing, and the shortest wavelength that matters."""
    wavelength = float(velocity.values.min()) / (_TELLING_FREQUENCY * wavelet.highest)
    return max(axis.step for axis in velocity.axes), wavelength


def warn_if_coarse(velocity: Field, wavelet: Wavelet, order: int) -> None:
    spacing, wavelength = _sampling(velocity, wavelet)
    if spacing > _widest_spacing(order, wavelength, _POOR_SPEED):
        log.warning(
            "a spacing of %g m is too coarse for a %.3g Hz wavelet at %.0f m/s, and waves will "
            "disperse: order %d needs %.3g m",
            spacing, wavelet.frequency, velocity.values.min(), order,
            _widest_spacing(order, wavelength, _GOOD_SPEED),
        )  # fmt: skip


def resolve(
    options: WaveOptions, velocity: Field, fastest: float, wavelet: Wavelet, record: Axis
) -> WaveOptions:
    """The options with order, step and aperture chosen."""
    x, z = velocity.axes
    spacing, wavelength = _sampling(velocity, wavelet)
    fine = (n for n in _DEFAULT_ORDERS if spacing <= _widest_spacing(n, wavelength, _GOOD_SPEED))
    order = options.order or next(fine, _DEFAULT_ORDERS[-1])

    sampled = 1 / (_STEPS_PER_PERIOD[options.scheme] * wavelet.highest)
    stable = 2 / highest_mode(order, x, z, fastest) if options.scheme == "fd" else math.inf
    if options.step is None:
        longest = _STABILITY_MARGIN * stable if options.scheme == "fd" else record.step
        step = float(f"{min(longest, sampled):.3g}")
    elif (step := options.step) >= stable:
        raise InputError(
            f"wave.step = {step:g} s is unstable: order {order} on {x.step:g} by {z.step:g} m at "
            f"{fastest:.0f} m/s needs less than {stable:.4g} s. Leave it out, or use scheme rem"
        )
    elif step > 1.1 * sampled:
        raise InputError(
            f"wave.step = {step:g} s is too long for a wavelet that reaches "
            f"{wavelet.highest:.3g} Hz: use {sampled:.3g} s or less, or leave it out"
        )
    aperture = z.last - z.origin if options.aperture is None else options.aperture
    return replace(options, order=order, step=step, aperture=aperture)


def check_positions(survey: Survey, x: Axis, z: Axis, free_surface: bool) -> None:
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
