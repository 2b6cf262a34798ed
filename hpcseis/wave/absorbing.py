"""Absorbing strips around the model: a perfectly matched layer (PML), or a sponge.

The PML replaces u_xx by (1/s) d/dx((1/s) du/dx), with s = 1 + sigma / (alpha + d/dt), and
likewise along z. Multiplied by s, that operator is symmetric. Sources and receivers lie where
s = 1, so for finite differences the adjoint of a run is the same run on reversed traces.
"""

from typing import Literal, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.jit import inlined, kernel
from hpcseis.core.lanes import WIDTH, Lanes, load, store
from hpcseis.wave.stencil import Grid, second_difference

Boundary = Literal["pml", "sponge"]

THICKNESS = {"pml": 16, "sponge": 48}  # cells
GAP = 2  # cells between model and strip, so that a station's footprint is never damped

_POWER, _STRENGTH = 4, 24.0  # of the PML's profile; its peak is _STRENGTH v / spacing
_SHIFT = 0.1  # alpha over the peak frequency: it keeps static fields from growing
_SPONGE_CELLS, _SPONGE_RATE, _SPONGE_CFL = 45, 0.0053, 0.5
Box = Integers | tuple[int, int, int, int]  # first row, end row, first column, end column

_CACHED_ROWS = 32  # the top and bottom strips take so many at a time, which stay in the cache
_NODE, _HALF = 0, 2  # where a profile holds the gain and the decay of each filter


class Strips(NamedTuple):
    """The PML or the sponge on every side of a shot's grid, as the kernels take it."""

    boxes: Integers  # (strip, 4): the two sides, the bottom, and the top unless it is free
    along_z: Integers  # (strip,) 1 for the top and the bottom
    profiles: Floats  # (strip, 4, cell); across a side strip each value fills WIDTH lanes
    memory_start: Integers  # (strip + 1,) into the filters' memory
    slopes: Floats  # (direction, 2) weights of the staggered first derivative
    is_sponge: bool


def make_strips(
    whole: Integers,
    boundary: Boundary,
    free_surface: bool,
    order: int,
    spacings: tuple[float, float],
    travel: float,
    cycles: float,
    dtype: str,
) -> Strips:
    """The boundary's strips, for at most `travel` metres and `cycles` peak periods in one step."""
    thickness = THICKNESS[boundary]
    sides = [(0, False), (0, True), (1, True)] + [(1, False)] * (not free_surface)
    boxes = np.tile(whole, (len(sides), 1))
    profiles = np.zeros((len(sides), 4, thickness * WIDTH), dtype)
    for box, profile, (direction, far) in zip(boxes, profiles, sides, strict=True):
        first, end = whole[2 * direction : 2 * direction + 2]
        box[2 * direction : 2 * direction + 2] = (
            (end - thickness, end) if far else (first, first + thickness)
        )
        cfl = travel / spacings[direction]
        for slot, shift in ((_NODE, 0.0), (_HALF, 0.5)):
            cell = np.arange(thickness) + shift
            depth = cell if far else thickness - 1 - cell
            if boundary == "sponge":
                exponent = (
                    _SPONGE_RATE * np.maximum(depth - (thickness - 1 - _SPONGE_CELLS), 0)
                ) ** 2
                values = [np.exp(-exponent * cfl / _SPONGE_CFL)]
            else:
                damping = _STRENGTH * cfl / 2 * (np.maximum(depth - 0.5, 0) / thickness) ** _POWER
                loss = damping + _SHIFT * cycles / 2
                values = [-damping / (1 + loss), (1 - loss) / (1 + loss)]
            filled = np.repeat(values, 1 if direction else WIDTH, axis=1)
            profile[slot : slot + len(values), : filled.shape[1]] = filled
    areas = (boxes[:, 1] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 2]) * (boundary == "pml")
    # Its square must never exceed the second derivative, which order 4 would let it do.
    outer = 1 / 24 if order > 4 else 1 / 32
    slopes = np.outer(1 / np.array(spacings), [1 + 3 * outer, -outer]).astype(dtype)
    directions = np.array([direction for direction, _ in sides])
    starts = np.append(0, np.cumsum(areas))
    return Strips(boxes, directions, profiles, starts, slopes, boundary == "sponge")


