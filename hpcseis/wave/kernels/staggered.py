"""The time step of velocity and stress on a staggered grid (Virieux 1986).

A step has two stages. VELOCITY reads the stresses and updates the velocities, and STRESS does the
reverse. Each is one step of the time loop, and each kind of field is one of its two time levels.

The kernel knows no physics. An `Equation` sums derivatives of other fields, one along each axis,
and drives one mode by the sum. Only the normal stresses of a solid differ: their three derivatives
drive the mean stress and the deviatoric ones. A level holds its fields, then any relaxation
memory of each mode, and then, if the run keeps them, each mode's increment in the last step.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import lean_inlined, lean_kernel, lean_part
from hpcseis.core.kernels.lanes import Lanes, store
from hpcseis.core.kernels.wide_lanes import WIDE, load_wide
from hpcseis.wave.kernels.stations import inject, record
from hpcseis.wave.kernels.stencil import Box, Grid, Weights, column_at, is_empty, overlap
from hpcseis.wave.kernels.stepping import Drive, Medium, State
from hpcseis.wave.kernels.stretching import (
    ABSENT,
    DECAY,
    GAIN,
    Boundaries,
    Mode,
    end_filters,
    side_filter,
    stretched,
    unstretch,
)
from hpcseis.wave.kernels.surface_closure import CENTRED, STAGGERED, STRESS


class Equation(NamedTuple):
    """The first mode that it drives, and where the field that each axis differentiates starts."""

    mode: int
    terms: tuple[int, int, int]


class Ground(NamedTuple):
    """The free surface, and the slope of the grid under it. A level one has no `tilts`."""

    corrections: Floats  # those of a `Closure`, in rows of WIDE
    aspects: Floats  # (node or half, x): dx over the height of a cell in that column
    tilts: Floats  # (node or half, x): the ground's slope times that
    fades: Floats  # (node or half, z): the share of the ground's slope that a row has
    midpoints: Weights  # the interpolation by half a cell
    slopes: Weights  # the centred first derivative


class StaggeredStep(NamedTuple):
    """The constants of a step. `grid.weights` are those of the staggered first derivative."""

    equations: tuple[Equation, ...]
    modes: tuple[Mode, ...]
    coefficients: Floats
    relaxed: tuple[float, float]  # each solid's share of an increment that relaxes at once
    boundaries: Boundaries
    ground: Ground

    def take_step(
        self, medium: Medium, state: State, drive: Drive, scatterer: Floats, scattered: State,
        tile: Box, step: int,
    ) -> None:  # fmt: skip
        """Take one stage in a tile: update, record, inject and scatter."""
        grid, stage, born = medium.grid, step % 2, len(scatterer) > 0
        box = overlap(tile, overlap(drive.boxes[step], medium.own))
        if not is_empty(box):
            for index in range(1 + born):
                update(grid, box, self, scattered if index else state, stage, medium.field_cells)
            _use_stations(grid, box, self, state, scattered if born else state, drive, step)
            for mode in self.modes:
                if mode.stage == stage and born:
                    _scatter(grid, box, self, mode, scatterer, state, scattered, medium.field_cells)
                if mode.stage == stage and len(state.memory) > 1:
                    unstretch(grid, box, self.boundaries, mode, state, medium.field_cells)


@lean_part
def _use_stations(
    grid: Grid, box: Box, step: StaggeredStep, state: State, heard: State, drive: Drive, number: int
) -> None:
    """Record the level that a stage has read, and drive the one that it has written."""
    stage, sources, receivers = number % 2, drive.sources, drive.receivers
    for k in range(len(receivers.points)):
        if step.modes[receivers.modes[k]].stage != stage and len(receivers.points[k].numbers):
            record(grid, box, receivers.points[k], heard.levels[stage], drive.traces[number // 2])
    for k in range(len(sources.points)):
        mode = step.modes[sources.modes[k]]
        if mode.stage == stage and len(sources.points[k].numbers):
            of_mode = Grid(
                grid.strides, step.coefficients[mode.modulus :], grid.weights, grid.aspects, 0, None
            )
            amplitudes = drive.amplitudes[number // 2]
            inject(of_mode, box, sources.points[k], amplitudes, 1.0, state.levels[1 - stage])


@lean_inlined
def _difference(field: Floats, at: int, stride: int, weights: Weights) -> Lanes:
    """The first derivative half a cell past `at`."""
    value = weights[0] * (load_wide(field, at + stride) - load_wide(field, at))
    for k in range(1, len(weights)):
        ahead, behind = load_wide(field, at + (k + 1) * stride), load_wide(field, at - k * stride)
        value += weights[k] * (ahead - behind)
    return value


@lean_inlined
def _closed(ground: Ground, kind: int, mode: Mode, field: Floats, top: int) -> Lanes:
    """What the free surface adds to the derivative of the column whose top row is field[top]."""
    rows = ground.corrections[kind, mode.stage, mode.halves[2]]
    value = field[np.uint64(top)] * load_wide(rows, (0, 0))
    for k in range(1, len(rows)):
        value += field[np.uint64(top + k)] * load_wide(rows, (k, 0))
    return value


@lean_inlined
def _increment(
    step: StaggeredStep, mode: Mode, level: Floats, at: int, cells: int, rate: Lanes
) -> Lanes:
    """A mode's increment for a sum of derivatives. Its solids relax, and it is kept if wanted."""
    modulus = mode.modulus + at
    change = load_wide(step.coefficients, modulus) * rate
    if mode.relaxation != ABSENT:
        at_first = mode.relaxation + at
        first, second = load_wide(level, at_first), load_wide(level, at_first + cells)
        change -= load_wide(step.coefficients, modulus + cells) * first
        change -= load_wide(step.coefficients, modulus + 2 * cells) * second
        store(level, at_first, first + change - step.relaxed[0] * (first + first + change))
        store(
            level, at_first + cells, second + change - step.relaxed[1] * (second + second + change)
        )
    if mode.increment < len(level):
        store(level, mode.increment + at, change)
    return change


