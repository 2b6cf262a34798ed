"""The beams' width, from the projected Fresnel zone, and the sampling that follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.migration.beams.crossings import Lattice
from hpcseis.rays.medium import Spline
from hpcseis.rays.tracing import P2, Q1, Q2, X, Z, downgoing_fan
from hpcseis.signal.spectrum import Band

# Where there are two values, the first is for a line and the second for a 3-D survey.
_SAMPLED = (0.8, 0.7)  # of the band's upper end: windows and slopes are dense enough up to here
_SPACING = 1.55  # of the windows, in standard deviations of a window times its beams
# Evenly spaced slopes put a ghost of each trace at a distance. This is that distance, in standard
# deviations of a window and its beams together.
_GHOST = (3.6, 3.0)
_WINDOW = (1.4, 0.9)  # a window's width over that of a pair of beams
_RAYS_PER_BEAM = (2.0, 1.0)  # along each axis, likewise
_REACH = 2.7  # of a window, in its standard deviations


def fresnel_epsilon(q1: Floats, q2: Floats, p2: Floats) -> Floats:
    """The beam parameter for which a beam ends as wide as the projected Fresnel zone.

    The propagators are those of a ray to a plane reflector, whose mirror image returns. Equation
    3.31 of Ferreira (2007) then gives Hp = 2 / (Q2 P2), and 3.38 the parameter. Where no beam is
    as narrow as the zone, the narrowest is taken.
    """
    zone, least = np.pi * np.abs(q2 * p2) / 2, 2 * np.abs(q1 * q2)
    zone = np.maximum(zone, least)
    return (zone + np.sqrt(zone**2 - least**2)) / np.maximum(2 * q1**2, 1e-12)


def class_epsilons(
    starts: list[tuple[Spline, float, float]], offsets: Floats, depth: float, time: float
) -> Floats:
    """The beam parameter along the ground for each offset, as the median of fans from `starts`.

    A start is a section with an x and a z. Each fan gives its ray that reaches half the offset at
    a `depth` below its start, or for a long offset at 45 degrees. Rays run for a `time`.
    """
    wanted, found = offsets / 2 + 1j * np.maximum(depth, offsets / 2), []
    for spline, x, z in starts:
        points, takeoffs = downgoing_fan(spline, (x, z), time)
        ends = np.abs(points[:, X] - x) + 1j * (points[:, Z] - z)
        nearest = np.abs(ends - wanted[:, None]).argmin(axis=1)
        across_the_ray = fresnel_epsilon(*points[nearest][:, [Q1, Q2, P2]].T)
        found.append(across_the_ray / np.cos(takeoffs[nearest]) ** 2)
    return np.median(found, axis=0)


@dataclass(frozen=True, eq=False)
class BeamWidth:
    """The beams of one offset class, and the windows and slopes that they need.

    At the angular frequency w, a beam leaves the ground with a variance of `epsilon` / w, so every
    frequency has its own Fresnel zone. A pair of beams has half of that along the midpoints.
    """

    epsilon: float
    band: Band
    slowness: float  # the greatest at any station
    is_3d: bool

    def _pair_variance(self, frequency: Floats | float) -> Floats | float:
        return self.epsilon / (4 * np.pi * frequency)

    @property
    def pair_deviation(self) -> float:
        """The standard deviation of a pair of beams at the band's centre, in metres."""
        return float(self._pair_variance(self.band.centre)) ** 0.5

    @property
    def window(self) -> float:
        """The standard deviation of a slant stack's window, in metres.

        On a line it is wider than the beams, so that it holds enough traces to tell slopes apart.
        """
        return self.pair_deviation * _WINDOW[self.is_3d]

    @property
    def reach(self) -> float:
        """The distance from its centre at which a window is cut off."""
        return _REACH * self.window

    @property
    def _top(self) -> float:
        return max(_SAMPLED[self.is_3d] * self.band.high, self.band.centre)

    @property
    def spacing(self) -> float:
        """The metres between windows."""
        return _SPACING * float(self.window**-2 + 1 / self._pair_variance(self._top)) ** -0.5

    @property
    def slope_step(self) -> float:
        """The seconds a metre between the slopes of beams, and between those of slant stacks."""
        return 1 / (
            self._top
            * _GHOST[self.is_3d]
            * float(self.window**2 + self._pair_variance(self._top)) ** 0.5
        )

    def response(self, frequency: Floats) -> Floats:
        """The filter with which the sum over windows and slopes gives the traces back."""
        omega = 2 * np.pi * frequency
        density = np.sqrt(omega * (self.window**-2 + 2 * omega / self.epsilon)) / (2 * np.pi)
        return (self.slope_step * self.spacing * density) ** (2 if self.is_3d else 1)

    def _disc(self, radius: float) -> np.ndarray:
        """The (x, y) indices of the lattice's sites within a radius."""
        along = np.arange(-int(radius), int(radius) + 1)
        sites = np.stack(np.meshgrid(along, along if self.is_3d else [0], indexing="ij"), -1)
        return sites[np.hypot(sites[..., 0], sites[..., 1]) <= radius]

    @property
    def ray_step(self) -> float:
        """The seconds a metre between the slopes of rays. On a line they are denser than beams."""
        return self.slope_step / _RAYS_PER_BEAM[self.is_3d]

    @cached_property
    def ray_slopes(self) -> Floats:
        """The slopes of a fan's rays, as (ray, x or y)."""
        return self.ray_step * self._disc(self.slowness / self.ray_step)

    @cached_property
    def _beams(self) -> Integers:
        """The beams' sites, which reach past the rays' by enough to hold the nearest to each."""
        return self._disc(self.slowness / self.slope_step + 0.75)

    @cached_property
    def _sums(self) -> Integers:
        return self._disc(2 * (self.slowness / self.slope_step + 0.75))

    @cached_property
    def stack_slopes(self) -> Floats:
        """The slopes of the slant stacks, as (slope, x or y): the sums of two beams' slopes."""
        return self.slope_step * self._sums

    @cached_property
    def lattice(self) -> Lattice:
        """The lattice of the beams' slopes, with a border, and with room for their sums."""
        half = int(self._beams.max()) + 1
        row = 4 * half + 1 if self.is_3d else 1
        centre = half * (row + self.is_3d)
        slopes = np.full((2 * centre + 1, 2), np.nan, np.float32)
        slopes[np.dot(self._beams, [row, 1]) + centre] = self.slope_step * self._beams
        slope_at = np.full(4 * centre + 1, -1)
        slope_at[np.dot(self._sums, [row, 1]) + 2 * centre] = np.arange(len(self._sums))
        neighbours = np.array([1, row, row + 1, row - 1] if self.is_3d else [1])
        return Lattice(self.slope_step, slopes, centre, row, neighbours, slope_at)
