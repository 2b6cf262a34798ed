"""The complex time of a pair of beams at their saddle point, and the moveout that it implies."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import lean_inlined, lean_kernel
from hpcseis.core.kernels.lanes import load, store, total
from hpcseis.migration.beams.crossings import (
    CELL,
    DOWN,
    IS_ON_AXIS,
    SLOPE,
    UP,
    Lattice,
    Side,
    ray_point,
)
from hpcseis.migration.beams.footprints import Cells, cell_centre, cell_indices
from hpcseis.rays.fans import IMAGINARY, PLACE, REAL
from hpcseis.rays.vectors import Vector, plus, vector_at

_FOLD = 0.1  # the least curvature of a saddle, over epsilon; it bounds the weight at caustics
_UNITS = np.eye(8, dtype=np.float32)


class Crossed(NamedTuple):
    """The crossings of a window's beams, and all that their times are worked out from."""

    down: Side
    up: Side
    cells: Cells
    lattice: Lattice
    crossings: Integers
    step: float  # seconds between the points of a ray
    epsilon: float
    form: Floats  # where `saddle` leaves the quadratic time of the pair in hand


@lean_inlined
def _entry(form: Floats, row: int, column: int) -> complex:
    return complex(form[row, REAL, column], form[row, IMAGINARY, column])


@lean_inlined
def _moved(
    side: Side, entry: int, slope: Floats, centre: Vector, step: float, lateral: int
) -> tuple:
    """A ray's form, and that form's gradient and complex time at a cell's centre and a `slope`."""
    beam, point = ray_point(side, entry)
    form, last = side.fan.forms[beam, point], 2 * lateral + 1
    d = plus(plus(centre, side.place, -1.0), vector_at(side.fan.points[beam, point], PLACE), -1.0)
    along_ray = load(form, (last, REAL, 0))
    real, imaginary, shifts = along_ray, 0 * along_ray, 0 * along_ray
    for row in range(last):
        if row < lateral:
            shift = side.sign * (slope[row] - side.fan.slopes[beam, row])
        else:
            shift = d[(row - lateral) * (3 - lateral)]  # a line has no y
        real += shift * load(form, (row, REAL, 0))
        imaginary += shift * load(form, (row, IMAGINARY, 0))
        shifts += shift * load(_UNITS, (row, 0))
    time = complex(2 * point * step + total(shifts * (real + along_ray)), total(shifts * imaginary))
    return form, real, imaginary, time * 0.5


@lean_inlined
def _saddle(
    crossed: Crossed, crossing: Integers, centre: Vector, lateral: int
) -> tuple[complex, complex, float, float]:
    form, last, slopes = crossed.form, 2 * lateral + 1, crossed.lattice.slopes
    down = _moved(
        crossed.down, crossing[DOWN], slopes[crossing[DOWN + 1]], centre, crossed.step, lateral
    )
    up = _moved(crossed.up, crossing[UP], slopes[crossing[UP + 1]], centre, crossed.step, lateral)
    for row in range(last):
        for part in range(2):
            store(form, (row, part, 0), load(down[0], (row, part, 0)) + load(up[0], (row, part, 0)))
    store(form, (last, REAL, 0), down[1] + up[1])
    store(form, (last, IMAGINARY, 0), down[2] + up[2])
    time, least = down[3] + up[3], _FOLD * crossed.epsilon
    curvature, moved_x, moved_y, coupling = 1 + 0j, 0j, 0j, 0j
    for k in range(lateral):  # Gaussian elimination of each change of slope
        pivot = _entry(form, k, k)
        size = pivot.real**2 + pivot.imag**2
        if size < least * least:
            pivot += 1j * (least - np.sqrt(size))
            size = pivot.real**2 + pivot.imag**2
        inverse, slope = pivot.conjugate() * (1 / size), _entry(form, last, k)
        time -= slope * slope * inverse * 0.5
        curvature *= complex(pivot.imag, -pivot.real)
        if k == 0:
            moved_x, coupling = -slope * inverse, _entry(form, 1, 0) * inverse
        else:
            moved_y = -slope * inverse
        real, imaginary = load(form, (k, REAL, 0)), load(form, (k, IMAGINARY, 0))
        for row in range(k + 1, last + 1):
            factor = _entry(form, row, k) * inverse
            less = real * factor.real - imaginary * factor.imag
            store(form, (row, REAL, 0), load(form, (row, REAL, 0)) - less)
            less = real * factor.imag + imaginary * factor.real
            store(form, (row, IMAGINARY, 0), load(form, (row, IMAGINARY, 0)) - less)
    return time, curvature, (moved_x - coupling * moved_y).real, moved_y.real


@lean_inlined
def saddle(
    crossed: Crossed, crossing: Integers, centre: Vector
) -> tuple[complex, complex, float, float]:
    """Fill the scratch form with a pair's time at the saddle, as a function of displacement alone.

    Return the complex time, the determinant of the saddle's curvature, and the x and y of the slope
    that the saddle moves from the receiver's beam to the source's.
    """
    if len(crossed.form) == 4:  # a constant count of lateral axes lets the loops be unrolled
        return _saddle(crossed, crossing, centre, 1)
    return _saddle(crossed, crossing, centre, 2)


@lean_kernel
def measure_moveout(
    crossed: Crossed, nodes: tuple[float, float], flat: Floats, sums: Floats, weights: Floats
) -> None:
    """Add up how far the derivative of time by offset departs from that of `flat` reflectors.

    `sums` is (slope, x or y, node), and `nodes` holds the first time and the step.
    """
    count, slopes = sums.shape[2], crossed.lattice.slopes
    for number in range(len(crossed.crossings)):
        crossing = crossed.crossings[number]
        if not crossing[IS_ON_AXIS]:
            continue
        centre = cell_centre(crossed.cells, cell_indices(crossed.cells, crossing[CELL]))
        time, _, moved_x, moved_y = saddle(crossed, crossing, centre)
        at = (time.real - nodes[0]) / nodes[1]
        if not 0 <= at < count - 1:
            continue
        source, receiver = slopes[crossing[DOWN + 1]], slopes[crossing[UP + 1]]
        below, slope = int(at), crossing[SLOPE]
        usual_x = flat[0, below] + (at - below) * (flat[0, below + 1] - flat[0, below])
        usual_y = flat[1, below] + (at - below) * (flat[1, below + 1] - flat[1, below])
        for node in range(max(below - 1, 0), min(below + 3, count)):
            weight = (1 - abs(node - at) / 2) ** 3
            sums[slope, 0, node] += weight * ((source[0] - receiver[0]) / 2 + moved_x - usual_x)
            sums[slope, 1, node] += weight * ((source[1] - receiver[1]) / 2 + moved_y - usual_y)
            weights[slope, node] += weight
