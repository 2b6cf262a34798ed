"""The kernels of the PML, whose equation is in `absorbing`.

They work a tile at a time, and tiles come in rising order along x and y. A filter whose neighbours
a tile needs is therefore brought up to date a few cells ahead of the tile.
"""

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import lean_inlined, lean_part, pasted
from hpcseis.core.kernels.lanes import Lanes, store
from hpcseis.core.kernels.wide_lanes import WIDE, load_pair_sums, load_wide, pair_sums, shifted
from hpcseis.wave.kernels.absorbing import HALF, NODE, Strips
from hpcseis.wave.kernels.stencil import (
    Box,
    Grid,
    cells_of,
    column_at,
    is_empty,
    overlap,
    second_difference,
    weighted,
)


@lean_inlined
def _moved(box: Box, axis: int, first: int, end: int) -> Box:
    """A box whose two sides across a lateral axis have moved by so many cells."""
    if axis:
        return box[0], box[1], box[2] + first, box[3] + end, box[4], box[5]
    return box[0] + first, box[1] + end, box[2], box[3], box[4], box[5]


@lean_inlined
def _to_memory(grid: Grid, strips: Strips, strip: int, x: int, y: int) -> int:
    """The offset from a cell's index in a field to its index in the filters' memory."""
    layouts = strips.layouts
    return int(
        layouts[strip, 0] + x * layouts[strip, 1] + y * layouts[strip, 2] - column_at(grid, x, y)
    )


@lean_inlined
def _across(strips: Strips, strip: int, slot: int, x: int, y: int) -> tuple[float, float]:
    """The gain and the decay of a side strip's filter, in one column."""
    depth = y - strips.boxes[strip, 2] if strips.axes[strip] else x - strips.boxes[strip, 0]
    return strips.profiles[strip, slot, depth], strips.profiles[strip, slot + 1, depth]


@lean_inlined
def _down(strips: Strips, strip: int, slot: int) -> tuple[Lanes, Lanes]:
    """The gain and the decay of the top or the bottom strip's filter, down a column."""
    profiles = strips.profiles
    return load_wide(profiles, (strip, slot, 0)), load_wide(profiles, (strip, slot + 1, 0))


@lean_inlined
def _filter(coefficients: tuple[Lanes, Lanes], memory: Floats, at: int, value: Lanes) -> Lanes:
    """Return (1/s - 1) value, and store it as the filter's memory."""
    filtered = coefficients[0] * value + coefficients[1] * load_wide(memory, at)
    store(memory, at, filtered)
    return filtered


@lean_inlined
def _slope(field: Floats, at: int, stride: int, near: float, far: float) -> Lanes:
    """The first derivative half a cell past `at`."""
    inner = load_wide(field, at + stride) - load_wide(field, at)
    return near * inner + far * (load_wide(field, at + 2 * stride) - load_wide(field, at - stride))


@lean_inlined
def _slope_after(lanes: Lanes, near: float, far: float) -> Lanes:
    """The first derivative half a cell past each lane, with zeros beyond the damped cells."""
    return near * (shifted(lanes, 1) - lanes) + far * (shifted(lanes, 2) - shifted(lanes, -1))


@lean_inlined
def _slope_before(lanes: Lanes, near: float, far: float) -> Lanes:
    return near * (lanes - shifted(lanes, -1)) + far * (shifted(lanes, 1) - shifted(lanes, -2))


@lean_inlined
def _add(grid: Grid, out: Floats, at: int, value: Lanes) -> None:
    store(out, at, load_wide(out, at) + load_wide(grid.vdt_squared, at) * value)


@pasted
def add_either_pml(
    grid: Grid, strips: Strips, tile: Box, active: Box, field: Floats, memory: Floats, out: Floats,
    transposed: bool,
) -> None:  # fmt: skip
    """`add_pml`, or its transpose."""
    if transposed:
        add_pml_transposed(grid, strips, tile, active, field, memory, out)
    else:
        add_pml(grid, strips, tile, active, field, memory, out)


