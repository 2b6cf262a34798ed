"""First-arrival times and their rays, in a model whose mesh follows the topography.

The eikonal equation gives each ray's path, and its time is the integral of the model along that.
By Fermat's principle the errors of the path count only to second order, so cells can be coarse.
"""

import numpy as np
from scipy import sparse

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import kernel, lean_inlined
from hpcseis.estimation.refraction.mesh import Mesh, bilinear, corner, ground_at, layer_at
from hpcseis.rays.eikonal import RIM, march
from hpcseis.rays.eikonal_3d import mean_slowness

Axes = tuple[Floats, Floats, Floats]
Point = tuple[float, float, float]

_AIR = 0.5  # the logarithm by which the slowness is greater above the ground
# In a volume, cells widen away from the source, up to this share of the width of a shot's patch.
_WIDENING, _DEEPENING, _WIDEST = 1.5, 1.18, 1 / 16
_STEP = 0.5  # cells


def traced(
    mesh: Mesh, model: Floats, source: Floats, receivers: Floats
) -> tuple[Floats, sparse.csr_array]:
    """The times from a source to (receiver, xyz), and their derivatives by the log slowness."""
    ends, is_3d = receivers - source, mesh.lattice.rows > 1
    reach = max(float(np.hypot(ends[:, 0], ends[:, 1]).max()), mesh.cell)
    width = np.ptp(np.r_[ends[:, :2], [[0, 0]]], axis=0).max()
    widest = max(_WIDEST * width, mesh.cell) if is_3d else mesh.cell
    x, y = (_cells(ends[:, k].min(), ends[:, k].max(), mesh.cell, widest) for k in (0, 1))
    y = y if is_3d else np.zeros(1)
    places = (source[0] + x[:, None] + 1j * (source[1] + y)).ravel()
    levels = np.append(mesh.surface(places) - source[2], ends[:, 2])
    z = _cells(levels.min(), levels.max(), mesh.cell, mesh.cell)
    under = _steps(min(mesh.depth, reach / 2), mesh.cell, widest, _DEEPENING)
    z = np.append(z[:-RIM], z[-RIM - 1] + _with_margin(under, mesh.cell))
    slowness = np.exp(mesh.sampled(model, places, source[2] + z, _AIR))
    i, j, k = (int(np.abs(axis).argmin()) for axis in (x, y, z))
    if is_3d:
        tau = mean_slowness(slowness.reshape(len(x), len(y), len(z)), (i, j, k), (x, y, z))
    else:
        tau = march(slowness, i, k, None)[0]
    times, *rows = _rays(mesh, model.ravel(), tau.ravel(), (x, y, z), source, ends)
    return times, sparse.csr_array(tuple(rows), (len(ends), model.size))


def _steps(length: float, first: float, widest: float, growth: float) -> Floats:
    """Distances that grow in ever longer steps from zero, until they pass a `length`."""
    count = int(length / first) + 2
    distances = np.cumsum(np.minimum(first * growth ** np.minimum(np.arange(count), 99), widest))
    return distances[: np.searchsorted(distances, length) + 1]


def _cells(least: float, most: float, first: float, widest: float) -> Floats:
    """An axis through zero that holds two positions, with a margin of cells."""
    before, after = (
        _with_margin(_steps(max(length, 0), first, widest, _WIDENING), first)
        for length in (-least, most)
    )
    return np.concatenate([-before[::-1], [0], after])


def _with_margin(distances: Floats, first: float) -> Floats:
    """Some distances, and then one more cell for rays to bend in, and the rim."""
    step = distances[-1] - distances[-2] if len(distances) > 1 else first
    return np.append(distances, distances[-1] + step * np.arange(1, RIM + 2))


@lean_inlined
def _cell(axis: Floats, at: int, position: float) -> int:
    """The cell inside the rim that holds a position, sought from the cell `at`."""
    if len(axis) == 1:
        return 0
    while at > RIM and position < axis[at]:
        at -= 1
    while at < len(axis) - RIM - 2 and position > axis[at + 1]:
        at += 1
    return at


@lean_inlined
def _within(axis: Floats, at: int, position: float) -> tuple[float, float]:
    """The share of a cell that lies before a position, and one over the cell's side."""
    if len(axis) == 1:
        return 0.0, 0.0
    inverse = 1 / (axis[at + 1] - axis[at])
    return min(max((position - axis[at]) * inverse, 0.0), 1.0), inverse


