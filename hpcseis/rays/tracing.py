"""Kinematic and dynamic ray tracing, by fourth-order Runge-Kutta steps in time."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.rays.medium import Spline, derivatives

# The columns of a ray. Q and P solve the dynamic equations for a plane (1) or a point source (2).
X, Z, ANGLE, Q1, P1, Q2, P2, OUT_OF_PLANE, VELOCITY, CAUSTICS = range(10)
COLUMNS = 10

_FAN_ANGLES, _FAN_POINTS = np.radians(np.arange(-64, 65, 2)), 100

Box = tuple[float, float, float, float]  # left, right, top, bottom


@inlined
def _rates(spline: Spline, state: Floats, out: Floats) -> float:
    """Fill in the derivatives by time, and return the velocity."""
    v, vx, vz, vxx, vxz, vzz = derivatives(spline, state[X], state[Z])
    sine, cosine = np.sin(state[ANGLE]), np.cos(state[ANGLE])
    bend = (vxx * cosine**2 - 2 * vxz * sine * cosine + vzz * sine**2) / v
    out[X], out[Z], out[ANGLE] = v * sine, v * cosine, vz * sine - vx * cosine
    out[Q1], out[P1] = v * v * state[P1], -bend * state[Q1]
    out[Q2], out[P2] = v * v * state[P2], -bend * state[Q2]
    out[OUT_OF_PLANE] = v * v
    return v


@kernel
def trace_ray(
    spline: Spline, source: tuple[float, float], angle: float, step: float, box: Box, ray: Floats
) -> int:
    """Fill `ray` until it is full or leaves the box; return its length. Angle 0 is down."""
    ray[0] = 0
    ray[0, X], ray[0, Z], ray[0, ANGLE], ray[0, Q1], ray[0, P2] = source[0], source[1], angle, 1, 1
    rates, trial = np.empty(VELOCITY), np.empty(VELOCITY)
    for number in range(len(ray)):
        now = ray[number]
        now[VELOCITY] = _rates(spline, now, rates)
        if number + 1 == len(ray) or not (
            box[0] <= now[X] <= box[1] and box[2] <= now[Z] <= box[3]
        ):
            break
        following = ray[number + 1]
        for k in range(VELOCITY):
            following[k] = now[k] + step / 6 * rates[k]
        for ahead, share in ((0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            for k in range(VELOCITY):
                trial[k] = now[k] + ahead * step * rates[k]
            _rates(spline, trial, rates)
            for k in range(VELOCITY):
                following[k] += share * step * rates[k]
        following[CAUSTICS] = now[CAUSTICS] + ((following[Q2] < 0) != (now[Q2] < 0))
    return number + 1


def downgoing_fan(
    spline: Spline, source: tuple[float, float], time: float
) -> tuple[Floats, Floats]:
    """The points of a coarse fan's downgoing rays within a `time`, and their takeoff angles."""
    rays = np.empty((len(_FAN_ANGLES), _FAN_POINTS, COLUMNS))
    everywhere = (-np.inf, np.inf, -np.inf, np.inf)
    for angle, ray in zip(_FAN_ANGLES, rays, strict=True):
        trace_ray(spline, source, angle, time / _FAN_POINTS, everywhere, ray)
    is_down = np.cos(rays[:, 1:, ANGLE]) > 0
    return rays[:, 1:][is_down], _FAN_ANGLES[np.nonzero(is_down)[0]]
