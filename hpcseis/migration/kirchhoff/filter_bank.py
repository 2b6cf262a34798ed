"""Anti-aliasing by a bank of smoothed copies of a trace.

Where a summation curve moves by L samples from one trace to the next, it reads the copy smoothed
by a triangle of half-width L, whose first null is the frequency that aliases. Each copy is then
sharpened as (4 triangle(L) - triangle(2 L)) / 3. That keeps the nulls and flattens the pass band,
so that unaliased dips keep their amplitude, and it also undoes the droop of linear interpolation.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers, round_up
from hpcseis.core.kernels.jit import kernel
from hpcseis.core.kernels.lanes import WIDTH, load, store

OVERSAMPLING = 2

_PER_OCTAVE = 4
_DIRECT = 2 * _PER_OCTAVE  # half-widths 1 to 8 are summed; each wider one doubles an earlier one
_REACH = 6  # the half-length of the windowed sinc that oversamples a trace
_TAPS = np.arange(-_REACH, _REACH) + 0.5
_HALFWAY = np.sinc(_TAPS) * np.i0(6 * np.sqrt(1 - (_TAPS / _REACH) ** 2))
_HALFWAY = (_HALFWAY / _HALFWAY.sum()).astype(np.float32)


class FilterBank(NamedTuple):
    """Scratch space for one trace at a time. Every row has `margin` zeros at each end."""

    rows: Floats
    half_widths: Integers  # each row's triangle, in oversampled samples
    row_for: Integers  # the nearest row to each whole half-width
    margin: int
    padded_trace: Floats


def make_bank(samples: int, widest: float) -> FilterBank:
    """A bank for traces of `samples` samples, with half-widths up to `widest`."""
    widest = min(widest + 1, samples / 2)  # a wider triangle leaves nothing of the trace
    widths = list(range(1, _DIRECT + 1))
    while widths[-1 - _PER_OCTAVE] < widest:  # sharpening needs one octave more than is read
        widths.append(2 * widths[-_PER_OCTAVE])
    readable = np.array(widths[:-_PER_OCTAVE])
    wanted = np.arange(readable[-1] + 1)
    margin = round_up(widths[-1], WIDTH)
    length = OVERSAMPLING * round_up(samples, WIDTH) + 2 * margin
    return FilterBank(
        rows=np.zeros((len(widths), length), np.float32),
        half_widths=np.array(widths),
        row_for=np.abs(wanted[:, None] - readable).argmin(axis=1),
        margin=margin,
        padded_trace=np.zeros(round_up(samples, WIDTH) + 2 * _REACH, np.float32),
    )


@kernel
def fill_bank(bank: FilterBank, trace: Floats) -> None:
    """Fill every row with its smoothed copy of a trace."""
    rows, start = bank.rows, bank.margin
    stop = rows.shape[1] - start
    _oversample(trace, bank.padded_trace, rows[1], rows[0, start:stop])

    for at in range(start, stop, WIDTH):
        box = triangle = load(rows, (0, at))
        for row in range(1, _DIRECT):
            box += load(rows, (0, at - row)) + load(rows, (0, at + row))
            triangle += box
            store(rows, (row, at), triangle * (1 / (row + 1) ** 2))
    for row in range(_DIRECT, len(rows)):
        half = row - _PER_OCTAVE
        lag = bank.half_widths[half]
        for at in range(start, stop, WIDTH):
            sides = load(rows, (half, at - lag)) + load(rows, (half, at + lag))
            store(rows, (row, at), 0.5 * load(rows, (half, at)) + 0.25 * sides)

    for row in range(len(rows) - _PER_OCTAVE):
        double = min(2 * row + 1, row + _PER_OCTAVE)
        for at in range(start, stop, WIDTH):
            sharp = 4 / 3 * load(rows, (row, at)) - 1 / 3 * load(rows, (double, at))
            store(rows, (row, at), sharp)


@kernel
def drain_bank(bank: FilterBank, trace: Floats) -> None:
    """The transpose of `fill_bank`: add the rows, each through its filter, to a trace."""
    rows, start = bank.rows, bank.margin
    stop = rows.shape[1] - start
    rows[:, :start], rows[:, stop:] = 0, 0
    for row in range(len(rows) - _PER_OCTAVE - 1, -1, -1):
        double = min(2 * row + 1, row + _PER_OCTAVE)
        for at in range(start, stop, WIDTH):
            sharp = load(rows, (row, at))
            store(rows, (double, at), load(rows, (double, at)) - 1 / 3 * sharp)
            store(rows, (row, at), 4 / 3 * sharp)

    for row in range(len(rows) - 1, _DIRECT - 1, -1):
        half = row - _PER_OCTAVE
        lag = bank.half_widths[half]
        for at in range(start, stop, WIDTH):
            sides = load(rows, (row, at - lag)) + load(rows, (row, at + lag))
            smooth = 0.5 * load(rows, (row, at)) + 0.25 * sides
            store(rows, (half, at), load(rows, (half, at)) + smooth)
    # Row k becomes what all the triangles together send k samples to either side.
    for at in range(start, stop, WIDTH):
        box = triangle = 0 * load(rows, (0, at))
        for row in range(_DIRECT - 1, -1, -1):
            box += load(rows, (row, at)) * (1 / (row + 1) ** 2)
            triangle += box
            store(rows, (row, at), triangle)
    for at in range(start, stop, WIDTH):
        total = load(rows, (0, at))
        for row in range(1, _DIRECT):
            total += load(rows, (row, at - row)) + load(rows, (row, at + row))
        store(rows, (0, at), total)

    fine, halfway = rows[0, start:stop], bank.padded_trace
    for at in range(len(fine) // 2):
        halfway[_REACH + at] = fine[2 * at + 1]
    for at in range(len(trace)):
        value = fine[2 * at]
        for tap in range(2 * _REACH):
            value += _HALFWAY[tap] * halfway[at + tap]
        trace[at] += value


@kernel
def _oversample(trace: Floats, padded: Floats, scratch: Floats, out: Floats) -> None:
    count = len(out) // 2
    halfway = scratch[(len(scratch) - len(out)) // 2 :]  # clear of the row's zero margin
    centred = padded[_REACH:]
    for at in range(len(trace)):
        centred[at] = trace[at]
    for at in range(0, count, WIDTH):
        total = _HALFWAY[0] * load(padded, at + 1)
        for tap in range(1, 2 * _REACH):
            total += _HALFWAY[tap] * load(padded, at + 1 + tap)
        store(halfway, at, total)
    for at in range(count):
        out[2 * at] = centred[at]
        out[2 * at + 1] = halfway[at]