class _Line(NamedTuple):
    """A run of lanes along a strip, at one depth into it, and so with one set of coefficients."""

    cells: range
    memory: int  # of its first lanes; the others follow
    profile: int


@inlined
def _depths(strips: Strips, strip: int, box: Box) -> range:
    """The rows of a side strip, or the columns of the top or bottom one, that are active."""
    top, bottom, left, right = strips.boxes[strip]
    if strips.along_z[strip]:
        return range(max(left, box[2]), min(right, box[3]), WIDTH)
    return range(max(top, box[0]), min(bottom, box[1]), 1)


@inlined
def _line(strips: Strips, strip: int, box: Box, stride: int, depth: int) -> _Line:
    top, bottom, left, right = strips.boxes[strip]
    if strips.along_z[strip]:
        cells = range(box[0] * stride + depth, box[1] * stride + depth, stride)
        memory, profile = (depth - left) * (bottom - top) + (box[0] - top) * WIDTH, depth - left
    else:
        cells = range(depth * stride + box[2], depth * stride + box[3], WIDTH)
        memory, profile = (depth - top) * (right - left) + box[2] - left, (depth - top) * WIDTH
    return _Line(cells, strips.memory_start[strip] + memory, profile)


@inlined
def _coefficients(strips: Strips, strip: int, slot: int, line: _Line) -> tuple[Lanes, Lanes]:
    gain = load(strips.profiles, (strip, slot, line.profile))
    return gain, load(strips.profiles, (strip, slot + 1, line.profile))


@inlined
def _filter(
    coefficients: tuple[Lanes, Lanes], memory: Floats, at: tuple[int, int], value: Lanes
) -> Lanes:
    """(1/s - 1) value, by the trapezoidal rule, which is stable for any sigma."""
    fresh = coefficients[0] * value
    filtered = fresh + load(memory, at)
    store(memory, at, fresh + coefficients[1] * filtered)
    return filtered


@inlined
def _slope(field: Floats, at: int, step: int, near: float, far: float) -> Lanes:
    """The first derivative half a cell past `at`."""
    inner = load(field, at + step) - load(field, at)
    return near * inner + far * (load(field, at + 2 * step) - load(field, at - step))


