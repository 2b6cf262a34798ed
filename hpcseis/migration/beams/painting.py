"""Carrying slant stacks down their beams into the image, with true amplitudes.

A crossing adds Re(A S(T)) to its cell: S is the slant stack's analytic signal, and T the pair's
complex time. A is Beylkin's weight of the two rays times the Gaussian integrals over the window and
the saddle, as in Gray and Bleistein (2009). It stays finite at caustics.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import lean_inlined, lean_kernel
from hpcseis.core.kernels.lanes import WIDTH, Lanes, load, lookup_complex, maximum, minimum, store
from hpcseis.migration.beams.angles import AngleCanvas, add_to_angles, angle_span
from hpcseis.migration.beams.crossings import CELL, DOWN, SLOPE, UP, ray_point
from hpcseis.migration.beams.footprints import cell_centre, cell_indices
from hpcseis.migration.beams.saddles import Crossed, saddle
from hpcseis.migration.beams.slant_stacks import ComplexTimes
from hpcseis.migration.kirchhoff.depth.kernel import WIDEST
from hpcseis.migration.kirchhoff.summation import Weighting
from hpcseis.rays.fans import (
    AMPLITUDE,
    OUT_OF_PLANE,
    REAL,
    SPREAD,
    TANGENT,
    TURN_X,
    TURN_Y,
    root,
)
from hpcseis.rays.vectors import Vector, cross, dot, plus, vector_at

_LANES = np.arange(WIDTH, dtype=np.float32)


class Canvas(NamedTuple):
    """An image, its angle gathers if it has any, and where a box of cells lies in them."""

    image: Floats  # (x, y, padded z)
    first: tuple[int, int, int]  # the indices of the first cell's first sample
    cell: tuple[int, int, int]  # the samples of a cell
    step: Vector
    angles: AngleCanvas


@lean_inlined
def _taper(share: float) -> float:
    share = min(max(share, 0.0), 1.0)
    return share * share * (3 - 2 * share)


@lean_inlined
def _weight(s: Floats, r: Floats, g: Vector, is_3d: bool, weighting: Weighting) -> float:
    """Beylkin's weight times the roots of both rays' spreading, with the tapers of dip and angle.

    `s` and `r` are the rays' points, and `g` is the gradient of the time.
    """
    tangent, squared = vector_at(s, TANGENT), dot(g, g)
    outer, inner = weighting.outer_sine_squared, weighting.inner_sine_squared
    taper = _taper((outer - 1 + max(g[2], 0.0) ** 2 / squared) / (outer - inner))
    taper *= min(max(squared * dot(tangent, tangent) / (4 * WIDEST**2) - 1, 0.0), 1.0)
    mixed = plus(
        cross(vector_at(s, TURN_X), vector_at(r, TURN_Y)),
        cross(vector_at(r, TURN_X), vector_at(s, TURN_Y)),
        1.0,
    )
    both = plus(plus(mixed, tangent, r[SPREAD]), vector_at(r, TANGENT), s[SPREAD])
    weight = taper * abs(dot(g, both)) / squared * (4 if is_3d else 2)
    if weighting.point_source and not is_3d:
        weight *= np.sqrt(2 * np.pi * (s[OUT_OF_PLANE] + r[OUT_OF_PLANE]))
    return weight


@lean_inlined
def _exp(value: Lanes) -> Lanes:
    """The exponential of a value under 3, to within 2% where that counts."""
    small = minimum(maximum(value, -8), 3) * (1 / 8)
    power = 1 + small * (1 + 0.5 * small)
    power = power * power
    power = power * power
    return power * power


@lean_inlined
def _along_row(
    form: Floats, part: int, value: float, x: float, y: float, z: Lanes, dx: float
) -> tuple[Lanes, Lanes, float]:
    """One part of the time at (x, y, z) in a cell, and its first and second differences along x."""
    last, a = len(form) - 1, len(form) // 2 - 1
    c = 2 * a
    slope_x, slope_z = np.float64(form[last, part, a]), np.float64(form[last, part, c])
    if a == 2:
        value += y * (form[last, part, 3] + y * form[3, part, 3] / 2)
        slope_x, slope_z = slope_x + y * form[3, part, 2], slope_z + y * form[3, part, 4]
    xx, xz, zz = form[a, part, a], form[a, part, c], form[c, part, c]
    time = value + x * (slope_x + x * xx / 2) + z * (slope_z + x * xz + z * (zz / 2))
    return time, dx * (slope_x + xx * (x + dx / 2)) + z * (dx * xz), dx * dx * xx


@lean_kernel
def paint(crossed: Crossed, stacks: ComplexTimes, weighting: Weighting, canvas: Canvas) -> None:
    """Add every crossing whose slant stack is strong enough to the canvas."""
    down, up, cells, step = crossed.down, crossed.up, crossed.cells, crossed.step
    form, image = crossed.form, canvas.image
    is_3d, last, rate = len(form) == 6, len(form) - 1, 1 / stacks.step
    (nx, ny, nz), (dx, dy, dz) = canvas.cell, canvas.step
    gradient, span = form[last, REAL], (0.0, 0.0, (0.0, 0.0, 0.0))
    gathers, gather_at = canvas.angles.values, canvas.angles.gather_at
    for number in range(len(crossed.crossings)):
        crossing = crossed.crossings[number]
        row = stacks.row[crossing[SLOPE]]
        points = down.footprints.point[crossing[DOWN]] + up.footprints.point[crossing[UP]]
        node = int((points * step - stacks.start) / stacks.node_step + 0.5)
        if row < 0 or not (0 <= node < stacks.is_live.shape[1] and stacks.is_live[row, node]):
            continue
        at = cell_indices(cells, crossing[CELL])
        centre = cell_centre(cells, at)
        time, curvature, _, _ = saddle(crossed, crossing, centre)
        g = vector_at(gradient, 2) if is_3d else (gradient[1], np.float32(0), gradient[2])
        s = down.fan.points[ray_point(down, crossing[DOWN])]
        r = up.fan.points[ray_point(up, crossing[UP])]
        size = _weight(s, r, g, is_3d, weighting) * cells.gain[crossing[CELL]]
        if not (size > 0 and time.real > step and time.imag > -stacks.decays[2]):
            continue
        if weighting.point_source:  # the traces hold this gain, which keeps it smooth in a cell
            size /= time.real if is_3d else np.sqrt(time.real)
        width = root(curvature)
        amplitude = complex(s[AMPLITUDE], s[AMPLITUDE + 1]) * complex(
            r[AMPLITUDE], r[AMPLITUDE + 1]
        )
        amplitude *= width.conjugate() * (size / (width.real**2 + width.imag**2))
        level = 0
        while level + 1 < len(stacks.decays) and time.imag > stacks.bounds[level]:
            level += 1
        omega, further = stacks.omegas[level], time.imag - stacks.decays[level]
        if len(gathers):
            span = angle_span(crossed, crossing, centre, canvas.angles)
        x0, y0, z0 = plus(canvas.first, (at[0] * nx, at[1] * ny, at[2] * nz), 1)
        for sample in range(z0, min(z0 + nz, image.shape[2]), WIDTH):
            z = (load(_LANES, 0) + (sample - z0 - (nz - 1) / 2)) * dz
            for j in range(y0, min(y0 + ny, image.shape[1])):
                x, y = -dx * (nx - 1) / 2, dy * (j - y0 - (ny - 1) / 2)
                now, later, bend = _along_row(form, 0, time.real - stacks.start, x, y, z, dx)
                decay, fainter, fall = _along_row(form, 1, further, x, y, z, dx)
                for i in range(x0, min(x0 + nx, image.shape[0])):
                    position = minimum(maximum(now * rate, 0), stacks.values.shape[2] - 2)
                    real, imaginary = lookup_complex(stacks.values, (row, level, 0), position)
                    value = (amplitude.real * real - amplitude.imag * imaginary) * _exp(
                        decay * -omega
                    )
                    store(image, (i, j, sample), load(image, (i, j, sample)) + value)
                    if len(gathers) and gather_at[i, j] >= 0:
                        place = x + (i - x0) * dx, y, z
                        add_to_angles(gathers[gather_at[i, j]], span, place, sample, value)
                    now, later = now + later, later + bend
                    decay, fainter = decay + fainter, fainter + fall
