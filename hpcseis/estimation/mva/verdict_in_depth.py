"""The uncertainty of a velocity analysis, carried to the final velocity in depth and its image.

Whatever the steps in depth have changed, the two methods disagree on, and that adds to it.
drivers/calibration.py sets the weights on known earths.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.core.lazy_field import AnyField, LazyField, held, nearest_column
from hpcseis.estimation.mva.uncertainty import Uncertainty
from hpcseis.estimation.mva.verdict import graded
from hpcseis.estimation.verdict.record import Advice, Region, Verdict
from hpcseis.medium.in_time.vertical_rays import VerticalRays

WEIGHTS = {
    "interval": 0.93,  # of the analysis's uncertainty of the interval velocity
    "interval_change": 0.21,  # of the change that the steps in depth have made to it
    "rms": 0.22,  # the relative error of a depth, over that of the RMS velocity
    "period": 0.18,  # periods: the error of a zero-phase wavelet's time
    "phase": 0.27,  # periods: the same for a wavelet that is left as it was recorded
    "statics": 0.24,  # the share of the statics that may be wrong
}

_NEARBY = 2  # windows; the sigma over which the size of a change is averaged
_SAMPLES_PER_WINDOW = 9  # odd, so that one lies at the centre


class Timing(NamedTuple):
    """What the processing has done to the times of the reflections."""

    is_zero_phase: bool = False  # whether it has made the wavelet so
    statics: float = 0.0  # the RMS of the traces' shifts, in seconds

    def error(self, period: float) -> float:
        """The uncertainty of a reflection's time, in seconds."""
        periods = WEIGHTS["period" if self.is_zero_phase else "phase"]
        return float(np.hypot(periods * period, WEIGHTS["statics"] * self.statics))


@dataclass(frozen=True, eq=False)
class UncertaintyInDepth:
    """The uncertainty of a `velocity` in depth, whose time is zero at z = `level`."""

    in_time: Uncertainty
    velocity: AnyField
    level: float
    timing: Timing

    @classmethod
    def of(
        cls, analysis: Mapping[str, AnyField], velocity: AnyField, spread: float, timing: Timing
    ) -> "UncertaintyInDepth | None":
        """Carry the datasets of an `analysis` over. None if an earlier release wrote them."""
        if (first := Uncertainty.stored(analysis, spread)) is None:
            return None
        levels = analysis.get("time_zero")
        level = 0.0 if levels is None else float(levels[(slice(0, 1),)].values.flat[0])
        (rms, interval), (old_rms, old_interval) = (
            _by_window(one, first, level) for one in (velocity, analysis["interval_velocity"])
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
        return cls(replace(first, parts=parts, interval=widened), velocity, level, timing)

    def fields(self) -> dict[str, AnyField]:
        """The datasets on the velocity's axes."""
        grid, z = LateralGrid.leading(self.velocity.axes), self.velocity.axes[-1]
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

    @cached_property
    def _rays(self) -> VerticalRays:
        return VerticalRays(self.velocity, self.level)

    def _times(self, grid: LateralGrid, z: Axis) -> Floats:
        tables = self._rays.tables(grid)
        return np.array(
            [np.interp(z.values, *pair) for pair in zip(tables["z"], tables["t"], strict=True)]
        )

    def _at_depths(self, relative: Floats, grid: LateralGrid, z: Axis) -> Floats:
        pairs = zip(self._times(grid, z), self.in_time.under(relative, grid), strict=True)
        return np.array([np.interp(t, self.in_time.windows.values, column) for t, column in pairs])

    def _of_velocity(self, grid: LateralGrid, z: Axis) -> Floats:
        return self._at_depths(self.in_time.interval, grid, z) * self._rays.interval(grid)

    def _of_depths(self, grid: LateralGrid, z: Axis) -> Floats:
        """The error of the velocity above a depth, and that of a reflection's time."""
        by_velocity = self._at_depths(self.in_time.rms, grid, z) * (z.values - self.level)
        by_time = self._rays.interval(grid) * self.timing.error(self.in_time.windows.step) / 2
        return np.hypot(WEIGHTS["rms"] * by_velocity, by_time)

    def _grades(self, grid: LateralGrid, z: Axis) -> Floats:
        return self.in_time.grades_at(grid, self._times(grid, z))

    @cached_property
    def _under_gathers(self) -> dict[str, Floats]:
        grid = self.in_time.grid
        return VerticalRays(_columns(self.velocity, grid), self.level).tables(grid)

    def _with_depths(self, region: Region) -> Region:
        """A region with the depths that lie within its times under all of its gathers."""
        is_inside = np.ones(self.in_time.grid.n, bool)
        for along, ends in zip(
            coordinates(self.in_time.grid.places), (region.x, region.y), strict=False
        ):
            assert ends is not None
            is_inside &= (along >= ends[0] - 1e-6) & (along <= ends[1] + 1e-6)
        pairs = zip(*(self._under_gathers[name][is_inside] for name in "tz"), strict=True)
        tops, bottoms = np.transpose([np.interp(region.t or (), *pair) for pair in pairs])
        top, bottom = (
            (tops.max(), bottoms.min())
            if tops.max() < bottoms.min()
            else map(np.median, (tops, bottoms))
        )
        return replace(region, z=(float(top), float(bottom)))

    def _in_words(self, region: Region, grade: int) -> Advice:
        """The depths that have a `grade` under the middle of a region, and how sure a few are."""
        middle = {name: round(sum(ends) / 2, 1) for name in "xy" if (ends := getattr(region, name))}
        middle = {name: round(at) if abs(at) >= 100 else at for name, at in middle.items()}
        column, z = (
            LateralGrid(*(Axis(name, 1, 1, at) for name, at in middle.items())),
            self.velocity.axes[-1],
        )
        times, runs = (
            self._times(column, z)[0],
            ndimage.label(self._grades(column, z)[0] >= grade)[0],
        )
        run = runs[np.abs(times - np.mean(region.t or 0)).argmin()]
        top, bottom = z.values[runs == run][[0, -1]] if run else region.z or (0, 0)
        depths = np.unique(np.linspace(top, bottom, 3))
        errors = np.interp(depths, z.values, self._of_depths(column, z)[0])
        listed = [{"z": depth, "error": error} for depth, error in zip(depths, errors, strict=True)]
        word = "well" if grade == 2 else "roughly"
        return Advice("in_depth", grade=word, top=top, bottom=bottom, place=middle, errors=listed)


def _columns(velocity: AnyField, grid: LateralGrid) -> Field:
    """The columns of a model that are nearest to those of a coarser grid."""
    found = [nearest_column(velocity, place).values for place in grid.places]
    return grid.field(np.array(found), velocity.axes[-1])


def _by_window(velocity: AnyField, like: Uncertainty, level: float) -> tuple[Floats, Floats]:
    """The RMS and the interval velocity of a model in time or depth, as (gather, window)."""
    grid, step = like.grid, like.windows.step / _SAMPLES_PER_WINDOW
    t, columns = (
        Axis("t", _SAMPLES_PER_WINDOW * like.windows.n, step, step / 2),
        _columns(velocity, grid),
    )
    interval = grid.flattened(
        VerticalRays(columns, level).stretched(columns, t, is_model=True).values
    )
    rms = np.sqrt(np.cumsum(interval.astype(float) ** 2, axis=1) / np.arange(1, t.n + 1))
    means = interval.reshape(grid.n, -1, _SAMPLES_PER_WINDOW).mean(axis=2)
    return rms[:, _SAMPLES_PER_WINDOW // 2 :: _SAMPLES_PER_WINDOW], means
