"""Surface-consistent residual statics, and reversed polarity, from correlations with a pilot stack.

At first each station takes the peak of its traces' summed correlations, which noise and skipped
cycles hardly move. Once the stations have settled, every trace's own lag goes into a least-squares
split, which also finds the longer wavelengths and keeps structure and moveout out of the statics.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.field import Field
from hpcseis.processing.moveout import Corrections, MidpointGathers, nmo_sums, pilot_correlations
from hpcseis.processing.stations import Stations
from hpcseis.processing.surface_consistent import StationTerms, SurfaceModel

MAX_SHIFT = 0.9  # periods, for one station in one pass

_PILOT_TRACES = 80  # midpoints are mixed until the pilot has about this many
_MOST_MIXED = 4  # on each side
_NEAR = 0.25  # periods: a peak further off than this is a jump, to another cycle
_SETTLED = 0.03  # share of the stations that may still jump
_CONVERGED = 0.004  # periods of RMS change
_RELUCTANCE = 0.12  # share of its height that a peak loses at a period's lag
_REVERSED = 1.05  # of the deepest trough over the highest peak
_MARGIN = 0.05  # by which the trough must win as well, times the root of the fold
_AS_GOOD = 0.6  # of the usual station's correlation
_LEAST_CORRELATION = 0.3  # times the root of a station's fold, for it to jump or turn
_LAST_JUMP = 5  # passes; a station that jumps later would only jump back
# Periods that call for a correction. Velocity that changes sideways gives smooth delays too.
_SCATTER, _ROUGHNESS = 0.04, 0.008
_ON_TIME = 0.05  # periods
_SIGNIFICANT, _LEAST_SIGNAL = 6.0, 0.02  # standard errors of the mean correlation, and its least
_SURE = 0.5  # correlation of a single trace


@dataclass(frozen=True, eq=False)
class Correlations:
    """The correlations of one block of midpoints with their pilot traces."""

    traces: Integers
    lag: Floats  # (trace,) seconds, at the peak nearest to zero
    height: Floats  # (trace,) of that peak
    at_zero: Floats  # (trace,)
    is_opposed: np.ndarray  # (trace,) a trough at zero lag outdoes every peak
    sums: list[tuple[Integers, Floats]]  # for sources and receivers: stations, and (station, lag)


@dataclass(frozen=True, eq=False)
class Statics:
    """Where the iteration stands. A checkpoint keeps it as a mapping."""

    source: Floats  # delays in seconds
    receiver: Floats
    reversed_sources: np.ndarray
    reversed_receivers: np.ndarray
    reversed_traces: np.ndarray  # beside those of reversed stations
    passes: int = 0
    has_signal: bool = True  # whether the traces resemble their pilot at all
    is_needed: bool = False
    is_settled: bool = False
    is_converged: bool = False

    @classmethod
    def none(cls, model: SurfaceModel) -> "Statics":
        """No delay, and nothing reversed."""
        zeros = model.zeros()
        sources, receivers = zeros.source != 0, zeros.receiver != 0
        return cls(
            zeros.source, zeros.receiver, sources, receivers, np.zeros(len(model.survey), bool)
        )

    @property
    def delays(self) -> StationTerms:
        """The delays of the sources and of the receivers, in seconds."""
        return StationTerms(self.source, self.receiver)

    def without_delays(self, period: float) -> "Statics":
        """The statics of a line that has none. A station is reversed only if that times it."""
        return replace(
            self,
            source=0 * self.source,
            receiver=0 * self.receiver,
            reversed_sources=self.reversed_sources & (np.abs(self.source) < _ON_TIME * period),
            reversed_receivers=self.reversed_receivers
            & (np.abs(self.receiver) < _ON_TIME * period),
        )

    def polarity(self, model: SurfaceModel) -> Floats:
        """The factor, 1 or -1, that turns each trace the right way up."""
        turned = self.reversed_sources[model.sources.index] ^ self.reversed_traces
        return 1.0 - 2 * (turned ^ self.reversed_receivers[model.receivers.index])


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
        sums = []
        for stations in (self.model.sources, self.model.receivers):
            present, row = np.unique(stations.index[numbers], return_inverse=True)
            summed = [np.bincount(row, column, len(present)) for column in curves.T]
            sums.append((present, np.array(summed, float).T))
        at_zero = curves[:, len(lags) // 2]
        is_opposed = -at_zero > np.maximum(1.2 * curves.max(axis=1), _SURE)
        return Correlations(numbers, lag, height, at_zero, is_opposed, sums)

    def improved(self, statics: Statics, blocks: Sequence[Correlations], may_turn: bool) -> Statics:
        """The statics after one pass over all blocks. Polarity changes only if it `may_turn`."""
        model, period = self.model, self.gathers.period
        order = np.argsort(np.concatenate([block.traces for block in blocks]))
        lag, height, at_zero, is_opposed = (
            np.concatenate([getattr(block, name) for block in blocks])[order]
            for name in ("lag", "height", "at_zero", "is_opposed")
        )
        if not statics.passes and not _is_signal(at_zero[height != 0]):
            return replace(statics, has_signal=False)
        may_jump = statics.passes < _LAST_JUMP
        may_turn = may_turn and may_jump and statics.passes > 0
        (source_lag, turn_source), (receiver_lag, turn_receiver) = (
            self._station_peaks(
                stations, [block.sums[n] for block in blocks], height != 0, may_jump, may_turn
            )
            for n, stations in enumerate((model.sources, model.receivers))
        )
        source_jumps = turn_source | (np.abs(source_lag) > _NEAR * period)
        receiver_jumps = turn_receiver | (np.abs(receiver_lag) > _NEAR * period)
        jumps = source_jumps[model.sources.index] | receiver_jumps[model.receivers.index]
        delays = StationTerms(statics.source + source_lag, statics.receiver + receiver_lag)
        is_settled = statics.is_settled or jumps.mean() < 2 * _SETTLED or statics.passes >= 3
        turn_trace = np.zeros(len(lag), bool)
        if is_settled:
            values = np.where(jumps, model.by_trace(delays), model.by_trace(statics.delays) + lag)
            sure = np.clip(np.where(jumps, np.median(height), height), 0, 0.9) ** 2
            delays = model.split(values, sure / (1 - sure), delays)
            turn_trace = is_opposed & ~jumps & may_turn & self._has_sure_neighbours(at_zero)
        change = model.by_trace(delays) - model.by_trace(statics.delays)
        is_still = np.sqrt(np.mean(change**2)) < _CONVERGED * period
        return replace(
            statics,
            source=delays.source,
            receiver=delays.receiver,
            reversed_sources=statics.reversed_sources ^ turn_source,
            reversed_receivers=statics.reversed_receivers ^ turn_receiver,
            reversed_traces=statics.reversed_traces ^ turn_trace,
            passes=statics.passes + 1,
            is_needed=bool(
                not is_settled
                or delays.scatter > _SCATTER * period
                or delays.roughness > _ROUGHNESS * period
            ),
            is_settled=bool(is_settled),
            is_converged=bool(statics.is_settled and is_still and not turn_trace.any()),
        )

    def _has_sure_neighbours(self, at_zero: Floats) -> np.ndarray:
        """Whether the traces on both sides in the shot fit the pilot, so that this one should."""
        order = np.lexsort((self.model.receivers.index, self.model.sources.index))
        is_sure, shot = at_zero[order] > _SURE, self.model.sources.index[order]
        return np.pad(is_sure[:-2] & is_sure[2:] & (shot[:-2] == shot[2:]), 1)[np.argsort(order)]

    def _station_peaks(
        self,
        stations: Stations,
        parts: Sequence[tuple[Integers, Floats]],
        is_live: np.ndarray,
        may_jump: bool,
        may_turn: bool,
    ) -> tuple[Floats, np.ndarray]:
        """Each station's lag, and whether its polarity is to be turned."""
        lags, period = self._lags, self.gathers.period
        curves = np.zeros((len(stations), len(lags)))
        for present, summed in parts:
            curves[present] += summed
        root_fold = np.sqrt(np.maximum(stations.total(is_live.astype(float)), 1))
        curves /= root_fold[:, None] ** 2
        score = curves * (1 - _RELUCTANCE * np.abs(lags) / period)
        highest, deepest = score.max(axis=1), -score.min(axis=1)
        best = np.maximum(highest, deepest)
        is_clear = may_jump & (best * root_fold > _LEAST_CORRELATION)
        # Turned, a reversed station fits as well as the others do; a merely poor one does not.
        turn = may_turn & is_clear & (deepest > _AS_GOOD * np.median(best))
        turn &= (deepest - _REVERSED * highest) * root_fold > _MARGIN
        turn &= turn.mean() < 0.6  # they are then only taking each other's place in the pilot
        sign = np.where(turn, -1, 1)[:, None]
        allowed = is_clear[:, None] | (np.abs(lags) <= _NEAR * period)
        lag, height = _peaks(sign * curves, lags, np.where(allowed, sign * score, -np.inf))
        return np.where(height > 0, lag, 0), turn


def _mixed(stack: Floats, columns: range, row_length: int, reach: int) -> Floats:
    """A stack whose columns are mixed with their neighbours: along the line, or in 3-D along y."""
    triangle = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
    rows = np.split(stack, np.flatnonzero(np.array(columns[1:]) % row_length == 0) + 1)
    return np.concatenate(
        [ndimage.convolve1d(row, triangle, axis=0, mode="constant") for row in rows]
    )


def _is_signal(correlations: Floats) -> bool:
    """Noise gives a little too, since the velocity was chosen to stack it best."""
    if len(correlations) < 2:
        return False
    chance = _SIGNIFICANT * correlations.std() / np.sqrt(len(correlations))
    return bool(correlations.mean() > max(chance, _LEAST_SIGNAL))


def _peaks(curves: Floats, lags: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The lag and height of each curve where its score is best, between samples by a parabola."""
    rows, best = np.arange(len(curves)), 1 + score[:, 1:-1].argmax(axis=1)
    before, peak, after = (curves[rows, best + side].astype(float) for side in (-1, 0, 1))
    shift = np.clip((before - after) / np.minimum(2 * (before - 2 * peak + after), -1e-30), -1, 1)
    return lags[best] + shift * (lags[1] - lags[0]), peak
