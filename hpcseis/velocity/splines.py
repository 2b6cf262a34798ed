"""Velocity as a cubic B-spline surface over x and t (Maciel 2011, section 3.1)."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.interpolate import BSpline

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.velocity.dix import interval_from_rms, interval_gradient, rms_from_interval
from hpcseis.velocity.water import WaterLayer

Parameter = Literal["rms", "interval"]

_SLOWEST = 0.3  # of the water's velocity: the floor under an RMS velocity below it


@lru_cache(maxsize=16)
def basis(nodes: Axis, samples: Axis) -> Floats:
    """The weight of each node at each sample, as (sample, node).

    The ends are natural: one more node each side continues the coefficients in a straight line.
    Weights are then positive and sum to 1, so bounds on coefficients bound the surface.
    """
    if nodes.n == 1:
        return np.ones((samples.n, 1))
    position = np.clip((samples.values - nodes.origin) / nodes.step, 0, nodes.n - 1)
    extended = np.pad(np.eye(nodes.n), ((1, 1), (0, 0)), mode="reflect", reflect_type="odd")
    return BSpline(np.arange(-3, nodes.n + 3), extended, 3)(position)


@dataclass(frozen=True, eq=False)
class SplineModel:
    """Coefficients in m/s on regular nodes, of the RMS or of the interval velocity.

    Any `water` replaces their interval velocity down to its floor.
    """

    coefficients: Floats
    x: Axis
    t: Axis
    parameter: Parameter
    water: WaterLayer | None = None

    @classmethod
    def fit(
        cls, rms: Field, x: Axis, t: Axis, parameter: Parameter, water: WaterLayer | None = None
    ) -> "SplineModel":
        """The least-squares fit to an RMS velocity that is sampled between the end nodes."""
        (columns, time), target = rms.axes, rms.values
        if water is not None or parameter == "interval":
            target = interval_from_rms(target, time)
        if water is not None:  # the sediment goes on upwards, so that the splines need not bend
            below = np.searchsorted(time.values, water.time_at(columns.values) + t.step / 2)
            rows = np.maximum(np.arange(time.n), np.minimum(below, time.n - 1)[:, None])
            target = np.take_along_axis(target, rows, axis=1)
            target = rms_from_interval(target, time) if parameter == "rms" else target
        across, down = np.linalg.pinv(basis(x, columns)), np.linalg.pinv(basis(t, time))
        return cls(across @ target @ down.T, x, t, parameter, water)

    @property
    def dry(self) -> "SplineModel":
        """The splines alone, without the water."""
        return replace(self, water=None)

    def with_coefficients(self, coefficients: Floats) -> "SplineModel":
        """Another model on the same nodes."""
        return replace(self, coefficients=coefficients)

    def _surface(self, x: Axis, t: Axis) -> Floats:
        return basis(self.x, x) @ self.coefficients @ basis(self.t, t).T

    def rms(self, x: Axis, t: Axis) -> Floats:
        """The RMS velocity on (x, t)."""
        surface = self._surface(x, t)
        rms = surface if self.parameter == "rms" else rms_from_interval(surface, t)
        if self.water is None:
            return rms
        share, at_floor = _water_shares(self.water, x, t)
        replaced = self.water.velocity**2 - np.sum(at_floor * rms**2, axis=1, keepdims=True)
        squared = np.maximum(rms**2 + share * replaced, (_SLOWEST * self.water.velocity) ** 2)
        return np.where(share < 1, np.sqrt(squared), self.water.velocity)

    def interval(self, x: Axis, t: Axis) -> Floats:
        """The interval velocity on (x, t)."""
        surface = self._surface(x, t)
        interval = interval_from_rms(surface, t) if self.parameter == "rms" else surface
        if self.water is None:
            return interval
        wet = np.clip((self.water.time_at(x.values)[:, None] - t.values) / t.step + 0.5, 0, 1)
        return wet * self.water.velocity + (1 - wet) * interval

    def gradient(self, rms_gradient: Floats, x: Axis, t: Axis) -> Floats:
        """Carry a gradient with respect to RMS velocity on (x, t) back to the coefficients."""
        if self.water is not None:
            (share, at_floor), rms = _water_shares(self.water, x, t), self.rms(x, t)
            below = (share < 1) * (rms > _SLOWEST * self.water.velocity) * rms_gradient / rms
            through_floor = at_floor * np.sum(share * below, axis=1, keepdims=True)
            rms_gradient = (below - through_floor) * self.dry.rms(x, t)
        if self.parameter == "interval":
            rms_gradient = interval_gradient(rms_gradient, self._surface(x, t), t)
        return basis(self.x, x).T @ rms_gradient @ basis(self.t, t)

    def roughness(self, length: float, duration: float) -> tuple[float, Floats]:
        """Mean squared second derivative of log velocity, and its gradient in the coefficients.

        x counts in units of `length` and t in units of `duration`, so the value depends neither
        on the node spacing nor on the scale of the survey.
        """
        logarithm = np.log(self.coefficients)
        value, gradient = 0.0, np.zeros_like(logarithm)
        for in_x, in_t, weight in ((2, 0, 1), (1, 1, 2), (0, 2, 1)):
            across = np.diff(np.eye(self.x.n), in_x, axis=0) * (length / self.x.step) ** in_x
            down = np.diff(np.eye(self.t.n), in_t, axis=0) * (duration / self.t.step) ** in_t
            curvature = across @ logarithm @ down.T
            value += weight * float(np.sum(curvature**2)) / logarithm.size
            gradient += 2 * weight * across.T @ curvature @ down / logarithm.size
        return value, gradient / self.coefficients


def _water_shares(water: WaterLayer, x: Axis, t: Axis) -> tuple[Floats, Floats]:
    """The share of each time that is spent in water, and weights that interpolate at the floor."""
    floor = water.time_at(x.values)[:, None]
    place = np.clip((floor - t.origin) / t.step, 0, t.n - 1)
    return floor / np.maximum(t.values, np.maximum(floor, 1e-12)), np.maximum(
        1 - np.abs(place - np.arange(t.n)), 0
    )
