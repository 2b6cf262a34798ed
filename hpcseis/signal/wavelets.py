"""Source wavelets, described by their spectra so that they can be sampled at any interval."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError

_NEGLIGIBLE = 0.003  # of a spectrum's peak


class Wavelet(Protocol):
    @property
    def frequency(self) -> float:
        """Of the spectrum's peak."""

    @property
    def highest(self) -> float:
        """The frequency past which the spectrum is negligible."""

    @property
    def span(self) -> tuple[float, float]:
        """The times between which the wavelet lies."""

    def spectrum(self, frequency: Floats) -> np.ndarray:
        """The integral of w(t) exp(-2 pi i f t) over t."""


@dataclass(frozen=True)
class Ricker:
    """A Ricker wavelet of unit height and peak `frequency`, centred at time `delay`."""

    frequency: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.frequency < np.inf:
            raise InputError(f"a Ricker wavelet needs a positive frequency, not {self.frequency}")

    @property
    def highest(self) -> float:
        return 3 * self.frequency

    @property
    def span(self) -> tuple[float, float]:
        return self.delay - 1.3 / self.frequency, self.delay + 1.3 / self.frequency

    def spectrum(self, frequency: Floats) -> np.ndarray:
        ratio = (frequency / self.frequency) ** 2
        amplitude = 2 / (np.sqrt(np.pi) * self.frequency) * ratio * np.exp(-ratio)
        return amplitude * np.exp(-2j * np.pi * frequency * self.delay)


class SampledWavelet:
    """`samples`, `step` seconds apart, with the peak of their envelope at time `delay`."""

    def __init__(self, samples: ArrayLike, step: float, delay: float = 0.0) -> None:
        values = np.asarray(samples, float)
        if not (
            values.ndim == 1 and len(values) > 2 and np.isfinite(values).all() and values.any()
        ):
            raise InputError("a wavelet needs one trace of at least 3 finite samples, not all zero")
        length = 8 * len(values)
        spectrum = fft.rfft(values, length)
        centre = np.abs(fft.ifft(spectrum, length)[: len(values)]).argmax()
        loud = np.flatnonzero(np.abs(values) > 1e-6 * np.abs(values).max())
        kept = np.arange(loud[0], loud[-1] + 1)
        self._values, self._step, self._times = values[kept], step, delay + step * (kept - centre)

        amplitude, frequencies = np.abs(spectrum), fft.rfftfreq(length, step)
        # Cut-off ends and noise leave a faint tail up to Nyquist, which must not set the band.
        energy = np.cumsum(amplitude**2)
        self.frequency = float(frequencies[1 + amplitude[1:].argmax()])
        audible = frequencies[amplitude > _NEGLIGIBLE * amplitude.max()][-1]
        bulk = frequencies[np.searchsorted(energy, 0.99 * energy[-1])]
        self.highest = float(max(min(audible, 1.6 * bulk), self.frequency))
        self.span = float(self._times[0]), float(self._times[-1])

    def spectrum(self, frequency: Floats) -> np.ndarray:
        turn = -2j * np.pi * frequency
        series = np.polynomial.polynomial.polyval(np.exp(turn * self._step), self._values)
        return self._step * series * np.exp(turn * self._times[0]) * (frequency < 0.5 / self._step)
