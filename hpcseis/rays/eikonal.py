"""First arrivals, by fast marching on the factored eikonal equation, to second order.

The time is r tau, with r the distance from the source. tau is smooth there, so the source costs no
accuracy. Spreading and take-off angles are factored likewise, and carried along in marching order.

In VTI the time is tau times that in a homogeneous medium like the one at the source. Spreading and
take-off angles are then those of the vertical velocity.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.rays.arrival import Arrival
from hpcseis.rays.medium import Medium
from hpcseis.rays.vti import VtiGrid, solve_vti, straight_rays, vti_terms

SPREAD_RANGE = (0.2, 5.0)  # times a straight ray's; beyond it ray theory no longer holds

_CELLS_IF_SMOOTH, _CELLS_IF_ROUGH = 5, 8  # cells per wavelength
_ROOM = 0.25  # extra depth for diving rays, as a share of the points' lateral extent
RIM = 2  # cells that are never reached, and spare the kernels a test for the edge


def first_arrivals(medium: Medium, source: tuple[float, float], x: Floats, z: Floats) -> Arrival:
    """The first arrivals at the points (x, z), which broadcast."""
    across, down = np.broadcast_arrays(x - source[0], z - source[1])
    own_z = medium.velocity.axes[1]
    step = medium.wavelength / (_CELLS_IF_ROUGH if medium.is_rough else _CELLS_IF_SMOOTH)
    deepest = max(min(down.max() + _ROOM * np.ptp(across), own_z.last - source[1]), down.max())
    axes, centre = [], []
    spans = (across.min(), across.max()), (down.min(), deepest)
    for name, at, span in zip("xz", source, spans, strict=True):
        before, after = (int(max(end / step, 0)) + RIM + 2 for end in (-span[0], span[1]))
        axes.append(Axis(name, before + after + 1, step, at - before * step))
        centre.append(before)
    velocity = np.ascontiguousarray(medium.velocity.resampled(*axes).values, float)
    curvatures = np.array([part.resampled(*axes).values for part in medium.curvatures]) * step**2
    tau, order = march(1 / velocity, centre[0], centre[1], None)
    smooth = _transport(tau, order, velocity, curvatures, *centre)
    cells = [across / step + centre[0], down / step + centre[1]]
    tau, turn, takeoff, spread, mean_square = (
        ndimage.map_coordinates(part, cells, order=1) for part in (tau, *smooth)
    )
    start, end = velocity[centre[0], centre[1]], ndimage.map_coordinates(velocity, cells, order=1)
    time, straight = np.hypot(across, down) * tau, np.arctan2(across, down)
    arrival = Arrival(
        time, np.sin(straight + turn) / end, np.cos(straight + turn) / end,
        time * np.clip(spread / (start * end), *SPREAD_RANGE), time * mean_square,
        np.sin(straight + takeoff) / start, np.cos(straight + takeoff) / start, np.zeros_like(time),
    )  # fmt: skip
    if medium.thomsen is None:
        return arrival
    terms = vti_terms(velocity, *(one.resampled(*axes).values for one in medium.thomsen))
    time, p, q = _vti_times(terms, centre, across / step, down / step)
    return arrival._replace(time=step * time, slowness_x=p, slowness_z=q)


def _vti_times(terms: Floats, centre: list[int], across: Floats, down: Floats) -> list[Floats]:
    """The VTI time and its two slopes, at `across` and `down` cells from the source."""
    at_source, shape = terms[:, centre[0], centre[1]], terms.shape[1:]
    cells = np.indices(shape) - np.reshape(centre, (2, 1, 1))
    grid = VtiGrid(terms.reshape(3, -1), straight_rays(at_source, *cells).reshape(3, -1))
    tau = march(np.ones(shape), centre[0], centre[1], grid)[0][RIM:-RIM, RIM:-RIM]
    places = [across + centre[0] - RIM, down + centre[1] - RIM]
    tau, by_x, by_z = (
        ndimage.map_coordinates(part, places, order=1) for part in (tau, *np.gradient(tau))
    )
    time, p, q = straight_rays(at_source, across, down)
    return [time * tau, p * tau + time * by_x, q * tau + time * by_z]


class FirstRays(NamedTuple):
    """The first arrivals in any medium, from the eikonal equation."""

    medium: Medium

    def velocity(self, x: float, z: float) -> float:
        """The velocity at one point."""
        return self.medium.velocity.at(x, z)

    def arrival(self, source: tuple[float, float], x: Floats, z: Floats) -> Arrival:
        """The first arrival from a source at (x, z) points."""
        return first_arrivals(self.medium, source, x, z)


@kernel
def march(slowness: Floats, row: int, column: int, vti: VtiGrid | None) -> tuple[Floats, Integers]:
    """The factor tau in seconds per metre, and the cells in the order that the front met them.

    With `vti` the factor has no unit, and the `slowness` is all ones.
    """
    rows, columns = slowness.shape
    tau, known = slowness.copy().ravel(), np.full(slowness.size, np.inf)
    is_open = np.zeros((rows, columns), np.bool_)
    is_open[RIM:-RIM, RIM:-RIM] = True
    waiting, order = is_open.ravel(), np.empty(is_open.sum(), np.int64)
    times, cells = np.zeros(4 * slowness.size), np.zeros(4 * slowness.size, np.int64)
    latest = np.zeros(slowness.size)  # a cell is queued anew each time that it is updated
    cells[0], queued, passed = row * columns + column, 1, 0
    while queued:
        time, cell = times[0], cells[0]
        queued -= 1
        sift_down(times, cells, queued)
        if not waiting[cell] or time != latest[cell]:
            continue
        waiting[cell], known[cell], order[passed] = False, time, cell
        passed += 1
        i, j = divmod(cell, columns)
        for di, dj in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            near, across, down = cell + di * columns + dj, i + di - row, j + dj - column
            if waiting[near]:
                if vti is None:
                    distance = np.sqrt(across * across + down * down)
                    first = upwind(tau, known, near, columns, across / distance, distance)
                    second = upwind(tau, known, near, 1, down / distance, distance)
                    tau[near] = _solve(first, second, slowness[i + di, j + dj])
                else:
                    distance = vti.reference[0, near]
                    first = upwind(tau, known, near, columns, vti.reference[1, near], distance)
                    second = upwind(tau, known, near, 1, vti.reference[2, near], distance)
                    tau[near] = solve_vti(first, second, vti.terms, near)
                latest[near] = max(tau[near] * distance, time)
                sift_up(times, cells, queued, latest[near], near)
                queued += 1
    return tau.reshape(rows, columns), order


@inlined
def upwind(
    tau: Floats, known: Floats, cell: int, stride: int, cosine: float, distance: float
) -> tuple[float, float]:
    """The pair a, b for which a tau - b is the time's slope from the earlier neighbour."""
    if known[cell + stride] < known[cell - stride]:
        stride, cosine = -stride, -cosine
    if known[cell - stride] == np.inf:
        return 0.0, 0.0
    if known[cell - 2 * stride] <= known[cell - stride]:
        return cosine + 1.5 * distance, distance * (
            2 * tau[cell - stride] - tau[cell - 2 * stride] / 2
        )
    return cosine + distance, distance * tau[cell - stride]


