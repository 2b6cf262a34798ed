"""Matching predicted multiples to the data: one filter for the line, then small local changes."""

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, interpolate, smooth_step
from hpcseis.signal.filters import padded_length

_FILTER_PERIODS = 1.5  # on each side of zero lag
_TAPS_PER_PERIOD = 8
_NOISE_MARGIN = 3.0
_REWEIGHTINGS = 4
_STRONG = 0.85  # the quantile of power at which samples have half weight
_PREDICTED_FLOOR = 1e-3  # of the peak of the prediction's amplitude spectrum
_SMOOTHING = 0.05  # of spectra, as a share of the dominant frequency
_WHITE_FLOORS = (0.005, 0.03)  # under and over the spectrum's peak, as shares of it
_WINDOW = (8.0, 2.0)  # sigma of a local window, in traces and in periods
_PRIOR = 0.1  # the ratio of predicted to residual power at which half of an adjustment is made
_BEST_FIT = 0.003  # floor on the residual's power, as a share of the data's
_WELL_EXPLAINED = (0.35, 0.65)  # explained shares between which caution rises to its full value
_DOMINANT = 3.0  # the ratio of predicted to residual power from which a good prediction is adjusted


def smoothed_power(traces: Floats, period: float) -> Floats:
    """The mean square of (..., trace, time) over about a period, which is given in samples."""
    size = max(round(period), 1)
    once = ndimage.uniform_filter1d(np.square(traces), size)
    return np.maximum(ndimage.uniform_filter1d(once, size | 1), 0)


def where_strong(traces: Floats, weight: Floats, period: float) -> Floats:
    """Reduce the weights where the traces are weak, since there noise would dilute a fit."""
    power = smoothed_power(traces * weight, 2 * period)
    strong = np.quantile(power[weight > 0.5], _STRONG) if weight.max() > 0.5 else np.inf
    return weight * power / (power + np.float32(strong) + 1e-30)


def robust_fit(
    columns: Floats, data: Floats, weight: Floats, period: float
) -> tuple[Floats, float]:
    """The coefficients of (column, trace, time) that best fit the data, and the share explained.

    Samples are weighted by the inverse local power of the residual, so primaries hardly bias it.
    """
    flat, left = columns.reshape(len(columns), -1), data
    floor = 0.1 * smoothed_power(data, 4 * period) + 1e-6 * np.mean(np.square(data)) + 1e-30
    for _ in range(_REWEIGHTINGS):
        robust_weight = weight / (smoothed_power(left, period) + floor)
        weighted = flat * robust_weight.ravel()
        normal = (weighted @ flat.T).astype(float)
        normal += np.diag(1e-4 * np.diag(normal) + 1e-30)
        amounts = np.linalg.solve(normal, weighted @ data.ravel())
        left = data - (amounts.astype(np.float32) @ flat).reshape(data.shape)
    robust_weight = weight / (smoothed_power(data, period) + floor)
    whole = float(np.sum(robust_weight * data**2))
    return amounts, 1 - float(np.sum(robust_weight * left**2)) / whole if whole > 0 else 0.0