@lean_inlined
def _add(level: Floats, at: int, change: Lanes) -> None:
    store(level, at, load_wide(level, at) + change)


@lean_inlined
def _damped(level: Floats, at: int, is_border: bool, kept: Lanes, change: Lanes) -> None:
    """Add a change to a field, of which the sponge at a border has `kept` a share."""
    store(level, at, (kept * load_wide(level, at) if is_border else load_wide(level, at)) + change)


@lean_kernel
def update(grid: Grid, box: Box, step: StaggeredStep, state: State, stage: int, cells: int) -> None:
    """Step every equation of a stage within a box."""
    read, level = state.levels[stage], state.levels[1 - stage]
    for equation in step.equations:
        if step.modes[equation.mode].stage == stage:
            _solve(grid, box, step, equation, read, level, state.memory[0], state.work[0], cells)


@lean_part
def _solve(
    grid: Grid, box: Box, step: StaggeredStep, equation: Equation, read: Floats, level: Floats,
    memory: Floats, scratch: Floats, cells: int,
) -> None:  # fmt: skip
    """Step one equation within a box.

    Most columns are clear of the side boundaries. The constant flags give them loops of their
    own, which have few enough variables to keep in registers.
    """
    sides, mode, arrays = step.boundaries, step.modes[equation.mode], (read, level, memory, scratch)
    is_tilted = (
        len(grid.strides) == 1 and step.ground.tilts.size > 0 and equation.terms[0] != ABSENT
    )
    clear, top, bottom = sides.clear, box[4], box[5]
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            place = x, y, top, bottom
            if is_tilted:
                _midpoints(grid, box, step.ground, mode, read, equation.terms[0], x, scratch)
            if not (clear[0] <= x < clear[1] and clear[2] <= y < clear[3]):
                _column(grid, step, equation, arrays, cells, place, True, is_tilted, mode.fields)
            elif is_tilted:
                _column(grid, step, equation, arrays, cells, place, False, True, mode.fields)
            elif mode.fields == 1:
                _column(grid, step, equation, arrays, cells, place, False, False, 1)
            else:
                _column(grid, step, equation, arrays, cells, place, False, False, 2)


@lean_inlined
def _column(
    grid: Grid, step: StaggeredStep, equation: Equation, arrays: tuple[Floats, ...], cells: int,
    place: tuple[int, ...], is_side: bool, is_tilted: bool, fields: int,
) -> None:  # fmt: skip
    """Step an equation in some rows of a column. It drives several modes if it has `fields`."""
    (read, level, memory, scratch), (x, y, first, end) = arrays, place
    sides, ground, weights, strides = step.boundaries, step.ground, grid.weights, grid.strides
    mode, (along_x, along_y, along_z) = step.modes[equation.mode], equation.terms
    deviatoric = step.modes[min(equation.mode + 1, len(step.modes) - 1)]
    lateral = step.modes[min(equation.mode + 2, len(step.modes) - 1)]
    half_x, half_y, half_z = mode.halves
    profile, slots, aspect = sides.profiles[2, half_z], sides.slots[2], ground.aspects[half_x, x]
    column, ends = column_at(grid, x, y), end_filters(sides, mode, x, y)
    in_x, gain_x, decay_x = side_filter(sides, 0, mode, x, y)
    in_y, gain_y, decay_y = side_filter(sides, 1, mode, y, x)
    # A field on the nodes is differentiated from the half before it.
    from_x = along_x + column - (1 - half_x) * strides[0]
    from_y = along_y + column - (1 - half_y) * strides[-1]
    from_z = along_z + column - (1 - half_z)
    zero = 0 * load_wide(profile, (GAIN, 0))
    for z in range(first, end, WIDE):
        by_x = by_y = by_z = zero
        is_border = is_side or not sides.clear[4] <= z < sides.clear[5]
        if fields > 1 or along_x != ABSENT:
            by_x = _difference(read, from_x + z, strides[0], weights)
            if is_side and in_x != ABSENT:
                by_x = stretched(memory, in_x + z, gain_x, decay_x, by_x)
            if is_tilted:
                by_x -= _by_slope(grid, ground, mode, scratch, column, x, z)
        if len(strides) > 1 and (fields > 1 or along_y != ABSENT):
            by_y = grid.aspects[1] * _difference(read, from_y + z, strides[-1], weights)
            if is_side and in_y != ABSENT:
                by_y = stretched(memory, in_y + z, gain_y, decay_y, by_y)
        if fields > 1 or along_z != ABSENT:
            by_z = _difference(read, from_z + z, 1, weights)
            if is_border and z == grid.surface:
                by_z += _closed(ground, STAGGERED, mode, read, along_z + column + z)
            by_z *= aspect
            if is_border and slots[np.uint64(z)] >= 0:
                gain, decay = load_wide(profile, (GAIN, z)), load_wide(profile, (DECAY, z))
                by_z = stretched(memory, ends + slots[np.uint64(z)], gain, decay, by_z)
        at, own = column + z, mode.field + column + z
        kept = load_wide(sides.sponge, at) if is_border else zero
        total = by_x + by_z + by_y if len(strides) > 1 else by_x + by_z
        mean = _increment(step, mode, level, at, cells, total)
        if fields == 1:
            _damped(level, own, is_border, kept, mean)
            continue
        apart = _increment(step, deviatoric, level, at, cells, by_x - by_z)
        if len(strides) > 1:
            across = _increment(step, lateral, level, at, cells, total * (1 / 3) - by_y)
            _damped(level, own + 2 * cells, is_border, kept, mean - 2 * across)
            mean += across
        _damped(level, own, is_border, kept, mean + apart)
        _damped(level, own + cells, is_border, kept, mean - apart)


