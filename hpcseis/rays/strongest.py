"""The strongest arrival at each point of a grid, from a fan of rays."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.rays.arrival import Arrival
from hpcseis.rays.eikonal import SPREAD_RANGE, first_arrivals
from hpcseis.rays.medium import Medium, Spline
from hpcseis.rays.tracing import (
    ANGLE,
    CAUSTICS,
    COLUMNS,
    OUT_OF_PLANE,
    Q2,
    VELOCITY,
    Box,
    X,
    Z,
    trace_ray,
)

_FAN = np.radians(np.linspace(-100, 100, 81))
_HALVINGS = 5  # the most times that the angle between two diverging rays is halved
_STEP, _WIDEST_TUBE = 0.25, 0.75  # wavelengths
_LATEST = 1.3  # times the last first arrival
_STRONGER = 0.7  # a later arrival wins only under this share of the spread, or tables flicker


def strongest_arrivals(medium: Medium, source: tuple[float, float], x: Axis, z: Axis) -> Arrival:
    """The strongest arrivals on the grid (x, z). Shadow zones get the first arrival."""
    first = np.array(first_arrivals(medium, source, x.values[:, None], z.values))
    step = _STEP * medium.wavelength / float(np.median(medium.velocity.values))
    room = 2 * medium.wavelength
    bottom = max(z.last, medium.velocity.axes[1].last, source[1])
    left, right = min(x.origin, source[0]) - room, max(x.last, source[0]) + room
    box = left, right, min(z.origin, source[1]) - room, bottom + room
    found = np.full((x.n, z.n, len(Arrival._fields)), np.inf)
    rays = np.empty((_HALVINGS + 2, int(_LATEST * first[0].max() / step) + 3, COLUMNS))
    grid = x.origin, z.origin, x.step, z.step
    _shoot(medium.spline, source, step, box, _WIDEST_TUBE * medium.wavelength, rays, grid, found)
    traced = Arrival(*np.moveaxis(found, 2, 0))
    arrival = Arrival(*np.where(np.isfinite(traced.time), traced, first))
    return arrival._replace(spread=np.minimum(arrival.spread, SPREAD_RANGE[1] * arrival.time))


@kernel
def _shoot(
    spline: Spline,
    source: tuple[float, float],
    step: float,
    box: Box,
    widest: float,
    rays: Floats,
    grid: Box,
    found: Floats,
) -> None:
    """Trace a fan of ray tubes, and keep the strongest arrival at each grid point in `found`.

    rays[0] is a tube's left ray. The others are a stack of the rays still to come on its right.
    """
    lengths, halvings = np.zeros(len(rays), np.int64), np.zeros(len(rays), np.int64)
    lengths[0] = trace_ray(spline, source, _FAN[0], step, box, rays[0])
    for angle in _FAN[1:]:
        top, halvings[1] = 1, 0
        lengths[1] = trace_ray(spline, source, angle, step, box, rays[1])
        while top:
            left, right, length = rays[0], rays[top], min(lengths[0], lengths[top])
            gaps = np.hypot(
                left[:length, X] - right[:length, X], left[:length, Z] - right[:length, Z]
            )
            if gaps.max() > widest and halvings[top] < _HALVINGS:
                between = (left[0, ANGLE] + right[0, ANGLE]) / 2
                halvings[top : top + 2] = halvings[top] + 1
                top += 1
                lengths[top] = trace_ray(spline, source, between, step, box, rays[top])
                continue
            for at in range(1, length):
                if gaps[at] < 3 * widest:
                    _fill_triangle((left, left, right), (at - 1, at, at), step, grid, found)
                    _fill_triangle((left, right, right), (at - 1, at - 1, at), step, grid, found)
            rays[0], lengths[0] = right, lengths[top]
            top -= 1


@inlined
def _fill_triangle(
    rays: tuple[Floats, Floats, Floats],
    steps: tuple[int, int, int],
    step: float,
    grid: Box,
    found: Floats,
) -> None:
    """Interpolate the arrivals of one triangle of a ray tube to the grid points within it."""
    ax, bx, cx = rays[0][steps[0], X], rays[1][steps[1], X], rays[2][steps[2], X]
    az, bz, cz = rays[0][steps[0], Z], rays[1][steps[1], Z], rays[2][steps[2], Z]
    area = (bx - ax) * (cz - az) - (cx - ax) * (bz - az)
    if area == 0:
        return
    for i in _between(min(ax, bx, cx), max(ax, bx, cx), grid[0], grid[2], found.shape[0]):
        for j in _between(min(az, bz, cz), max(az, bz, cz), grid[1], grid[3], found.shape[1]):
            x, z = grid[0] + i * grid[2], grid[1] + j * grid[3]
            second = ((x - ax) * (cz - az) - (cx - ax) * (z - az)) / area
            third = ((bx - ax) * (z - az) - (x - ax) * (bz - az)) / area
            shares = (1 - second - third, second, third)
            if min(shares) > -1e-9:
                _keep_if_stronger(rays, steps, shares, step, x, z, found[i, j])


@inlined
def _between(low: float, high: float, origin: float, step: float, count: int) -> range:
    first, last = np.ceil((low - origin) / step - 1e-9), np.floor((high - origin) / step + 1e-9)
    return range(max(int(first), 0), min(int(last) + 1, count))


@inlined
def _keep_if_stronger(
    rays: tuple[Floats, Floats, Floats],
    steps: tuple[int, int, int],
    shares: tuple[float, float, float],
    step: float,
    x: float,
    z: float,
    held: Floats,
) -> None:
    time = angle = takeoff = q = v = sigma = caustics = 0.0
    for corner in range(3):
        point, share = rays[corner][steps[corner]], shares[corner]
        ahead = np.sin(point[ANGLE]) * (x - point[X]) + np.cos(point[ANGLE]) * (z - point[Z])
        # Half of each corner's own slope makes the mean exact for a parabola.
        time += share * (steps[corner] * step + ahead / (2 * point[VELOCITY]))
        angle, takeoff = angle + share * point[ANGLE], takeoff + share * rays[corner][0, ANGLE]
        q, v = q + share * abs(point[Q2]), v + share * point[VELOCITY]
        sigma, caustics = sigma + share * point[OUT_OF_PLANE], caustics + share * point[CAUSTICS]
    start = rays[0][0, VELOCITY]
    spread = max(q / (start * v), SPREAD_RANGE[0] * time)
    if spread < held[3] * (1 / _STRONGER if time < held[0] else _STRONGER):
        held[0], held[1], held[2], held[3] = time, np.sin(angle) / v, np.cos(angle) / v, spread
        held[4], held[5], held[6] = sigma, np.sin(takeoff) / start, np.cos(takeoff) / start
        held[7] = np.rint(caustics)
