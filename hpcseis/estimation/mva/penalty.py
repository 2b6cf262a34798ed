"""The regularization of a velocity analysis: a penalty on the interval velocity.

That velocity comes from the RMS one by Dix's formula, so either parameter gives the same penalty.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.earth import FASTEST_ROCK
from hpcseis.inverse.directions import Preconditioner
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.picking.sampling import Sampling

UNIT_PERIODS = 20  # the unit of time in which derivatives are measured

# The weights of the derivatives, by their order sideways and in t, at a smoothness of 1.
_WEIGHTS = {(1, 0): 0.3, (2, 0): 0.1, (1, 1): 0.2, (0, 1): 0.02, (0, 2): 0.025}
_RESOLVED = 0.7  # depth over spread, below which moveout resolves the velocity ever less
_STIFFEST = 6.0  # the greatest unit of lateral distance, in spreads
_DATA_CURVATURE = 10.0  # roughly the data term's second derivative by log velocity
_ANCHOR_WEIGHT = 0.3
_LIMIT_WEIGHT = 300.0
_LEAST_SHARE = 0.6  # an interval velocity under this share of the RMS one is penalized
_LINEAR_BELOW = 0.1  # under this share of the squared RMS velocity, the log continues linearly
_INTERVALS_PER_KNOT = 3


@dataclass(frozen=True, eq=False)
class IntervalPenalty:
    """Penalizes roughness, unphysical values and, if `anchored`, the distance from `start`."""

    start: SplineModel
    sampling: Sampling
    smoothness: float
    anchored: bool

    @cached_property
    def _edges(self) -> Axis:
        """The times that bound the intervals of Dix's formula."""
        t, count = self.sampling.t, _INTERVALS_PER_KNOT * max(self.start.t.n - 1, 1)
        return Axis("t", count + 1, (t.last - t.origin or t.step) / count, t.origin)

    @cached_property
    def _anchor(self) -> Floats:
        return self._log_interval(self.start.dry.rms(self.start.nodes, self._edges))[0]

    @cached_property
    def _lateral_unit(self) -> Floats:
        """Each interval's unit of distance: the spread, or more where it is short for the depth."""
        depth = np.sqrt(self._reference_squared.mean(axis=0)) * self._edges.values[1:] / 2
        spread = self.sampling.spread
        return spread * np.clip((depth / (_RESOLVED * spread)) ** 2, 1, _STIFFEST)

    def _log_interval(self, rms: Floats) -> tuple[Floats, Floats]:
        """Each interval's log velocity, and the derivative of that by its squared velocity."""
        squared = np.diff(rms**2 * self._edges.values, axis=1) / self._edges.step
        safe = np.maximum(squared, _LINEAR_BELOW * self._reference_squared)
        return (np.log(safe) + squared / safe - 1) / 2, 0.5 / safe

    @cached_property
    def _reference_squared(self) -> Floats:
        return self.start.dry.rms(self.start.nodes, self._edges)[:, :-1] ** 2

    def __call__(self, model: SplineModel) -> tuple[float, Floats]:
        """The penalty, and its gradient with respect to the coefficients."""
        model, nodes, edges = model.dry, model.nodes, self._edges  # the sea floor is no roughness
        rms = model.rms(nodes, edges)
        logarithm, log_slope = self._log_interval(rms)
        value, log_gradient = self._roughness(logarithm)
        too_slow = np.minimum(logarithm - np.log(_LEAST_SHARE * rms[:, :-1]), 0)
        too_fast = np.maximum(logarithm - np.log(FASTEST_ROCK), 0)
        for weight, excess in (
            (_ANCHOR_WEIGHT * self.anchored, logarithm - self._anchor),
            (_LIMIT_WEIGHT, too_slow),
            (_LIMIT_WEIGHT, too_fast),
        ):
            value += weight * float(np.mean(excess**2))
            log_gradient += 2 * weight * excess / excess.size
        integral_gradient = -np.diff(log_gradient * log_slope, prepend=0, append=0) / edges.step
        rms_gradient = 2 * rms * edges.values * integral_gradient
        rms_gradient[:, :-1] -= 2 * _LIMIT_WEIGHT * too_slow / too_slow.size / rms[:, :-1]
        return value, model.gradient(rms_gradient, nodes, edges)

    def preconditioner(self, scale: Floats, further: float = 0.0) -> Preconditioner:
        """A preconditioner for steps in proportion to `scale`. It damps lateral oscillations.

        `further` is the weight of any further penalty on the lateral slope.
        """
        nodes, t = self.start.nodes, self.start.t
        unit = np.interp(t.values, self._edges.values[1:], self._lateral_unit)
        angles = np.ix_(*(np.pi * np.arange(axis.n) / (2 * axis.n) for axis in nodes.axes))
        pairs = zip(angles, nodes.axes, strict=True)
        slope = sum((2 * np.sin(angle[..., None]) * unit / axis.step) ** 2 for angle, axis in pairs)
        roughness = (_WEIGHTS[1, 0] + further) * slope + _WEIGHTS[2, 0] * slope**2
        stiffness = self.smoothness * roughness
        damping, lateral = 1 / (1 + stiffness / _DATA_CURVATURE), range(len(nodes.axes))

        def precondition(gradient: Floats) -> Floats:
            modes = fft.dctn(nodes.unflattened(scale * gradient), axes=lateral, norm="ortho")
            return scale * nodes.flattened(fft.idctn(damping * modes, axes=lateral, norm="ortho"))

        return precondition

    def _roughness(self, logarithm: Floats) -> tuple[float, Floats]:
        per_t, splines = UNIT_PERIODS * self.sampling.period / self._edges.step, self.start
        value, gradient = 0.0, np.zeros_like(logarithm)
        for (sideways, in_t), weight in _WEIGHTS.items():
            down = np.diff(np.eye(logarithm.shape[1]), in_t, axis=0) * per_t**in_t
            scale = self.smoothness * weight / logarithm.size
            for orders, factor in splines.lateral_derivatives(sideways):
                lateral = factor * self._lateral_unit[in_t:] ** sideways
                derivative = lateral * (splines.differences(logarithm, orders) @ down.T)
                value += scale * float(np.sum(derivative**2))
                pull = splines.differences(lateral * derivative, orders, transposed=True)
                gradient += 2 * scale * pull @ down
        return value, gradient
