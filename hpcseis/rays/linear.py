"""Exact rays in a velocity that is linear in depth, where every ray is an arc of a circle."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.rays.arrival import Arrival


def linear_arrival(
    top: float, gradient: float, from_x: float, from_z: Floats | float, x: Floats, z: Floats
) -> Arrival:
    """The ray from (from_x, from_z) to (x, z) in v = top + gradient z. Arguments broadcast."""
    start, end = top + gradient * from_z, top + gradient * z
    across, down = x - from_x, z - from_z
    chord_squared = np.maximum(across**2 + down**2, 1e-12)
    straight = np.sqrt(chord_squared / (start * end))
    bend = gradient * straight / 2
    time = 2 * np.arcsinh(bend) / gradient if gradient else straight
    spread = straight * np.sqrt(1 + bend**2)
    sigma = start * end * spread
    slowness_z = (down - gradient * chord_squared / (2 * end)) / sigma
    takeoff_z = (down + gradient * chord_squared / (2 * start)) / sigma
    slowness_x = across / sigma
    return Arrival(time, slowness_x, slowness_z, spread, sigma, slowness_x, takeoff_z, 0 * time)


class LinearRays(NamedTuple):
    """The rays of the velocity top + gradient z, which are known in closed form."""

    top: float
    gradient: float

    def velocity(self, x: float, z: float) -> float:
        """The velocity at one point."""
        return self.top + self.gradient * z

    def arrival(self, source: tuple[float, float], x: Floats, z: Floats) -> Arrival:
        """The arrival from a source at (x, z) points."""
        return linear_arrival(self.top, self.gradient, *source, x, z)
