"""The size of a shot's padded grid, and how it is divided into ranks' slabs and into tiles."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats, round_up
from hpcseis.core.axis import Axis
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.core.kernels.wide_lanes import WIDE
from hpcseis.wave.kernels.absorbing import GAP, thicknesses
from hpcseis.wave.kernels.stations import REACH
from hpcseis.wave.kernels.stencil import FAR
from hpcseis.wave.kernels.stepping import Tiling
from hpcseis.wave.physics.base import Physics
from hpcseis.wave.settings import WaveSettings

_LONGEST_PASS = 8  # steps
_WORK_IN_STRIP = 1.5
_TILE_OF_LINE, _TILE_OF_VOLUME = (64, FAR), (16, 32)  # columns along x and y


class Layout:
    """The padded grid around a model's axes. Each triple is for x, y and z; a line has one y."""

    def __init__(self, axes: Sequence[Axis], settings: WaveSettings, physics: Physics) -> None:
        assert settings.order
        self.is_3d, self._is_local = len(axes) > 2, physics.is_local
        x, y, z = axes[0], axes[-2], axes[-1]
        self.spacings, self.inner = (x.step, y.step, z.step), (x.n, y.n if self.is_3d else 1, z.n)
        self._strips = thicknesses(settings.boundary, self.is_3d)
        self.reach = max(settings.order // 2, REACH)
        across, down = physics.margins(self.reach)
        gaps = zip(self._strips, (across, across, down), strict=True)
        sides = [cells and cells + max(GAP, gap) for cells, gap in gaps]
        self.before = (*sides[:2], 0 if settings.free_surface else sides[2])
        nx, ny, nz = np.add(self.inner, self.before) + sides
        self.shape = int(nx), int(ny), round_up(int(nz), WIDE)
        # The deepest rows of rock, if rounding up has added half a vector or more of them.
        spare, end = (self.shape[2] - int(nz)) // WIDTH * WIDTH, self.shape[2] - self._strips[2]
        self.spare_rows = range(end - spare, end)
        # One halo lies between two columns. A free surface writes its mirror image into it.
        down = round_up(self.reach * (1 + bool(settings.free_surface)), WIDE)
        down += WIDE if (self.shape[2] + down) % (16 * WIDE) == 0 else 0
        self.halos = self.reach, self.reach if self.is_3d else 0, down
        # Strides that are multiples of a large power of two would crowd into few sets of the cache.
        self.section = (self.shape[1] + 2 * self.halos[1]) | 1, self.shape[2] + down

    @property
    def cells(self) -> int:
        """The number of cells that are computed."""
        return math.prod(self.shape)

    @property
    def filter_cells(self) -> int:
        """The most cells in the memory of one of the PML's filters."""
        pairs = zip(self.shape, self._strips, strict=True)
        return sum(2 * (cells + 2 * self.reach) * self.cells // n for n, cells in pairs if cells)

    @cached_property
    def work(self) -> Floats:
        """The relative cost of each x, which is higher within a strip."""
        work = np.ones(self.shape[0])
        work[: self._strips[0]] = work[-self._strips[0] :] = _WORK_IN_STRIP
        return work

    @property
    def seams(self) -> tuple[int, int]:
        """The x between which threads and ranks may meet. A side strip's filters run in order."""
        return self._strips[0] + self.reach, self.shape[0] - self._strips[0] - self.reach

    @property
    def most_slabs(self) -> int:
        """The most threads or ranks that can share the grid."""
        first, end = self.seams
        return max((end - first) // (2 * self.reach) + 1, 1) if self._is_local else 1

    def cuts(self, ranks: int) -> list[int]:
        """The x at which the ranks' slabs begin and end."""
        (first, end), gap = self.seams, 2 * self.reach
        inner = np.linspace(0, self.shape[0], ranks + 1)[1:-1].round().astype(int)
        room = gap * np.arange(ranks - 1) + self.reach
        return [0, *inner.clip(first + room, end - room[::-1]).tolist(), self.shape[0]]

    def tiling(self, ranks: int, threads: int) -> Tiling:
        """Passes as long as the slabs have room for, in tiles that stay in the cache."""
        if not self._is_local:
            return Tiling(1, FAR, FAR, 0)
        steps = _LONGEST_PASS
        if ranks > 1:
            (first, end), cuts = self.seams, self.cuts(ranks)[1:-1]
            room = min(cuts[0] - first, end - cuts[-1], *(np.diff(cuts) // 2))
            steps = min(steps, int(room) // self.reach)
        if threads > 1:
            steps = min(steps, self.most_slabs // (ranks * threads))
        tile = _TILE_OF_VOLUME if self.is_3d else _TILE_OF_LINE
        return Tiling(max(steps, 1), *tile, self.reach)
