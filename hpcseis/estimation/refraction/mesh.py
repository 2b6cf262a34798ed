"""The nodes of a near-surface model, which hang from the ground along a line or over an area."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.kernels.jit import kernel, lean_inlined
from hpcseis.estimation.refraction.stations import Stations

_LAYERS, _GROWTH = 20, 3.0  # the lowest layer is 1 + 2 `_GROWTH` times as thick as the top one
_DEPTH = 0.3  # the default depth, as a share of the greatest offset
# On a line and over an area: the most columns along the greatest offset, and along an axis.
_COLUMNS = {False: (60, 600), True: (40, 120)}
_CELLS = (120, 330)  # the fewest and the most cells of traveltime along the greatest offset
_CELLS_PER_INTERVAL = {False: 3, True: 5}
_MOST_LAYERS_IN_HOLES = 80


class Lattice(NamedTuple):
    """A `LateralGrid` as kernels can take it. A line has one row."""

    x: float
    dx: float
    columns: int
    y: float
    dy: float
    rows: int

    @classmethod
    def of(cls, grid: LateralGrid) -> "Lattice":
        """The lattice of a grid."""
        x, y = grid.x, grid.y or Axis("y", 1, 1)
        return cls(float(x.origin), float(x.step), x.n, float(y.origin), float(y.step), y.n)


class Mesh(NamedTuple):
    """Columns of nodes on a `lattice`, in `layers` under the ground that thicken by `growth`.

    `ground` is the ground's z on the finer lattice `fine`. Times are found in cells of side `cell`.
    """

    lattice: Lattice
    layers: int
    depth: float
    growth: float
    cell: float
    fine: Lattice
    ground: Floats

    @classmethod
    def under(cls, stations: Stations, depth: float | None = None) -> "Mesh":
        """The mesh that suits some stations. `depth` is that of its lowest layer."""
        points, is_3d = np.r_[stations.sources, stations.receivers], stations.survey.is_3d
        interval, spread = stations.interval, float(stations.distance.max())
        places, (along_spread, along_axis) = stations.places(points), _COLUMNS[is_3d]
        cell = interval / _CELLS_PER_INTERVAL[is_3d]
        cell = float(np.clip(cell, spread / _CELLS[1], spread / _CELLS[0]))
        step = max(interval, spread / along_spread)
        grid = spanning(places, step, along_axis)
        fine = spanning(places, step / 2 if is_3d else cell, 2 * along_axis if is_3d else 10**5)
        ground = stations.ground(fine.places).reshape(fine.x.n, -1)
        mesh = cls(Lattice.of(grid), _LAYERS, 1.0, _GROWTH, cell, Lattice.of(fine), ground)
        deepest = float(np.max(points[:, 2] - mesh.surface(places))) + interval
        if not stations.is_in_boreholes:
            return mesh._replace(depth=float(depth or max(_DEPTH * spread, deepest)))
        depth = max(depth or 0, deepest + interval)
        layers = min(round(depth / interval), _MOST_LAYERS_IN_HOLES) + 1
        return mesh._replace(layers=layers, depth=float(depth), growth=0.0)

    @property
    def grid(self) -> LateralGrid:
        """The columns of nodes."""
        x, dx, columns, y, dy, rows = self.lattice
        return LateralGrid(Axis("x", columns, dx, x), Axis("y", rows, dy, y) if rows > 1 else None)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a model: its lateral axes, and then its layers."""
        return *self.grid.shape, self.layers

    @property
    def depths(self) -> Floats:
        """The depth under the ground of each layer of nodes."""
        share = np.linspace(0, 1, self.layers)
        return self.depth * share * (1 + self.growth * share) / (1 + self.growth)

    def surface(self, places: Places) -> Floats:
        """The z of the ground."""
        return _surface(self, np.array(places.real, float), np.array(places.imag, float))

    def sampled(self, values: Floats, places: Places, z: Floats, air: float = 0.0) -> Floats:
        """The nodes' `values` as (place, z). The air takes the ground's values, plus `air`."""
        x, y = np.array(places.real, float), np.array(places.imag, float)
        return _sampled(self, np.ascontiguousarray(values, float).ravel(), x, y, z, air)


def spanning(places: Places, step: float, most: int) -> LateralGrid:
    """A grid from end to end of some places, with 4 to `most` columns about `step` apart."""
    axes = []
    for name, along in zip("xy", coordinates(places), strict=False):
        width = max(float(np.ptp(along)), step)
        gaps = int(np.clip(width / step, 3, most))
        axes.append(Axis(name, gaps + 1, width / gaps, (along.min() + along.max() - width) / 2))
    return LateralGrid(*axes)


@lean_inlined
def corner(lattice: Lattice, x: float, y: float) -> tuple[int, int, float, float]:
    """The column before a place, the stride to the next along y, and the shares of both gaps."""
    across = min(max((x - lattice.x) / lattice.dx, 0.0), lattice.columns - 1.0)
    aside = min(max((y - lattice.y) / lattice.dy, 0.0), lattice.rows - 1.0)
    i, j = min(int(across), lattice.columns - 2), max(min(int(aside), lattice.rows - 2), 0)
    return i * lattice.rows + j, min(lattice.rows - 1, 1), across - i, aside - j


@lean_inlined
def bilinear(values: Floats, at: int, along: int, aside: int, u: float, v: float) -> float:
    """The value between four of a flat array, which lie the strides `along` and `aside` apart."""
    near = values[at] + u * (values[at + along] - values[at])
    if aside == 0:
        return near
    far = values[at + aside] + u * (values[at + aside + along] - values[at + aside])
    return near + v * (far - near)


@lean_inlined
def ground_at(fine: Lattice, ground: Floats, x: float, y: float) -> float:
    """The z of the flattened `ground` at one place."""
    at, aside, u, v = corner(fine, x, y)
    return bilinear(ground, at, fine.rows, aside, u, v)


@lean_inlined
def layer_at(layers: int, growth: float, share: float) -> tuple[int, float]:
    """The layer above a `share` of the mesh's depth, and the share of the gap to the next."""
    scaled = min(max(share, 0.0), 1.0) * (1 + growth)
    down = 2 * scaled / (1 + np.sqrt(1 + 4 * growth * scaled)) * (layers - 1)
    layer = min(int(down), layers - 2)
    return layer, down - layer


@kernel
def _surface(mesh: Mesh, x: Floats, y: Floats) -> Floats:
    found, ground = np.empty(len(x)), mesh.ground.ravel()
    for place in range(len(x)):
        found[place] = ground_at(mesh.fine, ground, x[place], y[place])
    return found


@kernel
def _sampled(mesh: Mesh, values: Floats, x: Floats, y: Floats, z: Floats, air: float) -> Floats:
    found, layers, ground = np.empty((len(x), len(z))), mesh.layers, mesh.ground.ravel()
    profile = np.empty(layers)
    for place in range(len(x)):
        column, aside, u, v = corner(mesh.lattice, x[place], y[place])
        along, level = mesh.lattice.rows * layers, ground_at(mesh.fine, ground, x[place], y[place])
        for layer in range(layers):
            profile[layer] = bilinear(values, column * layers + layer, along, aside * layers, u, v)
        for cell in range(len(z)):
            layer, w = layer_at(layers, mesh.growth, (z[cell] - level) / mesh.depth)
            found[place, cell] = profile[layer] + w * (profile[layer + 1] - profile[layer])
            found[place, cell] += air * (z[cell] < level - 1.5 * mesh.cell)
    return found
