"""The cells of an image, and which rays of a fan pass near each."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import lean_inlined, lean_kernel
from hpcseis.rays.fans import PLACE, TANGENT, TURN_X, TURN_Y, Fan
from hpcseis.rays.vectors import Vector, dot, plus, scaled, vector_at

_OVERLAP = 0.75  # of the distance between neighbouring rays, within which a cell always has one


class Cells(NamedTuple):
    """A box of cells of the image. In a cell, the time of a beam is one quadratic."""

    origin: Vector  # the centre of the first cell
    step: Vector
    shape: tuple[int, int, int]
    gain: Floats  # (cell,) with z fastest; a cell with none is left out


class Footprints(NamedTuple):
    """For each cell, a linked list of the rays that pass near it. A list ends with -1."""

    first: Integers  # (cell,) an entry
    following: Integers  # (entry,)
    beam: Integers
    point: Integers  # the ray's point that is nearest to the cell

    @classmethod
    def empty(cls, cells: int, entries: int) -> "Footprints":
        """Room for so many cells and entries."""
        return cls(np.empty(cells, np.int32), *np.empty((3, entries), np.int32))


@lean_inlined
def cell_indices(cells: Cells, cell: int) -> tuple[int, int, int]:
    """A cell's indices along x, y and z."""
    column, k = divmod(np.uint32(cell), np.uint32(cells.shape[2]))
    i, j = divmod(column, np.uint32(cells.shape[1]))
    return int(i), int(j), int(k)


@lean_inlined
def cell_centre(cells: Cells, at: tuple[int, int, int]) -> Vector:
    """The centre of the cell that has these indices."""
    (x, y, z), (dx, dy, dz) = cells.origin, cells.step
    return x + at[0] * dx, y + at[1] * dy, z + at[2] * dz


@lean_inlined
def _span(low: float, high: float, origin: float, step: float, count: int) -> tuple[int, int]:
    """The range of the cells whose centres lie from `low` to `high` along one axis."""
    first, last = np.ceil((low - origin) / step), np.floor((high - origin) / step)
    return int(min(max(first, 0.0), count)), int(max(min(last + 1, count), 0.0))


@lean_inlined
def _gap(point: Floats, slope_step: float) -> float:
    """The distance from a ray to those whose slopes differ from its own by a step."""
    turn_x, turn_y = vector_at(point, TURN_X), vector_at(point, TURN_Y)
    tangent = vector_at(point, TANGENT)
    return slope_step * np.sqrt(
        max(dot(turn_x, turn_x), dot(turn_y, turn_y)) / dot(tangent, tangent)
    )


@lean_kernel
def find_footprints(
    fan: Fan, place: Vector, slope_step: float, cells: Cells, reaches: tuple[float, float],
    found: Footprints,
) -> int:  # fmt: skip
    """List the rays near each cell, and count the entries; `found` takes those that fit.

    A ray reaches halfway to its neighbours and more, within the least and the greatest `reaches`.
    """
    found.first[:] = -1
    origin, step, shape, count = plus(cells.origin, place, -1.0), cells.step, cells.shape, 0
    strides = shape[1] * shape[2], shape[2], 1
    for beam in range(len(fan.lengths)):
        ray = fan.points[beam]
        for point in range(fan.lengths[beam] - 1):
            here = vector_at(ray[point], PLACE)
            reach = min(max(_OVERLAP * _gap(ray[point], slope_step), reaches[0]), reaches[1])
            # A point takes the slab between the planes that lie halfway to its neighbours.
            ahead = plus(vector_at(ray[point + 1], PLACE), here, -1.0)
            behind = (
                plus(here, vector_at(ray[point - 1], PLACE), -1.0) if point else scaled(ahead, 2.0)
            )
            c = 2 if abs(ahead[2]) >= max(abs(ahead[0]), abs(ahead[1])) else 0
            c = 1 if c == 0 and abs(ahead[1]) > abs(ahead[0]) else c
            a, b = (c + 1) % 3, (c + 2) % 3  # c is the axis along which the ray mostly runs
            if not ahead[c] * behind[c] > 0:
                continue
            front, back = dot(ahead, ahead) / 2, -dot(behind, behind) / 2
            span_a = _span(here[a] - reach, here[a] + reach, origin[a], step[a], shape[a])
            span_b = _span(here[b] - reach, here[b] + reach, origin[b], step[b], shape[b])
            for i in range(span_a[0], span_a[1]):
                for j in range(span_b[0], span_b[1]):
                    da, db = origin[a] + i * step[a] - here[a], origin[b] + j * step[b] - here[b]
                    low = here[c] + (back - behind[a] * da - behind[b] * db) / behind[c]
                    high = here[c] + (front - ahead[a] * da - ahead[b] * db) / ahead[c]
                    low, high = (low, high) if ahead[c] > 0 else (high, low)
                    first, stop = _span(low, high, origin[c], step[c], shape[c])
                    for k in range(first, stop):
                        cell = i * strides[a] + j * strides[b] + k * strides[c]
                        dc = origin[c] + k * step[c] - here[c]
                        is_near = da * da + db * db + dc * dc < reach * reach + front
                        if not (is_near and cells.gain[cell] > 0):
                            continue
                        if count < len(found.beam):
                            found.following[count], found.first[cell] = found.first[cell], count
                            found.beam[count], found.point[count] = beam, point
                        count += 1
    return count
