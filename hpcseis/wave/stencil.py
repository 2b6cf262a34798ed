"""Passes over the active box of a wavefield.

A field is one flat array of rows along z, `stride` apart, with zero halos. A box is (first row,
end row, first column, end column), and its columns are multiples of WIDTH.
"""

from typing import NamedTuple

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.jit import inlined, kernel
from hpcseis.core.lanes import WIDTH, Lanes, load, store, total

Weights = tuple[float, ...]  # a tuple, so that its length is compiled in and loops unroll


class Grid(NamedTuple):
    """The layout of a field, with the medium and the stencils on it."""

    stride: int
    vdt_squared: Floats  # (v dt)^2; zero in the halos and on a free surface
    along_x: Weights  # of the second derivative: centre, then neighbours
    along_z: Weights
    surface: int  # the column of the free surface, or 0


class Points(NamedTuple):
    """Stations off the grid, each spread over WIDTH by WIDTH cells."""

    corner: Integers
    across: Floats  # (point, row)
    down: Floats  # (point, column)


@inlined
def second_difference(field: Floats, at: int, step: int, weights: Weights) -> Lanes:
    """The second derivative along the axis whose cells are `step` apart."""
    value = weights[0] * load(field, at)
    for k in range(1, len(weights)):
        value += weights[k] * (load(field, at - k * step) + load(field, at + k * step))
    return value


@inlined
def sweep(
    grid: Grid, box: Integers, field: Floats, out: Floats, own: float, kept: float, gain: float
) -> None:
    """Set out = own field + kept out + gain (v dt)^2 laplacian(field). Leapfrog is 2, -1, 1."""
    stride, vdt_squared, along_x, along_z, surface = grid
    first, end = box[2], box[3]
    if surface:
        for row in range(box[0], box[1]):
            top = row * stride + surface
            for k in range(1, len(along_z)):
                field[top - k] = -field[top + k]
    # One set of weights serves both axes, so that they all stay in registers.
    aspect, centre = along_z[1] / along_x[1], along_x[0] + along_z[0]
    for row in range(box[0], box[1]):
        for at in range(row * stride + first, row * stride + end, WIDTH):
            here = load(field, at)
            laplacian = centre * here
            for k in range(1, len(along_x)):
                across = load(field, at - k * stride) + load(field, at + k * stride)
                down = load(field, at - k) + load(field, at + k)
                laplacian += along_x[k] * (across + aspect * down)
            rest = own * here + kept * load(out, at)
            store(out, at, rest + gain * load(vdt_squared, at) * laplacian)


@kernel
def blend(stride: int, box: Integers, field: Floats, out: Floats, own: float, kept: float) -> None:
    """Set out = own field + kept out."""
    for row in range(box[0], box[1]):
        for at in range(row * stride + box[2], row * stride + box[3], WIDTH):
            store(out, at, own * load(field, at) + kept * load(out, at))


@kernel
def add_product(stride: int, box: Integers, first: Floats, second: Floats, out: Floats) -> None:
    """Add the product of two fields to `out`."""
    for row in range(box[0], box[1]):
        for at in range(row * stride + box[2], row * stride + box[3], WIDTH):
            store(out, at, load(out, at) + load(first, at) * load(second, at))


@kernel
def inject(
    stride: int, vdt_squared: Floats, points: Points, amplitudes: Floats, gain: float, field: Floats
) -> None:
    """Add `gain` times each point's amplitude to a field, as a source term."""
    for point in range(len(points.corner)):
        down = amplitudes[point] * load(points.down, (point, 0)) * gain
        for row in range(WIDTH):
            weight = points.across[point, row]
            if weight != 0:
                at = points.corner[point] + row * stride
                store(field, at, load(field, at) + weight * down * load(vdt_squared, at))


@kernel
def record(stride: int, points: Points, field: Floats, out: Floats) -> None:
    """Interpolate a field at each point."""
    for point in range(len(points.corner)):
        corner = points.corner[point]
        column = points.across[point, 0] * load(field, corner)
        for row in range(1, WIDTH):
            weight = points.across[point, row]
            if weight != 0:
                column += weight * load(field, corner + row * stride)
        out[point] = total(column * load(points.down, (point, 0)))
