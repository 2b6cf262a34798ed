"""Passes over a box of a wavefield.

A field is one flat array of columns along z, in the order (x, y), with zero halos. On a 2-D line
there is one y. A box is the first cell and the end along x, along y and along z. Those along z are
multiples of WIDE.
"""

from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.denormals import flush_denormals, restore_mode
from hpcseis.core.kernels.jit import LEAN_PART, lean_inlined, lean_kernel
from hpcseis.core.kernels.lanes import Lanes, store
from hpcseis.core.kernels.wide_lanes import WIDE, load_pair_sums, load_wide

Weights = tuple[float, ...]  # a tuple, so that its length is compiled in and loops unroll
Box = Any  # six integers, as a tuple or an array

FAR = 1 << 40  # the edge of a box that has none


class Grid(NamedTuple):
    """The layout of a field, with the medium and the stencil on it."""

    strides: tuple[int, ...]  # along x, and in 3-D along y
    vdt_squared: Floats  # (v dt)^2; zero in the halos and on a free surface
    weights: Weights  # the second derivative along x: centre, then neighbours
    aspects: tuple[
        float, float, float
    ]  # factors on the weights along x, y and z; on a line 0 for y
    surface: int  # the depth index of the free surface, or 0
    to_pressure: Floats | None = None  # the factor from the field to pressure, if they differ


@lean_inlined
def overlap(first: Box, second: Box) -> Box:
    """The cells that two boxes share."""
    return (
        max(first[0], second[0]), min(first[1], second[1]), max(first[2], second[2]),
        min(first[3], second[3]), max(first[4], second[4]), min(first[5], second[5]),
    )  # fmt: skip


@lean_inlined
def is_empty(box: Box) -> bool:
    """Whether a box has no cells."""
    return bool(box[0] >= box[1] or box[2] >= box[3] or box[4] >= box[5])


@lean_inlined
def column_at(grid: Grid, x: int, y: int) -> int:
    """Where a column starts in a field."""
    return x * grid.strides[0] + y * grid.strides[-1]


@lean_inlined
def cells_of(grid: Grid, box: Box, x: int, y: int) -> range:
    """The lanes of a column that lie within a box."""
    start = column_at(grid, x, y)
    return range(start + box[4], start + box[5], WIDE)


@lean_inlined
def weighted(here: Lanes, sums: tuple[Lanes, ...], weights: Weights) -> Lanes:
    """A stencil's value, from its centre and the sums of its pairs."""
    value = weights[0] * here
    for k in range(1, len(weights)):
        value += weights[k] * sums[k - 1]
    return value


@lean_inlined
def second_difference(field: Floats, at: int, stride: int, weights: Weights) -> Lanes:
    """The stencil along the lateral axis whose cells are `stride` apart."""
    value = weights[0] * load_wide(field, at)
    for k in range(1, len(weights)):
        value += weights[k] * (
            load_wide(field, at - k * stride) + load_wide(field, at + k * stride)
        )
    return value


@lean_inlined
def mirror_surface(grid: Grid, box: Box, field: Floats) -> None:
    """Write the field's negative mirror image above a free surface, if the box reaches one."""
    if grid.surface and box[4] <= grid.surface:
        for x in range(box[0], box[1]):
            for y in range(box[2], box[3]):
                top = column_at(grid, x, y) + grid.surface
                for k in range(1, len(grid.weights)):
                    field[top - k] = -field[top + k]


def _factor(factor: Any, at: int) -> Lanes:
    """A number as it is, or a field's lanes."""


@overload(_factor, jit_options=LEAN_PART, strict=False, inline="always")
def _compile_factor(factor: Any, at: int) -> Any:
    if isinstance(factor, types.Array):
        return lambda factor, at: load_wide(factor, at)
    return lambda factor, at: factor


@lean_inlined
def sweep(
    grid: Grid, box: Box, field: Floats, out: Floats, own: Floats | float, kept: float, gain: float
) -> None:
    """Set out = own field + kept out + gain (v dt)^2 laplacian(field). Leapfrog is 2, -1, 1."""
    strides, vdt_squared, weights, (_, y_aspect, z_aspect), _, _ = grid
    mirror_surface(grid, box, field)
    # One set of weights serves all axes, so that they stay in registers.
    centre = weights[0] + weights[0] * (y_aspect + z_aspect)
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            for at in cells_of(grid, box, x, y):
                here, down = load_wide(field, at), load_pair_sums(field, at, weights)
                laplacian = centre * here
                for k in range(1, len(weights)):
                    step = k * strides[0]
                    ring = load_wide(field, at - step) + load_wide(field, at + step)
                    if len(strides) > 1:
                        step = k * strides[-1]
                        ring += y_aspect * (
                            load_wide(field, at - step) + load_wide(field, at + step)
                        )
                    laplacian += weights[k] * (ring + z_aspect * down[k - 1])
                rest = _factor(own, at) * here + kept * load_wide(out, at)
                store(out, at, rest + gain * load_wide(vdt_squared, at) * laplacian)


@lean_kernel
def blend(
    grid: Grid, box: Box, a: float, first: Floats, b: float, second: Floats, out: Floats
) -> None:
    """Set out = a first + b second."""
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            for at in cells_of(grid, box, x, y):
                store(out, at, a * load_wide(first, at) + b * load_wide(second, at))


@lean_kernel
def add_product(grid: Grid, box: Box, first: Floats, second: Floats, out: Floats) -> None:
    """Add the product of two fields to `out`."""
    mode = flush_denormals()
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            for at in cells_of(grid, box, x, y):
                store(out, at, load_wide(out, at) + load_wide(first, at) * load_wide(second, at))
    restore_mode(mode)
