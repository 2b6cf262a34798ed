"""Changes to the wavelet of an image in time: its phase, its delay, and the absorption in it."""

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.signal.filters import filter_traces, padded_length


def rotated(traces: Floats, step: float, degrees: float, delay: float = 0.0) -> Floats:
    """The traces with `degrees` added to the phase of every frequency, and `delay` s later."""

    def response(frequency: Floats) -> np.ndarray:
        return np.asarray(np.exp(1j * (np.radians(degrees) - 2 * np.pi * frequency * delay)))

    return filter_traces(traces, step, response)


def absorption_gain(time: Axis, q: float, start: float, most: float) -> Floats:
    """The matrix that undoes the loss of amplitude to a quality factor: traces @ matrix.

    Absorption begins at the time `start`. The gain peaks at about `most` decibels, and falls back
    to 1 at the frequencies that are lost for good, which keeps it stable (Wang 2006).
    """
    length = padded_length(time.n)
    frequency, floor = fft.rfftfreq(length, time.step), 0.25 * 10 ** (-most / 10)
    left = np.exp(-np.pi * np.maximum(time.values - start, 0)[:, None] * frequency / q)
    filters = fft.irfft(((left + floor) / (left**2 + floor)).astype("f4"), length)
    samples = np.arange(time.n)
    return np.asarray(filters[samples, samples[:, None] - samples])
