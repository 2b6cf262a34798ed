"""Picking the first breaks of a shot, and finding what a survey's first arrivals look like."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.earth import FASTEST_ARRIVAL
from hpcseis.picking.breaks.air_wave import without_air_wave
from hpcseis.picking.breaks.swings import QUARTER, Swings, resampled, taken
from hpcseis.picking.breaks.timing import timed
from hpcseis.picking.breaks.tracking import neighbours_of, tracked

_TOO_EARLY = 0.7  # the cost of a break that no wave could make, but after a false trigger
_LEAST_ERROR = 0.04  # periods
_SURE = 10.0  # the contrast in amplitude at which a pick has full confidence
_SETTLED = 0.75  # a period that the picks shorten by more than this factor is tried again
_AS_SURE = 0.65  # it is kept unless their confidence falls by this factor, as on noise
_TOE = 0.01  # the least share of the first swing that can be timed
_DRAWN_BACK = 1.8  # the time to `_VISIBLE` from the onset, over that from `_TOE`, for a parabola
_MOST_DELAY = 1 / 6  # periods
_PLAIN = 1.0  # the score from which a trace shows a break by itself
_VISIBLE = 0.05  # share of the first swing at which the eye sees it begin
_PAST_THE_GUIDE = 6  # periods of record that are looked at after a model's latest time


class FirstSwing(NamedTuple):
    """The `period` of a survey's first arrivals, and the sign of their first motion, or else 0."""

    period: float
    polarity: int = 0


class Shot(NamedTuple):
    """A shot's (trace, time) samples, and each receiver's x, y and z counted from the source."""

    traces: Floats
    places: Floats
    time: Axis


class ShotPicks(NamedTuple):
    """For each trace, in seconds: its first break, the error of that, and the period after it.

    `confidence` is from 0 to 1. `sign` is that of the swing, and `score` its likeness to a break.
    `unaided` is the rough break that a trace shows clearly by itself, whatever its place; or NaN.
    """

    time: Floats
    error: Floats
    period: Floats
    confidence: Floats
    sign: Floats
    score: Floats
    unaided: Floats

    @property
    def is_clearest(self) -> np.ndarray:
        """Which picks are among the third with the smallest errors."""
        return self.error <= np.quantile(self.error, 1 / 3)


def pick_shot(shot: Shot, swing: FirstSwing, guide: Floats | None = None) -> ShotPicks:
    """The first breaks of a shot. A `guide` is where a model expects them."""
    found = _picked(shot, swing, guide)
    if np.mean(found.sign[found.is_clearest] * swing.polarity) < 0:  # as from an opposite blow
        return _picked(shot, swing._replace(polarity=-swing.polarity), guide)
    return found


def _picked(shot: Shot, swing: FirstSwing, guide: Floats | None) -> ShotPicks:
    end = np.inf if guide is None else guide.max() + _PAST_THE_GUIDE * swing.period
    traces, time = resampled(shot.traces, shot.time, swing.period, end)
    rows, zero = np.arange(len(traces)), -time.origin / time.step
    distance = np.linalg.norm(shot.places, axis=1)
    if guide is None:
        expected = np.full(len(traces), np.nan)
        is_early = time.values < distance[:, None] / FASTEST_ARRIVAL - swing.period / 2
        is_opening = time.values < time.origin + swing.period / 2  # where any swing is the first
        costs = _TOO_EARLY * is_early * (1 + 3 * is_opening)
    else:
        expected = zero + guide / time.step
        costs = np.log1p(((np.arange(time.n) - expected[:, None]) / QUARTER) ** 2 / 2)
    swings = Swings.of(traces)
    scores = swings.scores(swing.polarity)
    starts = tracked(scores - costs, shot.places, zero, expected)
    traces, floor = without_air_wave(traces, time.values, distance, time.values[starts])
    if floor.any():
        swings = Swings.of(traces, floor)
        scores = swings.scores(swing.polarity)
        starts = tracked(scores - costs, shot.places, zero, expected)
    sign = np.sign(swings.size[rows, starts])
    onsets = timed(traces * sign[:, None], starts, neighbours_of(shot.places))
    least = max(_LEAST_ERROR * swing.period, shot.time.step / 2)
    return ShotPicks(
        time.origin + time.step * onsets.sample,
        np.minimum(np.hypot(least, time.step * onsets.error), swing.period),
        time.step * onsets.period,
        np.log(np.clip(onsets.contrast, 1, _SURE)) / np.log(_SURE),
        sign,
        scores[rows, starts],
        np.where(scores.max(axis=1) > _PLAIN, time.values[scores.argmax(axis=1)], np.nan),
    )


def first_swing(shots: Sequence[Shot], period: float) -> FirstSwing:
    """The first swing of some shots, given the `period` of their loudest waves.

    A first motion is often weak beside the swing that follows it, so counting signs would mislead.
    Both polarities are tried, and that with the better breaks on the clearest traces is kept.
    """

    def picks_of(swing: FirstSwing) -> ShotPicks:
        return ShotPicks(*np.concatenate([_picked(one, swing, None) for one in shots], axis=1))

    def period_of(picks: ShotPicks) -> float:
        is_sure = picks.confidence >= min(0.5, float(np.median(picks.confidence)))
        return max(float(np.median(picks.period[is_sure])), 4 * shots[0].time.step)

    # A period that is too long still finds the arrivals, whereas a short one follows the noise.
    found = picks_of(FirstSwing(period := 2 * period))
    while period_of(found) < _SETTLED * period:
        period = period_of(found)
        shorter = picks_of(FirstSwing(period))
        if shorter.confidence.mean() < _AS_SURE * found.confidence.mean():
            break
        found = shorter
    rising, falling = (picks_of(FirstSwing(period, sign)) for sign in (1, -1))
    is_clear = rising.is_clearest | falling.is_clearest
    if np.mean((rising.score - falling.score)[is_clear]) > 0:
        return FirstSwing(max(period_of(rising), _SETTLED * period), 1)
    return FirstSwing(max(period_of(falling), _SETTLED * period), -1)


def toe_times(shots: Sequence[Shot], swing: FirstSwing) -> tuple[float, float]:
    """How long after the picks the first swing becomes visible, and how long before that it begins.

    A wavelet rises slowly at first. Its toe shows in the median of the quietest traces, lined up on
    their picks.
    """
    lags, windows = np.linspace(-1, 0.5, 151), []
    for shot in shots:
        picks, time = pick_shot(shot, swing), shot.time
        starts, traces = (picks.time - time.origin) / time.step, shot.traces.astype(float)
        around = taken(traces, starts, swing.period * lags / time.step)
        windows.append((picks.sign[:, None] * around)[picks.confidence > 0.5])
    own, is_quiet = np.concatenate(windows), lags < -0.4
    if not len(own):
        return 0.0, 0.0
    own -= own[:, is_quiet & (lags > -0.7)].mean(axis=1, keepdims=True)
    own /= np.maximum(own[:, lags > 0].max(axis=1, keepdims=True), 1e-30)
    noise = own[:, is_quiet].std(axis=1)
    wavelet = np.median(own[noise <= np.quantile(noise, 1 / 3)], axis=0)
    flank = np.minimum.accumulate(wavelet[wavelet.argmax() :: -1])[::-1]
    toe, visible = np.interp([_TOE, _VISIBLE], flank, lags[: len(flank)])
    found = np.clip([visible, _DRAWN_BACK * (visible - toe)], -_MOST_DELAY, _MOST_DELAY)
    return swing.period * float(found[0]), swing.period * float(found[1])
