"""Fans of Gaussian beams from a point of the ground, on a line or in a volume.

A beam leaves a plane, which may tilt, as exp(i omega (p.d + i d.d / (2 epsilon))): d is the lateral
distance from the point, and p the beam's slope, which is its slowness along the plane. Dynamic rays
in Cartesian coordinates (Cerveny 2001) carry it down. Near each point of its ray, its complex time
is then a quadratic form in the change of p and in the displacement; the imaginary part is the
beam's Gaussian decay. A line is a volume in which nothing depends on y.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import lean_inlined, lean_kernel
from hpcseis.core.kernels.lanes import WIDTH, load, store
from hpcseis.rays.smooth_volume import VolumeSpline, volume_derivatives
from hpcseis.rays.vectors import Vector, cross, dot, plus, scaled, vector_at

# The columns of a ray's point. SPREAD is the Jacobian of a point source's rays, and TURN_X and
# TURN_Y are SPREAD times the gradients of those rays' slope. AMPLITUDE is complex, and takes two.
PLACE, TANGENT, TURN_X, TURN_Y, SPREAD, OUT_OF_PLANE, AMPLITUDE = 0, 3, 6, 9, 12, 13, 14
COLUMNS = 16
REAL, IMAGINARY = 0, 1

_FLATTEST = 0.12  # the cosine, from the plane's normal, of the flattest beam
_OVERTURNED = 0.35  # the sine of the angle above the horizontal at which a ray ends
_SLACK = np.exp(0.2j)  # the turn backward that rounding may give to a phase
# The lanes of a ray's state: two paraxial rays of a plane wave, two of a point source, and itself.
_PLANE, _POINT, _RAY = 0, 2, 4
_IS_RAY = (np.arange(WIDTH) == _RAY).astype(np.float32)


class Launch(NamedTuple):
    """Where a fan starts, and how its beams are traced."""

    place: Vector
    tilt: tuple[float, float]  # the plane's dz/dx and dz/dy
    epsilon: float  # omega times the square of a beam's standard deviation on the plane
    sign: float  # multiplies the change of slope in the forms
    step: float  # seconds between the points of a ray
    low: Vector  # the corners of the box at which rays end
    high: Vector


class Fan(NamedTuple):
    """The beams of a fan, as (beam, point, ...).

    The variables of a form are the change of slope and the displacement: (px, x, z) on a line, and
    (px, py, x, y, z) in a volume. Its rows are the second derivatives, and last the gradient.
    """

    slopes: Floats  # (beam, 2)
    lengths: Integers  # (beam,) the points of each ray; none if it cannot leave the plane
    points: Floats  # (beam, point, column); places count from the launch
    forms: Floats  # (beam, point, row, real or imaginary, variable)
    scratch: Floats  # for the states of a Runge-Kutta step

    @classmethod
    def empty(cls, slopes: Floats, points: int, is_3d: bool) -> "Fan":
        """Room for beams of these (px, py), of up to so many points."""
        beams, rows = len(slopes), 6 if is_3d else 4
        return cls(
            slopes,
            np.zeros(beams, np.int64),
            np.zeros((beams, points, COLUMNS), np.float32),
            np.zeros((beams, points, rows, 2, WIDTH), np.float32),
            np.zeros((4, 6, WIDTH), np.float32),
        )

    @property
    def bytes(self) -> int:
        """The memory of the points and their forms."""
        return self.points.nbytes + self.forms.nbytes


@lean_inlined
def _lane(state: Floats, first: int, lane: int) -> Vector:
    return (
        np.float64(state[first, lane]),
        np.float64(state[first + 1, lane]),
        np.float64(state[first + 2, lane]),
    )


@lean_inlined
def _set_lane(state: Floats, lane: int, place: Vector, slowness: Vector) -> None:
    for k in range(3):
        state[k, lane], state[3 + k, lane] = place[k], slowness[k]


@lean_inlined
def _start(spline: VolumeSpline, launch: Launch, slope: Floats, state: Floats) -> float:
    """Fill in a ray's first state. Return its slowness along the normal, or 0 if it is too flat."""
    v, gradient, _ = volume_derivatives(spline, launch.place)
    normal, level = (-launch.tilt[0], -launch.tilt[1], 1.0), (slope[0], slope[1], 0.0)
    length, along = dot(normal, normal), dot(level, normal)
    squared = along * along - length * (dot(level, level) - 1 / (v * v))
    if not squared > length * (_FLATTEST / v) ** 2:
        return 0.0
    steepness = np.sqrt(squared)
    p = plus(level, normal, (steepness - along) / length)
    _set_lane(state, _RAY, (0.0, 0.0, 0.0), p)
    for k in range(2):
        unit = (1.0 - k, 1.0 * k, 0.0)
        in_plane = (unit[0], unit[1], launch.tilt[k])
        # A neighbouring ray starts later, and is taken back to the time of this one.
        turn = scaled(normal, -dot(gradient, in_plane) / (v**3 * steepness))
        place = plus(in_plane, p, -v * v * slope[k])
        _set_lane(state, _PLANE + k, place, plus(turn, gradient, slope[k] / v))
        _set_lane(state, _POINT + k, (0.0, 0.0, 0.0), plus(unit, normal, -p[k] / steepness))
    return steepness


