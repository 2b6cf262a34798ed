"""The frequency band that data occupy, and the wavelet that it implies."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, smooth_step

_PERIODS = 2  # an estimated wavelet's half-length, in periods of the band's centre
_FADE = 1.4  # the end of the spectrum's taper, over the band's upper edge
_CLEAR = 0.1  # share of the power above the white noise, from which a band can be believed


@dataclass(frozen=True)
class Band:
    """A band in hertz. `centre` halves the signal's energy; `low` and `high` leave out 1% each."""

    low: float
    centre: float
    high: float
    signal_share: float = 1.0  # the share of the power that stands above the white noise

    def unless_drowned(self, other: "Band") -> "Band":
        """The band itself, or `other` if white noise hides this one and hides that one less.

        Levelling raises the noise between events, and can drown the band of the traces as given.
        """
        return other if self.signal_share < min(_CLEAR, other.signal_share) else self


def _signal_power(traces: Floats) -> tuple[Floats, float]:
    """The mean power spectrum of normalized traces above the white noise, and its share."""
    traces = traces - traces.mean(axis=1, keepdims=True, dtype=float)
    norms = np.linalg.norm(traces, axis=1)
    balanced = traces[norms > 0] / norms[norms > 0, None]
    power = ndimage.gaussian_filter1d((np.abs(fft.rfft(balanced)) ** 2).mean(axis=0), 1)
    signal = np.maximum(power - 1.2 * np.quantile(power, 0.1), 0)
    share = float(signal.sum() / power.sum())
    return signal if share > 0.01 else power, share


def estimate_band(traces: Floats, step: float) -> Band:
    """The band of (trace, time) samples that are `step` seconds apart."""
    power, share = _signal_power(traces)
    frequency, energy = fft.rfftfreq(traces.shape[1], step), np.cumsum(power)
    edges = np.interp([0.01, 0.5, 0.99], energy / energy[-1], frequency)
    low, centre, high = np.maximum(edges, frequency[1]).tolist()
    return Band(low, centre, high, share)


def estimate_wavelet(traces: Floats, step: float, line_source: bool) -> Floats:
    """The zero-phase wavelet, of height 1, that white reflectivity would turn into these traces."""
    count, band = traces.shape[1], estimate_band(traces, step)
    frequency = fft.rfftfreq(count, step)
    power = _signal_power(traces)[0]
    if line_source:  # it half-integrates the wavelet
        power = power * frequency
    # What lies past the band is mostly the ringing of cut-off ends.
    fade = smooth_step((_FADE * band.high - frequency) / ((_FADE - 1) * band.high))
    amplitude = np.sqrt(power) * fade
    reach = min(max(round(_PERIODS / (band.centre * step)), 2), count // 2)
    lags = np.arange(-reach, reach + 1)
    taper = smooth_step(2 - 2 * np.abs(lags) / (reach + 1))
    wavelet = fft.irfft(amplitude, count)[lags] * taper
    wavelet -= taper * wavelet.sum() / taper.sum()
    return wavelet / wavelet.max()
