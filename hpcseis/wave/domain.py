"""One shot's part of the model, padded and laid out for the kernels."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers, round_up
from hpcseis.core.lanes import PAGE, WIDTH, aligned_zeros
from hpcseis.velocity.model import Model
from hpcseis.wave.absorbing import GAP, THICKNESS, make_strips
from hpcseis.wave.discretization import WaveOptions, omega_max, second_derivative
from hpcseis.wave.stencil import Grid, Points
from hpcseis.wave.stepping import Medium

_KAISER = 6.31  # the window that makes 8 sinc weights most accurate down to 4 cells a wavelength
_CELLS_PER_CHECK = 3
_HEAD_START = 1.05  # short waves on a grid can outrun the velocity


class Domain:
    """One shot's padded grid. `max_velocity` sets the boundaries, so must not follow `model`."""

    def __init__(
        self,
        model: Model,
        columns: slice,
        options: WaveOptions,
        max_velocity: float,
        frequency: float,
    ) -> None:
        assert options.order and options.step
        self.columns, self.dtype = columns, np.dtype(options.dtype)
        self.model, self.propagator = model.part(columns), options.propagator
        self.x, self.z = self.model.axes
        side = THICKNESS[options.boundary] + GAP
        above = 0 if options.free_surface else side
        rows, depth = self.x.n + 2 * side, round_up(above + self.z.n + side, WIDTH)
        halo = round_up(options.order // 2, WIDTH)
        self.shape = (rows + 2 * halo, depth + 2 * halo)
        whole = np.array([halo, halo + rows, halo, halo + depth])
        self.corner = (halo + side, halo + above)

        padding = ((side, side), (above, depth - above - self.z.n))
        speed = np.pad(self.model.velocity.values.astype(float), padding, mode="edge")
        apart = _page_offset(self.shape[1] * self.dtype.itemsize, options.order // 2)
        self._cells = self.shape[0] * self.shape[1]
        self._padded_cells = self._cells + (apart // self.dtype.itemsize - self._cells) % (
            PAGE // self.dtype.itemsize
        )
        vdt_squared = aligned_zeros(self.shape, self.dtype, PAGE // 2 + apart // 2)
        vdt_squared[halo:-halo, halo:-halo] = (speed * options.step) ** 2
        surface = halo if options.free_surface else 0
        vdt_squared[:, surface] = 0

        spacings, travel = (self.x.step, self.z.step), max_velocity * options.step
        weights = [
            tuple((second_derivative(options.order) / h**2).astype(self.dtype)) for h in spacings
        ]
        mode = omega_max(options.order, self.x, self.z, max_velocity)
        self.stepper = self.propagator.stepper(mode, options.step)
        strips = make_strips(
            whole, options.boundary, options.free_surface, options.order, spacings, travel,
            frequency * options.step, options.dtype,
        )  # fmt: skip
        steps_per_check = int(_CELLS_PER_CHECK * min(spacings) / travel)
        # Skipping cells costs the last digits, which float64 is there to keep.
        self._skips = steps_per_check > 0 and self.dtype == np.float32
        self.may_shrink = self._skips and self.propagator.is_local
        grid = Grid(self.shape[1], vdt_squared.ravel(), weights[0], weights[1], surface)
        self.medium = Medium(grid, strips, whole, options.step, max(steps_per_check, 1))

    def zeros(self, *leading: int) -> Floats:
        """Flat fields at rest, each aligned as the kernels like it."""
        return aligned_zeros((*leading, self._padded_cells), self.dtype)

    def plane(self, field: Floats) -> Floats:
        """A view of a flat field as (row, column), with its boundaries and halos."""
        return field[: self._cells].reshape(self.shape)

    def interior(self, field: Floats) -> Floats:
        """A view of a flat field as (x, z) on the model's own cells."""
        row, column = self.corner
        return self.plane(field)[row : row + self.x.n, column : column + self.z.n]

    def folded(self, plane: Floats) -> Floats:
        """A plane as (x, z), each boundary cell added to the cell whose velocity it has."""
        plane = plane.astype(float)
        plane[:, : self.medium.grid.surface] = 0  # only the mirror image of the field
        for index, (first, axis) in enumerate(zip(self.corner, (self.x, self.z), strict=True)):
            plane = np.add.reduceat(plane, [0, *range(first + 1, first + axis.n)], index)
        return plane

    def points(self, x: Floats, z: Floats, dipoles: bool = False) -> Points:
        """Stations as windowed sincs, or with `dipoles` their derivatives by depth."""
        row, across = _sinc_weights((x - self.x.origin) / self.x.step, self.x.n)
        column, down = _sinc_weights((z - self.z.origin) / self.z.step, self.z.n, dipoles)
        down /= self.z.step if dipoles else 1
        if self.medium.grid.surface:
            # Weights above the surface fold back with the opposite sign, as the field does.
            cells, column = column[:, None] + np.arange(WIDTH), np.maximum(column, 0)
            folded, place = np.zeros_like(down), np.abs(cells) - column[:, None]
            np.add.at(folded, (np.arange(len(z))[:, None], place), np.sign(cells) * down)
            down = folded
        corner = (row + self.corner[0]) * self.shape[1] + column + self.corner[1]
        return Points(corner, across.astype(self.dtype), down.astype(self.dtype))

    def box_around(self, points: Points) -> Integers:
        """The active region to start from."""
        whole = self.medium.whole
        if not self._skips:
            return whole.copy()
        rows, columns = np.divmod(points.corner, self.shape[1])
        box = np.array([rows.min(), rows.max(), columns.min(), columns.max()]) + WIDTH * np.array(
            [-2, 3, -2, 3]
        )
        return self._snapped(box)

    def active_regions(self, points: Points | None, steps: int) -> Integers:
        """A box for each step, outside which nothing can reach `points` before the last step."""
        boxes = np.tile(self.medium.whole, (steps, 1))
        if points is None or not self.may_shrink:
            return boxes
        near = self.box_around(points)
        metres_per_step = np.sqrt(self.medium.grid.vdt_squared).reshape(self.shape) * _HEAD_START
        for axis, spacing in enumerate((self.x.step, self.z.step)):
            crossing = spacing / np.maximum(metres_per_step.max(axis=1 - axis), 1e-9)
            first, end = near[2 * axis : 2 * axis + 2]
            for side, outward in enumerate((crossing[:first][::-1], crossing[end:])):
                reached = np.searchsorted(np.cumsum(outward), np.arange(steps, 0, -1))
                boxes[:, 2 * axis + side] = end + reached if side else first - reached
        return self._snapped(boxes)

    def _snapped(self, boxes: Integers) -> Integers:
        """Widened to whole lanes, within the grid."""
        unit, whole = np.array([1, 1, WIDTH, -WIDTH]), self.medium.whole
        return np.clip(boxes // unit * unit, whole[[0, 0, 2, 2]], whole[[1, 1, 3, 3]])


def _page_offset(row_bytes: int, reach: int) -> int:
    """How far apart within a page to keep two time levels.

    Processors compare only that part of two addresses at first, so a store to one level stalls
    loads from the other if they nearly match. A bad offset costs up to 70%.
    """
    offsets = np.arange(0, PAGE // 2 + 1, 128)
    apart = (offsets[:, None] - row_bytes * np.arange(-reach, reach + 2)) % PAGE
    return int(offsets[np.minimum(apart, PAGE - apart).min(axis=1).argmax()])


def _windowed_sinc(distance: Floats) -> Floats:
    inside = np.maximum(1 - (distance / (WIDTH // 2)) ** 2, 0)
    return np.sinc(distance) * np.i0(_KAISER * np.sqrt(inside)) / np.i0(_KAISER)


def _sinc_weights(position: Floats, cells: int, slope: bool = False) -> tuple[Integers, Floats]:
    """The first of WIDTH cells around each position, and their weights (or the weights' slopes)."""
    position = np.clip(np.round(position, 9), 0, cells - 1)
    first = np.floor(position).astype(np.int64) - (WIDTH // 2 - 1)
    distance = first[:, None] + np.arange(WIDTH) - position[:, None]
    weights = _windowed_sinc(distance)
    if slope:
        weights = (_windowed_sinc(distance - 1e-3) - _windowed_sinc(distance + 1e-3)) / 2e-3
        weights -= weights.mean(axis=1, keepdims=True)
    return first, np.where(np.abs(weights) < 1e-12, 0, weights)
