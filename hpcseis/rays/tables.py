"""Arrivals from a coarse row of surface points, which every station's are interpolated from.

Each table is laid out by the distance from its own point, so that interpolating between two is
exact where the velocity does not change sideways.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.rays.eikonal import first_arrivals
from hpcseis.rays.medium import Medium
from hpcseis.rays.strongest import strongest_arrivals

Traveltimes = Literal["eikonal", "rays"]

# An Arrival's parts, with the caustics' phase as its cosine and sine; only rays have those.
TIME, SLOWNESS_X, SLOWNESS_Z, SPREAD, OUT_OF_PLANE, TAKEOFF_X, TAKEOFF_Z, COSINE, SINE = range(9)


@dataclass(frozen=True, eq=False)
class Surface:
    """The points that tables are made for."""

    x: Axis
    z: Floats

    @classmethod
    def through(cls, x: Floats, z: Floats, spacing: float) -> "Surface":
        """Points evenly spaced from the first station to the last, at the stations' depth."""
        span = max(float(np.ptp(x)), 1e-3)
        gaps = int(np.ceil(span / spacing))
        axis, order = Axis("x", gaps + 1, span / gaps, x.min()), np.lexsort((z, x))
        return cls(axis, np.interp(axis.values, x[order], z[order]))

    def height_over(self, x: Floats, z: Floats) -> Floats:
        """The metres by which the surface lies above each (x, z)."""
        return z - np.interp(x, self.x.values, self.z)


@dataclass(frozen=True, eq=False)
class TableMaker:
    """How the table of any surface point is laid out and computed."""

    medium: Medium
    method: Traveltimes
    across: Axis  # from a table's point
    depths: Axis
    deepest: float  # the depths past this one are only padding to a whole lane

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of one table: (across, part, depth)."""
        return self.across.n, SINE + 1 if self.method == "rays" else COSINE, self.depths.n

    def table(self, point: tuple[float, float]) -> Floats:
        """One station's table, as (across, part, depth)."""
        x = Axis("x", self.across.n, self.across.step, self.across.origin + point[0])
        z = self.depths[: int((self.deepest - self.depths.origin) / self.depths.step) + 1]
        if self.method == "rays":
            *parts, caustics = strongest_arrivals(self.medium, point, x, z)
            parts += [np.rint(turn(np.pi / 2 * caustics)) for turn in (np.cos, np.sin)]
        else:
            *parts, _ = first_arrivals(self.medium, point, x.values[:, None], z.values)
        table = np.stack(parts, axis=1, dtype=np.float32)
        return np.pad(table, ((0, 0), (0, 0), (0, self.depths.n - z.n)), mode="edge")
