"""Source wavelets, described by their spectra so that they can be sampled at any interval."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats


@dataclass(frozen=True)
class Ricker:
    """A Ricker wavelet of unit height and peak `frequency`, centred at time `delay`."""

    frequency: float
    delay: float = 0.0

    @property
    def highest(self) -> float:
        """The frequency past which the spectrum is under 0.3% of its peak."""
        return 3 * self.frequency

    def spectrum(self, frequency: Floats) -> np.ndarray:
        """The integral of w(t) exp(-2 pi i f t) over t."""
        ratio = (frequency / self.frequency) ** 2
        amplitude = 2 / (np.sqrt(np.pi) * self.frequency) * ratio * np.exp(-ratio)
        return amplitude * np.exp(-2j * np.pi * frequency * self.delay)