@inlined
def _solve(first: tuple[float, float], second: tuple[float, float], slowness: float) -> float:
    (a, b), (c, d) = first, second
    root = (a * a + c * c) * slowness**2 - (a * d - b * c) ** 2
    if root >= 0:
        tau = (a * b + c * d + np.sqrt(root)) / (a * a + c * c)
        if a * tau >= b and c * tau >= d:
            return tau
    return min((b + slowness) / a if a > 0 else np.inf, (d + slowness) / c if c > 0 else np.inf)


@inlined
def sift_up(times: Floats, cells: Integers, at: int, time: float, cell: int) -> None:
    """Add an entry to a heap that has `at` of them."""
    while at and times[(at - 1) // 2] > time:
        parent = (at - 1) // 2
        times[at], cells[at], at = times[parent], cells[parent], parent
    times[at], cells[at] = time, cell


@inlined
def sift_down(times: Floats, cells: Integers, size: int) -> None:
    """Replace the heap's top by the entry just past its end."""
    at = 0
    while 2 * at + 1 < size:
        left = 2 * at + 1
        child = left + (times[left + 1] < times[left])
        if times[child] >= times[size]:
            break
        times[at], cells[at], at = times[child], cells[child], child
    times[at], cells[at] = times[size], cells[size]


@kernel
def _transport(
    tau: Floats, order: Integers, velocity: Floats, curvatures: Floats, row: int, column: int
) -> Floats:
    """Carry each ray's angles and spreading along with the front.

    The results are its angle at its end and at its start, each less the straight line's; and Q and
    the out-of-plane spreading, each over the time. Q and P are those of dynamic ray tracing.
    """
    found, passed = np.zeros((5, *tau.shape)), np.zeros(tau.shape, np.bool_)
    turn, takeoff, q, mean_square, p = found[0], found[1], found[2], found[3], found[4]
    q[:], mean_square[:], p[:] = velocity[row, column] ** 2, velocity[row, column] ** 2, 1
    passed[row, column] = True
    for cell in order[1:]:
        i, j = divmod(cell, tau.shape[1])
        across, down, v = i - row, j - column, velocity[i, j]
        square = across * across + down * down
        left, right = max(i - 1, RIM), min(i + 1, tau.shape[0] - 1 - RIM)
        above, below = max(j - 1, RIM), min(j + 1, tau.shape[1] - 1 - RIM)
        sine = across * tau[i, j] + square * (tau[right, j] - tau[left, j]) / (right - left)
        cosine = down * tau[i, j] + square * (tau[i, below] - tau[i, above]) / (below - above)
        size = np.sqrt(sine * sine + cosine * cosine)
        sine, cosine = sine / size, cosine / size
        aside = sine * down - cosine * across
        turn[i, j] = np.arctan2(aside, sine * across + cosine * down)

        beside, over = (i - 1 if sine > 0 else i + 1, j), (i, j - 1 if cosine > 0 else j + 1)
        if not (passed[beside] or passed[over]):  # where two fronts meet
            beside = (i - 1 if passed[i - 1, j] else i + 1, j)
            over = (i, j - 1 if passed[i, j - 1] else j + 1)
        first, second = (abs(sine) + 1e-9) * passed[beside], (abs(cosine) + 1e-9) * passed[over]
        length = 1 / max(first + second, 0.5)  # the step along the ray, in cells
        share = first / (first + second)
        for k in range(1, 5):
            found[k, i, j] = share * found[k][beside] + (1 - share) * found[k][over]
        takeoff[i, j] -= length * aside / square
        time = np.sqrt(square) * tau[i, j]
        bend = curvatures[0, i, j] * cosine**2 + curvatures[2, i, j] * sine**2
        bend -= 2 * curvatures[1, i, j] * sine * cosine
        p[i, j] = min(max(p[i, j] - length * bend / (v * v) * q[i, j] * time, -10), 10)
        fresh = length / (length + time * v)
        q[i, j] = max(q[i, j] + fresh * (v * v * p[i, j] - q[i, j]), 0)
        mean_square[i, j] += fresh * (v * v - mean_square[i, j])
        passed[i, j] = True
    return found[:4]
