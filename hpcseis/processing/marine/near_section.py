"""The nearest traces of a line's shots, in which the sea floor is looked for."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, peak_shift, smooth_step, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.picking.onsets import first_loud
from hpcseis.signal.filters import analytic, bandpass, padded_length
from hpcseis.signal.levelling import levelled
from hpcseis.signal.shifting import sampled
from hpcseis.signal.shot import ShotGather, dominant_period
from hpcseis.signal.shot_reading import ShotReader

_CHANNELS, _MOST_SHOTS = 5, 500
_SWELL = (2.0, 6.0, np.inf, np.inf)  # corners in Hz of a low cut: swell may be louder than a shot
_OF_PEAK, _OVER_NOISE = 0.15, 4.0  # the least amplitude of an arrival
_EARLY = 0.03  # the least amplitude of a precursor, over the first arrival's
_LAG_RATIOS = np.linspace(0.6, 1.45, 86)
_SHORTEST_LAG = 0.8  # periods; under it a wavelet's own side lobes look like an echo


@dataclass(frozen=True, eq=False)
class NearSection:
    """For each of some shots, its few nearest traces stacked at the offset of the nearest."""

    traces: Floats
    midpoint: Floats
    distance: Floats
    depths: Floats  # of the source and the receiver together
    time: Axis
    period: float

    @classmethod
    def of(cls, reader: ShotReader, velocity: float) -> "NearSection | None":
        """Stack with the moveout of water of this velocity. None if the shots are all dead."""
        survey, read = reader.data.survey, reader.traces
        time, distance, stacks, nearest = survey.time, np.abs(survey.offset), [], []
        for number in spread_indices(len(reader.shots), _MOST_SHOTS):
            shot = reader.shots[number]
            near = shot[np.argsort(distance[shot], kind="stable")[:_CHANNELS]]
            traces = read(near)
            if not (is_live := np.ptp(traces, axis=1) > 0).any():
                continue
            near, traces = near[is_live], traces[is_live]
            further = (distance[near] ** 2 - distance[near[0]] ** 2)[:, None] / velocity**2
            arrival = np.sign(time.values) * np.sqrt(time.values**2 + further)
            flat = sampled(traces, (arrival - time.origin) / time.step)
            stacks.append((flat.mean(axis=0) + np.median(flat, axis=0)) / 2)
            nearest.append(near[0])
        if not stacks:
            return None
        order = np.argsort(survey.midpoint[nearest], kind="stable")
        first, traces = survey[np.array(nearest)[order]], np.array(stacks)[order]
        stacked = ShotGather(bandpass(traces, time.step, _SWELL), first.offset, time)
        period = dominant_period([stacked])
        depths = first.source_z + first.receiver_z
        return cls(traces, first.midpoint, np.abs(first.offset), depths, time, period)

    @property
    def signal(self) -> Floats:
        """The stacks around their strongest arrivals, where noise counts least."""
        traces = bandpass(self.traces, self.time.step, _SWELL)
        lag = np.abs(np.arange(self.time.n) - np.abs(traces).argmax(axis=1, keepdims=True))
        return traces * smooth_step(2 - lag * self.time.step / (2 * self.period))

    def begins_early(self, velocity: float) -> bool:
        """Whether the direct wave starts before its travel time, as a zero-phase wavelet does."""
        lags = np.arange(-0.6, 1, 0.05)  # periods
        times = self.distance[:, None] / velocity + self.period * lags
        stack = np.median(sampled(self.traces, (times - self.time.origin) / self.time.step), axis=0)
        return bool(np.ptp(stack[lags < -0.15]) > _EARLY * np.ptp(stack))

    def first_peaks(self, after: Floats) -> Floats:
        """The time of each stack's first clear arrival that comes `after` a time, or NaN."""
        t = self.time.values
        envelope = np.abs(analytic(self.traces, self.time.step, self.period))
        gained = envelope * np.sqrt(np.maximum(t, self.period)) * (t > after[:, None])
        width = round(self.period / self.time.step) | 1
        is_peak = envelope == ndimage.maximum_filter1d(envelope, width)
        is_peak &= envelope > _OVER_NOISE * np.quantile(envelope, 0.25, axis=1, keepdims=True)
        is_peak[:, [0, -1]] = False
        first, is_found = first_loud(gained, _OF_PEAK, is_peak)
        rows, at = np.arange(len(envelope)), np.maximum(first, 1)
        shift = peak_shift(*(envelope[rows, at + lag] for lag in (-1, 0, 1)))
        return np.where(is_found, t[at] + shift * self.time.step, np.nan)

    def echo(self, lags: Floats, after: Floats) -> tuple[float, float]:
        """Find the lag at which events `after` a time repeat with reversed polarity.

        Returns its ratio to `lags`, and the autocorrelation there, which is near 0 with no echo.
        """
        mean = self._correlations(lags, after).mean(axis=0)
        return float(_LAG_RATIOS[mean.argmin()]), float(mean.min())

    def _correlations(self, lags: Floats, after: Floats) -> Floats:
        step, length = self.time.step, padded_length(self.time.n)
        kept = smooth_step((self.time.values - after[:, None]) / (2 * self.period))
        traces = analytic(self.traces, step, self.period).real * kept
        power = np.abs(fft.rfft(levelled(traces, 4 * self.period / step), length)) ** 2
        correlation = fft.irfft(power, length)
        tried = lags[:, None] * _LAG_RATIOS
        found = sampled(np.fft.fftshift(correlation, axes=1), tried / step + length // 2)
        return found * (tried > _SHORTEST_LAG * self.period) / np.maximum(correlation[:, :1], 1e-30)
