"""From map coordinates to positions along a straight line."""

import logging
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.units import FOOT

log = logging.getLogger(__name__)

_ALONG_X = 1e-3  # y's range over x's, under which x is kept as it is
_WIDEST_LINE = 0.25  # spread of positions across the line over that along it
_CROOKED = 0.1  # of the longest offset


@dataclass(frozen=True)
class Placement:
    """Where a line lies on the map, in the headers' own `unit`."""

    origin: tuple[float, float]
    direction: tuple[float, float]
    unit: str = "m"

    def fields(self, x: Axis) -> dict[str, Field]:
        """The map coordinates of these columns, as the datasets "map_x" and "map_y"."""
        parts = zip(("map_x", "map_y"), self.origin, self.direction, strict=True)
        along = x.values / (FOOT if self.unit == "ft" else 1)
        return {name: Field(start + share * along, (x,), self.unit) for name, start, share in parts}

    def along(self, east: Field, north: Field) -> tuple[Floats, Floats]:
        """The x of places on the map, and how far beside the line they lie, in metres."""
        unit = FOOT if self.unit == "ft" else 1
        places = np.c_[east.to("m").values, north.to("m").values] - unit * np.array(self.origin)
        return places @ self.direction, np.abs(places @ (-self.direction[1], self.direction[0]))


def project(
    source: Floats, receiver: Floats, shot_numbers: Integers, name: str
) -> tuple[Floats, Floats, Placement | None]:
    """Project (trace, 2) map positions on a line, giving the sources' and the receivers' x.

    Each receiver keeps its true distance from its source, on which its traveltimes depend.
    """
    points = np.concatenate([source, receiver])
    width, height = (np.ptp(column) for column in points.T)
    if height <= _ALONG_X * width:
        y = float(np.median(points[:, 1]))
        return source[:, 0], receiver[:, 0], Placement((0, y), (1, 0)) if y else None
    centre = points.mean(axis=0)
    variances, directions = np.linalg.eigh((points - centre).T @ (points - centre))
    direction = directions[:, 1] * np.sign(directions[np.abs(directions[:, 1]).argmax(), 1])
    if np.ptp(shot_numbers) and np.ptp(source @ direction) > 0:
        direction *= -1 if np.corrcoef(shot_numbers, source @ direction)[0, 1] < -0.5 else 1
    along, aside = (points - centre) @ direction, (points - centre) @ directions[:, 0]
    (source_x, receiver_x), count = np.split(along - along.min(), 2), len(source)
    if variances[0] > _WIDEST_LINE**2 * variances[1] or _has_rows(
        source if (source != receiver).any() else 0 * source, receiver_x, aside[count:]
    ):
        raise InputError(
            f"{name}: sources and receivers cover an area, as in a 3-D survey. Extract a 2-D line"
        )
    distance, origin = np.hypot(*(receiver - source).T), centre + along.min() * direction
    azimuth = np.degrees(np.arctan2(*direction)) % 360
    log.info(
        "x runs from (%.10g, %.10g) on the map, at an azimuth of %.1f degrees", *origin, azimuth
    )
    if np.abs(aside).max() > _CROOKED * distance.max():
        log.warning(
            "the line is crooked: stations lie up to %.0f from it, and dips across it will blur",
            np.abs(aside).max(),
        )
    placement = Placement((origin[0], origin[1]), (direction[0], direction[1]))
    return source_x, source_x + np.copysign(distance, receiver_x - source_x), placement


def _has_rows(source: Floats, along: Floats, aside: Floats) -> bool:
    """Whether the next receiver of a shot usually lies beside the last, and not beyond it.

    The traces of a stack are given as one shot.
    """
    order = np.lexsort((along, source[:, 1], source[:, 0]))
    same_shot = ~np.diff(source[order], axis=0).any(axis=1)
    beside = np.abs(np.diff(aside[order])) > 2 * np.diff(along[order])
    return bool(same_shot.any() and beside[same_shot].mean() > 0.4)
