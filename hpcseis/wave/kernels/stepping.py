"""The time loop, which is the same for every equation.

It makes passes of a few steps each over the grid, a tile at a time. Each of a tile's steps lags the
one before by the stencil's reach, so all that it needs has been computed and is still in the cache.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.denormals import flush_denormals, restore_mode
from hpcseis.core.kernels.jit import LEAN_PART, lean_inlined, lean_kernel
from hpcseis.core.kernels.wide_lanes import WIDE
from hpcseis.wave.kernels.absorbing import apply_sponge
from hpcseis.wave.kernels.stations import inject, record
from hpcseis.wave.kernels.stencil import FAR, Box, Grid, add_product, column_at, is_empty, overlap

MARGIN = 8  # cells that the active region keeps ahead of a wave


class Tiling(NamedTuple):
    """The steps of a pass, the cells of a tile along x and y, and how far a step reads."""

    steps: int
    x: int
    y: int
    reach: int


class Medium(NamedTuple):
    """What stays the same through a run: the grid, its boundaries and the time step."""

    grid: Grid
    strips: Any  # the `Strips`, unless the stepper has boundaries of its own
    whole: Integers  # the box of every cell that is computed
    own: Integers  # the box of the cells that this rank computes
    dt: float
    steps_per_check: int  # between checks of the active box; no wave crosses MARGIN cells in them
    tiling: Tiling
    field_cells: int  # from the start of one field in a time level to the start of the next
    main_fields: Integers  # the start of each field that is damped and sets the active region
    born_terms: Integers  # (term, 2): where its incident field starts, and its scattered one


class State(NamedTuple):
    """What changes from step to step."""

    levels: Any  # two flat arrays: the fields, one after another, at even and odd steps
    rates: Floats  # (2, cell or 0): du/dt likewise, if the scheme steps it
    memory: Floats  # (2 for each main field, strip cell) of the PML
    box: Integers  # the active region: outside it the field is still negligible
    work: Floats  # (scratch field, cell)


class Drive(NamedTuple):
    """What a run injects and records, and where it is worth computing."""

    sources: Any  # `Points`, or on a staggered grid the `Stations` of every component
    amplitudes: Floats  # (step, source)
    receivers: Any
    traces: Floats  # (step, receiver)
    boxes: Integers  # (step, 6): what is worth computing; overwritten with what was computed
    negligible: float
    transposed: bool


class Slab(NamedTuple):
    """The x that a thread takes in the first step of a pass, and how its ends move in each."""

    first: int = -FAR
    end: int = FAR
    first_moves: int = 0
    end_moves: int = 0


class Stepper(Protocol):
    """A named tuple of an equation's constants, whose method is compiled into the time loop."""

    def step(
        self, medium: Medium, state: State, tile: Box, active: Box, now: int, transposed: bool
    ) -> None:
        """Overwrite the time level before `now` with the one after it, in a tile's active part.

        The fields are in `state.levels[now]`, and those of the step before in `levels[1 - now]`.
        Field k starts at `k * medium.field_cells`. A step may read `now` as far around a cell as
        the stencil reaches, and the other level only at the cell itself. It applies the PML, with
        `state.memory[2 * k :]` for the k-th main field. If `transposed`, it is the adjoint step.
        """


def _call_stepper(stepper: Stepper, *arguments: Any) -> None:
    stepper.step(*arguments)


@overload(_call_stepper, jit_options=LEAN_PART, strict=False, inline="always")
def _compile_stepper(
    stepper: Any, medium: Medium, state: State, tile: Box, active: Box, now: int, transposed: bool
) -> Any:
    """Have numba compile the method of whichever stepper the loop is given."""
    return stepper.instance_class.step


def _step_in_tile(stepper: Any, *arguments: Any) -> None:
    getattr(type(stepper), "take_step", _take_step)(stepper, *arguments)


@overload(_step_in_tile, jit_options=LEAN_PART, strict=False, inline="always")
def _compile_step_in_tile(
    stepper: Any, medium: Medium, state: State, drive: Drive, scatterer: Floats,
    scattered: State, tile: Box, step: int,
) -> Any:  # fmt: skip
    """A stepper with a `take_step` also drives, records and scatters its fields itself."""
    return getattr(stepper.instance_class, "take_step", _take_step)


