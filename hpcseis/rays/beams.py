"""Gaussian beams, and their sum as a Green's function."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.medium.model import Model
from hpcseis.rays.medium import Medium, Spline
from hpcseis.rays.tracing import (
    ANGLE,
    CAUSTICS,
    COLUMNS,
    OUT_OF_PLANE,
    P1,
    P2,
    Q1,
    Q2,
    VELOCITY,
    X,
    Z,
    trace_ray,
)

_STEPS_PER_PERIOD = 8
_BEAMS_PER_WIDTH = 6  # beams within the angle into which one beam spreads
_NARROWING = 0.5  # pi f width^2 where a beam passes a point, over the integral of v to there
_FAINTEST = 3.0  # periods of imaginary time, at which a beam has decayed to 1e-8
_LONGEST = 1.5  # times the time along a straight line in the slowest rock


class GaussianBeams:
    """Gaussian beams of one frequency from one source, and their sum as a Green's function.

    Fields are spectra in NumPy's convention, so that a delay T is the factor exp(-2 pi i f T).
    The method is that of Ferreira (2007).

    Parameters
    ----------
    velocity : Field on (x, z)
        The medium. Rays see it smoothed if it is rough.
    source : pair of float
        Its x and z, in metres.
    frequency : float
        In hertz.

    Examples
    --------
    >>> import numpy as np
    >>> from hpcseis import Axis, Field, GaussianBeams
    >>> velocity = Field(np.full((41, 41), 2000), (Axis("x", 41, 25), Axis("z", 41, 25)), "m/s")
    >>> green = GaussianBeams(velocity, source=(500, 0), frequency=20).green(500, 800)
    >>> bool(np.isclose(abs(green), 1 / np.sqrt(8 * np.pi * 2 * np.pi * 20 * 0.4), rtol=0.02))
    True
    """

    def __init__(self, velocity: Field, source: tuple[float, float], frequency: float) -> None:
        velocity = Model.of(velocity).velocity
        if not 0 < frequency < np.inf:
            raise InputError(f"beams need a positive frequency, not {frequency}")
        self._source, self._frequency = (float(source[0]), float(source[1])), frequency
        self._slowest = float(velocity.values.min())
        self._spline = Medium(velocity, self._slowest / frequency).spline

    def beam(self, angle: float, width: float, x: ArrayLike, z: ArrayLike) -> np.ndarray:
        """One beam, which leaves the source with a plane front and an amplitude of 1.

        Parameters
        ----------
        angle : float
            Its direction, in degrees from straight down towards rising x.
        width : float
            Its half-width at the source, in metres: where its amplitude has fallen to 1/e.
        x, z : array
            The points at which it is wanted. They broadcast.

        Returns
        -------
        complex array
            The beam at those points.
        """
        if not 0 < width < np.inf:
            raise InputError(f"a beam needs a positive width, not {width}")
        fan = BeamFan.of_a_line_source(self._frequency, self._longest_time(x, z))
        waist = np.pi * self._frequency * width**2
        return self._summed(
            fan._replace(angles=np.radians([angle]), weight=1 + 0j, waist=waist), x, z
        )

    def green(self, x: ArrayLike, z: ArrayLike) -> np.ndarray:
        """The sum of all beams: the far field of (omega/v)^2 G + laplacian(G) = -delta.

        Each beam has a plane front where it passes the point, which holds best near caustics.

        Parameters
        ----------
        x, z : array
            The points at which it is wanted. They broadcast.

        Returns
        -------
        complex array
            G at those points.
        """
        fan = BeamFan.of_a_line_source(self._frequency, self._longest_time(x, z))
        return self._summed(fan, x, z)

    def _longest_time(self, x: ArrayLike, z: ArrayLike) -> float:
        distance = np.hypot(np.subtract(x, self._source[0]), np.subtract(z, self._source[1]))
        return _LONGEST * float(distance.max()) / self._slowest

    def _summed(self, fan: "BeamFan", x: ArrayLike, z: ArrayLike) -> np.ndarray:
        points = np.array(np.broadcast_arrays(x, z), float)
        found = fan.passages(
            self._spline, self._source, points.reshape(2, -1), _FAINTEST / self._frequency
        )
        values = found.amplitude * np.exp(-2j * np.pi * self._frequency * found.time)
        field = np.zeros(points[0].size, complex)
        np.add.at(field, found.point, values)
        return field.reshape(points.shape[1:])


class Passages(NamedTuple):
    """Beams where they pass some points. Each adds amplitude exp(-i omega time) to its point."""

    point: Integers
    time: np.ndarray  # complex, with no positive imaginary part
    amplitude: np.ndarray
    slowness_x: Floats  # of the ray
    slowness_z: Floats
    out_of_plane: Floats  # the integral of v along it


class BeamFan(NamedTuple):
    """Beams from one source. Their `waist` is pi f width^2 there, or 0 if plane at each point."""

    angles: Floats
    weight: complex
    waist: float
    step: float  # seconds between the points of a ray
    longest: float  # the time at which a ray ends

    @classmethod
    def of_a_line_source(cls, frequency: float, longest: float) -> "BeamFan":
        """The beams that sum to the Green's function, up to a `frequency` and a `longest` time."""
        count = int(2 * np.pi * _BEAMS_PER_WIDTH * np.sqrt(1 + 2 * np.pi * frequency * longest))
        angles = np.arange(count) * 2 * np.pi / count
        return cls(angles, -0.5j / count, 0.0, 1 / (_STEPS_PER_PERIOD * frequency), longest)

    def passages(
        self, spline: Spline, source: tuple[float, float], points: Floats, faintest: float
    ) -> Passages:
        """The passages of (x or z, point) places whose imaginary time is within `faintest`."""
        ray = np.empty((int(self.longest / self.step) + 3, COLUMNS))
        rows = _passages(spline, source, self, ray, np.ascontiguousarray(points), faintest)
        point, time, amplitude, slowness = rows.T
        return Passages(
            point.real.astype(np.int64), time.copy(), self.weight * amplitude, slowness.real,
            slowness.imag, point.imag,
        )  # fmt: skip


