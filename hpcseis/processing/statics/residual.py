"""Surface-consistent residual statics, and reversed polarity, from correlations with a pilot stack.

At first each station takes the peak of its traces' summed correlations, which noise and skipped
cycles hardly move. Once the stations have settled, every trace's own lag goes into a least-squares
split, which also finds the longer wavelengths and keeps structure and moveout out of the statics.

The midpoints are dealt into two halves, in alternate blocks. A station jumps to another cycle, or
is reversed, only if its traces in each half say so on their own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers, peak_shift
from hpcseis.core.field import Field
from hpcseis.processing.stacking.moveout import (
    Corrections,
    MidpointGathers,
    nmo_sums,
    pilot_correlations,
)
from hpcseis.processing.statics.stations import Stations
from hpcseis.processing.statics.surface_consistent import StationTerms, SurfaceModel

MAX_SHIFT = 0.9  # periods, for one station in one pass

_PILOT_TRACES = 80  # midpoints are mixed until the pilot has about this many
_MOST_MIXED = 4  # midpoints that are mixed into a pilot, on each side
_NEAR = 0.25  # periods: a peak further off than this is a jump, to another cycle
_SETTLED = 0.03  # share of the stations that may still jump once the solution has settled
_CONVERGED = 0.004  # periods of RMS change
_LAG_PENALTY = 0.12  # share of its height that a peak loses at a lag of one period
_REVERSED = 1.05  # a reversed station's least ratio of deepest trough to highest peak
_DEEP = 4.0  # the trough's least depth in standard errors; it must also beat the peak by one
_AS_GOOD = 0.6  # the trough's least depth, over the median station's correlation
_LEAST_CORRELATION = 0.3  # times the root of a station's fold, for it to jump or turn
_LAST_JUMP = 5  # passes; a station that jumps later would only jump back
_HALF_BLOCK = 6  # midpoints; more than a pilot mixes, so that the halves share few traces
_ON_TIME = 0.05  # periods
_SIGNIFICANT, _LEAST_SIGNAL = 6.0, 0.02  # standard errors of the mean correlation, and its least
_SURE = 0.5  # the correlation from which a single trace is trusted


@dataclass(frozen=True, eq=False)
class Correlations:
    """The correlations of one block of midpoints with their pilot traces."""

    traces: Integers
    lag: Floats  # (trace,) seconds, at the peak nearest to zero
    height: Floats  # (trace,) of that peak
    at_zero: Floats  # (trace,)
    is_opposed: np.ndarray  # (trace,) a trough at zero lag outdoes every peak
    # For each side: the stations' halves, as 2 station + half, and their sums as (half, lag).
    sums: list[tuple[Integers, Floats]]


@dataclass(frozen=True, eq=False)
class Reversals:
    """Which sources and receivers have reversed polarity, and which further single traces."""

    sources: np.ndarray
    receivers: np.ndarray
    traces: np.ndarray

    @classmethod
    def none(cls, model: SurfaceModel) -> "Reversals":
        """The reversals of a line on which nothing is reversed."""
        sides = model.sources, model.receivers, model.survey
        return cls(*(np.zeros(len(side), bool) for side in sides))

    def __xor__(self, other: "Reversals") -> "Reversals":
        pairs = zip(astuple(self), astuple(other), strict=True)
        return Reversals(*(one ^ two for one, two in pairs))

    def polarity(self, model: SurfaceModel) -> Floats:
        """The factor, 1 or -1, that corrects each trace's polarity."""
        turned = self.sources[model.sources.index] ^ self.receivers[model.receivers.index]
        return 1.0 - 2 * (turned ^ self.traces)


@dataclass(frozen=True, eq=False)
class Statics:
    """The state of the residual statics iteration: delays, reversals and progress."""

    delays: StationTerms  # seconds
    reversals: Reversals
    passes: int = 0
    is_settled: bool = False
    is_converged: bool = False

    @classmethod
    def none(cls, model: SurfaceModel) -> "Statics":
        """The starting state, with no delay and nothing reversed."""
        return cls(model.zeros(), Reversals.none(model))

    @classmethod
    def of_state(cls, state: Mapping[str, Any]) -> "Statics":
        """Restore the statics from a checkpoint, which holds `asdict` of them."""
        parts = StationTerms(**state["delays"]), Reversals(**state["reversals"])
        return replace(cls(**state), delays=parts[0], reversals=parts[1])

    def on_time(self, period: float) -> Reversals:
        """The reversals of stations that need no shift, which hold without applying the statics."""
        source = np.abs(self.delays.source) < _ON_TIME * period
        receiver = np.abs(self.delays.receiver) < _ON_TIME * period
        found = self.reversals
        return Reversals(found.sources & source, found.receivers & receiver, found.traces)


