"""Sorting a line into offset classes, each of which is migrated as a section of its own."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.core.geometry.survey import Survey, line_cells

_FEWEST_CLASSES, _MOST_CLASSES = 24, 128
_FADE = 0.1  # the taper of coverage, as a share of the longest offset: about a Fresnel zone


@dataclass(frozen=True, eq=False)
class OffsetClasses:
    """Every trace's class of absolute offset, and its place among that class's midpoints."""

    axis: Axis
    index: Integers  # (trace,) into `axis`
    cell: Floats  # (trace,) the length of line that the trace stands for
    gap: Places  # (trace,) the distance to the further of its two neighbours
    extent: Floats  # (class, 2) first and last midpoint's x; NaN for an empty class
    tile: Integers | None  # (trace,) in 3-D, its offset-vector tile

    @property
    def filled(self) -> Integers:
        """The classes that hold traces."""
        return np.flatnonzero(~np.isnan(self.extent[:, 0]))

    @property
    def least_fold(self) -> Floats:
        """For each filled class, the least `fold` that its image is divided by."""
        return np.zeros(len(self.filled))

    def fold(self, grid: LateralGrid) -> Floats:
        """How many times over a class's traces cover each column, as (column, filled class)."""
        return np.broadcast_to(1.0, (grid.n, len(self.filled)))

    def gain(self, grid: LateralGrid) -> Floats:
        """The gain that brings a class's image to true amplitude, as (column, filled class)."""
        return 1 / np.maximum(self.fold(grid), np.maximum(self.least_fold, 1))

    def coverage(self, grid: LateralGrid) -> Floats:
        """Weights on (column, filled class): 1 well within the class's midpoints, fading past."""
        x, (first, last) = grid.places, self.extent[self.filled].T
        inside = np.minimum(x[:, None] - first, last - x[:, None]) + np.median(self.gap)
        fade = np.minimum(_FADE * self.axis.last, (last - first) / 4) + np.median(self.gap)
        return smooth_step(inside / fade)

    def count_near(self, midpoints: Floats, x: Floats) -> Integers:
        """How many classes have a trace within their usual spacing of each x along a line."""
        reach, count = np.median(self.gap), np.zeros(len(x), int)
        for number in self.filled:
            own = np.sort(midpoints[self.index == number])
            count += np.searchsorted(own, x + reach, "right") > np.searchsorted(own, x - reach)
        return count


def default_offset_step(survey: Survey, most: int = _MOST_CLASSES) -> float:
    """The default class width: two shot intervals (full fold), if that leaves enough classes."""
    span = float(np.ptp(np.abs(survey.offset)))
    receivers = survey.offset_interval or max(span / _FEWEST_CLASSES, survey.midpoint_interval)
    channels = round(span / receivers) + 1
    full_fold = round(2 * (survey.source_interval or 0) / receivers)
    merged = max(min(full_fold, channels // _FEWEST_CLASSES), -(-channels // most))
    return merged * receivers


def check_offset_step(step: float, distance: Floats) -> None:
    """Refuse a width that would give these absolute offsets far more classes than traces."""
    if not step > 0 or np.ptp(distance) / step > max(len(distance), 1000):
        raise InputError(
            f"an offset_step of {step:g} m does not suit {len(distance)} traces with offsets of "
            f"{distance.min():g} to {distance.max():g} m: use a wider one, or leave it out"
        )


def classify_offsets(survey: Survey, step: float | None = None) -> OffsetClasses:
    """Bin the traces by absolute offset, into classes `step` metres wide."""
    step = default_offset_step(survey) if step is None else step
    distance = np.abs(survey.offset)
    check_offset_step(step, distance)
    # Edges fall halfway between regular offsets, so that rounding cannot split one in two.
    edge = distance.min() - min(survey.offset_interval or step, step) / 2
    index = np.floor((distance - edge) / step + 1e-9).astype(np.int64)
    axis = Axis("offset", index.max() + 1, step, edge + step / 2)

    midpoint = survey.midpoint
    cell, gap = np.empty(len(survey)), np.empty(len(survey))
    extent = np.full((axis.n, 2), np.nan)
    for number in np.unique(index):
        members = np.flatnonzero(index == number)
        cell[members], gap[members] = line_cells(midpoint[members], survey.midpoint_interval)
        extent[number] = midpoint[members].min(), midpoint[members].max()
    return OffsetClasses(axis, index, cell, gap, extent, None)
