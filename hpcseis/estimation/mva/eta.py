"""What estimating eta adds to a velocity analysis.

A hyperbola that is fitted to VTI moveout is too fast. So a rise in eta and a fall in velocity make
up for one another over most of the spread, and both the scan and the steps follow that trade-off.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.estimation.mva.gathers.residual_moveout import ResidualMoveout
from hpcseis.estimation.mva.penalty import UNIT_PERIODS, IntervalPenalty
from hpcseis.estimation.verdict.record import Advice
from hpcseis.inverse.directions import Preconditioner
from hpcseis.medium.anisotropy import effective_eta
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.picking.sampling import Sampling

log = logging.getLogger(__name__)

ETA_BOUNDS = (0.0, 0.6)

_LONG_OFFSET = 1.5  # times the depth, from which moveout tells eta from velocity
_LONGEST_OFFSET = 2.2  # the same, past which the stretch mute takes a gather's weight
_FITTED_OFFSET = 0.9  # of the far one, at which the best hyperbola meets the true curve
_SCAN_STEP, _SCAN_STEPS = 0.05, 8
_LEAST_ETA = 0.04  # beyond that of the layering
_LEAST_GAIN = 0.015  # share of the semblance
# Of what the semblance lacks. Guided waves and other coherent noise bend to an eta a little too.
_LEAST_EXPLAINED = 0.1
_SLOPE_WEIGHTS, _SIZE_WEIGHT = (20.0, 5.0), 0.2  # sideways and in t, at a smoothness of 1
_STEP = 3.0  # times that in log velocity
_ERRORS = (0.02, 0.07)  # of eta, where the offsets are long and where they are not
_STRETCH_ERROR = 0.25  # of eta at a time of one period: a shallow wavelet's stretch misleads

TOO_SHORT = Advice("too_short_for_eta", ratio=_LONG_OFFSET)


@dataclass(frozen=True)
class Scanned:
    """An eta with the velocity that goes with it, and what it says of the rocks."""

    model: SplineModel
    eta: float
    is_anisotropic: bool


@dataclass(frozen=True, eq=False)
class EtaSearch:
    """The search around a `model`, whose reflections lie between two `times`."""

    model: SplineModel
    sampling: Sampling
    times: tuple[float, float] | None
    smoothness: float

    @cached_property
    def _t(self) -> Axis:
        knots, t = self.model.t, self.sampling.t
        return Axis.covering(
            "t", knots.origin, max(t.last, knots.last), self.sampling.layers.origin
        )

    @cached_property
    def _depths(self) -> Floats:
        return self.model.rms(self.model.nodes, self._t) * np.maximum(self._t.values, 1e-9) / 2

    @property
    def _is_determined(self) -> np.ndarray:
        """At which times there are reflections with long offsets."""
        first, last = self.times or (0, np.inf)
        is_long = self.sampling.spread >= _LONG_OFFSET * self._depths.mean(axis=0)
        return is_long & (self._t.values >= first) & (self._t.values <= last)

    @property
    def has_long_offsets(self) -> bool:
        """Whether any reflection can tell eta."""
        return bool(self._is_determined.any())

    def _traded(self, rise: float) -> Floats:
        """The change of the coefficients that keeps the far offsets flat as eta rises so much."""
        model, nodes, t = self.model, self.model.nodes, self._t
        offset = _FITTED_OFFSET * np.minimum(self.sampling.spread / self._depths, _LONGEST_OFFSET)
        rms, rises = model.rms(nodes, t), rise * model.in_rock(nodes, t)
        before, after = (
            SplineModel.fit(nodes.field(one, t), nodes, model.t, model.parameter, model.water)
            for one in (rms, rms * np.sqrt(1 - 2 * rises * _share(offset, rises)))
        )
        return after.coefficients - before.coefficients

    def scan(self, classic: Callable[[SplineModel], float]) -> Scanned:
        """Raise eta while that makes the gathers flatter, by their `classic` measure."""
        rises, values = [0.0], [classic(self.model)]
        while len(rises) <= _SCAN_STEPS and values[-1] <= min(values):
            rises.append(len(rises) * _SCAN_STEP)
            values.append(classic(self.raised(rises[-1])))
        best = int(np.argmin(values))
        rise = rises[best]
        if 0 < best < len(rises) - 1:
            before, least, after = values[best - 1 : best + 2]
            rise += _SCAN_STEP * (before - after) / (2 * (before - 2 * least + after))
        return self.judged(self.raised(rise), values[0], values[best])

    def raised(self, rise: float = _SCAN_STEP) -> SplineModel:
        """The model with so much more eta, and the velocity that goes with it under flat beds."""
        model = self.model
        eta = rise + (np.zeros_like(model.coefficients) if model.eta is None else model.eta)
        coefficients = model.coefficients + self._traded(rise)
        return replace(model, coefficients=coefficients, eta=np.clip(eta, *ETA_BOUNDS))

    def judged(self, found: SplineModel, before: float, after: float) -> Scanned:
        """What a model says of the rocks, if its eta has moved the `classic` measure so far."""
        nodes, t = found.nodes, self._t
        eta, layering = (
            float(one[:, self._is_determined].mean())
            for one in (
                found.effective_eta(nodes, t),
                effective_eta(0.0, found.interval(nodes, t), t.values),
            )
        )
        gain = (before - after) / max(1 - before, 1e-9)
        is_clear = gain >= _LEAST_GAIN and before - after >= _LEAST_EXPLAINED * before
        is_anisotropic = eta - layering >= _LEAST_ETA and is_clear
        log.info(
            "an eta of %.2f changes the semblance by %+.1f%%, which is %s sign of anisotropy",
            eta, 100 * gain, "a" if is_anisotropic else "no sure",
        )  # fmt: skip
        return Scanned(found, eta, is_anisotropic)

    def penalty(self, model: SplineModel) -> tuple[float, Floats]:
        """What keeps eta level where the offsets are short; and its gradient."""
        assert model.eta is not None
        eta, (sideways, in_t) = model.eta, self.smoothness * np.array(_SLOPE_WEIGHTS)
        down = (
            np.diff(np.eye(model.t.n), axis=0) * UNIT_PERIODS * self.sampling.period / model.t.step
        )
        pull = _SIZE_WEIGHT * eta + in_t * eta @ down.T @ down
        for orders, factor in model.lateral_derivatives(1):
            slope = model.differences(model.differences(eta, orders), orders, transposed=True)
            pull += sideways * (factor * self.sampling.spread) ** 2 * slope
        return float(np.vdot(eta, pull)) / eta.size, 2 * pull / eta.size

    def preconditioner(self, penalty: IntervalPenalty, coefficients: Floats) -> Preconditioner:
        """For the velocity and eta together, in which a step in eta takes the velocity along."""
        of_velocity = penalty.preconditioner(coefficients)
        of_eta = penalty.preconditioner(
            np.full(coefficients.shape, _STEP), _STEP**2 * _SLOPE_WEIGHTS[0]
        )
        trade = self._traded(_SCAN_STEP) / _SCAN_STEP

        def precondition(gradient: Floats) -> Floats:
            by_velocity, by_eta = np.split(gradient, 2)
            step = of_eta(by_eta + trade * by_velocity)
            return np.vstack([of_velocity(by_velocity) + trade * step, step])

        return precondition


def _share(offset: Floats, eta: Floats | float) -> Floats:
    """The r in t^2 = t0^2 + (1 - 2 eta r) x^2 / V^2, for an offset in units of the depth."""
    return offset**2 / (4 + (1 + 2 * eta) * offset**2)


def velocity_error(residual: ResidualMoveout, rms: Floats, sampling: Sampling) -> Floats:
    """The relative error that an estimated eta leaves in the velocity, as (gather, layer)."""
    offset = np.minimum(residual.offset / (rms * sampling.layers.values / 2), _LONGEST_OFFSET)
    error = np.interp(offset, (_LONG_OFFSET - 0.5, _LONG_OFFSET), _ERRORS[::-1])
    error = np.hypot(error, _STRETCH_ERROR * sampling.period / sampling.layers.values)
    return error * _share(_FITTED_OFFSET * offset, 0.0)


def eta_advice(residual: ResidualMoveout, rms: Floats, sampling: Sampling) -> Advice:
    """The times at which the offsets are long enough to determine eta."""
    times = sampling.layers.values
    is_event = (residual.evidence >= 0.5)[sampling.measured]
    is_long = is_event & (residual.offset >= _LONG_OFFSET * rms * times / 2)[sampling.measured]
    held = times[is_long.sum(axis=0) >= max(is_event.sum(axis=0).max() / 3, 1)]
    if not len(held):
        return TOO_SHORT
    return Advice("eta_determined", first=held[0], last=held[-1], ratio=_LONG_OFFSET)