@inlined
def _passage(
    ray: Floats, at: int, share: float, x: float, z: float, fan: BeamFan
) -> tuple[complex, complex, complex]:
    """A beam's time, amplitude and slowness for a point whose foot lies a `share` past `at`."""
    before, after = ray[at], ray[at + 1]

    def foot(column: int) -> float:
        return before[column] + share * (after[column] - before[column])

    if fan.waist:
        q = complex(foot(Q2), fan.waist * foot(Q1))
        curvature, gain = complex(foot(P2), fan.waist * foot(P1)) / q, 1j * fan.waist / q
    else:
        curvature = -1j / (_NARROWING * foot(OUT_OF_PLANE))
        gain = foot(P2) - foot(Q2) * curvature
    # The root's branch: the gain turns by half a circle from one caustic to the next.
    caustics = ray[at + ((foot(Q2) < 0) != (before[Q2] < 0)), CAUSTICS]
    turned = np.pi / 2 - np.arctan(gain.real / gain.imag) + np.pi * caustics
    time = (at + share) * fan.step + curvature * ((x - foot(X)) ** 2 + (z - foot(Z)) ** 2) / 2
    size, angle = np.sqrt(abs(gain) * foot(VELOCITY) / ray[0, VELOCITY]), foot(ANGLE)
    return (
        time,
        size * np.exp(0.5j * turned),
        complex(np.sin(angle), np.cos(angle)) / foot(VELOCITY),
    )


@kernel
def _passages(
    spline: Spline,
    source: tuple[float, float],
    fan: BeamFan,
    ray: Floats,
    points: Floats,
    faintest: float,
) -> np.ndarray:
    """The rows of `Passages`, with their real values packed in pairs as complex numbers."""
    found, x, z = [], points[0], points[1]
    ahead, behind = np.empty(len(x)), np.empty(len(x))
    for angle in fan.angles:
        trace_ray(spline, source, angle, fan.step, (-np.inf, np.inf, -np.inf, np.inf), ray)
        for at in range(len(ray)):
            sine, cosine, here_x, here_z = (
                np.sin(ray[at, ANGLE]),
                np.cos(ray[at, ANGLE]),
                ray[at, X],
                ray[at, Z],
            )
            reach = np.inf if fan.waist else 2 * faintest * _NARROWING * ray[at, OUT_OF_PLANE]
            ahead, behind, passed = behind, ahead, 0
            for k in range(len(x)):
                behind[k] = sine * (x[k] - here_x) + cosine * (z[k] - here_z)
                is_near = (cosine * (x[k] - here_x) - sine * (z[k] - here_z)) ** 2 < reach
                passed += (ahead[k] > 0) & (behind[k] <= 0) & is_near
            for k in range(len(x) if at and passed else 0):
                if ahead[k] > 0 >= behind[k]:  # a beam adds wherever its ray passes the point
                    share = ahead[k] / (ahead[k] - behind[k])
                    time, amplitude, slowness = _passage(ray, at - 1, share, x[k], z[k], fan)
                    sideways = (1 - share) * ray[at - 1, OUT_OF_PLANE] + share * ray[
                        at, OUT_OF_PLANE
                    ]
                    if -time.imag < faintest:
                        found.append((complex(k, sideways), time, amplitude, slowness))
    rows = np.empty((len(found), 4), np.complex128)
    for number, row in enumerate(found):
        rows[number] = row
    return rows
