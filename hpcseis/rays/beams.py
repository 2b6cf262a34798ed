"""Gaussian beams, and their sum as a Green's function."""

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.kernels.jit import kernel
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
        return self._summed(np.radians([angle]), np.pi * self._frequency * width**2, x, z)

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
        radians = 2 * np.pi * self._frequency * self._longest_time(x, z)
        count = int(2 * np.pi * _BEAMS_PER_WIDTH * np.sqrt(1 + radians))
        return -0.5j / count * self._summed(np.arange(count) * 2 * np.pi / count, 0.0, x, z)

    def _longest_time(self, x: ArrayLike, z: ArrayLike) -> float:
        distance = np.hypot(np.subtract(x, self._source[0]), np.subtract(z, self._source[1]))
        return _LONGEST * float(distance.max()) / self._slowest

    def _summed(self, angles: Floats, waist: float, x: ArrayLike, z: ArrayLike) -> np.ndarray:
        points = np.array(np.broadcast_arrays(x, z), float)
        step = 1 / (_STEPS_PER_PERIOD * self._frequency)
        ray = np.empty((int(self._longest_time(x, z) / step) + 3, COLUMNS))
        omega = 2 * np.pi * self._frequency
        field = _sum_beams(
            self._spline, self._source, angles, step, ray, points.reshape(2, -1), waist, omega
        )
        return field.reshape(points.shape[1:])


@kernel
def _sum_beams(
    spline: Spline,
    source: tuple[float, float],
    angles: Floats,
    step: float,
    ray: Floats,
    points: Floats,
    waist: float,
    omega: float,
) -> np.ndarray:
    """Sum beams whose `waist` is pi f width^2 at the source, or 0 if plane at each point."""
    field = np.zeros(points.shape[1], np.complex128)
    for angle in angles:
        length = trace_ray(spline, source, angle, step, (-np.inf, np.inf, -np.inf, np.inf), ray)
        sines, cosines = np.sin(ray[:length, ANGLE]), np.cos(ray[:length, ANGLE])
        along = sines * ray[:length, X] + cosines * ray[:length, Z]
        for number in range(len(field)):
            x, z = points[0, number], points[1, number]
            for at in range(length - 1):
                # A beam adds wherever its ray passes the point.
                ahead = sines[at] * x + cosines[at] * z - along[at]
                behind = sines[at + 1] * x + cosines[at + 1] * z - along[at + 1]
                if not ahead > 0 >= behind:
                    continue
                share = ahead / (ahead - behind)
                foot = ray[at] + share * (ray[at + 1] - ray[at])
                if waist:
                    q = complex(foot[Q2], waist * foot[Q1])
                    curvature, gain = complex(foot[P2], waist * foot[P1]) / q, 1j * waist / q
                else:
                    curvature = -1j / (_NARROWING * foot[OUT_OF_PLANE])
                    gain = foot[P2] - foot[Q2] * curvature
                # The root's branch: the gain turns by half a circle from one caustic to the next.
                caustics = ray[at + ((foot[Q2] < 0) != (ray[at, Q2] < 0)), CAUSTICS]
                turned = np.pi / 2 - np.arctan(gain.real / gain.imag) + np.pi * caustics
                time = (at + share) * step + curvature * (
                    (x - foot[X]) ** 2 + (z - foot[Z]) ** 2
                ) / 2
                size = np.sqrt(abs(gain) * foot[VELOCITY] / ray[0, VELOCITY])
                field[number] += size * np.exp(0.5j * turned - 1j * omega * time)
    return field
