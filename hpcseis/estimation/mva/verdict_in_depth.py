"""The uncertainty of a velocity analysis, carried to the final velocity in depth and its image.

Whatever the steps in depth have changed, the two methods disagree on, and that adds to it.
drivers/calibration.py sets the weights on known earths.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, LazyField, held, nearest_column
from hpcseis.core.words import brief_number
from hpcseis.estimation.mva.uncertainty import Uncertainty
from hpcseis.estimation.mva.verdict import graded
from hpcseis.estimation.verdict.record import Advice, Region, Verdict
from hpcseis.estimation.verdict.wording import WELL
from hpcseis.medium.in_time.vertical_rays import VerticalRays

WEIGHTS = {
    "interval": 0.93,  # of the analysis's uncertainty of the interval velocity
    "interval_change": 0.21,  # of the change that the steps in depth have made to it
    "rms": 0.17,  # the relative error of a depth, over a small one of the RMS velocity
    "period": 0.17,  # periods: the error of a zero-phase wavelet's time
    "phase": 0.19,  # periods: the same for a wavelet that is left as it was recorded
    "statics": 0.2,  # the share of the statics that may be wrong
}

_NEARBY = 2  # windows; the sigma over which the size of a change is averaged
_SAMPLES_PER_WINDOW = 9  # odd, so that one lies at the centre


class TimeShifts(NamedTuple):
    """What the processing has done to the times of the reflections."""

    is_zero_phase: bool = False  # whether it has made the wavelet so
    statics: float = 0.0  # the RMS of the traces' shifts, in seconds

    def error(self, period: float) -> float:
        """The uncertainty of a reflection's time, in seconds."""
        periods = WEIGHTS["period" if self.is_zero_phase else "phase"]
        return float(np.hypot(periods * period, WEIGHTS["statics"] * self.statics))