@lean_inlined
def _rates(
    spline: VolumeSpline, origin: Vector, state: Floats, out: Floats
) -> tuple[float, Vector]:
    """Fill in a state's derivatives by time. Return the velocity, and its gradient."""
    v, gradient, second = volume_derivatives(spline, plus(origin, _lane(state, 0, _RAY), 1.0))
    p, is_ray, slowness = _lane(state, 3, _RAY), load(_IS_RAY, 0), 1 / v
    dx = load(state, (0, 0)), load(state, (1, 0)), load(state, (2, 0))
    dp = load(state, (3, 0)), load(state, (4, 0)), load(state, (5, 0))
    faster = dot(gradient, dx)
    bending = faster * (slowness * slowness) + 2 * v * dot(p, dp)
    for k in range(3):
        store(out, (k, 0), v * v * dp[k] + (1 - is_ray) * (2 * v * p[k]) * faster)
        paraxial = gradient[k] * bending + slowness * dot(second[k], dx)
        store(out, (3 + k, 0), (is_ray - 1) * paraxial - is_ray * (gradient[k] * slowness))
    return v, gradient


@lean_inlined
def _put(form: Floats, row: int, column: int, value: complex) -> None:
    form[row, REAL, column] = form[column, REAL, row] = value.real
    form[row, IMAGINARY, column] = form[column, IMAGINARY, row] = value.imag


@lean_inlined
def _record(
    state: Floats, v: float, gradient: Vector, launch: Launch, point: Floats, form: Floats
) -> complex:
    """Fill in a ray's point and its form. Return the beam's complex spreading."""
    lateral, p = len(form) // 2 - 1, _lane(state, 3, _RAY)
    tangent, narrowing = scaled(p, v * v), 1j / launch.epsilon
    q2x = _lane(state, 0, _POINT)
    qx = plus(_lane(state, 0, _PLANE), q2x, narrowing)
    px = plus(_lane(state, 3, _PLANE), _lane(state, 3, _POINT), narrowing)
    q2y, qy, py = (0.0, 1.0, 0.0), (0j, 1 + 0j, 0j), (0j, 0j, 0j)
    if lateral == 2:
        q2y = _lane(state, 0, _POINT + 1)
        qy = plus(_lane(state, 0, _PLANE + 1), q2y, narrowing)
        py = plus(_lane(state, 3, _PLANE + 1), _lane(state, 3, _POINT + 1), narrowing)
    spreading = dot(qx, cross(qy, tangent))
    inverse = spreading.conjugate() * (1 / (spreading.real**2 + spreading.imag**2))
    # The gradients of where the complex ray through a point starts, and of its time.
    starts = scaled(cross(qy, tangent), inverse), scaled(cross(tangent, qx), inverse)
    later = scaled(cross(qx, qy), inverse)
    for a in range(lateral + 1):
        i = a * (3 - lateral)  # a line has no y
        form[-1, REAL, lateral + a] = p[i]
        bent = plus(plus(scaled(later, -gradient[i] / v), starts[0], px[i]), starts[1], py[i])
        for b in range(a, lateral + 1):
            _put(form, lateral + a, lateral + b, bent[b * (3 - lateral)])
        for k in range(lateral):
            _put(form, k, lateral + a, starts[k][i] * launch.sign)
    for k in range(lateral):
        _put(form, k, 0, -dot(starts[k], q2x))
    if lateral == 2:
        _put(form, 1, 1, -dot(starts[1], q2y))
    turn_x, turn_y = cross(q2y, tangent), cross(tangent, q2x)
    for k in range(3):
        point[PLACE + k], point[TANGENT + k] = state[k, _RAY], tangent[k]
        point[TURN_X + k], point[TURN_Y + k] = turn_x[k], turn_y[k]
    point[SPREAD] = dot(q2x, turn_x)
    return spreading


