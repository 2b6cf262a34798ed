"""The time loop, which is the same for every propagator."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.denormals import flush_denormals, restore_mode
from hpcseis.core.jit import OPTIONS, kernel
from hpcseis.core.lanes import WIDTH
from hpcseis.wave.absorbing import Strips, apply_sponge
from hpcseis.wave.stencil import Grid, Points, add_product, inject, record


class Medium(NamedTuple):
    """What stays the same through a run: the grid, its boundaries and the time step."""

    grid: Grid
    strips: Strips
    whole: Integers  # the box of every cell that is computed
    dt: float
    steps_per_check: int  # of the active box; no wave crosses WIDTH cells in so many


class State(NamedTuple):
    """What changes from step to step."""

    levels: Floats  # (2, cell): the field at even steps and at odd ones
    rates: Floats  # (2, cell or 0): du/dt likewise, if the propagator steps it
    memory: Floats  # (2, strip cell) of the PML
    box: Integers  # the active region: outside it the field is still negligible
    work: Floats  # (scratch field, cell)


class Drive(NamedTuple):
    """What a run injects and records, and where it is worth computing."""

    sources: Points
    amplitudes: Floats  # (step, source)
    receivers: Points
    traces: Floats  # (step, receiver)
    boxes: Integers  # (step, 4): what is worth computing; overwritten with what was computed
    negligible: float
    transposed: bool


class Stepper(Protocol):
    """A named tuple of a propagator's constants, whose method is compiled into the time loop."""

    def step(self, medium: Medium, state: State, box: Integers, now: int, transposed: bool) -> None:
        """Overwrite the time level before `now` with the one after it, within `box`."""


def _call_stepper(stepper: Stepper, *arguments: Any) -> None:
    stepper.step(*arguments)


@overload(_call_stepper, jit_options=OPTIONS, strict=False)
def _compile_stepper(
    stepper: Any, medium: Medium, state: State, box: Integers, now: int, transposed: bool
) -> Any:
    """Have numba compile the method of whichever stepper the loop is given."""
    return stepper.instance_class.step


@kernel
def advance(
    stepper: Stepper,
    medium: Medium,
    state: State,
    drive: Drive,
    scatterer: Floats,
    scattered: State,
    first: int,
    end: int,
) -> None:
    """Take steps `first` to `end`. With a `scatterer`, the field that it scatters is recorded."""
    mode = flush_denormals()
    grid, born = medium.grid, len(scatterer) > 0
    for step in range(first, end):
        now = step % 2
        if step % medium.steps_per_check == 0:
            _grow(state.box, medium.whole, state.levels[now], grid.stride, drive.negligible)
        box = drive.boxes[step]
        for side in (0, 2):
            box[side] = max(box[side], state.box[side])
            box[side + 1] = max(min(box[side + 1], state.box[side + 1]), box[side])
        recorded = scattered if born else state
        record(grid.stride, drive.receivers, recorded.levels[now], drive.traces[step])
        if born:
            _step(stepper, medium, scattered, box, now, False)
            add_product(grid.stride, box, scatterer, state.levels[now], scattered.levels[1 - now])
        _step(stepper, medium, state, box, now, drive.transposed)
        amplitudes = drive.amplitudes[step]
        inject(grid.stride, grid.vdt_squared, drive.sources, amplitudes, 1.0, state.levels[1 - now])
        if state.rates.size:
            gain = 2 / medium.dt
            inject(
                grid.stride, grid.vdt_squared, drive.sources, amplitudes, gain, state.rates[1 - now]
            )
    restore_mode(mode)


@kernel
def _step(
    stepper: Stepper, medium: Medium, state: State, box: Integers, now: int, transposed: bool
) -> None:
    _call_stepper(stepper, medium, state, box, now, transposed)
    if medium.strips.is_sponge:
        apply_sponge(medium.grid.stride, medium.strips, box, state.levels)


@kernel
def _grow(box: Integers, whole: Integers, field: Floats, stride: int, negligible: float) -> None:
    """Move out each side of the active region that a wave is about to reach."""
    for side in range(4):
        if box[side] == whole[side]:
            continue
        outward = 1 if side % 2 else -1
        line = box[side] - outward * WIDTH
        if side < 2:
            cells = range(line * stride + box[2], line * stride + box[3], 1)
        else:
            cells = range(box[0] * stride + line, box[1] * stride + line, stride)
        for at in cells:
            if np.abs(field[at]) > negligible:
                box[side] += outward * min(WIDTH, abs(whole[side] - box[side]))
                break
