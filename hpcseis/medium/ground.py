"""The surface of the ground along a line, and the model beneath it."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import PRESSURE, SAME_PLACE, Survey

_DEEPEST = 0.7  # the share of a model's depth that the ground may sink to beyond its points


@dataclass(frozen=True, eq=False)
class Ground:
    """The ground's z at rising x. Beyond them it goes on at its mean slope, within `limits`."""

    x: Floats
    z: Floats
    limits: tuple[float, float] = (-np.inf, np.inf)
    is_polyline: bool = False  # if so, it is straight between its points, and level beyond them

    @classmethod
    def through(cls, x: Floats, z: Floats, depths: Axis) -> "Ground":
        """The ground through the highest point at each x, in a model with these `depths`."""
        _, first, place = np.unique(
            np.round(x / SAME_PLACE), return_index=True, return_inverse=True
        )
        highest = np.full(len(first), np.inf)
        np.minimum.at(highest, place, z)
        deepest = max(
            float(highest.max()), depths.origin + _DEEPEST * (depths.last - depths.origin)
        )
        return cls(x[first], highest, (min(depths.origin, float(highest.min())), deepest))

    @classmethod
    def of_stations(cls, survey: Survey, depths: Axis) -> "Ground":
        """The ground that a survey's receivers stand on, and those sources that cannot be buried.

        They are the ones above it, and any forces beyond the ends of the spread.
        """
        ground = cls.through(survey.receiver_x, survey.receiver_z, depths)
        first = [shot[0] for shot in survey.shots]
        x, z = survey.source_x[first], survey.source_z[first]
        is_beyond = (x < ground.x[0]) | (x > ground.x[-1])
        stands = (z < ground.at(x)) | (is_beyond & (survey.source_component != PRESSURE))
        return cls.through(np.append(ground.x, x[stands]), np.append(ground.z, z[stands]), depths)

    def at(self, x: Floats) -> Floats:
        """The ground's z, by a cubic that never overshoots its points."""
        from scipy.interpolate import PchipInterpolator  # it is slow to import

        if self.is_polyline or len(self.x) == 1:
            return np.interp(x, self.x, self.z)
        within = np.clip(x, self.x[0], self.x[-1])
        slope = np.polyfit(self.x - self.x[0], self.z, 1)[0]
        return np.clip(
            PchipInterpolator(self.x, self.z)(within) + slope * (x - within), *self.limits
        )

    def first_rows(self, x: Axis, z: Axis) -> Integers:
        """The first row of each column that is not in the air."""
        rows = np.ceil((self.at(x.values) - SAME_PLACE - z.origin) / z.step)
        return rows.clip(0, z.n - 1).astype(np.int64)