@dataclass(frozen=True, eq=False)
class UncertaintyInDepth:
    """The uncertainty of the final model, whose times and depths `rays` give."""

    in_time: Uncertainty
    rays: VerticalRays
    shifts: TimeShifts

    @classmethod
    def of(
        cls,
        analysis: Mapping[str, AnyField],
        later: AnyField | None,
        spread: float,
        shifts: TimeShifts,
    ) -> "UncertaintyInDepth | None":
        """Carry an `analysis` over to any `later` velocity. None if an earlier release made it."""
        if (first := Uncertainty.stored(analysis, spread)) is None:
            return None
        levels, start = analysis.get("time_zero"), analysis["interval_velocity"]
        level = 0.0 if levels is None else float(levels[(slice(0, 1),)].values.flat[0])
        final = start if later is None else later
        (rms, interval), (old_rms, old_interval) = (
            _by_window(one, first, level) for one in (final, start)
        )
        change, of_interval = (
            np.sqrt(ndimage.gaussian_filter1d(np.log(ratio) ** 2, _NEARBY, mode="nearest"))
            for ratio in (rms / old_rms, interval / old_interval)
        )
        # A change within the uncertainty tells nothing new. Either model may be wrong by the rest.
        parts = {**first.parts, "change": np.sqrt(np.maximum(change**2 - first.rms**2, 0)) / 2}
        widened = np.hypot(
            WEIGHTS["interval"] * first.interval, WEIGHTS["interval_change"] * of_interval
        )
        return cls(
            replace(first, parts=parts, interval=widened), VerticalRays(final, level), shifts
        )

    def fields(self, axes: Sequence[Axis]) -> dict[str, AnyField]:
        """The datasets on an image's axes."""
        grid, z = LateralGrid.leading(axes), axes[-1]
        return {
            "uncertainty": held(LazyField.computed(self._of_velocity, grid, z, "m/s")),
            "depth_uncertainty": held(LazyField.computed(self._of_depths, grid, z, "m")),
            "determined": held(LazyField.computed(self._grades, grid, z)),
        }

    def verdict(self, first: Verdict) -> Verdict:
        """The verdict of the analysis, with the final model's regions, in time and in depth."""
        if first.status == "failed":
            return first
        final = graded(self.in_time, self.in_time.has_reflections)
        well, rough = (
            tuple(map(self._with_depths, regions))
            for regions in (final.well_determined, final.roughly_determined)
        )
        advice = (self._in_words((well or rough)[0], 2 if well else 1),) if rough else ()
        status = final.status if first.status == "good" else first.status
        return Verdict(status, well, rough, (*advice, *first.advice))

    def _times(self, grid: LateralGrid, z: Axis) -> Floats:
        tables = self.rays.tables(grid)
        pairs = zip(tables["z"], tables["t"], strict=True)
        return np.array([np.interp(z.values, *pair) for pair in pairs])

    def _at_depths(self, relative: Floats, grid: LateralGrid, z: Axis) -> Floats:
        pairs = zip(self._times(grid, z), self.in_time.under(relative, grid), strict=True)
        return np.array([np.interp(t, self.in_time.windows.values, column) for t, column in pairs])

    def _of_velocity(self, grid: LateralGrid, z: Axis) -> Floats:
        return self._at_depths(self.in_time.interval, grid, z) * self.rays.velocity_at(grid, z)

    def _of_depths(self, grid: LateralGrid, z: Axis) -> Floats:
        """The error of the velocity above a depth, and that of a reflection's time."""
        rms = self._at_depths(self.in_time.rms, grid, z)
        # Small errors of the velocity largely cancel down a column, and large ones do not.
        relative = np.sqrt((WEIGHTS["rms"] * rms) ** 2 + np.maximum(rms**2 - WELL**2, 0))
        by_velocity = relative * (z.values - self.rays.level)
        by_time = self.rays.velocity_at(grid, z) * self.shifts.error(self.in_time.windows.step) / 2
        return np.hypot(by_velocity, by_time)

    def _grades(self, grid: LateralGrid, z: Axis) -> Floats:
        return self.in_time.grades_at(grid, self._times(grid, z))

    @cached_property
    def _under_gathers(self) -> dict[str, Floats]:
        grid = self.in_time.grid
        return VerticalRays(_columns(self.rays.velocity, grid), self.rays.level).tables(grid)

    def _depths(self, gather: int, times: Sequence[float]) -> Floats:
        return np.interp(times, *(self._under_gathers[name][gather] for name in "tz"))

    def _gathers_in(self, region: Region) -> Integers:
        places = self.in_time.grid.places
        first, last = (complex(x, y) for x, y in zip(region.x, region.y or (0, 0), strict=True))
        nearest = np.clip(places.real, first.real, last.real) + 1j * np.clip(
            places.imag, first.imag, last.imag
        )
        return np.flatnonzero(np.abs(places - nearest) < 1e-6 * self.in_time.spread)

    def _with_depths(self, region: Region) -> Region:
        """A region with the depths that lie within its times under all of its gathers."""
        depths = np.array([self._depths(one, region.t or ()) for one in self._gathers_in(region)])
        top, bottom = depths[:, 0].max(), depths[:, 1].min()
        if top >= bottom:  # it is thinner than its beds dip
            top, bottom = np.median(depths, axis=0)
        return replace(region, z=(float(top), float(bottom)))

    def _in_words(self, region: Region, grade: int) -> Advice:
        """The depths that have a `grade` under the middle of a region, and how sure a few are."""
        grid, windows, inside = self.in_time.grid, self.in_time.windows, self._gathers_in(region)
        gather = int(inside[np.abs(grid.places[inside] - grid.places[inside].mean()).argmin()])
        runs = ndimage.label(self.in_time.grades[gather] >= grade)[0]
        own = runs[np.abs(windows.values - np.mean(region.t or 0)).argmin()]
        ends = windows.values[runs == own][[0, -1]] + np.array([-0.5, 0.5]) * windows.step
        top, bottom = self._depths(gather, ends.tolist())
        column = grid[tuple(slice(k, k + 1) for k in np.unravel_index(gather, grid.shape))]
        z = Axis("z", 3, (bottom - top) / 2, top)
        pairs = zip(z.values, self._of_depths(column, z)[0], strict=True)
        return Advice(
            "in_depth", grade="well" if grade == 2 else "roughly", top=top, bottom=bottom,
            place={axis.name: float(brief_number(axis.origin)) for axis in column.axes},
            errors=[{"z": depth, "error": error} for depth, error in pairs],
        )  # fmt: skip


def _columns(velocity: AnyField, grid: LateralGrid) -> Field:
    """The columns of a model that are nearest to those of a coarser grid."""
    found = [nearest_column(velocity, place).values for place in grid.places]
    return grid.field(np.array(found), velocity.axes[-1])


def _by_window(velocity: AnyField, like: Uncertainty, level: float) -> tuple[Floats, Floats]:
    """The RMS and the interval velocity of a model in time or depth, as (gather, window)."""
    grid, step = like.grid, like.windows.step / _SAMPLES_PER_WINDOW
    t = Axis("t", _SAMPLES_PER_WINDOW * like.windows.n, step, step / 2)
    columns = _columns(velocity, grid)
    in_time = VerticalRays(columns, level).stretched(columns, t, is_model=True)
    interval = grid.flattened(in_time.values).astype(float)
    rms = np.sqrt(np.cumsum(interval**2, axis=1) / np.arange(1, t.n + 1))
    means = interval.reshape(grid.n, -1, _SAMPLES_PER_WINDOW).mean(axis=2)
    return rms[:, _SAMPLES_PER_WINDOW // 2 :: _SAMPLES_PER_WINDOW], means
