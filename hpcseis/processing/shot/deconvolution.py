"""Predictive and spiking deconvolution, by Wiener prediction-error filters.

Imaging takes the wavelet for zero phase, with its centre at the reflection's time. Predictive
deconvolution here removes reverberations and leaves the wavelet as it is. Spiking deconvolution
whitens the wavelet; `wavelet.py` gives it the phase that a causal one needs as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft, linalg, ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.picking.first_motion import FirstMotion
from hpcseis.signal.filters import padded_length
from hpcseis.signal.levelling import levelled
from hpcseis.signal.shot import ShotGather, live_traces

Phase = Literal["minimum", "zero"]

WHITE_NOISE = 0.01  # of the zero-lag autocorrelation
SPIKING_PERIODS = 3.0  # the operator's length

_SLOW_GAIN = 3  # periods in a block of levelling, so that the gain does not reshape a wavelet
_LAGS = (0.6, 5.0)  # periods: the reverberations that are looked for
_NEAR_LAGS = np.linspace(-0.1, 0.1, 11)
_STRENGTHS = np.linspace(-0.8, 0.8, 33)
_LEAST_STRENGTH = 0.15
_EXPLAINED = 0.5  # share of the spectrum's ripple that a reverberation must explain
_BAND_FLOOR = 3e-3  # of the peak power
_CLEAR_PHASE = 0.03  # the relative gain in sparseness from which a wavelet is minimum phase


@dataclass(frozen=True, eq=False)
class Filtering:
    """One filter for every trace, as its `response` at the frequencies of a padded trace."""

    response: np.ndarray

    def of_traces(self, traces: Floats) -> Floats:
        """Filter (trace, time) samples. Samples that were zero stay zero."""
        count, length = traces.shape[1], padded_length(traces.shape[1])
        spectra = fft.rfft(traces, length)
        spectra *= self.response.astype(spectra.dtype)
        return fft.irfft(spectra, length, overwrite_x=True)[:, :count] * (traces != 0)

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, filtered."""
        return shot.changed(self.of_traces(shot.traces))


@dataclass(frozen=True, eq=False)
class Whitening(Filtering):
    """A filter that first fades the last `fade` seconds of each trace, whose cut end would ring."""

    fade: float

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, faded and filtered."""
        count = shot.time.n
        end = count - (shot.traces[:, ::-1] != 0).argmax(axis=1)
        left = (end[:, None] - np.arange(count)).astype(np.float32)
        weights = smooth_step(left * np.float32(shot.time.step / self.fade))
        return shot.changed(self.of_traces(shot.traces * weights))


def _spiking_response(power: Floats, samples: int, length: int, white: float) -> np.ndarray:
    """The spectrum of the Wiener spiking filter of `length` samples."""
    correlation = fft.irfft(power, padded_length(samples))
    operator = prediction_error(correlation, 1, min(max(length, 2), samples - 1), white)
    return fft.rfft(operator, padded_length(samples))


def _mean_power(traces: Floats) -> Floats:
    spectra = fft.rfft(traces, padded_length(traces.shape[1]))
    return np.mean(spectra.real**2 + spectra.imag**2, axis=0, dtype=float)


def prediction_error(correlation: Floats, gap: int, length: int, white: float) -> Floats:
    """The prediction-error filter of an autocorrelation, with a `gap` and `length` taps."""
    column = correlation[:length] * np.append(1 + white, np.ones(length - 1))
    prediction = linalg.solve_toeplitz(column, correlation[gap : gap + length])
    return np.concatenate([[1.0], np.zeros(gap - 1), -prediction])


@dataclass(frozen=True, eq=False)
class Reverberation:
    """A reverberation: each event repeats every `lag` seconds, scaled by `strength` each time."""

    lag: float
    strength: float
    explained: float  # share of the spectrum's ripple
    ripple: Floats  # the power spectrum over that of the wavelet alone


def _fit_reverberation(
    power: Floats, frequency: Floats, period: float, near: float | None = None
) -> Reverberation:
    """Fit a smooth wavelet and one reverberation together, to the logarithm of the spectrum.

    Its lag can be held `near` a given one.
    """
    signal = power - np.quantile(power, 0.1)
    envelope = ndimage.maximum_filter1d(signal, max(round(0.3 / period / frequency[1]), 1))
    weight = np.clip(signal / (_BAND_FLOOR * signal.max()) - 1, 0, 10) ** 0.5
    weight *= np.clip(signal / power, 0, 1) ** 2 * (frequency > 0) * (signal > 0.01 * envelope)
    band = np.flatnonzero(weight > 0)
    if len(band) < 12:
        return Reverberation(period, 0, 0, np.ones_like(power))
    band = band[:: len(band) // 200 + 1]
    rows, logarithm = weight[band], np.log(signal[band])

    def smooth_basis(f: Floats) -> Floats:
        cycles = np.maximum(f * period, 1e-3)
        return np.stack([np.ones_like(f), np.log(cycles), cycles, cycles**2], axis=-1)

    basis = rows[:, None] * smooth_basis(frequency[band])
    inverse = np.linalg.pinv(basis)
    lags = near + period * _NEAR_LAGS if near else period * np.arange(*_LAGS, 0.02)
    cosines = np.cos(2 * np.pi * lags[:, None, None] * frequency[band])
    strengths = _STRENGTHS[:, None]
    left = rows * (logarithm + np.log(1 + strengths**2 - 2 * strengths * cosines))
    smooth = left @ inverse.T
    misfit = np.sum((left - smooth @ basis.T) ** 2, axis=-1)
    lag, strength = np.unravel_index(misfit.argmin(), misfit.shape)
    with_none = misfit[0, len(_STRENGTHS) // 2]
    wavelet = np.exp(np.clip(smooth_basis(frequency) @ smooth[lag, strength], -200, 200))
    trust = weight / weight.max()
    ripple = np.where(trust > 0, np.maximum(signal, 1e-300) / wavelet, 1)
    ripple = ripple ** np.minimum(2 * trust, 1)
    explained = 1 - misfit.min() / with_none if with_none > 0 else 0
    return Reverberation(float(lags[lag]), float(_STRENGTHS[strength]), explained, ripple)


def _design_traces(shots: Sequence[ShotGather], period: float) -> Floats:
    return levelled(live_traces(shots, 600), _SLOW_GAIN * period / shots[0].time.step)


def find_reverberation(shots: Sequence[ShotGather], period: float) -> Reverberation | None:
    """Find a reverberation that both the early and the late half show, unlike a thin bed's."""
    traces, time = _design_traces(shots, period), shots[0].time
    frequency = fft.rfftfreq(padded_length(time.n), time.step)
    energy = np.cumsum(np.square(traces), axis=1)
    width = max(round(3 * period / time.step), 1)
    early = ndimage.uniform_filter1d((energy < energy[:, -1:] / 2).astype(np.float32), width)
    whole = _fit_reverberation(_mean_power(traces), frequency, period)
    halves = (
        _fit_reverberation(_mean_power(traces * part), frequency, period, whole.lag)
        for part in (early, 1 - early)
    )
    agree = all(half.strength * np.sign(whole.strength) >= _LEAST_STRENGTH for half in halves)
    return whole if agree and whole.explained > _EXPLAINED else None


