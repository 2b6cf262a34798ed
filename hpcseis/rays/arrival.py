"""What ray theory says of a wave where it arrives."""

from typing import NamedTuple, Protocol

from hpcseis.core.arrays import Floats


class Arrival(NamedTuple):
    """The traveltime of a ray, its directions at both ends, and its geometrical spreading."""

    time: Floats
    slowness_x: Floats  # at the ray's end
    slowness_z: Floats
    spread: Floats  # seconds; the line-source amplitude is 1 / sqrt(8 pi omega spread)
    out_of_plane: Floats  # the integral of v along the ray
    takeoff_x: Floats  # the slowness at the ray's start
    takeoff_z: Floats
    caustics: Floats  # the number passed on the way; each shifts the phase by 90 degrees


class Rays(Protocol):
    """A medium that gives the arrival from a source at any points."""

    def velocity(self, x: float, z: float) -> float:
        """The velocity at one point."""

    def arrival(self, source: tuple[float, float], x: Floats, z: Floats) -> Arrival:
        """The arrival from a source at (x, z) points."""
