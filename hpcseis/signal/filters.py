"""Filters along the time axis."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, smooth_step


def filter_traces(traces: Floats, step: float, response: Callable[[Floats], np.ndarray]) -> Floats:
    """Multiply each trace's spectrum by response(frequency in hertz), without wrap-around."""
    count = traces.shape[-1]
    length = padded_length(count)
    spectrum = fft.rfft(traces, length)
    spectrum *= response(fft.rfftfreq(length, step)).astype(spectrum.dtype)
    return fft.irfft(spectrum, length, overwrite_x=True)[..., :count]


def padded_length(count: int) -> int:
    """A fast length of transform that leaves room against wrap-around."""
    return int(fft.next_fast_len(2 * count, real=True))


def bandpass_response(frequency: Floats, corners: Sequence[float]) -> Floats:
    """The response of a band-pass: 0 below f1 and above f4, and 1 from f2 to f3."""
    f1, f2, f3, f4 = corners
    rise = smooth_step((frequency - f1) / (f2 - f1)) if f2 > f1 else frequency >= f1
    fall = smooth_step((f4 - frequency) / (f4 - f3)) if f4 > f3 else frequency <= f4
    return np.multiply(rise, fall, dtype=float)


def bandpass(traces: Floats, step: float, corners: Sequence[float]) -> Floats:
    """A zero-phase band-pass filter with four corners in hertz, along the last axis."""
    return filter_traces(traces, step, lambda frequency: bandpass_response(frequency, corners))


def analytic(traces: Floats, step: float, period: float) -> np.ndarray:
    """The analytic signal, in a band around a dominant period. Its modulus is the envelope."""
    length = padded_length(traces.shape[-1])
    band = 2 * bandpass_response(fft.rfftfreq(length, step) * period, (0.2, 0.6, 2, 3))
    spectra = fft.rfft(traces, length) * band.astype(np.float32)
    return fft.ifft(spectra, length)[..., : traces.shape[-1]]
