"""Source wavelets, described by their spectra so that they can be sampled at any interval."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError

log = logging.getLogger(__name__)

_NEGLIGIBLE = 0.003  # share of the spectrum's peak at which a wavelet's band ends


@runtime_checkable
class Wavelet(Protocol):
    """What the engines need to know of a source's signature."""

    @property
    def frequency(self) -> float:
        """The frequency of the spectrum's peak."""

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
    """A Ricker wavelet of unit height: (1 - 2 a) exp(-a), with a = (pi f (t - delay))^2.

    Parameters
    ----------
    frequency : float
        The peak f of its spectrum, in hertz.
    delay : float
        The time of its centre, in seconds. The engines start early enough to hold all of it.

    Examples
    --------
    >>> import hpcseis
    >>> hpcseis.Ricker(10).highest
    30
    """

    frequency: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.frequency < np.inf:
            raise InputError(f"a Ricker wavelet needs a positive frequency, not {self.frequency}")

    @property
    def highest(self) -> float:
        """The frequency past which the spectrum is negligible: three times the peak."""
        return 3 * self.frequency

    @property
    def span(self) -> tuple[float, float]:
        """The times between which the wavelet lies."""
        return self.delay - 1.3 / self.frequency, self.delay + 1.3 / self.frequency

    def spectrum(self, frequency: Floats) -> np.ndarray:
        """The integral of w(t) exp(-2 pi i f t) over t.

        Parameters
        ----------
        frequency : array
            The frequencies f, in hertz.

        Returns
        -------
        complex array
            One value for each.
        """
        ratio = (frequency / self.frequency) ** 2
        amplitude = 2 / (np.sqrt(np.pi) * self.frequency) * ratio * np.exp(-ratio)
        return amplitude * np.exp(-2j * np.pi * frequency * self.delay)


class SampledWavelet:
    """A wavelet that is given by its samples, such as a measured signature.

    Parameters
    ----------
    samples : (time,) array
        The signature.
    step : float
        The seconds between samples, which need not be those of the traces.
    delay : float
        The time, in the traces, of the peak of its envelope.

    Attributes
    ----------
    frequency, highest : float
        The peak of its spectrum, and the frequency past which that is negligible, in hertz.
    span : pair of float
        The times between which it lies.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> t = 0.002 * np.arange(-100, 101)
    >>> round(hpcseis.SampledWavelet(np.cos(2 * np.pi * 25 * t) * np.hanning(201), 0.002).frequency)
    25
    """

    def __init__(self, samples: ArrayLike, step: float, delay: float = 0.0) -> None:
        values = np.asarray(samples, float)
        is_trace = values.ndim == 1 and len(values) > 2
        if not (is_trace and np.isfinite(values).all() and values.any()):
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
        """The integral of w(t) exp(-2 pi i f t) over t.

        Parameters
        ----------
        frequency : array
            The frequencies f, in hertz.

        Returns
        -------
        complex array
            One value for each.
        """
        turn = -2j * np.pi * frequency
        series = np.polynomial.polynomial.polyval(np.exp(turn * self._step), self._values)
        return self._step * series * np.exp(turn * self._times[0]) * (frequency < 0.5 / self._step)


@dataclass(frozen=True)
class ShotWavelets:
    """A wavelet for each shot. As a wavelet itself, it has the band and the span of them all."""

    members: tuple[Wavelet, ...]

    @cached_property
    def frequency(self) -> float:
        """The median of the members' peak frequencies."""
        return float(np.median([wavelet.frequency for wavelet in self.members]))

    @cached_property
    def highest(self) -> float:
        """The frequency past which every spectrum is negligible."""
        return max(wavelet.highest for wavelet in self.members)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The times between which all the members lie."""
        starts, ends = zip(*(wavelet.span for wavelet in self.members), strict=True)
        return min(starts), max(ends)

    def spectrum(self, frequency: Floats) -> np.ndarray:
        """The mean of the members' spectra."""
        return np.asarray(np.mean([one.spectrum(frequency) for one in self.members], axis=0))


def wavelet_of_shot(wavelet: Wavelet, number: int) -> Wavelet:
    """The wavelet that one shot fires."""
    return wavelet.members[number] if isinstance(wavelet, ShotWavelets) else wavelet


def check_wavelet(wavelet: Wavelet, record: Axis) -> Wavelet:
    """Log a wavelet's band, and check that a record on this time axis can hold it."""
    log.info("wavelet: peak at %.3g Hz, up to %.3g Hz", wavelet.frequency, wavelet.highest)
    if wavelet.highest > 0.6 / record.step:
        log.warning("the traces alias the wavelet, which needs %.2g s", 0.5 / wavelet.highest)
    if wavelet.span[0] > record.last:
        raise InputError("the wavelet starts after the record ends: give wavelet.delay in seconds")
    return wavelet