@lean_kernel
def advance(
    stepper: Stepper,
    medium: Medium,
    state: State,
    drive: Drive,
    scatterer: Floats,
    scattered: State,
    first: int,
    end: int,
    slab: Slab,
    is_alone: bool,
) -> None:
    """Take steps `first` to `end`. With a `scatterer`, the field that it scatters is recorded.

    A caller that is not alone on the grid calls `grow` and `confine` itself, and makes one pass.
    """
    mode, tiling = flush_denormals(), medium.tiling
    lag = tiling.reach * (1 + drive.transposed)
    while first < end:
        stop = end_of_pass(medium.steps_per_check, tiling.steps, first, end)
        if is_alone:
            if first % medium.steps_per_check == 0:
                grow(medium, state.box, state.levels[first % 2], drive.negligible)
            confine(drive.boxes[first:stop], state.box)
        x_first, x_end = max(state.box[0], slab.first), min(state.box[1], slab.end)
        x_end += (stop - first - 1) * (lag + slab.end_moves)
        y_first, y_end = state.box[2], state.box[3] + (stop - first - 1) * lag
        for y in range(y_first, y_end, tiling.y):
            for x in range(x_first, x_end, tiling.x):
                for late in range(stop - first):
                    left = _side(x, x_first, x_end, late * lag)
                    right = _side(x + tiling.x, x_first, x_end, late * lag)
                    tile = (
                        max(left, slab.first + late * slab.first_moves),
                        min(right, slab.end + late * slab.end_moves),
                        _side(y, y_first, y_end, late * lag),
                        _side(y + tiling.y, y_first, y_end, late * lag),
                        -FAR,
                        FAR,
                    )
                    _step_in_tile(
                        stepper, medium, state, drive, scatterer, scattered, tile, first + late
                    )
        first = stop
    restore_mode(mode)


@lean_inlined
def _side(cell: int, first: int, end: int, lag: int) -> int:
    """A side of a tile. The outermost tiles have none on the outside."""
    return -FAR if cell <= first else FAR if cell >= end else cell - lag


def _take_step(
    stepper: Stepper, medium: Medium, state: State, drive: Drive, scatterer: Floats,
    scattered: State, tile: Box, step: int,
) -> None:  # fmt: skip
    grid, now, born = medium.grid, step % 2, len(scatterer) > 0
    active = overlap(drive.boxes[step], medium.own)
    if is_empty(active):
        return
    box = overlap(tile, active)
    # A sponge damps each time level twice: as it is written, and before it is overwritten.
    for index in range(1 + born):
        stepped = scattered if index else state
        _damp(medium, box, stepped.levels[1 - now])
        _call_stepper(stepper, medium, stepped, tile, active, now, drive.transposed)
        _damp(medium, box, stepped.levels[1 - now])
    if is_empty(box):  # the PML has worked ahead of it all the same
        return
    recorded = scattered.levels[now] if born else state.levels[now]
    record(grid, box, drive.receivers, recorded, drive.traces[step])
    for term in range(len(medium.born_terms) if born else 0):
        incident = state.levels[now][medium.born_terms[term, 0] :]
        target = scattered.levels[1 - now][medium.born_terms[term, 1] :]
        add_product(grid, box, scatterer, incident, target)
    inject(grid, box, drive.sources, drive.amplitudes[step], 1.0, state.levels[1 - now])
    if state.rates.size:
        inject(
            grid, box, drive.sources, drive.amplitudes[step], 2 / medium.dt, state.rates[1 - now]
        )


@lean_inlined
def _damp(medium: Medium, box: Box, level: Floats) -> None:
    """Apply any sponge to the main fields of a time level."""
    for k in range(len(medium.main_fields) if medium.strips.is_sponge else 0):
        apply_sponge(medium.grid, medium.strips, box, level[medium.main_fields[k] :])


@lean_kernel
def end_of_pass(steps_per_check: int, most: int, first: int, end: int) -> int:
    """The step at which a pass ends. Passes between two checks are of similar length."""
    left = min(end - first, steps_per_check - first % steps_per_check)
    passes = -(-left // most)
    return first - (-left // passes)


@lean_kernel
def confine(boxes: Integers, region: Integers) -> None:
    """Cut the boxes of some steps down to the active region."""
    for box in boxes:
        for side in range(0, 6, 2):
            box[side] = max(box[side], region[side])
            box[side + 1] = max(min(box[side + 1], region[side + 1]), box[side])


@lean_kernel
def grow(medium: Medium, region: Integers, level: Floats, negligible: float) -> None:
    """Move out each side of the active region that a wave is about to reach on this rank."""
    before = overlap(region, medium.whole)
    for side in range(6):
        if before[side] == medium.whole[side]:
            continue
        axis, outward = side // 2, 1 if side % 2 else -1
        at = before[side] - outward * MARGIN
        face = (
            at if axis == 0 else -FAR, at + 1 if axis == 0 else FAR,
            at if axis == 1 else -FAR, at + 1 if axis == 1 else FAR,
            at if axis == 2 else -FAR, at + 1 if axis == 2 else FAR,
        )  # fmt: skip
        if _is_reached(medium, overlap(overlap(face, before), medium.own), level, negligible):
            room = abs(medium.whole[side] - before[side])
            region[side] += outward * min(WIDE if axis == 2 else MARGIN, room)


@lean_inlined
def _is_reached(medium: Medium, face: Box, level: Floats, negligible: float) -> bool:
    for k in range(len(medium.main_fields)):
        for x in range(face[0], face[1]):
            for y in range(face[2], face[3]):
                column = medium.main_fields[k] + column_at(medium.grid, x, y)
                for at in range(column + face[4], column + face[5]):
                    if np.abs(level[at]) > negligible:
                        return True
    return False
