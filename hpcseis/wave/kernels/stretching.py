"""The PML of a staggered grid, which stretches each derivative, and the modes that it acts on.

A gradient within the PML needs the modes times that stretching, which is followed here too.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.denormals import flush_denormals, restore_mode
from hpcseis.core.kernels.jit import lean_inlined, lean_kernel, lean_part
from hpcseis.core.kernels.lanes import Lanes, store
from hpcseis.core.kernels.wide_lanes import WIDE, load_wide
from hpcseis.wave.kernels.stencil import Box, Grid, column_at
from hpcseis.wave.kernels.stepping import State

ABSENT = -(1 << 50)  # in place of the start of an array that does not exist
GAIN, DECAY = 0, 1  # the rows of a boundary's profile


class Mode(NamedTuple):
    """A combination of a level's fields that has a mass of its own. Starts count cells."""

    stage: int
    halves: tuple[int, int, int]  # whether it lies between the nodes, along x, y and z
    field: int  # where its first field starts in its level; any others follow
    fields: int
    spread: tuple[float, float, float]  # what a unit increment adds to each field
    weights: tuple[float, float, float]  # the weight of each field in its value
    modulus: int  # where one over its mass starts in the coefficients; the solids' rates follow
    relaxation: int  # where its first solid's memory starts in its level, or ABSENT
    increment: int  # where its increment starts in its level, if that is so long
    filters: int  # where its part of the PML's memory starts


class Boundaries(NamedTuple):
    """The PML and the sponge, along each axis of a rank's slab."""

    profiles: Floats  # (axis, node or half, GAIN or DECAY, cell)
    sponge: Floats  # the share of a field that each cell keeps in a step
    slots: Integers  # (axis, cell): its place among the cells of the PML, or -1
    layouts: Integers  # (axis, 3): where the filters' memory has slot zero; its two other strides
    clear: tuple[int, ...]  # the box that neither they nor a free surface reach


@lean_inlined
def stretched(memory: Floats, at: int, gain: Any, decay: Any, slope: Lanes) -> Lanes:
    """A derivative over the PML's s, whose filter's memory is brought up to date."""
    change = gain * slope + decay * load_wide(memory, at)
    store(memory, at, change)
    return slope + change


@lean_inlined
def side_filter(sides: Boundaries, axis: int, mode: Mode, cell: int, other: int) -> tuple[Any, ...]:
    """Where a column's filter across a lateral axis has its memory, or ABSENT; its profile."""
    at, half = np.uint64(cell), np.uint64(mode.halves[axis])  # unsigned indices are quicker
    slot, profiles = sides.slots[axis, at], sides.profiles
    start = sides.layouts[axis, 0] + slot * sides.layouts[axis, 1] + other * sides.layouts[axis, 2]
    memory = mode.filters + start if slot >= 0 else ABSENT
    return memory, profiles[axis, half, GAIN, at], profiles[axis, half, DECAY, at]


@lean_inlined
def end_filters(sides: Boundaries, mode: Mode, x: int, y: int) -> int:
    """Where the filters at the top and the bottom of a column have their memory."""
    layouts = sides.layouts
    return int(mode.filters + layouts[2, 0] + x * layouts[2, 1] + y * layouts[2, 2])


@lean_inlined
def _value(mode: Mode, level: Floats, at: int, cells: int) -> Lanes:
    value = mode.weights[0] * load_wide(level, mode.field + at)
    for k in range(1, mode.fields):
        value += mode.weights[k] * load_wide(level, mode.field + k * cells + at)
    return value


@lean_inlined
def _times_stretch(memory: Floats, at: int, gain: Any, decay: Any, value: Lanes) -> Lanes:
    """The inverse of `stretched`. The memory is left holding the value less the result."""
    result = (value - decay * load_wide(memory, at)) / (1 + gain)
    store(memory, at, value - result)
    return result


@lean_part
def unstretch(
    grid: Grid, box: Box, sides: Boundaries, mode: Mode, state: State, cells: int
) -> None:
    """Follow a mode times the PML's s along every axis, which a gradient within the PML needs."""
    level, memory = state.levels[1 - mode.stage], state.memory[1]
    profile, slots = sides.profiles[2, mode.halves[2]], sides.slots[2]
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            in_x, gain_x, decay_x = side_filter(sides, 0, mode, x, y)
            in_y, gain_y, decay_y = side_filter(sides, 1, mode, y, x)
            for z in range(box[4], box[5], WIDE):
                if in_x == ABSENT and in_y == ABSENT and slots[np.uint64(z)] < 0:
                    continue
                value = _value(mode, level, column_at(grid, x, y) + z, cells)
                if in_x != ABSENT:
                    value = _times_stretch(memory, in_x + z, gain_x, decay_x, value)
                if in_y != ABSENT:
                    value = _times_stretch(memory, in_y + z, gain_y, decay_y, value)
                if slots[np.uint64(z)] >= 0:
                    gain, decay = load_wide(profile, (GAIN, z)), load_wide(profile, (DECAY, z))
                    _times_stretch(
                        memory,
                        end_filters(sides, mode, x, y) + slots[np.uint64(z)],
                        gain,
                        decay,
                        value,
                    )


@lean_kernel
def mode_values(
    grid: Grid, box: Box, sides: Boundaries, mode: Mode, level: Floats, memory: Floats, cells: int,
    out: Floats,
) -> None:  # fmt: skip
    """Write a mode's values. With the `memory` of `unstretch`, they are those that it follows."""
    flushing, slots = flush_denormals(), sides.slots[2]
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            in_x, in_y = side_filter(sides, 0, mode, x, y)[0], side_filter(sides, 1, mode, y, x)[0]
            for z in range(box[4], box[5], WIDE):
                at = column_at(grid, x, y) + z
                value = _value(mode, level, at, cells)
                if len(memory) and in_x != ABSENT:
                    value -= load_wide(memory, in_x + z)
                if len(memory) and in_y != ABSENT:
                    value -= load_wide(memory, in_y + z)
                if len(memory) and slots[np.uint64(z)] >= 0:
                    value -= load_wide(memory, end_filters(sides, mode, x, y) + slots[np.uint64(z)])
                store(out, at, value)
    restore_mode(flushing)
