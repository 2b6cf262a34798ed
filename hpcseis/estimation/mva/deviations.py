"""Measuring each part of the uncertainty of a velocity that was found by flattening gathers.

Wherever a subset of the traces asks for another moveout, the velocity is solved for again, in the
linear form that `Resolution` gives. drivers/calibration.py fits and tests the `WEIGHTS`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.estimation.constraints import HeldPicks
from hpcseis.estimation.mva.gathers.residual_moveout import CURVED, ResidualMoveout
from hpcseis.estimation.mva.resolution import Resolution
from hpcseis.estimation.mva.rivals import Rivals
from hpcseis.estimation.mva.uncertainty import Uncertainty
from hpcseis.picking.sampling import Sampling

# The parts that are not named here are measured or derived in full, and have a weight of one.
WEIGHTS = {
    "gaps": 0.85,
    "top": 0.015,
    "start": 0.75,
    "lateral": 1.9,
    "incoherence": 0.01,
    "datum": 0.6,
}

_TIMING = 0.07  # periods: the error of the far-offset moveout of a reflection with semblance 1
_RIVALS = 9  # windows within which a clearer event takes weight from a fainter one
_NEARBY, _WIDELY = (1 / 4, 2), (1 / 2, 6)  # sigmas of the averages, in spreads and in windows
_SIGNIFICANT = 2.0  # standard errors, by which near and far offsets must differ
_LARGE_DIFFERENCE = 0.25  # in log velocity; a difference known no better than this counts for half
_SLOPE_ERROR = 0.25  # share of the velocity's lateral change over the reach of its rays
_JUMP = 0.7  # in log velocity, as from sediment into salt or basalt
_TOP = 1.5  # periods around a body's top that belong to its reflection
_MULTIPLE_ERROR = 0.15  # the relative error of a velocity that follows multiples
_MULTIPLE_RAMP = 0.3  # that error sets in over this share of the reflector's time
_PICK_REACH = (1 / 2, 4)  # sigmas of a pick's hold, in spreads and in periods


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the gathers show of a model. Arrays are (gather, window), or by gather."""

    sampling: Sampling
    rms: Floats
    interval: Floats
    residual: ResidualMoveout
    rivals: Rivals
    floor_times: Floats  # of the sea floor, or zero
    jump_times: Floats  # of a body's top, or infinite
    multiples_below: float | None  # the time of a reflector whose multiples the model follows
    eta_error: Floats | None = None  # what an estimated eta leaves, in place of a hyperbola's bias
    picks: HeldPicks | None = None
    datum_shift: float = 0.0  # the mean seconds that statics have added to the traces

    def uncertainty(self) -> Uncertainty:
        """The uncertainty, of which the user's picks take the place where they hold."""
        sampling, (hold, error) = self.sampling, self._hold_of_picks()
        parts, of_interval = self._parts()
        free = np.sqrt(1 - hold**2)
        parts = {name: WEIGHTS.get(name, 1) * free * part for name, part in parts.items()}
        parts["picks"] = hold * error
        is_held = (self._near_flat_events() & (self._after_top < _TOP)) | (hold > 0.9)
        above, below = (np.maximum.accumulate(is_held[:, ::way], 1)[:, ::way] for way in (1, -1))
        of_rms = np.sqrt(sum(part**2 for name, part in parts.items() if name != "gaps"))
        interval = np.sqrt(of_interval**2 + of_rms**2 + (_JUMP * self._in_body) ** 2)
        is_seen = (
            above & below & sampling.measured[:, None] & ((self._after_top < 0) | (hold > 0.9))
        )
        return Uncertainty(
            sampling.grid, sampling.windows, sampling.spread, parts, interval, is_seen
        )

    def _near_flat_events(self) -> np.ndarray:
        """Where a flat reflection lies so near that it holds the same spline nodes."""
        grid, reach = self.sampling.grid, _NEARBY[0] * self.sampling.spread
        size = [2 * round(reach / axis.step) + 1 for axis in grid.axes]
        is_flat = grid.unflattened(self.residual.is_flat)
        return grid.flattened(ndimage.maximum_filter(is_flat, (*size, 1)))

    def _parts(self) -> tuple[dict[str, Floats], Floats]:
        """The parts before they are weighted, and what the gaps leave of the interval velocity."""
        residual, windows, period = self.residual, self.sampling.windows, self.sampling.period
        wet = np.clip((self.floor_times[:, None] - windows.values) / windows.step + 0.5, 0, 1)
        # Past the critical angle a top's phase turns, which bends its event as a velocity would.
        at_top = self._reach**2 * (np.abs(self._after_top) < _TOP)
        moveouts = residual.moveout, residual.between_halves / 2
        asked = np.stack([*(one / self._sensitivity for one in moveouts), at_top], -1)
        rows = []
        for k, interval in enumerate(self.interval):
            one = Resolution.of(interval, self._information[k], wet[k], windows.step / period)
            spans = one.jacobian @ self._in_body[k], one.jacobian @ (1 - wet[k])
            rows.append(
                [one.rms_deviation, one.interval_deviation, *spans, *(one.gain @ asked[k]).T]
            )
        gaps, of_interval, in_body, in_rock, remaining, halves, from_top = np.swapaxes(rows, 0, 1)
        bias = self._hyperbola_bias() if self.eta_error is None else self.eta_error
        clearest = ndimage.maximum_filter1d(residual.semblance, _RIVALS // 2 + 1)
        parts = {
            "gaps": gaps,
            "jump": _JUMP * in_body,
            "top": np.abs(from_top),
            "halves": self._size(halves),
            "remaining": np.abs(self._averaged(remaining, _NEARBY)),
            "offsets": np.maximum(bias, self._between_offsets()),
            "start": self._size(self.rivals.distance),
            "lateral": self._lateral_change(),
            # Interference, stretch and statics bend events alike in both halves of the shots.
            "incoherence": in_rock * (1 - self._averaged(clearest, _NEARBY)),
            # A static adds time and no moveout, so the flattest velocity is too low by this much.
            "datum": abs(self.datum_shift) / (2 * windows.values) * np.ones_like(gaps),
            "multiples": self._of_multiples(),
        }
        return parts, of_interval

    @cached_property
    def _after_top(self) -> Floats:
        """The periods by which each window comes after a body's top."""
        return (self.sampling.windows.values - self.jump_times[:, None]) / self.sampling.period

    @cached_property
    def _in_body(self) -> Floats:
        return np.clip(self._after_top + 1, 0, 1)

    @cached_property
    def _reach(self) -> Floats:
        """The far offset over twice the depth, as far as a stretch mute allows."""
        return np.minimum(self.residual.offset / (self.rms * self.sampling.windows.values), 1.5)

    @cached_property
    def _sensitivity(self) -> Floats:
        """The seconds of far-offset moveout for each unit of log velocity."""
        moveout = (self.residual.offset / self.rms) ** 2 / self.sampling.windows.values
        return np.maximum(moveout, 1e-9 * self.sampling.period)

    @cached_property
    def _information(self) -> Floats:
        """The inverse variance of log RMS velocity that each window's reflection gives."""
        residual, period = self.residual, self.sampling.period
        clearest = np.maximum(ndimage.maximum_filter1d(residual.semblance, _RIVALS), 1e-9)
        # Curved events, and faint ones beside clear ones, are seldom primaries.
        weight = residual.evidence * residual.semblance**3 / clearest**2
        weight *= (self._after_top < _TOP) / (1 + (residual.moveout / (CURVED * period)) ** 4)
        return weight * (self._sensitivity / (_TIMING * period)) ** 2

    def _averaged(self, values: Floats, sigmas: tuple[float, float]) -> Floats:
        """A local mean, over the gathers that are measured."""
        grid, measured = self.sampling.grid, self.sampling.measured[:, None]
        widths = [*(sigmas[0] * self.sampling.spread / axis.step for axis in grid.axes), sigmas[1]]
        total, weight = (
            grid.flattened(ndimage.gaussian_filter(grid.unflattened(one), widths, mode="nearest"))
            for one in (measured * values, measured * np.ones_like(values))
        )
        return np.where(weight > 1e-6, total / np.maximum(weight, 1e-6), values)

    def _size(self, differences: Floats) -> Floats:
        return np.sqrt(self._averaged(differences**2, _NEARBY))

    def _between_offsets(self) -> Floats:
        """What near and far offsets disagree on, beyond the scatter from event to event."""
        weight = self._information * self.residual.is_flat
        difference = self.residual.between_offsets / self._sensitivity
        total = self._averaged(weight, _WIDELY) + _LARGE_DIFFERENCE**-2
        mean, square = (self._averaged(weight * difference**n, _WIDELY) / total for n in (1, 2))
        windows = 2 * np.sqrt(np.pi) * _WIDELY[1]  # the independent ones in a Gaussian mean
        events = np.maximum(windows * total**2 / (self._averaged(weight**2, _WIDELY) + 1), 1)
        chance = _SIGNIFICANT**2 * np.where(events > 2, square - mean**2, square) / events
        return np.sqrt(np.maximum(mean**2 - np.maximum(chance, 0), 0))

    def _hyperbola_bias(self) -> Floats:
        """The share by which the best hyperbola is too fast, from moveout's fourth-order term."""
        count = np.arange(1, self.sampling.windows.n + 1)
        second, fourth = (np.cumsum(self.interval**power, axis=1) / count for power in (2, 4))
        return (fourth / second**2 - 1) * self._reach**2 / 9

    def _lateral_change(self) -> Floats:
        """The error that sideways change brings, since time migration takes each column alone.

        It comes from the bends of log velocity within a spread, and from its slope over the rays'
        reach. Statics of long wavelength show as both, and cannot be told from them.
        """
        grid, spread, rms = self.sampling.grid, self.sampling.spread, self.rms
        trend = logarithm = grid.unflattened(np.log(rms))
        sigmas, slope_squared = [spread / 3 / axis.step for axis in grid.axes], 0 * logarithm
        for k, (axis, sigma) in enumerate(zip(grid.axes, sigmas, strict=True)):
            reach = min(int(4 * sigma) + 1, axis.n - 1)
            ends = [(reach * (j == k),) * 2 for j in range(trend.ndim)]
            extended = np.pad(trend, ends, mode="reflect", reflect_type="odd")
            smooth = ndimage.gaussian_filter1d(extended, sigma, axis=k)
            trend = smooth.take(range(reach, reach + axis.n), k)
            slope_squared += np.gradient(logarithm, axis.step, axis=k) ** 2 if axis.n > 1 else 0
        ray_reach = np.maximum(grid.unflattened(rms) * self.sampling.windows.values / 2, spread / 2)
        variance = (logarithm - trend) ** 2 + slope_squared * (_SLOPE_ERROR * ray_reach) ** 2
        return np.sqrt(grid.flattened(ndimage.gaussian_filter(variance, [*sigmas, 0])))

    def _of_multiples(self) -> Floats:
        after = self.sampling.windows.values / (self.multiples_below or np.inf) - 1
        return _MULTIPLE_ERROR * np.clip(after / _MULTIPLE_RAMP, 0, 1) * np.ones_like(self.rms)

    @cached_property
    def contradicted(self) -> np.ndarray:
        """Which of the user's picks lie beside a strong event of another velocity."""
        if (picks := self.picks) is None:
            return np.zeros(0, bool)
        windows = self.sampling.windows
        at = (
            self.sampling.grid.nearest(picks.places),
            np.clip(picks.t // windows.step, 0, windows.n - 1).astype(int),
        )
        return np.asarray((self.rivals.missed[at] > 0.5) & (self._after_top[at] < 0))

    def _hold_of_picks(self) -> tuple[Floats, Floats]:
        """How firmly the user's nearest pick holds each point, from 0 to 1, and its error."""
        hold, error = np.zeros((2, *self.rms.shape))
        sampling, picks = self.sampling, self.picks
        for k in np.flatnonzero(~self.contradicted):
            assert picks is not None
            aside = np.abs(sampling.grid.places - picks.places[k]) / sampling.spread
            later = (sampling.windows.values - picks.t[k]) / sampling.period
            likeness = np.exp(
                -((aside[:, None] / _PICK_REACH[0]) ** 2 + (later / _PICK_REACH[1]) ** 2) / 2
            )
            hold, error = (
                np.maximum(hold, likeness),
                np.where(likeness > hold, picks.error[k], error),
            )
        return hold, error
