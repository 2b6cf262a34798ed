"""Estimating the anellipticity eta in a velocity analysis.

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

_LONG_OFFSET = 1.5  # offset over depth from which moveout separates eta from velocity
_LONGEST_OFFSET = 2.2  # offset over depth past which the stretch mute removes the data
_FITTED_OFFSET = 0.9  # share of the far offset at which the best hyperbola meets the true curve
_SCAN_STEP, _SCAN_STEPS = 0.05, 8
_LEAST_ETA = 0.04  # the least sign of anisotropy, beyond the eta that layering gives
_LEAST_GAIN = 0.015  # the least relative rise in semblance that shows anisotropy
# The least share of 1 - semblance that eta must explain: coherent noise fits an eta a little too.
_LEAST_EXPLAINED = 0.1
_SLOPE_WEIGHTS, _SIZE_WEIGHT = (20.0, 5.0), 0.2  # sideways and in t, at a smoothness of 1
_STEP = 3.0  # the scale of steps in eta, relative to those in log velocity
_ERRORS = (0.02, 0.07)  # the uncertainty of eta, with long offsets and without
_STRETCH_ERROR = 0.25  # eta's error at a time of one period, from the wavelet's stretch

TOO_SHORT = Advice("too_short_for_eta", ratio=_LONG_OFFSET)


@dataclass(frozen=True)
class Scanned:
    """A model with a scanned eta, the mean of that eta, and whether it shows anisotropy."""

    model: SplineModel
    eta: float
    is_anisotropic: bool


@dataclass(frozen=True, eq=False)
class EtaSearch:
    """The search for eta around a `model`, whose reflections lie between two `times`."""

    model: SplineModel
    sampling: Sampling
    times: tuple[float, float] | None
    smoothness: float

    @cached_property
    def _t(self) -> Axis:
        knots, step = self.model.t, self.sampling.windows.origin
        return Axis.covering("t", knots.origin, max(self.sampling.t.last, knots.last), step)

    @cached_property
    def _depths(self) -> Floats:
        return self.model.rms(self.model.nodes, self._t) * np.maximum(self._t.values, 1e-9) / 2

    @property
    def _is_determined(self) -> np.ndarray:
        """Which times have reflections with long offsets."""
        first, last = self.times or (0, np.inf)
        is_long = self.sampling.spread >= _LONG_OFFSET * self._depths.mean(axis=0)
        return is_long & (self._t.values >= first) & (self._t.values <= last)

    @property
    def has_long_offsets(self) -> bool:
        """Whether any reflection has offsets long enough to determine eta."""
        return bool(self._is_determined.any())

    def _traded(self, rise: float) -> Floats:
        """The change of the coefficients that keeps the far offsets flat if eta grows by `rise`."""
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
        """The model with eta raised by `rise`, and its velocity lowered to match for flat beds."""
        model = self.model
        eta = rise + (np.zeros_like(model.coefficients) if model.eta is None else model.eta)
        coefficients = model.coefficients + self._traded(rise)
        return replace(model, coefficients=coefficients, eta=np.clip(eta, *ETA_BOUNDS))

    def judged(self, found: SplineModel, before: float, after: float) -> Scanned:
        """Decide if a model shows anisotropy, from the `classic` measure `before` and `after`."""
        nodes, t = found.nodes, self._t
        of_layering = effective_eta(0.0, found.interval(nodes, t), t.values)
        eta = float(found.effective_eta(nodes, t)[:, self._is_determined].mean())
        layering = float(of_layering[:, self._is_determined].mean())
        gain = (before - after) / max(1 - before, 1e-9)
        is_clear = gain >= _LEAST_GAIN and before - after >= _LEAST_EXPLAINED * before
        is_anisotropic = eta - layering >= _LEAST_ETA and is_clear
        log.info(
            "an eta of %.2f changes the semblance by %+.1f%%, which is %s sign of anisotropy",
            eta, 100 * gain, "a" if is_anisotropic else "no sure",
        )  # fmt: skip
        return Scanned(found, eta, is_anisotropic)

    def penalty(self, model: SplineModel) -> tuple[float, Floats]:
        """The penalty that keeps eta smooth and small where offsets are short, and its gradient."""
        assert model.eta is not None
        eta, (sideways, in_t) = model.eta, self.smoothness * np.array(_SLOPE_WEIGHTS)
        differences = np.diff(np.eye(model.t.n), axis=0)
        down = differences * UNIT_PERIODS * self.sampling.period / model.t.step
        pull = _SIZE_WEIGHT * eta + in_t * eta @ down.T @ down
        for orders, factor in model.lateral_derivatives(1):
            slope = model.differences(model.differences(eta, orders), orders, transposed=True)
            pull += sideways * (factor * self.sampling.spread) ** 2 * slope
        return float(np.vdot(eta, pull)) / eta.size, 2 * pull / eta.size

    def preconditioner(self, penalty: IntervalPenalty, coefficients: Floats) -> Preconditioner:
        """A joint preconditioner, in which a step in eta brings the matching step in velocity."""
        of_velocity = penalty.preconditioner(coefficients)
        scale = np.full(coefficients.shape, _STEP)
        of_eta = penalty.preconditioner(scale, _STEP**2 * _SLOPE_WEIGHTS[0])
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
    """The relative error that an estimated eta leaves in the velocity, as (gather, window)."""
    offset = np.minimum(residual.offset / (rms * sampling.windows.values / 2), _LONGEST_OFFSET)
    error = np.interp(offset, (_LONG_OFFSET - 0.5, _LONG_OFFSET), _ERRORS[::-1])
    error = np.hypot(error, _STRETCH_ERROR * sampling.period / sampling.windows.values)
    return error * _share(_FITTED_OFFSET * offset, 0.0)


def eta_advice(residual: ResidualMoveout, rms: Floats, sampling: Sampling) -> Advice:
    """The times at which the offsets are long enough to determine eta."""
    times = sampling.windows.values
    is_event = (residual.evidence >= 0.5)[sampling.measured]
    is_long = is_event & (residual.offset >= _LONG_OFFSET * rms * times / 2)[sampling.measured]
    held = times[is_long.sum(axis=0) >= max(is_event.sum(axis=0).max() / 3, 1)]
    if not len(held):
        return TOO_SHORT
    return Advice("eta_determined", first=held[0], last=held[-1], ratio=_LONG_OFFSET)