@lean_inlined
def root(value: complex) -> complex:
    """The principal square root."""
    size = np.sqrt(value.real**2 + value.imag**2)
    real, imaginary = np.sqrt((size + value.real) / 2), np.sqrt(max(size - value.real, 0.0) / 2)
    return complex(real, imaginary if value.imag >= 0 else -imaginary)


@lean_kernel
def trace_fan(spline: VolumeSpline, launch: Launch, fan: Fan) -> None:
    """Trace every beam of a fan, by fourth-order Runge-Kutta steps, until it leaves or turns up."""
    scratch = fan.scratch
    state, trial, rates, total = scratch[0], scratch[1], scratch[2], scratch[3]
    origin, step = launch.place, launch.step
    low, high = plus(launch.low, origin, -1.0), plus(launch.high, origin, -1.0)
    phase = np.exp(0.25j * np.pi * (fan.forms.shape[2] // 2 - 1))
    for beam in range(len(fan.slopes)):
        fan.lengths[beam] = 0
        steepness = _start(spline, launch, fan.slopes[beam], state)
        last_root, out_of_plane, last_v = 1 + 0j, 0.0, 0.0
        for number in range(fan.points.shape[1] if steepness else 0):
            point = fan.points[beam, number]
            v, gradient = _rates(spline, origin, state, rates)
            now = root(_record(state, v, gradient, launch, point, fan.forms[beam, number]))
            # The spreading's phase only ever rises, which gives each caustic its quarter turn.
            last_root = now if (now * last_root.conjugate() * _SLACK).imag >= 0 else -now
            size = np.sqrt(steepness) / (v * (now.real**2 + now.imag**2))
            amplitude = phase * last_root.conjugate() * size
            out_of_plane, last_v = out_of_plane + step * v * last_v, v
            point[AMPLITUDE], point[AMPLITUDE + 1] = amplitude.real, amplitude.imag
            point[OUT_OF_PLANE], fan.lengths[beam] = out_of_plane, number + 1
            x, y, z = vector_at(point, PLACE)
            is_inside = low[0] < x < high[0] and low[1] < y < high[1] and low[2] < z < high[2]
            if not is_inside or point[TANGENT + 2] < -_OVERTURNED * v:
                break
            for row in range(6):
                store(total, (row, 0), load(rates, (row, 0)))
            for ahead, share in ((0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
                for row in range(6):
                    moved = load(state, (row, 0)) + ahead * step * load(rates, (row, 0))
                    store(trial, (row, 0), moved)
                _rates(spline, origin, trial, rates)
                for row in range(6):
                    store(total, (row, 0), load(total, (row, 0)) + share * load(rates, (row, 0)))
            for row in range(6):
                store(state, (row, 0), load(state, (row, 0)) + step / 6 * load(total, (row, 0)))
