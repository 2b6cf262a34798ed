"""What holds a velocity model where the data do not: a penalty on its interval velocity.

It is taken from the RMS velocity by Dix's formula, and so is the same under either parameter.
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

# Of the derivatives, by their order sideways and in t, at a smoothness of 1.
_WEIGHTS = {(1, 0): 0.3, (2, 0): 0.1, (1, 1): 0.2, (0, 1): 0.02, (0, 2): 0.025}
_RESOLVED = 0.7  # of the spread: the depth below which moveout tells ever less of the velocity
_STIFFEST = 6.0  # spreads
_DATA_CURVATURE = 10.0  # roughly that of the objective without its penalty, by log velocity
_ANCHOR_WEIGHT = 0.3
_LIMIT_WEIGHT = 300.0
_LEAST_SHARE = 0.6  # of the RMS velocity, below which an interval velocity is resisted
_LINEAR_BELOW = 0.1  # of the squared RMS velocity: the logarithm goes on as a straight line there
_LAYERS_PER_KNOT = 3


@dataclass(frozen=True, eq=False)
class IntervalPenalty:
    """Roughness, distance from `start` if that is `anchored`, and unphysical values."""

    start: SplineModel
    sampling: Sampling
    smoothness: float
    anchored: bool

    @cached_property
    def _edges(self) -> Axis:
        """The times between the layers."""
        t, count = self.sampling.t, _LAYERS_PER_KNOT * max(self.start.t.n - 1, 1)
        return Axis("t", count + 1, (t.last - t.origin or t.step) / count, t.origin)

    @cached_property
    def _anchor(self) -> Floats:
        return self._log_interval(self.start.dry.rms(self.start.nodes, self._edges))[0]

    @cached_property
    def _lateral_unit(self) -> Floats:
        """Each layer's unit of distance: the spread, or more where that is short for the depth."""
        depth = np.sqrt(self._reference_squared.mean(axis=0)) * self._edges.values[1:] / 2
        return self.sampling.spread * np.clip(
            (depth / (_RESOLVED * self.sampling.spread)) ** 2, 1, _STIFFEST
        )

    def _log_interval(self, rms: Floats) -> tuple[Floats, Floats]:
        """Each layer's log velocity, and the derivative of that by its squared velocity."""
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
        """A preconditioner for steps in proportion to `scale`. It damps sideways wiggles.

        `further` is the weight of another penalty on their slope.
        """
        nodes, t = self.start.nodes, self.start.t
        unit = np.interp(t.values, self._edges.values[1:], self._lateral_unit)
        angles = np.ix_(*(np.pi * np.arange(axis.n) / (2 * axis.n) for axis in nodes.axes))
        pairs = zip(angles, nodes.axes, strict=True)
        slope = sum((2 * np.sin(angle[..., None]) * unit / axis.step) ** 2 for angle, axis in pairs)
        stiffness = self.smoothness * (
            (_WEIGHTS[1, 0] + further) * slope + _WEIGHTS[2, 0] * slope**2
        )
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
