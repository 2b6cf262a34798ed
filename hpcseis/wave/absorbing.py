"""Absorbing strips around the model: a perfectly matched layer, or a sponge.

The layer replaces u_xx by (1/s) d/dx((1/s) du/dx), with s = 1 + sigma / (alpha + d/dt), and
likewise along z. Multiplied by s, that operator is symmetric. Sources and receivers lie where
s = 1, so for finite differences the adjoint of a run is the same run on reversed traces.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.jit import inlined, kernel
from hpcseis.core.lanes import WIDTH, Lanes, load, store
from hpcseis.wave.discretization import Boundary
from hpcseis.wave.stencil import Grid, curvature

THICKNESS = {"pml": 16, "sponge": 48}  # cells
GAP = 2  # cells between model and strip, so that a station's footprint is never damped

_POWER, _STRENGTH = 4, 24.0  # of the layer's profile; its peak is _STRENGTH v / spacing
_SHIFT = 0.1  # alpha over the peak frequency: it keeps static fields from growing
_SPONGE_CELLS, _SPONGE_RATE, _SPONGE_COURANT = 45, 0.0053, 0.5
_NODE, _HALF = 0, 2  # where a profile holds the gain and the decay of each filter


class Strips(NamedTuple):
    boxes: Integers  # (strip, 4)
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
    """`travel` is the most metres, and `cycles` the peak frequency's cycles, in one step."""
    thickness = THICKNESS[boundary]
    sides = [(0, False), (0, True), (1, True)] + [(1, False)] * (not free_surface)
    boxes = np.tile(whole, (len(sides), 1))
    profiles = np.zeros((len(sides), 4, thickness * WIDTH), dtype)
    for box, profile, (direction, far) in zip(boxes, profiles, sides, strict=True):
        first, end = whole[2 * direction : 2 * direction + 2]
        box[2 * direction : 2 * direction + 2] = (
            (end - thickness, end) if far else (first, first + thickness)
        )
        courant = travel / spacings[direction]
        for slot, shift in ((_NODE, 0.0), (_HALF, 0.5)):
            cell = np.arange(thickness) + shift
            depth = cell if far else thickness - 1 - cell
            if boundary == "sponge":
                exponent = (
                    _SPONGE_RATE * np.maximum(depth - (thickness - 1 - _SPONGE_CELLS), 0)
                ) ** 2
                values = [np.exp(-exponent * courant / _SPONGE_COURANT)]
            else:
                damping = (
                    _STRENGTH * courant / 2 * (np.maximum(depth - 0.5, 0) / thickness) ** _POWER
                )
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


class _Walk(NamedTuple):
    """The active part of a strip, and how to index its profile and memory by row and column."""

    rows: range
    columns: range
    step: int  # between neighbours across the strip
    profile: tuple[int, int, int]  # offset, per row, per column
    memory: tuple[int, int]  # offset, per row


@inlined
def _walk(strips: Strips, strip: int, box: Integers, stride: int) -> _Walk:
    top, bottom, left, right = strips.boxes[strip]
    rows = range(max(top, box[0]), min(bottom, box[1]))
    columns = range(max(left, box[2]), min(right, box[3]), WIDTH)
    memory = (strips.memory_start[strip] - top * (right - left) - left, right - left)
    if strips.along_z[strip]:
        return _Walk(rows, columns, 1, (-left, 0, 1), memory)
    return _Walk(rows, columns, stride, (-top * WIDTH, WIDTH, 0), memory)


@inlined
def _filter(
    profile: Floats, memory: Floats, slot: int, walk: _Walk, row: int, column: int, value: Lanes
) -> Lanes:
    """(1/s - 1) value, by the trapezoidal rule, which is stable for any sigma."""
    cell = walk.profile[0] + row * walk.profile[1] + column * walk.profile[2]
    kept = (slot // 2, walk.memory[0] + row * walk.memory[1] + column)
    fresh = load(profile, (slot, cell)) * value
    filtered = fresh + load(memory, kept)
    store(memory, kept, fresh + load(profile, (slot + 1, cell)) * filtered)
    return filtered


@inlined
def _slope(field: Floats, at: int, step: int, near: float, far: float) -> Lanes:
    """The first derivative half a cell past `at`."""
    inner = load(field, at + step) - load(field, at)
    return near * inner + far * (load(field, at + 2 * step) - load(field, at - step))


@kernel
def match_layer(
    grid: Grid,
    strips: Strips,
    box: Integers,
    field: Floats,
    memory: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Add to `out` what the layer adds to (v dt)^2 laplacian(field)."""
    stride, courant = grid.stride, grid.courant
    for strip in range(len(strips.boxes)):
        walk, direction = _walk(strips, strip, box, stride), strips.along_z[strip]
        profile, flux, step = strips.profiles[strip], work[direction], walk.step
        near, far = strips.slopes[direction]
        weights = grid.along_z if direction else grid.along_x
        for row in walk.rows:
            for column in walk.columns:
                at = row * stride + column
                slope = _slope(field, at, step, near, far)
                store(flux, at, _filter(profile, memory, _HALF, walk, row, column, slope))
        for row in walk.rows:
            for column in walk.columns:
                at = row * stride + column
                inner = _slope(flux, at - step, step, near, far)
                whole = inner + curvature(field, at, step, weights)
                outer = _filter(profile, memory, _NODE, walk, row, column, whole)
                store(out, at, load(out, at) + load(courant, at) * (inner + outer))


@kernel
def match_layer_transposed(
    grid: Grid,
    strips: Strips,
    box: Integers,
    field: Floats,
    memory: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """The transpose of `match_layer`. Rapid expansion needs it: it does not commute with s."""
    stride, courant = grid.stride, grid.courant
    for strip in range(len(strips.boxes)):
        walk, direction = _walk(strips, strip, box, stride), strips.along_z[strip]
        profile, flux, change = strips.profiles[strip], work[direction], work[2 + direction]
        near, far = strips.slopes[direction]
        for row in walk.rows:
            for column in walk.columns:
                at = row * stride + column
                store(
                    change, at, _filter(profile, memory, _NODE, walk, row, column, load(field, at))
                )
        for row in walk.rows:
            for column in walk.columns:
                at = row * stride + column
                slope = _slope(field, at, walk.step, near, far) + _slope(
                    change, at, walk.step, near, far
                )
                store(flux, at, _filter(profile, memory, _HALF, walk, row, column, slope))
    for direction in range(2):
        flux, change, step = work[direction], work[2 + direction], 1 if direction else stride
        near, far = strips.slopes[direction]
        weights = grid.along_z if direction else grid.along_x
        for row in range(box[0], box[1]):
            for at in range(row * stride + box[2], row * stride + box[3], WIDTH):
                added = _slope(flux, at - step, step, near, far) + curvature(
                    change, at, step, weights
                )
                store(out, at, load(out, at) + load(courant, at) * added)


@kernel
def soak(stride: int, strips: Strips, box: Integers, levels: Floats) -> None:
    """Multiply both time levels by the sponge."""
    for strip in range(len(strips.boxes)):
        walk = _walk(strips, strip, box, stride)
        for row in walk.rows:
            for column in walk.columns:
                cell = walk.profile[0] + row * walk.profile[1] + column * walk.profile[2]
                factor = load(strips.profiles, (strip, _NODE, cell))
                for level in range(2):
                    at = (level, row * stride + column)
                    store(levels, at, factor * load(levels, at))