@lean_inlined
def _midpoints(
    grid: Grid, box: Box, ground: Ground, mode: Mode, read: Floats, term: int, x: int, out: Floats
) -> None:
    """Interpolate a field onto a mode's column. Stresses are first weighted by the rows' slope."""
    stride, weights, before = grid.strides[0], ground.midpoints, x - 1 + mode.halves[0]
    start, tilts = term + before * stride, ground.tilts[1 - mode.halves[0]]
    if mode.stage == STRESS:
        for z in range(box[4], box[5], WIDE):
            value = 0 * load_wide(read, 0)
            for k in range(len(weights)):
                ahead = load_wide(read, start + z + (k + 1) * stride)
                value += weights[k] * (ahead + load_wide(read, start + z - k * stride))
            store(out, x * stride + z, value)
        return
    for z in range(box[4], box[5], WIDE):
        value = 0 * load_wide(read, 0)
        for k in range(len(weights)):
            ahead = load_wide(read, start + z + (k + 1) * stride)
            behind = tilts[np.uint64(before - k)] * load_wide(read, start + z - k * stride)
            value += weights[k] * (tilts[np.uint64(before + k + 1)] * ahead + behind)
        store(out, x * stride + z, value * load_wide(ground.fades, (mode.halves[2], z)))


@lean_inlined
def _by_slope(
    grid: Grid, ground: Ground, mode: Mode, field: Floats, column: int, x: int, z: int,
) -> Lanes:  # fmt: skip
    """How much a derivative along a sloping row exceeds the one along x."""
    at = column + z
    value = ground.slopes[0] * (load_wide(field, at + 1) - load_wide(field, at - 1))
    for k in range(1, len(ground.slopes)):
        value += ground.slopes[k] * (load_wide(field, at + k + 1) - load_wide(field, at - k - 1))
    if z == grid.surface:
        value += _closed(ground, CENTRED, mode, field, at)
    if mode.stage == STRESS:
        tilt = ground.tilts[mode.halves[0], np.uint64(x)]
        value *= tilt * load_wide(ground.fades, (mode.halves[2], z))
    return value


@lean_part
def _scatter(
    grid: Grid, box: Box, step: StaggeredStep, mode: Mode, scatterer: Floats, incident: State,
    scattered: State, cells: int,
) -> None:  # fmt: skip
    """Add to a scattered mode what a change of its mass makes of the incident one.

    The `scatterer` is laid out like the coefficients, and multiplies the increment and the solids.
    """
    given, level = incident.levels[1 - mode.stage], scattered.levels[1 - mode.stage]
    solids = len(step.relaxed) if mode.relaxation != ABSENT else 0
    for x in range(box[0], box[1]):
        for y in range(box[2], box[3]):
            for z in range(box[4], box[5], WIDE):
                at = column_at(grid, x, y) + z
                change = load_wide(scatterer, mode.modulus + at) * load_wide(
                    given, mode.increment + at
                )
                for k in range(solids):
                    factor = load_wide(scatterer, mode.modulus + (k + 1) * cells + at)
                    change += factor * load_wide(given, mode.relaxation + k * cells + at)
                for k in range(solids):
                    _add(level, mode.relaxation + k * cells + at, (1 - step.relaxed[k]) * change)
                for k in range(mode.fields):
                    _add(level, mode.field + k * cells + at, mode.spread[k] * change)