@lean_inlined
def _outwards(tau: Floats, axes: Axes, cell: tuple[int, int, int], point: Point) -> Point:
    """A step of `_STEP` cells along the gradient of the time, which is `tau` times the distance."""
    (xs, ys, zs), (i, j, k), (x, y, z) = axes, cell, point
    (u, per_x), (v, per_y), (w, per_z) = _within(xs, i, x), _within(ys, j, y), _within(zs, k, z)
    along, aside = len(ys) * len(zs), len(zs) * min(len(ys) - 1, 1)
    at = i * along + j * aside + k
    upper, lower = bilinear(tau, at, along, aside, u, v), bilinear(tau, at + 1, along, aside, u, v)
    by_x = bilinear(tau, at + along, 1, aside, w, v) - bilinear(tau, at, 1, aside, w, v)
    by_y = bilinear(tau, at + aside, 1, along, w, u) - bilinear(tau, at, 1, along, w, u)
    radial = (upper + w * (lower - upper)) / (x * x + y * y + z * z)
    dx, dy = x * radial + by_x * per_x, y * radial + by_y * per_y
    dz = z * radial + (lower - upper) * per_z
    scale = _STEP / (max(abs(dx) * per_x, abs(dy) * per_y, abs(dz) * per_z) + 1e-300)
    return scale * dx, scale * dy, scale * dz


@lean_inlined
def _step(tau: Floats, axes: Axes, cell: tuple[int, int, int], point: Point) -> Point:
    """The step of a ray that ends at a point. It slides along a fast bed, and does not zigzag."""
    (xs, ys, zs), (x, y, z) = axes, point
    dx, dy, dz = _outwards(tau, axes, cell, point)
    level = _cell(zs, cell[2], z - dz)
    if level == cell[2]:
        return dx, dy, dz
    other = _cell(xs, cell[0], x - dx), _cell(ys, cell[1], y - dy), level
    next_x, next_y, next_z = _outwards(tau, axes, other, (x - dx, y - dy, z - dz))
    if next_z * dz < 0:  # the time falls towards the face between the two cells from either side
        return (dx + next_x) / 2, (dy + next_y) / 2, z - zs[max(level, cell[2])]
    return (dx + next_x) / 2, (dy + next_y) / 2, (dz + next_z) / 2


@lean_inlined
def _spend(
    mesh: Mesh,
    ground: Floats,
    model: Floats,
    point: Point,
    length: float,
    total: Floats,
    touched: Integers,
    used: int,
) -> int:
    """Share the time of a `length` of ray at a point among the nodes' `total`.

    The first `used` of `touched` are the nodes whose total is not zero. Return their new number.
    """
    x, y, z = point
    column, beside, u, v = corner(mesh.lattice, x, y)
    depth = z - ground_at(mesh.fine, ground, x, y)
    layer, w = layer_at(mesh.layers, mesh.growth, depth / mesh.depth)
    node = column * mesh.layers + layer
    along, aside = mesh.lattice.rows * mesh.layers, beside * mesh.layers
    upper = bilinear(model, node, along, aside, u, v)
    time = length * np.exp(upper + w * (bilinear(model, node + 1, along, aside, u, v) - upper))
    for near in range(4 + 4 * beside):
        down, onward, across = near & 1, near >> 1 & 1, near >> 2
        own = node + down + onward * along + across * aside
        if total[own] == 0:
            touched[used] = own
            used += 1
        share = (w if down else 1 - w) * (u if onward else 1 - u) * (v if across else 1 - v)
        total[own] += time * share + 1e-30
    return used


@kernel
def _rays(
    mesh: Mesh, model: Floats, tau: Floats, axes: Axes, source: Floats, ends: Floats
) -> tuple[Floats, Floats, Integers, Integers]:
    """Trace rays back from the `ends`, which count from the source; give times and sparse rows."""
    xs, ys, zs = axes
    most, ground = 6 * (len(xs) + len(ys) + len(zs)), mesh.ground.ravel()
    times, starts = np.zeros(len(ends)), np.zeros(len(ends) + 1, np.int32)
    total, touched = np.zeros(len(model)), np.empty(len(model), np.int32)
    nodes, values = np.empty(0, np.int32), np.empty(0)
    for number in range(len(ends)):
        x, y, z = ends[number, 0], ends[number, 1], ends[number, 2]
        cell, used = (RIM, RIM, RIM), 0
        for step in range(most + 1):
            is_last = step == most or x * x + y * y + z * z < mesh.cell**2
            dx, dy, dz = x, y, z  # the last step goes straight to the source
            if not is_last:
                cell = _cell(xs, cell[0], x), _cell(ys, cell[1], y), _cell(zs, cell[2], z)
                dx, dy, dz = _step(tau, axes, cell, (x, y, z))
            middle = source[0] + x - dx / 2, source[1] + y - dy / 2, source[2] + z - dz / 2
            length = (dx * dx + dy * dy + dz * dz) ** 0.5
            used = _spend(mesh, ground, model, middle, length, total, touched, used)
            if is_last:
                break
            x, y, z = x - dx, y - dy, z - dz
        first = starts[number]
        if first + used > len(nodes):
            room = used * (len(ends) - number)
            nodes = np.concatenate((nodes, np.empty(room, np.int32)))
            values = np.concatenate((values, np.empty(room)))
        for entry in range(used):
            node = touched[entry]
            nodes[first + entry], values[first + entry] = node, total[node]
            times[number] += total[node]
            total[node] = 0
        starts[number + 1] = first + used
    return times, values[: starts[-1]].copy(), nodes[: starts[-1]].copy(), starts
