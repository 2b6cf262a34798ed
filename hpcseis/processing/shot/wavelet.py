"""A source's wavelet, as given, as measured, or as its amplitude spectrum implies if it is causal.

A minimum-phase wavelet's phase at one frequency depends on the slope of its spectrum at all others
(Bode 1945). Much of its delay comes from the high cut, far under the noise of the reflections. A
Wiener filter sees only that noise there, and leaves the image late. So the spectrum is carried on
beyond the reflections' band: upwards as the first arrivals fall, and downwards as a geophone does.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import SourceKind
from hpcseis.picking.first_motion import FirstMotion
from hpcseis.processing.shot.deconvolution import Filtering
from hpcseis.signal.filters import padded_length

_STEP, _REACH = 0.02, 6.0  # in log frequency: the step, and the reach beyond the band
# Powers of frequency: a geophone falls by two under its resonance, and a source by one more. A head
# wave is the integral of the source's wavelet.
_LOW_CUT, _HEAD_WAVE = 3.0, -1.0
_OCTAVE = np.log(2)
_HALF_INTEGRALS = {"point": 0.0, "line": 0.5}
_BAND_EDGE, _FAINT = (
    0.03,
    1e-6,
)  # shares of the peak amplitude: the band's edge, and the level beyond
_FINER = 4  # oversampling factor, for finding a peak


@dataclass(frozen=True, eq=False)
class Signature:
    """A wavelet's `spectrum` at the frequencies of a padded trace on `time`."""

    spectrum: np.ndarray
    time: Axis

    @staticmethod
    def frequencies(time: Axis) -> Floats:
        """The frequencies of a padded trace."""
        return fft.rfftfreq(padded_length(time.n), time.step)

    @classmethod
    def sampled(cls, samples: Floats, step: float, origin: float, time: Axis) -> "Signature":
        """The wavelet whose samples lie `step` apart from the time `origin` on."""
        frequency, times = cls.frequencies(time), origin + step * np.arange(len(samples))
        spectrum = np.array([np.exp(-2j * np.pi * one * times) @ samples for one in frequency])
        return cls(spectrum * (frequency < 0.5 / step), time)

    @classmethod
    def recorded(cls, spectrum: np.ndarray, time: Axis, source: SourceKind) -> "Signature":
        """The wavelet of an arrival, without a line source's half integral, which must stay."""
        return cls(spectrum * (1j * cls.frequencies(time)) ** _HALF_INTEGRALS[source], time)

    @classmethod
    def causal(
        cls,
        known: Floats,
        log_amplitude: Floats,
        first: FirstMotion | None,
        time: Axis,
        source: SourceKind,
    ) -> "Signature":
        """The minimum-phase wavelet of arrivals whose amplitude is `known` in a band.

        A rise in impedance reflects with the sign of the `first` arrivals.
        """
        frequency = cls.frequencies(time)
        own = log_amplitude + _HALF_INTEGRALS[source] * np.log(known)
        size = np.interp(frequency, known, np.exp(own - own.max()), _FAINT, _FAINT)
        sign = first.sign or 1 if first else 1
        return cls(sign * size * np.exp(1j * minimum_phase(frequency, known, own, first)), time)

    @property
    def delay(self) -> float:
        """The time at which the wavelet's envelope peaks."""
        length = _FINER * padded_length(self.time.n)
        lags = fft.fftfreq(length, _FINER / (length * self.time.step))
        return float(lags[np.abs(fft.ifft(self.spectrum, length)).argmax()])

    @property
    def symmetry(self) -> float:
        """The wavelet's correlation with the zero-phase one of its spectrum, of either sign."""
        size = np.abs(self.spectrum)
        return float(abs(self.spectrum.real @ size) / (size @ size))

    def zero_phasing(self) -> Filtering:
        """The filter that takes off the wavelet's phase, and changes no amplitude."""
        return Filtering(np.exp(-1j * np.angle(self.spectrum)))


def causal_arrival(first: FirstMotion) -> np.ndarray:
    """The spectrum of the minimum-phase wavelet that has the first arrivals' amplitudes."""
    size = np.sqrt(first.power)
    in_band = 1 + np.flatnonzero(size[1:] > _BAND_EDGE * size[1:].max())
    band = slice(in_band[0], max(in_band[-1], in_band[0] + 1) + 1)
    phase = minimum_phase(first.frequency, first.frequency[band], np.log(size[band] + 1e-30), first)
    return np.asarray(size * np.exp(1j * phase))


def minimum_phase(
    frequency: Floats, known: Floats, log_amplitude: Floats, first: FirstMotion | None
) -> Floats:
    """The phase at each `frequency` of a wavelet whose amplitude is `known` in a band of them."""
    low, high = np.log(known[[0, -1]])
    u = np.arange(low - _REACH, high + _REACH, _STEP)
    slope = np.gradient(np.interp(u, np.log(known), log_amplitude), _STEP)
    own = slope[(u > high - _OCTAVE / 2) & (u < high)].mean()
    slope[u < low] = _LOW_CUT
    slope[u > high] = min(own, 0) if first is None else _high_cut(u[u > high], first)
    return np.interp(np.log(np.maximum(frequency, 1e-9)), u, _bode(slope))


def _high_cut(u: Floats, first: FirstMotion) -> Floats:
    """The slope of the first arrivals' spectrum at each logarithm of frequency.

    The spectrum ends in noise, which flattens it, so its steepest slope is used for all beyond.
    """
    own, logarithm = np.log(first.frequency[1:]), np.log(first.power[1:] + 1e-30) / 2
    ends = (np.interp(u + side * _OCTAVE / 3, own, logarithm) for side in (1, -1))
    slope = np.minimum(np.subtract(*ends) / (2 * _OCTAVE / 3) - _HEAD_WAVE, 0)
    slope[slope.argmin() :] = slope.min()
    return np.asarray(slope)


def _bode(slope: Floats) -> Floats:
    """The minimum phase for a slope of log amplitude against log frequency, by Bode's relation."""
    count = round(_REACH / _STEP)
    edges = _STEP * (np.arange(-count, count + 1)[:, None] + np.linspace(-0.45, 0.45, 10))
    kernel = -np.log(np.tanh(np.abs(edges) / 2)).mean(axis=1)
    return np.pi / 2 * np.convolve(np.pad(slope, count, "edge"), kernel / kernel.sum(), "valid")
