"""Absorbing strips around the model: a perfectly matched layer (PML), or a sponge.

The PML replaces u_xx by (1/s) d/dx((1/s) du/dx), with s = 1 + sigma / (alpha + d/dt), and
likewise along y and z. Multiplied by s, that operator is symmetric. Sources and receivers lie where
s = 1, so for finite differences the adjoint of a run is the same run on reversed traces.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import lean_part
from hpcseis.core.kernels.lanes import store
from hpcseis.core.kernels.wide_lanes import WIDE, load_wide
from hpcseis.wave.kernels.stencil import Box, Grid, column_at, overlap

Boundary = Literal["pml", "sponge"]

GAP = 2  # cells between model and strip, so that a station's footprint is never damped
NODE, HALF = 0, 2  # where a profile holds the gain and the decay of each filter

_SIDE_OF_VOLUME = 12  # cells of PML; in 3-D the strips are a large part of the work
_POWER, _STRENGTH = 4, 384.0  # the PML profile's exponent; its peak is _STRENGTH v / thickness
_SHIFT = 0.1  # alpha over the peak frequency: it keeps static fields from growing
_SPONGE_CELLS, _SPONGE_RATE, _SPONGE_CFL = 45, 0.0053, 0.5


def thicknesses(boundary: Boundary, is_3d: bool) -> tuple[int, int, int]:
    """The cells of the strips across x, y and z. The PML's kernels take the last as one vector."""
    down = WIDE if boundary == "pml" else 3 * WIDE
    side = _SIDE_OF_VOLUME if is_3d and boundary == "pml" else down
    return side, side if is_3d else 0, down


class Strips(NamedTuple):
    """The PML or the sponge on every side of a shot's grid, as the kernels take it."""

    boxes: Integers  # (strip, 6)
    axes: Integers  # (strip,) the axis that each lies across: 0, 1 or 2
    profiles: Floats  # (strip, 4, cell)
    layouts: Integers  # (strip, 3): where the filters' memory has cell (0, 0, 0); its two strides
    memory_cells: int
    slopes: Floats  # (axis, 2) weights of the staggered first derivative
    is_sponge: bool

    def part(self, which: slice) -> "Strips":
        """Some of the strips, which share the filters' memory with the others."""
        names = ("boxes", "axes", "profiles", "layouts")
        return self._replace(**{name: getattr(self, name)[which] for name in names})


def make_strips(
    whole: Integers,
    own: Integers,
    boundary: Boundary,
    free_surface: bool,
    weights: Floats,
    spacings: Sequence[float],
    travel: float,
    cycles: float,
    dtype: str,
) -> Strips:
    """The strips around a `whole` grid, with memory for the rank's `own` part of it.

    `weights` are the stencil's for unit spacing. A wave covers at most `travel` metres, and
    `cycles` peak periods pass, in one step.
    """
    cells = thicknesses(boundary, is_3d=whole[3] - whole[2] > 1)
    sides = [(axis, far) for axis in range(3) for far in (False, True) if cells[axis]]
    sides = [side for side in sides if not (free_surface and side == (2, False))]
    boxes, layouts = np.tile(own, (len(sides), 1)), np.zeros((len(sides), 3), np.int64)
    profiles, used = np.zeros((len(sides), 4, max(cells)), dtype), 0
    for box, profile, layout, (axis, far) in zip(boxes, profiles, layouts, sides, strict=True):
        (first, end), thickness = whole[2 * axis : 2 * axis + 2], cells[axis]
        box[2 * axis : 2 * axis + 2] = (end - thickness, end) if far else (first, first + thickness)
        for slot, shift in ((NODE, 0.0), (HALF, 0.5)):
            cell = np.arange(thickness) + shift
            depth, cfl = cell if far else thickness - 1 - cell, travel / spacings[axis]
            is_sponge = boundary == "sponge"
            values = (
                [sponge_profile(depth, thickness, cfl)]
                if is_sponge
                else _filters(depth, cfl, cycles)
            )
            profile[slot : slot + len(values), :thickness] = values
        if boundary == "pml" and box[0] < own[1] and box[1] > own[0]:
            # Zeros lie between the rows of a side strip, as far as the transposed stencil reads.
            shape, margin = box[1::2] - box[::2], 2 * len(weights) if axis < 2 else 0
            shape[axis] += margin
            strides = np.array([shape[1] * shape[2], shape[2], 1])
            used += margin * strides[axis]
            layout[:] = used - box[::2] @ strides, *strides[:2]
            used += shape.prod()
    slopes = np.outer(1 / np.array(spacings), _staggered(weights)).astype(dtype)
    axes = np.array([axis for axis, _ in sides])
    return Strips(boxes, axes, profiles, layouts, int(used), slopes, boundary == "sponge")


def sponge_profile(depth: Floats, thickness: int, cfl: float) -> Floats:
    """The sponge's factor at each `depth` in its strip, for waves of `cfl` cells a step."""
    exponent = (_SPONGE_RATE * np.maximum(depth - (thickness - 1 - _SPONGE_CELLS), 0)) ** 2
    return np.exp(-exponent * cfl / _SPONGE_CFL)


def _filters(depth: Floats, cfl: float, cycles: float) -> list[Floats]:
    """The gain and the decay of 1/s - 1 by backward differences, which are stable for any sigma."""
    damping = _STRENGTH / len(depth) * cfl * (np.maximum(depth - 0.5, 0) / len(depth)) ** _POWER
    decay = 1 / (1 + damping + _SHIFT * cycles)
    return [-damping * decay, decay]


def _staggered(weights: Floats) -> Floats:
    """A first derivative whose square never exceeds the stencil's second, as stability needs."""
    outer = 1 / 24 if len(weights) > 3 else 1 / 32
    slopes, half = np.array([1 + 3 * outer, -outer]), np.linspace(0.005, np.pi / 2, 300)[:, None]
    first = np.sin(half * [1, 3]) @ slopes
    second = np.sin(half * np.arange(1, len(weights))) ** 2 @ weights[1:]
    return slopes * min(float((np.sqrt(second) / first).min()), 1)


@lean_part
def apply_sponge(grid: Grid, strips: Strips, box: Box, field: Floats) -> None:
    """Multiply a field by the sponge, within a box."""
    for strip in range(len(strips.boxes)):
        part, axis = overlap(box, strips.boxes[strip]), strips.axes[strip]
        first = strips.boxes[strip, 2 * axis]
        for x in range(part[0], part[1]):
            for y in range(part[2], part[3]):
                for z in range(part[4], part[5], WIDE):
                    at, depth = column_at(grid, x, y) + z, (x, y, z)[axis] - first
                    if axis == 2:
                        factors = load_wide(strips.profiles, (strip, NODE, depth))
                        store(field, at, factors * load_wide(field, at))
                    else:
                        store(field, at, strips.profiles[strip, NODE, depth] * load_wide(field, at))
