"""Sources and receivers off the grid, each spread over WIDTH cells of every axis by a sinc."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload
from scipy import special

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import LEAN_PART, lean_part
from hpcseis.core.kernels.lanes import WIDTH, Lanes, load, store, total
from hpcseis.wave.kernels.stencil import Box, Grid, column_at

REACH = WIDTH // 2  # how far a station's footprint extends from the cell at or before it

_KAISER = 6.31  # the window that makes 8 sinc weights most accurate down to 4 cells a wavelength


class Footprint(NamedTuple):
    """Along one axis, the first of each station's WIDTH cells, and their weights."""

    first: Integers
    weights: Floats

    @classmethod
    def of(cls, position: Floats, slope: bool = False) -> "Footprint":
        """The footprints of positions in cells; with `slope`, their derivatives by position."""
        position = np.round(position, 9)
        first = np.floor(position).astype(np.int64) - (REACH - 1)
        distance = first[:, None] + np.arange(WIDTH) - position[:, None]
        weights = _windowed_sinc(distance)
        if slope:
            weights = (_windowed_sinc(distance - 1e-3) - _windowed_sinc(distance + 1e-3)) / 2e-3
            weights -= weights.mean(axis=1, keepdims=True)
        return cls(first, np.where(np.abs(weights) < 1e-12, 0, weights))

    def under(self, surface: int, is_between: bool = False) -> "Footprint":
        """The footprints under a fluid's free surface, which folds weights back.

        The pressure's image has the opposite sign. That of the vertical velocity, which lies
        between the rows, has the same.
        """
        depths, first = self.first[:, None] + np.arange(WIDTH) - surface, self.first.clip(surface)
        images = np.maximum(depths, -depths - is_between)
        folded, place = np.zeros_like(self.weights), images + surface - first[:, None]
        signs = 1 if is_between else np.sign(depths)
        np.add.at(folded, (np.arange(len(first))[:, None], place), signs * self.weights)
        return Footprint(first, folded)


def _windowed_sinc(distance: Floats) -> Floats:
    inside = np.maximum(1 - (distance / REACH) ** 2, 0)
    return np.sinc(distance) * special.i0(_KAISER * np.sqrt(inside)) / special.i0(_KAISER)


class Points(NamedTuple):
    """Stations in the order of their columns, so that a box finds its own without a search."""

    numbers: Integers  # each point's index in the order in which they were given
    corners: Integers  # (point, axis): the first cell of the footprint
    spans: Integers  # (point, 4): the cells along x and y whose weights are not zero
    weights: Floats  # (point, axis, WIDTH)
    starts: Integers  # (x, y + 1): the first point at or after each column
    fields: Integers  # where each field that any point is coupled to starts in a time level
    couplings: Floats  # (point, field): its weight in the point's component

    @classmethod
    def of(
        cls,
        along: Sequence[Footprint],
        columns: tuple[int, int],
        fields: Integers,
        couplings: Floats,
    ) -> "Points":
        """The stations with footprints `along` x, y and z, on a grid of shape `columns`."""
        corners = np.stack([one.first for one in along], axis=1)
        weights = np.stack([one.weights for one in along], axis=1)
        is_used = weights[:, :2] != 0
        first, end = is_used.argmax(axis=2), WIDTH - is_used[..., ::-1].argmax(axis=2)
        spans = (np.stack([first, end], axis=2) + corners[:, :2, None]).reshape(-1, 4)
        keys = (corners[:, :2] + REACH - 1) @ [columns[1], 1]
        order = np.argsort(keys, kind="stable")
        every = np.add.outer(columns[1] * np.arange(columns[0]), np.arange(columns[1] + 1))
        starts = np.searchsorted(keys[order], every)
        weights = weights[order].astype(couplings.dtype)
        return cls(order, corners[order], spans[order], weights, starts, fields, couplings[order])

    def none(self) -> "Points":
        """No stations, on the same grid."""
        return self._replace(numbers=self.numbers[:0], starts=0 * self.starts)


class Stations(NamedTuple):
    """Stations on a staggered grid, where each component has `Points` of its own."""

    points: tuple[Points, ...]  # their `numbers` count the stations of all components
    modes: Integers  # the mode of each component

    @property
    def numbers(self) -> Integers:
        """The numbers of all the stations."""
        return np.concatenate([one.numbers for one in self.points])

    @property
    def corners(self) -> Integers:
        """The first cells of all their footprints."""
        return np.concatenate([one.corners for one in self.points])

    def none(self) -> "Stations":
        """No stations, on the same grid."""
        return self._replace(points=tuple(one.none() for one in self.points))


def _times(value: Lanes, factors: Floats | None, at: int) -> Lanes:
    """The value times a field's lanes. Without such a field nothing at all is compiled."""


@overload(_times, jit_options=LEAN_PART, strict=False, inline="always")
def _compile_times(value: Any, factors: Any, at: int) -> Any:
    if isinstance(factors, types.Array):
        return lambda value, factors, at: value * load(factors, at)
    return lambda value, factors, at: value


@lean_part
def inject(
    grid: Grid, box: Box, points: Points, amplitudes: Floats, gain: float, level: Floats
) -> None:
    """Add `gain` times each point's amplitude to the box's columns, as a source term."""
    numbers, corners, spans, weights, starts, fields, couplings = points
    first, end = max(box[2] - REACH, 0), min(box[3] + REACH, starts.shape[1] - 1)
    for row in range(max(box[0] - REACH, 0), min(box[1] + REACH, len(starts))):
        for point in range(starts[row, first], starts[row, end]):
            down = amplitudes[numbers[point]] * load(weights, (point, 2, 0)) * gain
            for x in range(max(spans[point, 0], box[0]), min(spans[point, 1], box[1])):
                plane = weights[point, 0, x - corners[point, 0]] * down
                for y in range(max(spans[point, 2], box[2]), min(spans[point, 3], box[3])):
                    at = column_at(grid, x, y) + corners[point, 2]
                    added = weights[point, 1, y - corners[point, 1]] * plane
                    added = _times(added, grid.to_pressure, at)
                    vdt_squared = load(grid.vdt_squared, at)
                    for k in range(len(fields)):
                        cell = fields[k] + at
                        coupled = couplings[point, k] * added
                        store(level, cell, load(level, cell) + coupled * vdt_squared)


@lean_part
def record(grid: Grid, box: Box, points: Points, level: Floats, out: Floats) -> None:
    """Interpolate the components of the points in the box's columns. It reads REACH past them."""
    numbers, corners, spans, weights, starts, fields, couplings = points
    for row in range(box[0], box[1]):
        for point in range(starts[row, box[2]], starts[row, box[3]]):
            down = load(weights, (point, 2, 0))
            column = 0 * down
            for x in range(spans[point, 0], spans[point, 1]):
                plane = 0 * down
                for y in range(spans[point, 2], spans[point, 3]):
                    at = column_at(grid, x, y) + corners[point, 2]
                    value = couplings[point, 0] * load(level, fields[0] + at)
                    for k in range(1, len(fields)):
                        value += couplings[point, k] * load(level, fields[k] + at)
                    value = _times(value, grid.to_pressure, at)
                    plane += weights[point, 1, y - corners[point, 1]] * value
                column += weights[point, 0, x - corners[point, 0]] * plane
            out[numbers[point]] = total(column * down)
