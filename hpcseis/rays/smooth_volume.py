"""A velocity on a line or in a volume, smooth enough to carry Gaussian beams."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import over_area
from hpcseis.core.kernels.jit import lean_inlined
from hpcseis.medium.regridding import blurred, coarsened
from hpcseis.rays.medium import MARGIN, Spline, basis
from hpcseis.rays.vectors import Vector

log = logging.getLogger(__name__)

_CELLS_PER_WAVELENGTH = 5  # a finer model is averaged down to this
_SMOOTHINGS = (0.0, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0)  # wavelengths; the least that serves is used
_ROUGH = 3.5  # a velocity is too rough where v'' wavelength^2 / v passes this
_ROUGHEST = 0.999  # the quantile of a model that must not be
_RAY_STEP = 0.9  # of the length sqrt(v / v''), over which the roughest rock changes


class VolumeSpline(NamedTuple):
    """Cubic B-spline coefficients on (x, y, z). On a line, y has one."""

    values: Floats
    origin: Vector
    step: Vector


@dataclass(frozen=True, eq=False)
class SmoothVolume:
    """The `velocity` on (x, y, z) that beams see, after a Gaussian `smoothing` in metres."""

    velocity: Field
    smoothing: float
    longest_step: float  # the seconds for which a ray may run without feeling the velocity
    spline: VolumeSpline

    @classmethod
    def of(cls, velocity: Field, wavelength: float) -> "SmoothVolume":
        """Smooth a velocity in slowness, as little as rays of this wavelength allow."""
        given = over_area(velocity)
        finest = wavelength / _CELLS_PER_WAVELENGTH
        factors = tuple(max(int(finest / a.step), 1) if a.n > 1 else 1 for a in given.axes)
        slowness = coarsened(1 / given.astype(np.float32), factors)
        for share in _SMOOTHINGS:
            smooth = 1 / blurred(slowness, share * wavelength, 0.0)
            curvature = float(np.quantile(_curvature(smooth), _ROUGHEST))
            if curvature * wavelength**2 <= _ROUGH:
                break
        step = _RAY_STEP / (max(curvature, 1e-30) ** 0.5 * float(np.quantile(smooth.values, 0.95)))
        margins = [0 if axis.name == "y" and axis.n == 1 else MARGIN for axis in smooth.axes]
        padded = np.pad(smooth.values, [(m, m) for m in margins], "reflect", reflect_type="odd")
        padded = np.maximum(padded, smooth.values.min() / 2)
        x, y, z = (float(a.origin - m * a.step) for a, m in zip(smooth.axes, margins, strict=True))
        dx, dy, dz = (float(axis.step) for axis in smooth.axes)
        spline = VolumeSpline(ndimage.spline_filter(padded), (x, y, z), (dx, dy, dz))
        return cls(Field(smooth.values, smooth.axes), share * wavelength, step, spline)

    @property
    def bytes(self) -> float:
        """The memory of the velocity and its spline, and of the copies that make them."""
        return 3 * self.spline.values.nbytes

    def describe(self) -> None:
        """Log any smoothing."""
        if self.smoothing:
            log.info(
                "the velocity is too rough for rays, so the beams see it smoothed by %.3g m",
                self.smoothing,
            )

    def least_velocity(self, places: Floats) -> float:
        """The lowest velocity at some places, which are rows of x, y and z."""
        at = [(places[:, k] - axis.origin) / axis.step for k, axis in enumerate(self.velocity.axes)]
        return float(
            ndimage.map_coordinates(self.velocity.values, at, order=1, mode="nearest").min()
        )

    def section(self, y: float) -> Spline:
        """The vertical section along x that lies nearest to `y`, for rays in two dimensions."""
        values, (x, first, z), (dx, dy, dz) = self.spline
        row = int(np.clip(round((y - first) / dy), 0, values.shape[1] - 1))
        return Spline(np.ascontiguousarray(values[:, row]), x, z, dx, dz)


def _curvature(velocity: Field) -> Floats:
    """The greatest second derivative along any axis, over the velocity."""
    values, sharpest = velocity.values, np.zeros_like(velocity.values)
    for dimension, axis in enumerate(velocity.axes):
        inner = (slice(None),) * dimension + (slice(1, -1),)
        if axis.n > 2:
            second = np.abs(np.diff(values, 2, dimension)) / axis.step**2
            np.maximum(sharpest[inner], second, out=sharpest[inner])
    return sharpest / values


@lean_inlined
def _in_section(spline: VolumeSpline, along_x: tuple, row: int, along_z: tuple) -> tuple:
    """The velocity in one section of the spline, and its derivatives by x, z, xx, xz and zz."""
    (first_x, across, slope_x, bend_x), (first_z, down, slope_z, bend_z) = along_x, along_z
    v = vx = vz = vxx = vxz = vzz = 0.0
    for i in range(4):
        level = slope = bend = 0.0
        for k in range(4):
            value = spline.values[np.uint64(first_x + i), np.uint64(row), np.uint64(first_z + k)]
            level, slope = level + down[k] * value, slope + slope_z[k] * value
            bend = bend + bend_z[k] * value
        v, vx, vxx = v + across[i] * level, vx + slope_x[i] * level, vxx + bend_x[i] * level
        vz, vxz, vzz = vz + across[i] * slope, vxz + slope_x[i] * slope, vzz + across[i] * bend
    return v, vx, vz, vxx, vxz, vzz


@lean_inlined
def volume_derivatives(
    spline: VolumeSpline, at: Vector
) -> tuple[float, Vector, tuple[Vector, Vector, Vector]]:
    """The velocity at a point, its gradient, and its matrix of second derivatives."""
    (x, y, z), (dx, dy, dz), (nx, ny, nz) = spline.origin, spline.step, spline.values.shape
    along_x, along_z = basis((at[0] - x) / dx, nx, dx), basis((at[2] - z) / dz, nz, dz)
    vy = vxy = vyy = vyz = 0.0
    if ny == 1:
        v, vx, vz, vxx, vxz, vzz = _in_section(spline, along_x, 0, along_z)
    else:
        first, weight, slope, bend = basis((at[1] - y) / dy, ny, dy)
        v = vx = vz = vxx = vxz = vzz = 0.0
        for j in range(4):
            u, ux, uz, uxx, uxz, uzz = _in_section(spline, along_x, first + j, along_z)
            v, vx, vz = v + weight[j] * u, vx + weight[j] * ux, vz + weight[j] * uz
            vxx, vxz, vzz = vxx + weight[j] * uxx, vxz + weight[j] * uxz, vzz + weight[j] * uzz
            vy, vxy, vyz = vy + slope[j] * u, vxy + slope[j] * ux, vyz + slope[j] * uz
            vyy += bend[j] * u
    return v, (vx, vy, vz), ((vxx, vxy, vxz), (vxy, vyy, vyz), (vxz, vyz, vzz))
