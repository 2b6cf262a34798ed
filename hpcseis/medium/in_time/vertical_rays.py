"""Stretching images and models between two-way time and depth, along vertical rays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hpcseis.core.arrays import Floats, round_length
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.core.lazy_field import AnyField, LazyField
from hpcseis.medium.in_time.dix import interval_from_rms, rms_from_interval
from hpcseis.signal.shifting import sampled

_TYPICAL_COLUMNS = 64
_FAR = 1e6  # in steps of the model's own axis: how far its first and last velocities hold


@dataclass(frozen=True, eq=False)
class VerticalRays:
    """The times and depths under each column of a `velocity`. Time is zero at z = `level`.

    The velocity is the interval one, along t or z, unless it `is_rms`.
    """

    velocity: AnyField
    level: float = 0.0
    is_rms: bool = False

    def interval(self, grid: LateralGrid) -> Floats:
        """The interval velocity under some columns, as (column, sample) on its own axis."""
        own = LateralGrid.leading(self.velocity.axes)
        ends = [
            np.searchsorted(axis.values, (wanted.origin, wanted.last))
            for axis, wanted in zip(own.axes, grid.axes, strict=True)
        ]
        around = tuple(slice(max(first - 1, 0), last + 1) for first, last in ends)
        values = own[around].resampled(own[around].flattened(self.velocity[around].values), grid)
        return interval_from_rms(values, self.velocity.axes[-1]) if self.is_rms else values

    def tables(self, grid: LateralGrid) -> dict[str, Floats]:
        """The "t" and the "z" of the model's samples, and of one far beyond each end."""
        down = self.velocity.axes[-1]
        own = np.r_[down.origin - _FAR * down.step, down.values, down.last + _FAR * down.step]
        speed = np.pad(self.interval(grid).astype(float), ((0, 0), (1, 1)), mode="edge")
        is_time = down.name == "t"
        other = cumulative_trapezoid(speed / 2 if is_time else 2 / speed, own, initial=0)
        start = 0 if is_time else self.level
        other -= np.array([np.interp(start, own, column) for column in other])[:, None]
        both = np.broadcast_to(own, other.shape), other + is_time * self.level
        return dict(zip("tz" if is_time else "zt", both, strict=True))

    @cached_property
    def other_axis(self) -> Axis:
        """An axis of the other domain that is as fine as the model's, and reaches as far."""
        grid, down = LateralGrid.leading(self.velocity.axes), self.velocity.axes[-1]
        few = grid[grid.every(grid.strides_for(_TYPICAL_COLUMNS))]
        name = "z" if down.name == "t" else "t"
        other = self.tables(few)[name][:, 1:-1]
        steps = np.diff(other) if down.n > 1 else np.ones(1)
        # Waves are shortest in depth where the ground is slow.
        step = round_length(float(np.quantile(steps, 0.1)))
        if name == "t":  # as recorders have it: 1, 2 or 4 ms, or a half of those
            step = 1e-3 * 2 ** np.floor(np.log2(1e3 * np.median(steps)) + 1e-6)
        first = step * np.floor(other[:, 0].min() / step) if name == "z" else 0.0
        return Axis.covering(
            name, float(first), max(float(other[:, -1].max()), first + step), float(step)
        )

    def stretched(self, field: Field, down: Axis, is_model: bool = False) -> Field:
        """A field of the other domain on `down`. Waves end with their axis, and models go on."""
        grid, own = LateralGrid.leading(field.axes), field.axes[-1]
        tables = self.tables(grid)
        pairs = zip(tables[down.name], tables[own.name], strict=True)
        places = (
            np.array([np.interp(down.values, *pair) for pair in pairs]) - own.origin
        ) / own.step
        traces = field.values.reshape(-1, own.n)
        places = np.repeat(places, len(traces) // grid.n, axis=0)
        if is_model:
            rows = zip(places, traces, strict=True)
            values = np.array([np.interp(at, np.arange(own.n), row) for at, row in rows], "f4")
        else:
            values = sampled(traces, places)
            nearest = np.clip(np.rint(places), 0, own.n - 1).astype(int)
            values *= np.take_along_axis(traces, nearest, axis=1) != 0  # a mute stays one
        shape = (*field.values.shape[:-1], down.n)
        return Field(values.reshape(shape), (*field.axes[:-1], down), field.unit)

    def lazily(self, field: AnyField, down: Axis, is_model: bool = False) -> LazyField:
        """A field that is `stretched` a part at a time."""

        def part(columns: Slices) -> Floats:
            return self.stretched(field[columns], down, is_model).values

        return LazyField((*field.axes[:-1], down), field.unit, part)

    def velocity_on(self, down: Axis) -> LazyField:
        """The velocity as a result on this axis has it: RMS in time, and interval in depth."""
        grid = LateralGrid.leading(self.velocity.axes)
        return LazyField.computed(self.velocity_at, grid, down, "m/s")

    def velocity_at(self, grid: LateralGrid, down: Axis) -> Floats:
        """The values of `velocity_on` under some columns."""
        own = grid.field(self.interval(grid), self.velocity.axes[-1])
        interval = grid.flattened(self.stretched(own, down, is_model=True).values)
        return rms_from_interval(interval, down) if down.name == "t" else interval
