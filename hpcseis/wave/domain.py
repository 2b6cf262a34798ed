"""One shot's part of the model, padded and laid out for the kernels."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers, round_up
from hpcseis.core.field import Field
from hpcseis.core.lanes import WIDTH, aligned_zeros
from hpcseis.wave.absorbing import GAP, THICKNESS, make_strips
from hpcseis.wave.discretization import WaveOptions, highest_mode, second_derivative
from hpcseis.wave.expansion import NO_EXPANSION, expand
from hpcseis.wave.stencil import Grid, Points
from hpcseis.wave.stepping import Medium

_KAISER = 6.31  # the window that makes 8 sinc weights most accurate down to 4 cells a wavelength
_CELLS_PER_CHECK = 3


class Domain:
    """`options` are resolved. `fastest` sets the boundaries, so it must not follow the model."""

    def __init__(
        self,
        velocity: Field,
        columns: slice,
        options: WaveOptions,
        fastest: float,
        frequency: float,
    ) -> None:
        assert options.order and options.step
        self.columns, self.dtype = columns, np.dtype(options.dtype)
        self.x, self.z = velocity.axes[0][columns], velocity.axes[1]
        side = THICKNESS[options.boundary] + GAP
        above = 0 if options.free_surface else side
        rows, depth = self.x.n + 2 * side, round_up(above + self.z.n + side, WIDTH)
        halo = round_up(options.order // 2, WIDTH)
        self.shape = (rows + 2 * halo, depth + 2 * halo)
        whole = np.array([halo, halo + rows, halo, halo + depth])
        self._corner = (halo + side, halo + above)

        padding = ((side, side), (above, depth - above - self.z.n))
        speed = np.pad(velocity.values[columns].astype(float), padding, mode="edge")
        courant = aligned_zeros(self.shape, self.dtype)
        courant[halo:-halo, halo:-halo] = (speed * options.step) ** 2
        surface = halo if options.free_surface else 0
        courant[:, surface] = 0

        spacings, travel = (self.x.step, self.z.step), fastest * options.step
        weights = [
            tuple((second_derivative(options.order) / h**2).astype(self.dtype)) for h in spacings
        ]
        expansion = NO_EXPANSION
        if options.scheme == "rem":
            expansion = expand(highest_mode(options.order, self.x, self.z, fastest), options.step)
        strips = make_strips(
            whole, options.boundary, options.free_surface, options.order, spacings, travel,
            frequency * options.step, options.dtype,
        )  # fmt: skip
        steps_per_check = int(_CELLS_PER_CHECK * min(spacings) / travel)
        # Skipping cells costs the last digits, which float64 is there to keep.
        self._skips = steps_per_check > 0 and self.dtype == np.float32
        grid = Grid(self.shape[1], courant.ravel(), weights[0], weights[1], surface)
        self.medium = Medium(grid, strips, expansion, whole, options.step, max(steps_per_check, 1))

    def zeros(self, *leading: int) -> Floats:
        return aligned_zeros((*leading, self.shape[0] * self.shape[1]), self.dtype)

    def interior(self, field: Floats, margin: int = 0) -> Floats:
        """A view of a flat field as (x, z) on the model's own cells, and `margin` more."""
        row, column = self._corner[0] - margin, self._corner[1] - margin
        rows, columns = self.x.n + 2 * margin, self.z.n + 2 * margin
        return field.reshape(self.shape)[row : row + rows, column : column + columns]

    def points(self, x: Floats, z: Floats) -> Points:
        row, across = _sinc_weights((x - self.x.origin) / self.x.step, self.x.n)
        column, down = _sinc_weights((z - self.z.origin) / self.z.step, self.z.n)
        if self.medium.grid.surface:
            # Weights above the surface fold back with the opposite sign, as the field does.
            cells, column = column[:, None] + np.arange(WIDTH), np.maximum(column, 0)
            folded, place = np.zeros_like(down), np.abs(cells) - column[:, None]
            np.add.at(folded, (np.arange(len(z))[:, None], place), np.sign(cells) * down)
            down = folded
        corner = (row + self._corner[0]) * self.shape[1] + column + self._corner[1]
        return Points(corner, across.astype(self.dtype), down.astype(self.dtype))

    def box_around(self, points: Points) -> Integers:
        """The active box to start from."""
        whole = self.medium.whole
        if not self._skips:
            return whole.copy()
        rows, columns = np.divmod(points.corner, self.shape[1])
        first, last = columns.min() // WIDTH * WIDTH, round_up(columns.max(), WIDTH)
        box = np.array([rows.min(), rows.max(), first, last]) + WIDTH * np.array([-2, 3, -2, 3])
        return np.clip(box, whole[[0, 0, 2, 2]], whole[[1, 1, 3, 3]])


def _sinc_weights(position: Floats, cells: int) -> tuple[Integers, Floats]:
    """The first of WIDTH cells around each position, and their weights."""
    position = np.clip(np.round(position, 9), 0, cells - 1)
    first = np.floor(position).astype(np.int64) - (WIDTH // 2 - 1)
    distance = first[:, None] + np.arange(WIDTH) - position[:, None]
    window = np.i0(_KAISER * np.sqrt(1 - (distance / (WIDTH // 2)) ** 2)) / np.i0(_KAISER)
    weights = np.sinc(distance) * window
    return first, np.where(np.abs(weights) < 1e-12, 0, weights)
