"""From map coordinates to positions along a straight line, or on the grid of a 3-D survey."""

import logging
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.core.units import FOOT
from hpcseis.io.maps.orientation import grid_direction

log = logging.getLogger(__name__)

_ALONG_X = 1e-3  # y's range over x's, under which x is kept as it is
_WIDEST_LINE = 0.25  # the greatest ratio of a line's spread across it to that along it
_CROOKED = 0.1  # a line is crooked if stations leave it by this fraction of the longest offset


@dataclass(frozen=True)
class Placement:
    """Where x = 0 lies on the map, in the headers' own `unit`, and the way that x runs.

    y runs a quarter turn anticlockwise from x.
    """

    origin: tuple[float, float]
    direction: tuple[float, float]
    unit: str = "m"

    @property
    def azimuth(self) -> float:
        """The azimuth of x, in degrees clockwise from north."""
        return float(np.degrees(np.arctan2(*self.direction)) % 360)

    @property
    def _metres(self) -> float:
        return FOOT if self.unit == "ft" else 1

    def fields(self, grid: LateralGrid) -> dict[str, Field]:
        """The map coordinates of these columns, as the datasets "map_x" and "map_y"."""
        places = self.on_map(grid.places / self._metres)
        parts = {"map_x": places.real, "map_y": places.imag}
        return {name: grid.field(part.copy(), unit=self.unit) for name, part in parts.items()}

    def on_map(self, places: Places) -> Places:
        """Convert survey positions to easting + i northing. Both are in the headers' unit."""
        return complex(*self.origin) + complex(*self.direction) * places

    def places(self, east: Field, north: Field) -> Places:
        """Convert fields of easting and northing to survey positions x + iy, in metres."""
        return self.from_map(east.to("m").values + 1j * north.to("m").values)

    def from_map(self, on_map: Places) -> Places:
        """Convert easting + i northing to survey positions x + iy. Both are in metres."""
        origin = self._metres * complex(*self.origin)
        return (on_map - origin) * complex(*self.direction).conjugate()


UNMOVED = Placement((0, 0), (1, 0))  # the placement of a survey whose x and y are the map's


def project(
    source: Floats, receiver: Floats, shot_numbers: Integers, azimuth: float | None
) -> tuple[Places, Places, Placement | None]:
    """The places of the sources and the receivers, from their (trace, 2) map positions.

    They are a 3-D survey if they cover an area, or if the `azimuth` of x is given. On a line each
    receiver keeps its true distance from its source, on which its traveltimes depend.
    """
    if azimuth is not None:
        return _over_area(source, receiver, azimuth)
    points = np.concatenate([source, receiver])
    if _runs_along_x(points):
        y = float(np.median(points[:, 1]))
        return source[:, 0], receiver[:, 0], Placement((0, y), (1, 0)) if y else None
    if covers_an_area(source, receiver):
        return _over_area(source, receiver, None)
    centre, _, directions = _principal_axes(points)
    direction = directions[:, 1] * np.sign(directions[np.abs(directions[:, 1]).argmax(), 1])
    if np.ptp(shot_numbers) and np.ptp(source @ direction) > 0:
        direction *= -1 if np.corrcoef(shot_numbers, source @ direction)[0, 1] < -0.5 else 1
    along, aside = (points - centre) @ direction, (points - centre) @ directions[:, 0]
    source_x, receiver_x = np.split(along - along.min(), 2)
    distance, origin = np.hypot(*(receiver - source).T), centre + along.min() * direction
    placement = _logged(Placement((origin[0], origin[1]), (direction[0], direction[1])))
    if np.abs(aside).max() > _CROOKED * distance.max():
        log.warning(
            "the line is crooked: stations lie up to %.0f from it, and dips across it will blur",
            np.abs(aside).max(),
        )
    return source_x, source_x + np.copysign(distance, receiver_x - source_x), placement


def covers_an_area(source: Floats, receiver: Floats) -> bool:
    """Whether stations at these (trace, 2) map positions are a 3-D survey, and not a line."""
    points = np.concatenate([source, receiver])
    if _runs_along_x(points):
        return False
    centre, variances, directions = _principal_axes(points)
    aside, along = ((receiver - centre) @ directions).T
    shots = source if (source != receiver).any() else 0 * source
    return bool(variances[0] > _WIDEST_LINE**2 * variances[1]) or _has_rows(shots, along, aside)


def _runs_along_x(points: Floats) -> bool:
    return bool(np.ptp(points[:, 1]) <= _ALONG_X * np.ptp(points[:, 0]))


def _principal_axes(points: Floats) -> tuple[Floats, Floats, Floats]:
    """The points' centre; and their variances and directions, across the line and then along it."""
    centre = points.mean(axis=0)
    variances, directions = np.linalg.eigh((points - centre).T @ (points - centre))
    return centre, variances, directions


def _over_area(
    source: Floats, receiver: Floats, azimuth: float | None
) -> tuple[Places, Places, Placement | None]:
    """Place a 3-D survey. If its axes are not the map's, x and y count from its corner."""
    sources, receivers = source @ np.array([1, 1j]), receiver @ np.array([1, 1j])
    if azimuth is None:
        direction = grid_direction(sources, receivers)
    else:
        direction = complex(np.exp(1j * np.radians(90 - azimuth % 360)))
    if direction == 1:
        return sources, receivers, None
    turned = np.array([sources, receivers]) * direction.conjugate()
    corner = complex(turned.real.min(), turned.imag.min())
    origin = corner * direction
    placement = Placement((origin.real, origin.imag), (direction.real, direction.imag))
    return turned[0] - corner, turned[1] - corner, _logged(placement)


def _logged(placement: Placement) -> Placement:
    log.info(
        "x runs from (%.10g, %.10g) on the map, at an azimuth of %.1f degrees",
        *placement.origin, placement.azimuth,
    )  # fmt: skip
    return placement


def _has_rows(source: Floats, along: Floats, aside: Floats) -> bool:
    """Whether the next receiver of a shot usually lies beside the last, and not beyond it.

    The traces of a stack are given as one shot.
    """
    order = np.lexsort((along, source[:, 1], source[:, 0]))
    same_shot = ~np.diff(source[order], axis=0).any(axis=1)
    beside = np.abs(np.diff(aside[order])) > 2 * np.diff(along[order])
    return bool(same_shot.any() and beside[same_shot].mean() > 0.4)
