"""The time loop."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.denormals import flush_denormals, restore_mode
from hpcseis.core.jit import kernel
from hpcseis.core.lanes import WIDTH
from hpcseis.wave.absorbing import Strips, add_pml, add_pml_transposed, apply_sponge
from hpcseis.wave.expansion import Expansion, add_series
from hpcseis.wave.stencil import Grid, Points, add_product, blend, inject, record, sweep


class Medium(NamedTuple):
    grid: Grid
    strips: Strips
    expansion: Expansion
    whole: Integers  # the box of every cell that is computed
    step: float
    steps_per_check: int  # of the active box; no wave crosses WIDTH cells in so many


class State(NamedTuple):
    levels: Floats  # (2, cell): the field at even steps and at odd ones
    rates: Floats  # (2, cell or 0): du/dt likewise, from rapid expansion
    memory: Floats  # (2, strip cell) of the PML
    box: Integers  # outside it the field is still negligible
    work: Floats  # (scratch field, cell)


class Drive(NamedTuple):
    sources: Points
    amplitudes: Floats  # (step, source)
    receivers: Points
    traces: Floats  # (step, receiver)
    boxes: Integers  # (step, 4): what is worth computing; overwritten with what was computed
    negligible: float
    transposed: bool


@kernel
def advance(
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
            _step(medium, scattered, box, now, False)
            add_product(grid.stride, box, scatterer, state.levels[now], scattered.levels[1 - now])
        _step(medium, state, box, now, drive.transposed)
        amplitudes = drive.amplitudes[step]
        inject(grid.stride, grid.vdt_squared, drive.sources, amplitudes, 1.0, state.levels[1 - now])
        if state.rates.size:
            gain = 2 / medium.step
            inject(
                grid.stride, grid.vdt_squared, drive.sources, amplitudes, gain, state.rates[1 - now]
            )
    restore_mode(mode)


@kernel
def _step(medium: Medium, state: State, box: Integers, now: int, transposed: bool) -> None:
    grid, strips, expansion = medium.grid, medium.strips, medium.expansion
    field, following, work = state.levels[now], state.levels[1 - now], state.work
    if not len(expansion.field):
        sweep(grid, box, field, following, 2.0, -1.0, 1.0)
        if transposed and not strips.is_sponge:
            add_pml_transposed(grid, strips, box, field, state.memory, work, following)
        elif not strips.is_sponge:
            add_pml(grid, strips, box, field, state.memory, work, following)
    else:
        terms, rate = work[4:6], state.rates[1 - now]
        blend(grid.stride, box, field, following, 2.0, -1.0)
        if transposed and not strips.is_sponge:
            smoothed = work[6]
            blend(grid.stride, box, field, terms[0], 1.0, 0.0)
            blend(grid.stride, box, field, smoothed, 0.0, 0.0)
            add_series(grid, expansion, box, terms, smoothed, rate[:0])
            sweep(grid, box, smoothed, following, 0.0, 1.0, 1.0)
            add_pml_transposed(grid, strips, box, smoothed, state.memory, work, following)
        else:
            sweep(grid, box, field, terms[0], 0.0, 0.0, 1.0)
            if not strips.is_sponge:
                add_pml(grid, strips, box, field, state.memory, work, terms[0])
            add_series(grid, expansion, box, terms, following, rate)
    if strips.is_sponge:
        apply_sponge(grid.stride, strips, box, state.levels)


@kernel
def _grow(box: Integers, whole: Integers, field: Floats, stride: int, negligible: float) -> None:
    """Move out each side of the box that a wave is about to reach."""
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
