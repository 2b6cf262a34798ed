"""Velocity as cubic B-splines over x and t (Maciel 2011, section 3.1), and in 3-D over y too."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.interpolate import BSpline

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import ValuesOn
from hpcseis.medium.in_time.dix import interval_from_rms, interval_gradient, rms_from_interval
from hpcseis.medium.water import WaterLayer

Parameter = Literal["rms", "interval"]

_SLOWEST = 0.3  # the least RMS velocity under the sea floor, as a share of the water's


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


def _across(matrices: Iterable[Floats], values: Floats) -> Floats:
    """Multiply a (column, t) array by a matrix along each lateral axis."""
    along_x, *along_y = matrices
    times = values.shape[1]
    for matrix in along_y:
        values = matrix @ values.reshape(-1, matrix.shape[1], times)
    return (along_x @ values.reshape(along_x.shape[1], -1)).reshape(-1, times)


def _fitted(field: Field, nodes: LateralGrid, t: Axis) -> Floats:
    grid = LateralGrid.leading(field.axes)
    inverses = map(np.linalg.pinv, map(basis, nodes.axes, grid.axes))
    on_nodes = _across(inverses, grid.flattened(field.values))
    return on_nodes @ np.linalg.pinv(basis(t, field.axes[-1])).T


@dataclass(frozen=True, eq=False)
class SplineModel:
    """A spline model of the RMS or the interval velocity, with coefficients in m/s as (node, t).

    Any `water` replaces their interval velocity down to its floor. `eta`, if given, holds the
    coefficients of the effective eta on the same nodes, which fades out towards a sea floor.
    """

    coefficients: Floats
    nodes: LateralGrid
    t: Axis
    parameter: Parameter
    water: WaterLayer | None = None
    eta: Floats | None = None

    @classmethod
    def fit(
        cls,
        rms: Field,
        nodes: LateralGrid,
        t: Axis,
        parameter: Parameter,
        water: WaterLayer | None = None,
    ) -> "SplineModel":
        """The least-squares fit to an RMS velocity that is sampled between the end nodes."""
        grid, time = LateralGrid.leading(rms.axes), rms.axes[-1]
        target = grid.flattened(rms.values)
        if water is not None or parameter == "interval":
            target = interval_from_rms(target, time)
        if water is not None:  # the sediment goes on upwards, so that the splines need not bend
            below = np.searchsorted(time.values, water.time_at(grid.places) + t.step / 2)
            rows = np.maximum(np.arange(time.n), np.minimum(below, time.n - 1)[:, None])
            target = np.take_along_axis(target, rows, axis=1)
            target = rms_from_interval(target, time) if parameter == "rms" else target
        return cls(_fitted(grid.field(target, time), nodes, t), nodes, t, parameter, water)

    @property
    def dry(self) -> "SplineModel":
        """The splines alone, without the water."""
        return replace(self, water=None)

    @property
    def field(self) -> Field:
        """The coefficients on their nodes."""
        return self.nodes.field(self.coefficients, self.t, unit="m/s")

    def with_coefficients(self, coefficients: Floats) -> "SplineModel":
        """The model with new coefficients. Any further rows hold 1 + eta, as in `unknowns`."""
        velocity, rest = np.split(coefficients, [self.nodes.n])
        return replace(self, coefficients=velocity, eta=rest - 1 if len(rest) else self.eta)

    @property
    def unknowns(self) -> Floats:
        """The velocity's coefficients, followed by any of 1 + eta, so that all are positive."""
        if self.eta is None:
            return self.coefficients
        return np.vstack([self.coefficients, 1 + self.eta])

    def with_eta(self, eta: Field) -> "SplineModel":
        """The model with a least-squares fit to an eta that is sampled between the end nodes."""
        return replace(self, eta=_fitted(eta, self.nodes, self.t))

    def _surface(self, grid: LateralGrid, t: Axis, coefficients: Floats | None = None) -> Floats:
        bases = map(basis, self.nodes.axes, grid.axes)
        own = self.coefficients if coefficients is None else coefficients
        return _across(bases, own) @ basis(self.t, t).T

    def _transposed(self, values: Floats, grid: LateralGrid, t: Axis) -> Floats:
        transposes = (one.T for one in map(basis, self.nodes.axes, grid.axes))
        return _across(transposes, values) @ basis(self.t, t)

    def in_rock(self, grid: LateralGrid, t: Axis) -> Floats:
        """The share of each time that is spent under the sea floor, as (column or 1, t)."""
        if self.water is None:
            return np.ones((1, t.n))
        return 1 - _water_shares(self.water, grid, t)[0]

    def effective_eta(self, grid: LateralGrid, t: Axis) -> Floats:
        """The effective eta, as (column, t)."""
        if self.eta is None:
            return np.zeros((grid.n, t.n))
        return self._surface(grid, t, self.eta) * self.in_rock(grid, t)

    @property
    def eta_on(self) -> ValuesOn | None:
        """The method `effective_eta`, or None if the model is isotropic."""
        return None if self.eta is None else self.effective_eta

    def eta_gradient(self, gradient: Floats, grid: LateralGrid, t: Axis) -> Floats:
        """Carry a gradient with respect to the effective eta back to its coefficients."""
        return self._transposed(gradient * self.in_rock(grid, t), grid, t)

    def rms(self, grid: LateralGrid, t: Axis) -> Floats:
        """The RMS velocity, as (column, t)."""
        surface = self._surface(grid, t)
        rms = surface if self.parameter == "rms" else rms_from_interval(surface, t)
        if self.water is None:
            return rms
        share, at_floor = _water_shares(self.water, grid, t)
        replaced = self.water.velocity**2 - np.sum(at_floor * rms**2, axis=1, keepdims=True)
        squared = np.maximum(rms**2 + share * replaced, (_SLOWEST * self.water.velocity) ** 2)
        return np.where(share < 1, np.sqrt(squared), self.water.velocity)

    def interval(self, grid: LateralGrid, t: Axis) -> Floats:
        """The interval velocity, as (column, t)."""
        surface = self._surface(grid, t)
        interval = interval_from_rms(surface, t) if self.parameter == "rms" else surface
        if self.water is None:
            return interval
        wet = np.clip((self.water.time_at(grid.places)[:, None] - t.values) / t.step + 0.5, 0, 1)
        return wet * self.water.velocity + (1 - wet) * interval

    def gradient(self, rms_gradient: Floats, grid: LateralGrid, t: Axis) -> Floats:
        """Carry a gradient with respect to RMS velocity on a grid back to the coefficients."""
        if self.water is not None:
            (share, at_floor), rms = _water_shares(self.water, grid, t), self.rms(grid, t)
            below = (share < 1) * (rms > _SLOWEST * self.water.velocity) * rms_gradient / rms
            through_floor = at_floor * np.sum(share * below, axis=1, keepdims=True)
            rms_gradient = (below - through_floor) * self.dry.rms(grid, t)
        if self.parameter == "interval":
            rms_gradient = interval_gradient(rms_gradient, self._surface(grid, t), t)
        return self._transposed(rms_gradient, grid, t)

    def differences(
        self, values: Floats, orders: Sequence[int], transposed: bool = False
    ) -> Floats:
        """The differences of a (node, ...) array, of these orders along the lateral axes."""
        matrices = [
            np.diff(np.eye(n), k, axis=0) for n, k in zip(self.nodes.shape, orders, strict=True)
        ]
        if not all(map(len, matrices)):  # too few nodes to bend
            return np.zeros((self.nodes.n * transposed, values.shape[1]))
        return _across((one.T if transposed else one for one in matrices), values)

    def lateral_derivatives(self, order: int) -> list[tuple[tuple[int, ...], float]]:
        """The lateral derivatives of an order, whose squares sum to the same in any direction.

        Each is its order along each axis, and the factor that turns a difference into it.
        """
        steps = [axis.step for axis in self.nodes.axes]
        if len(steps) == 1:
            return [((order,), steps[0] ** -order)]
        return [
            ((k, order - k), math.comb(order, k) ** 0.5 * steps[0] ** -k * steps[1] ** (k - order))
            for k in range(order + 1)
        ]

    def roughness(self, length: float, duration: float) -> tuple[float, Floats]:
        """Mean squared second derivative of log velocity, and its gradient in the coefficients.

        x and y count in units of `length` and t in units of `duration`, so the value depends
        neither on the node spacing nor on the scale of the survey.
        """
        logarithm = np.log(self.coefficients)
        value, gradient = 0.0, np.zeros_like(logarithm)
        for sideways, in_t, weight in ((2, 0, 1), (1, 1, 2), (0, 2, 1)):
            in_time = np.diff(np.eye(self.t.n), in_t, axis=0) * (duration / self.t.step) ** in_t
            for orders, factor in self.lateral_derivatives(sideways):
                down = in_time * factor * length**sideways
                curvature = self.differences(logarithm, orders) @ down.T
                value += weight * float(np.sum(curvature**2)) / logarithm.size
                pull = self.differences(curvature @ down, orders, transposed=True)
                gradient += 2 * weight * pull / logarithm.size
        return value, gradient / self.coefficients


def _water_shares(water: WaterLayer, grid: LateralGrid, t: Axis) -> tuple[Floats, Floats]:
    """The share of each time that is spent in water, and weights that interpolate at the floor."""
    floor = water.time_at(grid.places)[:, None]
    place = np.clip((floor - t.origin) / t.step, 0, t.n - 1)
    share = floor / np.maximum(t.values, np.maximum(floor, 1e-12))
    return share, np.maximum(1 - np.abs(place - np.arange(t.n)), 0)
