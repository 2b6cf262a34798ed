"""A velocity as rays need it: with two smooth derivatives."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.kernels.jit import inlined
from hpcseis.medium.regridding import smoothed

MARGIN = 8  # cells that continue the model in a straight line, so that its edges bend no ray
_ROUGH = 1.0  # a velocity is rough where v'' wavelength^2 / v passes this
_SMOOTH = 0.1  # it is smooth over a length for which v'' length^2 / v stays under this
_CELLS_IN_DETAIL = 8
_SMOOTHING = 0.5  # wavelengths
_LARGE_MODEL = 2_000_000  # cells
_DEPTHS_TRIED = 200


class Spline(NamedTuple):
    """Cubic B-spline coefficients, the first at `x`, `z`."""

    values: Floats
    x: float
    z: float
    dx: float
    dz: float


class Medium:
    """A `velocity` for first-arrival times, and for all else a copy that is smoothed if rough.

    In VTI, `thomsen` is its epsilon and its delta.
    """

    def __init__(
        self, velocity: Field, wavelength: float, thomsen: tuple[Field, Field] | None = None
    ) -> None:
        self.thomsen = thomsen
        self.velocity, self.wavelength, (x, z) = velocity, wavelength, velocity.axes
        smooth = Field(velocity.values.astype(float), (x, z))
        curvatures = _curvatures(smooth)
        self.is_rough = _sharpest(curvatures, smooth) * wavelength**2 > _ROUGH
        if self.is_rough:
            smooth = smoothed(smooth, _SMOOTHING * wavelength)
            curvatures = _curvatures(smooth)
        self.smoothing = _SMOOTHING * wavelength if self.is_rough else 0.0
        # A large model is kept only as finely as rays can feel it.
        finest = wavelength / _CELLS_IN_DETAIL if smooth.values.size > _LARGE_MODEL else 0.0
        kept = tuple(slice(None, None, max(int(finest / axis.step), 1)) for axis in (x, z))
        axes = x, z = x[kept[0]], z[kept[1]]
        self.curvatures = [Field(part[kept].copy(), axes) for part in curvatures]  # xx, xz, zz
        padded = np.pad(smooth.values[kept], MARGIN, mode="reflect", reflect_type="odd")
        coefficients = ndimage.spline_filter(np.maximum(padded, smooth.values.min() / 2))
        corner = x.origin - MARGIN * x.step, z.origin - MARGIN * z.step
        self.spline = Spline(coefficients, *corner, x.step, z.step)

    def interpolation_error(self, spacing: float) -> float:
        """The worst relative error of vertical times interpolated over a lateral `spacing`."""
        x, z = self.velocity.axes
        across = Axis.covering("x", x.origin, x.last, spacing / 8)
        slowness = 1 / self.velocity.resampled(across, z[:: z.n // _DEPTHS_TRIED + 1]).values
        times = np.cumsum(slowness, axis=1, dtype=float)
        missed = np.abs((times[:-8] + times[8:]) / 2 - times[4:-4])
        return float(missed.max(initial=0) / times[:, -1].mean())


def detail_length(velocity: Field, wavelength: float, longest: float) -> float:
    """The length that tables must resolve, up to `longest`.

    That is the length over which the velocity is smooth. Where it is rough, it is the data's
    `wavelength`, unless the velocity's own grid is too coarse to hold such detail.
    """
    plain = Field(velocity.values.astype(float), velocity.axes)
    curvature = _sharpest(_curvatures(plain), plain)
    smooth = np.sqrt(_SMOOTH / max(curvature, 1e-30))
    held = _CELLS_IN_DETAIL * min(axis.step if axis.n > 1 else np.inf for axis in velocity.axes)
    return float(min(max(wavelength, smooth, held), longest))


def _curvatures(velocity: Field) -> list[Floats]:
    (x, z), v = velocity.axes, np.pad(velocity.values, 1, mode="reflect", reflect_type="odd")
    mixed = (v[2:, 2:] - v[2:, :-2] - v[:-2, 2:] + v[:-2, :-2]) / (4 * x.step * z.step)
    return [np.diff(v, 2, 0)[:, 1:-1] / x.step**2, mixed, np.diff(v, 2, 1)[1:-1] / z.step**2]


def _sharpest(curvatures: list[Floats], velocity: Field) -> float:
    return max(float(np.abs(part / velocity.values).max()) for part in curvatures)


Four = tuple[float, float, float, float]


@inlined
def basis(place: float, count: int, step: float) -> tuple[int, Four, Four, Four]:
    """The first of four coefficients, their weights, and the weights' two derivatives."""
    held = min(max(place, MARGIN / 2), count - 1 - MARGIN / 2)
    cell = int(held)
    u, w = held - cell, 1 - (held - cell)
    by = 1 / step if held == place else 0.0  # beyond the margin the velocity is constant
    return (
        cell - 1,
        (w**3 / 6, 2 / 3 - u * u * (1 - u / 2), 2 / 3 - w * w * (1 - w / 2), u**3 / 6),
        (-w * w / 2 * by, u * (1.5 * u - 2) * by, w * (2 - 1.5 * w) * by, u * u / 2 * by),
        (w * by * by, (3 * u - 2) * by * by, (3 * w - 2) * by * by, u * by * by),
    )


@inlined
def derivatives(
    spline: Spline, x: float, z: float
) -> tuple[float, float, float, float, float, float]:
    """The velocity, and its derivatives by x, z, xx, xz and zz."""
    row, across, slope_x, curvature_x = basis(
        (x - spline.x) / spline.dx, spline.values.shape[0], spline.dx
    )
    column, down, slope_z, curvature_z = basis(
        (z - spline.z) / spline.dz, spline.values.shape[1], spline.dz
    )
    v = vx = vz = vxx = vxz = vzz = 0.0
    for i in range(4):
        level = slope = bend = 0.0
        for j in range(4):
            value = spline.values[row + i, column + j]
            level = level + down[j] * value
            slope = slope + slope_z[j] * value
            bend = bend + curvature_z[j] * value
        v, vx, vxx = v + across[i] * level, vx + slope_x[i] * level, vxx + curvature_x[i] * level
        vz, vxz, vzz = vz + across[i] * slope, vxz + slope_x[i] * slope, vzz + across[i] * bend
    return v, vx, vz, vxx, vxz, vzz
