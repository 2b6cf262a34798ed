"""First-arrival times and their rays, in a model whose mesh follows the topography."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.rays.eikonal import RIM, march

_AIR = 0.5  # the logarithm by which the slowness is greater above the ground
_MARGIN = RIM + 3  # cells around a shot's stations


class Mesh(NamedTuple):
    """Nodes in columns `dx` apart, and in layers under the surface that thicken with depth.

    Times are found in square cells of the side `cell`.
    """

    x: float
    dx: float
    columns: int
    layers: int
    depth: float
    cell: float
    station_x: Floats
    station_z: Floats

    @property
    def column_x(self) -> Floats:
        """The x of each column of nodes."""
        return self.x + self.dx * np.arange(self.columns)

    @property
    def depths(self) -> Floats:
        """The depth under the surface of each layer of nodes."""
        share = np.linspace(0, 1, self.layers)
        return self.depth * share * (1 + 3 * share) / 4

    def surface(self, x: Floats) -> Floats:
        """The z of the ground."""
        return np.interp(x, self.station_x, self.station_z)

    def sampled(self, values: Floats, x: Floats, z: Floats) -> Floats:
        """Interpolate the nodes' `values` at every (x, z). The air takes the surface's values."""
        return _sampled(self, values, x, z, self.surface(x), 0.0)


def traced(
    mesh: Mesh, model: Floats, source: tuple[float, float], x: Floats, z: Floats
) -> tuple[Floats, sparse.csr_array]:
    """The times at the receivers (x, z), and their derivatives by the `model` of log slowness."""
    reach = max(float(np.abs(x - source[0]).max()), mesh.cell)
    ground = mesh.surface(np.linspace(min(x.min(), source[0]), max(x.max(), source[0]), 50))
    bottom = max(ground.max() + min(mesh.depth, 0.5 * reach), z.max(), source[1])
    axes, centre = [], []
    extents = (x.min(), x.max()), (min(ground.min(), z.min()), bottom)
    for at, (first, last) in zip(source, extents, strict=True):
        before, after = (int(max(end, 0) / mesh.cell) + _MARGIN for end in (at - first, last - at))
        axes.append(at + mesh.cell * np.arange(-before, after + 1))
        centre.append(before)
    surface = mesh.surface(axes[0])
    slowness = np.exp(_sampled(mesh, model, axes[0], axes[1], surface, _AIR))
    tau = march(slowness, centre[0], centre[1], None)[0]
    ends = np.c_[x - source[0], z - source[1]] / mesh.cell
    times, *rows = _rays(mesh, tau, slowness, surface, source, centre[0], centre[1], ends)
    return times, sparse.csr_array(tuple(rows), (len(x), model.size))


@inlined
def _node(mesh: Mesh, x: float, depth: float) -> tuple[int, int, float, float]:
    across = min(max((x - mesh.x) / mesh.dx, 0.0), mesh.columns - 1.0)
    share = (np.sqrt(1 + 48 * min(max(depth / mesh.depth, 0.0), 1.0)) - 1) / 6
    down = share * (mesh.layers - 1)
    i, j = min(int(across), mesh.columns - 2), min(int(down), mesh.layers - 2)
    return i, j, across - i, down - j


@inlined
def _between(values: Floats, i: int, j: int, u: float, w: float) -> float:
    upper = values[i, j] + u * (values[i + 1, j] - values[i, j])
    return upper + w * (values[i, j + 1] + u * (values[i + 1, j + 1] - values[i, j + 1]) - upper)


@kernel
def _sampled(
    mesh: Mesh, values: Floats, x: Floats, z: Floats, surface: Floats, air: float
) -> Floats:
    found = np.empty((len(x), len(z)))
    for row in range(len(x)):
        for cell in range(len(z)):
            depth = z[cell] - surface[row]
            i, j, u, w = _node(mesh, x[row], depth)
            found[row, cell] = _between(values, i, j, u, w) + air * (depth < -1.5 * mesh.cell)
    return found


@kernel
def _rays(
    mesh: Mesh,
    tau: Floats,
    slowness: Floats,
    surface: Floats,
    source: tuple[float, float],
    row: int,
    column: int,
    ends: Floats,
) -> tuple[Floats, Floats, Integers, Integers]:
    """Trace rays down the traveltime gradient from the `ends`, given in cells from the source."""
    size, most = mesh.columns * mesh.layers, 4 * (tau.shape[0] + tau.shape[1])
    times, starts, total = np.empty(len(ends)), np.zeros(len(ends) + 1, np.int32), np.zeros(size)
    room = len(ends) * min(size, 4 * most)
    nodes, values, used = np.empty(room, np.int32), np.empty(room), 0
    for number in range(len(ends)):
        a, b, summed = ends[number, 0], ends[number, 1], 0.0
        for step in range(most):
            p = min(max(a + row, RIM), tau.shape[0] - RIM - 1.001)
            q = min(max(b + column, RIM), tau.shape[1] - RIM - 1.001)
            i, j, distance = int(p), int(q), np.sqrt(a * a + b * b)
            u, w = p - i, q - j
            factor = _between(tau, i, j, u, w)
            if step == 0:
                times[number] = factor * distance * mesh.cell
            if distance < 1e-6:
                break
            by_a, by_b, length = a, b, min(0.5, distance)
            if distance > 1:
                slope_a = _between(tau, i, j, 1.0, w) - _between(tau, i, j, 0.0, w)
                slope_b = _between(tau, i, j, u, 1.0) - _between(tau, i, j, u, 0.0)
                by_a = a * factor + distance**2 * slope_a
                by_b = b * factor + distance**2 * slope_b
            scale = length / (np.sqrt(by_a * by_a + by_b * by_b) + 1e-300)
            spent = length * mesh.cell * _between(slowness, i, j, u, w)
            depth = source[1] + b * mesh.cell - surface[i] - u * (surface[i + 1] - surface[i])
            i, j, u, w = _node(mesh, source[0] + a * mesh.cell, depth)
            for corner in range(4):
                node = (i + corner // 2) * mesh.layers + j + corner % 2
                if total[node] == 0:
                    nodes[used] = node
                    used += 1
                share = (u if corner // 2 else 1 - u) * (w if corner % 2 else 1 - w)
                total[node] += spent * (share + 1e-9)
            a, b, summed = a - scale * by_a, b - scale * by_b, summed + spent
        # A time is homogeneous in the slowness, so that its derivatives must sum to it.
        for at in range(starts[number], used):
            values[at], total[nodes[at]] = total[nodes[at]] * times[number] / summed, 0
        starts[number + 1] = used
    return times, values[:used].copy(), nodes[:used].copy(), starts
