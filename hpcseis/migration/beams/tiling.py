"""Dividing an image into the cells within which a pair of beams has one quadratic time."""

import math
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, round_up, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.migration.beams.footprints import Cells
from hpcseis.migration.beams.widths import BeamWidth
from hpcseis.migration.kirchhoff.depth.kernel import EDGE_TAPER

Shape = tuple[int, int, int]  # samples along x, y and z

# These lengths are in standard deviations of a pair of beams, at the centre of the band.
_SIDE = 0.9  # of a cell
_SHALLOW = 3.0  # the depth above which wavefronts curve too much for such cells
_FINER = 3  # the factor by which a line's cells are smaller there


def cell_shapes(width: BeamWidth, grid: LateralGrid, z: Axis) -> tuple[Shape, Shape]:
    """The shape of the cells near the ground, and of those below, which hold a whole number."""
    side, finer = _SIDE * width.pair_deviation, 1 if grid.is_3d else _FINER
    counts = [min(side / axis.step, axis.n) for axis in grid.axes]
    wanted = counts[0], counts[-1] if grid.is_3d else 1, side / z.step / WIDTH
    x, y, blocks = (max(round(count / finer), 1) for count in wanted)
    by_x, by_y, by_z = (max(round(a / b), 1) for a, b in zip(wanted, (x, y, blocks), strict=True))
    return (x, y, WIDTH * blocks), (x * by_x, y * by_y, WIDTH * blocks * by_z)


def shallow_samples(width: BeamWidth, ground: float, z: Axis, coarse: Shape) -> int:
    """The samples of a column that take the finer cells, under stations at z = `ground`."""
    samples = (ground + _SHALLOW * width.pair_deviation - z.origin) / z.step
    return min(coarse[2] * max(round(samples / coarse[2]), 0), round_up(z.n, coarse[2]))


def cells_within(axis: Axis, size: int, low: float, high: float) -> range:
    """The first samples of the cells along an axis that reach between two places."""
    first, last = ((place - axis.origin) / (size * axis.step) for place in (low, high))
    start = min(max(int(first), 0) * size, round_up(axis.n, size))
    return range(start, max(min(math.floor(last + 1) * size, axis.n), start), size)


@dataclass(frozen=True, eq=False)
class Tiling:
    """Cells of one shape over a part of an image, which begins at the sample `first_x` along x."""

    axes: tuple[Axis, Axis, Axis]
    shape: Shape
    first_x: int
    is_live: np.ndarray  # for each cell, whether the mute leaves any of it

    @classmethod
    def of(
        cls, axes: tuple[Axis, Axis, Axis], shape: Shape, first_x: int, mute: Floats
    ) -> "Tiling":
        """Tile the part whose `mute` is given on (x, y, z)."""
        is_live = mute > 0
        for dimension, size in enumerate(shape):
            starts = np.arange(0, is_live.shape[dimension], size)
            is_live = np.logical_or.reduceat(is_live, starts, dimension)
        return cls(axes, shape, first_x, is_live)

    def box(
        self, centre: Floats, aperture: float, top: int, bottom: int
    ) -> tuple[Cells, Shape] | None:
        """The cells in a window's aperture between two samples of z, if any is live.

        With them comes their first sample, counted within the part.
        """
        runs = [
            cells_within(axis, size, middle - aperture, middle + aperture)
            for axis, size, middle in zip(self.axes, self.shape, centre.tolist(), strict=False)
        ]
        runs.append(range(top, min(bottom, self.axes[2].n), self.shape[2]))
        first = runs[0].start - self.first_x, runs[1].start, top
        i, j, k = (start // size for start, size in zip(first, self.shape, strict=True))
        is_live = self.is_live[i : i + len(runs[0]), j : j + len(runs[1]), k : k + len(runs[2])]
        if not is_live.any():
            return None
        x, y, z = (
            axis.origin + axis.step * (np.array(run) + (size - 1) / 2)
            for axis, run, size in zip(self.axes, runs, self.shape, strict=True)
        )
        distance = np.hypot(x[:, None] - centre[0], y - centre[1])
        taper = smooth_step((1 - distance / aperture) / EDGE_TAPER).astype(np.float32)
        gain = taper[..., None] * is_live
        dx, dy, dz = (float(a.step * size) for a, size in zip(self.axes, self.shape, strict=True))
        origin = float(x[0]), float(y[0]), float(z[0])
        return Cells(origin, (dx, dy, dz), gain.shape, gain.ravel()), first