@dataclass(frozen=True, eq=False)
class ResidualStatics:
    """Surface-consistent residual statics, from correlations with a pilot stack."""

    gathers: MidpointGathers
    model: SurfaceModel
    max_shift: float  # seconds

    @property
    def _lags(self) -> Floats:
        reach = int(np.clip(np.ceil(self.max_shift / self.gathers.t.step), 1, self.gathers.t.n)) + 1
        return self.gathers.t.step * np.arange(-reach, reach + 1)

    @cached_property
    def half(self) -> Integers:
        """The half, 0 or 1, that each trace is in."""
        return self.gathers.column // _HALF_BLOCK % 2

    def correlate(self, columns: range, corrections: Corrections, velocity: Field) -> Correlations:
        """Correlate the traces of these midpoints with their pilots, after NMO."""
        gathers, lags = self.gathers, self._lags
        mixed = int(np.clip(_PILOT_TRACES / gathers.fold.mean() - 1, 1, _MOST_MIXED))
        wide = range(max(columns.start - mixed, 0), min(columns.stop + mixed, gathers.grid.n))
        numbers, traces = gathers.load(wide, corrections)
        slowness = gathers.slowness(velocity, wide)
        pilot = _mixed(nmo_sums(traces, slowness)[0], wide, gathers.grid.shape[-1], mixed)
        own = np.array([columns.start, columns.stop]) - wide.start
        rows = range(*np.searchsorted(traces.column, own))
        curves = pilot_correlations(traces, slowness, pilot, rows, len(lags) // 2)
        numbers = numbers[rows.start : rows.stop]
        is_near = np.abs(lags) <= max(_NEAR * gathers.period, gathers.t.step)
        lag, height = _peaks(curves, lags, np.where(is_near, curves, -np.inf))
        sums: list[tuple[Integers, Floats]] = []
        for stations in (self.model.sources, self.model.receivers):
            halves = 2 * stations.index[numbers] + self.half[numbers]
            present, row = np.unique(halves, return_inverse=True)
            summed = [np.bincount(row, column, len(present)) for column in curves.T]
            sums.append((present, np.array(summed, float).T))
        at_zero = curves[:, len(lags) // 2]
        is_opposed = -at_zero > np.maximum(1.2 * curves.max(axis=1), _SURE)
        return Correlations(numbers, lag, height, at_zero, is_opposed, sums)

    def held_out_delays(self, blocks: Sequence[Correlations]) -> tuple[Floats, int] | None:
        """Each trace's delay as the other half of its stations' traces gives it, from a first pass.

        The number of stations that both halves put on another cycle, or reverse, is returned too.
        The result is None if the traces do not resemble their pilots at all.
        """
        height, at_zero = self._by_trace(blocks, "height", "at_zero")
        if not _is_signal(at_zero[height != 0]):
            return None
        delays, odd = np.zeros(len(height)), 0
        for side, stations in enumerate((self.model.sources, self.model.receivers)):
            sums, fold = self._halves(stations, [block.sums[side] for block in blocks], height != 0)
            alone = [self._station_peaks(sums[:, [n]], fold[:, [n]], True)[0] for n in (0, 1)]
            delays += np.array(alone)[1 - self.half, stations.index]
            lag, turn = self._station_peaks(sums, fold, True, _scatter(height))
            odd += int(np.sum(turn | (np.abs(lag) > _NEAR * self.gathers.period)))
        return delays, odd

    def improved(self, statics: Statics, blocks: Sequence[Correlations], may_turn: bool) -> Statics:
        """The statics after one pass over all blocks. Polarity changes only if it `may_turn`."""
        model, period = self.model, self.gathers.period
        lag, height, at_zero, is_opposed = self._by_trace(
            blocks, "lag", "height", "at_zero", "is_opposed"
        )
        may_jump = statics.passes < _LAST_JUMP
        may_turn = may_turn and may_jump and statics.passes > 0
        (source_lag, turn_source), (receiver_lag, turn_receiver) = (
            self._station_peaks(
                *self._halves(stations, [block.sums[side] for block in blocks], height != 0),
                may_jump,
                _scatter(height) if may_turn else np.inf,
            )
            for side, stations in enumerate((model.sources, model.receivers))
        )
        source_jumps = turn_source | (np.abs(source_lag) > _NEAR * period)
        receiver_jumps = turn_receiver | (np.abs(receiver_lag) > _NEAR * period)
        jumps = source_jumps[model.sources.index] | receiver_jumps[model.receivers.index]
        delays = statics.delays + StationTerms(source_lag, receiver_lag)
        is_settled = statics.is_settled or jumps.mean() < 2 * _SETTLED or statics.passes >= 3
        turn_trace = np.zeros(len(lag), bool)
        if is_settled:
            values = np.where(jumps, model.by_trace(delays), model.by_trace(statics.delays) + lag)
            sure = np.clip(np.where(jumps, np.median(height), height), 0, 0.9) ** 2
            delays = model.split(values, sure / (1 - sure), delays)
            turn_trace = is_opposed & ~jumps & may_turn & self._has_sure_neighbours(at_zero)
        change = model.by_trace(delays) - model.by_trace(statics.delays)
        is_still = np.sqrt(np.mean(change**2)) < _CONVERGED * period
        return Statics(
            delays,
            statics.reversals ^ Reversals(turn_source, turn_receiver, turn_trace),
            statics.passes + 1,
            bool(is_settled),
            bool(statics.is_settled and is_still and not turn_trace.any()),
        )

    def _by_trace(self, blocks: Sequence[Correlations], *names: str) -> list[np.ndarray]:
        """Some of the blocks' fields for each trace of the line, and zero where they have none."""
        traces, found = np.concatenate([block.traces for block in blocks]), []
        for name in names:
            values = np.concatenate([getattr(block, name) for block in blocks])
            found.append(np.zeros(len(self.model.survey), values.dtype))
            found[-1][traces] = values
        return found

    def _has_sure_neighbours(self, at_zero: Floats) -> np.ndarray:
        """Whether the traces on both sides in the shot fit the pilot, so that this one should."""
        order = np.lexsort((self.model.receivers.index, self.model.sources.index))
        is_sure, shot = at_zero[order] > _SURE, self.model.sources.index[order]
        return np.pad(is_sure[:-2] & is_sure[2:] & (shot[:-2] == shot[2:]), 1)[np.argsort(order)]

    def _halves(
        self, stations: Stations, parts: Sequence[tuple[Integers, Floats]], is_live: np.ndarray
    ) -> tuple[Floats, Floats]:
        """The summed correlations as (station, half, lag), and the fold as (station, half)."""
        sums = np.zeros((2 * len(stations), len(self._lags)))
        for present, summed in parts:
            sums[present] += summed
        fold = np.bincount(2 * stations.index + self.half, is_live, len(sums))
        return sums.reshape(len(stations), 2, -1), fold.reshape(-1, 2).astype(float)

    def _station_peaks(
        self, sums: Floats, fold: Floats, may_jump: bool, scatter: float = np.inf
    ) -> tuple[Floats, np.ndarray]:
        """Each station's lag, and whether its polarity is to be flipped.

        No station is flipped unless the `scatter` of single traces' correlations is given.
        """
        lags, period = self._lags, self.gathers.period
        root_fold = np.sqrt(np.maximum(fold.sum(axis=1), 1))
        curves = sums.sum(axis=1) / root_fold[:, None] ** 2
        lag_weight = 1 - _LAG_PENALTY * np.abs(lags) / period
        score, of_halves = curves * lag_weight, sums * lag_weight
        highest, deepest = score.max(axis=1), -score.min(axis=1)
        best = np.maximum(highest, deepest)
        is_clear = may_jump & (best * root_fold > _LEAST_CORRELATION)
        # Once flipped, a reversed station fits as well as the others; a merely poor one does not.
        turn = is_clear & (deepest > _AS_GOOD * np.median(best))
        turn &= np.minimum(deepest / _DEEP, deepest - _REVERSED * highest) > scatter / root_fold
        trough = np.take_along_axis(of_halves, score.argmin(axis=1)[:, None, None], 2)[..., 0]
        turn &= ((-trough > of_halves.max(axis=2)) & (fold > 1)).all(axis=1)
        turn &= turn.mean() < 0.6  # flipping most stations would only flip the pilot
        sign, is_near = np.where(turn, -1, 1)[:, None], np.abs(lags) <= _NEAR * period
        of_halves = sign[:, None] * of_halves
        nearby = np.max(of_halves, axis=2, where=is_near, initial=-np.inf, keepdims=True)
        allowed = is_near | (is_clear[:, None] & (of_halves >= nearby).all(axis=1))
        lag, height = _peaks(sign * curves, lags, np.where(allowed, sign * score, -np.inf))
        return np.where(height > 0, lag, 0), turn


def _mixed(stack: Floats, columns: range, row_length: int, reach: int) -> Floats:
    """A stack whose columns are mixed with their neighbours: along the line, or in 3-D along y."""
    triangle = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
    rows = np.split(stack, np.flatnonzero(np.array(columns[1:]) % row_length == 0) + 1)
    mixed = [ndimage.convolve1d(row, triangle, axis=0, mode="constant") for row in rows]
    return np.concatenate(mixed)


def _scatter(heights: Floats) -> float:
    """The standard deviation of the live traces' correlations, which outliers do not raise."""
    live = heights[heights != 0]
    return 1.48 * float(np.median(np.abs(live - np.median(live)))) if len(live) else np.inf


def _is_signal(correlations: Floats) -> bool:
    """Whether the mean correlation exceeds what noise gives with the best stacking velocity."""
    if len(correlations) < 2:
        return False
    chance = _SIGNIFICANT * correlations.std() / np.sqrt(len(correlations))
    return bool(correlations.mean() > max(chance, _LEAST_SIGNAL))


def _peaks(curves: Floats, lags: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The lag and height of each curve where its score is best, between samples by a parabola."""
    rows, best = np.arange(len(curves)), 1 + score[:, 1:-1].argmax(axis=1)
    before, peak, after = (curves[rows, best + side].astype(float) for side in (-1, 0, 1))
    return lags[best] + peak_shift(before, peak, after) * (lags[1] - lags[0]), peak
