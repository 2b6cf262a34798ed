"""Tying an image in time to a well: its synthetic, and the shift and the phase between the two.

The shift is where the envelope of their cross-correlation peaks, and the phase is the
correlation's own there (White and Simm 2003).
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.processing.finishing.wavelet import rotated
from hpcseis.signal.filters import padded_length

_FINER = 32  # lags in each sample
_WAVELET_PERIODS = 2.0  # on each side of its centre
_GAIN_PERIODS = 3.0  # the sigma of the gain that takes slow changes of amplitude out
_VAGUEST = 30.0  # degrees: a phase of a larger standard error is no better than none
_CHANCE = 0.02  # of a tie's being accepted with an unrelated trace


@dataclass(frozen=True, eq=False)
class Tie:
    """How an image departs from a zero-phase `synthetic`: it is `shift` s later, and turned."""

    shift: float
    phase: float  # degrees
    correlation: float  # once the shift and the phase are undone
    untied: float  # the correlation before that
    chance: float  # the correlation that an unrelated trace could reach
    errors: tuple[float, float]  # the standard errors of the shift and of the phase
    synthetic: Field
    trace: Field  # the image at the well, with the shift and the phase undone
    wavelet: Field  # the image's, by least squares

    @property
    def holds(self) -> bool:
        """Whether the correlation is more than chance, and tells the phase."""
        return self.correlation > self.chance and self.errors[1] < _VAGUEST


def tie(
    traces: Floats,
    reflectivity: Floats,
    t: Axis,
    span: tuple[float, float],
    period: float,
    reach: float,
) -> Tie:
    """Tie the mean of (trace, time) over a `span` of times, with a shift of at most `reach` s."""
    length, near = padded_length(t.n), period / t.step
    frequency = fft.rfftfreq(length, t.step)
    window = smooth_step((t.values - span[0]) / period) * smooth_step((span[1] - t.values) / period)

    def smooth(spectrum: np.ndarray) -> np.ndarray:
        """A spectrum of a correlation whose lags are cut to the length of a wavelet."""
        lags = np.abs(fft.fftfreq(length, 1 / length)) / near
        return fft.rfft(fft.irfft(spectrum, length) * np.exp(-2 * (lags / _WAVELET_PERIODS) ** 2))

    def levelled(trace: Floats, live: Floats) -> Floats:
        envelope = np.abs(fft.ifft(2 * fft.rfft(trace, length), length)[: t.n]) ** 2
        power, weight = (
            ndimage.gaussian_filter1d(live * one, _GAIN_PERIODS * near) for one in (envelope, 1)
        )
        power /= weight + 1e-9
        return np.asarray(trace / np.sqrt(power + 0.1 * np.average(power, weights=live) + 1e-300))

    trace = levelled(traces.mean(axis=0, dtype=float), np.ones(t.n))
    of_log = np.abs(fft.rfft(window * reflectivity, length)) ** 2
    of_image = np.abs(fft.rfft(window * trace, length)) ** 2
    floor = 0.01 * np.average(of_log, weights=of_image + 1e-300) + 1e-300
    amplitude = np.sqrt(np.maximum(smooth(of_image).real, 0) / (smooth(of_log).real + floor))
    synthetic = levelled(
        fft.irfft(amplitude * fft.rfft(reflectivity, length), length)[: t.n], window
    )

    wanted, whole = fft.rfft(window * synthetic, length), fft.rfft(trace, length)
    analytic = fft.ifft(whole * wanted.conj(), _FINER * length)
    lags = fft.fftfreq(_FINER * length, 1 / (length * t.step))
    best = np.argmax(np.abs(analytic) * (np.abs(lags) <= reach))
    shift, phase = float(lags[best]), float(np.degrees(np.angle(analytic[best])))
    tied = rotated(trace, t.step, -phase, -shift)

    def likeness(one: Floats) -> float:
        sums = [
            np.sum(window * a * b)
            for a, b in ((one, synthetic), (one, one), (synthetic, synthetic))
        ]
        return float(sums[0] / np.sqrt(sums[1] * sums[2] + 1e-300))

    correlation, power = likeness(tied), np.maximum(smooth(of_image).real, 0) + 1e-300
    band = power.sum() ** 2 / np.sum(power**2) * frequency[1]
    freedom = max(band * window.sum() * t.step, 1.5)  # independent complex samples
    centre = np.average(frequency, weights=power)
    spread = np.sqrt(np.average((frequency - centre) ** 2, weights=power))
    noise = np.sqrt((1 / max(correlation, 1e-3) ** 2 - 1 + 1e-12) / (2 * freedom))
    errors = noise / (2 * np.pi * spread), np.degrees(noise * np.hypot(1, centre / spread))
    chance = np.sqrt(1 - (_CHANCE / (1 + 2 * reach * band)) ** (1 / (freedom - 1)))

    cross = fft.rfft(window * tied, length) * fft.rfft(window * reflectivity, length).conj()
    turn = np.exp(1j * (np.radians(phase) - 2 * np.pi * frequency * shift))
    half = min(round(_WAVELET_PERIODS * near + abs(shift) / t.step), t.n - 1)
    wavelet = fft.irfft(turn * smooth(cross) / (smooth(of_log).real + floor), length)[
        np.arange(-half, half + 1)
    ]
    rows = slice(*np.flatnonzero(window)[[0, -1]] + [0, 1])
    return Tie(
        shift,
        phase,
        correlation,
        likeness(trace),
        float(chance),
        (float(errors[0]), float(errors[1])),
        Field(synthetic[rows], (t[rows],)),
        Field(tied[rows], (t[rows],)),
        Field(
            wavelet / (np.abs(wavelet).max() or 1),
            (Axis("t", 2 * half + 1, t.step, -half * t.step),),
        ),
    )