@kernel
def add_pml(
    grid: Grid,
    strips: Strips,
    box: Integers,
    field: Floats,
    memory: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Add to `out` what the PML adds to (v dt)^2 laplacian(field). A sponge adds nothing."""
    if strips.is_sponge:
        return
    for strip in range(2):
        _add_strip(grid, strips, strip, (box[0], box[1], box[2], box[3]), field, memory, work, out)
    for row in range(box[0], box[1], _CACHED_ROWS):
        part = row, min(row + _CACHED_ROWS, box[1]), box[2], box[3]
        for strip in range(2, len(strips.boxes)):
            _add_strip(grid, strips, strip, part, field, memory, work, out)


@inlined
def _add_strip(
    grid: Grid, strips: Strips, strip: int, box: Box, field: Floats, memory: Floats, work: Floats,
    out: Floats,
) -> None:  # fmt: skip
    direction, stride, vdt_squared = strips.along_z[strip], grid.stride, grid.vdt_squared
    step, weights = (1, grid.along_z) if direction else (stride, grid.along_x)
    flux, near, far = work[direction], strips.slopes[direction, 0], strips.slopes[direction, 1]
    for depth in _depths(strips, strip, box):
        line = _line(strips, strip, box, stride, depth)
        half, kept = _coefficients(strips, strip, _HALF, line), line.memory
        for at in line.cells:
            store(flux, at, _filter(half, memory, (1, kept), _slope(field, at, step, near, far)))
            kept += WIDTH
    for depth in _depths(strips, strip, box):
        line = _line(strips, strip, box, stride, depth)
        node, kept = _coefficients(strips, strip, _NODE, line), line.memory
        for at in line.cells:
            inner = _slope(flux, at - step, step, near, far)
            curvature = second_difference(field, at, step, weights)
            outer = _filter(node, memory, (0, kept), inner + curvature)
            store(out, at, load(out, at) + load(vdt_squared, at) * (inner + outer))
            kept += WIDTH


@kernel
def add_pml_transposed(
    grid: Grid,
    strips: Strips,
    box: Integers,
    field: Floats,
    memory: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """The transpose of `add_pml`.

    Rapid expansion needs it, since it does not commute with s, and so does a gradient in the PML.
    """
    if strips.is_sponge:
        return
    count = len(strips.boxes)
    reach = len(grid.along_x)  # of the stencil, past a strip
    for strip in range(2):
        _filter_transposed(grid, strips, strip, box, field, memory, work)
    rows = strips.boxes[0, 1] + reach, strips.boxes[1, 0] - reach
    for first, end in ((box[0], rows[0]), (max(rows), box[1])):
        part = max(first, box[0]), min(end, box[1]), box[2], box[3]
        _add_transposed(grid, strips, 0, part, work, out)
    top = -(-(strips.boxes[3, 3] + reach) // WIDTH) * WIDTH if count > 3 else 0
    bottom = max((strips.boxes[2, 2] - reach) // WIDTH * WIDTH, top)
    for row in range(box[0], box[1], _CACHED_ROWS):
        last = min(row + _CACHED_ROWS, box[1])
        for strip in range(2, count):
            _filter_transposed(
                grid, strips, strip, (row, last, box[2], box[3]), field, memory, work
            )
        _add_transposed(grid, strips, 1, (row, last, box[2], min(top, box[3])), work, out)
        _add_transposed(grid, strips, 1, (row, last, max(bottom, box[2]), box[3]), work, out)


@inlined
def _filter_transposed(
    grid: Grid, strips: Strips, strip: int, box: Box, field: Floats, memory: Floats, work: Floats
) -> None:
    """Fill `work` with one strip's filtered field, and with its filtered slope."""
    direction, stride = strips.along_z[strip], grid.stride
    step, flux, change = 1 if direction else stride, work[direction], work[2 + direction]
    near, far = strips.slopes[direction, 0], strips.slopes[direction, 1]
    for depth in _depths(strips, strip, box):
        line = _line(strips, strip, box, stride, depth)
        node, kept = _coefficients(strips, strip, _NODE, line), line.memory
        for at in line.cells:
            store(change, at, _filter(node, memory, (0, kept), load(field, at)))
            kept += WIDTH
    for depth in _depths(strips, strip, box):
        line = _line(strips, strip, box, stride, depth)
        half, kept = _coefficients(strips, strip, _HALF, line), line.memory
        for at in line.cells:
            slope = _slope(field, at, step, near, far) + _slope(change, at, step, near, far)
            store(flux, at, _filter(half, memory, (1, kept), slope))
            kept += WIDTH


@inlined
def _add_transposed(
    grid: Grid, strips: Strips, direction: int, box: Box, work: Floats, out: Floats
) -> None:
    """Add the derivatives of what `_filter_transposed` has left, along one direction."""
    step, weights = (1, grid.along_z) if direction else (grid.stride, grid.along_x)
    flux, change, vdt_squared = work[direction], work[2 + direction], grid.vdt_squared
    near, far = strips.slopes[direction, 0], strips.slopes[direction, 1]
    for row in range(box[0], box[1]):
        for at in range(row * grid.stride + box[2], row * grid.stride + box[3], WIDTH):
            added = _slope(flux, at - step, step, near, far)
            added += second_difference(change, at, step, weights)
            store(out, at, load(out, at) + load(vdt_squared, at) * added)


@kernel
def apply_sponge(stride: int, strips: Strips, box: Integers, levels: Floats) -> None:
    """Multiply both time levels by the sponge."""
    for strip in range(len(strips.boxes)):
        for depth in _depths(strips, strip, box):
            line = _line(strips, strip, box, stride, depth)
            factor = _coefficients(strips, strip, _NODE, line)[0]
            for at in line.cells:
                for level in range(2):
                    store(levels, (level, at), factor * load(levels, (level, at)))