@lean_part
def add_pml(
    grid: Grid, strips: Strips, tile: Box, active: Box, field: Floats, memory: Floats, out: Floats
) -> None:
    """Add to `out` what the PML adds to (v dt)^2 laplacian(field). A sponge adds nothing."""
    nodes, halves = memory[0], memory[1]
    for strip in range(0 if strips.is_sponge else len(strips.boxes)):
        axis, within = strips.axes[strip], overlap(active, strips.boxes[strip])
        near, far, aspect = strips.slopes[axis, 0], strips.slopes[axis, 1], grid.aspects[axis]
        box = overlap(tile, within)
        if is_empty(within):
            continue
        if axis == 2:
            node, half = _down(strips, strip, NODE), _down(strips, strip, HALF)
            for x in range(box[0], box[1]):
                for y in range(box[2], box[3]):
                    at = column_at(grid, x, y) + box[4]
                    kept, here = at + _to_memory(grid, strips, strip, x, y), load_wide(field, at)
                    flux = _filter(half, halves, kept, _slope_after(here, near, far))
                    inner = _slope_before(flux, near, far)
                    curvature = weighted(
                        here, load_pair_sums(field, at, grid.weights), grid.weights
                    )
                    filtered = _filter(node, nodes, kept, inner + aspect * curvature)
                    _add(grid, out, at, inner + filtered)
            continue
        stride = grid.strides[-1] if axis else grid.strides[0]
        apart = strips.layouts[strip, 1 + axis]
        ahead = overlap(_moved(tile, axis, 1, 1), within)
        for x in range(ahead[0], ahead[1]):
            for y in range(ahead[2], ahead[3]):
                pair = _across(strips, strip, HALF, x, y)
                shift = _to_memory(grid, strips, strip, x, y)
                for at in cells_of(grid, ahead, x, y):
                    _filter(pair, halves, at + shift, _slope(field, at, stride, near, far))
        for x in range(box[0], box[1]):
            for y in range(box[2], box[3]):
                pair = _across(strips, strip, NODE, x, y)
                shift = _to_memory(grid, strips, strip, x, y)
                for at in cells_of(grid, box, x, y):
                    inner = _slope(halves, at + shift - apart, apart, near, far)
                    curvature = aspect * second_difference(field, at, stride, grid.weights)
                    _add(grid, out, at, inner + _filter(pair, nodes, at + shift, inner + curvature))


@lean_part
def add_pml_transposed(
    grid: Grid, strips: Strips, tile: Box, active: Box, field: Floats, memory: Floats, out: Floats
) -> None:
    """The transpose of `add_pml`. It looks twice as far ahead of a tile as the stencil does.

    Rapid expansion needs it, since it does not commute with s, and so does a gradient in the PML.
    """
    for strip in range(0 if strips.is_sponge else len(strips.boxes)):
        if is_empty(overlap(active, strips.boxes[strip])):
            continue
        if strips.axes[strip] == 2:
            _flat_strip_transposed(grid, strips, strip, overlap(tile, active), field, memory, out)
        else:
            _side_strip_transposed(grid, strips, strip, tile, active, field, memory, out)


@pasted
def _flat_strip_transposed(
    grid: Grid, strips: Strips, strip: int, box: Box, field: Floats, memory: Floats, out: Floats
) -> None:
    nodes, halves, weights, aspect = memory[0], memory[1], grid.weights, grid.aspects[2]
    node, half = _down(strips, strip, NODE), _down(strips, strip, HALF)
    near, far, z = strips.slopes[2, 0], strips.slopes[2, 1], strips.boxes[strip, 4]
    zero = 0 * node[0]
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            at = column_at(grid, x, y) + z
            kept, here = at + _to_memory(grid, strips, strip, x, y), load_wide(field, at)
            change = _filter(node, nodes, kept, here)
            flux = _filter(half, halves, kept, _slope_after(here + change, near, far))
            curvature = weighted(change, pair_sums(zero, change, zero, weights), weights)
            _add(grid, out, at, _slope_before(flux, near, far) + aspect * curvature)
            # The stencil of the change reaches out of the strip.
            if z > box[4]:
                sums = pair_sums(zero, zero, change, weights)
                _add(grid, out, at - WIDE, aspect * weighted(zero, sums, weights))
            elif z + WIDE < box[5]:
                sums = pair_sums(change, zero, zero, weights)
                _add(grid, out, at + WIDE, aspect * weighted(zero, sums, weights))


@pasted
def _side_strip_transposed(
    grid: Grid, strips: Strips, strip: int, tile: Box, active: Box, field: Floats, memory: Floats,
    out: Floats,
) -> None:  # fmt: skip
    nodes, halves, axis, reach = memory[0], memory[1], strips.axes[strip], len(grid.weights) - 1
    stride, apart = grid.strides[-1] if axis else grid.strides[0], strips.layouts[strip, 1 + axis]
    near, far, aspect = strips.slopes[axis, 0], strips.slopes[axis, 1], grid.aspects[axis]
    within, lead = overlap(active, strips.boxes[strip]), max(reach, 3)
    box = overlap(_moved(tile, axis, lead, lead), within)
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            pair, shift = _across(strips, strip, NODE, x, y), _to_memory(grid, strips, strip, x, y)
            for at in cells_of(grid, box, x, y):
                _filter(pair, nodes, at + shift, load_wide(field, at))
    box = overlap(_moved(tile, axis, 1, 1), within)
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            pair, shift = _across(strips, strip, HALF, x, y), _to_memory(grid, strips, strip, x, y)
            for at in cells_of(grid, box, x, y):
                slope = _slope(field, at, stride, near, far)
                _filter(
                    pair, halves, at + shift, slope + _slope(nodes, at + shift, apart, near, far)
                )
    box = overlap(overlap(tile, active), _moved(within, axis, -reach, reach))
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            shift = _to_memory(grid, strips, strip, x, y)
            for at in cells_of(grid, box, x, y):
                curvature = second_difference(nodes, at + shift, apart, grid.weights)
                inner = _slope(halves, at + shift - apart, apart, near, far)
                _add(grid, out, at, inner + aspect * curvature)
