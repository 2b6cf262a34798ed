"""Snapshots of a wavefield's active region, in 16 bits a cell with a scale for each column."""

import math
from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats, Integers, round_up
from hpcseis.core.kernels.jit import lean_kernel
from hpcseis.core.kernels.lanes import maximum, store
from hpcseis.core.kernels.wide_lanes import greatest, load_wide, store_rounded
from hpcseis.wave.domain import Domain, within
from hpcseis.wave.kernels.stencil import Box, Grid, blend, cells_of, column_at

_LARGEST_CODE = 32_000
_SILENCE = 1e-25  # the fields are scaled to about 1
_ALIGNMENT = 64  # bytes


def bytes_per_cell(dtype: str, is_exact: bool) -> int:
    """A snapshot's bytes per cell. In float64, and for exact adjoints, it is not compressed."""
    return np.dtype(dtype).itemsize if is_exact or dtype == "float64" else 2


class Snapshots:
    """Storage for snapshots of `planes` fields each, over this rank's part of a `region`."""

    def __init__(self, domain: Domain, region: Integers, planes: int, is_exact: bool) -> None:
        self._domain, self._region = domain, within(region, domain.medium.own)
        self.planes, self._shape = planes, (self._region[1::2] - self._region[::2]).tolist()
        size = bytes_per_cell(domain.dtype.name, is_exact)
        self._code = domain.dtype if size == domain.dtype.itemsize else np.dtype(np.int16)
        self._code_bytes = round_up(size * planes * math.prod(self._shape), _ALIGNMENT)
        self.bytes_each = self._code_bytes + 8 * planes * math.prod(self._shape[:2])
        self._written: Integers | None = None

    def lay_out(self, buffer: np.ndarray, count: int) -> None:
        """Place `count` slots in a buffer of bytes."""
        codes, scales = np.split(buffer[: count * self.bytes_each], [count * self._code_bytes])
        self._codes = codes.view(self._code).reshape(count, -1)
        self._scales = scales.view(float).reshape(count, -1)

    def _parts(self, slot: int, box: Integers) -> list[np.ndarray]:
        """The codes and scales of a box, as views of the start of a slot."""
        shape = self.planes, *(box[1::2] - box[::2]).tolist()
        pairs = (self._codes, shape), (self._scales, shape[:-1])
        return [slots[slot, : math.prod(size)].reshape(size) for slots, size in pairs]

    def put(self, slot: int, box: Integers, fields: Sequence[Floats]) -> None:
        """Store flat fields within a box, in a slot."""
        box = within(box, self._region)
        for parts in zip(fields, *self._parts(slot, box), strict=True):
            self._domain.over(box, _compress, box, *parts)

    def get(self, slot: int, box: Integers, fields: Floats) -> None:
        """Expand a slot within the same box, into `fields` that only this method writes to."""
        box, before = within(box, self._region), self._written
        if before is not None and (within(box, before) != before).any():
            for field in fields:
                self._domain.over(before, blend, 0.0, field, 0.0, field, field)
        self._written = box
        for parts in zip(fields, *self._parts(slot, box), strict=True):
            self._domain.over(box, _expand, box, *parts)


@lean_kernel
def _compress(
    grid: Grid, box: Box, region: Integers, field: Floats, codes: np.ndarray, scales: Floats
) -> None:
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            peak = 0 * load_wide(field, 0) + _SILENCE
            for at in cells_of(grid, box, x, y):
                peak = maximum(maximum(load_wide(field, at), 0 - load_wide(field, at)), peak)
            row, column, top = x - region[0], y - region[2], column_at(grid, x, y) + region[4]
            gain = _LARGEST_CODE / greatest(peak)
            scales[row, column] = 1 / gain
            for at in cells_of(grid, box, x, y):
                store_rounded(codes, (row, column, at - top), gain * load_wide(field, at))


@lean_kernel
def _expand(
    grid: Grid, box: Box, region: Integers, field: Floats, codes: np.ndarray, scales: Floats
) -> None:
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            row, column, top = x - region[0], y - region[2], column_at(grid, x, y) + region[4]
            scale = scales[row, column]
            for at in cells_of(grid, box, x, y):
                store(field, at, scale * load_wide(codes, (row, column, at - top)))