def matching_filter(
    data: Floats, predicted: Floats, weight: Floats, period: float
) -> tuple[np.ndarray, float]:
    """The spectrum of the filter that turns (trace, time) predictions into the data's multiples.

    The prediction has the source's wavelet twice. Its amplitude spectrum is taken off first, so
    that a short filter is enough for the rest. `period` is in samples.
    """
    count, length = data.shape[1], padded_length(data.shape[1])
    wanted, found = (_amplitudes(one * np.sqrt(weight), period) for one in (data, predicted))
    shaping = wanted * found / (found**2 + (_PREDICTED_FLOOR * found.max()) ** 2 + 1e-60)
    shaped = fft.irfft(fft.rfft(predicted, length) * shaping.astype(np.float32), length)
    reach, stride = round(_FILTER_PERIODS * period), max(int(period / _TAPS_PER_PERIOD), 1)
    lags = stride * np.arange(-(reach // stride), reach // stride + 1)
    columns = np.array([np.roll(shaped, lag, axis=1)[:, :count] for lag in lags])
    taps, explained = robust_fit(columns, data, weight, period)
    turns = np.exp(-2j * np.pi * np.outer(fft.rfftfreq(length), lags))
    return shaping * (turns @ taps), explained


def _amplitudes(traces: Floats, period: float) -> Floats:
    length = padded_length(traces.shape[1])
    power = np.mean(np.abs(fft.rfft(traces, length)) ** 2, axis=0, dtype=float)
    return np.sqrt(ndimage.gaussian_filter1d(power, _SMOOTHING * length / period))


def whitening_filter(signal: Floats, noise: Floats, period: float) -> Floats:
    """The spectrum of a filter that flattens the band of these traces.

    A prediction has the wavelet twice, so the edges of its band would drown in what mutes and
    interpolation spread there. Deghosting lifts the low edge, which therefore counts in full.
    `noise` is the noise's power at each frequency over the data's peak; noise is not lifted.
    """
    amplitude = _amplitudes(signal.astype(float), period)
    size = float(np.abs(signal).max()) or 1.0  # products of float32 need samples near 1
    amplitude /= amplitude.max() or 1
    is_low = np.arange(len(amplitude)) < amplitude.argmax()
    # A notch must not be filled, or the traces would ring.
    amplitude = np.where(
        is_low, np.maximum.accumulate(amplitude), np.maximum.accumulate(amplitude[::-1])[::-1]
    )
    low = np.sqrt(amplitude**2 + _WHITE_FLOORS[0] ** 2 + _NOISE_MARGIN * noise)
    high = np.sqrt(amplitude**2 + _WHITE_FLOORS[1] ** 2 + _NOISE_MARGIN * noise)
    return np.where(is_low, 1 / low, high**-0.5) / size


def whitened(traces: Floats, whitening: Floats, period: float) -> Floats:
    """Apply a `whitening_filter` to traces, after tapering their ends."""
    count = traces.shape[1]
    inside = np.minimum(np.arange(count), np.arange(count, 0, -1)).astype(np.float32)
    return filtered(traces * smooth_step(inside / np.float32(period)), whitening) * (traces != 0)


def filtered(predicted: Floats, response: np.ndarray) -> Floats:
    """Apply a filter's `response`, such as a `matching_filter`, to (trace, time) samples."""
    length = padded_length(predicted.shape[1])
    spectra = fft.rfft(predicted, length) * response.astype(np.complex64)
    return fft.irfft(spectra, length)[:, : predicted.shape[1]]


def locally_matched(data: Floats, predicted: Floats, period: float, explained: float) -> Floats:
    """A shot's predicted multiples, with their gain and phase adjusted in windows.

    The adjustment is the most probable one if all else in the window is noise. Primaries that run
    beside a multiple are not noise, so a prediction that has `explained` much of the line's data is
    adjusted only where it is far stronger than the residual.
    """
    count, hop = data.shape[1], max(int(period / 2), 1)
    columns = np.array([predicted, filtered(predicted, np.array(-1j))])
    power = smoothed_power(data, 4 * period) + smoothed_power(predicted, 4 * period)
    scale = 1 / np.sqrt(power + 1e-9 * power.mean() + 1e-30)
    level, residual = columns * scale, (data - predicted) * scale
    sigma = _WINDOW[0], _WINDOW[1] * period / hop
    middles = hop * (np.arange(-(-count // hop)) + 0.5) - 0.5

    def in_windows(products: Floats) -> Floats:
        blocks = np.add.reduceat(products, np.arange(0, count, hop), axis=-1) / hop
        return ndimage.gaussian_filter(blocks, sigma, mode="nearest", axes=(-2, -1), truncate=2.5)

    caution = np.interp(explained, _WELL_EXPLAINED, (0, _DOMINANT))
    strength = in_windows(level[0] ** 2)
    dominance = smooth_step(strength / (strength + caution * in_windows(residual**2) + 1e-30))
    left = residual
    for _ in range(2):
        weighted = level / (smoothed_power(left, period) + _BEST_FIT)
        # A wavelet and its Hilbert transform are orthogonal, so each is fitted on its own.
        amounts = in_windows(weighted * residual) / (in_windows(weighted * level) + _PRIOR)
        amounts = (dominance * amounts).astype(np.float32)
        amounts = interpolate(amounts, middles, np.arange(float(count)), 2)
        left = residual - np.sum(amounts * level, axis=0)
    return predicted + np.sum(amounts * columns, axis=0)
