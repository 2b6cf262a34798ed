"""Common-midpoint (CMP) gathers: normal moveout (NMO), semblance and the stack.

An event at zero-offset time t arrives at sqrt((t - s)^2 + offset^2 / V^2) + d, where s is the time
by which the trace's stations lie under time zero and d is its static delay.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers, round_up
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, sampled
from hpcseis.core.geometry.survey import Survey, midpoints_of
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.core.kernels.lanes import WIDTH, Lanes, load, lookup, maximum, minimum, sqrt, store
from hpcseis.core.kernels.lanes import total as total_of
from hpcseis.signal.levelling import levelled

_MAX_STRETCH = 0.6  # the mute's taper starts at half of it
_LEVELLING_PERIODS = 2
_SAMPLES_PER_PERIOD = 10  # finer sampling only costs time
_BLOCK_TRACES = 2000
_GATHER_TRACES, _GATHERS_IN_PANEL = 24, 7  # midpoints are joined until a gather has this many


class Traces(NamedTuple):
    """A block of traces for the kernels, with times in samples."""

    samples: Floats  # each row has one zero at its start and two at its end
    offset: Floats
    below_datum: Floats
    shift: Floats  # the delay, less the time of the row's first sample
    column: Integers  # of the midpoint, counted from the first in this block


@dataclass(frozen=True, eq=False)
class Corrections:
    """Each trace's static delay, its stations' time under time zero, and its polarity."""

    delay: Floats
    below_datum: Floats
    polarity: Floats


@dataclass(frozen=True, eq=False)
class MidpointGathers:
    """A survey in the bins of a `grid`, whose traces are read and levelled a block at a time."""

    survey: Survey
    grid: LateralGrid
    period: float
    read: Callable[[Integers], Floats]
    is_coarse: bool = True  # whether samples may be dropped, as analysis can afford

    @cached_property
    def _keep_every(self) -> int:
        fine = int(self.period / self.survey.time.step / _SAMPLES_PER_PERIOD)
        return max(fine, 1) if self.is_coarse else 1

    @cached_property
    def t(self) -> Axis:
        """Zero-offset times."""
        record = self.survey.time
        return Axis.covering("t", 0, record.last, self._keep_every * record.step)

    @cached_property
    def column(self) -> Integers:
        """The midpoint bin of each trace."""
        return self.grid.nearest(midpoints_of(self.survey))

    @cached_property
    def fold(self) -> Integers:
        """The number of traces in each bin."""
        return np.bincount(self.column, minlength=self.grid.n)

    @cached_property
    def _sorted(self) -> tuple[Integers, Integers, Floats]:
        offset = self.survey.offset
        return np.lexsort((offset, self.column)), np.append(0, np.cumsum(self.fold)), offset

    def blocks(self) -> list[range]:
        """Ranges of columns with about equal numbers of traces. They do not depend on the ranks."""
        count = max(-(-len(self.survey) // _BLOCK_TRACES), min(self.grid.n // 16, 4))
        ends = np.searchsorted(self._sorted[1], np.linspace(0, len(self.survey), count + 1)[1:-1])
        edges = np.unique([0, *ends, self.grid.n]).tolist()
        return [range(*pair) for pair in pairwise(edges)]

    def numbers(self, columns: range) -> Integers:
        """The numbers of these columns' traces, each column's in order of offset."""
        order, starts, _ = self._sorted
        return order[starts[columns.start] : starts[columns.stop]]

    def load(self, columns: range, corrections: Corrections) -> tuple[Integers, Traces]:
        """The numbers of these columns' traces, and the traces."""
        numbers, offset = self.numbers(columns), self._sorted[2]
        record, every, step = self.survey.time, self._keep_every, self.t.step
        count, raw = record.n // every, self.read(numbers)
        if every > 1:
            raw = np.sum([raw[:, first : count * every : every] for first in range(every)], axis=0)
        samples = np.zeros((len(numbers), count + 3), np.float32)
        samples[:, 1:-2] = levelled(raw, _LEVELLING_PERIODS * self.period / step)
        samples *= corrections.polarity[numbers, None].astype(np.float32)
        first = record.origin + record.step * (every - 1) / 2 - step
        return numbers, Traces(
            samples,
            np.abs(offset[numbers]),
            corrections.below_datum[numbers] / step,
            (corrections.delay[numbers] - first) / step,
            self.column[numbers] - columns.start,
        )

    def slowness(self, velocity: Field, columns: range) -> Floats:
        """The slowness in samples per metre, as (column, t), padded to whole SIMD vectors."""
        t = in_whole_lanes(self.t)
        grid, own = self.grid.holding(columns)
        values = sampled(velocity, grid, t)[own]
        return np.ascontiguousarray(1 / (values * t.step), np.float32)

    def stack(self, columns: range, corrections: Corrections, velocity: Field) -> Floats:
        """The (column, t) stack, divided by the root of the live fold to keep the noise even."""
        total, fold = nmo_sums(self.load(columns, corrections)[1], self.slowness(velocity, columns))
        return (total / np.sqrt(np.maximum(fold, 1)))[:, : self.t.n]

    def scan(
        self, place: complex, velocities: Floats, corrections: Corrections
    ) -> tuple[Floats, Floats, int]:
        """The cross-products and the energy of a few gathers around a place, and their fold.

        Both sums are (velocity, t), after NMO at each constant velocity that is tried.
        """
        middle = int(self.grid.nearest(np.array(place)))
        usual = max(self.fold[max(middle - 4, 0) : middle + 5].mean(), 1)
        joined = int(np.clip(np.ceil(_GATHER_TRACES / usual), 1, 4))
        first = max(middle - joined * _GATHERS_IN_PANEL // 2, 0)
        columns = range(first, min(first + joined * _GATHERS_IN_PANEL, self.grid.n))
        traces = self.load(columns, corrections)[1]
        traces = traces._replace(column=traces.column // joined)
        stack, energy = scan_sums(traces, _GATHERS_IN_PANEL, velocities, self.t)
        energy = energy.sum(axis=0)
        cross = np.einsum("gvt,gvt->vt", stack, stack) - energy
        return cross[:, : self.t.n], energy[:, : self.t.n], max(round(usual * joined), 2)


def in_whole_lanes(t: Axis) -> Axis:
    """The zero-offset time axis, padded to whole SIMD vectors for the kernels."""
    return Axis("t", round_up(t.n, WIDTH), t.step)


def nmo_sums(traces: Traces, slowness: Floats) -> tuple[Floats, Floats]:
    """The sum of each column's traces after NMO, and the sum of their mutes."""
    total, fold = np.zeros((2, *slowness.shape), np.float32)
    _stack(traces, slowness, np.arange(slowness.shape[1], dtype=np.float32), total, fold)
    return total, fold


def scan_sums(traces: Traces, columns: int, velocities: Floats, t: Axis) -> tuple[Floats, Floats]:
    """The sum of each column's traces after NMO at constant velocities, and that of their squares.

    Both are (column, velocity, t), padded to whole SIMD vectors.
    """
    stack, energy = np.zeros((2, columns, len(velocities), in_whole_lanes(t).n), np.float32)
    times = np.arange(stack.shape[-1], dtype=np.float32)
    _scan(traces, 1 / (velocities * t.step), times, stack, energy)
    return stack, energy


def live_offset(velocity: Floats, t: Floats) -> Floats:
    """The longest offset that the stretch mute leaves of an event."""
    return velocity * t * np.sqrt((1 + _MAX_STRETCH) ** 2 - 1)


def pilot_correlations(
    traces: Traces, slowness: Floats, pilot: Floats, rows: range, reach: int
) -> Floats:
    """Correlate traces with their columns' pilot, as (trace, lag) up to `reach` samples.

    The pilot is a sum that holds the trace itself, which is taken out. A lag is a shift before
    NMO, as a static is, so that stretch does not enlarge it.
    """
    out = np.zeros((len(rows), 2 * reach + 1), np.float32)
    times = np.arange(slowness.shape[1], dtype=np.float32)
    _correlate(traces, slowness, times, pilot, rows.start, out)
    return out


@inlined
def _nmo(traces: Traces, row: int, time: Lanes, slowness: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The samples after NMO and mute, their places in the trace, and the mute."""
    vertical, across = maximum(time - traces.below_datum[row], 1e-3), slowness * traces.offset[row]
    arrival = sqrt(vertical * vertical + across * across)
    kept = (1 + _MAX_STRETCH - arrival / vertical) * (2 / _MAX_STRETCH)
    end = traces.samples.shape[1] - 2
    place = minimum(maximum(arrival + traces.shift[row], 0), end)
    mute = minimum(maximum(minimum(kept, end - place), 0), 1)
    return mute * lookup(traces.samples, (row, 0), place)[0], place, mute


@kernel
def _stack(traces: Traces, slowness: Floats, times: Floats, total: Floats, fold: Floats) -> None:
    for row, column in enumerate(traces.column):
        for at in range(0, len(times), WIDTH):
            value, _, mute = _nmo(traces, row, load(times, at), load(slowness, (column, at)))
            store(total, (column, at), load(total, (column, at)) + value)
            is_live = minimum(maximum(value, 0 - value) * 1e30, mute)
            store(fold, (column, at), load(fold, (column, at)) + is_live)


@kernel
def _scan(traces: Traces, slownesses: Floats, times: Floats, stack: Floats, energy: Floats) -> None:
    for trial, slowness in enumerate(slownesses):
        for row, gather in enumerate(traces.column):
            muted = traces.offset[row] * slowness / np.sqrt((1 + _MAX_STRETCH) ** 2 - 1)
            first = max(int(muted + traces.below_datum[row]), 0) // WIDTH * WIDTH
            for at in range(first, len(times), WIDTH):
                time, cell = load(times, at), (gather, trial, at)
                value = _nmo(traces, row, time, 0 * time + slowness)[0]
                store(stack, cell, load(stack, cell) + value)
                store(energy, cell, load(energy, cell) + value * value)


@kernel
def _correlate(
    traces: Traces, slowness: Floats, times: Floats, pilot: Floats, first: int, out: Floats
) -> None:
    count, reach = traces.samples.shape[1], out.shape[1] // 2
    places, others = np.empty(len(times), np.float32), np.empty(len(times), np.float32)
    model, padded = np.empty(count, np.float32), np.zeros(count + 2 * reach, np.float32)
    for row in range(first, first + len(out)):
        column, own_energy, pilot_energy = traces.column[row], 0.0, 0.0
        for at in range(0, len(times), WIDTH):
            value, place, mute = _nmo(traces, row, load(times, at), load(slowness, (column, at)))
            is_live = minimum(maximum(value, 0 - value) * 1e30, 1)
            rest = (load(pilot, (column, at)) - value) * is_live
            own_energy += total_of(value * value)
            pilot_energy += total_of(rest * rest * mute * mute)
            store(places, at, place)
            store(others, at, rest * mute * mute)
        if not own_energy * pilot_energy > 0:
            continue
        # The adjoint of NMO lays the pilot on the trace's own times.
        model[:] = 0
        for at in range(len(times)):
            below = np.uint32(places[at])
            upper = others[at] * (places[at] - np.float32(below))
            model[below] += others[at] - upper
            model[below + np.uint32(1)] += upper
        padded[reach : reach + count] = traces.samples[row]
        for lag in range(out.shape[1]):
            shifted, product = padded[lag:], np.float32(0)
            for at in range(count):
                product += model[at] * shifted[at]
            out[row - first, lag] = product / np.sqrt(own_energy * pilot_energy)


def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    survey, one = Survey(0, 1, Axis("t", WIDTH, 1)), np.ones(1)
    grid = LateralGrid(Axis("x", 1, 1))
    gathers = MidpointGathers(survey, grid, 4, lambda _: np.ones((1, WIDTH), np.float32))
    gathers.scan(0, one, corrections := Corrections(one, one, one))
    traces, slowness = gathers.load(range(1), corrections)[1], np.ones((1, WIDTH), np.float32)
    pilot_correlations(traces, slowness, nmo_sums(traces, slowness)[0], range(1), 1)
