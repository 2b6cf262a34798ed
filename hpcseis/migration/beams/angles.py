"""Sorting what a pair of beams images by its angle of reflection.

An offset class stands for a span of offsets, and so at each point for a span of angles. The spans
of neighbouring classes meet, to within the accuracy of the rays, so an angle gather keeps the
amplitudes of the offset gathers.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import lean_inlined, lean_part
from hpcseis.core.kernels.lanes import WIDTH, Lanes, load, maximum, minimum, store, total
from hpcseis.migration.beams.crossings import DOWN, UP, Side, ray_point
from hpcseis.migration.beams.saddles import Crossed
from hpcseis.rays.fans import PLACE, SPREAD, TANGENT, TURN_X, TURN_Y
from hpcseis.rays.vectors import Vector, dot, plus, scaled, vector_at

Span = tuple[float, float, Vector]  # in angle steps: the least, the greatest, and their gradient
_SPILL = 2  # the angle steps by which a span may move within a block of samples


class AngleCanvas(NamedTuple):
    """The angle gathers that a window adds to, which may be none."""

    values: Floats  # (gather, angle, padded z)
    gather_at: Integers  # (x, y) a column's gather, or -1
    step: float  # radians
    offsets: tuple[float, float]  # the class's edges, less the window's offset
    azimuth: tuple[float, float]  # the direction of that offset


@lean_inlined
def _direction(side: Side, entry: int, place: Vector, step: float) -> Vector:
    """The direction in which a station's wave crosses a place, from a ray that passes near."""
    beam, number = ray_point(side, entry)
    point = side.fan.points[beam, number]
    aside = plus(plus(place, side.place, -1.0), vector_at(point, PLACE), -1.0)
    path = plus(aside, vector_at(point, TANGENT), number * step)
    return scaled(path, 1 / np.sqrt(dot(path, path) + 1e-30))


@lean_part
def _angle(crossed: Crossed, crossing: Integers, place: Vector) -> float:
    """Half the angle between the two waves at a place."""
    down = _direction(crossed.down, crossing[DOWN], place, crossed.step)
    chord = plus(down, _direction(crossed.up, crossing[UP], place, crossed.step), -1.0)
    return np.arcsin(min(np.sqrt(dot(chord, chord)) / 2, 1.0))


@lean_inlined
def _turning(side: Side, entry: int, azimuth: tuple[float, float]) -> float:
    """The metres that a station moves along the azimuth while its wave turns by a radian."""
    point = side.fan.points[ray_point(side, entry)]
    turn = plus(scaled(vector_at(point, TURN_X), azimuth[0]), vector_at(point, TURN_Y), azimuth[1])
    tangent = vector_at(point, TANGENT)
    return abs(point[SPREAD]) / np.sqrt(dot(turn, turn) * dot(tangent, tangent) + 1e-30)


@lean_part
def angle_span(crossed: Crossed, crossing: Integers, centre: Vector, canvas: AngleCanvas) -> Span:
    """The reflection angles that a class's offsets span in a cell."""
    (x, y, z), angle = centre, _angle(crossed, crossing, centre)
    gradient = (
        _angle(crossed, crossing, (x + 1, y, z)) - angle,
        _angle(crossed, crossing, (x, y + 1, z)) - angle,
        _angle(crossed, crossing, (x, y, z + 1)) - angle,
    )
    metres = _turning(crossed.down, crossing[DOWN], canvas.azimuth) + 1e-9
    metres += _turning(crossed.up, crossing[UP], canvas.azimuth)
    # It is the angle's tangent that grows in step with the offset.
    tangent = np.tan(min(angle, 1.5))
    rate = (1 + tangent * tangent) / metres
    low = np.arctan(tangent + rate * canvas.offsets[0])
    high = np.arctan(tangent + rate * canvas.offsets[1])
    return low / canvas.step, high / canvas.step, scaled(gradient, 1 / canvas.step)


@lean_inlined
def add_to_angles(gather: Floats, span: Span, place: tuple, sample: int, value: Lanes) -> None:
    """Add a block at a `place` in its cell to each angle, by the share of its bin in the `span`."""
    moved = dot(span[2], place)
    low, high, middle = span[0] + moved, span[1] + moved, total(moved) / WIDTH
    first = max(span[0] + middle - _SPILL + 1, 0.0)
    for angle in range(int(first), int(min(span[1] + middle + _SPILL + 1, len(gather)))):
        share = maximum(minimum(high, angle + 0.5) - maximum(low, angle - 0.5), 0)
        if angle == 0:  # the bin has half the width, and angles under 0 fold into it
            share *= 2
        store(gather, (angle, sample), load(gather, (angle, sample)) + share * value)
