"""The stations of a refraction survey: on the ground or in boreholes, and the ground's level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.spacing import between_stations
from hpcseis.core.geometry.survey import Survey

SAME_STATION = 0.3  # places within this share of the interval are one station

_STEEP = 1.0  # a station is in a hole if the slope to its nearest neighbour is over this
_JITTER = 0.002  # share of the longest ray, by which two surveys of one station's height may differ
_MOSTLY_IN_HOLES = 0.25  # share of the traces


@dataclass(frozen=True, eq=False)
class Stations:
    """The ends of a survey's traces, as (trace, xyz) points. On a line y is zero."""

    survey: Survey

    @cached_property
    def sources(self) -> Floats:
        """Each trace's source."""
        return _points(self.survey.source_x, self.survey.source_y, self.survey.source_z)

    @cached_property
    def receivers(self) -> Floats:
        """Each trace's receiver."""
        return _points(self.survey.receiver_x, self.survey.receiver_y, self.survey.receiver_z)

    @cached_property
    def distance(self) -> Floats:
        """The straight distance from each source to its receiver."""
        return np.linalg.norm(self.receivers - self.sources, axis=1)

    @cached_property
    def _in_holes(self) -> list[tuple[np.ndarray, Floats]]:
        """For sources and for receivers: whether each trace's is in a hole, and its nearest gap."""
        found = []
        for points in (self.sources, self.receivers):
            stations, which = np.unique(points.round(3), axis=0, return_inverse=True)
            nearest = KDTree(stations).query(stations, 2)[1][:, 1] % len(stations)
            gap = (stations[nearest] - stations)[which.ravel()]
            least = np.maximum(
                _STEEP * np.hypot(gap[:, 0], gap[:, 1]), _JITTER * self.distance.max()
            )
            is_steep = np.abs(gap[:, 2]) > least
            found.append((is_steep, np.linalg.norm(gap, axis=1)))
        return found

    @cached_property
    def is_in_boreholes(self) -> bool:
        """Whether this is a crosshole, a downhole or an uphole survey."""
        return bool(np.mean(self._in_holes[0][0] | self._in_holes[1][0]) > _MOSTLY_IN_HOLES)

    @cached_property
    def interval(self) -> float:
        """The usual distance between receivers, or between the stations in boreholes."""
        if self.is_in_boreholes:
            return float(np.median(np.concatenate([gap[own] for own, gap in self._in_holes])))
        if self.survey.receiver_interval is None:
            raise InputError("first breaks need shots with several receivers, and not a stack")
        return self.survey.receiver_interval

    def places(self, points: Floats) -> Places:
        """The places of points: x on a line, and x + iy over an area."""
        return points[:, 0] + 1j * points[:, 1] if self.survey.is_3d else points[:, 0]

    @cached_property
    def is_among_receivers(self) -> np.ndarray:
        """Which traces' sources have a receiver, of any shot, within about an interval."""
        tree = KDTree(np.unique(self.receivers[:, :2], axis=0))
        sources, which = np.unique(self.sources[:, :2], axis=0, return_inverse=True)
        return (tree.query(sources)[0] < 1.1 * self.interval)[which.ravel()]

    @cached_property
    def burial(self) -> Floats:
        """The depth under the ground of each (end, trace), where the source is the first end."""
        ends = self.sources, self.receivers
        return np.array([end[:, 2] - self.ground(self.places(end)) for end in ends])

    def ground(self, wanted: Places) -> Floats:
        """The z of the ground at some places."""
        return between_stations(wanted, *self._ground)

    @cached_property
    def _ground(self) -> tuple[Places, Floats]:
        """The places and the z of the stations that give the ground's level."""
        sources, receivers = self.sources, self.receivers[~self._in_holes[1][0]]
        is_free = ~self._in_holes[0][0]
        if not len(receivers):
            top = sources[is_free] if is_free.any() else np.r_[sources, self.receivers]
            return self._merged(top if is_free.any() else top[[top[:, 2].argmin()]])
        # Shots may be buried. Those away from the receivers are taken to be as deep as the rest.
        near = np.unique(sources[is_free & self.is_among_receivers], axis=0)
        far = np.unique(sources[is_free & ~self.is_among_receivers], axis=0)
        if len(near) and len(far):
            level = between_stations(self.places(near), *self._merged(receivers))
            far[:, 2] -= np.median(near[:, 2] - level)
        return self._merged(np.r_[receivers, far])

    def _merged(self, points: Floats) -> tuple[Places, Floats]:
        """The distinct places of points, in order, and the mean z at each."""
        places, which = np.unique(
            np.round(self.places(points) / self.interval, 1), return_inverse=True
        )
        return places * self.interval, np.bincount(which, points[:, 2]) / np.bincount(which)


def _points(x: Floats, y: Floats | None, z: Floats) -> Floats:
    return np.c_[x, np.zeros(len(x)) if y is None else y, z]