def predictive_filter(
    shots: Sequence[ShotGather], period: float, gap: float, length: float
) -> Filtering:
    """The gapped filter, designed on the spectrum's ripple so that it spares the wavelet's tail."""
    time = shots[0].time
    frequency = fft.rfftfreq(padded_length(time.n), time.step)
    power = _mean_power(_design_traces(shots, period))
    ripple = _fit_reverberation(power, frequency, period).ripple
    first = int(np.clip(round(gap / time.step), 1, time.n // 2))
    count = int(np.clip(round(length / time.step), 1, time.n // 2))
    operator = prediction_error(fft.irfft(ripple, padded_length(time.n)), first, count, WHITE_NOISE)
    return Filtering(fft.rfft(operator, padded_length(time.n)))


def whitening(
    shots: Sequence[ShotGather], period: float, length: float, white_noise: float
) -> Floats:
    """The amplitude response of the shots' spiking filter, which leaves their energy as it was."""
    time, power = shots[0].time, _mean_power(_design_traces(shots, period))
    size = np.abs(_spiking_response(power, time.n, round(length / time.step), white_noise))
    return np.asarray(size / np.sqrt(np.average(size**2, weights=power)))


def sparseness_gain(shots: Sequence[ShotGather], period: float) -> float:
    """The relative gain in sparseness from spiking as minimum phase rather than as zero phase."""
    traces, time = _design_traces(shots, period), shots[0].time
    length, taps = padded_length(time.n), round(SPIKING_PERIODS * period / time.step)
    response = _spiking_response(_mean_power(traces), time.n, taps, WHITE_NOISE)
    response /= np.abs(response).min()
    # Half of the whitening shows the phase, and leaves most of the noise down.
    spectra = fft.rfft(traces, length) / np.sqrt(np.abs(response)).astype(np.float32)

    def kurtosis(response: np.ndarray) -> float:
        """The kurtosis of the envelope, which a constant phase rotation does not change."""
        power = np.abs(fft.ifft(spectra * response.astype(np.complex64), length)) ** 2
        return float(np.median(np.sum(power**2, axis=1) / np.sum(power, axis=1) ** 2))

    return kurtosis(response) / kurtosis(np.abs(response)) - 1


def wavelet_phase(
    shots: Sequence[ShotGather], period: float, first: FirstMotion | None, gapped: Filtering | None
) -> Phase:
    """Judge the wavelet's phase, in shots that may have been through a `gapped` filter.

    A field source is causal, unless its `first` arrivals are seen to be centred. Shots that have
    none were modelled or processed, and are taken for zero phase unless spiking makes them sparser.
    """
    if first is None:
        return "minimum" if sparseness_gain(shots, period) > _CLEAR_PHASE else "zero"
    return "zero" if first.is_centred(gapped.response if gapped else None) else "minimum"
