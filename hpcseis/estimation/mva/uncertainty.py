"""The uncertainty of a velocity in time, as the sum of its parts, and the grades that follow."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.estimation.verdict.wording import ROUGHLY, WELL

PARTS, ASSESSMENT = "uncertainty_parts/", "assessment/"  # groups of datasets

_DRIFT = 0.03  # the relative error added by each spread's length past the last gather
_LARGEST = 0.5  # the cap on a relative uncertainty


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard deviations of log velocity, as (gather, window). `spread` is the longest offset."""

    grid: LateralGrid
    windows: Axis
    spread: float
    parts: Mapping[str, Floats]  # of the RMS velocity; they are independent, so their squares add
    interval: Floats  # of the interval velocity
    is_seen: np.ndarray  # whether there are flat reflections at or above a window, and at or below

    @classmethod
    def stored(cls, fields: Mapping[str, AnyField], spread: float) -> "Uncertainty | None":
        """The uncertainty that a result's datasets hold. That of an earlier release has none."""
        if f"{ASSESSMENT}seen" not in fields:
            return None
        axes = fields[f"{ASSESSMENT}seen"].axes
        grid = LateralGrid.leading(axes)
        values = {
            name: grid.flattened(whole(fields[name]).values)
            for name in sorted(fields)
            if name.startswith((PARTS, ASSESSMENT))
        }
        interval, seen = (values.pop(ASSESSMENT + name) for name in ("interval", "seen"))
        parts = {name.removeprefix(PARTS): part for name, part in values.items()}
        return cls(grid, axes[-1], spread, parts, interval, seen > 0)

    def fields(self) -> dict[str, Field]:
        """The datasets from which `stored` makes this again. Parts that are zero are left out."""
        named = {PARTS + name: part for name, part in self.parts.items() if part.any()}
        named |= {f"{ASSESSMENT}interval": self.interval, f"{ASSESSMENT}seen": self.is_seen}
        return {
            name: self.grid.field(one.astype(np.float32), self.windows)
            for name, one in named.items()
        }

    @cached_property
    def rms(self) -> Floats:
        """The standard deviation of log RMS velocity."""
        return np.sqrt(sum(part**2 for part in self.parts.values()))

    @property
    def has_reflections(self) -> np.ndarray:
        """Whether each gather has a flat reflection."""
        return np.asarray(self.is_seen.any(axis=1))

    @cached_property
    def grades(self) -> Floats:
        """2 where the velocity is well determined, 1 where it is roughly, and 0 elsewhere.

        No gather has a better grade than most of those around it.
        """
        grades = self.grid.unflattened(
            self.is_seen * np.sum([self.rms <= WELL, self.rms <= ROUGHLY], 0)
        )
        usual = ndimage.median_filter(grades, (*[3] * len(self.grid.axes), 1), mode="nearest")
        return self.grid.flattened(np.minimum(grades, usual)).astype(np.float32)

    def under(self, relative: Floats, grid: LateralGrid) -> Floats:
        """A relative uncertainty under other columns. It grows past the outermost gathers."""
        beyond = self.grid.distance_outside(grid.places)[:, None] / self.spread
        return np.minimum(np.hypot(self.grid.resampled(relative, grid), _DRIFT * beyond), _LARGEST)

    def on(self, relative: Floats, grid: LateralGrid, t: Axis) -> Floats:
        """A relative uncertainty on other columns and times."""
        return interpolate(
            self.under(relative, grid).astype(np.float32), self.windows.values, t.values, 1
        )

    def grades_at(self, grid: LateralGrid, times: Floats) -> Floats:
        """The `grades` of the nearest gather and window, at (column or 1, sample) times."""
        windows = np.floor(times / self.windows.step).astype(int)
        is_within = (self.grid.distance_outside(grid.places) < 1e-6 * self.spread)[:, None]
        is_within = is_within & (windows >= 0) & (windows < self.windows.n)
        found = self.grades[self.grid.nearest(grid.places)[:, None], windows % self.windows.n]
        return found * is_within
